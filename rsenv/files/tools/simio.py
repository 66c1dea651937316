"""Simio's export of an experiment's details. Its export of responses is a plain table."""

from __future__ import annotations

import polars as pl

from rsenv.files.roles import Roles
from rsenv.files.sheet import Sheet

_PARTS = ("objectname", "datasource", "dataitem")


def recognise(sheet: Sheet) -> tuple[Sheet, Roles] | None:
    wanted = [["scenario"], ["replication"], ["value"], *([part] for part in _PARTS)]
    found = [sheet.headed(heads) for heads in (*wanted, ["statistic", "statistictype"])]
    if not all(found):
        return None
    scenario, number, value, *parts = (sheet.stripped(columns[0]) for columns in found)
    name = pl.select(pl.concat_str(parts, separator=".")).to_series()
    sheet = sheet.remade(
        {"Scenario": scenario, "Replication": number, "Name": name, "Value": value}
    )
    return sheet, Roles("Simio", [0], declared=True, label=1, name=2, value=3)
