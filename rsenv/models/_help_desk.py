"""A help desk, whose agents can be more, or quicker."""

from __future__ import annotations

import simpy

from rsenv.engine.environment import Process
from rsenv.engine.streams import Streams


def help_desk(
    env: simpy.Environment, streams: Streams, agents: int, minutes_a_call: float
) -> Process:
    """Ten hours of a help desk that gets a call every two minutes.

    Parameters
    ----------
    env, streams
        Given by rsenv.
    agents : int
        How many there are.
    minutes_a_call : float
        How long they take on average. Quicker agents cost more.

    Returns
    -------
    dict
        The `cost` of the agents, with 0.3 for each minute that a caller waits.

    Examples
    --------
    >>> system = rsenv.System(rsenv.models.help_desk, {"agents": 3, "minutes_a_call": 4})
    >>> list(rsenv.Scenario(system, rsenv.Estimate(n=2)).run(seed=1).outputs)
    ['cost']
    """
    desk, waits = simpy.Resource(env, agents), []

    def call(length: float) -> Process:
        arrived = env.now
        with desk.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(length)

    calls = []
    while env.now < 600:
        yield env.timeout(streams["arrivals"].exponential(2))
        calls.append(env.process(call(minutes_a_call * streams["lengths"].uniform(0.5, 1.5))))
    yield env.all_of(calls)
    return {"cost": agents * (200 + 40 * (6 - minutes_a_call)) + 0.3 * sum(waits)}
