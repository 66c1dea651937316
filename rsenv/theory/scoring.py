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

    def __init__(
        self,
        means: Floats,  # a row for the objective, each constraint, and each further objective
        deltas: Floats,  # for each objective
        limits: Floats,
        tolerances: Floats,
        few: int | None,  # how many of the best are sought
        among: Ints | None = None,  # the only systems that count as rivals
    ) -> None:
        self._objectives = np.delete(means, range(1, 1 + len(limits)), axis=0)
        self._deltas, self._few, objective, delta = deltas, few, means[0], deltas[0]
        self.desirable: Mask = np.ones(len(objective), dtype=bool)
        self.allowed: Mask = self.desirable.copy()  # desirable or acceptable
        for row, limit, tolerance in zip(means[1:], limits, tolerances, strict=False):
            scale = abs(limit) + tolerance
            self.desirable &= within(row - limit, -tolerance, scale)
            self.allowed &= ~within(limit - row, -tolerance, scale)
        if among is not None:
            listed = np.isin(np.arange(len(objective)), among)
            self.desirable, self.allowed = self.desirable & listed, self.allowed & listed
        self.good = self.correct = self.allowed
        if self.desirable.any():
            top = objective[self.desirable].max()
            self.good = self.allowed & within(top - objective, delta, top)
            self.correct = self.allowed & within(top - objective, 0.0, top)
            if len(limits):
                self.correct = self.correct | (self.allowed & ~within(objective - top, -delta, top))

    @property
    def has_a_clear_best(self) -> bool:
        """Whether the best desirable system leads every other that is allowed by delta."""
        objective = self._objectives[0]
        if not self.desirable.any():
            return not self.allowed.any()
        top = objective[self.desirable].max()
        return bool((self.allowed & ~within(objective - top, -self._deltas[0], top)).sum() <= 1)

    def regret(self, chosen: Ints) -> float:
        """How far the best of `chosen` that is allowed is behind the best desirable system."""
        objective, chosen = self._objectives[0], chosen[self.allowed[chosen]]
        if not (len(chosen) and self.desirable.any()):
            return np.nan
        return max(float(objective[self.desirable].max() - objective[chosen].max()), 0.0)

    def picks(self, picks: Ints) -> tuple[Mask, Mask]:
        """Whether each pick is correct, and whether good. -1 claims that no system is feasible."""
        nothing = not self.desirable.any()
        return np.append(self.correct, nothing)[picks], np.append(self.good, nothing)[picks]

    def sorts_rightly(self, kept: Ints) -> bool:
        """Whether `kept` has every desirable system and no unacceptable one."""
        return bool(self.allowed[kept].all() and self.desirable[kept].sum() == self.desirable.sum())

    def _last_of_the_best(self, kept: Ints) -> float:
        objective, m = self._objectives[0], self._few or max(len(kept), 1)
        ranked = np.sort(objective[self.desirable])[::-1]
        return float(ranked[m - 1] if len(ranked) >= m else objective.min())

    def regret_of_few(self, kept: Ints) -> float:
        """How far the worst of `kept` is behind the m-th best desirable system."""
        if not (len(kept) and self.allowed[kept].all()):
            return np.nan
        return max(self._last_of_the_best(kept) - float(self._objectives[0][kept].min()), 0.0)

    def keeps_the_best(self, kept: Ints) -> tuple[bool, bool]:
        """Whether those kept are as good as the m-th best desirable, and whether within delta."""
        bar, allowed = self._last_of_the_best(kept), bool(self.allowed[kept].all())
        behind = bar - self._objectives[0][kept]
        exact, close = (bool(within(behind, d, bar).all()) for d in (0.0, self._deltas[0]))
        return allowed and exact, allowed and close

    def keeps_the_front(self, kept: Ints) -> tuple[bool, bool]:
        """Whether those kept are sound exactly, and whether with the deltas."""
        allowed = bool(self.allowed[kept].all())
        exact, close = (
            fronts.is_sound(self._objectives, deltas, kept, self.desirable)
            for deltas in (0 * self._deltas, self._deltas)
        )
        return allowed and exact, allowed and close

    def share_covered(self, low: Floats, high: Floats) -> float:
        """Of intervals on each objective of each system."""
        means = self._objectives
        return float(within(np.maximum(low - means, means - high), 0.0, np.abs(means).max()).mean())
