"""Numbers from cells of text, with either decimal mark."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from rsenv.engine.source import LARGEST
from rsenv.errors import InputError
from rsenv.theory import Floats, Ints

TEXT = np.dtypes.StringDType()
Text = np.ndarray[Any, Any]

_NUMBER = re.compile(r"[+\-\u2212]?(\d[\d.,' \xa0\u202f]*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([,' \xa0\u202f]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([.' \xa0\u202f]\d{3})+(,\d*)?"),
}


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def factorise(cells: Text) -> tuple[list[str], Ints]:
    """The distinct cells in the order that they first appear, and each cell's place among them."""
    seen: dict[str, int] = {}
    codes = np.empty(len(cells), dtype=np.int64)
    for first in range(0, len(cells), 1 << 16):
        part = cells[first : first + (1 << 16)].tolist()
        for cell in dict.fromkeys(part):
            seen.setdefault(cell, len(seen))
        codes[first : first + len(part)] = list(map(seen.__getitem__, part))
    return list(seen), codes


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that the first telling cell uses: 1,200 tells nothing, and 1,25 does."""
    for cell in filter(is_number, cells):
        fits = [mark for mark in ".," if value(cell, mark) is not None]
        if len(fits) == 1:
            return fits[0]
    return None


def value(cell: str, mark: str) -> float | None:
    cell = cell.replace("\u2212", "-")
    if _GROUPED[mark].fullmatch(cell):
        cell = "".join(c for c in cell if c.isdigit() or c in f"+-{mark}")
    elif ("," if mark == "." else ".") in cell or "_" in cell:
        return None
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return {"true": 1.0, "false": 0.0}.get(cell.casefold())


def parse(
    cells: Text, place: Callable[[int], str], given: str | None, hint: Callable[[], str | None]
) -> tuple[Floats, str | None]:
    """`cells` as numbers, and what is wrong with the first that is none.

    `hint` gives the table's decimal mark, for cells that do not tell.
    """
    commas = np.flatnonzero(np.strings.find(cells, ",") >= 0)
    mark = given or decimal_mark(cells[commas[:5000]]) or decimal_mark(cells[:5000]) or hint()
    if mark is None and len(commas) and is_number(cells[commas[0]]):
        raise InputError(
            f"{place(commas[0])}: in {cells[commas[0]]!r} the comma could be a decimal mark or "
            "could group thousands. Say which mark is the decimal one with decimal= (--decimal)."
        )
    mark = mark or "."
    try:
        if (np.strings.find(cells, "_") >= 0).any():
            raise ValueError
        if mark == "," and (np.strings.find(cells, ".") >= 0).any():
            raise ValueError
        values = (np.strings.replace(cells, ",", ".") if mark == "," else cells).astype(float)
    except ValueError:
        values = np.array([value(cell, mark) for cell in cells.tolist()], dtype=float)
    bad = ~(np.abs(values) <= LARGEST)
    if bad.any():
        cell = cells[bad.argmax()]
        what = f"{cell[:60]!r} is not a usable number" if cell else "the cell is empty"
        mixed = f" (the decimal mark here is {mark!r})" if is_number(cell) else ""
        return np.where(bad, np.nan, values), (
            f"{place(int(bad.argmax()))}: {what}{mixed}. Leaving a replication out would bias the "
            "answer: mend the cell, or rerun that replication."
        )
    return values, None
