"""The bounds as the manual states them, one value at a time and with no regard for speed."""

import math
from functools import cache

import numpy as np
from scipy import optimize, stats

from rsenv.theory.looks import Looks  # held to its own references in test_looks.py

SCALES, WEIGHTS = (0.07, 0.3, 1.2, 8), (0.05, 0.72, 0.19, 0.04)


def normal_evidence(n, effect):
    total, squares = n * effect, n - 1 + n * effect**2
    found = 0
    for scale, weight in zip(SCALES, WEIGHTS, strict=True):
        c = scale**-2
        q = total**2 / ((n + c) * squares - total**2)
        tail = 2 * stats.t.cdf(math.sqrt(n * q), n)
        found += weight * math.sqrt(c / (n + c)) * math.exp(min(n / 2 * math.log1p(q), 600)) * tail
    return found


@cache
def margin(error, n):
    if normal_evidence(n, 1e6) < 1 / error:
        return math.inf
    return optimize.brentq(lambda effect: normal_evidence(n, effect) - 1 / error, 0, 1e6)


def lower(values, error, n0=None):
    """The guarded lower bound on a normal mean: at any size, or at the looks from `n0` on."""
    n, looks = len(values), Looks(n0 or 2, 59)
    plain = margin(error, n) if n0 is None else looks.margins(error, np.array([n]))[0]
    if plain == math.inf:
        return -math.inf
    skew = max(0, -stats.skew(values)) * (2 * plain**2 * n + 1) / (6 * n)
    return np.mean(values) - (plain + skew) * np.std(values, ddof=1)


def upper(values, error, n0=None):
    return -lower(-np.asarray(values), error, n0)


def least_ratio(numerators, denominators, error, n0):
    """The largest ratio that is too low, by search. The guard takes the skew at the estimate."""
    estimate, n = np.mean(numerators) / np.mean(denominators), len(numerators)
    plain = Looks(n0, 59).margins(error, np.array([n]))[0]
    skew = stats.skew(numerators - estimate * denominators)
    return _root(numerators, denominators, plain + max(0, -skew) * (plain**2 / 3 + 1 / (6 * n)))


def _root(numerators, denominators, margin):
    def excess(ratio):
        values = numerators - ratio * denominators
        return np.mean(values) - margin * np.std(values, ddof=1)

    estimate = np.mean(numerators) / np.mean(denominators)
    return optimize.brentq(excess, -1e9, estimate) if excess(-1e9) > 0 else -math.inf


def least_gap_of_ratios(first, second, error, n0):
    """Each system is its numerators and its denominators. Many values of the first are tried."""
    own, n = 0.04 * error, min(len(first[0]), len(second[0]))
    low, high = least_ratio(*first, own, n0), -least_ratio(-first[0], first[1], own, n0)
    apart = low + least_ratio(-second[0], second[1], own, n0)
    gaps, mismatches, under = (
        shared(first[0], second[0]),
        shared(first[1], second[1]),
        second[1][:n],
    )
    if mismatches.any() and high - low == math.inf:
        return apart
    at_estimate = gaps - first[0][:n].mean() / first[1][:n].mean() * mismatches
    skew = stats.skew(at_estimate - at_estimate.mean() / under.mean() * under)
    plain = Looks(n0, 59).margins(0.88 * error, np.array([n]))[0]
    margin = plain + max(0, -skew) * (plain**2 / 3 + 1 / (6 * n))
    tried = np.linspace(low, high, 9) if mismatches.any() else [0]
    return max(apart, min(_root(gaps - ratio * mismatches, under, margin) for ratio in tried))


def shared(first, second):
    n = min(len(first), len(second))
    return first[:n] - second[:n]


def wealth(values, floor, mean, bets, weights):
    """What a gambler holds after betting on each value in turn that the mean is above `mean`."""
    payoffs = (np.asarray(values) - floor) / (mean - floor) - 1
    return sum(w * np.prod(1 + bet * payoffs) for bet, w in zip(bets, weights, strict=True))
