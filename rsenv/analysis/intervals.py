"""Confidence intervals, as data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rsenv.theory import Floats


class Interval(NamedTuple):
    """An estimate, and the range that the true value lies in. An end may be infinite."""

    estimate: float
    low: float
    high: float

    def negated(self) -> Interval:
        return Interval(0.0 - self.estimate, 0.0 - self.high, 0.0 - self.low)


class Intervals(NamedTuple):
    """An interval for each of some systems; NaN where there are no data."""

    estimate: Floats
    low: Floats
    high: Floats

    @classmethod
    def around(cls, estimate: Floats, below: Floats, above: Floats) -> Intervals:
        return cls(estimate, estimate - below, estimate + above)

    @classmethod
    def stack(cls, each: Sequence[Interval]) -> Intervals:
        return cls(*np.array(each, dtype=float).T)

    def of(self, places: Any) -> Intervals:
        return Intervals(*(column[places] for column in self))

    def at(self, place: int) -> Interval:
        return Interval(*(float(column[place]) + 0.0 for column in self))

    def times(self, sign: float) -> Intervals:
        return self if sign > 0 else Intervals(0.0 - self.estimate, 0.0 - self.high, 0.0 - self.low)
