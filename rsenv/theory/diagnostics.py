"""Tests of whether values look independent, and near enough to normal."""

from __future__ import annotations

import math

import numpy as np
import scipy

from rsenv.theory import Floats


def skewness(values: Floats) -> float:
    shifted = values - values[0]
    spread = shifted.std()
    return float((((shifted - shifted.mean()) / spread) ** 3).mean()) if spread else 0.0


def skew_is_real(skew: float, n: int, level: float) -> bool:
    """Whether `n` normal values are this skewed with a chance under `level` (D'Agostino 1970)."""
    if n < 8:
        return False
    score = abs(skew) * math.sqrt((n + 1) * (n + 3) / (6 * (n - 2)))
    kurtosis = 3.0 * (n * n + 27 * n - 70) * (n + 1) * (n + 3)
    kurtosis /= (n - 2) * (n + 5) * (n + 7) * (n + 9)
    square = math.sqrt(2 * (kurtosis - 1)) - 1
    z = math.asinh(score * math.sqrt((square - 1) / 2)) / math.sqrt(math.log(square) / 2)
    return bool(2 * scipy.special.ndtr(-z) < level)


def serial_correlation(values: Floats, level: float) -> float:
    """The correlation of each value's rank with the next one's; 0 if chance explains it."""
    distinct, where, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(distinct) < 2 or len(values) - counts.max() < 10:
        return 0.0
    ranks = (counts.cumsum() - counts / 2)[where]
    ranks -= ranks.mean()
    lagged = float(ranks[1:] @ ranks[:-1] / (ranks @ ranks))
    return lagged if scipy.special.ndtr(-lagged * math.sqrt(len(values))) < level else 0.0


def batch_for_independence(values: Floats) -> int:
    """Five times the lag at which the autocorrelation has died away."""
    centred = values - values.mean()
    power = np.abs(np.fft.rfft(centred / np.abs(centred).max(), 2 * len(values))) ** 2
    covariances = np.fft.irfft(power)[: len(values)]
    return 5 * max(1, int((covariances < 0.1 * covariances[0]).argmax()))


def is_above_zero(values: Floats, level: float) -> bool:
    """Whether their mean is, by a t test at `level`."""
    if len(values) < 2:
        return False
    radius = (
        -scipy.special.stdtrit(len(values) - 1, level) * values.std(ddof=1) / len(values) ** 0.5
    )
    return bool(values.mean() > radius)


def are_related(one: Floats, other: Floats, level: float) -> bool:
    """Whether their correlation differs from 0, by a t test at `level`."""
    if len(one) < 3 or not (one.std() and other.std()):
        return False
    correlation = np.mean((one - one.mean()) / one.std() * (other - other.mean()) / other.std())
    threshold = scipy.special.stdtrit(len(one) - 2, level / 2) ** 2
    return bool(correlation**2 > threshold / (threshold + len(one) - 2))
