"""Arena: its CSV summary, with a column a replication, and the ByRep sheets of its Excel report."""

from __future__ import annotations

import numpy as np
import polars as pl

from rsenv.files import header
from rsenv.files.formats import Grid
from rsenv.files.roles import Roles
from rsenv.files.sheet import Sheet

_TABS = [f"{kind}StatsByRep" for kind in ("DiscreteTime", "ContinuousTime", "Counter", "Output")]
_BY_REPLICATION = ("Replication", "Name", "Type", "Source")


def recognise(sheet: Sheet) -> tuple[Sheet, Roles] | None:
    if sheet.header[:2] == ["Statistic Name", "Statistic Type"]:
        return sheet, Roles("Arena")
    values = [head for head in ("RecordedValue", "Average") if head in sheet.header]
    if not values or not set(_BY_REPLICATION) <= set(sheet.header):
        return None
    number, name, kind, value = (
        sheet.stripped(sheet.header.index(head)) for head in (*_BY_REPLICATION[:3], values[0])
    )
    statistic = name + "." + kind.str.replace_all(" ", "")  # as in the CSV summary
    sheet = sheet.remade({"Replication": number, "Statistic": statistic, "Value": value})
    return sheet, Roles("Arena", declared=True, label=0, name=1, value=2)


def report(grids: list[Grid], name: str) -> tuple[Sheet, Roles] | None:
    """A workbook is one scenario. Frequencies have a row a category, and are passed over."""
    tabs = [grid for grid in grids if grid.tab in _TABS]
    sheets = filter(None, (header.table_in(grid, name) for grid in tabs))
    parts = [found for sheet in sheets if (found := recognise(sheet))]
    if not parts:
        return None
    sheet, roles = parts[0]
    sheet.label = sheet.label.rpartition(" [")[0]
    sheet.frame = pl.concat(part.frame for part, _ in parts)
    sheet.lines = np.concatenate([part.lines for part, _ in parts])
    return sheet, roles
