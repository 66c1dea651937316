"""SimOpt's data farming: the factors stand between the design point and the macroreplication."""

from __future__ import annotations

from rsenv.files.roles import Roles, of_parameters
from rsenv.files.sheet import Sheet, distinct


def recognise(sheet: Sheet) -> tuple[Sheet, Roles] | None:
    if not (found := sheet.columns("DesignPt#", "MacroRep#")) or found[0] > found[1]:
        return None
    point, label = found
    roles = of_parameters(sheet, "SimOpt", list(range(point + 1, label)), label)
    if distinct(sheet.codes(roles.keys)) < distinct(sheet.codes([point])):  # a point comes twice
        roles.keys.insert(0, point)
    roles.aside.append(point)
    roles.own_experiment = True
    return sheet, roles
