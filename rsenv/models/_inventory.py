"""The (s, S) inventory of Koenig and Law (1985)."""

from __future__ import annotations

import numpy as np
import scipy
import simpy

from rsenv.engine.environment import Process
from rsenv.engine.streams import Streams

PERIODS, DEMAND = 30, 25
ORDER, UNIT, HOLDING, BACKLOG = 32, 3, 1, 5


def inventory(env: simpy.Environment, streams: Streams, s: int, S: int) -> Process:
    """The mean `cost` a period over 30, when stock below `s` is ordered up to `S` at once."""
    stock, cost = S, 0
    for demand in streams["demand"].poisson(DEMAND, PERIODS).tolist():
        if stock < s:
            cost, stock = cost + ORDER + UNIT * (S - stock), S
        yield env.timeout(1)
        stock -= demand
        cost += HOLDING * stock if stock > 0 else -BACKLOG * stock
    return {"cost": cost / PERIODS}


def _exact(s: int, S: int) -> dict[str, float]:
    """By carrying the distribution of the stock through the periods."""
    demands = np.arange(8 * DEMAND)
    chances = np.exp(demands * np.log(DEMAND) - DEMAND - scipy.special.gammaln(demands + 1))
    stocks = S - np.arange(max(S - s, 0) + len(demands))
    state, cost = (stocks == S) * 1.0, 0.0
    for _ in range(PERIODS):
        low = state * (stocks < s)
        cost += low @ (ORDER + UNIT * (S - stocks))
        state = state - low + low.sum() * (stocks == S)
        state = np.convolve(state, chances)[: len(stocks)]
        cost += state @ np.maximum(HOLDING * stocks, -BACKLOG * stocks)
    return {"cost": float(cost / PERIODS)}


inventory.exact = _exact  # type: ignore[attr-defined]
