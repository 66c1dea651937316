"""The path of an output through one replication."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rsenv.theory import Floats

SIMULATED_TIME, ROWS = "simulated time", "rows"  # the clocks that no column names
_MOST_POINTS = 20_160  # that are kept. It has many divisors, so periods seldom split a point
_NUDGE = 1e-9  # of a period, so that rounding leaves no point before the edge that it is on


class Trace(NamedTuple):
    times: Floats  # rising, if it is `stepwise`
    values: Floats
    start: float
    end: float
    stepwise: bool = False  # whether each value lasts until the next, and is 0 before the first
    clock: str = SIMULATED_TIME

    @classmethod
    def of_steps(cls, times: Floats, values: Floats, clock: str) -> Trace:
        """The last value stands for as long a time as most do."""
        steps = np.diff(np.unique(times))
        last = float(np.median(steps)) if len(steps) else 1.0
        return cls(times, values, float(times.min()), float(times.max()) + last, clock=clock)

    def means(self, start: float, width: float, periods: int) -> Floats:
        """In each of some equal periods; NaN where it has no value."""
        if self.stepwise:
            times = np.concatenate([[self.start], self.times, [self.end]])
            areas = np.append([0.0, 0.0], (self.values * np.diff(times[1:])).cumsum())
            edges = start + width * np.arange(periods + 1)
            within = edges[1:] <= self.end + _NUDGE * width
            return np.where(within, np.diff(np.interp(edges, times, areas)) / width, np.nan)
        places = np.floor((self.times - start) / width + _NUDGE).astype(np.int64)
        counted = (places >= 0) & (places < periods) & np.isfinite(self.values)
        counts = np.bincount(places[counted], minlength=periods)
        totals = np.bincount(places[counted], self.values[counted], periods)
        return totals / np.where(counts > 0, counts, np.nan)

    def coarsened(self) -> Trace:
        """Small enough to send, and to hold for many replications."""
        if len(self.times) <= _MOST_POINTS:
            return self
        width = (self.end - self.start) / _MOST_POINTS
        times = self.start + width * np.arange(_MOST_POINTS)
        return self._replace(times=times, values=self.means(self.start, width, _MOST_POINTS))
