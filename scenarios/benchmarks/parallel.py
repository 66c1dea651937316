"""Real workers and the store, and many processors on the modelled clock."""

import concurrent.futures
import multiprocessing
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from common import header, row
from timing import fastest

import rsenv


def busy(seed, mean):
    """Ten milliseconds of processor time."""
    end = time.process_time() + 0.01
    while time.process_time() < end:
        pass
    return np.random.default_rng(seed).normal(mean, 1)


def plain_pool(n):
    context = multiprocessing.get_context("spawn")
    with concurrent.futures.ProcessPoolExecutor(2, context) as pool:
        list(pool.map(busy, range(n), [0] * n, chunksize=10))


def stored(scenario, workers):
    with tempfile.TemporaryDirectory() as folder:
        scenario.run(seed=1, workers=workers, store=Path(folder) / "runs.db")


def workers(flags):
    """A 10 ms model on two workers, beside a plain process pool on the replications used"""
    header("procedure", "replications", "throughput", "look-ahead wasted", "the store adds")
    systems = rsenv.grid(busy, mean=np.linspace(0, 0.3, 10).round(2))
    delta = 1.5 if flags.quick else 0.19
    for procedure in (
        rsenv.Rinott(delta=1.5 * delta),
        rsenv.KN(delta=delta),
        rsenv.Champion(delta=delta),
        rsenv.TopTwo(budget=3000),
    )[: 1 if flags.quick else None]:
        scenario = rsenv.Scenario(systems, procedure, maximize=True, crn=False)
        result = scenario.run(seed=1, workers=2)
        ours, keeping, plain = fastest(
            partial(scenario.run, seed=1, workers=2),
            partial(stored, scenario, 2),
            partial(plain_pool, result.replications),
            repeats=1 if flags.quick else 2,
            clock=time.perf_counter,
        )
        shares = plain / ours, result.simulated / result.replications - 1, keeping / ours - 1
        row(type(procedure).__name__, f"{result.replications:,}", *(f"{s:.1%}" for s in shares))


def processors(flags):
    """Speed-up on the modelled clock: 100 systems, a message 0.1% of a replication"""
    counts, rng = (1, 10, 30, 100, 300, 1000), np.random.default_rng(1)
    k = 5 if flags.quick else 100
    systems = rsenv.normal({"x": rng.normal(0, 3, k), "y": rng.normal(0, 3, k)}, 4)
    limit = rsenv.Constraint("y", at_most=2, tolerance=1)
    header("procedure", "time on 1", *(f"{count:,}" for count in counts[1:]))
    for procedure in (
        *(kind(delta=1) for kind in (rsenv.Champion, rsenv.KN, rsenv.AGK, rsenv.AKPlus)),
        rsenv.Feasibility(),
        *(kind(budget=50 * k) for kind in (rsenv.BiPASS, rsenv.TopTwo, rsenv.OCBA, rsenv.BOLD)),
    ):
        limits = [limit] * procedure.constrained
        scenario = rsenv.Scenario(systems, procedure, maximize="x", subject_to=limits)
        machines = [rsenv.Machine(processors=count, message=0.001) for count in counts]
        seeds = range(1 if flags.quick else 3)
        times = np.mean(
            [[scenario.run(seed=s, machine=m).elapsed for m in machines] for s in seeds], 0
        )
        row(
            type(procedure).__name__,
            f"{times[0]:,.0f}",
            *(f"{x:.1f}" for x in times[0] / times[1:]),
        )


PARTS = [workers, processors]
