"""Bounds on a quantile, for any distribution: at every sample size, or at a fixed one.

Whether a value is below the true p-quantile is a yes or no with a chance of at most p. So a bound
for such outputs says which order statistics enclose it (Howard and Ramdas 2022).
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import scipy

from rsenv.theory import Floats, bounded
from rsenv.theory.moments import Moments

Ranks = Callable[[float, float, int], int]

_JUMP = 0.1  # of the smaller tail: how closely the ranks must enclose p before a jump is accepted


@lru_cache(maxsize=65536)
def upper_rank(error: float, p: float, n: int) -> int:
    """The fewest of `n` values below a level that put it above the quantile; n + 1 if none do."""
    low, high = math.floor(n * p), n + 1
    while high - low > 1:
        counts = np.unique(np.linspace(low + 1, high - 1, 32).astype(np.int64))
        shares = counts / n
        sds = np.sqrt(shares * (1 - shares) * n / max(n - 1, 1))
        sample = Moments(np.full(len(counts), n), shares, sds)
        enough = bounded.log_wealth(sample, 0.0, np.full(len(counts), p)) >= -math.log(error)
        low, high = int(counts[~enough].max(initial=low)), int(counts[enough].min(initial=high))
    return high


@lru_cache(maxsize=4096)
def fixed_rank(error: float, p: float, n: int) -> int:
    """As `upper_rank`, for one `n` that was fixed before any data: the binomial's own tail."""

    def is_enough(most: int) -> bool:
        return bool(scipy.special.bdtrc(most, n, p) <= error)

    return 1 + bisect_left(range(n + 1), True, key=is_enough)


def upper(ordered: Floats, p: float, error: float, ranks: Ranks = upper_rank) -> float:
    rank = ranks(error, p, len(ordered)) if error else len(ordered) + 1
    return float(ordered[rank - 1]) if rank <= len(ordered) else math.inf


def lower(ordered: Floats, p: float, error: float, ranks: Ranks = upper_rank) -> float:
    return -upper(-ordered[::-1], 1 - p, error, ranks)


def estimate(ordered: Floats, p: float) -> float:
    if math.isnan(ordered[-1]):  # a gap sorts last
        return math.nan
    place = p * (len(ordered) - 1)
    below, above = ordered[math.floor(place)], ordered[math.ceil(place)]
    return float(below + (above - below) * (place % 1))


def spread(ordered: Floats, p: float) -> float:
    """The standard deviation of values whose mean would be as hard to pin down as this quantile."""
    step = 2 * math.sqrt(p * (1 - p) / len(ordered))
    low, high = max(p - step, 0.0), min(p + step, 1.0)
    return (
        (estimate(ordered, high) - estimate(ordered, low)) / (high - low) * math.sqrt(p * (1 - p))
    )


def fewest(error: float, p: float) -> int:
    """About how many values it takes before both bounds are finite."""
    return math.ceil((2 - math.log(error)) / -math.log(max(p, 1 - p)))


def is_at_a_jump(ordered: Floats, p: float, error: float) -> bool:
    """Whether the bounds stay apart only for want of values between them."""
    n = len(ordered)
    first, last = n - upper_rank(error, 1 - p, n), upper_rank(error, p, n)
    if first < 0 or last > n or (last - first) / 2 > _JUMP * min(p, 1 - p) * n:
        return False
    return bool(np.diff(ordered[first:last]).max() > (ordered[last - 1] - ordered[first]) / 2)
