"""Bounds on a ratio of two means, and on the difference of two such ratios."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rsenv.analysis.bound import EVERY_SYSTEM, Column, PairedBound, PairErrors
from rsenv.analysis.intervals import Intervals
from rsenv.analysis.means import MeanBound
from rsenv.analysis.sampling import Sampling
from rsenv.theory import Floats, Ints, Mask, ratios
from rsenv.theory.moments import Moments
from rsenv.theory.ratios import PairSample, RatioSample

# Of a pair's error, for each of three bounds on its own two ratios. The rest is for the pair.
_OWN_SHARE = 0.04
_ROWS = len(RatioSample._fields) - 1  # of statistics, beside the sample size
_CHUNK = 1 << 17  # values read at once
_MOST_KEPT = 1 << 16  # pairs whose statistics are kept between calls
_CLEAR, _CLEARLY_NEGATIVE = 3, 6  # standard errors between a denominator's mean and 0


class _Memo:
    """Some statistics of each system, worked out again only where its sample has grown."""

    def __init__(self, rows: int, k: int) -> None:
        self._n, self._rows = np.zeros(k, dtype=np.int64), np.full((rows, k), np.nan)

    def at(self, systems: Ints, n: Ints, work: Callable[[Ints, Ints], Sequence[Any]]) -> Floats:
        grown = np.flatnonzero((self._n[systems] != n) & (n > 0))
        for part in np.split(grown, np.flatnonzero(np.diff(n[grown].cumsum() // _CHUNK)) + 1):
            if len(part):
                self._rows[:, systems[part]] = work(systems[part], n[part])
        self._n[systems] = n
        return self._rows[:, systems]


class _Linearised:
    """As a series: values whose mean is each system's ratio, and which vary as that does."""

    def __init__(self, numerator: Column, denominator: Column) -> None:
        self._inputs, self.counts = (numerator.series, denominator.series), numerator.series.counts
        self._everyone = np.arange(len(self.counts))
        self._own = _Memo(_ROWS, len(self.counts))
        self._latest: RatioSample | None = None
        self._pairs: dict[tuple[int, bool], _Memo] = {}

    def _read(self, systems: Ints, n: Ints) -> tuple[Floats, Floats]:
        numerators, denominators = (series.observations(systems, n) for series in self._inputs)
        return numerators, denominators

    def own(self, systems: Any = EVERY_SYSTEM) -> RatioSample:
        def work(systems: Ints, n: Ints) -> Sequence[Any]:
            return ratios.ratio_sample(n, *self._read(systems, n))[1:]

        if self._latest is None or (self._latest.n != self.counts).any():
            rows = self._own.at(self._everyone, self.counts, work)
            self._latest = RatioSample(self.counts.copy(), *rows)
        return self._latest if systems is EVERY_SYSTEM else self._latest.of(systems)

    def pairs(self, system: int, others: Any, *, leads: bool) -> PairSample:
        """Of `system` less each of `others` if it `leads`, and else of each less it."""

        def work(others: Ints, n: Ints) -> Sequence[Any]:
            one, rest = self._read(np.full(len(n), system), n), self._read(others, n)
            found = ratios.pair_sample(n, *((one, rest) if leads else (rest, one)))
            return [found.first, found.covariances, *found.difference[1:], *found.mismatch[1:]]

        memo = self._pairs.pop((system, leads), None) or _Memo(2 * _ROWS + 2, len(self.counts))
        if len(self._pairs) >= max(2, _MOST_KEPT // len(self.counts)):
            del self._pairs[next(iter(self._pairs))]
        self._pairs[system, leads], others = memo, self._everyone[others]
        n = np.minimum(self.counts[others], self.counts[system])
        first, covariances, *rows = memo.at(others, n, work)
        difference, mismatch = RatioSample(n, *rows[:_ROWS]), RatioSample(n, *rows[_ROWS:])
        return PairSample(first, difference, mismatch, covariances)

    def values(self, system: int) -> Floats:
        return ratios.linearised(*(series.values(system) for series in self._inputs))

    def observations(self, systems: Ints, n: Ints) -> Floats:
        return np.concatenate([self.values(s)[:size] for s, size in zip(systems, n, strict=True)])

    def moments(self) -> Moments:
        return self.own().moments()

    def against(self, system: int, others: Any) -> Moments:
        """To plan by. Where a pair says less than the two ratios do, or nothing yet, they serve."""
        gaps = self.pairs(system, others, leads=True).difference
        one, rest = self.own([system]), self.own(others)
        unseen = np.isnan(gaps.estimates)
        return Moments(
            gaps.n,
            np.where(unseen, one.estimates - rest.estimates, gaps.estimates),
            np.fmin(gaps.sds, one.sds + rest.sds),
            np.where(unseen, 0.0, gaps.skews),
        )


class Fieller(PairedBound):
    """Inverts `kind`, a bound on a normal mean, whose guards it keeps."""

    normal = needs_floor = True

    def __init__(
        self, name: str, columns: Sequence[Column], sampling: Sampling, kind: type[MeanBound]
    ) -> None:
        numerator, self._denominator = self._columns = columns
        super().__init__(numerator._replace(name=name, support=None), sampling)
        self._samples = _Linearised(numerator, self._denominator)
        self._linear = kind(self.column._replace(series=self._samples), sampling)
        self.corrects_skew = kind.corrects_skew

    @property
    def inputs(self) -> Sequence[Column]:
        return self._columns

    def moments(self) -> Moments:
        return self._samples.moments()

    def gaps(self, system: int, others: Any = EVERY_SYSTEM) -> Moments:
        return self._samples.against(system, others)

    def _lower(self, error: float, sample: RatioSample, scale: Floats | float = 0.0) -> Floats:
        """Only replications with a denominator could have shown that the ratio varies."""
        margins = self._linear.radii_in_sds(error, sample.moments())
        occupied = np.nan_to_num(sample.occupied).astype(np.int64)
        unvaried = self._linear.unvaried(sample.moments()._replace(n=occupied), scale)
        if support := self._columns[0].support:  # so allow for one more value, at its other end
            unseen = ratios.quotients(
                (support.high - support.low) / np.sqrt(sample.n), sample.denominators
            )
            sample = sample._replace(sds=np.where(sample.sds == 0, unseen, sample.sds))
        return np.where(unvaried, -np.inf, ratios.lower(sample, margins))

    def lower(self, error: float, systems: Any = EVERY_SYSTEM) -> Floats:
        return self._lower(error, self._samples.own(systems))

    def upper(self, error: float, systems: Any = EVERY_SYSTEM) -> Floats:
        return -self._lower(error, self._samples.own(systems).negated())

    def least_lead(self, error: float, system: int) -> Floats:
        return self._least_gap(error, system, EVERY_SYSTEM, leads=True)

    def least_lag(self, error: float, system: int) -> Floats:
        return self._least_gap(error, system, EVERY_SYSTEM, leads=False)

    def _least_gap(self, error: float, system: int, others: Any, *, leads: bool) -> Floats:
        """The pair's bound at whichever end of the first ratio's own interval is worse for it.

        Or the bound that follows from the two ratios' own, if that is higher.
        """
        first, second = ([system], others) if leads else (others, [system])
        pairs, own = self._samples.pairs(system, others, leads=leads), _OWN_SHARE * error
        low, high = self.lower(own, first), self.upper(own, first)
        enclosed = np.isfinite(low) & np.isfinite(high)
        scale = self._samples.own(first).sds + self._samples.own(second).sds
        at_the_ends = [
            self._lower(error - 3 * own, pairs.given(np.where(enclosed, end, pairs.first)), scale)
            for end in (low, high)
        ]
        paired = np.where(enclosed | pairs.same_denominators, np.minimum(*at_the_ends), -np.inf)
        return self._beyond_rounding(np.maximum(paired, low - self.upper(own, second)), system)

    def _beyond_rounding(self, gaps: Floats, system: int) -> Floats:
        """Ratios that are fixed and equal differ in their last digits, as their divisions do."""
        size = abs(self._samples.own().estimates[system])
        return np.where(np.abs(gaps) <= ratios.ROUNDING * size, 0.0, gaps)

    def differences(self, errors: PairErrors, system: int, others: Ints, crn: bool) -> Intervals:
        if crn:
            estimate = self.gaps(system, others).means
            low = self._least_gap(errors.pair, system, others, leads=True)
            high = -self._least_gap(errors.pair, system, others, leads=False)
        else:
            estimate, low, high = super().differences(errors, system, others, crn)
        ends = np.minimum(low, estimate), np.maximum(high, estimate)
        return Intervals(*(self._beyond_rounding(own, system) for own in (estimate, *ends)))

    def unshared_loss(self, error: float, leader: int, sign: float = 1.0) -> Floats:
        return self._linear.unshared_loss(error, leader, sign)

    def estimates_beside(self, reference: int) -> Floats:
        return self._linear.estimates_beside(reference)

    def undefined(self) -> tuple[Mask, Mask]:
        """Values that are never negative have a mean above 0 as soon as one of them is."""
        series = self._denominator.series
        n, means, sds, _ = series.moments()
        errors = sds / np.sqrt(n.clip(1))
        doubtful = (n > 0) & (means <= _CLEAR * errors)
        for system in np.flatnonzero(doubtful & (means > 0)).tolist():
            doubtful[system] = series.values(system).min() < 0
        return doubtful, means < -_CLEARLY_NEGATIVE * errors
