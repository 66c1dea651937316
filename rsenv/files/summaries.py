"""Rows that summarise other rows, and are no replications."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from rsenv.errors import InputError
from rsenv.files import words
from rsenv.files.sheet import Sheet
from rsenv.theory import Mask


def without_summaries(sheet: Sheet, label: int | None, keys: Sequence[int]) -> Sheet:
    summary = np.zeros(len(sheet), dtype=bool)
    if label is not None and sheet.whole_numbers(label) is None:
        summary = _unnumbered(sheet, label)
        if keys and summary.any():
            _refuse_lone_blank(sheet, label, keys, summary)
    for column in keys:
        names, codes = sheet.levels(column)
        once = np.flatnonzero(np.bincount(codes) == 1)
        pairs = zip(once, names.gather(once), strict=True)
        if totals := [level for level, name in pairs if words.word(name) in words.SUMMARY]:
            summary |= np.isin(codes, totals)
    if summary.all():
        raise InputError(f"{sheet.label} has only summary rows. Export each replication.")
    if count := int(summary.sum()):
        sheet.notes.append(f"{count:,} summary row{'s' * (count > 1)} left out")
    sheet = sheet.only(~summary)
    _refuse_overflow(sheet)
    return sheet


def _unnumbered(sheet: Sheet, label: int) -> Mask:
    names, codes = sheet.levels(label)
    numbered = np.array([bool(re.fullmatch(r"\D*\d+([.,]0*)?", cell)) for cell in names])
    if not numbered.any():
        return numbered[codes]
    odd = np.array([not n or words.word(n) in words.SUMMARY or n.endswith("%") for n in names])
    stray = (~numbered & ~odd)[codes]
    if stray.any() and stray.mean() < 0.5:
        row = int(stray.argmax())
        raise InputError(
            f"{sheet.place(row, label)}: {names[int(codes[row])]!r} is not a replication's number. "
            "Remove the row if it is a summary or a note."
        )
    return (~numbered & odd)[codes]


def _refuse_lone_blank(sheet: Sheet, label: int, keys: Sequence[int], summary: Mask) -> None:
    """Tools summarise every system or none, so a blank in only some is a lost number."""
    owners = sheet.codes(keys)
    blank = summary & ~sheet.filled(label) & np.isin(owners, owners[~summary])
    if blank.any() and not np.isin(owners, owners[summary]).all():
        raise InputError(
            f"{sheet.place(int(blank.argmax()), label)}: the cell is empty. Number the row if it "
            "is a replication, or remove it if it is a summary."
        )


def _refuse_overflow(sheet: Sheet) -> None:
    last = max(column for column, head in enumerate(sheet.header) if head or not column)
    for column in range(last + 1, len(sheet.header)):
        if (extra := sheet.filled(column)).any():
            raise InputError(
                f"{sheet.label}, row {sheet.lines[extra.argmax()]}, has more cells than the "
                "header. Quote any name or decimal that holds the separator."
            )
