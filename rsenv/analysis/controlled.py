"""Bounds on a normal mean with control variates. docs/background/proofs.md has the argument."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from rsenv.analysis.bound import EVERY_SYSTEM, Bound, PairedBound, PairErrors
from rsenv.analysis.controls import Controls
from rsenv.analysis.intervals import Intervals
from rsenv.analysis.means import MeanBound
from rsenv.analysis.sampling import Sizes
from rsenv.theory import Floats, Ints, Mask, confidence, looks, regression
from rsenv.theory.moments import Moments
from rsenv.theory.regression import Fits

_CHUNK = 1 << 15  # observations fitted at once
_MOST_KEPT = 1 << 16  # pairs whose fits are kept between calls
_BEFORE_AT_ANY_SIZE = 0.15  # of the error, for the plain bound that serves until the controls do


class _Memo:
    """A fit for each system, made again only where its sample has grown."""

    def __init__(self, k: int) -> None:
        self._n, self._rows = np.zeros(k, dtype=np.int64), np.full((len(Fits._fields), k), np.nan)

    def at(self, systems: Ints, n: Ints, fit: Callable[[Ints, int], Fits]) -> Fits:
        grown = self._n[systems] != n
        for size in np.unique(n[grown]).tolist():
            alike = systems[grown & (n == size)]
            for part in np.array_split(alike, min(len(alike), 1 + len(alike) * size // _CHUNK)):
                self._rows[:, part], self._n[part] = fit(part, size), size
        return Fits(*self._rows[:, systems])


class Controlled(PairedBound):
    """Regresses on the controls from their `first` observation on. Until then `plain` serves."""

    normal = needs_floor = True

    def __init__(self, plain: MeanBound, controls: Controls) -> None:
        super().__init__(plain.column, plain.sampling)
        self._plain, self.controls, self.corrects_skew = plain, controls, plain.corrects_skew
        self._everyone = np.arange(len(self.series.counts))
        self._own, self._pairs = _Memo(len(self._everyone)), dict[int, _Memo]()

    @property
    def plain(self) -> Bound:
        return self._plain

    @property
    def assumptions(self) -> tuple[str, ...]:
        return self.controls.assumptions

    # Fits

    def _fit(self, systems: Ints, n: int, minuend: int | None = None) -> Fits:
        values = self.series.observations(systems, 0 * systems + n).reshape(-1, n)
        controls = self.controls.first_of(systems, n)
        if minuend is not None:
            one = np.array([minuend])
            values = self.series.observations(one, np.array([n])) - values
            own = self.controls.first_of(one, n)
            controls = regression.of_pairs(own, controls, self.controls.first)
        return regression.fit(values, controls, self.controls.first)

    def _own_fits(self, systems: Any) -> tuple[Mask, Fits]:
        """Which of `systems` have one, and those fits."""
        systems, n = self._everyone[systems], self.series.counts[systems]
        fitted = n >= self.controls.first
        return fitted, self._own.at(systems[fitted], n[fitted], self._fit)

    def _pair_fits(self, system: int, others: Any) -> tuple[Mask, Fits]:
        """The same, of `system` less each of `others`."""
        others, counts = self._everyone[others], self.series.counts
        n = np.minimum(counts[others], counts[system])
        fitted = (n >= self.controls.first) & (others != system)
        memo = self._pairs.pop(system, None) or _Memo(len(counts))
        if len(self._pairs) >= max(2, _MOST_KEPT // len(counts)):
            del self._pairs[next(iter(self._pairs))]
        self._pairs[system] = memo
        return fitted, memo.at(others[fitted], n[fitted], partial(self._fit, minuend=system))

    @cached_property
    def _first_stage(self) -> Fits:
        n = self.sampling.first_stage
        systems = np.flatnonzero(self.series.counts >= n)
        found = Fits(*np.full((len(Fits._fields), len(self._everyone)), np.nan))
        fits = _Memo(len(self._everyone)).at(systems, 0 * systems + n, self._fit)
        for row, own in zip(found, fits, strict=True):
            row[systems] = own
        return found

    def moments(self) -> Moments:
        return _with_fits(self._plain.moments(), *self._own_fits(EVERY_SYSTEM))

    def gaps(self, system: int, others: Any = EVERY_SYSTEM) -> Moments:
        return _with_fits(self._plain.gaps(system, others), *self._pair_fits(system, others))

    def estimates_beside(self, reference: int) -> Floats:
        estimates = self._plain.estimates_beside(reference)
        estimates = estimates - estimates[reference] + self.moments().means[reference]
        fitted, fits = self._pair_fits(reference, EVERY_SYSTEM)
        estimates[fitted] = estimates[reference] - fits.estimates
        return estimates

    def side_by_side(self, pair: Ints, crn: bool) -> Floats | None:
        n = int(self.series.counts[pair].min())
        if not crn:
            return self.moments().means[pair]
        if n < self.controls.first:
            return None
        return self._fit(pair[:1], n).estimates - np.append(0.0, self.gaps(pair[0], pair[1:]).means)

    # Bounds

    def _before(self, error: float) -> float:
        """The plain bound's error. At looks it spends only the shares of the first of them."""
        return error if self.sampling.sizes is not Sizes.ANY else _BEFORE_AT_ANY_SIZE * error

    def _after(self, error: float) -> float:
        if self.sampling.sizes is Sizes.LOOKS:
            return error * looks.AT_LOOKS * looks.unspent(self.controls.first)
        return error * (1 - _BEFORE_AT_ANY_SIZE) if self.sampling.sizes is Sizes.ANY else error

    def _radii(self, error: float, fits: Fits, raw: Moments, first: Fits | None = None) -> Floats:
        """Below each estimate. The `first` stage's fits make the bound Stein's."""
        sds = np.maximum(fits.sds, fits.robust_sds)
        if self.sampling.sizes is Sizes.FIXED or first:
            margins = regression.t_margins(error, fits.information, fits.freedom)
        else:
            margins = regression.margins(self._after(error), fits)
        radii = confidence.guarded_radii(margins, Moments(raw.n, raw.means, sds, fits.skews))
        if first:
            stein = regression.t_margins(error, fits.information, first.freedom) * first.sds
            radii = np.fmax(radii, stein)
        whole = raw._replace(sds=np.hypot(fits.sds, fits.explained_sds))
        unvaried = self._plain.unvaried(whole, raw.sds)
        radii = np.maximum(radii, regression.unseen_bends(error, fits, raw.n))
        return np.where(unvaried, np.inf, radii + np.maximum(fits.biases, 0.0))

    def _own_end(self, error: float, systems: Any, sign: int) -> Floats:
        ends = (self._plain.lower if sign > 0 else self._plain.upper)(self._before(error), systems)
        fitted, fits = self._own_fits(systems)
        if fitted.any():
            places = self._everyone[systems][fitted]
            two_stage = self.sampling.sizes is Sizes.TWO_STAGE
            first = self._first_stage.of(places) if two_stage else None
            turned = fits if sign > 0 else fits.negated()
            radii = self._radii(error, turned, self._plain.moments().of(places), first)
            ends[fitted] = fits.estimates - sign * radii
        return ends

    def lower(self, error: float, systems: Any = EVERY_SYSTEM) -> Floats:
        return self._own_end(error, systems, 1)

    def upper(self, error: float, systems: Any = EVERY_SYSTEM) -> Floats:
        return self._own_end(error, systems, -1)

    def _least_gaps(self, error: float, system: int, others: Any, sign: int) -> tuple[Mask, Floats]:
        """Which pairs are fitted, and for those a lower bound on `sign` times the difference."""
        fitted, fits = self._pair_fits(system, others)
        if not fitted.any():
            return fitted, np.empty(0)
        places, fits = self._everyone[others][fitted], fits if sign > 0 else fits.negated()
        sds = self._plain.moments().sds
        raw = self._plain.gaps(system, places)._replace(sds=sds[places] + sds[system])
        return fitted, fits.estimates - self._radii(error, fits, raw)

    def least_lead(self, error: float, system: int) -> Floats:
        least = self._plain.least_lead(self._before(error), system)
        fitted, own = self._least_gaps(error, system, EVERY_SYSTEM, 1)
        least[fitted] = own
        return least

    def least_lag(self, error: float, system: int) -> Floats:
        least = self._plain.least_lag(self._before(error), system)
        fitted, own = self._least_gaps(error, system, EVERY_SYSTEM, -1)
        least[fitted] = own
        return least

    def differences(self, errors: PairErrors, system: int, others: Ints, crn: bool) -> Intervals:
        if not crn:
            return self._differences_apart(errors, system, others)
        plain = PairErrors(*map(self._before, errors))
        estimate, low, high = map(np.array, self._plain.differences(plain, system, others, crn))
        (fitted, least), (_, most) = (
            self._least_gaps(errors.pair, system, others, sign) for sign in (1, -1)
        )
        # A difference that has not varied is known no better than the plain means are.
        sds = self._plain.moments().sds
        unvaried = self._plain.unvaried(self._plain.gaps(system, others), sds[others] + sds[system])
        varied = ~unvaried[fitted]
        places = np.flatnonzero(fitted)[varied]
        estimate[places] = self.gaps(system, others).means[places]
        low[places], high[places] = least[varied], -most[varied]
        return Intervals(estimate, low, high)

    def _differences_apart(self, errors: PairErrors, system: int, others: Ints) -> Intervals:
        """For fixed sizes, the two systems' own radii add in quadrature, much as Welch's do."""
        if self.sampling.sizes is not Sizes.FIXED:
            return Bound.differences(self, errors, system, others, crn=False)
        one, rest = self.intervals(errors.pair, [system]), self.intervals(errors.pair, others)
        below = np.hypot(one.estimate - one.low, rest.high - rest.estimate)
        above = np.hypot(one.high - one.estimate, rest.estimate - rest.low)
        return Intervals.around(one.estimate - rest.estimate, below, above)

    def unshared_loss(self, error: float, leader: int, sign: float = 1.0) -> Floats:
        return self._plain.unshared_loss(error, leader, sign)


def _with_fits(plain: Moments, fitted: Mask, fits: Fits) -> Moments:
    """Each spread is that of plain values that would give the same standard error."""
    means, sds, skews = (np.array(np.broadcast_to(row, plain.n.shape)) for row in plain[1:])
    means[fitted], skews[fitted] = fits.estimates, fits.skews
    sds[fitted] = np.maximum(fits.sds, fits.robust_sds) * np.sqrt(
        plain.n[fitted] / fits.information
    )
    return Moments(plain.n, means, sds, skews)


def with_controls(plain: MeanBound, controls: Controls) -> PairedBound:
    """Stein's rule needs a regression on its first stage, which may be too small for one."""
    sampling = plain.sampling
    too_small = sampling.sizes is Sizes.TWO_STAGE and sampling.first_stage < controls.first
    return plain if too_small else Controlled(plain, controls)
