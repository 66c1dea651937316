"""The mean and standard deviation of one draw, for methods of numpy's `Generator`.

Each function takes its method's own arguments, as numbers or as arrays.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import scipy

Spread = tuple[Any, Any]  # a mean and a standard deviation
LAWS: dict[str, Callable[..., Spread]] = {}

_UNIFORM_SD = math.sqrt(1 / 12)


def _law(function: Callable[..., Spread]) -> Callable[..., Spread]:
    LAWS[function.__name__] = function
    return function


@_law
def random(size: Any = None, dtype: Any = None, out: Any = None) -> Spread:
    return 0.5, _UNIFORM_SD


@_law
def uniform(low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Spread:
    return (low + high) / 2, (high - low) * _UNIFORM_SD


@_law
def integers(
    low: Any, high: Any = None, size: Any = None, dtype: Any = None, endpoint: Any = False
) -> Spread:
    low, high = (0.0, 1.0 * low) if high is None else (1.0 * low, 1.0 * high)
    first = low - low % 1 + (low < 0) * (low % 1 > 0)  # numpy cuts a fraction off
    last = high - high % 1 + (high < 0) * (high % 1 > 0) - (not endpoint)
    return (first + last) / 2, ((last - first + 1) ** 2 - 1) ** 0.5 * _UNIFORM_SD


@_law
def standard_normal(size: Any = None, dtype: Any = None, out: Any = None) -> Spread:
    return 0.0, 1.0


@_law
def normal(loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Spread:
    return loc, scale


@_law
def standard_exponential(
    size: Any = None, dtype: Any = None, method: Any = None, out: Any = None
) -> Spread:
    return 1.0, 1.0


@_law
def exponential(scale: Any = 1.0, size: Any = None) -> Spread:
    return scale, scale


@_law
def standard_gamma(shape: Any, size: Any = None, dtype: Any = None, out: Any = None) -> Spread:
    return shape, shape**0.5


@_law
def gamma(shape: Any, scale: Any = 1.0, size: Any = None) -> Spread:
    return shape * scale, shape**0.5 * scale


@_law
def chisquare(df: Any, size: Any = None) -> Spread:
    return df, (2 * df) ** 0.5


@_law
def lognormal(mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Spread:
    centre = math.e ** (mean + sigma * sigma / 2)
    return centre, centre * (math.e ** (sigma * sigma) - 1) ** 0.5


@_law
def weibull(a: Any, size: Any = None) -> Spread:
    return _weibull.__wrapped__(a) if isinstance(a, np.ndarray) else _weibull(a)


@lru_cache(maxsize=256)
def _weibull(a: Any) -> Spread:
    mean, square = (scipy.special.gamma(1 + power / a) for power in (1, 2))
    found = mean, (square - mean * mean) ** 0.5
    return found if isinstance(a, np.ndarray) else (float(found[0]), float(found[1]))


@_law
def beta(a: Any, b: Any, size: Any = None) -> Spread:
    mean = a / (a + b)
    return mean, (mean * (1 - mean) / (a + b + 1)) ** 0.5


@_law
def triangular(left: Any, mode: Any, right: Any, size: Any = None) -> Spread:
    rise, width = mode - left, right - left
    return left + (rise + width) / 3, ((rise * rise + width * width - rise * width) / 18) ** 0.5


@_law
def laplace(loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Spread:
    return loc, math.sqrt(2) * scale


@_law
def logistic(loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Spread:
    return loc, math.pi / math.sqrt(3) * scale


@_law
def poisson(lam: Any = 1.0, size: Any = None) -> Spread:
    return lam, lam**0.5


@_law
def binomial(n: Any, p: Any, size: Any = None) -> Spread:
    trials = n // 1  # numpy cuts a fraction off
    return trials * p, (trials * p * (1 - p)) ** 0.5


@_law
def negative_binomial(n: Any, p: Any, size: Any = None) -> Spread:
    return n * (1 - p) / p, (n * (1 - p)) ** 0.5 / p


@_law
def geometric(p: Any, size: Any = None) -> Spread:
    return 1 / p, (1 - p) ** 0.5 / p
