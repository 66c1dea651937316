"""Paired comparisons of one system with all the others, from every value seen so far."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rsenv.theory import Floats, Ints
from rsenv.theory.running import positions


class Pairing(NamedTuple):
    """Leader minus rival, over the replications that both have; an entry for each system."""

    n: Ints
    gaps: Floats
    sds: Floats
    leader_sums: Floats  # of the leader's values in those replications, less its overall mean


class History:
    """Every value of every system, in memory that grows with the values, not with the pairs."""

    def __init__(self, systems: int) -> None:
        self.counts = np.zeros(systems, dtype=np.int64)
        self._start = np.zeros(systems, dtype=np.int64)
        self._room = np.zeros(systems, dtype=np.int64)
        self._values = np.empty(0)
        self._end = 0
        self._leader = -1
        self._n = np.zeros(systems, dtype=np.int64)
        self._sums = np.zeros((3, systems))

    def add(self, systems: Ints, counts: Ints, values: Floats) -> None:
        held = self.counts[systems]
        cramped = held + counts > self._room[systems]
        if cramped.any():
            self._move(systems[cramped], (held + counts)[cramped] * 3 // 2)
        self._values[positions(self._start[systems] + held, counts)] = values
        self.counts[systems] += counts

    def _move(self, systems: Ints, room: Ints) -> None:
        start = self._end + room.cumsum() - room
        self._end += int(room.sum())
        if self._end > len(self._values):
            self._values = np.concatenate([self._values, np.empty(self._end // 2 + room.sum())])
        held = self.counts[systems]
        self._values[positions(start, held)] = self._values[positions(self._start[systems], held)]
        self._start[systems], self._room[systems] = start, room

    def against(self, leader: int, rivals: Ints) -> Pairing:
        """Compare `leader` with `rivals`, adding only what is new since the last call."""
        if leader != self._leader:
            self._leader = leader
            self._n[:], self._sums[:] = 0, 0.0
        own = self._values[self._start[leader] : self._start[leader] + self.counts[leader]]
        n = np.minimum(self.counts[rivals], len(own))
        done, start = self._n[rivals], self._start[rivals]
        first = own[0] - self._values[start]
        owners = np.arange(len(rivals)).repeat(n - done)
        at = positions(done, n - done)
        ours = own[at]
        shifted = ours - self._values[start[owners] + at] - first[owners]
        for row, terms in zip(self._sums, (shifted, shifted * shifted, ours - own[0]), strict=True):
            row[rivals] += np.bincount(owners, terms, len(rivals))
        self._n[rivals] = n
        total, squares, led = self._sums[:, rivals]
        sds = np.sqrt(np.maximum(squares - total * total / n, 0.0) / (n - 1))
        return Pairing(n, first + total / n, sds, led - n * (own - own[0]).mean())
