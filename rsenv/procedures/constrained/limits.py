"""Which systems are shown to meet each constraint, and which to break it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from rsenv.analysis.verdicts import Reason, Verdict
from rsenv.engine.stage import Stage
from rsenv.procedures.evidence import Evidence
from rsenv.theory import Floats, Ints, Mask


def reject(
    stage: Stage,
    systems: Ints,
    broken: Mask,
    because: Callable[[int, int], tuple[str, float, float]],
) -> None:
    """Eliminate those with a broken constraint, given a row a constraint, and name the first.

    `because` takes the row, and the system's place in `systems`.
    """

    def explain(row: int, system: int) -> tuple[str, float, float]:
        return because(row, int(systems.searchsorted(system)))

    for row, constraint in enumerate(stage.goal.constraints):
        if broken[row].any():
            why = Reason.over(constraint, Verdict.BORDERLINE)
            stage.eliminate(systems[broken[row]], why, partial(explain, row))


class LimitChecks:
    """The verdicts on the evidence so far, a row a constraint, each wrong with chance `error`.

    They are worked out afresh in each round, so a loss that shows late overturns one. The sample
    mean says which verdict to try for: the bound on the limit's side must be within tolerance.
    """

    def __init__(self, evidence: Evidence, error: float) -> None:
        self._evidence, self._error, goal = evidence, error, evidence.stage.goal
        self.rows, self._bounds = goal.limit_rows, evidence.bounds[1 : goal.limit_rows.stop]
        means = np.array([bound.moments().means for bound in self._bounds])
        self._overshoot = means.reshape(-1, len(evidence.counts)) - goal.limits[:, None]
        self.met, self.broken = self._overshoot <= 0, self._overshoot > 0
        self.likely: Mask = np.logical_and.reduce(self.met)
        for row, bound in enumerate(self._bounds):
            low, high = goal.limits[row] + np.array([-1, 1]) * goal.tolerances[row]
            self.met[row] &= bound.exceeds(error, -1, -high, -low)
            self.broken[row] &= bound.exceeds(error, 1, low, high)
        self.feasible: Mask = np.logical_and.reduce(self.met)
        self.failed: Mask = np.logical_or.reduce(self.broken)

    def reject(self) -> None:
        """Eliminate the systems that have failed."""
        evidence, stage = self._evidence, self._evidence.stage

        def because(row: int, system: int) -> tuple[str, float, float]:
            least = self._bounds[row].lower(self._error, [system])[0] - stage.goal.limits[row]
            return "the least that it may pass the limit by", least, -stage.goal.tolerances[row]

        reject(stage, evidence.systems, self.broken, because)

    def without_stuck(self, more: Ints) -> Ints:
        """`more`, less any for a system whose verdict no sampling can settle."""
        if (more * self.feasible).any():
            return more
        unsettled = dict(zip(self.rows, ~self.met, strict=True))
        return self._evidence.without_stuck(more, self._error, unsettled)

    def sizes(self) -> Floats:
        """The observations at which each system has its verdict, if the sample means are true."""
        evidence, error = self._evidence, self._error
        rooms = np.abs(self._overshoot) + evidence.stage.goal.tolerances[:, None]
        needs = [
            evidence.sizes_for(error, room, bound.moments().sds, row)
            for room, bound, row in zip(rooms, self._bounds, self.rows, strict=True)
        ]
        return (np.array(needs) * ~self.met).max(axis=0)
