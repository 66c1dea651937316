"""Pilot replications from an empty start, on random numbers that no run uses."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from hashlib import blake2b
from typing import Any

import numpy as np

from rsenv.analysis.samples import Phase
from rsenv.engine.environment import Environment, Process
from rsenv.engine.scheduler import Scheduler
from rsenv.engine.source import Replication
from rsenv.errors import InputError, RunError
from rsenv.experiment.plan import Plan
from rsenv.report import progress
from rsenv.systems.grid import Grid
from rsenv.systems.model import Models
from rsenv.systems.series import traces_in
from rsenv.systems.timed import Timed, Traced
from rsenv.theory.traces import Trace
from rsenv.workers import dispatch
from rsenv.workers.replication import Failure, is_external
from rsenv.workers.runner import Call, ModelRunner

_MOST_SYSTEMS = 1000
_POINTS_OF_A_SEARCH = 20  # drawn at random, to stand for a grid that is not run whole


class _Pilots(ModelRunner):
    def read(self, returned: Any) -> Any:
        return {name: trace.coarsened() for name, trace in traces_in(returned).items()}


def systems_to_pilot(plan: Plan, seed: int) -> Models:
    systems = plan.systems
    if plan.searches and isinstance(systems, Grid):
        points = systems.draw(np.random.default_rng(seed), _POINTS_OF_A_SEARCH)
        places, lattice = sorted(map(systems.place_of, points)), systems.lattice
        return Models(
            [*map(lattice.name, places)], [*map(lattice.call, places)], [*map(lattice.key, places)]
        )
    if not isinstance(systems, Models):
        raise InputError(
            "A warm-up is judged from an output over time. Give the scenario recorded rows, models "
            "that return a series, or models made with timed(model, until=...)."
        )
    if len(systems) > _MOST_SYSTEMS:
        raise InputError(
            f"Pilots of {len(systems):,} systems would be a long run. Ask with at most "
            f"{_MOST_SYSTEMS:,}, among them those that you expect to settle last."
        )
    return systems


def run_pilots(
    systems: Models,
    replications: int,
    take: Callable[[int, list[dict[str, Trace]]], None],
    *,
    seed: int,
    workers: int,
    show: bool | None,
) -> None:
    """Hands each system's pilots to `take` once they are all in, and then lets go of them."""
    models = {id(model): model for model, _ in systems._calls}
    traced = {key: Traced(own) if isinstance(own, Timed) else own for key, own in models.items()}
    calls = [Call(traced[id(model)], params) for model, params in systems._calls]
    own_seed = int.from_bytes(blake2b(b"pilots %d" % seed, digest_size=6).digest())
    runner, env = _Pilots(systems.names, systems._keys, calls, own_seed), Environment()
    isolate, done = any(map(is_external, runner.models)), 0
    processors = dispatch.processors_for(env, runner, workers=workers, isolate=isolate)

    def count(unit: Replication, outcome: Any) -> None:
        nonlocal done
        done += 1
        if isinstance(outcome, Failure):
            name = systems.names[unit.system]
            raise RunError(
                f"A pilot of {name!r} failed. {outcome.reason}\n\n{outcome.detail}".strip()
            )
        if not (outcome or isinstance(calls[unit.system].model, Timed)):
            raise InputError(
                "A warm-up is judged from an output over time, and the model returned no series. "
                "Return one as a list, an array or a DataFrame, or use timed(model, until=...)."
            )

    def every_system() -> Process:
        scheduler, phase = Scheduler(env, processors, count), Phase(0, crn=True)
        for system in range(len(systems)):
            units = [Replication.of(phase, system, number) for number in range(replications)]
            take(system, (yield scheduler.run(units, count)))

    total = replications * len(systems)
    with (
        contextlib.closing(processors),
        progress.following(lambda: f"{done:,} of {total:,} pilots", show),
    ):
        env._complete(every_system())
