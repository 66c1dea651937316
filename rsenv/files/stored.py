"""rsenv's own replications: a store, or a table that says where each row came from."""

from __future__ import annotations

import contextlib
import json
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from rsenv.analysis.tallies import MARK, is_of_draws
from rsenv.errors import InputError
from rsenv.files import text
from rsenv.files.formats import spell
from rsenv.files.numbers import texts
from rsenv.files.reading import Origin
from rsenv.files.roles import Roles
from rsenv.files.sheet import Sheet
from rsenv.store.database import Address, Store


def from_store(path: Path) -> tuple[Sheet, Roles]:
    store = Store(path, write=False)
    try:
        rows = [row for row in store.rows() if row.current]
    finally:
        store.close()
    if not rows:
        raise InputError(f"The store {path} holds no replications yet.")
    names = dict.fromkeys(name for row in rows for name in row.outputs)
    outputs, label = [name for name in names if name != MARK and not is_of_draws(name)], str(path)
    cells = (
        [_encodable(row.system), "", *(spell(row.outputs.get(name)) for name in outputs)]
        for row in rows
    )
    header, lines = ["system", "replication", *outputs], np.arange(len(rows)) + 1
    sheet = Sheet(label, label, header, text.of_rows(label, cells), lines, native=True)
    for system, params in {_encodable(row.system): row.params for row in rows}.items():
        with contextlib.suppress(ValueError):  # long ones are cut short
            sheet.parameters[system] = json.loads(params)
    return _addressed(sheet, [row.address for row in rows], Roles("a store"))


def _encodable(name: str) -> str:
    return name.encode(errors="backslashreplace").decode()


def recognise(sheet: Sheet) -> tuple[Sheet, Roles] | None:
    """A store's export, or a result's frame of replications."""
    if sheet.header[:3] != ["system", "replication", "origin"]:
        return None
    addresses = [address for cell in texts(sheet.cells(2)) if (address := Address.parse(cell))]
    if len(addresses) < len(sheet):
        return None
    return _addressed(sheet, addresses, Roles("an export of rsenv", aside=[2]))


def _addressed(sheet: Sheet, addresses: list[Address], roles: Roles) -> tuple[Sheet, Roles]:
    """Label the second column by address, and set aside what follows a gap in its sequence.

    A gap is a replication that was still running when its run ended. The quicker ones after it
    are no fair sample.
    """
    labels = pl.Series("1", [address.label for address in addresses])
    sheet.frame = sheet.frame.clone().replace_column(1, labels)
    runs: dict[Any, set[int]] = {}
    keys = [(name, *a.sequence) for name, a in zip(sheet.cells(0), addresses, strict=True)]
    for key, address in zip(keys, addresses, strict=True):
        runs.setdefault(key, set()).add(address.replication)
    gaps = {key: next(n for n in count(min(held)) if n not in held) for key, held in runs.items()}
    fair = np.array([a.replication < gaps[key] for key, a in zip(keys, addresses, strict=True)])
    sheet.origin = Origin(not all(a.fixed for a in addresses), any(a.crn for a in addresses))
    sheet.notes.append("made by an adaptive run" * sheet.origin.adaptive)
    sheet.notes.append(f"{(~fair).sum():,} replications after a gap left out" * (not fair.all()))
    roles.keys, roles.label, roles.declared = [0], 1, True
    return sheet.only(fair), roles
