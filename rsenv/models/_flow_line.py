"""Three stations in a line, with blocking after service."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
import simpy

from rsenv.engine.environment import Process
from rsenv.engine.streams import Streams
from rsenv.systems.model import System

TOTAL = 20


def flow_line(
    env: simpy.Environment,
    streams: Streams,
    r1: float,
    r2: float,
    r3: float,
    b2: int,
    b3: int,
    jobs: int = 500,
    warm_up: int = 200,
) -> Process:
    """The `throughput` over `jobs` after the first `warm_up`.

    Stations serve at rates `r1` to `r3`. The second and third hold `b2` and `b3` jobs, counting
    the one in service. The first never runs out of work.
    """
    total, rates = warm_up + jobs, (r1, r2, r3)
    room = (total + 1, b2, b3, total + 1)
    held = [total, 0, 0, 0]  # at each station, and finished
    asleep: dict[int, simpy.Event] = {}
    warm = [0.0]

    def station(i: int) -> Process:
        for service in (
            streams[f"station {i + 1}"].standard_exponential(total) / rates[i]
        ).tolist():
            while not held[i]:
                asleep[i] = env.event()
                yield asleep[i]
            yield env.timeout(service)
            while held[i + 1] >= room[i + 1]:
                asleep[i] = env.event()
                yield asleep[i]
            held[i] -= 1
            held[i + 1] += 1
            for neighbour in (i - 1, i + 1):
                if neighbour in asleep:
                    asleep.pop(neighbour).succeed()
            if i == 2 and held[3] == warm_up:
                warm[0] = env.now

    yield env.all_of([env.process(station(i)) for i in range(3)])
    return {"throughput": jobs / (env.now - warm[0])}


def flow_lines(**settings: int) -> list[System]:
    """All flow lines whose rates sum to 20 and whose buffers sum to 20.

    Parameters
    ----------
    **settings : int
        `jobs` and `warm_up`, for all of them.

    Returns
    -------
    list of System
        For a `Scenario`.

    Examples
    --------
    >>> len(rsenv.models.flow_lines())
    3249
    """
    return [
        System(
            flow_line,
            params | settings,
            ", ".join(f"{key}={value}" for key, value in params.items()),
        )
        for r1 in range(1, TOTAL - 1)
        for r2 in range(1, TOTAL - r1)
        for b2 in range(1, TOTAL)
        for params in [{"r1": r1, "r2": r2, "r3": TOTAL - r1 - r2, "b2": b2, "b3": TOTAL - b2}]
    ]


def _exact(r1: float, r2: float, r3: float, b2: int, b3: int, **_: Any) -> dict[str, float]:
    """The steady-state throughput. A finite run's mean differs by a fraction of a percent."""
    moves, busy = _chain(b2, b3)
    flows = np.tensordot([r1, r2, r3], moves, 1).T
    flows[0] = 1.0
    return {"throughput": float(r3 * np.linalg.solve(flows, np.eye(len(flows))[0]) @ busy)}


@cache
def _chain(b2: int, b3: int) -> tuple[np.ndarray, np.ndarray]:
    """Each station's part of the generator matrix at rate 1, and where the last station works.

    A state counts the jobs that have left station 1 but not 2, and 2 but not 3. A finished job that
    is blocked counts as having left.
    """

    def fits(x: int, y: int) -> bool:
        return x >= 0 and 0 <= y <= b3 + 1 and x + (y > b3) <= b2 + 1

    states = {
        s: n
        for n, s in enumerate((x, y) for x in range(b2 + 2) for y in range(b3 + 2) if fits(x, y))
    }
    moves = np.zeros((3, len(states), len(states)))
    for (x, y), n in states.items():
        for station, target in enumerate([(x + 1, y), (x - 1, y + 1), (x, y - 1)]):
            if target in states:
                moves[station, n, states[target]] += 1
                moves[station, n, n] -= 1
    return moves, np.array([y > 0 for _, y in states], dtype=float)


flow_line.exact = _exact  # type: ignore[attr-defined]
