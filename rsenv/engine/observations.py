"""One phase's observations: in the procedure's signs, in batch means, with running statistics."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rsenv.analysis.goal import Goal
from rsenv.analysis.samples import Phase
from rsenv.analysis.sampling import Sampling, Sizes
from rsenv.analysis.support import EXACT, YES_OR_NO, Support
from rsenv.engine.controls import PhaseControls
from rsenv.engine.source import Source
from rsenv.theory import Floats, Ints
from rsenv.theory.running import Running, lengthened, positions

_CHUNK = 1 << 16  # replications drawn at once


class _Added(NamedTuple):
    systems: Ints
    counts: Ints
    values: Floats


class Observations:
    def __init__(
        self, source: Source, phase: Phase, goal: Goal, k: int, sampling: Sampling
    ) -> None:
        self.source, self.phase, self.sampling, self.batch = source, phase, sampling, sampling.batch
        self.asked = np.zeros(k, dtype=np.int64)  # observations, used or still to come
        self.population = k  # the systems that entered this phase
        self.used = 0  # replications
        self.owner: object = None  # the requests of the stage that `sampling` describes
        available = source.available(phase)
        self.available = None if available is None else available // self.batch
        self._latest: _Added | None = None
        self.controls: PhaseControls | None = None
        self.follow(goal)

    def follow(self, goal: Goal) -> None:
        """Keep a row for each of the goal's outputs. None has been used yet."""
        signs, unknown = goal.signs, None if self.source.continuous else YES_OR_NO
        self.supports: list[Support | None] = [known or unknown for known in goal.declared]
        self.stats = Running(len(signs), len(self.asked))
        self._signs = signs[:, None] if signs.min() < 0 else None

    def unfix(self) -> None:
        """Some sizes now come about otherwise than the phase's own procedure declared."""
        if self.sampling.sizes in (Sizes.FIXED, Sizes.TWO_STAGE):
            self.sampling = self.sampling._replace(sizes=Sizes.ANY)

    def grow(self, more: int) -> None:
        self.asked = lengthened(self.asked, more)
        self.stats.grow(more)

    def replications(self) -> Ints:
        """Those used of each system."""
        return self.stats.counts * self.batch

    def outstanding(self) -> int:
        """The observations that are asked for and not yet used."""
        return int((self.asked - self.stats.counts).sum())

    def read(self, systems: Ints, start: Ints, counts: Ints) -> Floats:
        """Fetched observations, which do not count as used."""
        batch = self.batch
        if batch == 1:
            values = self.source.draw(self.phase, systems, start, counts)
        else:
            values = self.source.draw(self.phase, systems, start * batch, counts * batch)
            values = values.reshape(len(values), -1, batch).mean(axis=2)
        return values if self._signs is None else values * self._signs

    def read_again(self, systems: Ints, start: Ints, counts: Ints) -> Floats:
        """The last `counts` used of each system. Most often they are the latest, and at hand."""
        latest = self._latest
        same = latest and latest.systems.tobytes() == systems.tobytes()
        if latest and same and latest.counts.tobytes() == counts.tobytes():
            return latest.values.copy()
        return self.read(systems, start, counts)

    def block(self, systems: Ints, start: int, width: int) -> Floats:
        """The same observations of each system, shaped (outputs, systems, width)."""
        size = len(systems)
        values = self.read(systems, np.full(size, start), np.full(size, width))
        return values.reshape(len(values), size, width)

    def chunks(self, systems: Ints, counts: Ints) -> Iterator[tuple[Ints, Ints]]:
        """A request in parts that are small enough to hold."""
        most = max(1, _CHUNK // self.batch)
        if counts.sum() <= most:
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
        for output, name in enumerate(self.source.outputs) if self.source.parameters else ():
            self.supports[output] = (
                EXACT if name in self.source.parameters else self.supports[output]
            )
        if any(self.supports):
            self._check_supports(systems, counts, values)
        self.stats.add(systems, counts, values)
        self._latest = _Added(systems, counts, values)
        replications = values.shape[1] * self.batch
        self.used += replications
        return replications

    def _check_supports(self, systems: Ints, counts: Ints, values: Floats) -> None:
        """Stop at a replication outside its bounds, and notice one that is neither 0 nor 1."""
        start, counts = self.stats.counts[systems] * self.batch, counts * self.batch
        if self.batch > 1 or self._signs is not None:
            values = self.source.draw(self.phase, systems, start, counts)
        for output, (known, row) in enumerate(zip(self.supports, values, strict=True)):
            if not known or not (outside := known.excludes(row)).any():
                continue
            if not known.declared:
                self.supports[output] = None
            else:
                at = int(outside.argmax())
                raise self.source.blame(
                    self.phase,
                    int(systems.repeat(counts)[at]),
                    int(positions(start, counts)[at]),
                    known.breach(self.source.outputs[output], float(row[at])),
                )
