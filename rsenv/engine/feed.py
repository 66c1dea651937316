"""One lane's observations: in the procedure's signs, in batch means, with running statistics."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from rsenv.engine.goal import YES_OR_NO, Goal, Range
from rsenv.engine.source import Lane, Source
from rsenv.theory import Floats, Ints
from rsenv.theory.running import Running, positions

_CHUNK = 1 << 16  # replications drawn at once


class Feed:
    def __init__(self, source: Source, lane: Lane, goal: Goal, k: int, batch: int) -> None:
        signs = goal.signs
        self.ranges: list[Range | None] = [known or YES_OR_NO for known in goal.declared]
        self.source, self.lane, self.batch = source, lane, batch
        self.stats = Running(len(signs), k)
        self.used = 0  # replications
        available = source.available(lane)
        self.available = None if available is None else available // batch
        self._signs = signs[:, None] if signs.min() < 0 else None
        self._charged: Ints | None = None

    def read(self, systems: Ints, start: Ints, counts: Ints, needed: int | None = None) -> Floats:
        """Observations, which do not count as used."""
        batch = self.batch
        if batch == 1:
            values = self.source.draw(self.lane, systems, start, counts, needed)
        else:
            needed = needed and needed * batch
            values = self.source.draw(self.lane, systems, start * batch, counts * batch, needed)
            values = values.reshape(len(values), -1, batch).mean(axis=2)
        return values if self._signs is None else values * self._signs

    def block(self, systems: Ints, start: int, width: int, needed: int | None = None) -> Floats:
        """The same observations of each system, shaped (outputs, systems, width)."""
        size = len(systems)
        values = self.read(systems, np.full(size, start), np.full(size, width), needed)
        return values.reshape(len(values), size, width)

    def series(self, system: int, width: int) -> Floats:
        """One system's first observations, a row an output."""
        return self.block(np.array([system]), 0, width)[:, 0]

    def chunks(self, systems: Ints, counts: Ints, total: int) -> Iterator[tuple[Ints, Ints]]:
        """A request in parts that are small enough to hold."""
        most = max(1, _CHUNK // self.batch)
        if total <= most:
            yield systems, counts
            return
        while len(systems):
            part = np.minimum(counts, most)
            ends = part.cumsum()
            cuts = ends.searchsorted(np.arange(most, ends[-1], most), side="right")
            yield from zip(np.split(systems, cuts), np.split(part, cuts), strict=True)
            left = counts > part
            systems, counts = systems[left], (counts - part)[left]

    def add(self, systems: Ints, counts: Ints, values: Floats) -> int:
        """Count `values` as used, and say how many replications that is."""
        if any(self.ranges):
            self._check_ranges(systems, counts, values)
        self.stats.add(systems, counts, values)
        replications = values.shape[1] * self.batch
        self.used += replications
        return replications

    def _check_ranges(self, systems: Ints, counts: Ints, values: Floats) -> None:
        """Stop at a replication outside its bounds, and notice one that is neither 0 nor 1."""
        start, counts = self.stats.counts[systems] * self.batch, counts * self.batch
        if self.batch > 1 or self._signs is not None:
            values = self.source.draw(self.lane, systems, start, counts)
        for output, (known, row) in enumerate(zip(self.ranges, values, strict=True)):
            if known == YES_OR_NO:
                self.ranges[output] = known if ((row == 0) | (row == 1)).all() else None
            elif known and (outside := (row < known.low) | (row > known.high)).any():
                at = int(outside.argmax())
                raise self.source.blame(
                    self.lane,
                    int(systems.repeat(counts)[at]),
                    int(positions(start, counts)[at]),
                    f"Its output {self.source.outputs[output]!r} is {float(row[at])!r}, outside "
                    f"its bounds of {known.low:g} to {known.high:g}. Widen them, or mend it.",
                )

    def charge(self, systems: Ints, upto: Ints | int) -> int:
        """The replications up to observation `upto` that the modelled machine has yet to run."""
        if self._charged is None:
            self._charged = np.zeros_like(self.stats.counts)
        new = np.maximum(upto - self._charged[systems], 0)
        self._charged[systems] += new
        return int(new.sum()) * self.batch

    def raise_failure(self, system: int, observation: int) -> None:
        first = observation * self.batch
        values = self.source.draw(
            self.lane, np.array([system]), np.array([first]), np.array([self.batch]), 0
        )
        self.source.fail(self.lane, system, first + int(np.isnan(values).any(axis=0).argmax()))
