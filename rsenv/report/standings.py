"""The tables with a row for each system."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from rsenv.analysis.intervals import Interval, Intervals
from rsenv.analysis.verdicts import Verdict
from rsenv.report import words
from rsenv.report.figures import Number, Style
from rsenv.report.findings import Findings
from rsenv.report.labels import Key
from rsenv.report.table import Table
from rsenv.theory import Ints

_WIDEST_OPEN_RANGE = 10  # deltas, for a range that leaves open which system is the better
Columns = Mapping[str, Sequence[str]]


def rows_worth_showing(found: Findings, most: int) -> int:
    """After a search, those of its short list and of the baseline."""
    baseline = found.baseline
    apart = baseline is not None and not found.covered[baseline]
    return min(most, int(found.covered.sum()) + apart or most)


def shown(found: Findings, most: int) -> Ints:
    """The first of the ranking, and the baseline wherever it stands."""
    first, baseline = found.ranking[:most], found.baseline
    return first if baseline is None or baseline in first else np.append(first[:-1], baseline)


def of_systems(
    found: Findings, systems: Ints, numbers: Sequence[tuple[str, Sequence[str]]], texts: Columns
) -> Table:
    """The columns that name `systems`, then those of numbers, then those of text."""
    listed = systems.tolist()
    header, keys = found.labels.keys(listed)
    pinned = listed.index(found.baseline) if found.baseline in listed else None
    if pinned is not None:
        header = [*header, ""]
        keys = [[*row, Key("today" if place == pinned else "")] for place, row in enumerate(keys)]
    columns = [*(cells for _, cells in numbers), *texts.values()]
    return Table(
        [*header, *(name for name, _ in numbers), *texts],
        [[*own, *cells] for own, *cells in zip(keys, *columns, strict=True)],
        numeric=range(len(header), len(header) + len(numbers)),
        omitted=len(found.names) - len(listed),
        keys=len(header),
        names=[found.names[system] for system in listed],
        brief=partial(_brief, found),
        brief_heading=_brief_heading(found, listed),
        systems=listed,
        pinned=pinned,
    )


def _brief(found: Findings, system: int) -> str:
    """The headline and the sentences below it have named the pick and today's system."""
    today = system == found.baseline
    if system == found.best:
        return "the pick (today)" if today else "the pick"
    if today and (found.compares or found.has_options):
        return "today"
    return f"{found.labels.brief(system)} (today)" if today else found.labels.brief(system)


def _brief_heading(found: Findings, systems: Sequence[int]) -> str:
    if not any(map(found.labels.spells_parameters, systems)):
        return "system"
    return f"unlike {'today' if found.has_options else f'the {words.leader(found)}'} in"


def distance(found: Findings) -> str:
    """What `behind` is measured from."""
    return f"worse than the {'best' if found.from_the_best else words.leader(found)} by"


def verdict(found: Findings, system: int) -> str:
    """With the procedure's own reason, where that says more."""
    shown, why = found.verdicts.at(system), found.fates.why(system)
    if why is None:
        return found.fate(system)
    if shown is Verdict.INFEASIBLE:
        broken = found.goal.constraints[found.verdicts.broken[system]]
        return f"{shown}: fails {words.constraint(found, broken)}"
    if why.limit:
        over = found.excesses[found.goal.constraints.index(why.limit), system] > 0
        verb = "seems to fail" if over and shown is not Verdict.BORDERLINE else "near the limit of"
        return f"{shown}: {verb} {words.constraint(found, why.limit)}"
    if shown is Verdict.NOT_SETTLED:
        return why.meaning or f"{shown}: {why.text}"
    return shown


def _verdicts_of_the_rest(found: Findings, listed: Sequence[int]) -> str:
    rest = np.ones(len(found.names), dtype=bool)
    rest[list(listed)] = False
    left = int((rest & ~found.covered).sum())
    counts = np.bincount(found.verdicts.codes[rest & found.covered], minlength=len(Verdict))
    parts = {str(own): int(n) for own, n in zip(Verdict, counts, strict=True) if n}
    parts |= {"left by the search": left} if left else {}
    if len(parts) == 1:
        return f", {'all ' if rest.sum() > 1 else ''}{next(iter(parts))}"
    return ": " + ", ".join(f"{n:,} {own}" for own, n in parts.items())


def says_something(found: Findings, system: int) -> bool:
    """Whether the range on its distance from the leader is worth a reader's time."""
    _, low, high = found.behind.at(system)
    if low > 0 or high < 0 or low == high:
        return True
    if not math.isfinite(high - low) or found.verdicts.at(system) is Verdict.RULED_OUT:
        return False
    wide = found.delta and high - low > _WIDEST_OPEN_RANGE * found.delta
    return not wide or found.from_the_best or system in found.confirmed


def _behind(found: Findings, systems: Ints) -> tuple[str, list[str]]:
    behind, unit = found.behind.of(systems), found.unit(found.outputs[0])
    telling = np.array([says_something(found, system) for system in systems.tolist()])
    if not found.is_random(found.outputs[0]):
        behind, telling = Intervals(*[behind.estimate] * 3), np.ones(len(systems), dtype=bool)
    style = Style.fitting(behind.of(telling if telling[1:].any() else slice(None)), unit)
    cells = [
        style.difference(behind.at(place)) if tells else style.roughly(behind.estimate[place])
        for place, tells in enumerate(telling)
    ]
    return unit.heading(distance(found)), list(cells)


def means_column(found: Findings, output: str, systems: Ints) -> tuple[str, list[str]]:
    means, errors = found.estimates(output)[systems], 2 * found.samples.errors(output)[systems]
    style = Style.fitting(Intervals.around(means, errors, errors), found.unit(output))
    return style.unit.heading(output), [style.number(mean) for mean in means]


def _levels(found: Findings, output: str, systems: Ints) -> tuple[str, list[str]]:
    levels = found.inference.levels(output).of(systems)
    style = Style.fitting(levels, found.unit(output))
    return style.unit.heading(output), [style.level(levels.at(p)) for p in range(len(systems))]


def _counts(found: Findings, systems: Ints) -> tuple[str, list[str]]:
    return "replications", [Style().number(count) for count in found.counts[systems].tolist()]


def verdicts_table(found: Findings, most: int) -> Table:
    """With each system's distance from the leader, and its level of the other measures in use."""
    systems = shown(found, most)
    in_use = dict.fromkeys(found.outputs[found.compares :] if found.replications else ())
    numbers = [_behind(found, systems)] if found.compares else []
    numbers += [means_column(found, output, systems) for output in in_use]
    table = of_systems(found, systems, numbers, {"verdict": [verdict(found, s) for s in systems]})
    return table._replace(rest=partial(_verdicts_of_the_rest, found))


def narrower_verdicts(found: Findings, table: Table) -> list[Table]:
    """With a short heading, then with no reasons, and then with the objective alone."""
    header = [name.replace(distance(found), "worse by") for name in table.header]
    verdicts = (
        found.verdicts.at(s) if found.fates.why(s) else found.fate(s) for s in table.systems
    )
    rows = [[*row[:-1], own] for row, own in zip(table.rows, verdicts, strict=True)]
    plain, last = table._replace(header=header, rows=rows), table.keys + 1
    least = plain._replace(
        header=[*header[:last], header[-1]],
        rows=[[*row[:last], row[-1]] for row in rows],
        numeric=[table.keys],
    )
    return [table._replace(header=header), plain, *([least] if found.compares else [])]


def means_table(found: Findings, most: int, *, with_intervals: bool = False) -> Table:
    systems, column = shown(found, most), _levels if with_intervals else means_column
    numbers = [column(found, output, systems) for output in found.all_outputs]
    return of_systems(found, systems, [_counts(found, systems), *numbers], {})


def options_table(found: Findings, most: int) -> Table:
    """Today's levels, and below them each option's change."""
    systems, numbers = shown(found, most), []
    for output in found.all_outputs:
        changes = found.options(output).of(systems[1:])
        style = Style.fitting(changes, found.unit(output))
        cells = [style.number(found.estimates(output)[systems[0]])]
        for place, system in enumerate(systems[1:].tolist()):
            cells.append(change(found, style, output, changes.at(place), system))
        numbers.append((style.unit.heading(output), cells))
    return of_systems(found, systems, numbers, {})._replace(rest=partial(_other_options, found))


def _other_options(found: Findings, listed: Sequence[int]) -> str:
    output = found.outputs[0]
    changes = np.delete(found.options(output).estimate, list(listed))
    lower, higher = (changes < 0).sum(), (changes > 0).sum()
    return f": {lower:,} with a lower {output}, and {higher:,} with a higher"


def change(found: Findings, style: Style, output: str, size: Interval, system: int) -> Number:
    """From the baseline to `system`. An output that has not varied has no range to give."""
    assert found.baseline is not None
    if math.isnan(size.estimate) or found.has_varied(output, [system, found.baseline]):
        return style.change(size)
    return style.change(Interval(*[size.estimate] * 3), "has not varied")


def stages_table(found: Findings) -> Table:
    rows = [
        [stage.name, *map(Style().number, (stage.entered, stage.kept, stage.replications))]
        for stage in found.workings.stages
    ]
    return Table(["stage", "entered", "kept", "replications"], rows, range(1, 4))
