"""One run, from its settings to its findings."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from rsenv.engine.environment import Environment
from rsenv.engine.goal import EVERY, FIRST, SOLE, Quantile
from rsenv.engine.guarantee import Guarantee
from rsenv.engine.observations import Observations
from rsenv.engine.procedure import describe
from rsenv.engine.run import Run
from rsenv.engine.stage import conduct
from rsenv.experiment.plan import Plan
from rsenv.experiment.status import Status
from rsenv.report import progress
from rsenv.report.cautions import cautions
from rsenv.report.findings import Fates, Findings, Question, Sketch, StageSummary, Workings
from rsenv.report.intervals import Design, Intervals
from rsenv.report.samples import Samples, UsedPhase
from rsenv.store.database import Store
from rsenv.store.export import archive
from rsenv.systems.family import Setup
from rsenv.systems.recorded import Recorded
from rsenv.theory import guards

_LARGEST_POPULATION = 10**100  # whose square is still a float


def draw_seed() -> int:
    return int.from_bytes(os.urandom(4)) >> 1


def run_once(
    plan: Plan,
    setup: Callable[..., Setup],
    env: Environment,
    *,
    seed: int | None,
    path: str | os.PathLike[str] | None,
    cap: int | None,
    show: bool | None,
) -> Findings:
    plan = plan.for_one_run()
    with contextlib.ExitStack() as stack:
        store = None
        if path is not None:
            store = stack.enter_context(contextlib.closing(Store(path)))
            seed = store.begin(seed, draw_seed(), describe(plan.procedure))
        seed = draw_seed() if seed is None else seed
        source = plan.systems._open(setup(env, seed, store=store))
        stack.callback(source.close)
        run = plan.start(source, env, seed, cap)
        status = Status(run, plan)
        with progress.following(status.line, show) as shown:
            run.watch = status.watch if shown else None
            conduct(run, plan.procedure, plan.baseline)
        if store and not source.costly:
            archive(run, store)
    return findings(plan, run)


def _fewest(run: Run, systems: Any) -> list[int]:
    """In each phase, the least replications of those of `systems` that took part."""
    phases = run.record.phases[bool(run.visits) :]  # a search claims nothing
    counts = (np.atleast_1d(data.replications()[systems]) for data in phases)
    return [int(own[own > 0].min()) for own in counts if own.any()]


def _as_it_stands(run: Run, *, dependent: bool) -> Guarantee:
    """The procedure's promise, less what the run as a whole takes from it."""
    terms, phases = run.guarantee, run.record.phases
    if run.visits:
        terms, phases = attrs.evolve(terms, searched=True), phases[1:] or phases
    # An earlier stage may have taken an output for 0 or 1 that a later one saw otherwise.
    refuted = phases[0].used and phases[0].ranges != phases[-1].ranges
    if dependent or refuted or not run.source.unbroken:
        terms = attrs.evolve(terms, proved=False)
    if terms.rare is not None and len(phases) > 1 and run.record.best is not None:
        fewest = min(_fewest(run, run.record.best))  # each stage judged on its own replications
        terms = attrs.evolve(terms, rare=guards.rarest_seen(fewest, 1 - terms.confidence))
    return terms


def findings(plan: Plan, run: Run) -> Findings:
    record, source, env = run.record, run.source, run.env
    goal = run.named_goal()
    moments = [record.moments(row) for row in range(len(goal.outputs))]
    means, errors = (np.array(part) for part in zip(*moments, strict=True))
    ends = [entry.start for entry in record.stages[1:]] + [record.used]
    stages = [
        StageSummary(e.name, e.entered, e.kept, end - e.start)
        for e, end in zip(record.stages, ends, strict=False)
    ]
    doubts, samples, outputs = cautions(run, means, errors), _samples(plan, run), _labels(run)
    means *= goal.signs[:, None]
    for row in (row for row, p in enumerate(goal.quantiles) if p):
        means[row], errors[row] = samples.means(outputs[row], record.k), np.nan
    question = Question(
        goal=goal,
        procedure=describe(plan.procedure),
        role=plan.procedure.role,
        baseline=plan.baseline,
        seed=run.seed,
        crn=[data.phase.crn for data in record.phases],
        batch_means=plan.batch_means,
        data=repr(plan.systems) if isinstance(plan.systems, Recorded) else None,
        from_tables=getattr(plan.systems, "_from_tables", False),
        grid_size=run.visits.population if run.visits else None,
    )
    workings = Workings(
        stages=stages,
        sketches=[Sketch(entry.paths) for entry in record.stages],
        snapshots=record.history(),
        leads=record.leads,
        machine=env.machine,
        elapsed=float(env.now) if env.machine or env.tracing else None,
        trace=env.trace,
        spans=env._spans,
    )
    return Findings(
        question=question,
        workings=workings,
        fates=Fates(left_in=record.left_in, reason=record.reason, reasons=list(record.reasons)),
        names=plan.systems.names,
        parameters=plan.systems._parameters(),
        outputs=outputs,
        samples=samples,
        intervals=_intervals(plan, run, samples),
        terms=_as_it_stands(run, dependent=doubts.dependent),
        halted=run.halted,
        best=record.best,
        params=None if record.best is None else plan.systems._params(record.best),
        kept=record.alive,
        counts=record.counts(),
        means=means,
        errors=errors,
        fewest=min(_fewest(run, slice(None)), default=0) if run.guarantee.rare else 0,
        simulated=max(source.simulated, run.clock.finished if run.clock else 0, record.used),
        reused=source.reused,
        warnings=doubts.warnings,
    )


def _population(plan: Plan, run: Run, data: Observations) -> int:
    """A search chose its points by their outputs, so its ranges must allow for the whole grid."""
    if run.visits and not data.phase.index:
        return min(run.visits.population, _LARGEST_POPULATION)
    return min(data.population + (plan.baseline is not None), run.record.k)


def _samples(plan: Plan, run: Run) -> Samples:
    used = [
        UsedPhase(data.phase, data.replications(), _population(plan, run, data))
        for data in run.record.phases
        if data.used
    ]
    table = run.source.table({part.phase.index: part.counts for part in used})
    declared = zip(run.source.outputs, run.goal.declared, strict=True)
    bounds = {**plan.goal.bounds, **{name: known for name, known in declared if known}}
    rows = zip(_labels(run), run.source.outputs, run.goal.measures, strict=True)
    quantiles = {label: Quantile(name, m.p) for label, name, m in rows if isinstance(m, Quantile)}
    return Samples(table, used, plan.batch_means, bounds, quantiles)


def _labels(run: Run) -> list[str]:
    """What each row in use is called."""
    names = ("value" if name in (SOLE, FIRST, EVERY) else name for name in run.source.outputs)
    pairs = zip(run.goal.measures, names, strict=True)
    return [str(each) if isinstance(each, Quantile) else name for each, name in pairs]


def _intervals(plan: Plan, run: Run, samples: Samples) -> Intervals:
    first, *rest = parts = plan.procedure._parts()
    fixed = not rest and not run.caught_up and first._fixes_sizes(adaptive=run.source.adaptive)
    alpha = min(getattr(part, "alpha", 0.05) for part in parts)
    pooled = getattr(first, "pooled", False)
    design = Design(fixed, pooled, first.role == "estimate", first._first_stage(plan.batch_means))
    return Intervals(samples, run.record.k, alpha, plan.baseline, design)
