"""The frame of MLflow's search_runs: a row a run, with `params.` and `metrics.` columns."""

from __future__ import annotations

from rsenv.errors import InputError
from rsenv.files.roles import Roles, of_parameters
from rsenv.files.sheet import Sheet


def recognise(sheet: Sheet) -> tuple[Sheet, Roles] | None:
    def starting(prefix: str) -> list[int]:
        return [column for column, head in enumerate(sheet.header) if head.startswith(prefix)]

    if "run_id" not in sheet.header or not (metrics := set(starting("metrics."))):
        return None
    for status in sheet.headed(["status"]):
        if len(unfinished := (sheet.stripped(status) != "FINISHED").arg_true()):
            raise InputError(
                f"{sheet.place(unfinished[0], status)}: this run did not finish, so its metrics "
                "are partial, and leaving it out would bias the answer. Rerun it, or remove it if "
                "its failure had nothing to do with its outputs."
            )
    parameters = sheet.headed(["experimentid"]) + starting("params.")
    roles = of_parameters(sheet, "MLflow", parameters, None)
    roles.aside = [column for column in range(len(sheet.header)) if column not in metrics]
    return sheet, roles
