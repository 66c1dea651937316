"""Results as rows of text, for the terminal and the page."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rsenv.report import figures
from rsenv.report.figures import Units
from rsenv.report.findings import Findings
from rsenv.theory import Ints


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    numeric: range  # the columns that align right
    omitted: int = 0


def rows_worth_showing(found: Findings, most: int) -> int:
    """After a search, those of its short list and of the baseline."""
    baseline = found.question.baseline
    apart = baseline is not None and not found.covered[baseline]
    return min(most, int(found.covered.sum()) + apart or most)


def shown(found: Findings, most: int) -> Ints:
    """The first of the ranking, and the baseline wherever it stands."""
    first, baseline = found.ranking[:most], found.question.baseline
    return first if baseline is None or baseline in first else np.append(first[:-1], baseline)


def name(found: Findings, system: int) -> str:
    return found.names[system] + " (today)" * bool(system == found.question.baseline)


def distance(found: Findings) -> str:
    """What `behind` is measured from."""
    if found.from_the_best:
        return "worse than the best by"
    return f"worse than the {'leader' if found.best is None or found.halted else 'pick'} by"


def verdicts_table(found: Findings, most: int, units: Units) -> Table:
    systems, omitted = shown(found, most), max(len(found.names) - most, 0)
    if not found.compares:
        rows = [[name(found, system), found.standing(system)] for system in systems]
        return Table(["system", "verdict"], rows, range(0), omitted)
    behind = found.behind
    form = figures.style(behind.estimate[systems], (behind.high - behind.low)[systems] / 2)
    rows = [
        [name(found, s), figures.interval(behind.at(s), form), found.standing(s)] for s in systems
    ]
    unit = f" ({units[found.outputs[0]]})" if units.get(found.outputs[0]) else ""
    return Table(["system", distance(found) + unit, "verdict"], rows, range(1, 2), omitted)


def means_table(found: Findings, most: int, units: Units) -> Table:
    systems, columns = shown(found, most), []
    for output in found.all_outputs:
        means, samples = found.means_of(output)[systems], found.samples
        own = samples.moments(output, samples.phases[0]).of(systems) if samples.phases else None
        form = figures.style(means, () if own is None else 2 * own.sds / np.sqrt(own.n.clip(1)))
        if found.question.role == "estimate":
            ranges = found.intervals.means(output)
            columns.append([figures.interval(ranges.at(system), form) for system in systems])
        else:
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
