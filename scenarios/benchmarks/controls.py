"""What control variates from a model's own draws save, and what tallying those costs."""

import os
import tempfile
from functools import cache, partial
from pathlib import Path

import numpy as np
import problems
import simpy
from common import header, row
from problems import Problem
from timing import fastest

import rsenv

# Three models that nothing was tuned on


def project(rng, hurried):
    """Six tasks, of which one is hurried at a price. Each day beyond 30 costs 3."""
    a, b, c = rng.triangular(5, 8, 15), rng.triangular(6, 9, 14), rng.gamma(6, 2)
    d, e, f = rng.lognormal(2.2, 0.35), rng.uniform(7, 13), rng.exponential(5)
    a, b, c, d, e, f = np.array([a, b, c, d, e, f]) * np.where(np.arange(6) == hurried, 0.7, 1)
    end = max(a + c, max(a, b) + d, b + e) + f
    return {"cost": end + 3 * max(end - 30, 0)}


def impatient_callers(env, streams, agents):
    desk, lost = simpy.Resource(env, agents), []

    def call(length, patience):
        with desk.request() as turn:
            if turn in (yield turn | env.timeout(patience)):
                yield env.timeout(length)
            else:
                lost.append(env.now)

    while env.now < 120:
        yield env.timeout(streams["calls"].exponential(1))
        env.process(
            call(streams["lengths"].lognormal(1.4, 0.6), streams["patience"].exponential(3))
        )
    return {"cost": 30 * agents + 5 * len(lost)}


def bakery(rng, loaves):
    """A week, in which the weather moves each day's custom."""
    demand = rng.poisson(40 * rng.gamma(12, 1 / 12, 7))
    return {"cost": float(np.maximum(loaves - demand, 3 * (demand - loaves)).mean())}


UNTUNED = {
    "project": Problem(rsenv.grid(project, hurried=range(6)), "cost", 0.25, 4000),
    "impatient callers": Problem(
        rsenv.grid(impatient_callers, agents=range(3, 9)), "cost", 1, 1200
    ),
    "bakery": Problem(rsenv.grid(bakery, loaves=range(42, 58, 2)), "cost", 0.1, 4000),
}
EVERY = problems.PROBLEMS | UNTUNED


class Record(rsenv.Procedure):
    traits = rsenv.Procedure.Traits(supports_crn=True, controlled=True)

    def __init__(self, n):
        self.n = n

    def control(self, stage):
        values = -(yield stage.outputs(stage.alive, self.n))[0]
        self.values = np.dstack([values, stage.controls.first_of(stage.alive, self.n)])


@cache
def recording(name, quick):
    """Shaped (systems, replications, the output and its controls)."""
    problem = EVERY[name]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch if quick else os.environ.get("RSENV_RECORDINGS", scratch))
        path = folder / f"{name.replace('/', '')} with controls.npy"
        if not path.exists():
            recorder = Record(40 if quick else problem.recorded)
            scenario = rsenv.Scenario(
                problem.systems, recorder, minimize=problem.output, controls="streams"
            )
            scenario.run(seed=1, checks=False)
            np.save(path, recorder.values)
        values = np.load(path)
    values[:, :, 1:] -= values[:, :, 1:].mean(axis=1, keepdims=True)  # resampling draws from these
    return values


def resampled(values, procedure, runs, controlled):
    """Each run draws its replications from the recorded ones, the same for every system."""
    names = ["cost", *(f"control {n}" for n in range(1, values.shape[2] if controlled else 1))]
    for seed in range(runs):
        drawn = np.random.default_rng(seed).integers(values.shape[1], size=6000)
        data = {
            str(i): dict(zip(names, own[drawn].T, strict=False)) for i, own in enumerate(values)
        }
        controls = dict.fromkeys(names[1:], 0) or None
        scenario = rsenv.Scenario(
            rsenv.recorded(data), procedure, minimize="cost", crn=True, controls=controls
        )
        yield scenario.run(seed=seed)


def _picks(values, procedure, runs, controlled=False):
    """The mean replications, and the share of good picks."""
    behind = values[:, :, 0].mean(axis=1) - values[:, :, 0].mean(axis=1).min()
    results = resampled(values, procedure, runs, controlled)
    scores = [
        (r.replications, r.finished and behind[int(r.best)] <= procedure.delta) for r in results
    ]
    return np.mean(scores, axis=0)


def _names(flags):
    return ["bakery"] if flags.quick else list(EVERY)


def _mean_of_the_six(ratios):
    print(f"\nGeometric mean of the first six: {np.exp(np.log(ratios[:6]).mean()):.2f}.")


def controlled_picks(flags):
    """Champion's mean replications with controls="streams", over KN's and over its own without"""
    header("model", "controls", "replications", "over KN", "over Champion alone", "good picks")
    ratios, runs = [], flags.runs(100, 1)
    for name in _names(flags):
        values, delta = recording(name, flags.quick), EVERY[name].delta
        kn = min(_picks(values, rsenv.KN(delta=delta, n0=n0), runs)[0] for n0 in (10, 20))
        alone, _ = _picks(values, rsenv.Champion(delta=delta), runs)
        spent, good = _picks(values, rsenv.Champion(delta=delta), runs, controlled=True)
        ratios.append(spent / kn)
        shares = (f"{share:.2f}" for share in (spent / kn, spent / alone, good))
        row(name, values.shape[2] - 1, f"{spent:,.0f}", *shares)
    _mean_of_the_six(ratios)


def controlled_estimates(flags):
    """Estimate on each model's best system, to a tenth of its standard deviation"""
    header("model", "replications", "over those without", "covered", "covered without")
    ratios = []
    for name in _names(flags):
        values = recording(name, flags.quick)
        best = values[[values[:, :, 0].mean(axis=1).argmin()]]
        truth, procedure = best[0, :, 0].mean(), rsenv.Estimate(precision=best[0, :, 0].std() / 10)

        def score(controlled, best=best, procedure=procedure, truth=truth):
            results = list(resampled(best, procedure, flags.runs(400, 1), controlled))
            covered = (own.low <= truth <= own.high for own in (r.interval("0") for r in results))
            return np.mean([r.replications for r in results]), np.mean(list(covered))

        (spent, covered), (plain, covered_plainly) = score(True), score(False)
        ratios.append(spent / plain)
        row(
            name,
            f"{spent:,.0f}",
            f"{spent / plain:.2f}",
            f"{covered:.3f}",
            f"{covered_plainly:.3f}",
        )
    _mean_of_the_six(ratios)


def tallying(flags):
    """A run's time with controls="streams", over that without, for the same replications"""
    header("model", "µs a replication", "ratio")
    for name in _names(flags):
        problem = EVERY[name]
        system, n = next(iter(problem.systems)), flags.runs(problem.recorded // 6, 20)
        plain, tallied = fastest(
            *(
                partial(
                    rsenv.Scenario(
                        system, rsenv.Estimate(n=n), minimize=problem.output, controls=controls
                    ).run,
                    seed=1,
                    checks=False,
                )
                for controls in (None, "streams")
            ),
            repeats=flags.runs(7, 1),
        )
        row(name, f"{1e6 * plain / n:,.0f}", f"{tallied / plain:.2f}")


PARTS = [controlled_picks, controlled_estimates, tallying]
