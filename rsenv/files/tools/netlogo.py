"""NetLogo's BehaviorSpace. Its table has a row a step, and its spreadsheet columns for each run."""

from __future__ import annotations

from itertools import groupby, takewhile

import numpy as np

from rsenv.errors import InputError
from rsenv.files import header, text, words
from rsenv.files.formats import Grid
from rsenv.files.roles import Roles, of_parameters
from rsenv.files.sheet import Sheet, distinct

RUN, STEP = "[run number]", "[step]"
_DATA = ("[all run data]", "[final value]", "[initial & final values]")
_PREAMBLE = 12  # rows, at most


def recognise(sheet: Sheet) -> tuple[Sheet, Roles] | None:
    """Parameters stand between the run's number and the step. Every run has its own number."""
    heads = [head.casefold() for head in sheet.header]
    if RUN not in heads or STEP not in heads:
        return None
    run, step = heads.index(RUN), heads.index(STEP)
    if run > step:
        raise InputError(
            f"The columns of {sheet.label} have been moved, and their order is what says which are "
            "NetLogo's parameters. Use the file as BehaviorSpace wrote it."
        )
    parameters = [c for c in range(step) if c != run and not words.is_unnamed(heads[c])]
    roles = of_parameters(sheet, "NetLogo", parameters, run)
    roles.own_experiment = True
    if distinct(sheet.codes([run])) < len(sheet):
        roles.steps, roles.within = [step], True
    elif sheet.is_constant(step):
        roles.aside.append(step)
    return sheet, roles


def table_in(grid: Grid, name: str) -> Sheet | None:
    """The table under the preamble, from either form."""
    top = grid.top(_PREAMBLE)
    if not top or not top[0][0].startswith("BehaviorSpace results"):
        return None
    at = next((at for at, row in enumerate(top) if RUN in map(str.casefold, row)), None)
    if at is None:
        raise InputError(
            f"{grid.label} is BehaviorSpace's statistics or lists, which have no row for each run. "
            "Ask it for the table or the spreadsheet."
        )
    if STEP in map(str.casefold, top[at]):
        return header.headed_at(grid, name, at)
    return _from_spreadsheet(grid, name, at)


def _from_spreadsheet(grid: Grid, name: str, at: int) -> Sheet:
    first, *rest = grid.top(grid.frame.height)[at:]
    start = next((place for place, row in enumerate(rest) if row[0] in _DATA), None)
    if start is None:
        raise InputError(f"{grid.label} has no measurements. Give its experiment a reporter.")
    parameters = list(takewhile(lambda row: not row[0].startswith("["), rest))
    section, data = rest[start], list(enumerate(rest[start + 1 :], at + start + 2))
    runs = [list(own) for number, own in groupby(range(1, len(first)), first.__getitem__) if number]
    reporters = [section[column] for column in runs[0] if section[column] != STEP]
    rows, lines = [], []
    for columns in runs:
        settings = [row[columns[0]] for row in (first, *parameters)]
        taken = [(place, row) for place, row in data if any(row[c] for c in columns)]
        for step, (place, row) in enumerate(taken if section[0] == _DATA[0] else taken[-1:]):
            cells = {section[column]: row[column] for column in columns}
            rows.append([*settings, cells.get(STEP, str(step)), *map(cells.__getitem__, reporters)])
            lines.append(grid.lines[place])
    heads = [RUN, *(row[0] for row in parameters), STEP, *reporters]
    if not rows:
        raise InputError(f"{grid.label} has no measurements. Let a run finish.")
    return Sheet(
        grid.label, name, heads, text.of_rows(grid.label, rows), np.array(lines), grid.native
    )
