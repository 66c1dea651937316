"""The replications that a run used, of every numeric output, in the user's own signs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from rsenv.engine.goal import EXACT, YES_OR_NO, Quantile, Range
from rsenv.engine.source import OutputTable, Phase
from rsenv.theory import Floats, Ints, confidence, quantiles
from rsenv.theory.moments import Moments

_CHUNK = 1 << 18  # values read at once


class UsedPhase(NamedTuple):
    phase: Phase
    counts: Ints  # of each system's replications
    population: int  # how many systems could have taken part


class Samples:
    def __init__(
        self,
        table: OutputTable,
        phases: list[UsedPhase],
        batch: int,
        bounds: Mapping[str, Range],
        quantiles: Mapping[str, Quantile],
    ) -> None:
        self._table, self.phases, self.batch, self._bounds = table, phases, batch, dict(bounds)
        self.quantiles = dict(quantiles)  # by the names under which they stand beside the outputs
        self._moments: dict[tuple[str, int], Moments] = {}
        self._ranges: dict[str, Range | None] = {}

    @property
    def outputs(self) -> list[str]:
        return self._table.names

    def values(self, output: str, used: UsedPhase, systems: Ints) -> Floats:
        """Single replications, each system's in turn. A gap is NaN."""
        return self._read(output, used, systems, used.counts[systems])

    def _read(self, output: str, used: UsedPhase, systems: Ints, counts: Ints) -> Floats:
        name = self.quantiles[output].output if output in self.quantiles else output
        return self._table.read(name, used.phase, systems, counts)

    def of_system(self, output: str, system: int) -> Floats:
        return np.concatenate([self.values(output, u, np.array([system])) for u in self.phases])

    def _observations(self, output: str, used: UsedPhase, systems: Ints, n: Ints) -> Floats:
        values = self._read(output, used, systems, n * self.batch)
        return values if self.batch == 1 else values.reshape(-1, self.batch).mean(axis=1)

    def _chunks(self, used: UsedPhase) -> Iterator[Ints]:
        systems = np.flatnonzero(used.counts)
        ends = used.counts[systems].cumsum()
        cuts = ends.searchsorted(np.arange(_CHUNK, ends[-1] if len(ends) else 0, _CHUNK))
        return (part for part in np.split(systems, cuts) if len(part))

    def moments(self, output: str, used: UsedPhase) -> Moments:
        """Of every system's observations in one phase; NaN where it has none, or a gap."""
        key, n = (output, used.phase.index), used.counts // self.batch
        if key not in self._moments:
            columns = np.full((3, len(n)), np.nan)
            for part in self._chunks(used):
                values = self._observations(output, used, part, n[part])
                columns[:, part] = confidence.moments_of(values, n[part])[1:]
            self._moments[key] = Moments(n, *columns)
        return self._moments[key]

    def first_sds(self, output: str, used: UsedPhase, systems: Ints, first: int) -> Floats:
        """Of each system's `first` observations."""
        n = np.minimum(used.counts[systems] // self.batch, first)
        return confidence.moments_of(self._observations(output, used, systems, n), n).sds

    def paired(self, output: str, used: UsedPhase, system: int, others: Ints) -> Moments:
        """Of `system` less each of `others`, over the replications that both have."""
        n, one = used.counts // self.batch, np.array([system])
        shared = np.minimum(n[others], n[system])
        own = self._observations(output, used, one, n[one])
        rest = self._observations(output, used, others, shared)
        return confidence.paired_moments(own, rest, shared)

    def means(self, output: str, k: int) -> Floats:
        """Over all phases. For a percentile, its estimate."""
        if output in self.quantiles:
            rows = (np.sort(self.of_system(output, s)) if self.phases else () for s in range(k))
            p = self.quantiles[output].p
            return np.array(
                [quantiles.estimate(np.array(r), p) if len(r) else np.nan for r in rows]
            )
        counts = sum((used.counts for used in self.phases), np.zeros(k))
        means = np.where(counts > 0, 0.0, np.nan)
        for used in self.phases:
            had = used.counts > 0
            means[had] += (
                self.moments(output, used).means[had] * (used.counts / counts.clip(1))[had]
            )
        return means

    def range(self, output: str) -> Range | None:
        """What is known of the output's values: by declaration, or because all were alike."""
        if output not in self._ranges:
            self._ranges[output] = self._bounds.get(output) or self._infer(output)
        return self._ranges[output]

    def _infer(self, output: str) -> Range | None:
        parts = ((used, part) for used in self.phases for part in self._chunks(used))
        if all(np.isin(self.values(output, *where), (0, 1)).all() for where in parts):
            return YES_OR_NO
        steady = not any((self.moments(output, used).sds > 0).any() for used in self.phases)
        return EXACT if steady else None
