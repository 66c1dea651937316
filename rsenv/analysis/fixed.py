"""The core's bounds, on a fixed number of values that are at hand."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from rsenv.analysis.bound import EVERY_SYSTEM, Bound, Column
from rsenv.analysis.fieller import Fieller
from rsenv.analysis.intervals import Intervals
from rsenv.analysis.means import GuardedStudent
from rsenv.analysis.measures import Mean, Measure, Ratio
from rsenv.analysis.sampling import Sampling, Sizes
from rsenv.analysis.support import Support
from rsenv.theory import Floats, Ints, guards
from rsenv.theory.moments import Moments, moments_of


class Rows:
    """As a series: some samples, none of them empty, in place of systems."""

    def __init__(self, rows: Sequence[Floats] | Floats) -> None:
        self._rows, self.counts = rows, np.array([len(row) for row in rows])

    def values(self, system: int) -> Floats:
        return self._rows[system]

    def observations(self, systems: Ints, n: Ints) -> Floats:
        return np.concatenate([self._rows[s][:size] for s, size in zip(systems, n, strict=True)])

    def moments(self) -> Moments:
        return self._moments

    @cached_property
    def _moments(self) -> Moments:
        return moments_of([(np.concatenate(list(self._rows)), self.counts)])

    def against(self, system: int, others: Any) -> Moments:
        others = np.arange(len(self.counts))[others]
        n = np.minimum(self.counts[others], self.counts[system])
        own = self.observations(np.full(len(n), system), n)
        return moments_of([(own - self.observations(others, n), n)])


def fixed_sampling(alpha: float, rare: float = guards.RARE) -> Sampling:
    return Sampling(Sizes.FIXED, alpha, rare, 2, 1)


def bound_on(
    measure: Measure,
    inputs: Sequence[Sequence[Floats] | Floats],
    sampling: Sampling,
    supports: Mapping[str, Support | None] | None = None,
) -> Bound:
    """`inputs` has the samples of each of the measure's inputs. Skew is guarded against."""
    pairs = zip(measure.inputs, inputs, strict=True)
    columns = [Column(name, Rows(rows), (supports or {}).get(name)) for name, rows in pairs]
    if isinstance(measure, Ratio):
        return Fieller(str(measure), columns, sampling, GuardedStudent)
    if isinstance(measure, Mean) and columns[0].support is None:
        return GuardedStudent(columns[0], sampling)
    return measure.bound(columns, sampling)


def means_together(rows: Sequence[Floats], alpha: float) -> Intervals:
    """Ranges that hold together. Values that never varied are taken at their word."""
    fewest = min(map(len, rows))
    sampling = fixed_sampling(alpha, guards.rarest_seen(max(fewest - 1, 1), alpha))
    return bound_on(Mean(""), [rows], sampling).intervals(alpha / (2 * len(rows)), EVERY_SYSTEM)
