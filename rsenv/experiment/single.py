"""One run, from its settings to its findings."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from rsenv.engine.environment import Environment
from rsenv.engine.guarantee import Guarantee
from rsenv.engine.procedure import describe
from rsenv.engine.run import Run
from rsenv.engine.stage import conduct
from rsenv.experiment.plan import Plan
from rsenv.report import progress, words
from rsenv.report.cautions import cautions
from rsenv.report.findings import Findings, Sketch, StageSummary
from rsenv.store.database import Store
from rsenv.store.export import archive
from rsenv.systems.family import Setup
from rsenv.systems.recorded import Recorded
from rsenv.theory import guards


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
    with contextlib.ExitStack() as stack:
        store = None
        if path is not None:
            store = stack.enter_context(contextlib.closing(Store(path)))
            seed = store.begin(seed, draw_seed(), describe(plan.procedure))
        seed = draw_seed() if seed is None else seed
        source = plan.systems._open(setup(env, seed, store=store))
        stack.callback(source.close)
        run = plan.start(source, env, seed, cap)
        with progress.following(lambda: _status(run), show):
            conduct(run, plan.procedure)
        if store and not source.costly:
            archive(run, store)
    return _findings(plan, run)


def _status(run: Run) -> str:
    done = words.plural(max(run.source.simulated, run.record.used), "replication")
    return f"{done}, {len(run.record.alive):,} of {run.record.k:,} systems left"


def _fewest(run: Run, systems: Any) -> list[int]:
    """In each phase, the least replications of those of `systems` that took part."""
    counts = (np.atleast_1d(data.replications()[systems]) for data in run.record.phases)
    return [int(own[own > 0].min()) for own in counts if own.any()]


def _as_it_stands(run: Run, *, dependent: bool) -> Guarantee:
    """The procedure's promise, less what the run as a whole takes from it."""
    terms, phases = run.guarantee, run.record.phases
    # An earlier stage may have taken an output for 0 or 1 that a later one saw otherwise.
    refuted = phases[0].used and phases[0].ranges != phases[-1].ranges
    if dependent or refuted or not run.source.unbroken:
        terms = attrs.evolve(terms, proved=False)
    if terms.rare is not None and len(phases) > 1 and run.record.best is not None:
        fewest = min(_fewest(run, run.record.best))  # each stage judged on its own replications
        terms = attrs.evolve(terms, rare=guards.rarest_seen(fewest, 1 - terms.confidence))
    return terms


def _findings(plan: Plan, run: Run) -> Findings:
    record, source, env = run.record, run.source, run.env
    moments = [record.moments(row) for row in range(len(plan.goal.outputs))]
    means, errors = (np.array(part) for part in zip(*moments, strict=True))
    ends = [entry.start for entry in record.stages[1:]] + [record.used]
    stages = [
        StageSummary(e.name, e.entered, e.kept, end - e.start)
        for e, end in zip(record.stages, ends, strict=False)
    ]
    doubts = cautions(run, means, errors)
    return Findings(
        names=plan.systems.names,
        goal=plan.goal,
        outputs=[name or "value" for name in source.outputs],
        procedure=describe(plan.procedure),
        role=plan.procedure.role,
        terms=_as_it_stands(run, dependent=doubts.dependent),
        fewest=min(_fewest(run, slice(None))) if run.guarantee.rare else 0,
        halted=run.halted,
        best=record.best,
        params=None if record.best is None else plan.systems._params(record.best),
        kept=record.alive,
        counts=record.counts(),
        means=means * plan.goal.signs[:, None],
        errors=errors,
        left_in=record.left_in,
        reason=record.reason,
        reasons=list(record.reasons),
        stages=stages,
        sketches=[Sketch(entry.paths) for entry in record.stages],
        snapshots=record.snapshots,
        seed=run.seed,
        crn=[data.phase.crn for data in record.phases],
        batch_means=plan.batch_means,
        simulated=max(source.simulated, run.clock.finished if run.clock else 0, record.used),
        reused=source.reused,
        warnings=doubts.warnings,
        machine=env.machine,
        elapsed=float(env.now) if env.machine or env.tracing else None,
        trace=env.trace,
        spans=env._spans,
        data=repr(plan.systems) if isinstance(plan.systems, Recorded) else None,
    )
