"""A table of parameters, as a mapping a row. Empty cells are left out."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np

from rsenv.errors import InputError
from rsenv.files import formats, numbers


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


def from_file(path: Path) -> list[dict[str, Any]]:
    """The first sheet that has a header and rows under it."""
    for grid in formats.grids(path):
        named_by_format = [grid.header] if grid.header else []
        rows = named_by_format + grid.top(grid.frame.height)
        cells = np.array(rows, dtype=object).reshape(len(rows), grid.frame.width)
        lines, native = [0] * len(named_by_format) + grid.lines.tolist(), grid.native
        filled = (cells != "").sum(axis=1)
        top = int((filled >= min(filled.max(initial=0), 2)).argmax()) if len(cells) else 0
        if len(cells) > top + 1:
            header, body = cells[top].tolist(), cells[top + 1 :]
            mark = "." if native else numbers.decimal_mark(body.ravel().tolist())
            named = [name for name in header if name]
            if len(set(named)) < len(named):
                raise InputError(f"{path} has two columns with the same name. Rename one.")
            if (body[:, [not name for name in header]][:, not header[0] :] != "").any():
                raise InputError(f"{path} has values in a column with no name. Name or clear it.")
            return [
                {
                    name: _value(cell, mark, f"{path}, row {line}, column {name!r}")
                    for name, cell in zip(header, row, strict=True)
                    if name and cell
                }
                for row, line in zip(body.tolist(), lines[top + 1 :], strict=True)
            ]
    raise InputError(f"{path} has no data: it needs the parameters' names, and rows under them.")


def _value(cell: str, mark: str | None, place: str) -> Any:
    if cell.casefold() in ("true", "false"):
        return cell.casefold() == "true"
    if not numbers.is_number(cell) or re.fullmatch(r"0\d+", cell):  # 007 is a code
        return cell
    if mark is None and "," in cell:
        raise InputError(
            f"{place}: in {cell!r} the comma could be a decimal mark or could group thousands. "
            "Write the number without grouping, or pass a DataFrame."
        )
    number = numbers.value(cell, mark or ".")
    if number is None:
        return cell
    whole = (mark or ".") not in cell and "e" not in cell.casefold()
    return int(re.sub(r"[^\d-]", "", cell.replace("\u2212", "-"))) if whole else number
