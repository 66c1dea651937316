"""One value from all the rows of a replication."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from rsenv.files.reading import Series
from rsenv.files.sheet import combined, first_rows
from rsenv.theory import Floats


def reduced(rows: Series, way: str, times: Floats | None, *, entities: bool) -> Series:
    """`last` goes by `times`, or else by the order of rows. Entities at one time are averaged."""
    assert rows.labels is not None
    numbers = np.unique(rows.labels.codes, return_inverse=True)[1]
    runs = combined(rows.owners, numbers)
    first, counted = first_rows(runs), np.ones(len(runs), dtype=bool)
    if way == "last":
        if times is not None:
            counted = _at_the_end(runs, times)
        if times is None or not entities:
            counted = _at_the_end(runs, np.where(counted, np.arange(len(runs)), -1.0))
    totals = np.bincount(runs[counted], rows.values[counted]).astype(float)
    values = totals if way == "sum" else totals / np.bincount(runs[counted])
    gap = rows.gap if np.isnan(values).any() else None
    return Series(
        rows.owners[first], values, rows.labels.of(first), lambda i: rows.place(first[i]), gap
    )


def counted(means: Callable[[], Series]) -> Series:
    """How many rows each of `means` is of."""
    rows = means().rows
    assert rows is not None
    ones = rows.series._replace(values=np.ones(len(rows.series.values)))
    return reduced(ones, "sum", None, entities=False)


def _at_the_end(runs: np.ndarray, times: Floats) -> np.ndarray:
    ends = np.full(runs.max() + 1, -np.inf)
    np.maximum.at(ends, runs, times)
    return times == ends[runs]
