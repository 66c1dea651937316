"""The cells of a file, by its format: delimited text, a workbook, Parquet or JSON records."""

from __future__ import annotations

import io
import os
import re
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import polars as pl

from rsenv.errors import InputError
from rsenv.files import text
from rsenv.files.extent import vet_workbook
from rsenv.files.numbers import PADDING, texts

MOST_BYTES = 500_000_000
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NOT_READ = {
    b"%PDF": "a PDF",
    b"\x1f\x8b": "compressed with gzip, as R's .rds and .RData are too",
    b"BZh9": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
    b"\x89HDF": "an HDF5 file",
    b"ARROW1": "an Arrow or Feather file",
    b"\x93NUMPY": "a numpy array",
    b"MATLAB 5": "a MATLAB file",
    b"\x80\x04\x95": "a pickle",
    b"\x80\x05\x95": "a pickle",
    b"\x00\x01\x00\x00Standard": "an Access database",
    b"<?xml": "XML",
    b"<!DOCTYPE": "a web page",
    b"<html": "a web page",
}
_REMEDY = "which rsenv does not read. Save the table as CSV, xlsx, Parquet or JSON Lines."


@attrs.define(eq=False)
class Grid:
    """Cells as text, without empty rows and comments. Which row is the header is not yet known."""

    label: str  # for messages
    frame: pl.DataFrame
    lines: Any  # each row's number, as an editor shows it
    header: list[str] | None = None  # if the format gives one
    tab: str | None = None  # its name in a workbook
    native: bool = True  # whether its numbers were numbers, and so have decimal points
    note: str = ""
    has_semicolons: bool = False  # as where a comma is the decimal mark

    def top(self, n: int) -> list[list[str]]:
        return [list(row) for row in zip(*map(texts, self.frame.head(n)), strict=True)]


def grids(path: Path, encoding: str | None = None) -> list[Grid]:
    raw, label = _read(path), str(path)
    if raw.startswith(_WORKBOOKS):
        return _tabs(label, raw)
    if raw.startswith(b"PAR1"):
        return [_typed(label, "Parquet", pl.read_parquet, raw)]
    for start, kind in _NOT_READ.items():
        if raw.startswith(start):
            raise InputError(f"{path} is {kind}, {_REMEDY}")
    raw, used = text.as_utf8(raw, label, encoding)
    if re.match(rb'\s*\{\s*"results"\s*:\s*\[\s*\{\s*"command"', raw[:1000]):
        return [_hyperfine(label, raw)]
    if records := re.match(rb'\s*(\[?)\s*\{\s*"[^"\n]*"\s*:', raw[:1000]):
        return [_records(label, raw.replace(b"\r", b"\n"), in_a_list=bool(records[1]))]
    grid = _tidied(label, text.frame_of(raw, label))
    grid.native, grid.note = False, "" if used.startswith("utf") else f"read as {used}"
    grid.has_semicolons = b";" in raw[:1000]
    return [grid]


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            if (size := os.fstat(file.fileno()).st_size) > MOST_BYTES:
                raise InputError(
                    f"{path} has {size / 1e6:,.0f} MB, and the limit is {MOST_BYTES // 10**6} MB a "
                    "file. Export only the outputs in use, or split it."
                )
            return file.read(size or MOST_BYTES)  # a pipe has no size
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None


def spell(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return "" if value is None else str(value).strip()


def _tabs(label: str, raw: bytes) -> list[Grid]:
    import python_calamine as calamine

    vet_workbook(label, raw)
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
        tabs = {
            tab: book.get_sheet_by_name(tab).to_python(skip_empty_area=False)
            for tab in book.sheet_names
        }
    except calamine.CalamineError as error:
        raise InputError(
            f"{label} is not a readable workbook ({error}). Export it again, or if it is a zip "
            "archive, unpack it."
        ) from None
    found = []
    for tab, rows in tabs.items():
        frame = text.of_rows(label, ([*map(spell, row)] for row in rows))
        found.append(attrs.evolve(_tidied(f"{label} [{tab}]", frame), tab=tab))
    return found


def _hyperfine(label: str, raw: bytes) -> Grid:
    def read(data: io.BytesIO) -> pl.DataFrame:
        results = pl.read_json(data, infer_schema_length=None)["results"].explode().struct.unnest()
        runs = results.select("command", "times", run=pl.int_ranges(pl.col("times").list.len()))
        return runs.explode("times", "run")

    return _typed(label, "JSON of hyperfine", read, raw)


def _records(label: str, raw: bytes, *, in_a_list: bool) -> Grid:
    read: Any = pl.read_json if in_a_list else pl.read_ndjson
    if not in_a_list and not re.match(rb"\s*\{[^\n]*\}[ \r]*\n\s*\{", raw):
        raise InputError(
            f"{label} is JSON, but not a list of records or a record a line, {_REMEDY}"
        )
    return _typed(label, "JSON", lambda data: read(data, infer_schema_length=None), raw)


def _typed(label: str, kind: str, read: Any, raw: bytes) -> Grid:
    try:
        frame = read(io.BytesIO(raw))
        while nested := [name for name, dtype in frame.schema.items() if dtype == pl.Struct]:
            frame = frame.unnest(nested, separator=".")
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"{label} is not readable {kind} ({reason}). Export it again.") from None
    return of_columns(label, frame.columns, frame.get_columns())


def of_columns(label: str, header: list[str], columns: list[pl.Series]) -> Grid:
    """From columns that have types."""
    text.refuse_too_many(label, sum(map(len, columns)))
    frame = pl.DataFrame([_as_text(column).alias(str(c)) for c, column in enumerate(columns)])
    return Grid(label, frame, np.arange(frame.height) + 1, header)


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype.is_float():
        return column.cast(pl.Float64).fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    if column.dtype.is_integer() or column.dtype in (pl.String, pl.Categorical):
        return column.cast(pl.String)
    return pl.Series([*map(spell, column.to_list())], dtype=pl.String)


def _tidied(label: str, frame: pl.DataFrame) -> Grid:
    # Comparing is far quicker than stripping. Padding and "#" sort before "$", or are not ASCII.
    first = frame.to_series(0)
    doubtful = ((first < "$") | (first >= "\xa0")).fill_null(True).arg_true().to_numpy()
    keep = np.ones(frame.height, dtype=bool)
    if len(doubtful):
        cells = frame[doubtful].select(pl.all().str.strip_chars(PADDING).fill_null(""))
        filled = cells.select(pl.all() != "").sum_horizontal().to_numpy()
        comment = cells.to_series(0).str.starts_with("# ").to_numpy()
        keep[doubtful] = np.where(comment, filled >= max(frame.width, 2), filled > 0)
    return Grid(
        label,
        frame if keep.all() else frame.filter(keep),
        np.arange(1, len(keep) + 1, dtype=np.int32)[keep],
    )
