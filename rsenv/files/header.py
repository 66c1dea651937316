"""Finds the table in a grid of cells: under any title, and without a row of units."""

from __future__ import annotations

import statistics
from typing import Any

import numpy as np
import polars as pl

from rsenv.files import words
from rsenv.files.formats import Grid
from rsenv.files.numbers import PADDING, is_number, value
from rsenv.files.reading import Ambiguous, Choice
from rsenv.files.sheet import Sheet

_TOP = 200  # rows that are looked at


def table_in(grid: Grid, name: str, headed: bool | None = None) -> Sheet | None:
    """`headed` says whether it has a header, if the user has."""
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
    first = top[at]
    if headed or (headed is None and not _is_data(first, top[at + 1 :])):
        return headed_at(grid, name, at)
    if headed is None and len(first) > 1:
        raise Ambiguous(
            f"{grid.label} has no header: row {grid.lines[at]} holds numbers. Name the columns. "
            "With header=False (--no-header) they are called 'column 1' and so on.",
            _without_a_header(top[at:]),
        )
    width = max(c for row in top for c, cell in enumerate(row) if cell) + 1
    heads = [f"column {c + 1}" if c < width else "" for c in range(len(first))]
    return _under(grid, name, heads if len(heads) > 1 else ["value"], at)


def _is_data(row: list[str], below: list[list[str]]) -> bool:
    """Numbers may head columns too. Then they are in order, or unlike the values under them."""
    columns = [[*filter(None, own)] for own in zip(*below, strict=True)] or [[] for _ in row]
    numeric = [c for c, own in enumerate(columns) if 2 * sum(map(is_number, own)) > len(own)]
    if not below or not all(is_number(row[c]) for c in numeric) or not any(map(is_number, row)):
        return not below and all(map(is_number, filter(None, row)))
    if len(row) == 1 or not all(c in numeric or row[c] not in columns[c] for c in range(len(row))):
        return True
    whole = all(row[c].isdigit() for c in numeric)
    if not whole and len(numeric) == sum(map(bool, row)):
        return True
    heads, values = _numbers([row[c] for c in numeric]), [_numbers(columns[c]) for c in numeric]
    steps = np.diff(heads)
    if (
        whole
        and len(steps)
        and np.ptp(steps) == 0
        and (steps[0] == 1 or (len(steps) > 1 and steps[0]))
    ):
        return False
    if whole and len(steps) > 1 and heads.all() and np.ptp(heads[1:] / heads[:-1]) == 0 != steps[0]:
        return False
    near = all(abs(h - np.median(v)) <= 2 * np.ptp(v) for h, v in zip(heads, values, strict=True))
    if len(numeric) < sum(map(bool, row)):  # each row has a name, and may have its own scale
        return bool((steps <= 0).any() and (steps >= 0).any()) or (
            not whole and (near or len(numeric) == 1)
        )
    return near and all((own % 1 == 0).all() for own in values)


def _numbers(cells: list[str]) -> np.ndarray:
    found = (value(cell, ".") or value(cell, ",") or 0.0 for cell in filter(is_number, cells))
    return np.array(list(found))


def _without_a_header(rows: list[list[str]]) -> list[Choice]:
    names = [row[0] for row in rows]
    across: dict[str, Any] = {"header": False, "layout": "across"}
    choices = [Choice("If each row is a replication", {"header": False})]
    if all(is_number(cell) for cell in rows[0] if cell):
        choices = [
            Choice("If each column is a system", {"header": False, "layout": "wide"}),
            Choice("If each row is a system, and each column a replication", across),
            Choice(
                "If each row is a replication of one system", {"header": False, "layout": "long"}
            ),
        ]
    elif not is_number(names[0]) and len(set(names)) == len(names):
        choices = [
            Choice(
                "If each row is an output, and each column a replication",
                across | {"metric": "column 1"},
            ),
            Choice("If each row is a system, and each column a replication", across),
        ]
        return choices
    return [*choices, Choice("If that row is a header after all", {"header": True})]


def headed_at(grid: Grid, name: str, at: int) -> Sheet | None:
    """The table whose header is this row, without its units and any repeats of either."""
    header, *below = grid.top(at + _TOP)[at:]
    units = len(below) > 1 and is_row_of_units(below[0], below[1:])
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


def is_row_of_units(row: list[str], below: list[list[str]]) -> bool:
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
