"""Stores to and from other forms: outputs that cost nothing going in, and tables coming out."""

from __future__ import annotations

import contextlib
import csv
import hashlib
import io
import os
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rsenv.analysis.tallies import Note, is_note
from rsenv.disk import workbooks
from rsenv.disk.replacing import replacing, target_of
from rsenv.engine.run import Run
from rsenv.errors import InputError
from rsenv.store.database import Store, Version

_DELIMITERS = {".tsv": "\t", ".tab": "\t"}
# Names that promise another format. Any other name gets CSV.
_NOT_WRITTEN = {
    *(".xls", ".xlsm", ".xlsb", ".ods", ".numbers"),
    *(".parquet", ".feather", ".arrow", ".h5", ".hdf5", ".npy", ".npz", ".pkl", ".pickle", ".mat"),
    *(".rds", ".rdata", ".dta", ".sav", ".db", ".sqlite", ".sqlite3", ".sql", ".rsenv"),
    *(".json", ".jsonl", ".ndjson", ".xml", ".yaml", ".yml", ".toml", ".py", ".ipynb"),
    *(".html", ".htm", ".md", ".pdf", ".doc", ".docx", ".png"),
    *(".gz", ".bz2", ".xz", ".zst", ".zip"),
}


def archive(run: Run, store: Store, derived: Collection[str]) -> None:
    """Save what a run used of synthetic or recorded systems. Such outputs are never read back."""
    source, phases = run.source, run.record.phases
    zero, saved = np.zeros(1, dtype=np.int64), []
    with store.transaction():
        for system, name in enumerate(run.names):
            one = np.array([system])
            drawn = [source.draw(d.phase, one, zero, d.stats.counts[one] * d.batch) for d in phases]
            mark = hashlib.blake2b(drawn[0][:, :2].tobytes(), digest_size=16).hexdigest()
            same = next((old.id for old in store.versions([name]) if old.plain == mark), None)
            saved.append((store.adopt(Version(name, "{}", mark, ""), same), drawn))
    for row, drawn in saved:
        for data, values in zip(phases, drawn, strict=True):
            for number, outputs in enumerate(values.T.tolist()):
                pairs = zip(source.outputs, outputs, strict=True)
                store.save(row, data.phase, number, {n: v for n, v in pairs if n not in derived})


def export_store(store: str | os.PathLike[str], path: str | os.PathLike[str]) -> int:
    """Write a store's current replications as a table, a row each.

    Parameters
    ----------
    store : path
        The store.
    path : path
        A name in `.csv`, `.tsv` or `.xlsx`. One that promises another format is refused.

    Returns
    -------
    int
        The number of rows.

    Examples
    --------
    >>> systems = rsenv.grid(rsenv.models.inventory, s=20, S=[55, 100])
    >>> _ = rsenv.Scenario(systems, rsenv.STTB(n=5), minimize="cost").run(seed=1, store="runs.db")
    >>> rsenv.export_store("runs.db", "runs.csv")
    10
    """
    target = target_of(path, "The export")
    if target.exists() and Path(store).exists() and target.samefile(store):
        raise InputError(f"{path} is the store itself. Export to another file.")
    if (suffix := target.suffix.lower()) in _NOT_WRITTEN:
        raise InputError(
            f"A store is not exported as {suffix}. Give a name in .csv, .tsv or .xlsx."
        )
    with contextlib.closing(Store(store, write=False)) as opened:
        names, size = dict[str, Any](), 0
        for row in (row for row in opened.rows() if row.current):
            names |= row.outputs
            size += 1
        outputs = [name for name in names if not is_note(name) or name.endswith(Note.COUNT)]
        if suffix != ".xlsx":
            _write_text(target, _table(opened, outputs), _DELIMITERS.get(suffix, ","))
        elif size < workbooks.MOST_ROWS and len(outputs) + 3 <= workbooks.MOST_COLUMNS:
            _write_workbook(target, _table(opened, outputs))
        else:
            raise InputError(
                f"{size:,} replications of {len(outputs):,} outputs are more than a sheet holds. "
                "Give a name in .csv."
            )
    return size


def _table(store: Store, outputs: list[str]) -> Iterator[list[Any]]:
    yield ["system", "replication", "origin", *outputs]
    counts = Counter[str]()
    for row in (row for row in store.rows() if row.current):
        counts[row.system] += 1
        yield [row.system, counts[row.system], str(row.address), *map(row.outputs.get, outputs)]


def _write_text(target: Path, rows: Iterable[list[Any]], delimiter: str) -> None:
    with (
        replacing(target) as file,
        io.TextIOWrapper(file, "utf-8-sig", "backslashreplace", newline="") as text,
    ):
        csv.writer(text, delimiter=delimiter).writerows(map(_inert, row) for row in rows)


def _write_workbook(target: Path, rows: Iterable[list[Any]]) -> None:
    with workbooks.workbook(target) as book:
        sheet = book.add_worksheet("Replications")
        sheet.freeze_panes(1, 0)
        for place, row in enumerate(rows):
            for column, value in enumerate(row):
                workbooks.put(sheet, place, column, value)


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    risky = isinstance(cell, str) and cell.lstrip(" ").startswith(
        ("=", "+", "-", "@", "\t", "\r", "\n")
    )
    return f"'{cell}" if risky else cell
