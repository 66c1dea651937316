"""Results as rows of text, for the terminal and the page."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rsenv.analysis.verdicts import Verdict
from rsenv.report import figures
from rsenv.report.figures import Units
from rsenv.report.findings import Findings
from rsenv.theory import Ints


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    numeric: range  # the columns that align right
    omitted: int = 0


class Section(NamedTuple):
    heading: str
    table: Table
    note: str = ""
    pinned: Sequence[str] = ()  # the rows that are never folded away, by their first cell


def rows_worth_showing(found: Findings, most: int) -> int:
    """After a search, those of its short list and of the baseline."""
    baseline = found.baseline
    apart = baseline is not None and not found.covered[baseline]
    return min(most, int(found.covered.sum()) + apart or most)


def shown(found: Findings, most: int) -> Ints:
    """The first of the ranking, and the baseline wherever it stands."""
    first, baseline = found.ranking[:most], found.baseline
    return first if baseline is None or baseline in first else np.append(first[:-1], baseline)


def name(found: Findings, system: int) -> str:
    return f"{found.names[system]} (today)" if system == found.baseline else found.names[system]


def distance(found: Findings) -> str:
    """What `behind` is measured from."""
    if found.from_the_best:
        return "worse than the best by"
    return f"worse than the {'leader' if found.best is None or found.halted else 'pick'} by"


def verdict(found: Findings, system: int) -> str:
    """With the procedure's own reason, where that says more."""
    shown, why = found.verdicts.at(system), found.fates.why(system)
    if why is None:
        return found.fate(system)
    if shown is Verdict.INFEASIBLE:
        return f"{shown}: fails {found.goal.constraints[found.verdicts.broken[system]]}"
    if shown is Verdict.BORDERLINE:
        return f"{shown}: near the limit of {why.limit}"
    if why.limit:
        return f"{shown}: {why.meaning}"
    if shown is Verdict.NOT_SETTLED:
        return why.meaning or f"{shown}: {why.text}"
    return shown


def verdicts_table(found: Findings, most: int, units: Units) -> Table:
    systems, omitted = shown(found, most), max(len(found.names) - most, 0)
    if not found.compares:
        rows = [[name(found, system), verdict(found, system)] for system in systems]
        return Table(["system", "verdict"], rows, range(0), omitted)
    behind = found.behind
    form = figures.style(behind.estimate[systems], (behind.high - behind.low)[systems] / 2)
    rows = [
        [name(found, s), figures.interval(behind.at(s), form), verdict(found, s)] for s in systems
    ]
    unit = f" ({units[found.outputs[0]]})" if units.get(found.outputs[0]) else ""
    return Table(["system", distance(found) + unit, "verdict"], rows, range(1, 2), omitted)


def means_table(found: Findings, most: int, units: Units, *, with_intervals: bool = False) -> Table:
    systems, columns = shown(found, most), []
    for output in found.all_outputs:
        if with_intervals:
            levels = found.inference.levels(output)
            form = figures.style(levels.estimate[systems], (levels.high - levels.low)[systems] / 2)
            columns.append([figures.interval(levels.at(system), form) for system in systems])
        else:
            means, errors = found.estimates(output)[systems], found.samples.errors(output)[systems]
            form = figures.style(means, 2 * errors)
            columns.append([figures.number(mean, form) for mean in means])
    rows = [
        [name(found, system), f"{found.counts[system]:,}", *cells]
        for system, *cells in zip(systems, *columns, strict=True)
    ]
    header = ["system", "replications", *(figures.heading(o, units) for o in found.all_outputs)]
    return Table(header, rows, range(1, len(header)), max(len(found.names) - most, 0))


def stages_table(found: Findings) -> Table:
    stages = found.workings.stages
    rows = [[s.name, f"{s.entered:,}", f"{s.kept:,}", f"{s.replications:,}"] for s in stages]
    return Table(["stage", "entered", "kept", "replications"], rows, range(1, 4))
