"""A table of parameters, as a mapping a row. Empty cells are left out."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from rsenv.errors import InputError
from rsenv.files import formats, numbers, typed, words
from rsenv.files.header import is_row_of_units

NAMING = ("name", "system", "scenario")  # the heads of a column that names the systems
_MOST_ABOVE = 30  # rows among which the header is sought
_LIKE_A_NOTE = re.compile(r"^[*#`]|:\s|\.$")

Line = tuple[int, list[str]]  # a row's number, and its cells


class Row(NamedTuple):
    written: dict[str, Any]  # which give a system its name
    meant: dict[str, Any]


class Taker(Protocol):
    """What is known of the model that a table is for."""

    parameters: Collection[str]
    takes_any: bool
    parses_text: bool

    def mentions(self, text: str) -> bool: ...

    def wants_text(self, parameter: str, cells: Sequence[str]) -> bool: ...


def from_frame(frame: Any) -> list[dict[str, Any]]:
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(names=[name or "name" for name in frame.index.names])
    rows: list[dict[str, Any]] = [{} for _ in range(len(frame))]
    for name, column in frame.items():
        filled = column.notna().to_numpy()
        values = column[filled].tolist()
        # A gap turns a column of whole numbers into floats.
        if column.dtype.kind == "f" and not filled.all() and all(v.is_integer() for v in values):
            values = [int(value) for value in values]
        for row, value in zip(np.flatnonzero(filled), values, strict=True):
            rows[row][name] = value
    return rows


def from_file(path: Path, model: Taker, decimal: str | None) -> list[Row]:
    """The first sheet that has a header and rows under it."""
    for grid in formats.grids(path):
        named_by_format = [grid.header] if grid.header else []
        rows = named_by_format + grid.top(grid.frame.height)
        lines = [0] * len(named_by_format) + grid.lines.tolist()
        top = _header(rows, model)
        body = _without_trimmings(list(zip(lines, rows, strict=True))[top:], model)
        if body:
            every = (typed.digits_of(cell) for _, row in body for cell in row)
            mark = "." if grid.native else decimal or numbers.decimal_mark(every)
            return _rows(path, rows[top], body, model, typed.Marks(mark, grid.has_semicolons))
    raise InputError(f"{path} has no data: it needs the parameters' names, and rows under them.")


def _parameter(head: str, model: Taker) -> str | None:
    """A head may have capitals, spaces and a unit in brackets."""
    if head in model.parameters or head.casefold() in NAMING:
        return head
    bare = words.word(re.sub(r"\s*[(\[].*[)\]]$", "", head))
    alike = [name for name in model.parameters if words.word(name) == bare]
    return alike[0] if len(alike) == 1 and not model.takes_any else None


def _header(rows: list[list[str]], model: Taker) -> int:
    """The row that names most parameters, or else the first that is as wide as a row gets."""
    top = rows[:_MOST_ABOVE]
    known = [sum(_parameter(cell, model) is not None for cell in row if cell) for row in top]
    if any(known):
        return known.index(max(known))
    filled = [sum(map(bool, row)) for row in top]
    return filled.index(max(filled)) if top else 0


def _without_trimmings(numbered: list[Line], model: Taker) -> list[Line]:
    """The rows under the header, less a row of units and any notes at the foot."""
    if len(numbered) < 2:
        return []
    (_, header), *body = numbered
    naming = [c for c, head in enumerate(header) if head.casefold() in NAMING]
    for place in range(len(body) - 1, 0, -1):
        if _is_a_note(
            body[place - 1], body[place], [row for _, row in body[:place]], naming, model
        ):
            del body[place:]
        elif sum(map(bool, body[place][1])) > 1:
            break
    (_, first), below = body[0], [row for _, row in body[1:]]
    unnamed = all(words.word(first[c]) in ("", "unit", "units") for c in naming)
    known = all(map(typed.is_a_unit, first, header))  # which is all that shows it, with no names
    is_units = unnamed and below and is_row_of_units(first, below) and (naming or known)
    return body[1:] if is_units and not any(map(model.mentions, first)) else body


def _is_a_note(
    before: Line, own: Line, above: list[list[str]], naming: list[int], model: Taker
) -> bool:
    """A row with a name alone may be a system that keeps every default."""
    (line, row), filled = own, [c for c, cell in enumerate(own[1]) if cell]
    text = row[filled[0]]
    if naming and words.word(text) in ("total", "totals", "sum"):
        return any(_adds_up(cell, [other[c] for other in above]) for c, cell in enumerate(row))
    if len(filled) > 1 or model.mentions(text):
        return False
    if all(numbers.is_number(other[filled[0]]) for other in above):
        return not numbers.is_number(text) and (line > before[0] + 1 or " " in text)
    full = (other for other in above if sum(map(bool, other)) > 1)
    if len(row) == 1 or any(_LIKE_A_NOTE.search(other[filled[0]]) for other in full):
        return False
    return bool(_LIKE_A_NOTE.search(text)) or (line > before[0] + 1 and text.count(" ") > 2)


def _adds_up(total: str, cells: list[str]) -> bool:
    values = [numbers.value(cell.replace(",", "."), ".") for cell in (total, *cells)]
    return (
        bool(values[0])
        and len(cells) > 1
        and math.isclose(values[0] or 0, sum(filter(None, values[1:])))
    )


def _rows(
    path: Path, header: list[str], body: list[Line], model: Taker, marks: typed.Marks
) -> list[Row]:
    names = [head and (_parameter(head, model) or head) for head in header]
    if len(set(names) - {""}) < sum(map(bool, names)):
        raise InputError(f"{path} has two columns with the same name. Rename one.")
    rows = [Row({}, {}) for _ in body]
    for column, (name, *cells) in enumerate(zip(names, *(row for _, row in body), strict=True)):
        if not name and column and any(cells):
            raise InputError(f"{path} has values in a column with no name. Name or clear it.")

        def place(row: int, name: str = name) -> str:
            return f"{path}, row {body[row][0]}, column {name!r}"

        written, meant = typed.as_written(cells, marks, place) if name else cells, None
        if (
            name
            and (name in model.parameters or name.casefold() not in NAMING)
            and not model.wants_text(name, cells)
        ):
            meant = typed.as_yes_or_no(cells)
            meant = meant or (
                None if model.parses_text else typed.as_amounts(name, cells, marks, place)
            )
        for row, cell, own, value in zip(rows, cells, written, meant or written, strict=True):
            if name and cell:
                row.written[name], row.meant[name] = own, value
    return rows
