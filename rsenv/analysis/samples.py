"""The replications that a run used, of every numeric output, in the user's own signs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from rsenv.analysis.bound import Bound, Column
from rsenv.analysis.controls import Controls
from rsenv.analysis.measures import Mean, Measure, OfMeans
from rsenv.analysis.sampling import Sampling
from rsenv.analysis.support import YES_OR_NO, Support
from rsenv.analysis.tallies import is_note
from rsenv.theory import Floats, Ints, Mask
from rsenv.theory.moments import Moments, moments_of
from rsenv.theory.running import positions

_CHUNK = 1 << 18  # values read at once


class Phase(NamedTuple):
    """A sequence of replications for each system, independent of every other phase's.

    A stage on fresh replications starts a new phase.
    """

    index: int  # type: ignore[assignment]
    crn: bool
    skip: Ints | None = None  # the replications that earlier phases took from each system


class LeftOut(NamedTuple):
    """An output that is a number in no replication."""

    name: str
    description: str
    rows: bool  # whether it is a series or a table, which could be reduced to one


class OutputTable(Protocol):
    """Every numeric output of the replications that a run used. It can be pickled."""

    @property
    def names(self) -> list[str]: ...

    @property
    def left_out(self) -> Sequence[LeftOut]: ...

    def read(self, name: str, phase: Phase, systems: Ints, start: int, counts: Ints) -> Floats:
        """`counts` replications from `start` on, of each system in turn. A gap is NaN."""


class UsedPhase(NamedTuple):
    phase: Phase
    counts: Ints  # of each system's replications
    population: int  # how many systems could have taken part
    sampling: Sampling
    controls: Controls | None = None

    @property
    def judged(self) -> Mask:
        """The systems with the two observations that any interval needs."""
        return self.counts >= 2 * self.sampling.batch


class Measured(NamedTuple):
    """A measure, and its inputs as the source of outputs spells them."""

    measure: Measure
    inputs: Sequence[str]


class UsedSeries:
    """One output in one phase. Statistics are NaN for a system with no data, or with a gap."""

    def __init__(self, table: OutputTable, output: str, used: UsedPhase) -> None:
        self._table, self._output, self._used = table, output, used
        self.counts = used.counts // used.sampling.batch

    def replications(self, systems: Ints, counts: Ints | None = None) -> Floats:
        """Each system's in turn: all of them, or the first `counts`."""
        counts = self._used.counts[systems] if counts is None else counts
        return self._table.read(self._output, self._used.phase, systems, 0, counts)

    def observations(self, systems: Ints, n: Ints, start: int = 0) -> Floats:
        batch = self._used.sampling.batch
        values = self._table.read(self._output, self._used.phase, systems, start * batch, n * batch)
        return values if batch == 1 else values.reshape(-1, batch).mean(axis=1)

    def _groups(self, n: Ints) -> Iterator[Ints]:
        """The places in `n` that have data, in groups that start within one chunk."""
        places = np.flatnonzero(n)
        ends = n[places].cumsum() * self._used.sampling.batch
        cuts = ends.searchsorted(np.arange(_CHUNK, ends[-1] if len(ends) else 0, _CHUNK))
        return (group for group in np.split(places, np.unique(cuts)) if len(group))

    def _moments_of(self, systems: Ints, n: Ints, minuend: int | None = None) -> Moments:
        """Of the first `n` of each system, or of `minuend`'s less those. A chunk at a time."""
        step = max(_CHUNK // self._used.sampling.batch, 1)

        def window(group: Ints, start: int) -> tuple[Floats, Ints]:
            counts = (n[group] - start).clip(0, step)
            values = self.observations(systems[group], counts, start)
            if minuend is not None:
                own = self.observations(np.array([minuend]), counts.max(keepdims=True), start)
                values = own[positions(0 * counts, counts)] - values
            return values, counts

        columns = np.full((3, len(n)), np.nan)
        for group in self._groups(n):
            starts = range(0, int(n[group].max()), step)
            columns[:, group] = moments_of(window(group, start) for start in starts)[1:]
        return Moments(n, *columns)

    def contradicts(self, support: Support) -> bool:
        groups = self._groups(self.counts)
        # Most outputs show at once that they are no yes or no, so the rest is seldom read.
        glimpse = self.replications(np.array([self.counts.argmax()]), np.array([1]))
        return bool(support.excludes(glimpse).any()) or any(
            support.excludes(self.replications(group)).any() for group in groups
        )

    def values(self, system: int) -> Floats:
        return self.observations(np.array([system]), self.counts[system : system + 1])

    def moments(self) -> Moments:
        return self._moments

    @cached_property
    def _moments(self) -> Moments:
        return self._moments_of(np.arange(len(self.counts)), self.counts)

    def against(self, system: int, others: Any) -> Moments:
        shared = np.minimum(self.counts[others], self.counts[system])
        return self._moments_of(np.arange(len(self.counts))[others], shared, system)


class Samples:
    """A measure goes by its label. Any other output's name stands for its mean."""

    def __init__(
        self,
        table: OutputTable,
        phases: list[UsedPhase],  # the procedure's
        confirmation: UsedPhase | None,
        k: int,
        in_use: Mapping[str, Measured],
        declared: Mapping[str, Support],
        judged: Mapping[str, Support | None],  # the supports that the run itself came to
    ) -> None:
        self.table, self.phases, self.confirmation, self.k = table, phases, confirmation, k
        self.every_phase = phases if confirmation is None else [*phases, confirmation]
        self.in_use, self.declared, self.judged = in_use, declared, judged
        self._supports = dict(judged)
        self._asked: dict[str, Measured] = {}
        self._series: dict[tuple[str, int], UsedSeries] = {}
        self._bounds: dict[tuple[str, int], Bound] = {}

    @property
    def outputs(self) -> list[str]:
        return [name for name in self.names if not is_note(name)]

    @property
    def names(self) -> list[str]:
        """Of the outputs, and of the notes on those that are tallies."""
        return self.table.names

    @property
    def left_out(self) -> Sequence[LeftOut]:
        return self.table.left_out

    def admit(self, measure: Measure) -> str:
        """Take in a measure of these outputs that the run did not use, and give its label."""
        self._asked.setdefault(str(measure), Measured(measure, measure.inputs))
        return str(measure)

    def measured(self, label: str) -> Measured:
        return self.in_use.get(label) or self._asked.get(label) or Measured(Mean(label), [label])

    def is_mean(self, label: str) -> bool:
        return isinstance(self.measured(label).measure, Mean)

    def is_controlled(self, label: str) -> bool:
        """Whether control variates serve it in some phase."""
        bounds = (self.bound(label, used) for used in self.phases if used.controls)
        return any(bound.plain is not bound for bound in bounds)

    def is_of_means(self, label: str) -> bool:
        return isinstance(self.measured(label).measure, OfMeans)

    def series(self, output: str, used: UsedPhase) -> UsedSeries:
        key = output, used.phase.index
        if key not in self._series:
            self._series[key] = UsedSeries(self.table, output, used)
        return self._series[key]

    def of_system(self, output: str, system: int) -> Floats:
        """Its single replications, over all phases."""
        one = np.array([system])
        return np.concatenate([self.series(output, u).replications(one) for u in self.every_phase])

    def bound(self, label: str, used: UsedPhase) -> Bound:
        key, sampling = (label, used.phase.index), used.sampling
        if key not in self._bounds:
            if label not in self.in_use:
                sampling = sampling.unless_two_stage()  # other outputs set its size
            measure, inputs = self.measured(label)
            columns = [
                Column(name, self.series(name, used), self.support(name), controls=used.controls)
                for name in inputs
            ]
            self._bounds[key] = measure.bound(columns, sampling)
        return self._bounds[key]

    def estimates(self, label: str) -> Floats:
        """Of every system, over all phases."""
        measure, inputs = self.measured(label)
        if self.is_mean(label):
            return self._pooled(label, controlled=True)
        if isinstance(measure, OfMeans):  # whose inputs' luck must cancel
            return measure.of_means(*(self._pooled(name, controlled=False) for name in inputs))
        counts = sum((used.counts for used in self.every_phase), np.zeros(self.k))
        found = np.where(counts > 0, 0.0, np.nan)
        for system in np.flatnonzero(counts).tolist():
            found[system] = measure.estimate(*(self.of_system(name, system) for name in inputs))
        return found

    def _pooled(self, output: str, *, controlled: bool) -> Floats:
        """Each phase counts for the plain replications that would give its precision."""
        parts = []
        for used in self.every_phase:
            own, weights = self.series(output, used).moments(), used.counts * 1.0
            if controlled and used.controls:
                plain, own = own, self.bound(output, used).moments()
                narrower = (own.sds > 0) & (plain.sds > 0)
                weights[narrower] *= (plain.sds[narrower] / own.sds[narrower]) ** 2
            parts.append((own.means, weights))
        total = sum((weights for _, weights in parts), np.zeros(self.k))
        found = np.where(total > 0, 0.0, np.nan)
        for means, weights in parts:
            had = weights > 0
            found[had] += means[had] * (weights[had] / total[had])
        return found

    def errors(self, label: str) -> Floats:
        """About each system's standard error in the first phase."""
        if not self.phases:
            return np.full(self.k, np.nan)
        own = self.bound(label, self.phases[0]).moments()
        return own.sds / np.sqrt(own.n.clip(1))

    def support(self, output: str) -> Support | None:
        """What was declared, or else yes or no, unless some value is outside it."""
        if output not in self._supports:
            support = self.declared.get(output, YES_OR_NO)
            refuted = any(
                self.series(output, used).contradicts(support) for used in self.every_phase
            )
            self._supports[output] = None if refuted else support
        return self._supports[output]
