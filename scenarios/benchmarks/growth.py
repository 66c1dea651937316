"""Time and memory at ten times the size."""

import subprocess
import sys
import tracemalloc
from functools import partial

import numpy as np
from common import header, row
from timing import fastest

import rsenv
from rsenv.theory import screening

MILLION = """
import numpy as np, rsenv
systems = rsenv.normal(np.linspace(0, 100, {k}), 1)
result = rsenv.Scenario(systems, rsenv.STTB(n=20), maximize=True).run(seed=1)
str(result), result.to_json()
print(*(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def run(k, procedure, spread=3):
    systems = rsenv.normal(np.random.default_rng(1).normal(0, spread, k), 4)
    scenario = rsenv.Scenario(systems, procedure, maximize=True)
    return lambda: sum(scenario.run(seed=seed).replications for seed in range(3))


def compare(k, *, front):
    means, widths = np.random.default_rng(1).uniform(size=(2, k))
    means, widths = (np.sort(means), np.sort(widths)) if front else (means, widths)
    return lambda: len(screening.sttb(means, widths, 0))


def solve(k):
    means, sds = np.random.default_rng(1).uniform(1, 10, (2, k))
    return lambda: len(rsenv.optimal_allocation(means, sds, delta=1).weights)


def wrapped(n, k=10):
    systems = rsenv.grid(lambda rng, x: rng.normal(x), x=range(k))
    return lambda: rsenv.Scenario(systems, rsenv.STTB(n=n), maximize=True).run(seed=1).replications


JOBS = {
    "STTB's comparisons, systems": (100_000, partial(compare, front=False)),
    "the same, all on the Pareto front": (100_000, partial(compare, front=True)),
    "STTB scenario, systems": (100_000, lambda k: run(k, rsenv.STTB(n=20))),
    "the allocation solver, systems": (10_000, solve),
    "KN, systems": (100, lambda k: run(k, rsenv.KN(delta=1))),
    "Champion, systems": (1000, lambda k: run(k, rsenv.Champion(delta=1))),
    "KN, 1 / delta squared": (100, lambda n: run(10, rsenv.KN(delta=n**-0.5), 0)),
    "Champion, 1 / delta squared": (100, lambda n: run(10, rsenv.Champion(delta=n**-0.5), 0)),
    "TopTwo, budget": (10_000, lambda n: run(10, rsenv.TopTwo(budget=n))),
    "OCBA, budget": (10_000, lambda n: run(10, rsenv.OCBA(budget=n))),
    "a wrapped model, n": (1000, wrapped),
    "a wrapped model, systems": (10_000, lambda k: wrapped(2, k)),
}


def peak(action):
    tracemalloc.start()
    work, most = action(), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([work, most])


def growth(flags):
    """Growth at ten times the size"""
    header("what grows", "from", "work", "time", "memory")
    for name, (size, make) in JOBS.items():
        size = size // 20 if flags.quick else size
        small, large = make(size), make(10 * size)
        short, long = fastest(small, large, repeats=1 if flags.quick else 3)
        work, memory = peak(large) / peak(small)
        row(name, f"{size:,}", f"{work:.1f}", f"{long / short:.1f}", f"{memory:.1f}")
    k = 1000 if flags.quick else 10**6
    kilobytes = int(subprocess.check_output([sys.executable, "-c", MILLION.format(k=k)]))
    print(
        f"\nSTTB on {k:,} systems at n = 20, printed and as JSON, peaks at {kilobytes // 1024} MB."
    )


PARTS = [growth]
