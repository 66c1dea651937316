"""A machine that is serviced at a fixed age, unless it fails first."""

from __future__ import annotations

import simpy

from rsenv.engine.environment import Process
from rsenv.engine.streams import Streams


def machine(env: simpy.Environment, streams: Streams, service_every: float) -> Process:
    """A machine that wears out, over 1,000 hours. A service costs 5, and a failure 50.

    Parameters
    ----------
    env, streams
        Given by rsenv.
    service_every : float
        The age in hours at which it is made as good as new. Its life is Weibull, of about 90.

    Returns
    -------
    dict
        The `cost` an hour.

    Examples
    --------
    >>> system = rsenv.System(rsenv.models.machine, {"service_every": 35})
    >>> list(rsenv.Scenario(system, rsenv.Estimate(n=2)).run(seed=1).outputs)
    ['cost']
    """
    cost = 0
    while env.now < 1000:
        life = 100 * streams["failures"].weibull(3)
        yield env.timeout(min(life, service_every))
        cost += 50 if life < service_every else 5
    return {"cost": cost / env.now}
