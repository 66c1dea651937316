"""Screening on samples whose sizes differ between paired systems, or depended on the data."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from rsenv.procedures.evidence import Evidence
from rsenv.theory import Floats, Mask
from rsenv.theory.constants import t_quantile
from rsenv.theory.running import within

_MOST_OPPONENTS = 200  # trying fewer opponents keeps more systems, and so stays valid


def screen_in_pairs(evidence: Evidence, error: float, delta: float) -> Mask:
    """STTB on each pair's shared replications, for sizes that were fixed in advance."""

    def least_lead(opponent: int) -> Floats:
        gaps = evidence.differences(opponent)
        return gaps.means - t_quantile(error, gaps.n - 1) * gaps.sds / np.sqrt(gaps.n)

    return _survivors(evidence, np.ones(len(evidence.counts), dtype=bool), least_lead, delta)


def screen_at_any_size(evidence: Evidence, alpha: float, delta: float, *, keep_all: bool) -> Mask:
    """A screen on bounds that hold at every sample size.

    A given good system is lost only if its own upper bound fails, or another's lower bound, or
    the bound of one of its pairs. To keep all good systems, every upper bound must hold.
    """
    k = len(evidence.counts)
    others = max(k - 1, 1)
    if keep_all:
        pair, lower, upper = 0.0, alpha / (2 * k), alpha / (2 * k)
    else:
        pair, lower, upper = alpha / (2 * others), alpha / (4 * others), alpha / 4
    means = evidence.moments().means
    floor = (means - evidence.below(lower)).max()
    kept = within(floor - means - evidence.above(upper), delta, means.max())
    if not pair:
        return kept
    return _survivors(evidence, kept, lambda opponent: evidence.least_lead(pair, opponent), delta)


def _survivors(
    evidence: Evidence, kept: Mask, least_lead: Callable[[int], Floats], delta: float
) -> Mask:
    """Those of `kept` that no survivor leads by more than `delta`. The best-looking go first."""
    means = evidence.moments().means
    order = np.argsort(-means, kind="stable")
    for opponent in order[kept[order]][:_MOST_OPPONENTS].tolist():
        if kept[opponent]:
            kept &= within(least_lead(opponent), delta, means[opponent])
    return kept
