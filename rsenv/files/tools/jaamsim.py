"""JaamSim's RunOutputList. Outputs are expressions, and each scenario ends in a row of means."""

from __future__ import annotations

import re

from rsenv.files.roles import Roles
from rsenv.files.sheet import Sheet


def recognise(sheet: Sheet) -> tuple[Sheet, Roles] | None:
    expressions = any(re.search(r"\[.+\]\.\w", head) for head in sheet.header)
    if sheet.header[:2] != ["Scenario", "Replication"] or not expressions:
        return None
    return sheet, Roles("JaamSim", [0], declared=True, label=1, own_experiment=True)
