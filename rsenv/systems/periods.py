"""One output's path through a replication, as a few numbers that a store can hold."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from rsenv.systems.series import traces_in
from rsenv.theory.traces import Trace
from rsenv.workers.outputs import Outputs

WIDTH, IS_A_LEVEL = "#width", "#level"  # of its periods, or 0 if it has no such series; 0 or 1
CLOCK, OTHERS = "#clock", "#others"  # as text: what its times are on, and the series that there are
PARTS = ("total", "count", "time")  # in each period, of its observations; the last is their sum too


@attrs.frozen
class InPeriods:
    """Reads what a model returns. Periods start at whole multiples of their width."""

    output: str
    periods: int
    until: float | None  # if all replications have one clock that is known beforehand

    def __call__(self, returned: Any) -> Outputs:
        traces = traces_in(returned)
        if (trace := traces.get(self.output)) is None:
            return {WIDTH: 0.0, OTHERS: f"series: {', '.join(map(repr, list(traces)[:40]))}"}
        width = self._width(trace)
        outputs: Outputs = {
            WIDTH: width,
            IS_A_LEVEL: float(trace.stepwise),
            CLOCK: f"clock: {trace.clock}",
        }
        for period, *parts in zip(*(own.tolist() for own in self._sums(trace, width)), strict=True):
            outputs |= {f"{name} {period}": own for name, own in zip(PARTS, parts, strict=True)}
        return outputs

    def _width(self, trace: Trace) -> float:
        """A power of two, so that the periods of a short replication fit into a long one's."""
        if self.until is not None:
            return self.until / self.periods
        return float(2.0 ** math.ceil(math.log2((trace.end - trace.start) / self.periods)))

    def _sums(self, trace: Trace, width: float) -> tuple[np.ndarray, ...]:
        if trace.stepwise:
            means = trace.means(0.0, width, self.periods)
            periods = np.flatnonzero(~np.isnan(means))
            return periods, means[periods], np.ones(len(periods)), (periods + 0.5) * width
        known = np.isfinite(trace.values)
        times, values = trace.times[known], trace.values[known]
        periods, places = np.unique(
            np.floor(times / width + 1e-9).astype(np.int64), return_inverse=True
        )
        totals, counts, moments = (
            np.bincount(places, own, len(periods)) for own in (values, 1 + 0 * values, times)
        )
        return periods, totals, counts, moments
