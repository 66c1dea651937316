"""The base of every procedure."""

from __future__ import annotations

from typing import Any, ClassVar

import attrs

from rsenv.analysis.goal import Goal
from rsenv.analysis.measures import Mean, Measure
from rsenv.engine.space import Space
from rsenv.engine.stage import Control, Stage
from rsenv.engine.traits import UNDECLARED, Shorthand, Traits, traits_of
from rsenv.errors import InputError


class Procedure:
    """The base of every procedure. Subclass it, and write `control`.

    Attributes
    ----------
    traits : Procedure.Traits
        What it is. The default picks one system, from independent replications of any number.
    role, supports_crn, constrained, runs_ahead
        Those of its traits. A subclass may set any of these four in place of `traits`. If it has no
        `traits`, its `delta`, `budget`, `n0`, and `m` or `keep` are taken for traits too, and an
        `alpha` that is below 0.05.

    Examples
    --------
    >>> class Greedy(rsenv.Procedure):
    ...     traits = rsenv.Procedure.Traits(sizes="fixed", supports_crn=True)
    ...
    ...     def control(self, stage):
    ...         yield stage.sample(stage.alive, 10)
    ...         stage.select(stage.means.argmax())
    >>> rsenv.Scenario(rsenv.normal([10, 15], 2), Greedy(), minimize=True).run(seed=1).best
    '1'
    """

    __slots__ = ()

    Traits = Traits
    traits: Any = UNDECLARED
    role, supports_crn, constrained, runs_ahead = (Shorthand() for _ in range(4))
    _judges: ClassVar[type[Measure]] = Mean  # where its traits do not allow any measure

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
        traits = traits_of(self)
        rows = [] if traits.any_objective else goal.objective_rows
        rows += goal.limit_rows if traits.constrained and not traits.any_limit else ()
        for measure in (goal.measures[row] for row in rows):
            if not isinstance(measure, self._judges):
                raise InputError(
                    f"{type(self).__name__} judges means, not {measure.plural}. {measure.served_by}"
                )
        return goal

    def _parts(self) -> tuple[Procedure, ...]:
        """The procedures that each take replications of their own."""
        return (self,)


def describe(procedure: Procedure) -> str:
    """The call that makes `procedure`, with long values cut."""
    if not attrs.has(type(procedure)):
        return type(procedure).__name__
    text = repr(procedure)
    return text if len(text) <= 400 else text[:396] + "...)"
