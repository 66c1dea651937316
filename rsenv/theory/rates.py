"""Large-deviations rates of a false selection (Kim and Eckman 2024). Smaller is better."""

from __future__ import annotations

import numpy as np

from rsenv.theory import Floats, Mask
from rsenv.theory.running import within


def good_systems(means: Floats, delta: float) -> Mask:
    best = means.min()
    return within(means - best, delta, best)


def false_rates(
    means: Floats, precisions: Floats, targets: Floats, own: Floats
) -> tuple[Floats, Floats]:
    """Equation (4) and its minimiser x, for systems with means `targets` and precisions `own`.

    A precision is a weight over a variance. The sum runs over the systems in `means`.
    """
    order = np.argsort(means)
    knots, pull = means[order], precisions[order]
    mass = np.append(0.0, pull.cumsum())
    moment = np.append(0.0, (pull * knots).cumsum())
    below = knots.searchsorted(targets)
    while True:  # Newton's method on a convex, piecewise linear derivative ends exactly
        total = own + mass[below]
        x = np.divide(own * targets + moment[below], total, out=targets.copy(), where=total > 0)
        fewer = np.minimum(below, knots.searchsorted(x, side="right"))
        if (fewer == below).all():
            return (own * (targets - x) ** 2 + hinge_squares(knots, pull, x)) / 2, x
        below = fewer


def hinge_squares(knots: Floats, weights: Floats, points: Floats) -> Floats:
    """The sum of weights * max(point - knots, 0) ** 2 at each point, free of cancellation."""
    if len(knots) * len(points) <= 4096:
        return np.maximum(points[:, None] - knots, 0.0) ** 2 @ weights
    places = np.concatenate([knots, points])
    order = np.argsort(places)
    steps = np.diff(places[order])
    mass = np.concatenate([weights, np.zeros(len(points))])[order].cumsum()[:-1]
    slope = np.append(0.0, (mass * steps).cumsum()[:-1])
    sums = np.zeros(len(places))
    sums[order[1:]] = ((2 * slope + mass * steps) * steps).cumsum()
    return sums[len(knots) :]


def balance(means: Floats, variances: Floats, x: Floats, pressure: Floats) -> Floats:
    """The left side of condition (7) for each good system.

    `pressure` is variance / (mean - x) ** 2 for each bad system.
    """
    return hinge_squares(-x, pressure, -means) / variances
