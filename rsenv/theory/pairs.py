"""Paired comparisons of one system with all the others, from every value seen so far."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from rsenv.theory import Floats, Ints
from rsenv.theory.moments import Moments, PowerSums
from rsenv.theory.running import positions

_MOST_LEADERS, _MOST_PAIRS = 64, 1 << 16  # whose sums are kept between calls


class History:
    """Every value of every system, in memory that grows with the values, not with the pairs."""

    def __init__(self, systems: int) -> None:
        self.counts = np.zeros(systems, dtype=np.int64)
        self._start = np.zeros(systems, dtype=np.int64)
        self._capacity = np.zeros(systems, dtype=np.int64)
        self._values = np.empty(0)
        self._end = 0
        self._own = PowerSums(systems)
        self._moments: Moments | None = None
        self._pairs: dict[int, _Pairs] = {}  # for the latest leaders

    def add(self, systems: Ints, counts: Ints, values: Floats) -> None:
        held = self.counts[systems]
        cramped = held + counts > self._capacity[systems]
        if cramped.any():
            self._move(systems[cramped], (held + counts)[cramped] * 3 // 2)
        self._values[positions(self._start[systems] + held, counts)] = values
        self.counts[systems] += counts
        owners = systems.repeat(counts)
        self._own.add(owners, values - self._values[self._start[owners]])
        self._moments = None

    def _move(self, systems: Ints, capacity: Ints) -> None:
        start = self._end + capacity.cumsum() - capacity
        self._end += int(capacity.sum())
        if self._end > len(self._values):
            spare = np.empty(self._end // 2 + capacity.sum())
            self._values = np.concatenate([self._values, spare])
        held = self.counts[systems]
        self._values[positions(start, held)] = self._values[positions(self._start[systems], held)]
        self._start[systems], self._capacity[systems] = start, capacity

    def values(self, system: int) -> Floats:
        return self._values[self._start[system] : self._start[system] + self.counts[system]]

    def moments(self) -> Moments:
        """Of each system's own values."""
        if self._moments is None:
            self._moments = self._own.moments(self._values[self._start])
        return self._moments

    def observations(self, systems: Ints, n: Ints) -> Floats:
        """The first `n` of each system in turn."""
        return self._values[positions(self._start[systems], n)]

    def against(self, system: int, others: Any = slice(None)) -> Moments:
        """Of one system's values less each other's, over the replications that both have."""
        return self._against_all(system).of(others)

    def _against_all(self, leader: int) -> Moments:
        """Only what is new since the last call for this leader is added."""
        kept = leader in self._pairs
        sums, moments = self._pairs.pop(leader) if kept else (PowerSums(len(self.counts)), None)
        if len(self._pairs) >= max(2, min(_MOST_LEADERS, _MOST_PAIRS // len(self.counts))):
            del self._pairs[next(iter(self._pairs))]
        own = self.values(leader)
        new = np.minimum(self.counts, len(own)) - sums.n
        if moments is not None and not new.any():
            self._pairs[leader] = _Pairs(sums, moments)
            return moments
        first = own[0] - self._values[self._start]
        owners, at = np.arange(len(new)).repeat(new), positions(sums.n, new)
        sums.add(owners, own[at] - self._values[self._start[owners] + at] - first[owners])
        moments = sums.moments(first)
        self._pairs[leader] = _Pairs(sums, moments)
        return moments


class _Pairs(NamedTuple):
    sums: PowerSums
    moments: Moments | None


def prefix_means(values: Floats, n: Ints) -> Floats:
    """The mean of the first `n` values, for each `n`, less the mean of them all."""
    sums = (values - values[0]).cumsum()
    return sums[n - 1] / n - sums[-1] / len(values)


def prefix_sds(values: Floats, n: Ints) -> Floats:
    """The standard deviation of the first `n` values, for each `n`."""
    shifted = values - values[0]
    sums, squares = shifted.cumsum()[n - 1], (shifted * shifted).cumsum()[n - 1]
    return np.sqrt(np.maximum(squares - sums * (sums / n), 0.0) / np.maximum(n - 1, 1))
