"""Screening rules (Zhao, Gatica and Eckman 2023). Larger is better; each gives who is kept."""

from __future__ import annotations

import numpy as np

from rsenv.theory import Floats, Ints, Mask
from rsenv.theory.running import paired_variances, positions, residuals, within


def sttb(means: Floats, widths: Floats, delta: float) -> Mask:
    """Equation (1), where `widths` is t * S / sqrt(n), in O(k log k).

    Only a system on the front of high mean and small width can be a rival's strongest opponent,
    and the wider the rival, the further along the front that opponent lies.
    """
    order = np.argsort(widths)
    ranked, squares = means[order], widths[order] ** 2
    record = np.maximum.accumulate(ranked)
    front = np.flatnonzero(np.concatenate([[True], record[1:] > record[:-1]]))
    opponent = front[_strongest(ranked[front] - ranked[front[-1]], squares[front], squares)]
    kept = np.empty(len(means), dtype=bool)
    shortfall = ranked[opponent] - ranked - np.sqrt(squares + squares[opponent])
    kept[order] = within(shortfall, delta, record[-1])
    return kept


def _strongest(means: Floats, squares: Floats, rivals: Floats) -> Ints:
    """For each of the rising `rivals`, the j with the largest means[j] - sqrt(rival + squares[j]).

    The answer rises with the rival, so each is sought between the answers for two neighbours,
    halving the distance between solved rivals in every pass.
    """
    size = len(rivals)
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
