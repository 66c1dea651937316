"""Ratios of means, and Fieller's (1954) bounds on them. docs/background/proofs.md has the argument.

For the true ratio r, the numerator less r times the denominator has a mean of 0. So any bound on a
mean says which ratios the data rule out.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from rsenv.theory import Floats, Ints
from rsenv.theory.moments import Moments

ROUNDING = 1e-12  # of a numerator: a residual that is smaller is no variation


class RatioSample(NamedTuple):
    """An entry for each sample. Spreads are in units of the denominator's sample mean.

    A residual is the numerator less the estimate times the denominator.
    """

    n: Ints
    estimates: Floats  # NaN unless the denominator's sample mean is above 0
    sds: Floats  # of the residuals
    skews: Floats
    denominator_sds: Floats
    covariances: Floats  # of the residuals and the denominator
    denominators: Floats  # its sample mean
    occupied: Floats  # the values in which it is not 0

    def of(self, samples: Any) -> RatioSample:
        return RatioSample._make(column[samples] for column in self)

    def negated(self) -> RatioSample:
        return self._replace(
            estimates=-self.estimates, skews=-self.skews, covariances=-self.covariances
        )

    def moments(self) -> Moments:
        return Moments(self.n, self.estimates, self.sds, self.skews)


class PairSample(NamedTuple):
    """Of a first ratio less a second, over shared replications.

    The difference is (N1 - N2 - r1 * (D1 - D2)) / D2, in means, where r1 is the first ratio.
    `difference` has `first` for r1. `mismatch` is the ratio (D1 - D2) / D2, by which that matters.
    """

    first: Floats
    difference: RatioSample
    mismatch: RatioSample
    covariances: Floats  # of the residuals of those two

    @property
    def same_denominators(self) -> Any:
        return (self.mismatch.estimates == 0) & (self.mismatch.sds == 0)

    def given(self, first: Floats) -> RatioSample:
        """The difference, if the first ratio is `first`."""
        own, mismatch = self.difference, self.mismatch
        step = np.where(self.same_denominators, 0.0, first - self.first)
        variances = own.sds**2 - 2 * step * self.covariances + (step * mismatch.sds) ** 2
        return own._replace(
            estimates=own.estimates - step * mismatch.estimates,
            sds=np.sqrt(variances.clip(0)),
            covariances=own.covariances - step * mismatch.covariances,
        )


def quotients(numerators: Any, denominators: Any) -> Floats:
    """NaN where the denominator is not above 0."""
    return numerators / np.where(denominators > 0, denominators, np.nan)


class _Samples:
    """Sums over samples that lie one after another, `n` values each. None is empty."""

    def __init__(self, n: Ints, denominators: Floats) -> None:
        self.n, self._starts = n, n.cumsum() - n
        self._denominators = means = self.means(denominators)
        self._occupied = np.add.reduceat(denominators != 0, self._starts, dtype=float)
        self._unit = np.where(means > 0, means, np.nan).repeat(n)
        self._weights = denominators / self._unit

    def means(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._starts) / self.n

    def covariances(self, one: Floats, other: Floats) -> Floats:
        """Of values whose means are 0."""
        return self.means(one * other) * self.n / np.maximum(self.n - 1, 1)

    def ratio(self, numerators: Floats) -> tuple[RatioSample, Floats]:
        """Over the denominators, with the residuals."""
        scaled, deviations = numerators / self._unit, self._weights - 1
        estimates = self.means(scaled)
        residuals = scaled - estimates.repeat(self.n) * self._weights
        flat = self.means(np.abs(residuals)) <= ROUNDING * self.means(np.abs(scaled))
        residuals[flat.repeat(self.n)] = 0.0
        sds = np.sqrt(self.covariances(residuals, residuals))
        scores = residuals / np.where(sds > 0, sds, 1.0).repeat(self.n)
        skews = self.means(scores**3) * (self.n / np.maximum(self.n - 1, 1)) ** 1.5
        denominator_sds = np.sqrt(self.covariances(deviations, deviations))
        covariances = self.covariances(residuals, deviations)
        spreads = sds, skews, denominator_sds, covariances
        return RatioSample(
            self.n, estimates, *spreads, self._denominators, self._occupied
        ), residuals


def ratio_sample(n: Ints, numerators: Floats, denominators: Floats) -> RatioSample:
    """From each sample's `n` values in turn."""
    return _Samples(n, denominators).ratio(numerators)[0]


def pair_sample(n: Ints, first: tuple[Floats, Floats], second: tuple[Floats, Floats]) -> PairSample:
    """Each of `first` and `second` has its numerators and its denominators."""
    samples, mismatches = _Samples(n, second[1]), first[1] - second[1]
    guess = np.nan_to_num(quotients(samples.means(first[0]), samples.means(first[1])))
    difference, residuals = samples.ratio(first[0] - second[0] - guess.repeat(n) * mismatches)
    mismatch, its_residuals = samples.ratio(mismatches)
    return PairSample(guess, difference, mismatch, samples.covariances(residuals, its_residuals))


def lower(sample: RatioSample, margins: Floats) -> Floats:
    """The least ratio for which the residuals' mean is at most `margins` of their sds above 0.

    There is none while the denominator's mean is within that many of its own sds of 0.
    """
    finite = np.minimum(margins, 1e50)
    clearance = 1 - (finite * sample.denominator_sds) ** 2
    bounded = (clearance > 0) & (margins < np.inf)
    clearance, finite = np.where(bounded, clearance, 1.0), np.where(bounded, finite, 0.0)
    lean = finite * sample.covariances
    radii = finite * (lean + np.sqrt(lean**2 + clearance * sample.sds**2)) / clearance
    return np.where(bounded, sample.estimates - radii, -np.inf)


def linearised(numerators: Floats, denominators: Floats) -> Floats:
    """Values whose mean is the ratio, and whose spread is to first order that of its estimate."""
    unit = denominators.mean()
    estimate = quotients(numerators.mean(), unit)
    return estimate + quotients(numerators - estimate * denominators, unit)
