"""Readings of files, workbooks, stores and DataFrames."""

from __future__ import annotations

import glob
import hashlib
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from rsenv import validate
from rsenv.errors import InputError
from rsenv.files import formats, header, layouts, stored, tools, workbook
from rsenv.files.reading import Hints, Reading, likeness
from rsenv.files.roles import Roles
from rsenv.files.sheet import Sheet
from rsenv.files.tools import arena, netlogo
from rsenv.store.connection import is_database


class _Found(NamedTuple):
    sheet: Sheet
    roles: Roles
    digest: bytes = b""  # of its file, if that may be a copy of another


def from_frame(frame: Any, hints: Hints) -> list[Reading]:
    """Of pandas or of polars."""
    if isinstance(frame, pl.DataFrame):
        heads, columns = frame.columns, frame.get_columns()
    else:
        if any(frame.index.names) or frame.index.dtype.kind not in "iu":
            names = [name or "" for name in frame.index.names]
            frame = frame.reset_index(allow_duplicates=True, names=names)
        heads = [*map(formats.spell, frame.columns)]
        columns = [_from_pandas(column) for _, column in frame.items()]
    label = "the DataFrame"
    sheet = header.table_in(formats.of_columns(label, heads, columns), label) if heads else None
    if sheet is None:
        raise InputError("The DataFrame is empty. It needs a row for each replication.")
    return _read([_Found(*tools.recognise(sheet))], hints)


def _from_pandas(column: Any) -> pl.Series:
    if (values := column.to_numpy()).dtype.kind in "iuf":
        return pl.Series(values)
    cells = column.astype(object).where(column.notna(), None)
    return pl.Series([*map(formats.spell, cells)], dtype=pl.String)


def from_paths(paths: Sequence[Any], hints: Hints) -> list[Reading]:
    files: dict[Path, Path] = {}
    for given in paths:
        if not isinstance(given, str | os.PathLike):
            raise InputError(f"A list of sources holds paths, not {given!r}.")
        path = Path(given).expanduser()
        matches = (
            [path] if path.exists() else map(Path, sorted(glob.glob(str(path))) or [str(path)])
        )
        for file in matches:
            files.setdefault(file.resolve(), file)
    if not files:
        raise InputError("There is no data. Give at least one file.")
    stems = {file: file.stem.removesuffix(".SummaryStats") for file in files.values()}
    shared = Counter(map(likeness, stems.values()))
    found = [
        _Found(sheet, roles, _digest(file) if len(files) > 1 and not sheet.native else b"")
        for file, stem in stems.items()
        for sheet, roles in _tables(file, stem if shared[likeness(stem)] == 1 else str(file), hints)
    ]
    return _read(found, hints)


def _digest(path: Path) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "blake2b").digest() if path.is_file() else b""


def _tables(path: Path, name: str, hints: Hints) -> list[tuple[Sheet, Roles]]:
    if is_database(path):
        return [stored.from_store(path)]
    grids = formats.grids(path, hints.encoding)
    if hints.sheet is not None:
        tabs = [grid.tab for grid in grids if grid.tab]
        grids = [grid for grid in grids if grid.tab and likeness(grid.tab) == likeness(hints.sheet)]
        if not grids:
            has = f"Its sheets are {validate.listing(tabs)}" if tabs else "It is no workbook"
            raise InputError(f"{path} has no sheet named {hints.sheet!r}. {has}.")
    if report := arena.report(grids, name.removesuffix("_rpt")):
        return [report]
    if len(grids) > 1:
        sheets = workbook.results(grids, name, hints)
    else:
        sheets = [s for g in grids if (s := netlogo.table_in(g, name) or header.table_in(g, name))]
    if not sheets:
        raise InputError(f"{path} has no data: it needs a header, and rows of numbers under it.")
    return [*map(tools.recognise, sheets)]


def _read(found: list[_Found], hints: Hints) -> list[Reading]:
    kept: dict[Any, tuple[Reading, _Found]] = {}
    for each in found:
        reading = layouts.read(each.sheet, hints, each.roles, alone=len(found) == 1)
        kept.setdefault((each.digest or id(each), *reading.systems), (reading, each))  # no copies
    seen = Counter(likeness(name) for reading, _ in kept.values() for name in reading.systems)
    for reading, (sheet, roles, _) in kept.values() if len(kept) > 1 else ():
        if roles.own_experiment and any(seen[likeness(name)] > 1 for name in reading.systems):
            named = [f"{sheet.name}: {name}" for name in reading.systems]
            reading.systems = named if len(named) > 1 else [sheet.name]
            reading.notes.append("named by the file, as another has a system of the same name")
    return [reading for reading, _ in kept.values()]
