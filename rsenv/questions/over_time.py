"""Follows one output through replications of the pick and of the baseline."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from rsenv.analysis.bound import EVERY_SYSTEM
from rsenv.analysis.fixed import bound_on, fixed_sampling
from rsenv.analysis.goal import Goal
from rsenv.analysis.measures import Mean, Ratio
from rsenv.answers.over_time import SINGLE_RUNS, OverTime, TimePath
from rsenv.engine.environment import Process
from rsenv.errors import InputError
from rsenv.questions.inquiry import Inquiry, Trial, baseline_name, calls_by_name, chosen, models_of
from rsenv.report.units import unit_by_values
from rsenv.systems.derived import Derivation
from rsenv.systems.periods import CLOCK, IS_A_LEVEL, OTHERS, PARTS, WIDTH, InPeriods
from rsenv.systems.timed import Timed, Traced
from rsenv.theory import Floats, guards
from rsenv.workers.runner import Call
from rsenv.workers.variants import Variant

_MOST_PERIODS = 1000
_MOST_FOLLOWED = 4  # systems beside the baseline, where there is no pick
_FIRST_LOOK = 5  # replications, in which a returned series must show itself


def _subjects(inquiry: Inquiry) -> tuple[str | None, list[str], list[str]]:
    """The pick, the systems to follow, and the outputs that their run gave."""
    plan = inquiry.plan
    if not plan.searches and (plan.traits.aim.estimates or len(plan.systems) == 1):
        return None, list(plan.systems.names[:_MOST_FOLLOWED]), []
    found = inquiry.run(plan)
    assert found
    inquiry.halted = inquiry.halted or found.halted
    inquiry.warnings += found.workings.warnings
    first = found.ranking[
        : 1 if found.best is not None else min(len(found.kept) or 1, _MOST_FOLLOWED)
    ]
    names = [found.names[system] for system in first.tolist()]
    return None if found.best is None else names[0], names, found.samples.names


def over_time(inquiry: Inquiry, output: str, n: int, periods: int) -> OverTime:
    plan, today = inquiry.plan, baseline_name(inquiry.plan)
    models_of(plan, "over_time")
    if periods > _MOST_PERIODS:
        raise InputError(
            f"periods is {periods:,}, more than a plot can show. Give {_MOST_PERIODS:,} at most."
        )
    if output in plan.derivation.names:
        raise InputError(
            f"{output} is derived, once for a whole replication. Name what it comes from."
        )
    pick, names, outputs = _subjects(inquiry)
    names, call_of = (
        [*dict.fromkeys([*names, *([] if today is None else [today])])],
        calls_by_name(plan),
    )
    timed = [model for model, _ in map(call_of, names) if isinstance(model, Timed)]
    until = max(model.until for model in timed) if timed else None

    def traced(name: str) -> Call:
        model, params = call_of(name)
        return Call(Traced(model) if isinstance(model, Timed) else model, params)

    def control(trial: Trial) -> Process:
        yield trial.sample(range(len(names)), min(n, _FIRST_LOOK))
        if not timed or (outputs and output not in outputs):
            _refuse_if_absent(trial, output)
        yield trial.sample(range(len(names)), n)
        _refuse_if_absent(trial, output)

    variant = Variant(f"{output} in {periods} periods", InPeriods(output, periods, until))
    own = attrs.evolve(
        plan, systems=chosen(names, traced), goal=Goal.of_outputs([WIDTH]), derivation=Derivation(),
        within=None, variant=variant,
    )  # fmt: skip
    parts: dict[str, Any] = {}
    if trial := inquiry.trial(own, control):
        parts = _findings(trial, names, inquiry.alpha, until is not None)
        means = np.concatenate([path.mean for path in parts["paths"].values()])
        parts["units"] = {output: unit_by_values(plan.units, Mean(output), np.nanmean(means))}
    warm_up = max((model.warm_up for model in timed), default=0.0)
    return OverTime(
        work=inquiry.work(), output=output, best=pick, baseline=today, n=n, warm_up=warm_up, **parts
    )


def _refuse_if_absent(trial: Trial, output: str) -> None:
    if not any(trial.in_use(0, system)[0].any() for system in range(len(trial.counts))):
        there = trial.text(OTHERS).removeprefix("series: ")
        remedy = (
            f"Those that it has are {there}."
            if there
            else "Return one as a list, an array or a DataFrame, or use timed(model, until=...)."
        )
        raise InputError(f"The model gave no series named {output!r}. {remedy}")


def _findings(
    trial: Trial, names: Sequence[str], alpha: float, on_one_clock: bool
) -> dict[str, Any]:
    everyone = range(len(names))

    def column(name: str) -> Floats:
        return np.nan_to_num(trial.inputs(Mean(name), everyone)[0])

    widths, is_a_level = column(WIDTH), bool(column(IS_A_LEVEL).any())
    own = [int(name.split()[1]) for name in trial.table.names if name.startswith(f"{PARTS[0]} ")]
    if not own:
        raise InputError("The series has no number in any replication. Have the model fill it.")
    # Each replication's periods are gathered into those of the longest.
    places = np.floor(np.multiply.outer(own, widths / widths.max())).astype(np.int64)
    parts = np.array([[column(f"{name} {period}") for period in own] for name in PARTS])
    used = parts[1] > 0
    periods = np.arange(places[used].max() + 1) if on_one_clock else np.unique(places[used])
    rows = periods.searchsorted(places[used])
    sums = np.zeros((len(PARTS), len(periods), *widths.shape))
    for whole, part in zip(sums, parts, strict=True):
        np.add.at(whole, (rows, *np.nonzero(used)[1:]), part[used])
    totals, counts, moments = sums
    times = (periods + 0.5) * widths.max()
    if not on_one_clock:
        times = moments.sum(axis=(1, 2)) / counts.sum(axis=(1, 2))
    if is_a_level:  # which is 0 in a replication that never sets it
        counts = np.where(widths == 0, 1.0, counts)
    error = alpha / (2 * len(periods) * len(names))
    return {
        "times": times,
        "paths": {
            name: _path(totals[:, s], counts[:, s], error, alpha) for s, name in enumerate(names)
        },
        "width": float(widths.max()),
        "clock": trial.text(CLOCK).removeprefix("clock: "),
        "is_a_level": is_a_level,
    }


def _path(totals: Floats, counts: Floats, error: float, alpha: float) -> TimePath:
    """Both have a row for each period, and a column for each replication."""
    sampling = fixed_sampling(alpha, guards.rarest_seen(max(totals.shape[1] // 2, 1), alpha))
    columns, seen = np.full((5, len(totals)), np.nan), counts.any(axis=1)
    if seen.any():
        totals, counts = totals[seen], counts[seen]
        bound = bound_on(Ratio("total", "count"), [totals, counts], sampling)
        singles = totals / np.where(counts > 0, counts, np.nan)
        columns[:, seen] = (
            *bound.intervals(error, EVERY_SYSTEM),
            *np.nanquantile(singles, SINGLE_RUNS, axis=1),
        )
        if (totals >= 0).all():  # as with a queue or a wait
            columns[1] = np.maximum(columns[1], 0)
    return TimePath(*columns)
