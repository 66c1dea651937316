"""Data that were measured on the real system, and resamples of them."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping
from hashlib import blake2b
from typing import Any, NoReturn

import attrs
import numpy as np

from rsenv import validate
from rsenv.engine import streams
from rsenv.errors import InputError
from rsenv.theory import Ints, diagnostics
from rsenv.workers.variants import Varying

FEWEST_ROWS, FEWEST_BLOCKS = 10, 5
_FALSE_ALARMS = 0.005  # the share of independent data that chance may pass for correlated


class _NotTheData(InputError, AttributeError):
    pass


class Measurements:
    """What `observed` gives. Systems keep the data as the parameter, and this beside them."""

    __slots__ = ("block", "data")

    def __init__(self, data: Any, block: int) -> None:
        self.data, self.block = data, block

    def __len__(self) -> int:
        return len(self.data)

    def __repr__(self) -> str:
        return f"<{len(self):,} observed rows>"

    def __getattr__(self, name: str) -> NoReturn:
        self._refuse()

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise _NotTheData(
            "observed(...) only marks data. Give it to grid, table or System as the whole value of "
            "a parameter, and the model gets the data. Fit to them inside the model, so that a "
            "resample is fitted anew."
        )

    __array__ = __getitem__ = _refuse


Marks = dict[int, Measurements]  # by the id of their data


def observed(data: Any, *, block: int = 1) -> Measurements:
    """Mark data as measurements of the real system, so that `input_error` can resample them.

    It is one value in a grid, and the model gets the data itself. Draw from the data, or fit to
    them, inside the model.

    Parameters
    ----------
    data : array, list, Series or DataFrame
        A row for each observation: ten or more, with no gaps.
    block : int, default 1
        For rows in time order that follow each other, resample runs of this many, such as 7 days.

    Returns
    -------
    Measurements
        A parameter's value, for `grid`, `table` or `System`.

    Examples
    --------
    >>> days = rsenv.observed([12, 9, 14, 11, 8, 15, 10, 13, 9, 12])
    >>> def left_over(rng, stock, days):
    ...     return stock - rng.choice(days)
    >>> rsenv.grid(left_over, stock=[9, 12], days=days).names
    ['stock=9', 'stock=12']
    """
    data, block = unmarked(data), validate.whole(1)("block", block)
    is_table = hasattr(data, "columns") or hasattr(data, "to_numpy")
    if not (
        is_table or isinstance(data, list | tuple) or (isinstance(data, np.ndarray) and data.ndim)
    ):
        raise InputError(
            f"observed takes an array, a list, a Series or a DataFrame, not {data!r:.60}. Read a "
            "file first, as with pandas.read_csv. Mark each set of data by itself."
        )
    if len(data) < FEWEST_ROWS:
        raise InputError(
            f"The observed data have too few rows, {len(data)}, to show their own error. Collect "
            f"at least {FEWEST_ROWS}. With fewer, try some likely values with what_if."
        )
    if len(data) < FEWEST_BLOCKS * block:
        raise InputError(
            f"{len(data):,} rows are too few for blocks of {block:,}. Use at most "
            f"block={len(data) // FEWEST_BLOCKS}, or more data."
        )
    for name, column in columns_of(data).items():
        if len(gaps := gaps_in(column)):
            place = f"row {gaps[0] + 1:,} of {name!r}" if name else f"row {gaps[0] + 1:,}"
            raise InputError(
                f"The observed data have gaps: {place} is missing or infinite ({len(gaps):,} in "
                "all). Fill them, or drop those rows."
            )
    return Measurements(data, block)


def columns_of(data: Any) -> dict[str, np.ndarray]:
    """By name. A single column may have none, and rows of unequal lengths are one column."""
    if hasattr(data, "columns"):
        every = data.get_columns() if hasattr(data, "get_columns") else (c for _, c in data.items())
        return {str(column.name): column.to_numpy() for column in every}
    if hasattr(data, "to_numpy"):
        return {"" if data.name is None else str(data.name): data.to_numpy()}
    if isinstance(data, np.ma.MaskedArray) and not data.dtype.names:
        data = np.ma.filled(data.astype(float), np.nan)
    elif not isinstance(data, np.ndarray):
        try:
            data = np.array(data)
        except ValueError:
            data = np.fromiter(data, dtype=object)
    if data.dtype.names:
        return {name: data[name] for name in data.dtype.names}
    if data.ndim == 1:
        return {"": data}
    return {f"column {n}": own for n, own in enumerate(data.reshape(len(data), -1).T, start=1)}


def gaps_in(column: np.ndarray) -> Ints:
    if column.dtype.kind in "fcmM":
        return np.flatnonzero(~np.isfinite(column))
    return np.flatnonzero([*map(_is_gap, column)] if column.dtype == object else [])


def _is_gap(cell: Any) -> bool:
    if isinstance(cell, numbers.Real):
        return not math.isfinite(cell)
    return cell is None or type(cell).__name__ in ("NAType", "NaTType")


def serial_warning(name: str, columns: Mapping[str, np.ndarray], block: int) -> str | None:
    """For rows that follow each other, if not in blocks. A column that only rises is a clock."""
    numeric = [own.astype(float) for own in columns.values() if own.dtype.kind in "iuf"]
    for values in numeric if block == 1 else ():
        is_a_clock = len(columns) > 1 and (np.diff(values) >= 0).all()
        if not is_a_clock and (
            size := diagnostics.serial_correlation(values, _FALSE_ALARMS / len(numeric))
        ):
            length = max(2, min(diagnostics.batch_for_independence(values), len(values) // 10))
            return (
                f"Each row of {name} follows the last ({size:.2f}). If they are in time order, the "
                f"ranges are too narrow: use observed(data, block={length}). If they are times of "
                "arrival, give the gaps between them. If they are only sorted, all is well."
            )
    return None


def marks_in(values: Iterable[Any]) -> Marks:
    return {id(own.data): own for own in values if isinstance(own, Measurements)}


def unmarked(value: Any) -> Any:
    return value.data if isinstance(value, Measurements) else value


def without_marks(params: Mapping[str, Any]) -> dict[str, Any]:
    return {name: unmarked(value) for name, value in params.items()}


@attrs.frozen(eq=False)
class Resampled(Varying):
    """Replications take the resamples in turn, and then start again."""

    data: Any
    block: int
    resamples: int
    key: str  # of its random numbers

    def rows(self, resample: int) -> Ints:
        """Blocks wrap round the end, so every row is as likely (Politis and Romano 1992)."""
        key = blake2b(ascii(("resample", self.key, resample)).encode(), digest_size=32).digest()
        n, raw = len(self.data), streams.generator(key).bit_generator.random_raw
        starts = (raw(math.ceil(n / self.block)) % np.uint64(n)).astype(np.int64)
        if self.block == 1:
            return starts
        return ((starts[:, None] + np.arange(self.block)) % n).ravel()[:n]

    def at(self, replication: int) -> Any:
        data, rows = self.data, self.rows(replication % self.resamples)
        if hasattr(data, "iloc"):
            return data.iloc[rows].set_axis(data.index)
        if isinstance(data, list | tuple):
            return (list if isinstance(data, list) else tuple)(data[row] for row in rows.tolist())
        return data[rows]

    def described(self, parameter: str, replication: int) -> str:
        return f"resample {replication % self.resamples + 1} of {parameter}"
