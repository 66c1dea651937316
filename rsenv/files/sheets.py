"""A table of text cells under a header, from a file, a workbook, a store or a DataFrame."""

from __future__ import annotations

import glob
import hashlib
import io
import os
import statistics
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import count, islice
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from rsenv.errors import InputError
from rsenv.files import text
from rsenv.files.numbers import TEXT, Text, is_number
from rsenv.store.connection import is_database
from rsenv.store.database import Address, Store
from rsenv.theory import Ints

MOST_BYTES = 500_000_000
_MOST_CELLS = 200_000_000
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class Origin(NamedTuple):
    """How rsenv made a table's replications."""

    adaptive: bool  # whether their numbers depended on their outputs
    crn: bool


@attrs.define(eq=False)
class Sheet:
    label: str  # for messages
    name: str  # the system's, if the sheet holds only one
    header: list[str]
    cells: Text
    lines: Ints  # each row's number, as an editor shows it
    digest: bytes = b""
    native: bool = False  # whether its numbers were numbers, and so have decimal points
    note: str = ""
    origin: Origin | None = None

    def place(self, row: int, column: int) -> str:
        return f"{self.label}, row {self.lines[row]}, column {self.header[column] or column + 1!r}"


def from_paths(paths: Sequence[Any], encoding: str | None) -> list[Sheet]:
    files: dict[Path, Path] = {}
    for given in paths:
        if not isinstance(given, str | os.PathLike):
            raise InputError(f"A list of sources holds paths, not {given!r}.")
        path = Path(given).expanduser()
        for file in (
            [path] if path.exists() else map(Path, sorted(glob.glob(str(path))) or [str(path)])
        ):
            files.setdefault(file.resolve(), file)
    if not files:
        raise InputError("There is no data. Give at least one file.")
    stems = {file: file.stem.removesuffix(".SummaryStats") for file in files.values()}
    shared = Counter(stem.casefold() for stem in stems.values())
    names = {f: s if shared[s.casefold()] == 1 else str(f) for f, s in stems.items()}
    return [sheet for file, name in names.items() for sheet in _from_file(file, name, encoding)]


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            if (size := os.fstat(file.fileno()).st_size) > MOST_BYTES:
                raise InputError(
                    f"{path} has {size / 1e6:,.0f} MB, and the limit is {MOST_BYTES // 10**6} MB a "
                    "file. Export only the outputs in use, or split it."
                )
            return file.read(MOST_BYTES)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None


def grids(path: Path) -> Iterator[tuple[Text, Ints, bool]]:
    """Each sheet's cells and row numbers, and whether its numbers were numbers."""
    raw, label = _read(path), str(path)
    if raw.startswith(_WORKBOOKS):
        for rows in _tabs(path, raw).values():
            yield *_grid(label, ([_spell(value) for value in row] for row in rows)), True
    else:
        yield *_grid(label, text.rows_of(raw, text.encoding_of(raw, label, None), label)), False


def _from_file(path: Path, name: str, encoding: str | None) -> list[Sheet]:
    if is_database(path):
        return [_from_store(path)]
    raw = _read(path)
    if raw.startswith(_WORKBOOKS):
        sheets = _from_workbook(path, name, raw)
    else:
        used = text.encoding_of(raw, str(path), encoding)
        sheets = list(_table(str(path), name, text.rows_of(raw, used, str(path))))
        for sheet in sheets:
            sheet.note = "" if used.startswith("utf") else f"read as {used}"
            sheet.digest = hashlib.blake2b(raw).digest()
    if not sheets:
        raise InputError(f"{path} has no data: it needs a header, and rows of numbers under it.")
    return [_if_exported(sheet) for sheet in sheets]


def _if_exported(sheet: Sheet) -> Sheet:
    """A store's export says where each replication came from."""
    if sheet.header[:3] != ["system", "replication", "origin"]:
        return sheet
    found = [Address.parse(text) for text in sheet.cells[:, 2].tolist()]
    addresses = [address for address in found if address]
    if len(addresses) < len(found):
        return sheet
    return _addressed(sheet, addresses)


def _addressed(sheet: Sheet, addresses: list[Address]) -> Sheet:
    """Label the second column by address, and set aside what follows a gap in its sequence.

    A gap is a replication that was still running when its run ended. The quicker ones after it
    are no fair sample.
    """
    sheet.cells[:, 1] = [address.label for address in addresses]
    runs: dict[Any, set[int]] = {}
    keys = [(name, *a.sequence) for name, a in zip(sheet.cells[:, 0], addresses, strict=True)]
    for key, address in zip(keys, addresses, strict=True):
        runs.setdefault(key, set()).add(address.replication)
    gaps = {key: next(n for n in count(min(held)) if n not in held) for key, held in runs.items()}
    fair = np.array([a.replication < gaps[key] for key, a in zip(keys, addresses, strict=True)])
    sheet.cells, sheet.lines = sheet.cells[fair], sheet.lines[fair]
    sheet.origin = Origin(not all(a.fixed for a in addresses), any(a.crn for a in addresses))
    notes = [sheet.note, "made by an adaptive run" * sheet.origin.adaptive]
    notes.append(f"{(~fair).sum():,} replications after a gap left out" * (not fair.all()))
    sheet.note = "; ".join(filter(None, notes))
    return sheet


def _tabs(path: Path, raw: bytes) -> dict[str, list[list[Any]]]:
    import python_calamine as calamine

    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
        return {
            t: book.get_sheet_by_name(t).to_python(skip_empty_area=False) for t in book.sheet_names
        }
    except calamine.CalamineError as error:
        raise InputError(f"{path} is not a readable workbook ({error}). Export it again.") from None


def _from_workbook(path: Path, name: str, raw: bytes) -> list[Sheet]:
    sheets = [
        sheet
        for tab, rows in _tabs(path, raw).items()
        for sheet in _table(f"{path} [{tab}]", tab, ([_spell(v) for v in row] for row in rows))
    ]
    for sheet in sheets:
        sheet.native, sheet.name = True, sheet.name if len(sheets) > 1 else name
    return sheets


def _from_store(path: Path) -> Sheet:
    store = Store(path, write=False)
    try:
        rows = [row for row in store.rows() if row.current]
    finally:
        store.close()
    if not rows:
        raise InputError(f"The store {path} holds no replications yet.")
    outputs = list(dict.fromkeys(name for row in rows for name in row.outputs))
    cells = [[row.system, "", *(_spell(row.outputs.get(name)) for name in outputs)] for row in rows]
    sheet = _native(str(path), [STORE_SYSTEM, STORE_REPLICATION, *outputs], cells)
    return _addressed(sheet, [row.address for row in rows])


STORE_SYSTEM, STORE_REPLICATION = "stored system", "stored replication"


def from_frame(frame: Any) -> Sheet:
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True, names=[n or "" for n in frame.index.names])
    if frame.empty:
        raise InputError("The DataFrame is empty. It needs a row for each replication.")
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    header, cells = list(map(_spell, frame.columns)), [list(map(_spell, row)) for row in rows]
    return _if_exported(_native("the DataFrame", header, cells))


def _native(label: str, header: list[str], cells: list[list[str]]) -> Sheet:
    return Sheet(
        label, label, header, np.array(cells, TEXT), np.arange(len(cells)) + 1, native=True
    )


def _spell(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return "" if value is None else str(value).strip()


def _table(label: str, name: str, rows: Iterable[list[str]]) -> Iterator[Sheet]:
    """The table in `rows`, if there is one, without its title and its empty rows."""
    cells, lines = _grid(label, iter(rows))
    top = cells[:200].tolist()
    numeric = [sum(map(is_number, row)) for row in top]
    if not any(numeric):
        return
    filled = [sum(map(bool, row)) for row in top]
    usual = statistics.median(f for f, n in zip(filled, numeric, strict=True) if n)
    at = next(i for i, f in enumerate(filled) if f >= max(usual - 1, min(usual, 2)))
    while at + 1 < len(top) and not numeric[at + 1] and _is_title(*top[at : at + 2]):
        at += 1
    header = top[at]
    if numeric[at] == filled[at] and (
        filled[at] == 1 or not all(map(str.isdigit, filter(None, header)))
    ):
        if cells.shape[1] > 1:
            raise InputError(
                f"{label} has no header: row {lines[at]} holds numbers. Name the columns."
            )
        header, at = ["value"], at - 1
    cells, lines = cells[at + 1 :], lines[at + 1 :]
    again = np.flatnonzero(cells[:, 0] == header[0])  # the header again, where files were joined
    again = again[(cells[again] == np.array(header, TEXT)).all(axis=1)]
    if len(again) and not numeric[at]:
        cells, lines = np.delete(cells, again, axis=0), np.delete(lines, again)
    if len(cells):
        yield Sheet(label, name, header, cells, lines)


def _is_title(row: list[str], below: list[str]) -> bool:
    """Of two rows of words, the upper is the header unless it says less: units may follow it."""
    words, words_below = (len(set(cells) - {""}) for cells in (row, below))
    return words == 1 or words < words_below


def _grid(label: str, rows: Iterator[list[str]]) -> tuple[Text, Ints]:
    parts, lines, done, total = [], [], 0, 0
    while chunk := list(islice(rows, 20_000)):
        width = max(1, *map(len, chunk))
        total += width * len(chunk)
        if total > _MOST_CELLS:
            raise InputError(f"{label} has over {_MOST_CELLS:,} cells. Export fewer columns.")
        part = np.array(
            [r if len(r) == width else r + [""] * (width - len(r)) for r in chunk], TEXT
        )
        part = np.strings.strip(part, " \t\r\n\xa0\ufeff\x1a")
        filled = (part != "").sum(axis=1)
        comment = np.strings.startswith(part[:, 0], "# ") & (filled < max(width, 2))
        keep = np.flatnonzero((filled > 0) & ~comment)
        parts.append(part if len(keep) == len(part) else part[keep])
        lines.append(done + keep + 1)
        done += len(chunk)
    if not parts:
        return np.empty((0, 1), TEXT), np.empty(0, dtype=np.int64)
    cells = np.zeros((sum(map(len, parts)), max(part.shape[1] for part in parts)), TEXT)
    end = len(cells)
    while parts:
        part = parts.pop()
        cells[end - len(part) : end, : part.shape[1]], end = part, end - len(part)
    return cells, np.concatenate(lines)
