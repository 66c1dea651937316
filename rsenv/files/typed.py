"""What people mean by the cells that they type: yes and no, percentages, and numbers with units."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from rsenv.errors import InputError
from rsenv.files import numbers
from rsenv.files.reading import likeness

# With what spreadsheets write in some other languages.
_YES = "yes y on true ja wahr waar oui vrai si sí sì verdadero vero sim verdadeiro sant prawda"
_NO = "no n off false nein nee falsch onwaar non faux falso não falskt fałsz"
_TRUTH = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
_AMOUNT = re.compile(r"([$€£¥]?)\s*([+\-\u2212]?[\d.,' \xa0]*\d)(\s*[%$€£¥]|\s+[^\W\d][\w/ ]*)?")
_UNITS = frozenset(
    [
        "%",
        "$",
        "€",
        "£",
        "¥",
        "ms",
        "s",
        "sec",
        "second",
        "min",
        "minute",
        "h",
        "hr",
        "hour",
        "d",
        "day",
        "week",
        "month",
        "year",
        "mm",
        "cm",
        "m",
        "km",
        "g",
        "kg",
        "t",
        "l",
        "km/h",
        "m/s",
        "unit",
        "piece",
        "item",
        "people",
        "person",
    ]
)
_ERROR = re.compile(r"#(?:[A-Z/0]+[!?]|N/A)")
_GROUPED_BY_A_DOT = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")

Place = Callable[[int], str]  # of a cell, by its row


class Marks(NamedTuple):
    decimal: str | None  # if the user or some cell has told
    commas_likely: bool  # as the decimal mark


def as_written(cells: Sequence[str], marks: Marks, place: Place) -> list[Any]:
    """Numbers, true and false, and otherwise text."""
    hundreds = any(re.fullmatch(r"-?\d{3}", cell) for cell in cells)
    for row, cell in enumerate(cells):
        if _ERROR.fullmatch(cell):
            raise InputError(f"{place(row)}: {cell} is a spreadsheet's error. Mend that cell.")
    for row, cell in enumerate(cells) if marks.decimal is None else ():
        dotted = _GROUPED_BY_A_DOT.fullmatch(cell) and (hundreds or marks.commas_likely)
        if dotted or ("," in cell and numbers.is_number(cell)):
            raise InputError(
                f"{place(row)}: in {cell!r} the {'dot' if dotted else 'comma'} could be a decimal "
                "mark or could group thousands. Say which mark is the decimal one, with "
                "table(..., decimal=',') or decimal='.'."
            )
    return [_plain(cell, marks.decimal or ".") for cell in cells]


def _plain(cell: str, mark: str) -> Any:
    cell = narrow if numbers.is_number(narrow := likeness(cell)) and max(cell) > "\uff00" else cell
    if cell.casefold() in ("true", "false"):
        return cell.casefold() == "true"
    if not numbers.is_number(cell) or re.fullmatch(r"0\d+", cell):  # 007 is a code
        return cell
    number = numbers.value(cell, mark)
    if number is None:
        return cell
    whole = mark not in cell and "e" not in cell.casefold()
    return int(re.sub(r"[^\d-]", "", cell.replace("\u2212", "-"))) if whole else number


def as_yes_or_no(cells: Sequence[str]) -> list[bool | None] | None:
    """If every cell that is filled is one."""
    found = [_TRUTH.get(cell.casefold()) for cell in cells]
    return (
        found
        if all(own is not None for own, cell in zip(found, cells, strict=True) if cell)
        else None
    )


def is_a_unit(text: str, parameter: str = "") -> bool:
    """One that changes no number, as "million" or "pm" would."""
    bare = re.sub(r"\s*(/|\bper )\s*\w+$", "", text.strip("()[] "))
    return bool(text) and not {bare, bare.removesuffix("s")}.isdisjoint({*_UNITS, "", parameter})


def digits_of(cell: str) -> str:
    return match[2] if (match := _AMOUNT.fullmatch(cell)) else cell


def as_amounts(
    parameter: str, cells: Sequence[str], marks: Marks, place: Place
) -> list[Any] | None:
    """If every cell is a number, and some have a unit. A percentage becomes a share."""
    parts = {row: _AMOUNT.fullmatch(cell) for row, cell in enumerate(cells) if cell}
    units = {row: (own[1] + (own[3] or "")).strip() for row, own in parts.items() if own}
    if len(units) < len(parts) or not any(units.values()):
        return None
    if not all(is_a_unit(unit, parameter) for unit in units.values() if unit):
        return None
    values = as_written([*map(digits_of, cells)], marks, place)
    kinds = {
        unit.removesuffix("s") if len(unit) > 2 else unit: row
        for row, unit in units.items()
        if unit or values[row]
    }
    if len(kinds) > 1:
        first, second = list(kinds.values())[:2]
        raise InputError(
            f"{place(second)}: {cells[second]!r} and {cells[first]!r} are not in one unit. Write "
            "them alike. If the model wants them as text, annotate that parameter with str."
        )
    if any(isinstance(values[row], str) for row in parts):
        return None
    return [own and float(f"{own / 100:.15g}") for own in values] if "%" in kinds else values
