"""What a result has found, in sentences: the saving, what to look at next, and what ranges mean."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from rsenv import validate
from rsenv.analysis.verdicts import Verdict
from rsenv.report import controls, figures, standings, words
from rsenv.report.findings import Findings

_LONGEST_NAME = 60  # of today's system, beyond which only what differs is said
_MOST_CONDITIONS = 8


def sentences(found: Findings) -> list[str]:
    parts = [saving(found), _short_baseline(found), *_within_tolerance(found)]
    parts += [*_confirmation(found), _edges(found)]
    return [text for text in [*parts, _conditions(found), controls.what_they_saved(found)] if text]


def name(found: Findings, system: int) -> str:
    """In a sentence beside the leader."""
    whole = found.labels.name(system)
    return whole if len(whole) <= _LONGEST_NAME else found.labels.brief(system)


def saving(found: Findings) -> str | None:
    """The leader against the baseline, on the objective."""
    baseline, output = found.baseline, found.outputs[0]
    if baseline is None or not found.compares:
        return None
    nothing = "No change is shown to be better than"
    if baseline == found.leader and any(not objection.row for objection in found.objections):
        return f"The pick is today's system ({name(found, baseline)})."
    if baseline == found.leader and found.best is not None:
        long = len(found.labels.name(baseline)) > _LONGEST_NAME
        named = "" if long else f" ({name(found, baseline)})"
        apart = " It is not among the grid's points." if found.workings.baseline_off_grid else ""
        return f"{nothing} today{named}, which is the pick.{apart}"
    today = f"today ({name(found, baseline)})"
    if baseline == found.leader:
        return f"{nothing} {today}, which leads."
    who = "the pick" if found.best is not None else found.labels.name(found.leader)
    change, unit = found.change(output), found.unit(output)
    if math.isnan(change.estimate):
        return f"{nothing} {today}, which has too few replications to compare."
    breach = _breach(found, baseline)
    if not found.verdicts.leader_will_do:
        breach = f" But {who} is not shown to meet the limits.{breach}"
    if change.low > 0 or change.high < 0:
        better, lower = (change.estimate > 0) == (found.sign > 0), change.estimate < 0
        size = figures.difference(change.negated() if lower else change, unit)
        verb = ("saves" if lower else "gains") if better else ("gives up" if lower else "adds")
        return f"Against {today}, {who} {verb} {size} in {found.measure(output)}.{breach}"
    size = standings.change(
        found, figures.Style.in_a_sentence(change, unit), output, change, found.leader
    )
    moved = f"{who} moves {found.measure(output)} by {size}"
    if found.verdicts.at(baseline) is Verdict.RULED_OUT and not breach:
        return f"Today's system is not the best, but the gain is not settled: {moved}."
    if found.aim.screens and found.fates.why(baseline) and not breach:  # it asks less than a range
        return f"The screen drops {today}, but the gain is not settled: {moved}."
    return f"Against {today}, {moved}.{breach}" if breach else f"{nothing} {today}: {moved}."


def _breach(found: Findings, system: int) -> str:
    if found.verdicts.at(system) is Verdict.INFEASIBLE:
        broken = found.goal.constraints[found.verdicts.broken[system]]
        return f" Today's system fails {words.constraint(found, broken)}."
    if (why := found.fates.why(system)) and why.limit:
        rule = words.constraint(found, why.limit)
        return f" Today's system is not shown to meet {rule} with its tolerance to spare."
    return ""


def _short_baseline(found: Findings) -> str | None:
    """A finished run gives it the pick's replications, unless they cannot be had."""
    if found.baseline is None or found.best is None or found.halted or found.inference.fixed:
        return None
    own, wanted = found.counts[[found.baseline, found.best]]
    if not 1 < own < wanted:
        return None
    cause = "The run was cut short" if found.origin.fewest_recorded is None else "The data ran out"
    return f"{cause} when today's system had {own:,} replications, to the pick's {wanted:,}."


def _within_tolerance(found: Findings) -> Iterator[str]:
    for place, rule in enumerate(found.goal.constraints if found.best is not None else ()):
        if 0 < found.excesses[place, found.leader] <= rule.tolerance:
            limit = words.constraint(found, rule)
            yield f"The {words.leader(found)} seems just to miss {limit}, within the tolerance."


def _confirmation(found: Findings) -> Iterator[str]:
    """What matters against the pick is a warning instead."""
    fresh = found.samples.confirmation
    if fresh is None or any(objection.matters for objection in found.objections):
        return
    had = f"{fresh.counts.max():,} fresh replications"
    slight = next((objection for objection in found.objections if not objection.row), None)
    rivals = found.confirmed[found.confirmed != found.leader]
    if slight:
        lead = figures.difference(slight.size, found.unit(found.outputs[0]))
        seems = "is" if slight.size.high <= slight.allowed else "seems"
        remark = f", which {seems} too little to matter"
        if slight.narrowly:
            remark = ". It seems to meet the limits, but not with their tolerances to spare"
        yield f"On {had}, {name(found, slight.system)} beats the pick by {lead}{remark}."
        if any(own.system == found.baseline and not own.narrowly for own in found.objections):
            yield "Today's system is shown to be better than the pick, so there is no gain in it."
    elif found.objections:
        yield f"On {had}, the pick is past a limit, though seemingly within the tolerance."
    elif len(rivals):
        _, low, high = found.inference.fresh_differences(found.outputs[0], found.leader, rivals)
        both = f"{had} of the pick and {words.plural(len(rivals), 'rival')}"
        if found.is_random(found.outputs[0]) and np.isinf(high if found.sign > 0 else low).all():
            yield f"{both} are too few to test it. Raise confirm."
        else:
            yield f"On {both}, none is shown to be better."


def _edges(found: Findings) -> str | None:
    ends = [
        f"{edge.parameter} ({'lowest' if edge.lowest else 'highest'} "
        f"{found.labels.value(edge.parameter, found.leader)})"
        for edge in found.edges
    ]
    if not ends:
        return None
    return (
        f"The pick is at the end of the range of {validate.series(ends, 4)}, and "
        f"{found.outputs[0]} improves toward it. A better system may lie beyond: widen the range."
    )


def _conditions(found: Findings) -> str | None:
    fixed = found.labels.conditions
    if not fixed:
        return None
    more = f", and {len(fixed) - _MOST_CONDITIONS} more" if len(fixed) > _MOST_CONDITIONS else ""
    return f"Held fixed: {', '.join(fixed[:_MOST_CONDITIONS])}{more}."


def _levels(found: Findings) -> str:
    """The pick's own, of each measure in use."""
    if found.best is None or not found.has_spread[found.best]:
        return ""
    first, *limited = (
        f"{found.measure(output)} is "
        + figures.level(found.inference.levels(output).at(found.best), found.unit(output))
        for output in dict.fromkeys(found.outputs)
    )
    rest = "".join(f" Its {text}." for text in limited)
    return f"The {words.leader(found)}'s {first}, over all its replications.{rest}"


def confidence_of_ranges(found: Findings) -> str:
    if not found.compares and found.best is None:
        return ""
    return f"Ranges have {words.percent(1 - found.inference.alpha)} confidence."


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


def how_to_read_options(found: Findings) -> str:
    paired = "paired on the same random numbers" if any(found.workings.crn) else "not paired"
    return f"Today's row gives its levels, and the others their change from it, {paired}."


def about_options(found: Findings) -> str:
    level = words.percent(found.interval_terms.confidence)
    together = f"The ranges of one output hold together with {level} confidence."
    return f"{how_to_read_options(found)} {together} {_basis(found)}".strip()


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
    parts = [_levels(found), about_outputs(found)]
    if any(found.workings.crn) and found.compares and found.counts.min() < found.counts.max():
        parts.append("Systems ran different replications, so compare them by their differences.")
    if gaps := [output for output in found.all_outputs if found.with_gaps(output)]:
        parts.append(
            f"There is no mean of {validate.series(gaps)} where a replication gave no number."
        )
    return " ".join(filter(None, parts))


def about_outputs(found: Findings) -> str:
    """Those that are left out or scaled. A series or a table gets a warning instead."""
    texts = [f"{own.name} ({own.description})" for own in found.samples.left_out if not own.rows]
    parts = [f"Left out, as no number: {validate.series(texts)}."] if texts else []
    units = {output: found.unit(output) for output in found.all_outputs}
    if shares := [output for output, unit in units.items() if unit.share and unit.guessed]:
        parts.append(f"Taken for shares of 1: {validate.series(shares)}.")
    return " ".join(parts)
