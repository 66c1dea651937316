"""How often a result's intervals cover the truth, and how wide they are."""

from itertools import product

import numpy as np
from common import header, row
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


PARTS = [coverage]
