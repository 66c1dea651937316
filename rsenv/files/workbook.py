"""Which of a workbook's sheets hold results."""

from __future__ import annotations

from rsenv import validate
from rsenv.errors import InputError
from rsenv.files import header, words
from rsenv.files.formats import Grid
from rsenv.files.reading import Hints, likeness
from rsenv.files.sheet import Sheet


def results(grids: list[Grid], name: str, hints: Hints) -> list[Sheet]:
    """Notes, settings and summaries are passed over. Several sheets are named by their tabs."""
    sheets, errors = list[Sheet](), []
    for grid in grids:
        try:
            sheets += filter(None, [header.table_in(grid, grid.tab or name, hints.header)])
        except InputError as error:
            errors.append((grid, error))
    tables = [sheet for sheet in sheets if not _has_a_row_a_system(sheet, hints)] or sheets
    numbered = [sheet for sheet in tables if _is_numbered(sheet, hints)]
    model = numbered or sorted(tables, key=lambda sheet: _likes(sheet, tables))[-1:]
    outputs = set().union(*map(_outputs, model))
    kept = [sheet for sheet in tables if sheet in model or _outputs(sheet) & outputs]
    for grid, refusal in errors:  # one that is shaped like the results may be a scenario
        if not kept or grid.frame.width == kept[0].frame.width:
            raise refusal
    labels = {sheet.label for sheet in kept}
    if kept and (passed := [g.tab for g in grids if g.label not in labels and g.frame.height]):
        kept[0].notes.append(f"passed over the sheets {validate.listing(passed, 8)}")
    if len(kept) == 1:
        kept[0].name = name
    return kept


def _is_numbered(sheet: Sheet, hints: Hints) -> bool:
    heads = words.REPLICATION | words.SEED | {words.word(hints.replication or "rep"), "rep1"}
    return len(sheet) > 1 and bool(sheet.headed(heads))


def _has_a_row_a_system(sheet: Sheet, hints: Hints) -> bool:
    """As summaries and lists of settings do."""
    if _is_numbered(sheet, hints):
        return False
    first = next(column for column in range(len(sheet.header)) if sheet.filled(column).any())
    names = sheet.is_textual(first) or first in sheet.headed(words.SYSTEM)
    dated = first in sheet.headed(words.CALENDAR)
    return len(sheet) < 2 or (names and not dated and len(sheet.levels(first).names) == len(sheet))


def _outputs(sheet: Sheet) -> set[str]:
    others = sheet.headed(words.REPLICATION | words.SEED | words.SYSTEM)
    heads = enumerate(sheet.header)
    return {likeness(h) for c, h in heads if h and c not in others and not sheet.is_textual(c)}


def _likes(sheet: Sheet, tables: list[Sheet]) -> int:
    """The rows of all the sheets that share an output with this one."""
    return sum(len(other) for other in tables if _outputs(other) & _outputs(sheet))
