"""Files of one replication each, as one table. What varies in their names becomes columns."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path

import numpy as np
import polars as pl

from rsenv.files import words
from rsenv.files.sheet import Sheet

FILE = "file"  # as the replication's column, it asks for this
_PIECES = re.compile(r"\d+(?:\.\d+)?|[^\W\d_]+")


def parts_of_names(paths: Sequence[Path]) -> dict[str, list[str]]:
    """A number goes by the word before it, as in seed3."""
    whole = [path.resolve() for path in paths]
    shared = len(
        list(
            takewhile(
                lambda own: len(set(own)) == 1, zip(*(p.parent.parts for p in whole), strict=False)
            )
        )
    )
    names = [" ".join([*path.parent.parts[shared:], path.stem]) for path in whole]
    every = [_PIECES.findall(name) for name in names]
    if len(set(map(len, every))) > 1:  # then only the last number is told from the rest
        split = (re.fullmatch(r"(.*?)([^\W\d_]*)[\W_]*(\d*)\D*", name) for name in names)
        every = [list(match.groups()) if match else [""] * 3 for match in split]
    columns, found = [*zip(*every, strict=True)], dict[str, list[str]]()
    for place, column in enumerate(columns):
        if len(set(column)) > 1:
            before = set(columns[place - 1]) if place and column[0][:1].isdigit() else set()
            head = before.pop() if len(before) == 1 else ""
            usable = head.isalpha() and head not in found
            found[head if usable else f"part {len(found) + 1} of the name"] = list(column)
    return found


def numbered_by_name(paths: Sequence[Path]) -> bool:
    return any(words.word(head) in words.REPLICATION | words.SEED for head in parts_of_names(paths))


def shared_heads(sheets: Sequence[Sheet]) -> list[str]:
    heads = dict.fromkeys(filter(None, sheets[0].header))
    return [head for head in heads if all(sheet.header.count(head) == 1 for sheet in sheets)]


def joined(sheets: Sequence[Sheet], paths: Sequence[Path], *, by_file: bool) -> Sheet:
    """With `by_file`, each is known to be a replication, whatever its name says."""
    first, heads = sheets[0], shared_heads(sheets)
    known = set(map(words.word, heads))
    added = {
        head: own for head, own in parts_of_names(paths).items() if words.word(head) not in known
    }
    if by_file and not numbered_by_name(paths):
        added[FILE] = [str(path) for path in paths]
    owners = np.arange(len(sheets)).repeat([len(sheet) for sheet in sheets])
    columns = [
        pl.concat([own.cells(own.header.index(head)).alias("") for own in sheets]) for head in heads
    ]
    columns += [pl.Series(own).gather(owners) for own in added.values()]
    return Sheet(
        f"{first.label} and {len(sheets) - 1:,} more",
        re.sub(r"[\W_]*\d+", "", first.name) or first.name,
        [*heads, *added],
        pl.DataFrame([own.alias(str(place)) for place, own in enumerate(columns)]),
        np.concatenate([sheet.lines for sheet in sheets]),
        first.native,
        ["the files were joined, on the columns that all have"],
        files=np.array([sheet.label for sheet in sheets], dtype=object)[owners],
    )
