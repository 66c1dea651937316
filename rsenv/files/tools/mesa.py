"""Mesa's batch_run. Nothing marks where its parameters end and its reporters begin."""

from __future__ import annotations

from rsenv.files import words
from rsenv.files.roles import Roles
from rsenv.files.sheet import Sheet, distinct


def recognise(sheet: Sheet) -> tuple[Sheet, Roles] | None:
    if not (found := sheet.columns("RunId", "iteration", "Step")):
        return None
    run, iteration, _ = found
    numberings = (iteration, *sheet.headed(words.SEED))
    label = next((column for column in numberings if not sheet.is_constant(column)), run)
    roles = Roles("Mesa", label=label, aside=[c for c in (run, *numberings) if c != label])
    clock = sheet.headed(("step", "agentid"))
    if 2 * distinct(sheet.codes([run])) <= len(sheet) and not all(map(sheet.is_constant, clock)):
        roles.steps, roles.within = clock, True
    return sheet, roles
