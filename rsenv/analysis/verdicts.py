"""What is known of a system, and why a procedure let it go."""

from __future__ import annotations

from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from rsenv.analysis.goal import Constraint


class Verdict(StrEnum):
    """Each equals its text."""

    BEST = "best"  # the pick
    KEPT = "kept"
    RULED_OUT = "ruled out"  # shown not to be the best, among the best few, or a trade-off
    TOO_CLOSE = (
        "too close to matter"  # shown to be within delta of the pick, and to meet the limits
    )
    NOT_SETTLED = "not settled"
    INFEASIBLE = "infeasible"  # shown to break a limit
    BORDERLINE = "borderline"  # near a limit, and shown not to meet it with its tolerance to spare
    NOT_VISITED = "not visited"

    def __repr__(self) -> str:
        return repr(self.value)


class Reason(NamedTuple):
    """Why a procedure took a system out of contention."""

    text: str  # for the trace and the frame
    shows: Verdict = Verdict.NOT_SETTLED  # by the procedure's own proof
    meaning: str = ""  # for a reader, if the text is not plain
    limit: Constraint | None = None  # the constraint on which it fell

    @classmethod
    def over(cls, limit: Constraint, shows: Verdict, verb: str = "fails") -> Reason:
        return cls(f"infeasible: {verb} {limit}", shows, f"seems to fail {limit}", limit)


LEFT_BY_SEARCH = Reason("left by the search")


class Fates(NamedTuple):
    """Who left when, and why."""

    left_in: Any  # the stage in which each system left, or -1
    reason: Any  # each system's place in `reasons`
    reasons: list[Reason]

    def why(self, system: int) -> Reason | None:
        return None if self.left_in[system] < 0 else self.reasons[self.reason[system]]

    def left_on_a_limit(self, systems: Any) -> Any:
        return np.array([why.limit is not None for why in self.reasons])[self.reason[systems]]
