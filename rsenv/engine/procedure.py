"""The base of every procedure."""

from __future__ import annotations

import attrs

from rsenv.engine.stage import Control, Stage
from rsenv.errors import InputError


class Procedure:
    """A controller process. Subclass it, and write `control`.

    Four class attributes tell a scenario how to treat it:

    - `role`: "select" picks one system, "screen" keeps a short list, "budget" picks one for a
      fixed budget, and "feasibility" judges constraints.
    - `supports_crn`: whether it stays valid with common random numbers.
    - `constrained`: whether it honours constraints.
    - `runs_ahead`: whether idle workers should run replications that it may ask for next.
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

    def _fit(self, k: int) -> None:
        """Refuse settings that are given system by system, but not for the scenario's `k`."""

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
