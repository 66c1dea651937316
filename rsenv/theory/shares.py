"""Whole replications from shares."""

from __future__ import annotations

import numpy as np

from rsenv.theory import Floats, Ints

_PARTS = 10_000  # of a replication: shares that differ by rounding alone stay tied


def apportion(weights: Floats, total: int) -> Ints:
    """`total` in proportion to `weights`, by largest remainders. A zero weight gets nothing."""
    parts = max(_PARTS, len(weights))  # so that all the rounding together is under one replication
    quotas = np.rint(weights * (parts * total / weights.sum())).astype(np.int64)
    counts, remainders = np.divmod(quotas, parts)
    counts[(-remainders).argsort(kind="stable")[: total - counts.sum()]] += 1
    return counts


def top_up(targets: Floats | Ints, counts: Ints, total: int) -> Ints:
    """`total` shared by how far each count is below its target. The targets sum to enough."""
    return apportion(np.maximum(targets - counts, 0.0), total)


def level(counts: Ints, total: int) -> Ints:
    """`counts` cut down to `total`, the largest first."""
    low, high = 0, int(counts.max(initial=0))
    while low < high:
        middle = (low + high + 1) // 2
        fits = np.minimum(counts, middle).sum() <= total
        low, high = (middle, high) if fits else (low, middle - 1)
    cut = np.minimum(counts, low)
    cut[np.flatnonzero(counts > low)[: total - cut.sum()]] += 1
    return cut
