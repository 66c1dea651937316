"""The numbers behind an answer, in sentences: the saving, the limits, and what ranges mean."""

from __future__ import annotations

import math

from rsenv.engine.goal import Constraint
from rsenv.report import figures, words
from rsenv.report.figures import Units
from rsenv.report.findings import Findings
from rsenv.report.intervals import Interval

_MOST_CHANGES = 12


def saving(found: Findings, units: Units) -> str | None:
    """The leader against the baseline, on the objective."""
    baseline, output = found.question.baseline, found.outputs[0]
    if baseline is None or not found.compares:
        return None
    today, nothing = f"today ({found.names[baseline]})", "No change is shown to be better than"
    who = "the pick" if found.best is not None else found.names[found.leader]
    if baseline == found.leader:
        return f"{nothing} {today}, which {'is the pick' if found.best is not None else 'leads'}."
    change, unit = found.change(output), units.get(output, "")
    if math.isnan(change.estimate):
        return f"{nothing} {today}, which has too few replications to compare."
    fails = found.fates.why(baseline) if found.fates.infeasible(baseline) else None
    breach = f" Today's system {fails.removeprefix('infeasible: ')}." if fails else ""
    if change.low > 0 or change.high < 0:
        better, lower = (change.estimate > 0) == (found.sign > 0), change.estimate < 0
        size = Interval(-change.estimate, -change.high, -change.low) if lower else change
        verb = ("saves" if lower else "gains") if better else ("gives up" if lower else "adds")
        return (
            f"Against {today}, {who} {verb} {figures.interval(size, unit=unit)} in "
            f"mean {output}.{breach}"
        )
    moved = f"{who} changes mean {output} by {figures.interval(change, unit=unit)}"
    return f"Against {today}, {moved}.{breach}" if fails else f"{nothing} {today}: {moved}."


def changes(found: Findings, units: Units) -> str | None:
    """The leader against the baseline, on every other output."""
    others = found.all_outputs[1:]
    if found.question.baseline in (None, found.leader) or not found.compares or not others:
        return None
    parts = [
        f"{name} by {figures.interval(found.change(name), unit=units.get(name, ''))}"
        for name in others[:_MOST_CHANGES]
    ]
    more = f"; and {len(others) - _MOST_CHANGES} more" * (len(others) > _MOST_CHANGES)
    return f"It changes {'; '.join(parts)}{more}."


def levels(found: Findings, units: Units) -> str | None:
    """The pick's own mean, and how it stands to each limit."""
    if found.best is None or found.counts[found.best] < 2 * found.question.batch_means:
        return None

    def level(output: str) -> str:
        mean = found.intervals.means(output).at(found.leader)
        return f"{output} is {figures.interval(mean, unit=units.get(output, ''))}"

    limits = [
        f" Its mean {level(output)}, against a limit of "
        f"{str(rule).removeprefix(str(rule.output)).strip()}" + _tolerance(rule)
        for output, rule in zip(found.outputs[1:], found.question.goal.constraints, strict=False)
    ]
    return (
        f"The {'leader' if found.halted else 'pick'}'s mean "
        f"{level(found.outputs[0])}.{''.join(limits)}"
    )


def _tolerance(rule: Constraint) -> str:
    strict = rule.tolerance < 2e-9 * (abs(rule.at_most or rule.at_least or 1))
    return "." if strict else f" with a tolerance of {rule.tolerance:g}."


def sentences(found: Findings, units: Units) -> list[str]:
    return [
        found.phrase(text) for part in (saving, changes, levels) if (text := part(found, units))
    ]


def about_ranges(found: Findings) -> str:
    level = words.percent(1 - found.intervals.alpha)
    if not found.compares:
        return ""
    if found.from_the_best:
        return (
            f"Ranges give the distance from the true best, and hold together with {level} "
            "confidence, if outputs are normal (multiple comparisons with the best)."
        )
    text = f"Ranges hold together with {level} confidence, allowing for the choice of the leader"
    text += "" if found.intervals.fixed else " and for how the run chose its samples"
    if found.terms.kind == "good" and not found.terms.constrained:
        none = "None on the short list" if found.terms.searched else "None"
        text += f". {none} goes below -{words.delta_of(found.terms)}, which the guarantee rules out"
    return f"{text}."


def about_means(found: Findings) -> str:
    uneven = any(found.question.crn) and found.counts.min() < found.counts.max() and found.compares
    return "Systems ran different replications, so compare them by the differences above." * bool(
        uneven
    )
