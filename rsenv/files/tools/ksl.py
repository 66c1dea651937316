"""The replication report of the Kotlin Simulation Library: a row a response and replication."""

from __future__ import annotations

from rsenv.files.roles import Roles
from rsenv.files.sheet import Sheet

_NEEDED = ("ExpName", "RepNum", "ResponseType", "ResponseName", "Count", "Average")


def recognise(sheet: Sheet) -> tuple[Sheet, Roles] | None:
    if not (needed := sheet.columns(*_NEEDED)):
        return None
    cells = dict(zip(_NEEDED, map(sheet.stripped, needed), strict=True))
    models = [c for c in sheet.headed(("simname", "modelname")) if not sheet.is_constant(c)]
    columns = {sheet.header[column]: sheet.cells(column) for column in models}
    columns |= {head: cells[head] for head in ("ExpName", "RepNum", "ResponseName")}
    # A counter's row is short, and has its value where a response has its count.
    columns["Average"] = cells["Count"].zip_with(
        cells["ResponseType"] == "Counter", cells["Average"]
    )
    *keys, label, name, value = range(len(columns))
    roles = Roles("KSL", keys, True, label, name=name, value=value, own_experiment=True)
    return sheet.remade(columns), roles
