"""Precision, warm-up, the best few and trade-offs: what each costs, and how often it is right."""

import runpy
import time
import tracemalloc
import warnings
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from common import header, row
from scipy import stats

import rsenv
from rsenv.models import clinic
from rsenv.procedures.evidence import Evidence

SHOP = runpy.run_path(str(Path(__file__).resolve().parent.parent / "shop.py"))
SHAPES = {  # each has a mean of 10 and a standard deviation of 5
    "normal": lambda rng, n: rng.normal(10, 5, n),
    "skewness 2": lambda rng, n: 5 + rng.exponential(5, n),
}


def ours(values, half_width, relative):
    target = {"relative": half_width / 10} if relative else {"precision": half_width}
    systems = rsenv.recorded({"one": values})
    result = rsenv.Scenario(systems, rsenv.Estimate(**target)).run(seed=0)
    _, low, high = result.interval("one")
    return low <= 10 <= high, result.replications


def theirs(values, half_width):
    from sim_tools.output_analysis import ReplicationsAlgorithm, ReplicationTabulizer

    class Model:
        def single_run(self, replication_number):
            return {"value": values[replication_number]}

    algorithm = ReplicationsAlgorithm(
        half_width_precision=half_width / 10,
        replication_budget=len(values) // 2,
        observer_factory=ReplicationTabulizer,
    )
    with warnings.catch_warnings(action="ignore"):
        used = values[: algorithm.select(Model(), ["value"])[0]["value"]]
    radius = stats.t.isf(0.025, len(used) - 1) * stats.sem(used)
    return abs(used.mean() - 10) <= radius, algorithm.n


def precision(flags):
    """Coverage of a 95% interval (and replications over those that a known variance needs)"""
    header("output", "known variance needs", "precision=", "relative=", "sim-tools")
    rules = [partial(ours, relative=False), partial(ours, relative=True), theirs]
    for shape, draw in SHAPES.items():
        for needed in (25, 110, 400):
            half_width, cells = 1.96 * 5 / needed**0.5, []
            for rule in rules:
                samples = (draw(np.random.default_rng(s), 5000) for s in range(flags.runs(1000)))
                covered, used = np.mean([rule(values, half_width) for values in samples], axis=0)
                cells.append(f"{covered:.3f} ({used / needed:.2f})")
            row(shape, needed, *cells)


def shop(warm_up, n, until=1000):
    model = rsenv.timed(SHOP["shop"], until=until, warm_up=warm_up)
    return rsenv.Scenario(rsenv.grid(model, arrival_rate=0.9), rsenv.Estimate(n=n))


def warming(flags):
    """M/M/1 at 90% load, started empty: the exact wait is 9, and the exact queue 8.1"""
    length = shop(0, 2, 3000).warm_up(flags.runs(100, 5), seed=1, workers=flags.workers).length or 0
    header("warm-up", "until", "wait", "queue")
    for warm_up in (0, length):
        result = shop(warm_up, flags.runs(1500), warm_up + 1000).run(seed=1, workers=flags.workers)
        ranges = (result.interval(result.kept[0], output) for output in ("wait", "queue"))
        row(warm_up, warm_up + 1000, *("{:.2f} ({:.2f} to {:.2f})".format(*r) for r in ranges))


def equally():
    """Within this, a procedure keeps its bounds and its rule to stop, but samples all alike."""
    plain = Evidence.sample

    def sample(evidence, more):
        return plain(evidence, (evidence.counts + more).max() - evidence.counts)

    return mock.patch.object(Evidence, "sample", sample)


SETS = {
    "TopM": (rsenv.TopM(m=3, delta=20), "total_cost"),
    "Pareto": (rsenv.Pareto(delta={"cost": 20, "wait": 2}), ["cost", "wait"]),
}


def short_lists(flags):
    """TopM and Pareto on the clinic's 20 staffings, beside sampling every system equally"""
    staffings = rsenv.grid(clinic, nurses=range(2, 6), beds=range(4, 9))
    recorder = rsenv.Scenario(staffings, rsenv.Estimate(n=flags.runs(800, 10)))
    days = recorder.run(seed=1, workers=flags.workers).to_pandas(replications=True)
    outputs = {
        name: {output: rows[output].to_numpy() for output in ("total_cost", "cost", "wait")}
        for name, rows in days.groupby("system")
    }

    def spent(procedure, aim, seed):
        drawn = np.random.default_rng(seed).integers(len(days) // 20, size=10_000)
        data = {name: {o: v[drawn] for o, v in own.items()} for name, own in outputs.items()}
        scenario = rsenv.Scenario(rsenv.recorded(data), procedure, minimize=aim, crn=True)
        return scenario.run(seed=seed).replications

    header("procedure", "replications", "sampling equally", "ratio")
    for name, (procedure, aim) in SETS.items():
        costs = []
        for way in (nullcontext(), equally()):
            with way:
                costs.append(np.mean([spent(procedure, aim, s) for s in range(flags.runs(30, 1))]))
        row(name, *(f"{cost:,.0f}" for cost in costs), f"{costs[0] / costs[1]:.2f}")


def long_lists(flags):
    """TopM and Pareto on many normal systems: their own time and memory"""
    header("procedure", "systems", "replications", "seconds", "bytes a replication")
    pareto = rsenv.Pareto(delta={"x": 0.5, "y": 0.5})
    questions = {  # the procedure, its aim, and the spreads of the means and of the noise
        "TopM, ten": (lambda k: rsenv.TopM(m=10, delta=0.5), "x", 2, 2),
        "TopM, half": (lambda k: rsenv.TopM(m=k // 2, delta=0.5), "x", 3, 1),
        "Pareto": (lambda k: pareto, ["x", "y"], 2, 2),
        "Pareto, all close": (lambda k: pareto, ["x", "y"], 0.3, 1),
    }
    for name, (make, aim, spread, sd) in questions.items():
        for k in (20,) if flags.quick else (1000, 10_000):
            means = dict(zip("xy", np.random.default_rng(1).normal(0, spread, (2, k)), strict=True))
            scenario = rsenv.Scenario(rsenv.normal(means, sd), make(k), maximize=aim)
            start = time.process_time()
            used = scenario.run(seed=1).replications
            seconds = time.process_time() - start
            tracemalloc.start()
            scenario.run(seed=1)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            row(name, f"{k:,}", f"{used:,}", f"{seconds:.1f}", f"{peak / used:.0f}")


PARTS = [precision, warming, short_lists, long_lists]
