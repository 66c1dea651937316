"""Simio's export of an experiment's details. Its export of responses is a plain table."""

from __future__ import annotations

import polars as pl

from rsenv.errors import InputError
from rsenv.files.roles import Roles
from rsenv.files.sheet import Sheet

_HEADS = ("Scenario", "Replication", "Value", "Object Name", "Data Source", "Data Item")


def recognise(sheet: Sheet) -> tuple[Sheet, Roles] | None:
    if sheet.columns("ReplicationsRequired", "ReplicationsCompleted"):
        raise InputError(
            f"{sheet.label} was read as Simio's Design grid, which holds only each scenario's "
            "mean. For the replications, use Export Details, on the experiment's Pivot Grid."
        )
    found = sheet.columns(*_HEADS, "Statistic") or sheet.columns(*_HEADS, "Statistic Type")
    if not found:
        return None
    scenario, number, value, *parts = map(sheet.stripped, found)
    name = pl.select(pl.concat_str(parts, separator=".")).to_series()
    sheet = sheet.remade(
        {"Scenario": scenario, "Replication": number, "Name": name, "Value": value}
    )
    return sheet, Roles("Simio", [0], declared=True, label=1, name=2, value=3)
