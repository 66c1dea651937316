"""Small models with known means, for the questions that follow the pick."""

import numpy as np

import rsenv

DAYS = np.random.default_rng(0).gamma(9, 100 / 9, 40)


def stall(rng, order, days, demand=1.0):
    sold = demand * np.asarray(days)[rng.integers(len(days), size=20)]
    cost = np.maximum(order - sold, 4 * (sold - order))
    return {"cost": cost.mean(), "short": (sold > order).mean(), "daily": cost}


def stalls(days=None, model=stall, procedure=None, **options):
    systems = rsenv.grid(
        model, order=[80, 100, 130, 160], days=rsenv.observed(DAYS) if days is None else days
    )
    options = {"minimize": "cost", "baseline": {"order": 100}} | options
    return rsenv.Scenario(systems, procedure or rsenv.Champion(delta=2), **options)


def exact_cost(order, days):
    return np.maximum(order - days, 4 * (days - order)).mean(axis=-1)


def desk(streams, staff, demand=1.0):
    noise = 0.3 * streams["all"].normal(size=2) + 0.1 * streams[staff].normal(size=2)
    return {"cost": (staff - 3 * demand) ** 2 + noise[0], "wait": 6 * demand - staff + noise[1]}


def desks(procedure=None, **options):
    systems = rsenv.grid(desk, staff=range(1, 7))
    return rsenv.Scenario(
        systems, procedure or rsenv.Champion(delta=0.2), **{"minimize": "cost"} | options
    )


def text(answer):
    return " ".join(answer.details.split())


def covers(found, truth):
    return found.low <= truth <= found.high


def never(**given):
    raise AssertionError("The model ran.")
