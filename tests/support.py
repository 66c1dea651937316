"""What the tests share: every procedure, small models, and tolerances from standard errors."""

import importlib
import math
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import numpy as np
import pytest

import rsenv

ROOT = Path(__file__).resolve().parent.parent
Z = 3.3  # standard errors; a true claim fails one such check in 2,000
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such thing")

# Every procedure, given its delta. A test fails if a public one is missing here.
PROCEDURES = {
    "Champion": lambda d: rsenv.Champion(delta=d),
    "KN": lambda d: rsenv.KN(delta=d, n0=10),
    "Rinott": lambda d: rsenv.Rinott(delta=d, n0=10),
    "NSGS": lambda d: rsenv.NSGS(delta=d, n0=10),
    "STTB": lambda d: rsenv.STTB(n=12, delta=d / 4),
    "DSTTB": lambda d: rsenv.DSTTB(n=30, delta=d / 4),
    "DivideAndConquer": lambda d: rsenv.DivideAndConquer(n=12),
    "BiPASS": lambda d: rsenv.BiPASS(budget=300),
    "Feasibility": lambda d: rsenv.Feasibility(n0=10),
    "AGK": lambda d: rsenv.AGK(delta=d, n0=10),
    "AKPlus": lambda d: rsenv.AKPlus(delta=d),
    "TopTwo": lambda d: rsenv.TopTwo(budget=120, delta=d),
    "PlugIn": lambda d: rsenv.PlugIn(budget=160, delta=d, mix=0.5, batch=20),
    "Static": lambda d: rsenv.Static(budget=100),
    "OCBA": lambda d: rsenv.OCBA(budget=160, batch=20),
    "BOLD": lambda d: rsenv.BOLD(budget=70, delta=d),
    "TopM": lambda d: rsenv.TopM(m=1, delta=d),
    "Pareto": lambda d: rsenv.Pareto(delta={"gain": d, "load": d}),
    "Estimate": lambda d: rsenv.Estimate(precision=d / 3),
    "Chain": lambda d: rsenv.Chain(rsenv.Feasibility(n0=10), rsenv.STTB(n=5), rsenv.KN(delta=d)),
}


def station(rng, level, spread=1.0, scale=1.0, shift=0.0):
    """Normal outputs whose noise depends on the level too, so that common numbers do not cancel."""
    x, y = rng.normal(size=(8, 2))[round(10 * level) % 8]
    return {"gain": shift + scale * (level + spread * x), "load": shift + scale * (level + y)}


def scenario_for(name, systems=None, *, scale=1.0, shift=0.0, **options):
    """A small problem that the procedure `name` takes. A negative scale turns every direction."""
    procedure, size = PROCEDURES[name](0.6 * abs(scale)), abs(scale)
    if systems is None:
        systems = [
            rsenv.System(
                station, {"level": x, "spread": s, "scale": scale, "shift": shift}, f"s{x}"
            )
            for x, s in ((0.0, 1.3), (0.9, 0.7), (1.1, 1.0), (-1.5, 0.5), (3.0, 0.8))
        ]
    if procedure.constrained:
        side = {"at_most" if scale > 0 else "at_least": shift + 2 * scale}
        options["subject_to"] = [rsenv.Constraint("load", tolerance=0.5 * size, **side)]
    aim = {
        "maximize" if scale > 0 else "minimize": ["gain", "load"] if name == "Pareto" else "gain"
    }
    return rsenv.Scenario(systems, procedure, **aim, **options)


def decisions(result):
    return result.best, result.kept, result.counts, result.finished, result.stages


def holds(rate, promised, runs):
    """Whether a measured success rate is consistent with at least the promised one."""
    return rate >= promised - Z * math.sqrt(promised * (1 - promised) / runs)


def shuffled(seed, *columns):
    order = np.random.default_rng(seed).permutation(len(columns[0]))
    return [np.asarray(column, dtype=float)[order] for column in columns]


def measure(means, sds, procedure, runs, *, correlation=0, seed=1, crn=None, **options):
    systems = rsenv.normal(means, sds, correlation)
    scenario = rsenv.Scenario(systems, procedure, maximize=True, crn=crn)
    return scenario.study(runs, seed=seed, **options)


def write(name, text):
    Path(name).write_text(textwrap.dedent(text), encoding="utf-8")
    return name


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=280, **options)


def cli(*arguments, **options):
    return python("-m", "rsenv", *arguments, **options)


def paper(name):
    """A script of scenarios/papers or scenarios/benchmarks, as a module."""
    for folder in (str(ROOT / "scenarios" / part) for part in ("papers", "benchmarks")):
        if folder not in sys.path:
            sys.path.append(folder)
    return importlib.import_module(name)


benchmark = paper


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
