"""The M/M/c queue."""

from __future__ import annotations

import math
from typing import Any

import simpy

from rsenv.engine.environment import Process
from rsenv.engine.streams import Streams


def mmc(
    env: simpy.Environment,
    streams: Streams,
    servers: int,
    arrival_rate: float = 0.2,
    service_rate: float = 0.1,
    customers: int = 500,
    warm_up: int = 100,
) -> Process:
    """The mean `wait` in queue of `customers` who arrive after the first `warm_up`."""
    desk, waits = simpy.Resource(env, servers), []
    gaps = streams["arrivals"].exponential(1 / arrival_rate, warm_up + customers).tolist()
    services = streams["service"].exponential(1 / service_rate, warm_up + customers).tolist()

    def customer(service: float) -> Process:
        arrived = env.now
        with desk.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(service)

    for gap, service in zip(gaps, services, strict=True):
        yield env.timeout(gap)
        last = env.process(customer(service))
    yield last
    return {"wait": sum(waits[warm_up:]) / customers}


def _exact(
    servers: int, arrival_rate: float = 0.2, service_rate: float = 0.1, **_: Any
) -> dict[str, float]:
    """The steady-state wait, by Erlang's formulas."""
    load, lost = arrival_rate / service_rate, 1.0
    if load >= servers:
        return {"wait": math.inf}
    for count in range(1, servers + 1):
        lost = load * lost / (count + load * lost)
    delayed = servers * lost / (servers - load * (1 - lost))
    return {"wait": delayed / (servers * service_rate - arrival_rate)}


mmc.exact = _exact  # type: ignore[attr-defined]
