"""Numbers from cells of text, with either decimal mark."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable

import numpy as np
import polars as pl

from rsenv.engine.source import LARGEST
from rsenv.errors import InputError
from rsenv.theory import Floats

PADDING = " \t\r\n\xa0\ufeff\x1a\0"
_NUMBER = re.compile(r"[+\-\u2212]?(\d[\d.,' \xa0\u202f]*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([,' \xa0\u202f]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([.' \xa0\u202f]\d{3})+(,\d*)?"),
}


def texts(cells: pl.Series) -> list[str]:
    """Without padding. An empty cell is an empty string."""
    return cells.str.strip_chars(PADDING).fill_null("").to_list()


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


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
    cells: pl.Series, place: Callable[[int], str], given: str | None, hint: Callable[[], str | None]
) -> tuple[Floats, str | None]:
    """`cells` as numbers, and what is wrong with the first that is none.

    `hint` gives the table's decimal mark, for cells that do not tell.
    """
    values = cells.cast(pl.Float64, strict=False).to_numpy()
    odd = np.flatnonzero(np.isnan(values))
    commas = odd[cells.gather(odd).str.contains(",", literal=True).fill_null(False).to_numpy()]
    mark = given or decimal_mark(texts(cells.gather(commas[:5000])))
    mark = mark or decimal_mark(texts(cells.head(5000))) or hint()
    if mark is None and len(commas) and is_number(first := texts(cells.gather(commas[:1]))[0]):
        raise InputError(
            f"{place(commas[0])}: in {first!r} the comma could be a decimal mark or could group "
            "thousands. Say which mark is the decimal one with decimal= (--decimal)."
        )
    hundreds = mark is None and cells.str.contains(r"^\s*-?\d{3}\s*$").any()  # 963 beside 1.213
    if hundreds and len(dotted := cells.str.contains(".", literal=True).arg_true()):
        raise InputError(
            f"{place(dotted[0])}: in {cells[dotted[0]]!r} the dot could be a decimal mark or "
            "could group thousands. Say which mark is the decimal one with decimal= (--decimal)."
        )
    mark = mark or "."
    if mark == ",":
        plain = cells.str.replace(".", "?", literal=True).str.replace(",", ".", literal=True)
        values = plain.cast(pl.Float64, strict=False).to_numpy()
        odd = np.flatnonzero(np.isnan(values))
    if len(odd):
        values = values.copy()
        values[odd] = np.array(
            [value(cell, mark) for cell in texts(cells.gather(odd))], dtype=float
        )
    bad = ~(np.abs(values) <= LARGEST)
    if bad.any():
        cell = texts(cells.slice(int(bad.argmax()), 1))[0]
        what = f"{cell[:60]!r} is not a usable number" if cell else "the cell is empty"
        mixed = f" (the decimal mark here is {mark!r})" if is_number(cell) else ""
        return np.where(bad, np.nan, values), (
            f"{place(int(bad.argmax()))}: {what}{mixed}. Leaving a replication out would bias the "
            "answer: mend the cell, or rerun that replication."
        )
    return values, None
