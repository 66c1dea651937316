"""A file of observations, as a column for each name."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np

from rsenv.errors import InputError
from rsenv.files import formats, header, numbers


def from_file(path: Path) -> dict[str, np.ndarray]:
    """Of its first table. A column of numbers has no gap, and any other is text."""
    sheets = (header.table_in(grid, path.stem) for grid in formats.grids(path))
    if (sheet := next(filter(None, sheets), None)) is None:
        raise InputError(f"{path} has no data: it needs outputs' names, and numbers under them.")
    named = [name for name in sheet.header if name]
    if len(set(named)) < len(named):
        raise InputError(f"{path} has two columns with the same name. Rename one.")
    every = [cell for column in range(len(sheet.header)) for cell in sheet.sample(column)]
    columns: dict[str, np.ndarray] = {}
    for column, name in enumerate(sheet.header):
        cells = sheet.stripped(column)
        if not (name and sheet.filled(column).any()):
            continue
        if set(cells.str.to_lowercase()) <= {"true", "false"}:
            columns[name] = (cells.str.to_lowercase() == "true").to_numpy()
        elif sheet.is_textual(column):
            columns[name] = cells.to_numpy()
        else:
            place, mark = partial(sheet.place, column=column), "." if sheet.native else None
            columns[name], _ = numbers.parse(
                cells, place, mark, partial(numbers.decimal_mark, every)
            )
            if len(gaps := np.flatnonzero(np.isnan(columns[name]))):
                raise InputError(
                    f"The data have gaps: {place(int(gaps[0]))} is no number ({len(gaps):,} in "
                    "all). Fill them, or drop those rows or that column."
                )
    return columns
