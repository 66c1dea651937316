"""The bounds on a mean. docs/background/proofs.md has the argument for each."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from rsenv.analysis.bound import EVERY_SYSTEM, Column, PairedBound, PairErrors
from rsenv.analysis.intervals import Intervals
from rsenv.analysis.sampling import Sampling
from rsenv.theory import Floats, Ints, Mask, anytime, bounded, confidence, guards
from rsenv.theory.moments import Moments, moments_of
from rsenv.theory.pairs import prefix_means

_CHUNK = 1 << 18  # values read at once


class MeanBound(PairedBound):
    """A kind of bound gives the radius below a sample mean. The rest follows by turning signs."""

    needs_floor = True
    _ends = (-np.inf, np.inf)  # of one value

    @abstractmethod
    def _radii(self, error: float, sample: Moments, least: float) -> Floats:
        """How far each mean may lie below its sample mean, if no value is below `least`."""

    def radii_in_sds(self, error: float, sample: Moments) -> Floats:
        """The radius below each sample mean, for values that have no known end."""
        return self._radii(error, sample._replace(sds=np.ones(len(sample.n))), -np.inf)

    def _own_radii(self, error: float, systems: Any, sign: int) -> Floats:
        """Below each system's mean, or above it if `sign` is negative."""
        return self._radii(error, self._own(systems, sign), min(sign * end for end in self._ends))

    def _own(self, systems: Any, sign: int) -> Moments:
        own = self.moments().of(systems)
        return own if sign > 0 else own.negated()

    def _pair_radii(self, error: float, gaps: Moments) -> Floats:
        return self._radii(error, gaps, self._ends[0] - self._ends[1])

    def unvaried(self, sample: Moments, scale: Floats | float = 0.0) -> Mask:
        """A short run of identical values is no evidence that all are identical."""
        short = sample.n < (self.sampling.floor if self.needs_floor else 0)
        return short & (sample.sds <= guards.FLAT * scale)

    def _unvaried_gaps(self, gaps: Moments, system: int, others: Any = EVERY_SYSTEM) -> Mask:
        sds = self.moments().sds
        return self.unvaried(gaps, sds[others] + sds[system])

    def moments(self) -> Moments:
        return self.series.moments()

    def gaps(self, system: int, others: Any = EVERY_SYSTEM) -> Moments:
        return self.series.against(system, others)

    def lower(self, error: float, systems: Any = EVERY_SYSTEM) -> Floats:
        own, radii = self._own(systems, 1), self._own_radii(error, systems, 1)
        return np.where(self.unvaried(own), -np.inf, own.means - radii)

    def upper(self, error: float, systems: Any = EVERY_SYSTEM) -> Floats:
        own, radii = self._own(systems, 1), self._own_radii(error, systems, -1)
        return np.where(self.unvaried(own), np.inf, own.means + radii)

    def least_lead(self, error: float, system: int) -> Floats:
        return self._least_gap(error, self.gaps(system), system)

    def least_lag(self, error: float, system: int) -> Floats:
        return self._least_gap(error, self.gaps(system).negated(), system)

    def _least_gap(self, error: float, gaps: Moments, system: int) -> Floats:
        least = gaps.means - self._pair_radii(error, gaps)
        return np.where(self._unvaried_gaps(gaps, system), -np.inf, least)

    def differences(self, errors: PairErrors, system: int, others: Ints, crn: bool) -> Intervals:
        if not crn:
            return super().differences(errors, system, others, crn)
        gaps = self.gaps(system, others)
        below, above = (self._pair_radii(errors.pair, side) for side in (gaps, gaps.negated()))
        # Differences that have not varied yet are known no better than the systems' own means.
        apart = super().differences(errors, system, others, crn)
        least = np.where(self._unvaried_gaps(gaps, system, others), (apart.high - apart.low) / 2, 0)
        return Intervals.around(gaps.means, np.maximum(below, least), np.maximum(above, least))

    def estimates_beside(self, reference: int) -> Floats:
        own = self.moments()
        if (spread := own.sds[reference]) == 0:
            return own.means
        gaps = self.gaps(reference)
        slopes = ((1 + (own.sds / spread) ** 2 - (gaps.sds / spread) ** 2) / 2).clip(0, 1)
        return own.means - slopes * prefix_means(self.series.values(reference), gaps.n)


class Normal(MeanBound):
    """For normal values at every sample size, with the guards against skew and late losses."""

    normal = corrects_skew = True

    def margins(self, error: float, n: Ints) -> Floats:
        """The radius for `n` normal values, in their standard deviations."""
        return anytime.margins(error, n)

    def _radii(self, error: float, sample: Moments, least: float) -> Floats:
        return confidence.guarded_radii(self.margins(error, sample.n), sample)

    def unshared_loss(self, error: float, leader: int, sign: float = 1.0) -> Floats:
        if not self.sampling.rare:
            return super().unshared_loss(error, leader)
        counts, means, sds, _ = self.moments()
        margin = min(self.margins(error, counts[leader : leader + 1])[0], 1e50)
        own, shared = sign * self.series.values(leader), np.minimum(counts, counts[leader])
        return guards.unshared_loss(own, sign * means[leader], sds[leader], shared, margin)


class NormalAtLooks(Normal):
    """Narrower at the sampling's looks, and wider between them."""

    def margins(self, error: float, n: Ints) -> Floats:
        return self.sampling.looks.margins(error, n)


class Stein(Normal):
    """For a size that the spread of a first stage has set. It does not serve pairs."""

    corrects_skew = False

    @cached_property
    def _first_sds(self) -> Floats:
        counts, sds = self.series.counts, np.full(len(self.series.counts), np.nan)
        systems = np.flatnonzero(counts)
        for part in np.array_split(systems, 1 + len(systems) * self.sampling.first_stage // _CHUNK):
            n = np.minimum(counts[part], self.sampling.first_stage)
            sds[part] = moments_of([(self.series.observations(part, n), n)]).sds
        return sds

    def _own_radii(self, error: float, systems: Any, sign: int) -> Floats:
        own, first = self._own(systems, sign), self.sampling.first_stage
        return confidence.stein_radii(error, own, first, self._first_sds[systems])


class Student(MeanBound):
    """For a fixed number of normal values: t, paired t and Welch."""

    normal = True

    def _radii(self, error: float, sample: Moments, least: float) -> Floats:
        return confidence.t_radii(error, sample)

    def differences(self, errors: PairErrors, system: int, others: Ints, crn: bool) -> Intervals:
        if crn:
            return super().differences(errors, system, others, crn)
        one, rest = self._own([system], 1), self._own(others, 1)
        radii = confidence.welch_radii(errors.pair, one, rest)
        radii[self.unvaried(one) | self.unvaried(rest)] = np.inf
        return Intervals.around(one.means - rest.means, radii, radii)


class GuardedStudent(Student):
    """With the guard against skew, for values that nothing else has vetted."""

    corrects_skew = True

    def _radii(self, error: float, sample: Moments, least: float) -> Floats:
        margins = confidence.t_radii(error, sample._replace(sds=np.ones(len(sample.n))))
        return confidence.guarded_radii(margins, sample)


class KnownSupport(MeanBound):
    """For any distribution between two ends, at every sample size."""

    def __init__(self, column: Column, sampling: Sampling) -> None:
        super().__init__(column, sampling)
        assert column.support
        self._support, self.needs_floor = column.support, not column.support.declared
        self._ends = column.support.times(column.sign)[:2]

    @property
    def assumptions(self) -> tuple[str, ...]:
        return (self._support.said_of(self.column.name),)

    def _radii(self, error: float, sample: Moments, least: float) -> Floats:
        return bounded.radii(error, sample, least)

    def exceeds(self, error: float, sign: int, level: float, likely: float) -> Mask:
        own, (floor, ceiling) = self._own(EVERY_SYSTEM, sign), sorted(sign * e for e in self._ends)
        return bounded.exceeds(error, own, floor, ceiling, level, likely) & ~self.unvaried(own)

    def drift(self, error: float) -> float:
        return bounded.drift(error, self._ends[1] - self._ends[0])


class Binomial(KnownSupport):
    """Clopper and Pearson's, for a fixed number of values that are 0 or 1."""

    def __init__(self, column: Column, sampling: Sampling) -> None:
        super().__init__(column, sampling)
        self.needs_floor = not (self.moments().sds > 0).any()  # else it is seen to be a yes or no

    def _own_radii(self, error: float, systems: Any, sign: int) -> Floats:
        own = self._own(systems, sign)
        return confidence.binomial_radii(error, own, min(sign * end for end in self._ends))


class Exact(MeanBound):
    """For a parameter, which each system fixes."""

    needs_floor = False

    def _radii(self, error: float, sample: Moments, least: float) -> Floats:
        return np.zeros(len(sample.n))
