"""OMNeT++'s CSV-R export. A run's settings are in rows of their own."""

from __future__ import annotations

import polars as pl

from rsenv.errors import InputError
from rsenv.files.roles import Roles, of_parameters
from rsenv.files.sheet import Sheet

_HEADS = ["run", "type", "module", "name", "attrname", "attrvalue"]


def recognise(sheet: Sheet) -> tuple[Sheet, Roles] | None:
    if sheet.header[:6] != _HEADS:
        return None
    run, kind, module, name, attribute, setting = map(sheet.stripped, range(6))
    results = kind.is_in(["scalar", "statistic", "histogram"])
    values = [sheet.stripped(c).replace("", None) for c in sheet.headed(("value", "mean"))]
    if not values or not results.any():
        raise InputError(f"{sheet.label} has no scalars. Export them, and not only vectors.")

    def of_each_run(rows: pl.Series) -> pl.Series:
        known = dict(zip(run.filter(rows), setting.filter(rows), strict=True))
        return run.replace_strict(known, default="", return_dtype=pl.String)

    columns = {"config": of_each_run((kind == "runattr") & (attribute == "configname"))}
    for variable in attribute.filter(kind == "itervar").unique(maintain_order=True):
        if variable != "repetition":
            columns[variable] = of_each_run((kind == "itervar") & (attribute == variable))
    repetition = of_each_run((kind == "runattr") & (attribute == "repetition"))
    if (repetition.filter(results) == "").any():
        raise InputError(
            f"{sheet.label} does not say which repetition each run is. Export the runs' attributes."
        )
    parameters = list(range(len(columns)))
    value = pl.select(pl.coalesce(values)).to_series()
    columns |= {"repetition": repetition, "$name": module + "." + name, "$value": value}
    sheet = sheet.remade(columns).only(results.to_numpy())
    roles = of_parameters(sheet, "OMNeT++", parameters, len(parameters))
    roles.keys = roles.keys or [0]
    roles.name, roles.value, roles.own_experiment = len(columns) - 2, len(columns) - 1, True
    sheet.header[-2:] = "name", "value"
    return sheet, roles
