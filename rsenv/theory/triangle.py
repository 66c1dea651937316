"""Who leaves a triangular continuation region, and when, in a block of partial sums."""

from __future__ import annotations

import numpy as np

from rsenv.theory import Floats, Ints
from rsenv.theory.running import paired_variances, residuals

_CELLS = 1 << 16  # the largest temporary array: small enough to stay in the processor's cache
_FEW = 6000  # comparisons that cost next to nothing


def accumulate(carry: Floats, block: Floats) -> Floats:
    """Partial sums along the last axis, the same to the last bit however the block was cut."""
    sums = block.copy()
    sums[..., 0] += carry
    return sums.cumsum(axis=-1, out=sums)


def pair_heights(first_stage: Floats, factor: float) -> Floats:
    """`factor` times the variance of each pair's differences."""
    centred = residuals(first_stage)
    heights = np.empty((len(centred), len(centred)))
    step = max(1, _CELLS // len(centred))
    for row in range(0, len(centred), step):
        heights[row : row + step] = factor * paired_variances(centred[row : row + step], centred)
    return heights


def knock_out(
    sums: Floats, steps: Ints, heights: Floats, members: Ints, delta: float
) -> tuple[Ints, Ints]:
    """Play the comparisons of Kim and Nelson through a block, as if one step at a time.

    Row i of `sums` belongs to row `members[i]` of `heights`. Gives, for each row, the column at
    which it is eliminated (the block's width if it is not) and the row that eliminates it.
    """
    size, width = sums.shape
    exits, winners = np.full(size, width), np.full(size, -1)
    rows, start = np.arange(size), 0
    while len(rows) > 1:
        # Few pairs can part in a short window, and only those are looked at.
        window = slice(start, start + max(8, _FEW // len(rows) ** 2, steps[start] // 3))
        when, by = _first_losses(sums[rows, window], steps[window], heights, members[rows], delta)
        seen = len(steps[window])
        # A loss to a system that has itself left earlier is void: replay from the first such loss.
        void = (when < seen) & (when[by] < when)
        valid = int(when[void].min()) if void.any() else seen
        out = when < valid
        exits[rows[out]], winners[rows[out]] = start + when[out], rows[by[out]]
        rows, start = rows[~out], start + valid
        if start == width:
            break
    return exits, winners


def _first_losses(
    sums: Floats, steps: Ints, heights: Floats, members: Ints, delta: float
) -> tuple[Ints, Ints]:
    """Each row's first loss to any other row, and to which, as if none were eliminated."""
    size, width = sums.shape
    narrowing = steps * (delta / 2)
    tilt = 1e-9 * delta / len(heights)  # equal sums part in favour of the earlier system
    order = (-sums[:, -1]).argsort(kind="stable")  # leaders first: a loss to one is seldom void
    if size * size * width <= _FEW:  # every pair at once is then quicker than finding candidates
        rivals, own = members[order], members[:, None, None]
        lead = sums[order].T - sums[:, :, None] + tilt * (own - rivals)
        lost = (lead > np.maximum(heights[own, rivals] - narrowing[:, None], 0.0)).reshape(size, -1)
        best = np.where(lost.any(axis=1), lost.argmax(axis=1), width * size)
        return best // size, order[best % size]
    behind = sums - sums.max(axis=0)
    lowest, highest = behind.min(axis=1), behind.max(axis=1)
    highest += 1e-8 * delta + 1e-12 * (narrowing[-1] - lowest.min())  # lest rounding hide a pair
    ranks, tops = np.empty(len(heights), dtype=np.int64), np.full(len(heights), -np.inf)
    ranks[members[order]], tops[members] = np.arange(size), highest + narrowing[-1]
    best = np.full(size, width * size)
    step, chunk = max(1, _CELLS // len(heights)), max(1, _CELLS // width)
    for first in range(0, size, step):
        lowered = heights[members[first : first + step]]
        lowered += lowest[first : first + step, None]
        candidates = np.flatnonzero(lowered < tops)
        for at in range(0, len(candidates), chunk):
            local, rivals = np.divmod(candidates[at : at + chunk], len(heights))
            i, rank = local + first, ranks[rivals]
            lead = sums[order[rank]] - sums[i]
            lead += (tilt * (members[i] - rivals))[:, None]
            lost = lead > np.maximum(heights[members[i], rivals][:, None] - narrowing, 0.0)
            hit = lost.any(axis=1)
            np.minimum.at(best, i[hit], lost.argmax(axis=1)[hit] * size + rank[hit])
    return best // size, order[best % size]


def exits(
    sums: Floats, steps: Ints, heights: Floats, tolerances: Floats
) -> tuple[Ints, np.ndarray]:
    """For sums of shape (constraints, systems, steps): the first exit, and whether it is upward.

    A sum that stays inside exits at the block's width. One on a closed boundary exits downward.
    """
    slopes = tolerances[:, None, None] / 2
    bounds = np.maximum(heights[:, :, None] - slopes * steps, 0.0)
    outside = np.abs(sums) >= bounds
    first = outside.argmax(axis=2)
    at_exit = np.take_along_axis(sums, first[:, :, None], axis=2)[:, :, 0]
    left = outside.any(axis=2)
    return np.where(left, first, len(steps)), left & (at_exit > 1e-9 * tolerances[:, None])
