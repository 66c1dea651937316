"""Paired comparisons of one system with all the others, from every value seen so far."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rsenv.theory import Floats, Ints
from rsenv.theory.moments import Moments, PowerSums
from rsenv.theory.running import positions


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
        self._pairs: _Pairs | None = None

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

    def against(self, leader: int) -> Moments:
        """Of the leader's values less each system's, over the replications that both have.

        Only what is new since the last call is added, unless the leader has changed.
        """
        if self._pairs is None or self._pairs.leader != leader:
            self._pairs = _Pairs(leader, PowerSums(len(self.counts)), None)
        own, sums = self.values(leader), self._pairs.sums
        new = np.minimum(self.counts, len(own)) - sums.n
        if self._pairs.moments is not None and not new.any():
            return self._pairs.moments
        first = own[0] - self._values[self._start]
        owners, at = np.arange(len(new)).repeat(new), positions(sums.n, new)
        sums.add(owners, own[at] - self._values[self._start[owners] + at] - first[owners])
        moments = sums.moments(first)
        self._pairs = _Pairs(leader, sums, moments)
        return moments


class _Pairs(NamedTuple):
    leader: int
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
