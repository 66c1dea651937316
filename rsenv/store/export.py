"""Stores to and from other forms: outputs that cost nothing going in, and CSV coming out."""

from __future__ import annotations

import csv
import hashlib
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from rsenv.analysis.tallies import Note, is_note
from rsenv.engine.run import Run
from rsenv.errors import InputError
from rsenv.store.database import Store, Version


def archive(run: Run, store: Store, derived: Collection[str]) -> None:
    """Save what a run used of synthetic or recorded systems. Such outputs are never read back."""
    source, phases = run.source, run.record.phases
    zero, saved = np.zeros(1, dtype=np.int64), []
    with store.transaction():
        for system, name in enumerate(run.names):
            one = np.array([system])
            drawn = [source.draw(d.phase, one, zero, d.stats.counts[one] * d.batch) for d in phases]
            mark = hashlib.blake2b(drawn[0][:, :2].tobytes(), digest_size=16).hexdigest()
            same = next((old.id for old in store.versions([name]) if old.code == mark), None)
            saved.append((store.adopt(Version(name, "{}", mark, ""), same), drawn))
    for row, drawn in saved:
        for data, values in zip(phases, drawn, strict=True):
            for number, outputs in enumerate(values.T.tolist()):
                pairs = zip(source.outputs, outputs, strict=True)
                store.save(row, data.phase, number, {n: v for n, v in pairs if n not in derived})


def export_store(store: str | os.PathLike[str], path: str | os.PathLike[str]) -> int:
    """Write a store's current replications as CSV, a row each.

    Parameters
    ----------
    store : path
        The store.
    path : path
        The CSV file.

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
    if Path(path).exists() and Path(store).exists() and Path(path).samefile(store):
        raise InputError(f"{path} is the store itself. Export to another file.")
    opened = Store(store, write=False)
    try:
        names = dict.fromkeys(name for row in opened.rows() if row.current for name in row.outputs)
        outputs = [name for name in names if not is_note(name) or name.endswith(Note.COUNT)]
        counts: dict[str, int] = {}
        with open(path, "w", newline="", encoding="utf-8-sig") as file:
            writer = csv.writer(file)
            writer.writerow(map(_inert, ["system", "replication", "origin", *outputs]))
            for row in opened.rows():
                if row.current:
                    counts[row.system] = counts.get(row.system, 0) + 1
                    origin = str(row.address)
                    cells = [row.system, counts[row.system], origin, *map(row.outputs.get, outputs)]
                    writer.writerow(map(_inert, cells))
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
    finally:
        opened.close()
    return sum(counts.values())


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    risky = isinstance(cell, str) and cell.lstrip(" ").startswith(
        ("=", "+", "-", "@", "\t", "\r", "\n")
    )
    return f"'{cell}" if risky else cell
