"""Bounds on a quantile, from order statistics."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from rsenv.analysis.bound import EVERY_SYSTEM, Bound, Column
from rsenv.analysis.sampling import Sampling, Sizes
from rsenv.theory import Floats, Ints, Mask, quantiles
from rsenv.theory.moments import Moments


class OrderStatistic(Bound):
    """For any distribution. Unless the sizes were fixed, it holds at every size."""

    def __init__(self, column: Column, sampling: Sampling, p: float) -> None:
        super().__init__(column, sampling)
        self._p = p
        self._ranks = (
            quantiles.fixed_rank if sampling.sizes is Sizes.FIXED else quantiles.upper_rank
        )
        self._ordered: dict[int, Floats] = {}
        self._known: dict[Any, tuple[Ints, Floats]] = {}

    def _each(self, statistic: Callable[..., Any], *settings: Any) -> Floats:
        """`statistic` of each system's ordered values, worked out again only if it grew."""
        counts = self.series.counts
        seen, found = self._known.get((statistic, settings), (0 * counts, np.zeros(len(counts))))
        for system in np.flatnonzero(seen != counts).tolist():
            if len(self._ordered.get(system, ())) != counts[system]:
                self._ordered[system] = np.sort(self.series.values(system))
            found[system] = statistic(self._ordered[system], self._p, *settings)
        self._known[statistic, settings] = counts.copy(), found
        return found.copy()

    def moments(self) -> Moments:
        estimates, spreads = self._each(quantiles.estimate), self._each(quantiles.spread)
        return Moments(self.series.counts, estimates, spreads)

    def lower(self, error: float, systems: Any = EVERY_SYSTEM) -> Floats:
        return self._each(quantiles.lower, error, self._ranks)[systems]

    def upper(self, error: float, systems: Any = EVERY_SYSTEM) -> Floats:
        return self._each(quantiles.upper, error, self._ranks)[systems]

    def fewest(self, error: float) -> int:
        return quantiles.fewest(error, self._p)

    def stuck(self, error: float) -> Mask:
        return self._each(quantiles.is_at_a_jump, error) > 0
