"""Real workers and the store, and many processors on the modelled clock."""

import concurrent.futures
import heapq
import multiprocessing
import re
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


def lognormal(rng):
    """Mean 1, and a coefficient of variation of 1."""
    return rng.lognormal(-np.log(2) / 2, np.log(2) ** 0.5)


def sleepy(rng, index, x, y, seconds):
    """Sleeps, so that the cores do not matter."""
    time.sleep(seconds * lognormal(rng))
    return {"x": rng.normal(x, 4), "y": rng.normal(y, 4)}


def nap(seconds):
    time.sleep(seconds)


def question(procedure, systems):
    limits = [rsenv.Constraint("y", at_most=2, tolerance=1)] * procedure.constrained
    return rsenv.Scenario(systems, procedure, maximize="x", subject_to=limits, crn=False)


def sleepers(k, seconds, model=sleepy):
    levels = np.random.default_rng(1).normal(0, 3, (k, 2)).tolist()
    return [
        rsenv.System(model, {"index": i, "x": x, "y": y, "seconds": seconds}, str(i))
        for i, (x, y) in enumerate(levels)
    ]


def sleeping_pool(times):
    context = multiprocessing.get_context("spawn")
    with concurrent.futures.ProcessPoolExecutor(16, context) as pool:
        list(pool.map(nap, times))


def uneven(flags):
    """Lognormal times on 16 workers, beside a plain pool that gets all used replications at once"""
    header("procedure", "systems", "replications", "seconds", "over the pool", "run but not used")
    for k, seconds in ((20, 0.25), (200, 0.06))[: 1 if flags.quick else 2]:
        seconds = 0.001 if flags.quick else seconds
        for kind in (rsenv.Champion, rsenv.AKPlus, rsenv.KN):
            start = time.perf_counter()
            result = question(kind(delta=1), sleepers(k, seconds)).run(seed=1, workers=16)
            ours, used, rng = (
                time.perf_counter() - start,
                result.replications,
                np.random.default_rng(1),
            )
            times = np.array([lognormal(rng) for _ in range(used)])
            pool = partial(sleeping_pool, times * seconds / times.mean())
            (plain,) = fastest(pool, repeats=1, clock=time.perf_counter)
            unused = f"{1 - used / result.simulated:.0%}"
            row(kind.__name__, k, f"{used:,}", f"{ours:.0f}", f"{ours / plain:.2f}", unused)


def straggler(flags):
    """One replication 50 times slower than the rest, on 16 workers"""
    with tempfile.TemporaryDirectory() as folder:
        marks = Path(folder)

        def model(rng, index, x, y, seconds):
            (marks / f"{index} {rng.random()}").touch()
            slow = index == 0 and len(list(marks.glob("0 *"))) == 9
            time.sleep(seconds * (50 if slow else 1))
            return {"x": rng.normal(x, 4)}

        scenario = question(rsenv.Champion(delta=1), sleepers(20, 0.2, model))
        result = scenario.run(seed=1, workers=16, trace=True)
    tasks = [(float(e.text.rpartition(" ")[2]), e.time) for e in result.trace if e.kind == "task"]
    start, end = max(tasks, key=lambda task: task[1] - task[0])
    busy = sum(max(0, min(end, b) - max(start, a)) for a, b in tasks) / (end - start) - 1
    print(f"While it ran, the other 15 workers were busy {busy / 15:.0%} of the time.")


def modelled_pool(replications, count):
    """The mean time of a pool that starts each replication on the first processor to come free."""
    ends = []
    for seed in range(max(2, 20_000 // replications)):
        free, rng = [0.0] * count, np.random.default_rng(seed)
        for _ in range(replications):
            heapq.heapreplace(free, free[0] + lognormal(rng))
        ends.append(max(free))
    return np.mean(ends)


def processors(flags):
    """Modelled time over a plain pool's (and the share run but not used), with lognormal times"""
    counts = (16,) if flags.quick else (4, 16, 64, 256, 1000)
    header("procedure", "systems", "replications", *(f"{count:,} processors" for count in counts))
    for k in (5,) if flags.quick else (20, 200, 2000):
        x, y = np.random.default_rng(1).normal(0, 3, (k, 2)).T
        others = [rsenv.Feasibility(), rsenv.BiPASS(budget=50 * k), rsenv.TopTwo(budget=50 * k)]
        selections = [kind(delta=1) for kind in (rsenv.Champion, rsenv.AKPlus, rsenv.KN)]
        for procedure in selections + others * (k <= 200):
            scenario, cells = question(procedure, rsenv.normal({"x": x, "y": y}, 4)), []
            for count in counts:
                machine = rsenv.Machine(processors=count, replication=lognormal)
                seeds = range(1 if flags.quick or k > 200 else 5)
                results = [scenario.run(seed=seed, machine=machine) for seed in seeds]
                used, run, elapsed = np.mean(
                    [(r.replications, r.simulated, r.elapsed) for r in results], 0
                )
                cells.append(
                    f"{elapsed / modelled_pool(round(used), count):.2f} ({1 - used / run:.0%})"
                )
            row(type(procedure).__name__, f"{k:,}", f"{used:,.0f}", *cells)


def reading(rng, level, path):
    """Ten milliseconds, and an input file."""
    with open(path) as file:
        return busy(int(rng.integers(1 << 30)), level * float(file.read()))


def storing(flags):
    """What a store costs"""
    with tempfile.TemporaryDirectory() as folder:
        path, paths = Path(folder) / "input.txt", (Path(folder) / f"{n}.db" for n in range(99))
        path.write_text("1")
        systems = rsenv.grid(reading, level=range(10), path=str(path))
        scenario = rsenv.Scenario(systems, rsenv.STTB(n=2 if flags.quick else 60), maximize=True)
        plain, watched = fastest(
            partial(scenario.run, seed=1),
            lambda: scenario.run(seed=1, store=next(paths)),
            repeats=1 if flags.quick else 3,
            clock=time.perf_counter,
        )
        print(
            f"The store, with its watch on inputs, adds {watched / plain - 1:.1%} to a 10 ms model."
        )
        systems = rsenv.grid(lambda rng, level: rng.normal(level), level=range(100))
        scenario = rsenv.Scenario(
            systems, rsenv.STTB(n=10 if flags.quick else 10_000), maximize=True
        )
        run = partial(scenario.run, seed=1, store=next(paths))
        first, again = fastest(run, run, repeats=1, clock=time.perf_counter)
        print(
            f"Resuming a million takes {again:.1f} s, {again / first:.0%} of making the cheapest."
        )


class Begun(Exception):
    """Ends a run at its first replication, and says when that was."""


def first_of_many(x, table):
    raise Begun(f"at {time.time()} s")


def large_tables(megabytes):
    import pandas as pd
    import polars as pl

    values = np.random.default_rng(1).random((megabytes * 1250, 100))
    yield "an array", values
    yield "a pandas frame", pd.DataFrame(values)
    yield "a Polars frame", pl.DataFrame(values)
    rows = megabytes * 12_500
    yield "a frame with text", pd.DataFrame({"ward": ["north", "south"] * (rows // 2), "stay": 1.0})


def large_parameter(flags):
    """Seconds until the first replication of 1,000 systems that share a 200 MB parameter"""
    header("parameter", "plain", "a store", "two workers", "both", "a pool and a store")
    for name, table in large_tables(2 if flags.quick else 200):
        cells = []
        for workers, stored, pooled in ((1, 0, 0), (1, 1, 0), (2, 0, 0), (2, 1, 0), (1, 1, 1)):
            context = multiprocessing.get_context("spawn")
            with (
                tempfile.TemporaryDirectory() as folder,
                concurrent.futures.ProcessPoolExecutor(2, context) as pool,
            ):
                start = time.time()
                systems = rsenv.grid(first_of_many, x=range(1000), table=[table])
                try:
                    rsenv.Scenario(systems, rsenv.STTB(n=2), minimize=True).run(
                        workers=workers,
                        store=Path(folder, "runs.db") if stored else None,
                        executor=pool if pooled else None,
                    )
                except rsenv.RunError as error:
                    cells.append(
                        f"{float(re.search(r'at ([0-9.]+) s', str(error))[1]) - start:.1f}"
                    )
        row(name, *cells)


PARTS = [workers, storing, large_parameter, uneven, straggler, processors]
