"""The numbers behind an answer, in sentences: the saving, the limits, and what ranges mean."""

from __future__ import annotations

import math

from rsenv import validate
from rsenv.analysis.goal import Constraint
from rsenv.analysis.intervals import Interval
from rsenv.analysis.verdicts import Verdict
from rsenv.report import figures, words
from rsenv.report.figures import Units
from rsenv.report.findings import Findings

_MOST_CHANGES = 12


def saving(found: Findings, units: Units) -> str | None:
    """The leader against the baseline, on the objective."""
    baseline, output = found.baseline, found.outputs[0]
    if baseline is None or not found.compares:
        return None
    today, nothing = f"today ({found.names[baseline]})", "No change is shown to be better than"
    who = "the pick" if found.best is not None else found.names[found.leader]
    if baseline == found.leader:
        return f"{nothing} {today}, which {'is the pick' if found.best is not None else 'leads'}."
    change, unit = found.change(output), units.get(output, "")
    if math.isnan(change.estimate):
        return f"{nothing} {today}, which has too few replications to compare."
    breach = _breach(found, baseline)
    if not found.verdicts.leader_will_do:
        breach = f" But {who} is not shown to meet the limits.{breach}"
    if change.low > 0 or change.high < 0:
        better, lower = (change.estimate > 0) == (found.sign > 0), change.estimate < 0
        size = Interval(-change.estimate, -change.high, -change.low) if lower else change
        verb = ("saves" if lower else "gains") if better else ("gives up" if lower else "adds")
        return (
            f"Against {today}, {who} {verb} {figures.interval(size, unit=unit)} in "
            f"{found.measure(output)}.{breach}"
        )
    moved = f"{who} changes {found.measure(output)} by {figures.interval(change, unit=unit)}"
    if found.aim.screens and found.fates.why(baseline) and not breach:  # it asks less than a range
        return f"The screen drops {today}, but the gain is not settled: {moved}."
    return f"Against {today}, {moved}.{breach}" if breach else f"{nothing} {today}: {moved}."


def _breach(found: Findings, system: int) -> str:
    if found.verdicts.at(system) is Verdict.INFEASIBLE:
        return f" Today's system fails {found.goal.constraints[found.verdicts.broken[system]]}."
    if (why := found.fates.why(system)) and why.limit:
        return f" Today's system is not shown to meet {why.limit} with its tolerance to spare."
    return ""


def changes(found: Findings, units: Units) -> str | None:
    """The leader against the baseline, on every other output."""
    others = found.all_outputs[1:]
    if found.baseline is None or found.baseline == found.leader or not (found.compares and others):
        return None
    parts = []
    for name in others[:_MOST_CHANGES]:
        change, unit = found.change(name), units.get(name, "")
        if math.isnan(change.estimate) or found.has_varied(name, [found.leader, found.baseline]):
            parts.append(f"{name} by {figures.interval(change, unit=unit)}")
        else:
            alone = Interval(change.estimate, change.estimate, change.estimate)
            parts.append(f"{name} by {figures.interval(alone, unit=unit)} (it has not varied)")
    more = f"; and {len(others) - _MOST_CHANGES} more" if len(others) > _MOST_CHANGES else ""
    return f"It changes {'; '.join(parts)}{more}."


def levels(found: Findings, units: Units) -> str | None:
    """The pick's own mean, and how it stands to each limit."""
    if found.best is None or not found.has_spread[found.best]:
        return None

    def level(output: str) -> str:
        mean = found.inference.levels(output).at(found.leader)
        return f"{found.measure(output)} is {figures.interval(mean, unit=units.get(output, ''))}"

    limits = [
        f" Its {level(output)}, against a limit of {_limit(rule)}."
        for output, rule in zip(found.outputs[1:], found.goal.constraints, strict=False)
    ]
    return (
        f"The {'leader' if found.halted else 'pick'}'s {level(found.outputs[0])}.{''.join(limits)}"
    )


def _limit(rule: Constraint) -> str:
    side, limit = ("least", rule.at_least or 0) if rule.at_most is None else ("most", rule.at_most)
    strict = rule.tolerance < 2e-9 * (abs(limit) or 1)
    return f"at {side} {limit:g}" + ("" if strict else f" with a tolerance of {rule.tolerance:g}")


def sentences(found: Findings, units: Units) -> list[str]:
    return [text for part in (saving, changes, levels) if (text := part(found, units))]


def about_ranges(found: Findings) -> str:
    """Which of a comparison's ranges hold together, and what all of them rest on."""
    if not found.compares and found.best is None:
        return ""
    level = words.percent(found.interval_terms.confidence)
    if not found.compares:
        return f"Each range holds by itself with {level} confidence. {_basis(found)}"
    allowing = "for the choice of the leader"
    if found.from_the_best:
        allowing = "for not knowing the best (multiple comparisons with the best)"
    elif not found.inference.fixed:
        allowing += " and for how the run chose its samples"
    return (
        f"The table's ranges hold together with {level} confidence, allowing {allowing}. Any other "
        f"range has that confidence by itself, for one output at a time. {_basis(found)}"
    )


def about_estimates(found: Findings) -> str:
    """What the guarantee leaves unsaid. For an unfinished run that is everything."""
    if found.terms.kind == "estimate" or not found.replications:
        return _unvaried(found)
    level = words.percent(found.interval_terms.confidence)
    return f"Each range is a {level} one, by itself. {_basis(found)}"


def _basis(found: Findings) -> str:
    terms, parts = found.interval_terms, []
    if terms.assumptions:
        batched = f", as means of {found.batch_means} replications" if found.batch_means > 1 else ""
        parts.append(f"Ranges assume that {' and that '.join(terms.assumptions)}{batched}.")
    if terms.rare:
        parts.append(
            f"One could be wrong about a system with an event or a long tail that shows in under "
            f"{words.rarity(terms.rare)} of its replications."
        )
    return " ".join(filter(None, [*parts, _unvaried(found)]))


def _unvaried(found: Findings) -> str:
    unvaried, floor = found.interval_terms.unvaried, found.interval_terms.floor
    if not unvaried:
        return ""
    return (
        f"Where {validate.series(unvaried)} {'have' if len(unvaried) > 1 else 'has'} not varied, "
        f"there is a range only from {floor:,} replications on, and it leaves out any event that "
        "is still to occur."
    )


def about_means(found: Findings) -> str:
    parts = [about_left_out(found)]
    if any(found.workings.crn) and found.compares and found.counts.min() < found.counts.max():
        parts.append(
            "Systems ran different replications, so compare them by the differences above."
        )
    if gaps := [output for output in found.all_outputs if found.with_gaps(output)]:
        parts.append(
            f"There is no mean of {validate.series(gaps)} where a replication gave no number."
        )
    return " ".join(filter(None, parts))


def about_left_out(found: Findings) -> str:
    """A series or a table gets a warning instead."""
    texts = [f"{own.name} ({own.description})" for own in found.samples.left_out if not own.rows]
    return f"Left out, as no number: {validate.series(texts)}." if texts else ""
