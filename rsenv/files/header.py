"""Finds the table in a grid of cells: under any title, and without a row of units."""

from __future__ import annotations

import statistics

import numpy as np
import polars as pl

from rsenv.errors import InputError
from rsenv.files import words
from rsenv.files.formats import Grid
from rsenv.files.numbers import PADDING, is_number
from rsenv.files.sheet import Sheet

_TOP = 200  # rows that are looked at


def table_in(grid: Grid, name: str) -> Sheet | None:
    if grid.header is not None:
        return _under(grid, name, grid.header, 0)
    top = grid.top(_TOP)
    numeric = [sum(map(is_number, row)) for row in top]
    if not any(numeric):
        return None
    filled = [sum(map(bool, row)) for row in top]
    usual = statistics.median(f for f, n in zip(filled, numeric, strict=True) if n)
    at = next(i for i, f in enumerate(filled) if f >= max(usual - 1, min(usual, 2)))
    while at + 1 < len(top) and not numeric[at + 1] and _is_title(*top[at : at + 2]):
        at += 1
    header = top[at]
    counting = filled[at] > 1 and all(map(str.isdigit, filter(None, header)))
    if numeric[at] == filled[at] and not counting:
        if len(header) > 1:
            raise InputError(
                f"{grid.label} has no header: row {grid.lines[at]} holds numbers. Name the columns."
            )
        return _under(grid, name, ["value"], at)
    return headed_at(grid, name, at)


def headed_at(grid: Grid, name: str, at: int) -> Sheet | None:
    """The table whose header is this row, without its units and any repeats of either."""
    header, *below = grid.top(at + _TOP)[at:]
    units = len(below) > 1 and _is_units(below[0], below[1:])
    sheet = _under(grid, name, header, at + 1 + units)
    if sheet and units:
        sheet.notes.append(f"row {grid.lines[at + 1]} left out as units")
    if not sheet or any(map(is_number, header)):
        return sheet
    repeats = [header, below[0]] if units else [header]
    return sheet.only(~np.any([_rows_like(sheet, row) for row in repeats], axis=0)) or None


def _under(grid: Grid, name: str, header: list[str], start: int) -> Sheet | None:
    """The table whose rows begin at `start`, if it has any."""
    frame, lines = grid.frame.slice(start), grid.lines[start:]
    return Sheet(grid.label, name, header, frame, lines, grid.native, [grid.note]) or None


def _is_title(row: list[str], below: list[str]) -> bool:
    """Of two rows of words, the upper is the header unless it says less: units may follow it."""
    own, theirs = (len(set(cells) - {""}) for cells in (row, below))
    return own == 1 or own < theirs


def _is_units(row: list[str], below: list[list[str]]) -> bool:
    """Words over columns of numbers, in a row that is no replication with its values missing."""
    if any(is_number(cell) or words.word(cell) in words.MISSING for cell in row):
        return False
    columns = list(zip(*below, strict=True))
    numeric = [2 * sum(map(is_number, column)) > len(column) for column in columns]
    cells = zip(row, columns, numeric, strict=True)
    if any(cell and cell in column and not number for cell, column, number in cells):
        return False
    over_numbers = [cell for cell, number in zip(row, numeric, strict=True) if number]
    return any(over_numbers) if len(over_numbers) > 1 else any(c.strip("-?") for c in over_numbers)


def _rows_like(sheet: Sheet, row: list[str]) -> np.ndarray:
    """Where files were joined, the header comes again."""
    telling = next(column for column, cell in enumerate(row) if cell)
    cells, head = sheet.cells(telling), row[telling]
    like = ((cells == head) | (cells < "!") | (cells >= "\xa0")).fill_null(False)  # or padded
    found = like.to_numpy().copy()
    if found.any():
        rows = sheet.frame.filter(like).select(
            pl.all().str.strip_chars(PADDING + '"').fill_null("")
        )
        same = rows.select(pl.all_horizontal(pl.nth(c) == cell for c, cell in enumerate(row)))
        found[found] = same.to_series().to_numpy()
    return found
