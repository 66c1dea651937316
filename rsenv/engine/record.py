"""The record of a run: its stages, who left in which, and what was spent on whom."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from rsenv.analysis.support import Support
from rsenv.analysis.verdicts import Reason
from rsenv.engine.observations import Observations
from rsenv.engine.paths import Path
from rsenv.theory import Floats, Ints
from rsenv.theory.running import lengthened

_MOST_TRACKED = 10_000  # systems whose counts are kept along the run


@attrs.define
class StageRecord:
    """A stage that did its own sampling."""

    name: str
    entered: int
    kept: int
    start: int  # the replications used before it
    paths: Callable[[], Sequence[Path]] | None = None


class Record:
    def __init__(self, k: int) -> None:
        self.k = k
        self.used = 0
        self.finished = False
        self.best: int | None = None
        self.phases: list[Observations] = []
        self.confirmation: Observations | None = None  # the last of the phases, if it is one
        self.stages: list[StageRecord] = []
        self.left_in = np.full(k, -1, dtype=np.int16)  # an index into stages
        self.reasons = {Reason("kept"): 0}
        self.reason = np.zeros(k, dtype=np.int32)
        self.snapshots: list[tuple[int, Ints]] = []
        self._next_snapshot = 0.0 if k <= _MOST_TRACKED else np.inf
        self.leads: list[tuple[int, int]] = []  # the replications used when a leader was named
        self._settle(np.arange(k))

    def grow(self, more: int) -> None:
        """A search has found `more` systems, which enter its stage."""
        self.left_in, self.reason = (
            lengthened(self.left_in, more, -1),
            lengthened(self.reason, more),
        )
        self.phases[0].grow(more)
        self.k += more
        if self.stages:
            self.stages[-1].entered += more
        self._settle(np.flatnonzero(self.left_in < 0))

    def drop(self, systems: Ints, why: Reason) -> None:
        self.left_in[systems] = max(len(self.stages) - 1, 0)
        self.reason[systems] = self.reasons.setdefault(why, len(self.reasons))
        self._settle(self.alive[self.left_in[self.alive] < 0])

    def revive(self, systems: Ints) -> None:
        self.left_in[systems], self.reason[systems] = -1, 0
        self._settle(np.flatnonzero(self.left_in < 0))

    def _settle(self, alive: Ints) -> None:
        alive.flags.writeable = False
        self.alive: Ints = alive
        if self.stages:
            self.stages[-1].kept = len(alive)

    def history(self) -> list[tuple[int, Ints]]:
        """The snapshots, each of all the systems that there are now."""
        return [(used, lengthened(own, self.k - len(own))) for used, own in self.snapshots]

    def spend(self, replications: int) -> None:
        self.used += replications
        if self.used >= self._next_snapshot:
            self.snapshots.append((self.used, self.counts()))
            self._next_snapshot = self.used * 1.04

    def counts(self) -> Ints:
        """Replications of each system, over all stages."""
        counts = self.phases[0].replications()
        for data in self.phases[1:]:
            counts += data.replications()
        return counts

    def supports(self) -> list[Support | None]:
        """Each row's, less any that a phase has refuted."""
        rows = zip(*(data.supports for data in self.phases), strict=True)
        return [None if None in row else row[-1] for row in rows]

    def moments(self, output: int) -> tuple[Floats, Floats]:
        """Means over all stages, and their standard errors; NaN where there are too few data."""
        first = self.phases[0].stats
        n, means = first.counts.astype(float), first.means(output)
        squares = first.variances(output) * np.maximum(n - 1, 0)
        for data in self.phases[1:]:
            more, gap = data.stats.counts, data.stats.means(output) - means
            share = more / np.maximum(n + more, 1)
            squares += data.stats.variances(output) * np.maximum(more - 1, 0)
            squares += gap * (gap * n * share)
            means += gap * share
            n += more
        errors = np.sqrt(squares / np.maximum(n * (n - 1), 1))
        return np.where(n > 0, means, np.nan), np.where(n > 1, errors, np.nan)
