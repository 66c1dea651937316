"""One output's order statistics, kept up to date for the evidence on a percentile."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from rsenv.theory import Floats, Ints, Mask, quantiles
from rsenv.theory.pairs import History


class Percentiles:
    def __init__(self, history: History, p: float) -> None:
        self._history, self.p = history, p
        self._ordered: dict[int, Floats] = {}
        self._columns: dict[Any, tuple[Ints, Floats]] = {}

    def _column(self, statistic: Callable[..., Any], *settings: float) -> Floats:
        """`statistic` of each system's ordered values, worked out again only if it grew."""
        counts = self._history.counts
        seen, column = self._columns.get((statistic, settings), (0 * counts, np.zeros(len(counts))))
        for system in np.flatnonzero(seen != counts).tolist():
            if len(self._ordered.get(system, ())) != counts[system]:
                self._ordered[system] = np.sort(self._history.values(system))
            column[system] = statistic(self._ordered[system], self.p, *settings)
        self._columns[statistic, settings] = counts.copy(), column
        return column.copy()

    def estimates(self) -> Floats:
        return self._column(quantiles.estimate)

    def spreads(self) -> Floats:
        return self._column(quantiles.spread)

    def lower(self, error: float) -> Floats:
        return self._column(quantiles.lower, error)

    def upper(self, error: float) -> Floats:
        return self._column(quantiles.upper, error)

    def at_a_jump(self, error: float) -> Mask:
        return self._column(quantiles.is_at_a_jump, error) > 0
