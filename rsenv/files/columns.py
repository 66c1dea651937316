"""What a table's columns are for, and which of its rows are replications."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

import numpy as np

from rsenv import validate
from rsenv.errors import InputError
from rsenv.files.numbers import factorise, is_number
from rsenv.files.sheets import Sheet
from rsenv.theory import Ints, Mask


def _words(stems: str, suffixes: str = "") -> frozenset[str]:
    return frozenset(stem + end for stem in stems.split() for end in ("", *suffixes.split()))


REPLICATION = _words(
    "replication replicate rep repl run iteration trial", "number no nr num id index"
)
SYSTEM = _words(
    "scenario system configuration config alternative design policy experiment option case",
    "name id number no label",
)
OUTPUT = _words("name output statistic stat metric kpi variable response measure", "name")
VALUE = _words("value result")
MEAN = _words("mean average avg samplemean")
SD = _words("sd std stdev stddev stddeviation standarddeviation")
VARIANCE = _words("var variance")
COUNT = _words("n count replications reps runs samplesize nreps")
SUMMARY = (
    MEAN
    | SD
    | VARIANCE
    | _words(
        "total totals grandtotal sum min minimum max maximum median count n summary all overall "
        "halfwidth se stderr standarderror ci ci95 95ci lower upper"
    )
)


def word(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())


def find(sheet: Sheet, words: Collection[str], what: str = "", flag: str = "") -> int | None:
    """The column headed by one of `words`. With `what`, several such are an error."""
    found = [column for column, name in enumerate(sheet.header) if word(name) in words]
    telling = [c for c in found if (sheet.cells[:, c] != sheet.cells[0, c]).any()] or found[:1]
    if (
        what
        and len(telling) > 1
        and len(
            {len(factorise(sheet.cells[:, c])[0]) for c in telling}
            | {int(combine(sheet, telling, np.arange(len(sheet.cells))).max()) + 1}
        )
        > 1
    ):
        raise InputError(
            f"In {sheet.label}, each of {validate.listing(sheet.header[c] for c in telling)} could "
            f"be the {what} column. Name it with {flag}= (--{flag})."
        )
    return telling[0] if telling else None


def named(sheet: Sheet, name: str) -> int:
    found = [c for c, head in enumerate(sheet.header) if head.casefold() == name.strip().casefold()]
    if len(found) != 1:
        raise InputError(
            f"{sheet.label} has {'several columns' if found else 'no column'} named {name!r}. Its "
            f"columns are {validate.listing(filter(None, sheet.header), 40)}."
        )
    return found[0]


def is_unnamed(name: str) -> bool:
    return word(name) in ("", "index") or name.casefold().startswith("unnamed:")


def is_textual(sheet: Sheet, column: int) -> bool:
    step = max(1, len(sheet.cells) // 200)
    sample = [cell for cell in sheet.cells[::step, column].tolist() if cell]
    return 2 * sum(map(is_number, sample)) < len(sample)


def combine(sheet: Sheet, columns: Sequence[int], rows: Ints) -> Ints:
    """A number for each distinct combination of cells, from 0."""
    codes = np.zeros(len(rows), dtype=np.int64)
    for column in columns:
        distinct, own = factorise(sheet.cells[rows, column])
        codes = np.unique(codes * len(distinct) + own, return_inverse=True)[1]
    return codes


def counts_rows(sheet: Sheet, rows: Ints, column: int) -> bool:
    """Whether the column holds 1, 2, 3 and so on, or counts from 0."""
    cells = sheet.cells[rows, column]
    if len(rows) < 3 or cells[0] not in ("0", "1"):
        return False
    return bool((cells == (np.arange(len(rows)) + int(cells[0])).astype(cells.dtype)).all())


def splits_evenly(sheet: Sheet, rows: Ints, keys: Sequence[int], column: int) -> bool:
    """Whether the column cuts the systems into more groups, all of one size."""
    sample = sheet.cells[rows[:2000], column].tolist()
    if 3 * len(set(sample)) > len(sample):
        return False
    sizes = np.bincount(combine(sheet, [*keys, column], rows))
    return bool(
        3 <= sizes.min() == sizes.max() and len(sizes) > combine(sheet, keys, rows).max() + 1
    )


def replication_rows(sheet: Sheet, label: int | None, systems: Sequence[int]) -> Ints:
    """The rows that are not summaries of other rows."""
    summary = np.zeros(len(sheet.cells), dtype=bool)
    if label is not None:
        distinct, codes = factorise(sheet.cells[:, label])
        numbered = [bool(re.fullmatch(r"\D*\d+([.,]0*)?", cell)) for cell in distinct]
        if any(numbered):
            odd = [
                not fits and (not cell or word(cell) in SUMMARY or cell.endswith("%"))
                for cell, fits in zip(distinct, numbered, strict=True)
            ]
            summary |= np.array(odd)[codes]
            stray = ~np.array(numbered)[codes] & ~summary
            if stray.any() and stray.mean() < 0.5:
                raise InputError(
                    f"{sheet.place(int(stray.argmax()), label)}: "
                    f"{sheet.cells[stray.argmax(), label]!r} is not a replication's number. Remove "
                    "the row if it is a summary or a note."
                )
        if systems and summary.any():
            _refuse_lone_blank(sheet, label, systems, summary)
    for column in systems[:1]:
        distinct, codes = factorise(sheet.cells[:, column])
        once = np.bincount(codes) == 1
        summary |= (once & np.array([word(cell) in SUMMARY for cell in distinct]))[codes]
    rows = np.flatnonzero(~summary)
    if not len(rows):
        raise InputError(f"{sheet.label} has only summary rows. Export each replication.")
    last = max(column for column, name in enumerate(sheet.header) if name or not column)
    extra = (sheet.cells[rows, last + 1 :] != "").any(axis=1)
    if extra.any():
        raise InputError(
            f"{sheet.label}, row {sheet.lines[rows[extra.argmax()]]}, has more cells than the "
            "header. Quote any name or decimal that holds the separator."
        )
    return rows


def _refuse_lone_blank(sheet: Sheet, label: int, systems: Sequence[int], summary: Mask) -> None:
    """Tools summarise every system or none, so a blank in only some is a lost number."""
    owners = combine(sheet, systems, np.arange(len(summary)))
    blank = summary & (sheet.cells[:, label] == "") & np.isin(owners, owners[~summary])
    if blank.any() and not np.isin(owners, owners[summary]).all():
        raise InputError(
            f"{sheet.place(int(blank.argmax()), label)}: the cell is empty. Number the row if it "
            "is a replication, or remove it if it is a summary."
        )


def parameter_columns(
    sheet: Sheet, rows: Ints, keys: Sequence[int], free: Sequence[int]
) -> list[int]:
    """The leftmost of the `free` columns that together tell apart rows with the same `keys`."""
    most = int(np.bincount(combine(sheet, keys, rows)).max())
    chosen: list[int] = []
    systems = 1
    for column in free:
        if systems < most:
            count = int(combine(sheet, [*chosen, column], rows).max()) + 1
            if systems < count <= min(most, len(rows) // 2):
                chosen, systems = [*chosen, column], count
    if systems == most and int(combine(sheet, [*chosen, *keys], rows).max()) + 1 == len(rows):
        return chosen
    raise InputError(
        f"In {sheet.label} replication numbers repeat, but no column clearly names the system. "
        "Name the column or columns with system= (--system). The columns are "
        f"{validate.listing(filter(None, sheet.header), 40)}."
    )
