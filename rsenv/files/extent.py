"""Refuses a sheet whose rectangle is too large to build, as one stray cell far away makes it."""

from __future__ import annotations

import contextlib
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO

from rsenv.errors import InputError

MOST_CELLS = 100_000_000  # calamine's own limit
_HARMLESS = 2_000_000  # cells of a rectangle, however empty it is
_SPARSEST = 20  # cells of a larger one for each that is filled
_CHUNK = 1 << 22
_DIMENSION = re.compile(rb'dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
_FILLED = re.compile(rb'<(?:\w+:)?c (?:[^<>]* )?r="([A-Z]+)(\d+)"[^<>]*(?<!/)>(?!</)')


def _number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _filled_cells(sheet: IO[bytes]) -> Iterator[list[tuple[bytes, bytes]]]:
    rest = b""
    while chunk := sheet.read(_CHUNK):
        text, mark, rest = (rest + chunk).rpartition(b"row>")
        yield _FILLED.findall(text + mark)
        rest = rest[-_CHUNK:]


def _vet_sheet(label: str, book: zipfile.ZipFile, name: str) -> None:
    with book.open(name) as sheet:
        declared = _DIMENSION.search(sheet.read(4096))
        if declared and _number(declared[1]) * int(declared[2]) <= _HARMLESS:
            return
        sheet.seek(0)
        filled, lowest, furthest = 0, (b"A", b"1"), (b"A", b"1")
        for cells in _filled_cells(sheet):
            filled += len(cells)
            lowest = cells[-1] if cells else lowest
            furthest = max(
                furthest, *dict(cells).items(), (b"A", b"1"), key=lambda own: _number(own[0])
            )
    corners = " and ".join(dict.fromkeys(b"".join(own).decode() for own in (lowest, furthest)))
    _vet_size(label, int(lowest[1]) * _number(furthest[0]), filled, corners)


def _vet_size(label: str, cells: int, filled: int, corners: str) -> None:
    if cells > max(_HARMLESS, _SPARSEST * filled):
        raise InputError(
            f"{label} has a sheet that reaches to {corners}, with only {filled:,} cells filled. "
            "Delete what is stray out there, or save the table as CSV."
        )
    if cells > MOST_CELLS:
        raise InputError(
            f"{label} has a sheet of {cells:,} cells, and the limit is {MOST_CELLS:,}. Save the "
            "table as CSV."
        )


def vet_workbook(label: str, raw: bytes) -> None:
    """Reads an xlsx's cell addresses alone. Any fault of the file is for its reader to name."""
    unreadable = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError)
    with contextlib.suppress(*unreadable), zipfile.ZipFile(io.BytesIO(raw)) as book:
        for name in book.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                _vet_sheet(label, book, name)
