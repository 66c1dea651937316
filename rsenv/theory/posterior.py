"""How likely a system is to be good, if each mean is normal around its estimate."""

from __future__ import annotations

import numpy as np
import scipy

from rsenv.theory import Floats, Ints

_LEVELS = (np.arange(200) + 0.5) / 200  # the integrand rises, so the error is < 1/400
_CANDIDATES = 10


def chance_good(system: int, means: Floats, errors: Floats, delta: float) -> float:
    """The chance that `system` is within `delta` of the largest mean."""
    leads = means[system] - means + delta
    close = leads < 6 * (errors + errors[system])
    close[system] = False
    nodes = scipy.special.ndtri(_LEVELS)
    rivals, logs = np.flatnonzero(close), np.zeros(len(nodes))
    for first in range(0, len(rivals), 4096):
        part = rivals[first : first + 4096]
        ahead = leads[part, None] + errors[system] * nodes
        spread = errors[part, None]
        z = np.divide(ahead, spread, out=np.copysign(np.inf, ahead), where=spread > 0)
        logs += scipy.special.log_ndtr(z).sum(axis=0)
    return float(np.exp(logs).mean())


def likeliest_good(means: Floats, errors: Floats, delta: float) -> int:
    """Of the systems with the best sample means, the one most likely to be good."""
    candidates = np.argsort(-means, kind="stable")[:_CANDIDATES]
    candidates = candidates[means[candidates] >= means.max() - delta - 2 * errors[candidates[0]]]
    return int(max(candidates, key=lambda system: chance_good(system, means, errors, delta)))


def shrunk(counts: Ints, means: Floats, variances: Floats) -> Floats:
    """Each mean drawn toward the average, the more as it is noisy (empirical Bayes)."""
    centre, spread = means.mean(), means.var()
    if not spread:
        return means
    noise = ((counts - 1) * variances + 2 * variances.mean()) / (counts + 1) / counts
    real = max(spread - noise.mean(), 0.1 * spread)  # the variance of the true means
    return centre + (means - centre) * (real / (real + noise))
