"""How a run's answer scores against the true means. Larger is better."""

from __future__ import annotations

import numpy as np

from rsenv.theory import Floats, Ints, Mask, fronts
from rsenv.theory.running import within


class Truth:
    """Which systems are correct and which are good.

    Under constraints, by Andradóttir, Goldsman and Kim (2005): a pick is correct if it is not
    unacceptable and is less than delta behind the best desirable system.
    """

    def __init__(self, means: Floats, delta: float, limits: Floats, tolerances: Floats) -> None:
        self._objective, self._delta = means[0], delta
        objective = means[0]
        self.desirable: Mask = np.ones(len(objective), dtype=bool)
        self.allowed: Mask = self.desirable.copy()  # desirable or acceptable
        for row, limit, tolerance in zip(means[1:], limits, tolerances, strict=True):
            scale = abs(limit) + tolerance
            self.desirable &= within(row - limit, -tolerance, scale)
            self.allowed &= ~within(limit - row, -tolerance, scale)
        self.good = self.correct = self.allowed
        if self.desirable.any():
            top = objective[self.desirable].max()
            self.good = self.allowed & within(top - objective, delta, top)
            self.correct = self.allowed & within(top - objective, 0.0, top)
            if len(limits):
                self.correct = self.correct | (self.allowed & ~within(objective - top, -delta, top))

    def picks(self, picks: Ints) -> tuple[Mask, Mask]:
        """Whether each pick is correct, and whether good. -1 claims that no system is feasible."""
        nothing = not self.desirable.any()
        return np.append(self.correct, nothing)[picks], np.append(self.good, nothing)[picks]

    def sorts_rightly(self, kept: Ints) -> bool:
        """Whether `kept` has every desirable system and no unacceptable one."""
        return bool(self.allowed[kept].all() and self.desirable[kept].sum() == self.desirable.sum())

    def keeps_the_best(self, kept: Ints, m: int) -> tuple[bool, bool]:
        """Whether those kept are as good as the m-th best desirable, and whether within delta."""
        ranked = np.sort(self._objective[self.desirable])[::-1]
        bar = ranked[m - 1] if len(ranked) >= m else self._objective.min()
        behind, allowed = bar - self._objective[kept], bool(self.allowed[kept].all())
        exact, close = (allowed and bool(within(behind, d, bar).all()) for d in (0.0, self._delta))
        return exact, close

    def keeps_the_front(self, kept: Ints, objectives: Floats, deltas: Floats) -> tuple[bool, bool]:
        """Whether those kept are sound exactly, and whether with `deltas`."""
        allowed = bool(self.allowed[kept].all())
        exact, close = (
            fronts.is_sound(objectives, d, kept, self.desirable) for d in (0 * deltas, deltas)
        )
        return allowed and exact, allowed and close
