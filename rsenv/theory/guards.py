"""Guards against outputs that are not normal. Each only widens a bound or samples more."""

from __future__ import annotations

import math

import numpy as np
import scipy

from rsenv.theory import Floats, Ints
from rsenv.theory.moments import Moments
from rsenv.theory.pairs import prefix_means, prefix_sds

RARE = 0.05
COCHRAN = 25  # observations for each unit of squared skewness, before a two-sided t interval holds
FLAT = 1e-5  # of the systems' own spread: differences that vary less are rounding error
_SURPRISE = 0.05  # the chance that normal values give a false alarm


def replications_to_see(rare: float, alpha: float) -> int:
    """How many it takes until an event of probability `rare` has occurred, but for `alpha`."""
    return math.ceil(math.log(alpha) / math.log1p(-rare))


def rarest_seen(replications: int, alpha: float) -> float:
    """The probability of the rarest event that would have occurred by now, but for `alpha`."""
    return -math.expm1(math.log(max(alpha, 1e-12)) / replications)


def skew_margins(sample: Moments, margins: Floats) -> Floats:
    """What a lower bound's margin must grow by, from the first term of Edgeworth's series.

    Only a long lower tail does harm: until it shows, it raises the mean and hides the spread.
    """
    return np.maximum(-sample.skews, 0.0) * (margins**2 / 3 + 1 / (6 * np.maximum(sample.n, 1)))


def unshared_loss(own: Floats, mean: float, sd: float, shared: Ints, margin: float) -> Floats:
    """How much each pair's lower bound must drop for a loss that the pair has not seen.

    A pair is judged on the first `shared` of the leader's values `own`. If a later value is lower
    than those can explain, the rival is not assumed to suffer the same, and the bound drops by
    what the leader's whole sample leaves in doubt: `margin` times the part of its `sd` that the
    pair has not seen.
    """
    worst, drops = int(own.argmin()), np.zeros(len(shared))
    unseen = np.flatnonzero((shared > 0) & (shared <= worst))
    if len(unseen):
        n = shared[unseen]
        flattery, seen_sds = prefix_means(own, n), prefix_sds(own, n)
        spreads = seen_sds * np.sqrt(1 + 1 / n)
        unseen_sds = np.sqrt(np.maximum(sd - seen_sds, 0.0)) * np.sqrt(sd + seen_sds)
        scores = (own[worst] - mean - flattery) / np.maximum(spreads, 1e-50 * sd + 1e-300)
        surprising = scipy.special.stdtr(n - 1, scores) * (len(own) - n) < _SURPRISE
        drops[unseen] = surprising * (np.maximum(flattery, 0.0) + margin * unseen_sds)
    return drops
