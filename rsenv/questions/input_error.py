"""Runs the pick, the baseline and the rivals on resamples of the observed data."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from rsenv import validate
from rsenv.analysis import resampling
from rsenv.analysis.goal import Goal
from rsenv.analysis.intervals import Interval
from rsenv.analysis.measures import OfMeans
from rsenv.analysis.resampling import RESAMPLES, Bootstrap
from rsenv.answers.input_error import InputUncertainty, Spread
from rsenv.answers.result import Result
from rsenv.engine.environment import Process
from rsenv.errors import InputError
from rsenv.experiment.plan import Plan
from rsenv.questions.inquiry import Inquiry, Trial, calls_by_name, chosen, models_of
from rsenv.report.findings import Findings
from rsenv.report.warnings import warnings
from rsenv.systems.observed import Marks, Resampled, columns_of, serial_warning
from rsenv.theory import Floats
from rsenv.workers.runner import Call
from rsenv.workers.variants import Variant

_GLIMPSE = RESAMPLES // 4  # the resamples that every rival gets
_FIRST = 2 * RESAMPLES  # replications of the pick and the baseline: two rounds tell noise apart
LEAST_BUDGET = 2 * _FIRST + RESAMPLES
_TIMES_THE_PICK, _USUAL_BUDGETS = 9, (2000, 100_000)
_FOR_GLIMPSES, _FOR_THE_SAVING = 0.4, 0.6  # of the budget, at most; the second of what is left
_AT_ONCE = 3  # rivals that get more replications in one step
# Of the flattery. In trials, all of it made ranges wider and no more often right.
_ON_THE_SAVING = 0.5
_ENOUGH_ROWS, _ROUNDING = 20, 1e-9
_NOT_MEASURED = Interval(math.nan, math.nan, math.nan)


def check(plan: Plan) -> None:
    if not plan.systems._observed():
        raise InputError(
            "Nothing is observed, so there is nothing to resample. Give the model its data as a "
            "parameter, marked like grid(model, ..., arrivals=rsenv.observed(data)), and draw "
            "from them or fit to them inside the model."
        )
    if not (plan.traits.aim.confirmable or len(models_of(plan, "input_error")) == 1):
        raise InputError(
            f"{type(plan.procedure._parts()[-1]).__name__} makes no single pick to judge. End on "
            "a procedure that picks one, such as Champion, or give just one system."
        )
    if not isinstance(objective := plan.goal.measures[0], OfMeans):
        raise InputError(
            f"The {objective} would take hundreds of replications on every resample. Ask about a "
            "mean or a Ratio, such as the share of replications above a level."
        )


class _Resampling:
    """The trial's systems are the pick, any other baseline, and then rivals from the nearest on."""

    def __init__(self, found: Findings, pick: int, budget: int, rows: float, alpha: float) -> None:
        self._rows, self._alpha, self.budget = rows, alpha, budget
        named = [*dict.fromkeys(own for own in (pick, found.baseline) if own is not None)]
        ranked = found.ranking[(found.covered & (found.counts > 0))[found.ranking]].tolist()
        rivals = [system for system in ranked if system not in named]
        room = min(budget - len(named) * _FIRST, int(_FOR_GLIMPSES * budget)) // _GLIMPSE
        self.systems, self.unseen = named + rivals[:room], len(rivals[room:])
        self.named = range(len(named))
        self._sign = -found.sign if found.goal.directed else 1.0
        self._known: dict[tuple[int, int, int], Floats] = {}

    def worse(self, row: int, system: int) -> Floats:
        """Each replication's part in a measure, turned so that larger is worse."""
        key, goal = (row, system, int(self.trial.counts[system])), self.trial.goal
        if key not in self._known:
            inputs, measure = np.array(self.trial.in_use(row, system)), goal.measures[row]
            assert isinstance(measure, OfMeans)
            whole, values = ~np.isnan(inputs).any(axis=0), np.full(inputs.shape[1], np.nan)
            if whole.any():
                values[whole] = self.sign(row) * measure.linearised(*inputs[:, whole])
            self._known[key] = values
        return self._known[key]

    def sign(self, row: int) -> float:
        return float(self.trial.goal.signs[row]) if row else self._sign

    def level(self, row: int, system: int = 0) -> Bootstrap:
        return Bootstrap(self.worse(row, system), self._rows)

    def lag(self, rival: int) -> Bootstrap:
        """How much worse the pick is."""
        return Bootstrap.of_difference(self.worse(0, 0), self.worse(0, rival), self._rows)

    @property
    def rows(self) -> list[int]:
        """Those of the goal that a resample's few replications can estimate."""
        measures = self.trial.goal.measures
        return [row for row, measure in enumerate(measures) if isinstance(measure, OfMeans)]

    @property
    def has_a_saving(self) -> bool:
        return len(self.named) > 1

    @property
    def headline(self) -> Bootstrap:
        return self.lag(1) if self.has_a_saving else self.level(0)

    def _limits(self, system: int) -> Iterator[tuple[Bootstrap, float]]:
        goal = self.trial.goal
        for row, limit in zip(goal.limit_rows, goal.limits, strict=True):
            if row in self.rows:
                yield self.level(row, system), limit

    def may_be_feasible(self, system: int) -> bool:
        return all(own.end(self._alpha / 2, -1) <= limit for own, limit in self._limits(system))

    @property
    def focus(self) -> tuple[str | None, Bootstrap]:
        """A limit of the pick's that is in doubt, with its label, or else the headline."""
        goal = self.trial.goal
        for row, limit, tolerance in zip(
            goal.limit_rows, goal.limits, goal.tolerances, strict=True
        ):
            if row in self.rows and self.level(row).end(self._alpha / 2, 1) > limit + tolerance:
                return goal.labels[row], self.level(row)
        return None, self.headline

    def contenders(self) -> dict[int, float]:
        """The rivals that may really be feasible and better, and by how much at most."""
        lags = {
            rival: self.lag(rival)
            for rival in range(1, len(self.systems))
            if self.may_be_feasible(rival)
        }
        lags = {rival: own for rival, own in lags.items() if own.end(self._alpha, 1) > 0}
        return {rival: own.end(self._alpha / len(lags), 1) for rival, own in lags.items()}

    def flattery(self) -> float:
        rivals = range(1, len(self.systems))
        feasible = (r for r in rivals if all(own.centre <= limit for own, limit in self._limits(r)))
        return resampling.flattery([*map(self.lag, feasible)])

    def _is_clear(self, rival: int) -> bool:
        return self.lag(rival).is_clear and all(own.is_clear for own, _ in self._limits(rival))

    def control(self, trial: Trial) -> Process:
        """The noise decides how many rounds each system gets, as far as the budget goes."""
        self.trial, named, everyone = trial, self.named, range(len(self.systems))
        yield trial.sample(
            everyone, [_FIRST if system in named else _GLIMPSE for system in everyone]
        )
        left = self.budget - int(trial.counts.sum())
        most = _FIRST + (_FOR_THE_SAVING if len(everyone) > len(named) else 1) * left / len(named)
        while trial.counts[0] + RESAMPLES <= most and not (
            self.headline.is_clear and all(self.level(row).is_clear for row in self.rows)
        ):
            rounds = min(math.ceil(1.4 * trial.counts[0] / RESAMPLES), int(most // RESAMPLES))
            yield trial.sample(named, rounds * RESAMPLES)
        while wanted := self._next_rivals():
            yield trial.sample(list(wanted), list(wanted.values()))

    def _next_rivals(self) -> dict[int, int]:
        """Those that hold up the bound on the pick's distance from the best."""
        counts, bounds = self.trial.counts, self.contenders()
        left, wanted = self.budget - int(counts.sum()), dict[int, int]()
        for rival in sorted(bounds, key=bounds.__getitem__, reverse=True):
            upto = min(max(2 * counts[rival], RESAMPLES), counts[0])
            if not self._is_clear(rival) and 0 < upto - counts[rival] <= left:
                wanted[rival], left = upto, left - (upto - counts[rival])
            if len(wanted) == _AT_ONCE:
                break
        return wanted


def input_error(inquiry: Inquiry, budget: int | None) -> InputUncertainty:
    plan, observed = inquiry.plan, inquiry.plan.systems._observed()
    found = inquiry.run(plan)
    assert found
    pick = 0 if len(found.names) == 1 and not found.searched else found.best
    inquiry.halted = inquiry.halted or found.halted
    inquiry.warnings += [*warnings(found), *_about_the_data(observed)]
    parts: dict[str, Any] = {}
    if pick is not None and not inquiry.halted:
        usual = int(np.clip(_TIMES_THE_PICK * found.replications, *_USUAL_BUDGETS))
        parts = _resample(inquiry, found, pick, observed, budget or usual)
    return InputUncertainty(
        work=inquiry.work(),
        units={label: found.unit(label) for label in found.all_outputs},
        result=Result(found),
        best=None if pick is None else found.names[pick],
        rows=dict(found.workings.observed),
        **parts,
    )


def _resample(
    inquiry: Inquiry, found: Findings, pick: int, observed: dict[str, Marks], budget: int
) -> dict[str, Any]:
    sources: dict[int, tuple[str, Resampled]] = {}  # data that two parameters share are one
    for name, marks in observed.items():
        for place, (key, mark) in enumerate(marks.items()):
            own = Resampled(mark.data, mark.block, RESAMPLES, f"{inquiry.seed} {name} {place}")
            sources.setdefault(key, (name, own))
    fewest = min(len(own.data) / own.block for _, own in sources.values())
    design = _Resampling(found, pick, budget, fewest, inquiry.alpha)
    call_of = calls_by_name(inquiry.plan)

    def resampled(system: str) -> Call:
        model, params = call_of(system)
        own = {n: sources[id(v)][1] for n, v in params.items() if id(v) in observed.get(n, ())}
        return Call(model, params | own)

    names = [found.names[system] for system in design.systems]
    plan = attrs.evolve(
        inquiry.plan,
        systems=chosen(names, resampled),
        goal=_goal(found),
        variant=Variant(f"resamples, seed {inquiry.seed}", may_fail=True),
    )
    if not inquiry.trial(plan, design.control):
        return {}
    inquiry.warnings += _about_the_resamples(design, names)
    return _findings(design, found, list(sources.values()), names, inquiry.alpha)


def _goal(found: Findings) -> Goal:
    """With no bounds, which a failure's empty place would break."""
    if not found.aim.estimates:
        return attrs.evolve(found.goal, supports={})
    whole = (label for label in found.all_outputs if not found.with_gaps(label))
    measures = (found.samples.measured(label).measure for label in whole)
    return Goal.of_outputs([measure for measure in measures if isinstance(measure, OfMeans)])


def _findings(
    design: _Resampling,
    found: Findings,
    sources: Sequence[tuple[str, Resampled]],
    names: Sequence[str],
    alpha: float,
) -> dict[str, Any]:
    flattery, goal = design.flattery(), design.trial.goal

    def spread(own: Bootstrap, sign: float, shift: float) -> Spread:
        """The end that the pick's being chosen flatters moves out by `shift`."""
        both = (own.interval(alpha, part) for part in (1.0, 0.5))
        wider = (each._replace(high=each.high + shift) for each in both)
        now, later = (each if sign > 0 else each.negated() for each in wider)
        return Spread(now, _NOT_MEASURED if _is_hidden(own) else later)

    levels = {
        goal.labels[row]: spread(design.level(row), design.sign(row), 0.0 if row else flattery)
        for row in reversed(design.rows)
    }
    saving = None
    if found.baseline is not None and found.goal.directed:
        same = Spread(*[Interval(0.0, 0.0, 0.0)] * 2)
        saving = (
            same
            if found.baseline == design.systems[0]
            else spread(design.lag(1), -1, _ON_THE_SAVING * flattery)
        )
    bounds = design.contenders()
    if saving and design.has_a_saving and saving.now.low < 0 and design.may_be_feasible(1):
        bounds[1] = max(bounds.get(1, 0.0), -saving.now.low)  # as much as the saving allows
    rival, (label, focus) = max(bounds, key=bounds.__getitem__, default=None), design.focus
    return {
        "saved": saving,
        "spreads": dict(reversed(levels.items())),
        "behind": 0.0 if rival is None else bounds[rival],
        "rival": None if rival is None else names[rival],
        "unseen": design.unseen,
        "today_breaks": design.has_a_saving and not design.may_be_feasible(1),
        "in_doubt": label,
        "shares": _shares(focus, sources),
        "resamples": _resamples(design),
    }


def _is_hidden(own: Bootstrap) -> bool:
    """Whether noise, other than that of rounding, left the data's error unmeasured."""
    return own.is_mostly_noise and math.sqrt(own.total) > _ROUNDING * abs(own.centre)


def _resamples(design: _Resampling) -> Floats:
    """For the plot: the saving on each, or else the pick's objective."""
    own = design.headline
    values = own.without_noise()[own.known] + own.centre
    return values * (-1 if design.has_a_saving else design.sign(0))


def _shares(own: Bootstrap, sources: Sequence[tuple[str, Resampled]]) -> dict[str, float]:
    names, features = list(dict.fromkeys(name for name, _ in sources)), dict[str, list[Floats]]()
    for name, source in sources if len(names) > 1 else ():
        rows = resampling.features_of(columns_of(source.data))
        means = np.array([rows[source.rows(each)].mean(axis=0) for each in range(RESAMPLES)])
        features.setdefault(name, []).append(means)
    if len(names) == 1:
        return {names[0]: 1.0}
    found = resampling.shares(own, [np.hstack(features[name]) for name in names])
    return dict(
        zip(names, [math.nan] * len(names) if found is None else found.tolist(), strict=True)
    )


def _about_the_data(observed: dict[str, Marks]) -> Iterator[str]:
    for name, marks in observed.items():
        for mark in marks.values():
            if text := serial_warning(name, columns_of(mark.data), mark.block):
                yield text
            elif len(mark) < _ENOUGH_ROWS * mark.block:
                few = "rows" if mark.block == 1 else "blocks"
                yield (
                    f"With under {_ENOUGH_ROWS} {few} of {name}, a bootstrap's ranges tend to be "
                    "too narrow. Collect more data."
                )


def _about_the_resamples(design: _Resampling, names: Sequence[str]) -> Iterator[str]:
    trial = design.trial
    failed = {(system, number % RESAMPLES) for system, number in trial.failures}
    if failed:
        counts, (system, number) = Counter(s for s, _ in sorted(failed)), min(trial.failures)
        each = [
            f"{names[s]!r} on {n} of {min(trial.counts[s], RESAMPLES)}" for s, n in counts.items()
        ]
        yield (
            f"The model failed on some resamples: {validate.series(each, 3)}. None was dropped: a "
            "system counts as the worst where it fails, which may leave a range without an end. "
            f"On resample {number % RESAMPLES + 1}: {trial.failures[system, number]}"
        )
    for system in design.named:
        levels = {row: design.level(row, system) for row in design.rows}
        far = {row: 0 if own.is_mostly_noise else own.far_out() for row, own in levels.items()}
        if count := far[row := max(far, key=far.__getitem__)]:
            yield (
                f"On {count} of {RESAMPLES} resamples, {trial.goal.labels[row]} of "
                f"{names[system]!r} is far worse than on the rest. They were kept. "
                "If a queue is unstable there, that end of a range depends on the length of the "
                "run."
            )
    if _is_hidden(design.focus[1]):
        yield (
            "The simulation's noise hid the data's error, so these ranges and bounds may be far "
            f"wider than they need be. Raise the budget well above {design.budget:,}."
        )
    for row in set(range(len(trial.goal.measures))) - set(design.rows):
        yield (
            f"The limit on the {trial.goal.labels[row]} was not judged on the resamples, as a "
            "percentile needs many replications of each. Limit a share instead."
        )
