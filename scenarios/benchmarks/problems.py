"""Selection problems on real models, recorded once so that many runs can resample them."""

import os
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

import rsenv


class Problem(NamedTuple):
    """The output is to be minimised."""

    systems: object
    output: str
    delta: float
    recorded: int


RECORDED = {
    "inventory": 3000,
    "machine": 3000,
    "clinic": 800,
    "help desk": 800,
    "M/M/c": 1500,
    "flow line": 1500,
}
PROBLEMS = {name: Problem(*rsenv.models.benchmark(name), n) for name, n in RECORDED.items()}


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
