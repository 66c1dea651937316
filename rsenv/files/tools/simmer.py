"""simmer's monitors: a row an arrival, or a row for each change of a resource."""

from __future__ import annotations

from rsenv.errors import InputError
from rsenv.files.roles import Roles
from rsenv.files.sheet import Sheet


def recognise(sheet: Sheet) -> tuple[Sheet, Roles] | None:
    heads = sheet.header
    if {"resource", "time", "server", "queue", "capacity", "replication"} <= set(heads):
        raise InputError(
            f"{sheet.label} is simmer's monitor of resources. Its rows last for different times, "
            "so no plain mean of them is right. Work out a value for each replication in R first."
        )
    if not {"name", "start_time", "finished", "replication"} <= set(heads):
        return None
    roles = Roles("simmer", label=heads.index("replication"), within=True)
    roles.steps, roles.aside = (
        [heads.index("start_time")],
        [heads.index("name"), heads.index("finished")],
    )
    if "resource" in heads and not sheet.is_constant(heads.index("resource")):
        raise InputError(
            f"{sheet.label} has simmer's arrivals for several resources. Keep the rows of one, or "
            "export them without per_resource."
        )
    return sheet, roles
