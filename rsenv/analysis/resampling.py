"""Ranges from a bootstrap of the inputs, in which each resample is simulated with noise.

The variance between resamples, less the part that is noise, is the inputs' own (Cheng and Holland
1997). docs/background/proofs.md has the rest.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import scipy

from rsenv.analysis.intervals import Interval
from rsenv.theory import Floats, Mask

RESAMPLES = 100
_TAIL = 0.025  # at which the shape of the resamples' distribution is read
_NOISE_THAT_IS_SMALL = 0.4  # of the inputs' variance. It widens a range by under 2%
_FAR = 10  # times the spread on the good side, where a resample is far from the rest
_MOST_FEATURES = 30  # of all data together, in the regression for their shares
_MOST_CATEGORIES = 5


def by_resample(values: Floats) -> Floats:
    """A row for each round of the resamples. The first round may be short."""
    rounds = len(values) // RESAMPLES
    return values[: rounds * RESAMPLES].reshape(rounds, -1) if rounds else values[None]


class Bootstrap:
    """Of one quantity, in which larger is worse.

    A resample on which a replication failed has no value. It counts as infinitely high, low or
    both, as `high` and `low` say, so that it is never dropped.
    """

    def __init__(
        self, values: Floats, rows: float, low: Mask | None = None, high: Mask | None = None
    ) -> None:
        """`rows` is the number of independent observations in the data."""
        rounds, self._rows = by_resample(values), rows
        self.known: Mask = np.asarray(~np.isnan(rounds).any(axis=0))
        self._lows = 0 if low is None else int(by_resample(low).any(axis=0).sum())  # type: ignore[arg-type]
        self._highs = int((~self.known if high is None else by_resample(high).any(axis=0)).sum())  # type: ignore[arg-type]
        self.rounds, own = len(rounds), rounds[:, self.known]
        self.means = own.mean(axis=0)
        usable = len(self.means) > 2
        self.total = float(self.means.var(ddof=1)) if usable else math.inf
        # With one round, noise cannot be told apart, and so counts as the inputs' own.
        self._noises = own.var(axis=0, ddof=1) / self.rounds if self.rounds > 1 else 0 * self.means
        self.noise = float(self._noises.mean()) if usable else 0.0

    @classmethod
    def of_difference(cls, one: Floats, other: Floats, rows: float) -> Bootstrap:
        """A system that fails is taken for the worse. If both do, either may be."""
        n = min(len(one), len(other))
        return cls(one[:n] - other[:n], rows, np.isnan(other[:n]), np.isnan(one[:n]))

    @property
    def variance(self) -> float:
        """That which the inputs cause."""
        return max(self.total - self.noise, 0.0)

    @property
    def is_clear(self) -> bool:
        """Whether more replications would hardly change its range."""
        small = self.noise <= _NOISE_THAT_IS_SMALL * self.variance
        return small and (self.rounds > 1 or (self.total == 0 and len(self.known) == RESAMPLES))

    @cached_property
    def _doubt(self) -> float:
        """The standard error that the noise gives `variance`."""
        if not self.noise:
            return 0.0
        n, variance = len(self.means), self.variance
        between = ((variance + self.noise) ** 2 - variance**2) / (n - 1)
        return math.sqrt(2 * (between + self.noise**2 / (n * (self.rounds - 1))))

    @property
    def is_mostly_noise(self) -> bool:
        return self.variance < 2 * self._doubt

    @property
    def centre(self) -> float:
        failures = [-math.inf] * self._lows + [math.inf] * self._highs
        with np.errstate(invalid="ignore"):
            return float(np.median([*self.means, *failures]))

    def _variance_on(self, side: int) -> float:
        """The short side of a skewed quantity has little of the noise, and is drawn in less."""
        deviations = self.means - self.centre
        own = side * deviations > 0
        if not own.any():
            return self.variance
        noisy = float(self._noises[own].sum() / (deviations[own] ** 2).sum())
        return max(self.variance, (1 - noisy) * self.total)

    def _radius(self, error: float, side: int, part: float) -> float:
        """That of a normal quantity: t, for the few rows (Hesterberg 2015) and for the noise."""
        variance = max(self._variance_on(side), min(2 * self._doubt, self.total))
        freedom = 1 / (1 / (self._rows / part - 1) + (self._doubt / variance) ** 2 / 2)
        kept = variance - (1 - part) * (0 if self.is_mostly_noise else self.variance)
        unbiased = kept * self._rows / (self._rows - 1)
        spread = math.sqrt(unbiased + self.noise / len(self.means))
        return float(-scipy.special.stdtrit(freedom, error)) * spread

    def end(self, error: float, side: int, part: float = 1.0) -> float:
        """The upper, or for a negative `side` the lower. `part` of the inputs' variance is kept.

        It is a percentile of the resamples, drawn in toward their middle to undo the noise.
        """
        size, beyond = len(self.known), self._highs if side > 0 else self._lows
        tail = max(_TAIL, 1 / (size + 1))
        place = tail * (size + 1 / 3) + 1 / 3 - beyond  # from the end (Hyndman and Fan's eighth)
        if place < 1 or not math.isfinite(self.total) or not math.isfinite(self.centre):
            return side * math.inf
        if self.total == 0:
            return self.centre
        ordered = np.sort(side * self.means)[::-1]
        reach = float(np.interp(place - 1, np.arange(len(ordered)), ordered)) - side * self.centre
        as_if_normal = float(-scipy.special.ndtri(tail)) * math.sqrt(self.total)
        shape = reach / as_if_normal if reach > 0 else 1.0  # rare values show in no percentile
        return self.centre + side * self._radius(error, side, part) * shape

    def interval(self, alpha: float, part: float = 1.0) -> Interval:
        return Interval(self.centre, *(self.end(alpha / 2, side, part) for side in (-1, 1)))

    def without_noise(self) -> Floats:
        """Each resample's deviation from the middle, as large as the inputs alone would make it."""
        found = np.zeros(len(self.known))
        if 0 < self.total < math.inf:
            found[self.known] = (self.means - np.median(self.means)) * (
                self.variance / self.total
            ) ** 0.5
        return found

    def far_out(self) -> int:
        """How many resamples are far worse than the rest, as where a queue is unstable."""
        if not len(self.means):
            return 0
        good, middle = np.quantile(self.means, [0.16, 0.5])
        return int((self.means > middle + _FAR * (middle - good)).sum()) if middle > good else 0


def flattery(leads: Sequence[Bootstrap]) -> float:
    """How much better a system looks for having been picked on the same data (Efron 1983).

    Each of `leads` is the pick less a rival. Each resample picks anew, and is flattered in turn.
    """
    whole = [own for own in leads if own.rounds > 1 and len(own.means) > RESAMPLES / 2]
    deviations = np.array([np.zeros(RESAMPLES), *(own.without_noise() for own in whole)])
    usual = np.array(
        [
            np.zeros(RESAMPLES),
            *(np.where(own.known, np.median(own.means), -np.inf) for own in whole),
        ]
    )
    return max(
        float(deviations[(usual + deviations).argmax(axis=0), np.arange(RESAMPLES)].mean()), 0
    )


def features_of(columns: Mapping[str, np.ndarray]) -> Floats:
    """Numbers for each row, whose means over a resample tell how it differs from the data."""
    found: list[Floats] = []
    for column in columns.values():
        try:
            values = column.astype(float)
        except (TypeError, ValueError):
            _, codes, counts = np.unique(
                column.astype(str), return_inverse=True, return_counts=True
            )
            found += [1.0 * (codes == own) for own in np.argsort(-counts)[:_MOST_CATEGORIES]]
        else:
            centred = values - values.mean()
            found += [centred, centred**2, 1.0 * (values > np.median(values))]
    varying = [(own - own.mean()) / own.std() for own in found if np.ptp(own)]
    return np.array(varying).reshape(len(varying), len(column)).T


def shares(found: Bootstrap, features: Sequence[Floats]) -> Floats | None:
    """Each data set's part of the variance, by regression on its features (Song and Nelson 2015).

    `features` has a row for each resample. None if they explain less than half, or only noise.
    """
    if len(features) == 1:
        return np.ones(1)
    if found.is_mostly_noise or not 0 < found.variance < math.inf:
        return None
    groups = [_leading(own[found.known], _MOST_FEATURES // len(features) or 1) for own in features]
    freedom = len(found.means) - 1 - sum(own.shape[1] for own in groups)
    if freedom < 10:
        return None

    def left_over(groups: Sequence[Floats]) -> float:
        design = np.column_stack([np.ones(len(found.means)), *groups])
        return float(((found.means - design @ np.linalg.lstsq(design, found.means)[0]) ** 2).sum())

    residual = left_over(groups)
    gains = [left_over([*groups[:n], *groups[n + 1 :]]) - residual for n in range(len(groups))]
    parts = np.maximum(
        [g - own.shape[1] * residual / freedom for g, own in zip(gains, groups, strict=True)], 0
    )
    explained = found.total - residual / freedom
    return parts / parts.sum() if parts.any() and explained > found.variance / 2 else None


def _leading(features: Floats, most: int) -> Floats:
    """Their first principal components."""
    directions, sizes, _ = np.linalg.svd(features - features.mean(axis=0), full_matrices=False)
    return directions[:, sizes > 1e-9 * sizes.max(initial=0)][:, :most]
