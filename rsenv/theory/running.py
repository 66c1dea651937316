"""Running means and variances."""

from __future__ import annotations

from typing import Any

import numpy as np

from rsenv.theory import Floats, Ints


class Running:
    """The count, mean and variance of each output of each system.

    Sums are of deviations from a system's first value, so they stay accurate at a large mean.
    They are added strictly in order, so how the values were cut into batches changes no bit.
    """

    def __init__(self, outputs: int, systems: int) -> None:
        self.counts: Ints = np.zeros(systems, dtype=np.int64)
        self._origin = np.zeros((outputs, systems))
        self._sum = np.zeros((outputs, systems))
        self._squares = np.zeros((outputs, systems))
        self._unseen = True

    def grow(self, more: int) -> None:
        """Make room for `more` systems."""
        self.counts, self._unseen = lengthened(self.counts, more), True
        self._origin, self._sum, self._squares = (
            lengthened(rows, more) for rows in (self._origin, self._sum, self._squares)
        )

    def add(self, systems: Ints, counts: Ints, values: Floats) -> None:
        """Take in `values`, a row an output, holding `counts` for each of `systems` in turn."""
        if self._unseen:
            new = (self.counts[systems] == 0) & (counts > 0)
            if new.any():
                self._origin[:, systems[new]] = values[:, (counts.cumsum() - counts)[new]]
            else:
                self._unseen = not self.counts.all()
        owners = systems.repeat(counts)
        for output in range(len(values)):
            deviations = values[output] - self._origin[output][owners]
            np.add.at(self._sum[output], owners, deviations)
            np.add.at(self._squares[output], owners, deviations * deviations)
        self.counts[systems] += counts

    def means(self, output: int = 0) -> Floats:
        """Sample means; 0 where there is no value yet."""
        return self._origin[output] + self._sum[output] / np.maximum(self.counts, 1)

    def variances(self, output: int = 0) -> Floats:
        """Sample variances; 0 where there are fewer than two values."""
        n = np.maximum(self.counts, 1.0)
        total = self._sum[output]
        spread = np.maximum(self._squares[output] - total * (total / n), 0.0)
        return spread / np.maximum(n - 1.0, 1.0)


def lengthened(rows: Any, more: int, fill: int = 0) -> Any:
    """`rows` with `more` columns at the end."""
    return np.concatenate([rows, np.full((*rows.shape[:-1], more), fill, rows.dtype)], axis=-1)


def positions(start: Ints, counts: Ints) -> Ints:
    """`arange(start, start + count)` for each pair, joined."""
    ends = counts.cumsum()
    return (start - ends + counts).repeat(counts) + np.arange(ends[-1] if len(ends) else 0)


def residuals(data: Floats) -> Floats:
    """Each row less its mean; exactly zero for a constant row."""
    shifted = data - data[:, :1]
    return shifted - shifted.mean(axis=1, keepdims=True)


def paired_variances(rows: Floats, columns: Floats) -> Floats:
    """The variance of the differences between each of `rows` and each of `columns`.

    Both hold residuals. Where the inner-product form cancels to rounding error, as it does for
    systems that move together exactly, the variance is zero.
    """
    total = np.add.outer((rows * rows).sum(axis=1), (columns * columns).sum(axis=1))
    # A matrix product would wake BLAS threads, whose spinning costs more than they save.
    squares = np.einsum("in,nj->ij", -2 * rows, np.ascontiguousarray(columns.T))
    squares += total
    total *= 1e-14
    squares[squares <= total] = 0.0
    squares /= rows.shape[1] - 1
    return squares


def within(gaps: Floats, delta: float, scale: float) -> np.ndarray:
    """Whether each gap is at most `delta`, forgiving the rounding of numbers of size `scale`."""
    return gaps <= delta + 4 * np.finfo(float).eps * (abs(scale) + abs(delta))
