"""Bounds on a normal mean, with unknown variance, that hold at every sample size at once.

The argument is in docs/background/proofs.md.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
import scipy

from rsenv.theory import Floats, Ints

# The prior on the effect size (mean over standard deviation): a mixture of half-normals. Any
# choice is valid. This one favours the small effects that cost the most replications.
SCALES = np.array([0.07, 0.3, 1.2, 8.0])
WEIGHTS = np.array([0.05, 0.72, 0.19, 0.04])

_EXACT, _RATIO = 256, 1.01  # a margin is solved for each n up to 256, then at steps of 1%


def log_evidence(n: Floats, effect: Floats) -> Floats:
    """The log of the mixture likelihood ratio of n values whose mean is `effect` sample sds."""
    n, effect = n[..., None], effect[..., None]
    c = SCALES**-2
    # With S the sum and V the sum of squares, odds = S^2 / ((n + c) V - S^2).
    odds = (n * effect) ** 2 / ((n + c) * (n - 1) + n * c * effect**2)
    one_sided = 2 * scipy.special.stdtr(n, np.sign(effect) * np.sqrt(n * odds))
    terms = np.log(c / (n + c)) / 2 + n / 2 * np.log1p(odds)
    top = terms.max(axis=-1, keepdims=True)
    return top[..., 0] + np.log((WEIGHTS * one_sided * np.exp(terms - top)).sum(axis=-1) + 1e-300)


@lru_cache(maxsize=512)
def _table(error: float, doublings: int) -> tuple[Floats, Floats]:
    """Sample sizes up to 256 * 2**doublings, and the effect at which evidence is 1 / error."""
    steps = np.arange(1, math.ceil(doublings * math.log(2, _RATIO)) + 1)
    sizes = np.concatenate([np.arange(2.0, _EXACT + 1), np.ceil(_EXACT * _RATIO**steps)])
    low, high = np.full(len(sizes), -15.0), np.full(len(sizes), 15.0)
    for _ in range(24):
        middle = (low + high) / 2
        enough = log_evidence(sizes, np.exp(middle)) >= -math.log(error)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return np.append(0.0, sizes), np.append(np.inf, np.where(high < 15, np.exp(high), np.inf))


def margins(error: float, n: Ints) -> Floats:
    """m(n) such that the mean stays above (sample mean - m(n) * sd) for ever, but for `error`.

    Between solved sizes the margin of the smaller is used, which is the wider.
    """
    if error <= 0:
        return np.full(len(n), np.inf)
    sizes, effects = _table(error, 6 if n.max(initial=0) <= _EXACT << 6 else 24)
    return effects[sizes.searchsorted(n, side="right") - 1]


def sizes_for(error: float, margin: Floats) -> Floats:
    """About how many values it takes to bring the margin down to `margin`."""
    sizes, effects = _table(error, 6)
    at = (-effects).searchsorted(-margin)
    beyond = sizes[-1] * (effects[-1] / np.maximum(margin, 1e-100)) ** 2
    return np.where(at < len(sizes), sizes.take(at, mode="clip"), beyond)
