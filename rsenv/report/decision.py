"""The tables that go with the decision: the pick beside today, and the near misses."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from rsenv.analysis.goal import Constraint, limit_of
from rsenv.analysis.intervals import Interval, Intervals
from rsenv.analysis.misses import NearMiss
from rsenv.report import standings, summary, words
from rsenv.report.figures import Style
from rsenv.report.findings import Findings
from rsenv.report.table import Section, Table


def sections(found: Findings) -> Iterator[Section]:
    beside_today = found.compares and found.baseline not in (None, found.leader)
    if beside_today or (found.best is not None and found.has_spread[found.best]):
        yield _outputs(found, beside_today)
    if found.near_misses:
        yield _near_misses(found)


def _outputs(found: Findings, beside_today: bool) -> Section:
    who, in_use = words.leader(found), len(set(found.outputs))
    header = ["", "today", who, "change"] if beside_today else ["", who]
    cells = _beside_today if beside_today else _alone
    rows = [[found.unit(own).heading(own), *cells(found, own)] for own in found.all_outputs]
    table = Table(header, rows, range(1, len(header)), rest=lambda _: " of the outputs")
    limits = (words.limit, words.bare_limit) if found.goal.constraints else ()
    first, *narrower = [*(_with_limits(found, table, say) for say in limits), table]
    basis = _basis(found) if beside_today else ""
    return Section(
        f"Today and the {who}" if beside_today else f"The {who}",
        first,
        f"{basis} {summary.confidence_of_ranges(found)}".strip(),
        terse=basis,
        sizes=[max(size, in_use) for size in (12, 8, 8, 6, 4, 4, 1)],
        narrower=narrower,
    )


def _with_limits(
    found: Findings, table: Table, say: Callable[[Findings, Constraint], str]
) -> Table:
    limited = list(zip(found.outputs[1:], found.goal.constraints, strict=False))
    rows = [
        [*row, ", ".join(say(found, rule) for own, rule in limited if own == output)]
        for row, output in zip(table.rows, found.all_outputs, strict=True)
    ]
    return table._replace(header=[*table.header, "limit"], rows=rows)


def _beside_today(found: Findings, output: str) -> list[str]:
    change = found.change(output)
    style = Style.fitting(Intervals.stack([change]), found.unit(output))
    pair = np.array([found.baseline, found.leader])
    levels = found.inference.side_by_side(output, pair)
    varied = found.has_varied(output, pair.tolist())
    if not (varied and change.low < change.high < math.inf):
        style = Style.fitting(Intervals(*[np.append(levels, change.estimate)] * 3), style.unit)
    return [
        *map(style.number, levels),
        standings.change(found, style, output, change, found.leader),
    ]


def _alone(found: Findings, output: str) -> list[str]:
    """Only the measures in use have been checked for a range."""
    if output in found.outputs:
        level = found.inference.levels(output).of([found.leader])
        return [Style.fitting(level, found.unit(output)).level(level.at(0))]
    mean, error = (
        found.estimates(output)[[found.leader]],
        found.samples.errors(output)[found.leader],
    )
    style = Style.fitting(Intervals.around(mean, 2 * error, 2 * error), found.unit(output))
    return [style.number(mean[0])]


def _basis(found: Findings) -> str:
    (place,) = found.inference.sources(found.leader, np.array([found.baseline]))
    if place < 0:
        return ""
    used = found.samples.every_phase[place]
    counts = used.counts[[found.baseline or 0, found.leader]]
    kind = "fresh replication" if used is found.samples.confirmation else "replication"
    who = words.leader(found)
    if used.phase.crn:
        return f"Today and the {who} are set side by side on {words.plural(counts.min(), kind)}."
    return f"Today had {words.plural(counts[0], kind)}, and the {who} {counts[1]:,}."


def _near_misses(found: Findings) -> Section:
    misses, objective, numbers = found.near_misses, found.outputs[0], []
    cells: list[str]
    if savings := [miss.saving for miss in misses if miss.saving]:
        if not found.is_random(objective):
            savings = [Interval(*[own.estimate] * 3) for own in savings]
        style = Style.fitting(Intervals.stack(savings), found.unit(objective))
        cells = [style.difference(own) if own.low > 0 else style.roughly(own[0]) for own in savings]
        numbers.append((style.unit.heading(f"would {'gain' if found.sign > 0 else 'save'}"), cells))
    for place, rule in enumerate(found.goal.constraints):
        if sizes := [miss.excesses[place] for miss in misses if place in miss.excesses]:
            style = Style.fitting(Intervals.stack(sizes), found.unit(found.outputs[place + 1]))
            cells = [_missed_by(style, miss.excesses.get(place)) for miss in misses]
            numbers.append((_missing(found, rule, place), cells))
    systems, worst = np.array([miss.system for miss in misses]), [_worst(found, m) for m in misses]
    table, narrower = (
        standings.of_systems(found, systems, *columns)._replace(omitted=0, pinned=None)
        for columns in ((numbers, {}), (numbers[: bool(savings)], {"misses most": worst}))
    )
    heading = "The nearest to the limits"
    if savings:
        heading = f"Near misses: why not a {'higher' if found.sign > 0 else 'lower'} {objective}?"
    return Section(heading, table, lead=heading, sizes=(4, 3, 3, 3, 2, 1), narrower=[narrower])


def _worst(found: Findings, miss: NearMiss) -> str:
    """As in "wait by about 2.1"."""
    tolerances = found.goal.tolerances
    place, size = max(
        miss.excesses.items(), key=lambda item: item[1].estimate / tolerances[item[0]]
    )
    output = found.outputs[place + 1]
    by = Style.in_a_sentence(size, found.unit(output)).roughly(size.estimate)
    return f"{output} by {by}" if size.estimate > 0 else f"{output}: {_narrowly(size)}"


def _missing(found: Findings, rule: Constraint, place: int) -> str:
    output = found.outputs[place + 1]
    side = "under" if rule.at_most is None else "over"
    return f"{output} {side} {found.unit(output).amount(limit_of(rule))} by"


def _narrowly(excess: Interval) -> str:
    return "meets it, narrowly" if excess.high <= 0 else "too near to tell"


def _missed_by(style: Style, size: Interval | None) -> str:
    if size is None:
        return ""
    if size.estimate <= 0:
        return _narrowly(size)
    return style.difference(size) if size.low > 0 else style.roughly(size.estimate)
