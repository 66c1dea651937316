"""How often a result's intervals cover the truth, how wide they are, and what they settle."""

import json
from itertools import product

import numpy as np
from common import header, row
from problems import PROBLEMS, recording
from scipy import stats

import rsenv

K = 10
SDS = np.random.default_rng(1).permutation(np.geomspace(0.5, 3, K))
MEANS = {"ties": np.zeros(K), "slippage": np.roll(np.append(1.001, np.zeros(K - 1)), 3)}
PROCEDURES = {
    "Champion": rsenv.Champion(delta=1),
    "KN": rsenv.KN(delta=1),
    "TopTwo": rsenv.TopTwo(budget=600),
    "Static": rsenv.Static(budget=300),
    "STTB": rsenv.STTB(n=30),
}


def one_run(scenario, truth, seed):
    """Whether the pick's mean, the saving and the whole table are covered, and the naive mean.

    Also the width of the interval on the pick's mean, over the naive one's.
    """
    result = scenario.run(seed=seed)
    found, table = result._found, result.to_pandas()
    pick, saving = table.iloc[found.leader], found.change("value")
    mean, reference = (
        truth[found.leader],
        truth.max() if found.from_the_best else truth[found.leader],
    )
    naive = stats.t.isf(0.025, pick["count"] - 1) * pick["standard_error"]
    return (
        pick["low"] <= mean <= pick["high"],
        saving.low <= mean - truth[0] <= saving.high,
        (
            (table["behind_low"] <= reference - truth) & (reference - truth <= table["behind_high"])
        ).all(),
        abs(pick["mean"] - mean) <= naive,
        (pick["high"] - pick["low"]) / (2 * naive),
    )


def measure(name, case, correlation, runs):
    systems = rsenv.normal(MEANS[case], SDS, correlation)
    scenario = rsenv.Scenario(
        systems, PROCEDURES[name], maximize=True, baseline="1", crn=bool(correlation)
    )
    rows = np.array([one_run(scenario, MEANS[case], seed) for seed in range(runs)], dtype=float)
    return *rows[:, :4].mean(axis=0), np.median(rows[:, 4])


def coverage(flags):
    """Coverage among ten systems with unequal variances"""
    header(
        "procedure",
        "means",
        "correlation",
        "pick's mean",
        "saving",
        "whole table",
        "naive",
        "width",
    )
    for name, case, correlation in product(PROCEDURES, MEANS, (0, 0.6)):
        *shares, width = measure(name, case, correlation, 1 if flags.quick else 400)
        row(name, case, correlation, *(f"{share:.3f}" for share in shares), f"{width:.1f}")


def settled(values, delta, seed):
    """One run on recorded values, and the same with a confirmation.

    Gives the share of rivals with a definite verdict, the same of those confirmed, the median ratio
    of their widths with and without the confirmation, and whether all of its verdicts are true.
    """
    drawn = np.random.default_rng(seed).integers(values.shape[1], size=20_000)
    systems = rsenv.recorded({str(i): own[drawn] for i, own in enumerate(values)})
    plain, confirmed = (
        rsenv.Scenario(
            systems, rsenv.Champion(delta=delta), minimize=True, crn=True, confirm=n
        ).run()
        for n in (None, 30)
    )
    rivals = [name for name in json.loads(confirmed.to_json())["confirmed"] if name != plain.best]
    definite = [
        np.mean([result.verdicts[name] != "not settled" for name in names if name != plain.best])
        for result, names in ((plain, plain.verdicts), (confirmed, rivals))
    ]
    before, after = (
        np.array([np.ptp(result.compare(name, plain.best)[1:]) for name in rivals])
        for result in (plain, confirmed)
    )
    behind = dict(zip(plain.verdicts, values.mean(axis=1) - values.mean(axis=1).min(), strict=True))
    false = (
        behind[name] == 0
        if verdict == "ruled out"
        else verdict == "too close to matter" and abs(behind[name] - behind[plain.best]) > delta
        for name, verdict in confirmed.verdicts.items()
    )
    return *definite, np.median(before), np.median(after), not any(false)


def verdicts(flags):
    """How many rivals get a definite verdict from Champion, and with confirm=30"""
    header(
        "model",
        "definite",
        "of those confirmed",
        "their median width",
        "confirmed",
        "ratio",
        "all true",
    )
    for name, problem in PROBLEMS.items():
        values = recording(name, flags.quick)
        runs = np.array(
            [settled(values, problem.delta, seed) for seed in range(flags.runs(200, 1))]
        )
        plain, confirmed, *_, true = runs.mean(axis=0)
        before, after = np.median(runs[:, 2:4], axis=0)
        widths = f"{before:.4g}", f"{after:.4g}", f"{after / before:.2f}"
        row(name, f"{plain:.2f}", f"{confirmed:.2f}", *widths, f"{true:.3f}")


PARTS = [coverage, verdicts]
