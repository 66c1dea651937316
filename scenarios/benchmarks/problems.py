"""Selection problems on real models, recorded once so that many runs can resample them."""

import os
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import simpy

import rsenv
from rsenv.models import clinic, flow_line, inventory, mmc


def machine(env, streams, service_every):
    cost = 0
    while env.now < 1000:
        life = 100 * streams["failures"].weibull(3)
        yield env.timeout(min(life, service_every))
        cost += 50 if life < service_every else 5
    return {"cost": cost / env.now}


def help_desk(env, streams, agents, minutes_a_call):
    desk, waits = simpy.Resource(env, agents), []

    def call(length):
        arrived = env.now
        with desk.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(length)

    calls = []
    while env.now < 600:
        yield env.timeout(streams["arrivals"].exponential(2))
        calls.append(env.process(call(minutes_a_call * streams["lengths"].uniform(0.5, 1.5))))
    yield env.all_of(calls)
    return {"cost": agents * (200 + 40 * (6 - minutes_a_call)) + 0.3 * sum(waits)}


def staffed_queue(env, streams, servers):
    outputs = yield from mmc(env, streams, servers, customers=200, warm_up=50)
    return {"cost": outputs["wait"] + 0.6 * servers}


def short_line(env, streams, rates, b2):
    r1, r2 = rates
    outputs = yield from flow_line(env, streams, r1, r2, 20 - r1 - r2, b2, 20 - b2, 150, 50)
    return {"cost": -outputs["throughput"]}


class Problem(NamedTuple):
    """The output is to be minimised."""

    systems: object
    output: str
    delta: float
    recorded: int


PROBLEMS = {
    "inventory": Problem(
        rsenv.grid(inventory, s=range(10, 31, 5), S=range(45, 86, 10)), "cost", 0.25, 3000
    ),
    "machine": Problem(
        rsenv.grid(machine, service_every=[*range(20, 51, 5), 60]), "cost", 0.003, 3000
    ),
    "clinic": Problem(
        rsenv.grid(clinic, nurses=range(2, 6), beds=range(4, 9)), "total_cost", 20, 800
    ),
    "help desk": Problem(
        rsenv.grid(help_desk, agents=[3, 4], minutes_a_call=[4, 4.5, 5]), "cost", 10, 800
    ),
    "M/M/c": Problem(rsenv.grid(staffed_queue, servers=range(3, 7)), "cost", 0.05, 1500),
    "flow line": Problem(
        rsenv.grid(short_line, rates=[(6, 7), (7, 7), (7, 6), (6, 8)], b2=[8, 10, 12]),
        "cost",
        0.05,
        1500,
    ),
}


class Record(rsenv.Procedure):
    supports_crn = True

    def __init__(self, n):
        self.n = n

    def control(self, stage):
        self.values = -(yield stage.outputs(stage.alive, self.n))[0]


def record(problem, quick=False):
    """A row a system, on common random numbers."""
    recorder = Record(20 if quick else problem.recorded)
    scenario = rsenv.Scenario(problem.systems, recorder, minimize=problem.output)
    scenario.run(seed=1, workers=1 if quick else "all")
    return recorder.values


@cache
def recording(name, quick=False):
    """The same, kept in the folder that RSENV_RECORDINGS names, if it is set."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch if quick else os.environ.get("RSENV_RECORDINGS", scratch))
        path = folder / f"{name.replace('/', '')}.npy"
        if not path.exists():
            np.save(path, record(PROBLEMS[name], quick))
        return np.load(path)


def resample(values, procedure, runs):
    """Each run draws its replications from the recorded ones, the same for every system."""
    for seed in range(runs):
        drawn = np.random.default_rng(seed).integers(values.shape[1], size=20_000)
        systems = rsenv.recorded({str(i): row[drawn] for i, row in enumerate(values)})
        yield rsenv.Scenario(systems, procedure, minimize=True, crn=True).run(seed=seed)


def score(values, procedure, runs):
    """The mean replications, the share of good picks, and the share of runs that warn."""
    behind = values.mean(axis=1) - values.mean(axis=1).min()
    rows = [
        (r.replications, r.finished and behind[int(r.best)] <= procedure.delta, bool(r.warnings))
        for r in resample(values, procedure, runs)
    ]
    return np.mean(rows, axis=0)
