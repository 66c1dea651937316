"""The first three moments of several samples at once."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from rsenv.theory import Floats, Ints


class Moments(NamedTuple):
    """An entry for each sample."""

    n: Ints
    means: Floats
    sds: Floats
    skews: Floats = np.zeros(1)

    def negated(self) -> Moments:
        return Moments(self.n, -self.means, self.sds, -self.skews)

    def of(self, samples: Any) -> Moments:
        skews = self.skews if len(self.skews) < len(self.n) else self.skews[samples]
        return Moments(self.n[samples], self.means[samples], self.sds[samples], skews)


class PowerSums:
    """Sums of the first three powers of each sample's deviations from its first value.

    Deviations keep the sums accurate at a large mean, and a common unit keeps the cubes finite.
    """

    def __init__(self, samples: int) -> None:
        self.n = np.zeros(samples, dtype=np.int64)
        self._sums = np.zeros((3, samples))
        self._unit = 0.0

    def add(self, owners: Ints, deviations: Floats) -> None:
        largest = float(np.abs(deviations).max(initial=0.0))
        if largest > 1e30 * self._unit:
            self._sums *= (self._unit / largest) ** np.array([[1], [2], [3]])
            self._unit = largest
        self.n = self.n + np.bincount(owners, minlength=len(self.n))
        if largest:
            power = scaled = deviations / self._unit
            for row in self._sums:
                row += np.bincount(owners, power, len(row))
                power = power * scaled

    def moments(self, first: Floats) -> Moments:
        """`first` holds each sample's first value."""
        mean, square, cube = self._sums / self.n
        variance = np.maximum(square - mean * mean, 0.0)
        third = cube - mean * (3 * variance + mean * mean)
        skews = third / np.maximum(variance * np.sqrt(variance), 1e-300)
        sds = self._unit * np.sqrt(variance * self.n / np.maximum(self.n - 1, 1))
        return Moments(self.n, first + self._unit * mean, sds, np.where(variance > 0, skews, 0.0))


def moments_of(windows: Iterable[tuple[Floats, Ints]]) -> Moments:
    """Of some samples, given a stretch of each at a time: its values in turn, and its length.

    The first stretch of none is empty. A sample with a gap has NaN.
    """
    for place, (values, counts) in enumerate(windows):
        if not place:
            sums, first = PowerSums(len(counts)), values[counts.cumsum() - counts]
        owners = np.arange(len(counts)).repeat(counts)
        deviations = values - first[owners]
        gap = np.bincount(owners, ~np.isfinite(deviations), len(counts)) > 0
        first[gap] = np.nan
        sums.add(owners, np.where(gap[owners], 0.0, deviations))
    found = sums.moments(first)
    return found._replace(sds=np.where(np.isnan(first), np.nan, found.sds))
