"""The base of every procedure."""

from __future__ import annotations

from collections.abc import Sequence

import attrs

from rsenv.engine.goal import Goal
from rsenv.engine.space import Space
from rsenv.engine.stage import Control, Stage
from rsenv.errors import InputError


class Procedure:
    """The base of every procedure. Subclass it, and write `control`.

    Four class attributes tell a scenario how to treat it.

    Attributes
    ----------
    role : str, default "select"
        "select" picks one system, "screen" keeps a short list, "budget" picks one for a fixed
        budget, "feasibility" judges constraints, "top" keeps the best few, "front" the trade-offs,
        "estimate" gives ranges, and "search" chooses points of a grid to visit.
    supports_crn : bool, default False
        Whether it stays valid with common random numbers.
    constrained : bool, default False
        Whether it honours constraints.
    runs_ahead : bool, default False
        Whether idle workers should run replications that it may ask for next.

    Examples
    --------
    >>> class Greedy(rsenv.Procedure):
    ...     def control(self, stage):
    ...         yield stage.sample(stage.alive, 10)
    ...         stage.select(stage.means.argmax())
    >>> rsenv.Scenario(rsenv.normal([10, 15], 2), Greedy(), minimize=True).run(seed=1).best
    '1'
    """

    __slots__ = ()

    @property
    def role(self) -> str:
        return "select"

    @property
    def supports_crn(self) -> bool:
        return False

    @property
    def constrained(self) -> bool:
        return False

    @property
    def runs_ahead(self) -> bool:
        return False

    def control(self, stage: Stage) -> Control:
        """Yield requests made with `stage`, decide, and return a `Guarantee` or nothing."""
        raise InputError(f"{type(self).__name__} needs a method control(self, stage).")

    def _check(self, k: int, batch_means: int) -> None:
        """Refuse settings that cannot work for `k` systems."""

    def _check_space(self, space: Space, batch_means: int) -> None:
        """Refuse settings that cannot work for a search of this grid."""

    def _fit(self, k: int) -> None:
        """Refuse settings that are given system by system, but not for the scenario's `k`."""

    def _fit_goal(self, goal: Goal) -> Goal:
        """Refuse a goal that it cannot serve, and give the one that it will."""
        if any(goal.quantiles[row] for row in self._rows_judged_as_means(goal)):
            raise InputError(
                f"{type(self).__name__} judges means, not percentiles. A Quantile can be the "
                "objective of Champion, or in a constraint of AKPlus or Feasibility."
            )
        return goal

    def _rows_judged_as_means(self, goal: Goal) -> Sequence[int]:
        return range(len(goal.outputs) if self.constrained else 1)

    def _first_stage(self, batch_means: int) -> int | None:
        """The observations whose spread its intervals on means rest on, if they are Stein's."""
        return None

    def _fixes_sizes(self, *, adaptive: bool) -> bool:
        """Whether its sample sizes ignore the outputs. Recorded data's own may be `adaptive`."""
        return False

    def _parts(self) -> tuple[Procedure, ...]:
        """The procedures that each take replications of their own."""
        return (self,)


def describe(procedure: Procedure) -> str:
    """The call that makes `procedure`, with long values cut."""
    if not attrs.has(type(procedure)):
        return type(procedure).__name__
    text = repr(procedure)
    return text if len(text) <= 400 else text[:396] + "...)"
