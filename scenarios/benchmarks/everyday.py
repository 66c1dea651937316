"""How often answers are right on outputs that are not normal, and among many close systems."""

import math
from functools import partial
from unittest import mock

import numpy as np
from common import header, row
from problems import PROBLEMS, recording, score

import rsenv
from rsenv.theory import guards

DEPTH = 6000


def lognormal(rng, n):
    """Standardised, with a skewness of 6.2."""
    return (rng.lognormal(0, 1, n) - math.exp(0.5)) / math.sqrt(math.e**2 - math.e)


def gamma(rng, n):
    """Standardised, with a skewness of 5."""
    return (rng.gamma(0.16, 1, n) - 0.16) / 0.4


def pareto(rng, n, tail, mean):
    return mean * (tail - 1) / tail * (1 + rng.pareto(tail, n))


def losses(chance, rng, n):
    return [rng.normal(12, 1, n), rng.normal(10, 1, n) + 100 * (rng.random(n) < chance)]


def opposite(noise, sd, k, rng, n):
    return [-sd * noise(rng, n), *(1.001 + sd * noise(rng, n) for _ in range(k - 1))]


def jump(rng, n):
    usual = rng.normal(100, 10, n)
    return [usual, usual - 0.5 + 100 * (rng.random(n) < 0.02)]


# Costs at delta 1, of which only the first is good.
COSTS = {
    "normal, k = 2": lambda rng, n: [rng.normal(0, 4, n), rng.normal(1.001, 4, n)],
    "noise and a 5% loss": partial(losses, 0.05),
    "noise and a 10% loss": partial(losses, 0.1),
    "lognormal, opposite skew": partial(opposite, lognormal, 4, 2),
    "skewness 5, opposite, k = 5": partial(opposite, gamma, 3, 5),
    "Pareto tails, 2.1 against 5": lambda rng, n: [
        pareto(rng, n, 5, 10),
        pareto(rng, n, 2.1, 11.01),
    ],
    "a 2% jump": jump,
}


def runs_on(draw, procedure, runs, **settings):
    for seed in range(runs):
        data = dict(enumerate(draw(np.random.default_rng(seed), DEPTH)))
        settings = {"minimize": True, "crn": draw is jump} | settings
        yield rsenv.Scenario(rsenv.recorded(data), procedure, **settings).run(seed=seed)


def tally(results, right=lambda result: result.best == "0"):
    rows = [
        (right(r), not right(r) and not r.warnings, bool(r.warnings), r.replications)
        for r in results
    ]
    *shares, replications = np.mean(rows, axis=0)
    return *(f"{share:.3f}" for share in shares), f"{replications:,.0f}"


def tails(flags):
    """Champion on rare losses, skew and heavy tails"""
    runs, champion = 2 if flags.quick else 1000, partial(rsenv.Champion, delta=1)
    header("costs", "right", "wrong with no warning", "warned", "replications")
    for name, draw in COSTS.items():
        row(name, *tally(runs_on(draw, champion(), runs)))
    for name in list(COSTS)[-2:]:
        row(f"{name}, `rare=0.005`", *tally(runs_on(COSTS[name], champion(rare=0.005), runs)))


def yes_or_no(flags):
    """Outputs that are 0 or 1"""
    runs = 2 if flags.quick else 400
    header("case", "right", "wrong with no warning", "warned", "replications")

    def events(chances, common, rng, n):
        return (rng.random((1 if common else 2, n)) < np.array(chances)[:, None]) * 1.0

    for chances, delta in (((0.01, 0.031), 0.02), ((0.45, 0.551), 0.1)):
        for common in (False, True):
            found = runs_on(
                partial(events, chances, common), rsenv.Champion(delta=delta), runs, crn=common
            )
            row(
                f"Champion, {chances[0]} against {chances[1]}{', common numbers' * common}",
                *tally(found),
            )

    def priced(chances, rng, n):
        breaches = events(chances, False, rng, n)
        return [
            {"cost": rng.normal(c, 1, n), "breach": b}
            for c, b in zip((12, 10), breaches, strict=True)
        ]

    aim = {
        "minimize": "cost",
        "subject_to": [rsenv.Constraint("breach", at_most=0.01, tolerance=0.005)],
    }
    for procedure in (rsenv.Feasibility(), rsenv.AKPlus(delta=0.5)):
        for chances in ((0.001, 0.04), (0.005, 0.015)):
            found = runs_on(partial(priced, chances), procedure, runs, **aim)
            name = f"{type(procedure).__name__}, limit 0.01 ± 0.005, true rates {chances}"
            row(name, *tally(found, lambda result: result.kept == ["0"]))


def guarding(flags):
    """What Champion's guards cost on real models"""
    header("model", "without guards", "with", "ratio", "warned")
    runs, ratios = 1 if flags.quick else 100, []
    for name, problem in PROBLEMS.items():
        values = recording(name, flags.quick)
        with mock.patch.object(guards, "skew_margins", lambda *_: 0.0):
            bare = score(values, rsenv.Champion(delta=problem.delta, rare=None), runs)[0]
        guarded, _, warned = score(values, rsenv.Champion(delta=problem.delta), runs)
        ratios.append(guarded / bare)
        row(name, f"{bare:,.0f}", f"{guarded:,.0f}", f"{ratios[-1]:.2f}", f"{warned:.2f}")
    print(f"\nGeometric mean: {np.exp(np.log(ratios).mean()):.3f}.")


def crowds(flags):
    """One system 0.1 ahead of k - 1 others, variance 1, 1,500 replications a system: right picks"""
    sizes = {10: 1} if flags.quick else {100: 400, 1000: 100, 10_000: 20}
    header("procedure", *(f"k = {k:,} ({runs} runs)" for k, runs in sizes.items()))
    for name, make in CROWD_PROCEDURES.items():
        cells = []
        for k, runs in sizes.items():
            systems = rsenv.normal(np.roll(np.append(0.1, np.zeros(k - 1)), k // 3), 1)
            scenario = rsenv.Scenario(systems, make(k), maximize=True)
            study = scenario.study(
                runs, seed=1, workers=1 if flags.quick else flags.workers, delta=0
            )
            cells.append(f"{study.pcs:.3f}")
        row(name, *cells)


CROWD_PROCEDURES = {
    "TopTwo": lambda k: rsenv.TopTwo(budget=1500 * k),
    "OCBA, batch 5k": lambda k: rsenv.OCBA(budget=1500 * k, batch=5 * k),
    "PlugIn, batch 5k": lambda k: rsenv.PlugIn(budget=1500 * k, batch=5 * k),
    "Static": lambda k: rsenv.Static(budget=1500 * k),
}
PARTS = [tails, yes_or_no, guarding, crowds]
