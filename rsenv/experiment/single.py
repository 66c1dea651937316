"""One run, from its settings to its findings."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable

import attrs
import numpy as np

from rsenv.engine.environment import Environment
from rsenv.engine.procedure import describe
from rsenv.engine.run import Run
from rsenv.engine.source import Setup
from rsenv.engine.stage import conduct
from rsenv.engine.store import Store
from rsenv.experiment.plan import Plan
from rsenv.report import progress, words
from rsenv.report.cautions import cautions
from rsenv.report.findings import Findings, Sketch, StageSummary
from rsenv.systems.archive import archive
from rsenv.systems.recorded import Recorded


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
        source = plan.systems._open(setup(seed, store=store))
        stack.callback(source.close)
        run = plan.start(source, env, seed, cap)
        with progress.following(lambda: _status(run), show):
            conduct(run, plan.procedure)
        if store and not source.costly:
            archive(run, store)
    return _findings(plan, run)


def _status(run: Run) -> str:
    done = words.plural(max(run.source.simulated, run.ledger.used), "replication")
    return f"{done}, {len(run.ledger.alive):,} of {run.ledger.k:,} systems left"


def _findings(plan: Plan, run: Run) -> Findings:
    ledger, source, env = run.ledger, run.source, run.env
    moments = [ledger.moments(row) for row in range(len(plan.goal.outputs))]
    means, errors = (np.array(part) for part in zip(*moments, strict=True))
    ends = [entry.start for entry in ledger.entries[1:]] + [ledger.used]
    stages = [
        StageSummary(e.name, e.entered, e.kept, end - e.start)
        for e, end in zip(ledger.entries, ends, strict=False)
    ]
    doubts = cautions(run, means, errors)
    return Findings(
        names=plan.systems.names,
        goal=plan.goal,
        outputs=[name or "value" for name in source.outputs],
        procedure=describe(plan.procedure),
        role=plan.procedure.role,
        terms=attrs.evolve(run.guarantee, proved=False) if doubts.dependent else run.guarantee,
        halted=run.halted,
        best=ledger.best,
        params=None if ledger.best is None else plan.systems._params(ledger.best),
        kept=ledger.alive,
        counts=ledger.counts(),
        means=means * plan.goal.signs[:, None],
        errors=errors,
        left_in=ledger.left_in,
        reason=ledger.reason,
        reasons=list(ledger.reasons),
        stages=stages,
        sketches=[Sketch(entry.paths) for entry in ledger.entries],
        snapshots=ledger.snapshots,
        seed=run.seed,
        crn=[feed.lane.crn for feed in ledger.feeds],
        batch_means=plan.batch_means,
        simulated=max(source.simulated, run.modelled, ledger.used),
        reused=source.reused,
        warnings=doubts.warnings,
        machine=env.machine,
        elapsed=float(env.now) if env.machine else None,
        trace=env.trace,
        spans=env._spans,
        data=repr(plan.systems) if isinstance(plan.systems, Recorded) else None,
    )
