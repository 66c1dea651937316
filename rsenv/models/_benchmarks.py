"""The six selection problems on which the manual's figures are measured."""

from __future__ import annotations

from typing import NamedTuple

import simpy

from rsenv import validate
from rsenv.engine.environment import Process
from rsenv.engine.streams import Streams
from rsenv.models._clinic import clinic
from rsenv.models._flow_line import flow_line
from rsenv.models._help_desk import help_desk
from rsenv.models._inventory import inventory
from rsenv.models._machine import machine
from rsenv.models._mmc import mmc
from rsenv.systems.family import Systems
from rsenv.systems.grid import grid


class Benchmark(NamedTuple):
    systems: Systems
    output: str
    delta: float


def staffed_queue(env: simpy.Environment, streams: Streams, servers: int) -> Process:
    outputs = yield from mmc(env, streams, servers, customers=200, warm_up=50)
    return {"cost": outputs["wait"] + 0.6 * servers}


def short_line(
    env: simpy.Environment, streams: Streams, rates: tuple[int, int], b2: int
) -> Process:
    r1, r2 = rates
    outputs = yield from flow_line(env, streams, r1, r2, 20 - r1 - r2, b2, 20 - b2, 150, 50)
    return {"cost": -outputs["throughput"]}


def benchmark(name: str) -> Benchmark:
    """One of six selection problems on real models, among close systems.

    Only the inventory knows its true means. For a study of another, take `truth` from a long run of
    `Estimate`.

    Parameters
    ----------
    name : {"inventory", "machine", "clinic", "help desk", "M/M/c", "flow line"}
        Which one.

    Returns
    -------
    tuple
        The `systems`, the `output` to minimise, and the `delta` that the manual's figures use.

    Examples
    --------
    >>> systems, output, delta = rsenv.models.benchmark("help desk")
    >>> len(systems), output, delta
    (6, 'cost', 10)
    """
    rates = [(6, 7), (7, 7), (7, 6), (6, 8)]
    every = {
        "inventory": (grid(inventory, s=range(10, 31, 5), S=range(45, 86, 10)), "cost", 0.25),
        "machine": (grid(machine, service_every=[*range(20, 51, 5), 60]), "cost", 0.003),
        "clinic": (grid(clinic, nurses=range(2, 6), beds=range(4, 9)), "total_cost", 20),
        "help desk": (grid(help_desk, agents=[3, 4], minutes_a_call=[4, 4.5, 5]), "cost", 10),
        "M/M/c": (grid(staffed_queue, servers=range(3, 7)), "cost", 0.05),
        "flow line": (grid(short_line, rates=rates, b2=[8, 10, 12]), "cost", 0.05),
    }
    return Benchmark(*every[validate.one_of(*every)("name", name)])
