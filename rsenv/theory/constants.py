"""The constants that give classical procedures their confidence."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import scipy

from rsenv import validate
from rsenv.errors import InputError
from rsenv.theory import Floats, Ints


def split_error(alpha: float, parts: int, *, independent: bool) -> float:
    """The error that each of `parts` events may have: Sidak's share, or else Bonferroni's."""
    parts = max(parts, 1)
    return -math.expm1(math.log1p(-alpha) / parts) if independent else alpha / parts


def t_quantile(tail: float, freedom: Ints) -> Floats:
    """The value that Student's t exceeds with probability `tail`, for each `freedom`."""
    distinct, where = np.unique(freedom, return_inverse=True)
    return -np.asarray(scipy.special.stdtrit(distinct, tail), dtype=np.float64)[where]


def triangle_constant(error: float, n0: int) -> float:
    """h squared of Kim and Nelson (2001) with c = 1: the wrong exit has probability `error`."""
    return max(0.0, math.expm1(-2 * math.log(2 * error) / (n0 - 1)) * (n0 - 1))


def rinott_constant(k: int, confidence: float, n0: int) -> float:
    """The constant `h` of Rinott's procedure.

    Parameters
    ----------
    k : int
        The number of systems.
    confidence : float
        The probability of a good pick.
    n0 : int
        The first replications of every system.

    Returns
    -------
    float
        A system takes `(h * sd / delta) ** 2` replications.

    Examples
    --------
    >>> round(rsenv.rinott_constant(k=10, confidence=0.95, n0=20), 2)
    3.88
    """
    k, n0 = validate.whole(1)("k", k), validate.whole(2)("n0", n0)
    if not 0 < validate.number("confidence", confidence) < 1:
        raise InputError(f"confidence must be between 0 and 1, like 0.95, not {confidence!r}.")
    return _rinott(k, float(confidence), n0) if k > 1 else 0.0


def rinott_sizes(variances: Floats, k: int, alpha: float, n0: int, delta: float) -> Floats:
    """The observations that Rinott's procedure takes from each system in all."""
    with np.errstate(over="ignore"):
        needs = (rinott_constant(k, 1 - alpha, n0) * np.sqrt(variances) / delta) ** 2
    return np.maximum(np.ceil(needs), n0)


@lru_cache(maxsize=4096)
def _rinott(k: int, confidence: float, n0: int) -> float:
    """Both chi-square integrals by the trapezoid rule in log x, which converges geometrically."""
    half, error = (n0 - 1) / 2, 1 - confidence
    tail = max(1e-9 * error / k, 1e-100)
    low = math.log(scipy.special.gammaincinv(half, tail) / half)
    high = math.log(scipy.special.gammainccinv(half, tail) / half)
    logs = np.linspace(low, high, max(128, math.ceil(6 * (high - low))))
    weights = np.exp(half * (logs - np.expm1(logs)))
    weights /= weights.sum()
    scale = np.add.outer(np.exp(-logs), np.exp(-logs)) ** -0.5

    def excess(h: float) -> float:
        loses = scipy.special.ndtr(-h * scale) @ weights
        return float(-np.expm1((k - 1) * np.log1p(-loses)) @ weights) - error

    return _falling_root(excess)


def bipass_boundary(constant: float, t: Floats) -> Floats:
    return np.sqrt((constant + np.log1p(t)) * (t + 1))


@lru_cache(maxsize=256)
def bipass_constant(alpha: float, n0: int, freedom: int, horizon: int) -> float:
    """The least c with which a driftless sum crosses bi-PASS's boundary with chance `alpha`.

    The sum is studentised on `freedom` degrees and watched from `n0` to `horizon`. For a concave
    boundary g, the density of Brownian motion's first crossing is at most that for g's tangent,
    (g - t g') t^(-3/2) phi(g / sqrt(t)). Averaging over the variance estimate turns phi into
    Student's density. Before `n0` the boundary is continued by its tangent there.
    """
    logs = np.linspace(math.log(n0) - 40, math.log(max(horizon, n0)), 4000)
    t = np.exp(logs)
    touch = np.maximum(t, n0)
    log_peak = -scipy.special.betaln(freedom / 2, 0.5) - math.log(freedom) / 2

    def excess(constant: float) -> float:
        height = bipass_boundary(constant, touch)
        slope = (constant + np.log1p(touch) + 1) / (2 * height)
        intercept = height - slope * touch
        z = (intercept + slope * t) / np.sqrt(t)
        density = np.exp(log_peak - (freedom + 1) / 2 * np.log1p(z * z / freedom))
        return float(np.trapezoid(intercept / np.sqrt(t) * density, logs)) - alpha

    return _falling_root(excess)


def _falling_root(excess: Callable[[float], float]) -> float:
    """The least x >= 0 at which a falling function is no longer positive."""
    from scipy.optimize import brentq

    if excess(0.0) <= 0:
        return 0.0
    low, high = 0.0, 4.0
    while excess(high) > 0:
        low, high = high, 4 * high
    return float(brentq(excess, low, high, xtol=1e-9, rtol=1e-12))
