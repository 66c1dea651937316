"""Intervals on means and differences that hold after the sampling and the choice of a pick.

docs/how-to/read-a-result.md says which hold together, and docs/background/proofs.md why.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rsenv.engine.goal import YES_OR_NO
from rsenv.report.samples import Samples, UsedPhase
from rsenv.theory import Floats, Ints, confidence, guards, quantiles
from rsenv.theory.moments import Moments

_MOST_IN_PAIRS = 200  # systems; among more, a screen's distances come from their own intervals


class Interval(NamedTuple):
    """An estimate, and the range that the true value lies in. An end may be infinite."""

    estimate: float
    low: float
    high: float


class Ranges(NamedTuple):
    """An interval for each of some systems; NaN where there are no data."""

    estimate: Floats
    low: Floats
    high: Floats

    @classmethod
    def around(cls, estimate: Floats, below: Floats, above: Floats) -> Ranges:
        return cls(estimate, estimate - below, estimate + above)

    def at(self, place: int) -> Interval:
        return Interval(*(float(column[place]) + 0.0 for column in self))

    def times(self, sign: float) -> Ranges:
        return self if sign > 0 else Ranges(0.0 - self.estimate, 0.0 - self.high, 0.0 - self.low)


class Design(NamedTuple):
    """What is known of how the samples were taken."""

    fixed: bool  # whether their sizes ignored the data
    pooled: bool  # whether all systems are taken to have one variance
    estimating: bool  # whether each mean's interval is wanted alone, since nothing is chosen
    first_stage: int | None  # the observations whose spread Stein's intervals rest on


class Intervals:
    def __init__(
        self, samples: Samples, k: int, alpha: float, baseline: int | None, design: Design
    ) -> None:
        self._samples, self._k, self.alpha, self._baseline = samples, k, alpha, baseline
        self.fixed, self._pooled, self._design = design.fixed, design.pooled, design
        self._share = alpha / max(len(samples.phases), 1)  # of each phase

    def means(self, output: str) -> Ranges:
        """Every system's mean, from the last phase that it was in. They hold together,
        unless the run was only to estimate."""
        estimate = self._samples.means(output, self._k)
        low, high = np.where(np.isnan(estimate), np.nan, [[-np.inf], [np.inf]])
        for used in self._samples.phases:
            systems = np.flatnonzero(used.counts >= 2 * self._samples.batch)
            if self._design.estimating:
                own = self._estimated(output, used, systems)
            else:
                own = self._own(output, used, systems, self._share / (2 * used.population))
            low[systems], high[systems] = own.low, own.high
        return Ranges(estimate, np.minimum(low, estimate), np.maximum(high, estimate))

    def _estimated(self, output: str, used: UsedPhase, systems: Ints) -> Ranges:
        sample, error = self._samples.moments(output, used).of(systems), self.alpha / 2
        known, first = self._samples.range(output), self._design.first_stage
        if self.fixed and known == YES_OR_NO and self._samples.batch == 1:
            return Ranges(sample.means, *confidence.binomial_bounds(error, sample))
        if known and not known.exact:
            return self._at_any_size(error, sample, (known.low, known.high))
        if first is None or not len(systems):
            return self._own(output, used, systems, error)
        sds = self._samples.first_sds(output, used, systems, first)
        radii = confidence.stein_radii(error, sample, first, sds)
        return Ranges.around(sample.means, radii, radii)

    def differences(self, output: str, system: int, others: Ints, *, alone: bool = False) -> Ranges:
        """`system` less each of `others`, from the last phase that both were in.

        They hold together, for all pairs. With `alone`, each holds by itself if sizes were fixed.
        """
        columns, least = np.full((3, len(others)), np.nan), 2 * self._samples.batch
        for used in self._samples.phases:
            both = (used.counts[others] >= least) & (used.counts[system] >= least)
            with_baseline = (others == self._baseline) | (system == self._baseline)
            for group, named in ((both & with_baseline, True), (both & ~with_baseline, False)):
                if group.any():
                    error = self._pair_error(used, named, alone)
                    columns[:, group] = self._pairs(output, used, system, others[group], error)
        columns[:, others == system] = 0.0
        return Ranges(*columns)

    def _pair_error(self, used: UsedPhase, with_baseline: bool, alone: bool) -> float:
        """The baseline's few pairs get half of alpha, so that the saving's interval is narrow."""
        k = used.population
        if k <= 2 or (alone and self.fixed):
            return self._share / 2
        if self._baseline is None:
            return self._share / (k * (k - 1))
        return self._share / (4 * (k - 1) if with_baseline else 2 * (k - 1) * (k - 2))

    def _pairs(
        self, output: str, used: UsedPhase, system: int, others: Ints, error: float
    ) -> Ranges:
        own = self._samples.moments(output, used)
        if not used.phase.crn and self.fixed:
            radii = confidence.welch_radii(error, own.of([system]), own.of(others))
            return Ranges.around(own.means[system] - own.means[others], radii, radii)
        each = self._share / (2 * used.population)
        one, rest = (self._own(output, used, which, each) for which in (np.array([system]), others))
        apart = Ranges(one.estimate - rest.estimate, one.low - rest.high, one.high - rest.low)
        if not used.phase.crn or output in self._samples.quantiles:
            return apart
        gaps, known = (
            self._samples.paired(output, used, system, others),
            self._samples.range(output),
        )
        span = known and known.high - known.low
        found = self._bounds(error, gaps, span and (-span, span), exact=span == 0)
        # A short run of equal differences does not show that they are always equal.
        doubted = (gaps.sds <= guards.FLAT * own.sds[others]) & (gaps.n < self._patience)
        if self.fixed or known or not doubted.any():
            return found
        reach = np.where(doubted, (apart.high - apart.low) / 2, 0.0)
        return Ranges(found.estimate, found.low - reach, found.high + reach)

    @property
    def _patience(self) -> float:
        return guards.replications_to_see(guards.RARE, self.alpha) / self._samples.batch

    def _own(self, output: str, used: UsedPhase, systems: Ints, error: float) -> Ranges:
        if quantile := self._samples.quantiles.get(output):
            rows = [np.sort(self._samples.values(output, used, s[None])) for s in systems]
            ends = [
                [end(r, quantile.p, error) for r in rows]
                for end in (quantiles.lower, quantiles.upper)
            ]
            return Ranges(*np.array([[quantiles.estimate(r, quantile.p) for r in rows], *ends]))
        known, sample = self._samples.range(output), self._samples.moments(output, used).of(systems)
        exact = bool(known and known.exact)
        return self._bounds(error, sample, known and (known.low, known.high), exact=exact)

    def _bounds(self, error: float, sample: Moments, ends: object, *, exact: bool) -> Ranges:
        if exact:
            return Ranges(sample.means, sample.means, sample.means)
        if self.fixed:
            radii = confidence.t_radii(error, sample)
            return Ranges.around(sample.means, radii, radii)
        return self._at_any_size(error, sample, ends)

    def _at_any_size(self, error: float, sample: Moments, ends: object) -> Ranges:
        floor, ceiling = (ends[0], -ends[1]) if isinstance(ends, tuple) else (None, None)
        below = confidence.anytime_radii(error, sample, floor)
        above = confidence.anytime_radii(error, sample.negated(), ceiling)
        return Ranges.around(sample.means, below, above)

    def against(self, output: str, control: int) -> Ranges:
        """For fixed sizes: `control` less every system, together (Dunnett 1955).

        Without a pooled variance, each is a paired or Welch interval on Bonferroni's share.
        """
        (used,), everyone = self._samples.phases, np.arange(self._k)
        own = self._samples.moments(output, used)
        if not self._pooled or used.phase.crn:
            error = self.alpha / (2 * max(self._k - 1, 1))
            return self._pairs(output, used, control, everyone, error)
        variance = own.sds**2 @ (own.n - 1) / (own.n - 1).sum()
        sizes = tuple(sorted(np.delete(own.n, control).tolist()))
        constant = confidence.dunnett_constant(self.alpha, int(own.n[control]), sizes)
        radii = constant * np.sqrt(variance * (1 / own.n + 1 / own.n[control]))
        radii[control] = 0.0
        return Ranges.around(own.means[control] - own.means, radii, radii)

    def behind_the_best(self, output: str, sign: float) -> Ranges:
        """How far each system is from the true best, which need not be the best-looking one.

        For fixed sizes these are multiple comparisons with the best (Edwards and Hsu 1983): only
        the true best's own pairs must hold, so each system that may be the best is tried as it.
        """
        means = self.means(output).times(sign)
        top = int(np.nanargmax(means.estimate))
        if self.fixed and 1 < self._k <= _MOST_IN_PAIRS:
            leads = [self.against(output, system).times(sign) for system in range(self._k)]
            possible = [lead for lead in leads if (lead.high >= 0).all()] or [leads[top]]
            low = np.min([lead.low for lead in possible], axis=0)
            high = np.max([lead.high for lead in possible], axis=0)
            return Ranges(leads[top].estimate.clip(0), low.clip(0), high.clip(0))
        estimate = means.estimate[top] - means.estimate
        low, high = np.nanmax(means.low) - means.high, np.nanmax(means.high) - means.low
        return Ranges(estimate, low.clip(0), high)

    def supported_delta(self, output: str, sign: float, pick: int) -> float:
        """How far the pick may be behind the best of the last phase, by Champion's argument."""
        used = self._samples.phases[-1]
        rivals = np.flatnonzero(used.counts)
        rivals = rivals[rivals != pick]
        if not len(rivals):
            return 0.0
        upper = self._own(output, used, rivals, self.alpha / 2).times(sign).high
        lower = self._own(output, used, np.array([pick]), self.alpha / 2 / len(rivals)).times(sign)
        return max(float(upper.max() - lower.low[0]), 0.0)
