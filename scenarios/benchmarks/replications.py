"""What procedures pay in replications, and how often they are right."""

from functools import partial

import numpy as np
import outside
import problems
from common import header, row

import rsenv
from rsenv.models import inventory

MEANS = {
    "slippage": lambda k, rng: np.append(1.01, np.zeros(k - 1)),
    "evenly spaced": lambda k, rng: -1.01 * np.arange(k),
    "random": lambda k, rng: rng.normal(0, 3, k),
    "all equal": lambda k, rng: np.zeros(k),
}
POLICIES = [(20, 40), (20, 80), (40, 60), (40, 100), (60, 100)]
INVENTORY = [rsenv.System(inventory, {"s": s, "S": S}) for s, S in POLICIES]


def spent(procedure, case, k, runs):
    total = 0
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        systems = rsenv.normal(rng.permutation(MEANS[case](k, rng)), 4)
        total += rsenv.Scenario(systems, procedure, maximize=True).run(seed=seed).replications
    return total / runs


def _beside_kn(name, values, delta, runs):
    kn = min(problems.score(values, rsenv.KN(delta=delta, n0=n0), runs)[0] for n0 in (10, 20))
    spent, good, _ = problems.score(values, rsenv.Champion(delta=delta), runs)
    row(name, len(values), delta, f"{kn:,.0f}", f"{spent:,.0f}", f"{spent / kn:.2f}", f"{good:.3f}")
    return spent / kn


def real_models(flags):
    """Mean replications on real models, with common random numbers and the guards on"""
    header("model", "systems", "delta", "KN", "Champion", "ratio", "good picks")
    ratios = [
        _beside_kn(name, problems.recording(name, flags.quick), problem.delta, flags.runs(300, 1))
        for name, problem in problems.PROBLEMS.items()
    ]
    print(f"\nGeometric mean: {np.exp(np.log(ratios).mean()):.2f}.")


def outside_models(flags):
    """The same on SimOpt's models, which nothing was tuned on"""
    header("model", "systems", "delta", "KN", "Champion", "ratio", "good picks")
    for name, (systems, delta) in outside.CLOSE.items():
        values = problems.record(problems.Problem(systems, "cost", delta, 600), flags.quick)
        _beside_kn(name, values, delta, flags.runs(100, 1))


def champion(flags):
    """Champion's replications over KN's, at n0 = 10 (and at n0 = 5)"""
    sizes = {10: 2, 100: 1} if flags.quick else {10: 400, 100: 100, 1000: 12}
    header("means", *(f"k = {k:,}" for k in sizes))
    ratios = []
    for case in MEANS:
        for k, runs in sizes.items():
            kn = min(spent(rsenv.KN(delta=1, n0=n0), case, k, runs) for n0 in (10, 20))
            ratios.append(
                [spent(rsenv.Champion(delta=1, n0=n), case, k, runs) / kn for n in (10, 5)]
            )
        row(case, *(f"{a:.2f} ({b:.2f})" for a, b in ratios[-len(sizes) :]))
    mean = np.exp(np.log(ratios[: -len(sizes)]).mean(axis=0))
    print(f"\nGeometric mean of the first three rows: {mean[0]:.2f} ({mean[1]:.2f}).")


def skewed(rng, mean, shape, sign):
    """A standard deviation of 3, and a skewness of 2 / sqrt(shape)."""
    return mean + sign * 3 * (rng.gamma(shape) - shape) / shape**0.5


def validity(flags):
    """Share of good selections at 95% confidence (and mean replications)"""
    rising, behind = np.geomspace(0.5, 4, 30), [0] + [-1.001] * 29
    cases = {
        "slippage, k = 2": rsenv.normal(behind[:2], 4),
        "slippage, k = 10, unequal variances": rsenv.normal(behind[:10], rising[::-3]),
        "slippage, k = 30, the best noisiest": rsenv.normal(behind, rising[::-1]),
        "slippage, k = 30, the best quietest": rsenv.normal(behind, rising),
        "crowds just inside and outside delta": rsenv.normal([0] + [-0.999, -1.001] * 10, 2),
        "correlation 0.8, k = 30": rsenv.normal(behind, rising[::-1], 0.8),
        "correlation -0.24, k = 5": rsenv.normal(behind[:5], rising[::-6], -0.24),
    }
    for shape, label in ((1, 2), (0.16, 5)):
        for sign, word in ((1, "alike"), (-1, "rivals' reversed")):
            cases[f"skewness {label}, k = 5, {word}"] = [
                rsenv.System(skewed, {"mean": m, "shape": shape, "sign": sign if i else 1}, str(i))
                for i, m in enumerate(behind[:5])
            ]
    header("case", "Champion", "KN, n0 = 10", "KN, n0 = 20")
    runs, workers = (2, 1) if flags.quick else (1000, flags.workers)
    for name, systems in cases.items():
        known = {"truth": behind[:5]} if isinstance(systems, list) else {}
        tight = 20 if len(systems) == 2 else 1  # KN has almost no slack between two systems
        studies = [
            rsenv.Scenario(systems, procedure, maximize=True, crn=not known).study(
                tight * runs, seed=1, workers=workers, **known
            )
            for procedure in (rsenv.Champion(delta=1), rsenv.KN(delta=1, n0=10), rsenv.KN(delta=1))
        ]
        row(name, *(f"{study.pgs:.3f} ({study.mean_replications:,.0f})" for study in studies))


def models(flags):
    """The inventory at delta 1, against exact values"""
    header("procedure", "common random numbers", "replications", "picked (20, 80)")
    runs, workers = (2, 1) if flags.quick else (1000, flags.workers)
    sequential = [(kind, crn) for kind in (rsenv.Champion, rsenv.KN) for crn in (True, False)]
    for kind, crn in [*sequential, (rsenv.NSGS, False), (rsenv.Rinott, False)]:
        scenario = rsenv.Scenario(INVENTORY, kind(delta=1), minimize="cost", crn=crn)
        study = scenario.study(runs, seed=1, workers=workers)
        row(kind.__name__, "yes" if crn else "no", f"{study.mean_replications:.0f}", study.pcs)


def budgets(flags):
    """Share of bad selections for a fixed budget, on problems that nothing was tuned on"""
    kinds = {
        "TopTwo": rsenv.TopTwo,
        "OCBA": partial(rsenv.OCBA, batch=10),
        "mix 0.25": partial(rsenv.PlugIn, mix=0.25),
        "mix 0.75": partial(rsenv.PlugIn, mix=0.75),
        "equal": rsenv.Static,
    }
    header("problem", *kinds)
    runs, workers = (2, 1) if flags.quick else (3000, flags.workers)
    for budget in (60, 150):
        scenarios = [
            rsenv.Scenario(INVENTORY, kind(budget=budget, delta=1), minimize="cost")
            for kind in kinds.values()
        ]
        errors = [1 - s.study(runs, seed=1, workers=workers).pgs for s in scenarios]
        row(f"inventory, budget {budget}", *(f"{error:.3f}" for error in errors))
    for k, budget, delta in ((5, 150, 0.1), (20, 500, 0.1), (20, 500, 0.5), (100, 1500, 0.25)):
        errors = np.zeros(len(kinds))
        for seed in range(runs // 2):
            rng = np.random.default_rng(seed)
            means = rng.normal(0, 1, k)
            systems = rsenv.normal(means, rng.uniform(1, 5, k))
            for place, kind in enumerate(kinds.values()):
                scenario = rsenv.Scenario(systems, kind(budget=budget, delta=delta), maximize=True)
                errors[place] += means[int(scenario.run(seed=seed).best) - 1] < means.max() - delta
        name = f"random, k = {k}, budget {budget:,}, delta {delta}"
        row(name, *(f"{error:.3f}" for error in errors / (runs // 2)))


PARTS = [real_models, outside_models, champion, validity, models, budgets]
