"""Screening rules (Zhao, Gatica and Eckman 2023). Larger is better; each gives who is kept."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from rsenv.theory import Floats, Ints, Mask
from rsenv.theory.running import paired_variances, positions, residuals, within

_CACHED = 1 << 14  # systems handled at once, so that sorting stays in the processor's cache


def sttb(means: Floats, widths: Floats, delta: float) -> Mask:
    """Equation (1), where `widths` is t * S / sqrt(n), in O(k log k).

    Only a system on the front of high mean and small width can be a rival's strongest opponent,
    and the wider the rival, the further along the front that opponent lies.
    """
    front = np.concatenate([_front(means, widths, part) for part in _parts(len(means), _CACHED)])
    front = _front(means, widths, front)
    heights, squares, kept = means[front], widths[front] ** 2, np.empty(len(means), dtype=bool)
    for part in _parts(len(means), max(_CACHED, len(front))):
        rivals = part[np.argsort(widths[part])]
        own = widths[rivals] ** 2
        opponent = _strongest(heights - heights[-1], squares, own)
        shortfall = heights[opponent] - means[rivals] - np.sqrt(own + squares[opponent])
        kept[rivals] = within(shortfall, delta, heights[-1])
    return kept


def _parts(k: int, size: int) -> Iterator[Ints]:
    return (np.arange(first, min(first + size, k)) for first in range(0, k, size))


def _front(means: Floats, widths: Floats, systems: Ints) -> Ints:
    """Those with a higher mean than every narrower system, by rising width."""
    systems = systems[np.argsort(widths[systems])]
    record = np.maximum.accumulate(means[systems])
    return systems[np.concatenate([[True], record[1:] > record[:-1]])]


def _strongest(means: Floats, squares: Floats, rivals: Floats) -> Ints:
    """For each of the rising `rivals`, the j with the largest means[j] - sqrt(rival + squares[j]).

    The answer rises with the rival, so each is sought between the answers for two neighbours,
    halving the distance between solved rivals in every pass.
    """
    size, half = len(rivals), len(rivals) // 2
    if size > _CACHED:
        j = int((means - np.sqrt(rivals[half] + squares)).argmax())
        below = _strongest(means[: j + 1], squares[: j + 1], rivals[:half])
        return np.concatenate([below, j + _strongest(means[j:], squares[j:], rivals[half:])])
    stride = 1 << (size.bit_length() - 1)
    answers = np.full(2 * stride + 1, len(means) - 1)  # padded at both ends
    answers[0] = 0
    while stride:
        todo = np.arange(stride, size + 1, 2 * stride)
        low = answers[todo - stride]
        spans = answers[todo + stride] - low + 1
        tried = positions(low, spans)
        scores = means[tried] - np.sqrt(rivals[todo - 1].repeat(spans) + squares[tried])
        starts = spans.cumsum() - spans
        top = np.maximum.reduceat(scores, starts).repeat(spans)
        answers[todo] = np.maximum.reduceat(np.where(scores == top, tried, 0), starts)
        stride //= 2
    return answers[1 : size + 1]


def dsttb(means: Floats, widths: Floats, delta: float) -> Mask:
    """Equation (2), by Algorithm 2."""
    top = means.max()
    gaps = top - means
    return within(gaps - widths - (gaps + widths).min(), delta, top)


def paired_sttb(data: Floats, quantile: float, delta: float) -> Mask:
    """Equation (1) on the variance of each pair's differences, for common random numbers.

    Elimination is transitive, so only survivors need to be tried as opponents, best first.
    """
    means, centred = (data - data[0, 0]).mean(axis=1), residuals(data)
    queue = np.argsort(-means)
    kept = np.ones(len(data), dtype=bool)
    while len(queue):
        opponents = queue[: max(1, min(256, (1 << 21) // len(queue)))]
        errors = np.sqrt(paired_variances(centred[queue], centred[opponents]) / data.shape[1])
        shortfall = (means[opponents] - means[queue, None] - quantile * errors).max(axis=1)
        kept[queue] = within(shortfall, delta, data[queue[0], 0])
        queue = queue[len(opponents) :]
        queue = queue[kept[queue]]
    return kept
