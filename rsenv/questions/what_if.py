"""Runs the scenario under each condition, and then the contenders on fresh replications."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

from rsenv.analysis.bound import EVERY_SYSTEM, PairErrors
from rsenv.analysis.fixed import bound_on, fixed_sampling
from rsenv.analysis.goal import Constraint, limit_of
from rsenv.analysis.intervals import Interval
from rsenv.analysis.support import YES_OR_NO
from rsenv.analysis.verdicts import Verdict
from rsenv.answers.result import Result
from rsenv.answers.what_if import Case, Change, Limits, Showing, WhatIf
from rsenv.engine.environment import Process
from rsenv.errors import InputError
from rsenv.experiment.plan import Plan
from rsenv.questions.conditions import Condition, Conditions
from rsenv.questions.inquiry import Inquiry, Trial, calls_by_name, chosen
from rsenv.report.findings import Findings
from rsenv.report.warnings import warnings
from rsenv.workers.variants import Variant

_CONTENDERS = 3  # for the least worst loss, beside the pick
_MOST_FOLLOWED = 6  # systems, where there is no pick
_ON_LIMITS = 4  # times as many fresh replications, for a pick that a run left unjudged
_OF_THE_RUN, _MOST_FRESH = (
    8,
    1000,
)  # each contender gets an eighth of what the pick took, up to this
_MOST_WARNINGS = 5


@attrs.define
class _World:
    """One condition's run. A system goes by its name in the scenario itself."""

    condition: Condition
    plan: Plan
    found: Findings
    numbers: dict[str, int]  # in the run
    showings: dict[str, Showing] = attrs.field(factory=dict)

    @property
    def best(self) -> str | None:
        settled = self.found.best is not None and not self.found.halted
        return list(self.numbers)[self.found.best] if settled else None  # type: ignore[index]

    def verdict(self, system: str) -> Verdict | None:
        return self.found.verdicts.every()[self.numbers[system]] if system in self.numbers else None


def what_if(inquiry: Inquiry, conditions: Conditions) -> WhatIf:
    plan, asked = inquiry.plan, [condition.shown for condition in conditions.every]
    base = inquiry.run(plan, "As now")
    assert base
    if outputs := conditions.prices.intersection(base.samples.names):
        raise InputError(f"{min(outputs)} is an output, so it is no condition. Name a parameter.")

    def world(condition: Condition) -> _World | None:
        own = conditions.plan_under(condition)
        found = base if conditions.is_as_now(condition) else inquiry.run(own, condition.label)
        if found is None:
            return None
        names = found.names if plan.searches else plan.systems.names
        return _World(condition, own, found, {name: n for n, name in enumerate(names)})

    worlds = [own for own in map(world, conditions.every) if own]
    today = world(conditions.as_now)
    assert today
    pick, line = today.best, _along_one_number(conditions, worlds, today)
    if pick is not None:
        _compare(inquiry, pick, worlds, line, min(base.replications // _OF_THE_RUN, _MOST_FRESH))
    else:
        followed = [[*today.numbers][s] for s in base.ranking[:_MOST_FOLLOWED].tolist()]
        for own in worlds:
            own.showings = {s: _from_its_run(own, s) for s in followed if s in own.numbers}
    inquiry.warnings += _warnings(base, worlds)
    cases = [Case(w.condition.label, w.best, w.showings) for w in worlds]
    named = {name for case in cases for name in (case.best, *case.showings) if name}
    return WhatIf(
        work=inquiry.work(),
        units={label: base.unit(label) for label in base.all_outputs},
        result=Result(base),
        results=[Result(own.found) for own in worlds],
        conditions=asked,
        best=pick,
        cases=[] if inquiry.halted else cases,
        changes=[] if inquiry.halted or pick is None else _changes(line),
        labels={name: conditions.without_them(name) for name in named},
        as_now=conditions.as_now.label,
    )


def _along_one_number(conditions: Conditions, worlds: list[_World], today: _World) -> list[_World]:
    """In rising order, with today's among them."""
    if not (name := conditions.sole_number):
        return []
    listed = any(conditions.is_as_now(own.condition) for own in worlds)
    if not listed and isinstance(conditions.today[name], numbers.Real):
        worlds = [*worlds, today]
    return sorted((own for own in worlds if own.best), key=lambda own: own.condition.values[name])


def _contenders(worlds: Sequence[_World]) -> list[str]:
    """Those whose worst loss looked least, of the systems that seemed to meet every limit."""
    worst: dict[str, float] | None = None
    for world in (own for own in worlds if own.best):
        found = world.found
        losses = found.behind.estimate if found.compares else np.zeros(len(found.names))
        fits = (found.excesses <= found.goal.tolerances[:, None]).all(axis=0) & ~np.isnan(losses)
        fits[found.best] = True
        own = {name: float(losses[n]) for name, n in world.numbers.items() if fits[n]}
        worst = own if worst is None else {s: max(worst[s], own[s]) for s in worst if s in own}
    return sorted(worst or (), key=(worst or {}).__getitem__)[:_CONTENDERS]


def _compare(inquiry: Inquiry, pick: str, worlds: list[_World], line: list[_World], n: int) -> None:
    """The runs chose these systems, so fresh replications judge them."""
    if all(own.best == pick for own in worlds):
        for own in worlds:
            own.showings = {pick: _from_its_run(own, pick)}
        return
    bests = [own.best for own in worlds if own.best]
    # A search may not have visited one condition's pick in the others.
    contenders = [pick, *_contenders(worlds), *(bests if inquiry.plan.searches else ())]
    wanted = {id(own): (own, [own.best, *contenders]) for own in worlds}
    for one, other in pairwise(line):
        for own in (one, other) if one.best != other.best else ():
            wanted.setdefault(id(own), (own, []))[1].extend([own.best, one.best, other.best])
    sets = [(own, [*dict.fromkeys(filter(None, names))]) for own, names in wanted.values()]
    error = inquiry.alpha / (2 * sum(len(names) for _, names in sets))
    for own, names in sets:
        _judge_afresh(inquiry, own, names, pick, n, error)


def _judge_afresh(
    inquiry: Inquiry, world: _World, names: list[str], pick: str, n: int, error: float
) -> None:
    """The first of `names` is the condition's own pick, if it has one."""
    plan, sampling, goal = world.plan, fixed_sampling(inquiry.alpha), world.found.goal
    there = names if plan.searches else [world.found.names[world.numbers[s]] for s in names]
    in_doubt = pick != world.best and world.verdict(pick) != Verdict.INFEASIBLE
    for measure in goal.measures:  # a percentile needs many before it has a range at all
        empty = bound_on(measure, [[np.zeros(2)]] * len(measure.inputs), sampling)
        n = max(n, 2 * empty.fewest(error / 2))
    more = _ON_LIMITS if goal.constraints and in_doubt else 1

    def control(trial: Trial) -> Process:
        yield trial.sample(
            range(len(names)), [max(n, sampling.floor * (more if s == pick else 1)) for s in names]
        )

    variant = Variant(plan.variant.label if plan.variant else "what if")
    systems = chosen(there, calls_by_name(plan))
    if not (trial := inquiry.trial(attrs.evolve(plan, systems=systems, variant=variant), control)):
        return
    everyone, levels = np.arange(len(names)), []
    inputs = [trial.inputs(measure, range(len(names))) for measure in trial.goal.measures]
    for measure, own in zip(trial.goal.measures, inputs, strict=True):
        yes_or_no = not any(YES_OR_NO.excludes(row).any() for row in own[0])
        supports = {
            measure.inputs[0]: YES_OR_NO if yes_or_no and any(map(np.ptp, own[0])) else None
        }
        levels.append(bound_on(measure, own, sampling, supports).intervals(error, EVERY_SYSTEM))
    objective = bound_on(trial.goal.measures[0], inputs[0], sampling)
    losses = objective.differences(PairErrors(error, error / 2), 0, everyone, True)
    for place, name in enumerate(names):
        own_levels = [own.at(place) for own in levels[: goal.limit_rows.stop]]
        loss = losses.times(world.found.sign).at(place) if place else Interval(0.0, 0.0, 0.0)
        limits = _limits(world, name, own_levels[1:])
        world.showings[name] = Showing(loss if world.best else None, own_levels, limits)


def _from_its_run(world: _World, system: str) -> Showing:
    found, number = world.found, world.numbers[system]
    if system != world.best:
        return Showing(None, [found.inference.levels(found.first_random).at(number)], None)
    labels = found.outputs[: found.goal.limit_rows.stop]
    levels = [found.inference.levels(label).at(number) for label in labels]
    return Showing(Interval(0.0, 0.0, 0.0), levels, _limits(world, system, levels[1:]))


def _excess(rule: Constraint, level: Interval) -> Interval:
    past = Interval(*(end - limit_of(rule) for end in level))
    return past.negated() if rule.at_most is None else past


def _limits(world: _World, system: str, levels: Sequence[Interval]) -> Limits | None:
    rules = world.found.goal.constraints
    past = [(_excess(rule, own), rule.tolerance) for rule, own in zip(rules, levels, strict=True)]
    if not rules:
        return None
    if system == world.best:  # which its run has judged, to within the tolerances
        refuted = any(excess.low > tolerance for excess, tolerance in past)
        return Limits.BROKEN if refuted else Limits.MET
    if world.verdict(system) == Verdict.INFEASIBLE or any(excess.low > 0 for excess, _ in past):
        return Limits.BROKEN
    met = all(excess.high <= tolerance for excess, tolerance in past)
    return Limits.MET if met else Limits.NOT_SETTLED


def _changes(line: list[_World]) -> list[Change]:
    return [_change(one, other) for one, other in pairwise(line) if one.best != other.best]


def _change(one: _World, other: _World) -> Change:
    """Its place is where a straight line meets a limit, or else where the two systems tie."""
    assert one.best and other.best
    ((name, low),), (high,) = one.condition.values.items(), other.condition.values.values()
    crossings: list[tuple[float, float]] = []  # of what changes sign between the two
    for system, far in ((one.best, other), (other.best, one)):
        rules = one.found.goal.constraints if far.showings[system].limits != Limits.MET else ()
        for row, rule in enumerate(rules, start=1):
            start, end = (_excess(rule, w.showings[system].levels[row]) for w in (one, other))
            crossings.append((start.estimate, end.estimate))
    before: Any = one.showings[other.best].loss
    after: Any = other.showings[one.best].loss
    crossings.append((before.estimate, -after.estimate))
    shares = (start / (start - end) for start, end in crossings if start * end < 0)
    share = next(shares, None)
    broken = Limits.BROKEN in (one.showings[other.best].limits, other.showings[one.best].limits)
    about = None if share is None else float(low + share * (high - low))
    clear = broken or before.low > 0 or after.low > 0
    return Change(name, float(low), float(high), about, one.best, other.best, clear)


def _warnings(base: Findings, worlds: Sequence[_World]) -> list[str]:
    """Each kind of caution is given once."""
    texts, others = warnings(base), [own for own in worlds if own.found is not base]
    said, symptoms = set(texts), {caution.symptom for caution in base.cautions}
    for world in others:
        own = warnings(world.found, apart_from=symptoms)
        own += [f"The run is unfinished: {world.found.halted}."] if world.found.halted else []
        texts += [f"With {world.condition.label}: {text}" for text in own if text not in said]
        said.update(own)
        symptoms.update(caution.symptom for caution in world.found.cautions)
    if len(texts) > _MOST_WARNINGS:
        texts[_MOST_WARNINGS:] = [f"{len(texts) - _MOST_WARNINGS:,} more warnings are in .results."]
    if others and all(_is_unmoved(base, world.found) for world in others):
        texts.append(
            "No output differs from today's in any condition. Check that the model reads "
            f"{' and '.join(others[0].condition.values)}."
        )
    return texts


def _is_unmoved(base: Findings, found: Findings) -> bool:
    return found.all_outputs == base.all_outputs and all(
        np.array_equal(found.estimates(own), base.estimates(own), equal_nan=True)
        for own in base.all_outputs
    )
