"""Bounds on a mean that hold at every sample size, for any distribution with a known support.

A gambler bets against each candidate mean (Waudby-Smith and Ramdas 2024). A candidate is ruled
out once the gambler's wealth reaches 1 / error. The argument is in docs/background/proofs.md.
"""

from __future__ import annotations

import math

import numpy as np

from rsenv.theory import Floats, Mask
from rsenv.theory.moments import Moments

# The wealth is spread over fixed bets, each a share of the largest bet that cannot ruin. Any
# spread is valid. Large bets win on steady outputs, and tiny ones on rare events.
BETS = np.concatenate([[0.99, 0.8], 0.5 * 0.4 ** np.arange(14)])
WEIGHTS = np.concatenate([[1.0, 1.0, 1.5, 1.5], 0.7 ** np.arange(12)])
WEIGHTS /= WEIGHTS.sum()

_HALVINGS = 16


def log_wealth(
    sample: Moments, floor: float, mean: Floats, bets: Floats = BETS, weights: Floats = WEIGHTS
) -> Floats:
    """A lower bound on the log of the wealth won against `mean`, which lies above `floor`.

    Of all samples with these moments, the one on two points, one of them the floor, wins least.
    So the bound needs no single values, and is exact for an output that is 0 or 1.
    """
    height = np.maximum(sample.means - floor, 0.0)
    spread = np.divide(sample.sds, height, out=np.zeros(len(height)), where=height > 0)
    share_above = (1 / (1 + spread**2 * (1 - 1 / sample.n)))[:, None]
    payoff = (height / (mean - floor))[:, None] / share_above - 1
    growth = (1 - share_above) * np.log1p(-bets) + share_above * np.log1p(bets * payoff)
    logs = sample.n[:, None] * growth
    top = logs.max(axis=1)
    return top + np.log((weights * np.exp(logs - top[:, None])).sum(axis=1))


def radii(error: float, sample: Moments, floor: float) -> Floats:
    """How far the mean may lie below the sample mean, if no value can be below `floor`."""
    height = np.maximum(sample.means - floor, 0.0)
    raised = np.flatnonzero(height > 0)
    # In units of the height, the radius is between 0 and 1. Bisect its log odds.
    scaled = Moments(sample.n[raised], np.ones(len(raised)), sample.sds[raised] / height[raised])
    low, high = np.full(len(raised), -30.0), np.full(len(raised), 15.0)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        ruled_out = log_wealth(scaled, 0.0, 1 / (1 + np.exp(middle))) >= -math.log(error)
        low, high = np.where(ruled_out, low, middle), np.where(ruled_out, middle, high)
    height[raised] *= np.where(high < 15, 1 / (1 + np.exp(-high)), 1.0)
    return height


def exceeds(
    error: float, sample: Moments, floor: float, ceiling: float, mean: float, likely: float
) -> Mask:
    """Whether the true mean is shown to be above `mean`.

    Half of the wealth goes on the bet that is best if the output is at `floor` or `ceiling` and
    its mean is `likely`. That bet alone is Wald's sequential test.
    """
    if mean <= floor:
        return (sample.means > floor) | (mean < floor)
    if mean >= ceiling:
        return np.zeros(len(sample.n), dtype=bool)
    wald = min((likely - mean) / (ceiling - mean), BETS[0])
    bets, weights = np.append(BETS, wald), np.append(WEIGHTS, 1.0) / 2
    means = np.full(len(sample.n), mean)
    return log_wealth(sample, floor, means, bets, weights) >= -math.log(error)


def drift(error: float, span: float) -> float:
    """About the radius times the sample size, for identical values that could be `span` lower."""
    return (2 - math.log(error)) * span
