"""One run, from its settings to its findings."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator

import numpy as np

from rsenv.analysis.facts import Origin
from rsenv.analysis.goal import Unnamed
from rsenv.analysis.inference import Inference
from rsenv.analysis.measures import Mean
from rsenv.analysis.samples import Measured, Samples, UsedPhase
from rsenv.analysis.verdicts import Fates
from rsenv.engine import interrupts
from rsenv.engine.conducting import conduct
from rsenv.engine.observations import Observations
from rsenv.engine.procedure import describe
from rsenv.engine.run import Run
from rsenv.engine.traits import USUAL_ALPHA
from rsenv.experiment.options import Options
from rsenv.experiment.plan import Plan
from rsenv.experiment.status import Status
from rsenv.report import progress
from rsenv.report.findings import Findings, Sketch, StageSummary, Workings
from rsenv.report.page import versions
from rsenv.store.database import Store
from rsenv.store.export import archive
from rsenv.systems.recorded import Recorded

_LEAST_ALPHA = 1e-12
_LARGEST_POPULATION = 10**100  # whose square is still a float


def draw_seed() -> int:
    return int.from_bytes(os.urandom(4)) >> 1


@contextlib.contextmanager
def opened(plan: Plan, options: Options) -> Iterator[tuple[Run, Store | None]]:
    """A run with its workers and its store. To close those may add warnings."""
    env, seed = options.environment(plan), options.seed
    with contextlib.ExitStack() as stack:
        store = None
        if options.store is not None:
            store = stack.enter_context(contextlib.closing(Store(options.store)))
            seed = store.begin(seed, draw_seed(), plan.description)
        seed = draw_seed() if seed is None else seed
        source = plan.systems._open(options.setup(plan, env, seed, store))
        stack.callback(source.close)
        yield plan.start(source, env, seed, options.max_replications), store


def run_once(plan: Plan, options: Options, heading: str = "") -> Findings:
    """`heading` starts the line of progress."""
    plan = plan.for_one_run()
    with interrupts.held():
        with opened(plan, options) as (run, store):
            status = Status(run, plan)
            with progress.following(lambda: heading + status.line(), options.progress) as shown:
                run.watch = status.watch if shown else None
                conduct(run, plan.procedure, plan.confirm)
            if store and not run.source.costly:
                archive(run, store, plan.derivation.names)
        return findings(plan, run)


def findings(plan: Plan, run: Run) -> Findings:
    record, source, goal = run.record, run.source, run.named_goal()
    labels, samples = _labels(run), _samples(plan, run)
    moments = [record.moments(row) for row in range(len(labels))]
    means, errors = (np.array(part) for part in zip(*moments, strict=True))
    means *= goal.signs[: len(labels), None]
    for row, label in enumerate(labels):
        if not samples.is_mean(label) or samples.is_controlled(label):
            means[row], errors[row] = samples.estimates(label), np.nan
            if samples.is_of_means(label) and len(samples.every_phase) == 1:
                errors[row] = np.where(record.counts() > run.batch, samples.errors(label), np.nan)
    recorded, traits, promise = source.available(record.phases[0].phase), plan.traits, run.guarantee
    inference = Inference(
        samples=samples,
        alpha=traits.alpha or min(USUAL_ALPHA, max(1 - promise.confidence, _LEAST_ALPHA)),
        stages=max(len(plan.stages), len(samples.phases)),
        confirms=plan.confirm is not None,
        pick=record.best,
        baseline=run.baseline,
        pooled=labels[0] if traits.pooled else None,
        separately=traits.aim.estimates,
    )
    parameters = plan.systems._parameters()
    return Findings(
        goal=goal,
        aim=traits.aim,
        delta=traits.sole_delta or (0.0 if run.halted else promise.delta),
        baseline=run.baseline,
        confirm=plan.confirm,
        batch_means=plan.batch_means,
        searched=bool(run.visits),
        origin=Origin(
            normal=source.normal,
            unbroken=source.unbroken,
            fewest_recorded=None if recorded is None else int(recorded.min()),
        ),
        names=plan.systems.names,
        outputs=labels,
        derived_from=plan.derivation.roots(samples.names) if plan.derivation else {},
        inference=inference,
        promise=promise,
        halted=run.halted,
        fates=Fates(record.left_in, record.reason, list(record.reasons)),
        best=record.best,
        kept=record.alive,
        counts=record.counts(),
        means=means,
        errors=errors,
        workings=_workings(plan, run),
        parameters=parameters,
        spans=plan.systems._spans(parameters),
        units=plan.units,
        params=None if record.best is None else plan.systems._params(record.best),
    )


def _workings(plan: Plan, run: Run) -> Workings:
    record, source, env = run.record, run.source, run.env
    ends = [entry.start for entry in record.stages[1:]] + [record.used]
    stages = zip(record.stages, ends, strict=False)
    kinds = (kind for part in plan.procedure._parts() for kind in type(part).__mro__)
    return Workings(
        procedure=describe(plan.procedure),
        in_use=frozenset([*(kind.__name__ for kind in kinds), *(e.name for e in record.stages)]),
        versions=versions(),
        seed=run.seed,
        crn=[data.phase.crn for data in record.phases if data is not record.confirmation],
        data=repr(plan.systems) if isinstance(plan.systems, Recorded) else None,
        from_tables=getattr(plan.systems, "_from_tables", False),
        grid_size=run.visits.population if run.visits else None,
        baseline_off_grid=plan.off_grid is not None,
        stages=[StageSummary(e.name, e.entered, e.kept, end - e.start) for e, end in stages],
        sketches=[Sketch(entry.paths) for entry in record.stages],
        snapshots=record.history(),
        leads=record.leads,
        simulated=max(source.simulated, run.clock.finished if run.clock else 0, record.used),
        reused=source.reused,
        warnings=[*source.warnings, *filter(None, [run.forecast])],
        processors=env.machine.processors if env.machine else None,
        elapsed=float(env.now) if env.machine or env.tracing else None,
        observed={
            name: max(map(len, own.values())) for name, own in plan.systems._observed().items()
        },
        controls=plan.controls,
        trace=env.trace,
        spans=env._spans,
    )


def _population(plan: Plan, run: Run, data: Observations) -> int:
    """A search chose its points by their outputs, so its ranges must allow for the whole grid."""
    if data is run.record.confirmation:
        return data.population
    if run.visits and not data.phase.index:
        return min(run.visits.population + bool(plan.off_grid), _LARGEST_POPULATION)
    return min(data.population + (run.baseline is not None), run.record.k)


def _samples(plan: Plan, run: Run) -> Samples:
    goal, names = run.goal, run.source.outputs
    used = [
        UsedPhase(
            data.phase,
            data.replications(),
            _population(plan, run, data),
            data.sampling,
            data.controls.at_the_end(data.stats.counts.copy()) if data.controls else None,
        )
        for data in run.record.phases
        if data.used
    ]
    in_use = {
        label: Measured(goal.measures[row], [names[own] for own in goal.input_rows(row)])
        for row, label in enumerate(_labels(run))
    }
    table = run.source.table({part.phase.index: part.counts for part in used})
    judged = dict(zip(names, run.record.supports(), strict=True))
    confirmation = used.pop() if run.record.confirmation and run.record.confirmation.used else None
    return Samples(table, used, confirmation, run.record.k, in_use, goal.supports, judged)


def _labels(run: Run) -> list[str]:
    """What each measure in use is called."""
    names = ("value" if isinstance(name, Unnamed) else name for name in run.source.outputs)
    pairs = zip(run.goal.measures, names, strict=False)
    return [name if isinstance(measure, Mean) else str(measure) for measure, name in pairs]
