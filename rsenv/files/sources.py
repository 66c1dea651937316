"""Readings of files, workbooks, stores and DataFrames."""

from __future__ import annotations

import copy
import glob
import hashlib
import os
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from rsenv import validate
from rsenv.errors import InputError
from rsenv.files import formats, header, joining, layouts, stored, tools, words, workbook
from rsenv.files.reading import Ambiguous, Choice, Hints, Reading, likeness
from rsenv.files.roles import Roles
from rsenv.files.sheet import Sheet
from rsenv.files.tools import arena, netlogo
from rsenv.store.connection import is_database

_A_FILE_A_RUN = Choice(
    "To average the rows of each file, as one replication",
    {"replication": joining.FILE, "within": "mean"},
)
_NAMED_AS_RUNS = (
    "The files are named as runs, but each was taken for a system and its rows for replications, "
    "so nothing is proved. If each is one replication, give within= (--within) to reduce its "
    "rows. If not, give layout='long' (--layout long)."
)


class _Found(NamedTuple):
    sheet: Sheet
    roles: Roles
    digest: bytes = b""  # of its file, if that may be a copy of another
    path: Path = Path()

    def afresh(self) -> _Found:
        """To read a table changes its roles and its notes."""
        sheet = copy.copy(self.sheet)
        sheet.notes = list(sheet.notes)
        return self._replace(sheet=sheet, roles=copy.deepcopy(self.roles))


Reader = Callable[[Hints], list[Reading]]  # it loads the cells once, for any number of readings


def from_frame(frame: Any) -> Reader:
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
    return partial(_read, [_Found(*tools.recognise(sheet))])


def _from_pandas(column: Any) -> pl.Series:
    if (values := column.to_numpy()).dtype.kind in "iuf":
        return pl.Series(values)
    cells = column.astype(object).where(column.notna(), None)
    return pl.Series([*map(formats.spell, cells)], dtype=pl.String)


def from_paths(paths: Sequence[Any]) -> Reader:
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

    @cache
    def load(hints: Hints) -> list[_Found]:
        return [
            _Found(
                sheet, roles, _digest(file) if len(files) > 1 and not sheet.native else b"", file
            )
            for file, stem in stems.items()
            for sheet, roles in _tables(
                file, stem if shared[likeness(stem)] == 1 else str(file), hints
            )
        ]

    def read(hints: Hints) -> list[Reading]:
        wanted = hints._replace(layout=None, within=None, decimal=None, metric=None)
        if not any(file.suffix.lower().startswith((".xl", ".od")) for file in stems):
            wanted = wanted._replace(system=(), replication=None)  # which choose among sheets
        try:
            return _read_files(load(wanted), hints)
        except Ambiguous as doubt:
            if len(files) == 1 or hints.within:
                raise
            more = dict(_A_FILE_A_RUN.hints) | {
                k: v for k, v in doubt.first.hints.items() if k == "header"
            }
            raise type(doubt)(
                doubt.cause, [_A_FILE_A_RUN._replace(hints=more), *doubt.choices]
            ) from None

    return read


def _read_files(found: list[_Found], hints: Hints) -> list[Reading]:
    """Plain tables of one shape, in files of their own, may be a replication each."""
    first, paths = found[0].sheet, [each.path for each in found]
    shared = joining.shared_heads([each.sheet for each in found])
    alike = 2 * len(shared) > sum(map(bool, first.header)) and not any(f.roles.tool for f in found)
    if not (alike and 1 < len(found) == len(set(paths))):
        return _read(found, hints)
    numbered = any(
        not own.is_constant(c)
        for own, *_ in found
        for c in own.headed(words.REPLICATION | words.SEED)
    )
    by_file = hints.replication == joining.FILE and not first.columns(joining.FILE)
    if by_file and numbered:
        raise InputError(f"{first.label} numbers its own replications. Leave replication= out.")
    by_file |= bool(hints.within and not (numbered or hints.replication))
    if by_file or all(len(each.sheet) == 1 for each in found):
        sheet = joining.joined([each.sheet for each in found], paths, by_file=by_file)
        label = joining.FILE if sheet.columns(joining.FILE) else None
        return _read(
            [_Found(sheet, Roles())], hints._replace(replication=label) if by_file else hints
        )
    readings = _read(found, hints)
    unnumbered = all(not own.numbered_by and len(own.systems) == 1 for own in readings)
    if unnumbered and not hints.layout and joining.numbered_by_name(paths):
        readings[0].objections = lambda _: [_NAMED_AS_RUNS]
    return readings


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
        sheets = [
            s
            for g in grids
            if (s := netlogo.table_in(g, name) or header.table_in(g, name, hints.header))
        ]
    if not sheets:
        raise InputError(f"{path} has no data: it needs a header, and rows of numbers under it.")
    return [*map(tools.recognise, sheets)]


def _read(found: list[_Found], hints: Hints) -> list[Reading]:
    kept: dict[Any, tuple[Reading, _Found]] = {}
    for each in map(_Found.afresh, found):
        reading = layouts.read(each.sheet, hints, each.roles, alone=len(found) == 1)
        kept.setdefault(
            (each.digest or id(each.sheet), *reading.systems), (reading, each)
        )  # no copies
    seen = Counter(likeness(name) for reading, _ in kept.values() for name in reading.systems)
    for reading, (sheet, roles, *_) in kept.values() if len(kept) > 1 else ():
        if roles.own_experiment and any(seen[likeness(name)] > 1 for name in reading.systems):
            named = [f"{sheet.name}: {name}" for name in reading.systems]
            reading.systems = named if len(named) > 1 else [sheet.name]
            reading.notes.append("named by the file, as another has a system of the same name")
    return [reading for reading, _ in kept.values()]
