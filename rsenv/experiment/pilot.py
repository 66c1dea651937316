"""Pilot replications from an empty start, on random numbers that no run uses."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from hashlib import blake2b
from typing import Any

import numpy as np

from rsenv.analysis.goal import Goal
from rsenv.answers.warm_up import WarmUp, curve_of
from rsenv.engine.environment import Environment
from rsenv.engine.run import INTERRUPTED
from rsenv.errors import InputError, RunError
from rsenv.experiment.plan import Plan
from rsenv.experiment.single import run_once
from rsenv.procedures.estimation.estimate import Estimate
from rsenv.systems.grid import Grid
from rsenv.systems.model import Models
from rsenv.systems.timed import Timed
from rsenv.workers.runner import Call

_PERIODS = 200
_MOST_SYSTEMS = 1000
_POINTS_OF_A_SEARCH = 20  # drawn at random, to stand for a grid that is not run whole
_FALSE_ALARMS = 0.002  # the share of studies in which noise is taken for a drift


def run_pilots(
    plan: Plan, replications: int, seed: int, show: bool | None, **settings: Any
) -> WarmUp:
    systems = plan.systems
    if plan.searches and isinstance(systems, Grid):
        points = systems.draw(np.random.default_rng(seed), _POINTS_OF_A_SEARCH)
        places = sorted(map(systems.place_of, points))
        lattice = systems.lattice
        systems = Models(
            [*map(lattice.name, places)], [*map(lattice.call, places)], [*map(lattice.key, places)]
        )
    if not isinstance(systems, Models) or not all(
        isinstance(c.model, Timed) for c in systems._calls
    ):
        raise InputError(
            "A warm-up is judged from what a model records over time. Give the scenario models "
            "made with timed(model, until=...)."
        )
    if len(systems) > _MOST_SYSTEMS:
        raise InputError(
            f"Pilots of {len(systems):,} systems would be a long run. Ask with at most "
            f"{_MOST_SYSTEMS:,}, among them those that you expect to settle last."
        )
    originals: dict[int, Any] = {id(call.model): call.model for call in systems._calls}
    models = {key: Timed(own.model, own.until, 0.0, _PERIODS) for key, own in originals.items()}
    calls = [Call(models[id(model)], params) for model, params in systems._calls]
    family = Models(list(systems.names), calls, list(systems._keys))
    pilot = Plan(family, Estimate(n=replications), Goal.of_outputs([Timed.MARK]), None, 1, None)
    setup: Callable[..., Any] = partial(pilot.setup, **settings)
    own_seed = int.from_bytes(blake2b(b"pilots %d" % seed, digest_size=6).digest())
    found = run_once(pilot, setup, Environment(), seed=own_seed, path=None, cap=None, show=show)
    if found.halted == INTERRUPTED:
        raise KeyboardInterrupt
    if found.halted:
        raise RunError("The pilots would soon have run out of memory. Ask for fewer of them.")

    names, (used,), k = set(found.samples.outputs), found.samples.phases, len(systems)
    recorded = dict.fromkeys(
        name.rpartition("@")[0] for name in found.samples.outputs if "@" in name
    )
    in_use = [name for name in recorded if name in plan.goal.outputs]
    outputs, curves = in_use or list(recorded), []
    level = _FALSE_ALARMS / (k * len(outputs))
    for output in outputs:
        pilots = np.full((_PERIODS, k * replications), np.nan)
        for period in range(_PERIODS):
            if f"{output}@{period}" in names:
                pilots[period] = found.samples.series(f"{output}@{period}", used).replications(
                    np.arange(k)
                )
        for name, call, own in zip(systems.names, calls, np.split(pilots.T, k), strict=True):
            curves.append(curve_of(name, output, own, call.model.until, level))  # type: ignore[attr-defined]
    return WarmUp(replications=replications, seed=seed, curves=curves, drawn=k * plan.searches)
