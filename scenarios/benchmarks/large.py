"""Grids that are too large to visit, and whose optimum is known."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import stats

import rsenv
from rsenv.models import flow_line, inventory

try:
    from numba import njit
except ImportError:  # the same results, thirty times slower

    def njit(function):
        return function


@njit
def _mean_cost(demands, s, S):
    stock, cost = S, 0
    for demand in demands:
        if stock < s:
            cost, stock = cost + 32 + 3 * (S - stock), S
        stock -= demand
        cost += stock if stock > 0 else -5 * stock
    return cost / len(demands)


def products(rng, **policy):
    """rsenv.models.inventory for each pair of a level s and a gap S - s, summed."""
    levels = list(policy.values())
    demands = rng.poisson(25, (len(levels) // 2, 30))
    pairs = zip(demands, levels[::2], levels[1::2], strict=True)
    return {"cost": sum(_mean_cost(own, s, s + gap) for own, s, gap in pairs)}


def products_behind(**policy):
    levels = list(policy.values())
    pairs = zip(levels[::2], levels[1::2], strict=True)
    best = inventory.exact(18, 53)["cost"]
    return sum(inventory.exact(s, s + gap)["cost"] - best for s, gap in pairs)


@njit
def _throughput(times, r1, r2, r3, b2, b3, jobs):
    total = len(times)
    left = np.zeros((total + 1, 3))  # when each job left each station
    for job in range(1, total + 1):
        first = left[job - 1, 0] + times[job - 1, 0] / r1
        left[job, 0] = max(first, left[max(job - b2, 0), 1])
        second = max(left[job, 0], left[job - 1, 1]) + times[job - 1, 1] / r2
        left[job, 1] = max(second, left[max(job - b3, 0), 2])
        left[job, 2] = max(left[job, 1], left[job - 1, 2]) + times[job - 1, 2] / r3
    return jobs / (left[total, 2] - left[total - jobs, 2])


def published_line(rng, r1, r2, b2, total):
    """rsenv.models.flow_line by its recursion, over 50 jobs after 2,000. The sign is turned."""
    times = rng.standard_exponential((2050, 3))
    return {"cost": -_throughput(times, r1, r2, total - r1 - r2, b2, total - b2, 50)}


def line_throughput(r1, r2, b2, total):
    return flow_line.exact(r1, r2, total - r1 - r2, b2, total - b2)["throughput"]


@cache
def best_throughput(total):
    """The best lines are near the balanced one, as their published optima confirm."""
    rates, buffers = (
        range(total // 3 - 1, total // 3 + 3),
        range(total // 4, total - total // 4 + 1),
    )
    return max(line_throughput(r1, r2, b2, total) for r1 in rates for r2 in rates for b2 in buffers)


@cache
def line_behind(r1, r2, b2, total):
    return best_throughput(total) - line_throughput(r1, r2, b2, total)


class Problem(NamedTuple):
    """The cost is to be minimised."""

    model: object
    axes: dict
    behind: object  # a point's distance from the optimum
    allows: object = None

    def grid(self):
        systems = rsenv.grid(self.model, **self.axes)
        return systems.where(self.allows) if self.allows else systems


def stocked(count):
    axes = {f"{name}{i + 1}": range(1, 101) for i in range(count) for name in ("s", "gap")}
    return Problem(products, axes, products_behind)


def lines(total):
    rates = range(1, total - 1)
    axes = {"r1": rates, "r2": rates, "b2": range(1, total), "total": total}
    return Problem(published_line, axes, line_behind, lambda r1, r2, **_: r1 + r2 < total)


class Shared(NamedTuple):
    """Amounts that each take some of one `room`. `costs(item, amounts)` add up to the objective."""

    sizes: tuple
    room: int
    most: int
    costs: object

    def fits(self, **amounts):
        return np.dot(self.sizes, list(amounts.values())) <= self.room

    @cache  # noqa: B019
    def least(self):
        """By dynamic programming over the room that is used."""
        best = np.zeros(self.room + 1)
        for item, size in enumerate(self.sizes):
            options = np.full((self.most + 1, self.room + 1), np.inf)
            for amount in range(min(self.most, self.room // size) + 1):
                left = best[: self.room + 1 - amount * size]
                options[amount, amount * size :] = left + self.costs(item, amount)
            best = options.min(axis=0)
        return best[-1]

    def behind(self, **amounts):
        return sum(map(self.costs, range(len(self.sizes)), amounts.values())) - self.least()

    def problem(self, model):
        axes = {f"x{item + 1}": range(self.most + 1) for item in range(len(self.sizes))}
        return Problem(model, axes, self.behind, self.fits)


DEMANDS, MARGINS = np.array([30, 18, 42, 12, 25, 35]), np.array([4, 9, 3, 14, 6, 5])


def store_room(rng, **orders):
    """Ten days of six goods. A lost sale costs its margin, and an unsold item 1."""
    short = rng.poisson(DEMANDS, (10, 6)) - np.array(list(orders.values()))
    return {"cost": float(np.maximum(MARGINS * short, -short).sum() / 10)}


def _order_cost(item, order):
    short = np.arange(200) - order
    return stats.poisson.pmf(np.arange(200), DEMANDS[item]) @ np.maximum(
        MARGINS[item] * short, -short
    )


FAILURES, DELAYS = np.array([2, 6, 3.5, 9, 1.2]), np.array([40, 8, 25, 5, 70])


def spares_kit(rng, **spares):
    """Twenty voyages with five kinds of part. The delay grows as the square of those lacking."""
    lacking = rng.geometric(1 / (1 + FAILURES), (20, 5)) - 1 - np.array(list(spares.values()))
    return {"cost": float((DELAYS * lacking.clip(0) ** 2).sum() / 20)}


def _spares_cost(item, spares):
    failures = np.arange(600)
    chances = stats.geom.pmf(failures + 1, 1 / (1 + FAILURES[item]))
    return DELAYS[item] * chances @ (failures - spares).clip(0) ** 2


PROBLEMS = {
    "inventory": stocked(1),
    "four products": stocked(4),
    "flow line": lines(50),
    "store room": Shared((1, 3, 1, 5, 2, 2), 230, 60, _order_cost).problem(store_room),
    "spares kit": Shared((7, 2, 4, 1, 11), 200, 60, _spares_cost).problem(spares_kit),
}
