"""A computer that exists only on the modelled clock."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from rsenv import validate


def _duration(name: str, value: Any) -> Any:
    random = callable(value) or hasattr(value, "rvs")
    return value if random else validate.not_negative(name, value)


@validate.frozen(kw_only=True)
class Machine:
    """A modelled computer, which shows how long a run would take on it.

    Costs are in any one unit of time. They change no decision.

    Parameters
    ----------
    processors : int, default 1
        How many replications it runs at once.
    replication : float, callable or scipy distribution, default 1
        The time of one replication. A function gets a generator, which follows from the run's seed.
    message : float, default 0
        The master's time for each message, each way.
    comparison : float, default 0
        The master's time for each comparison of two systems.

    Examples
    --------
    >>> scenario = rsenv.Scenario(rsenv.normal([1, 2], 1), rsenv.STTB(n=20), minimize=True)
    >>> scenario.run(seed=1, machine=rsenv.Machine(processors=4, replication=60)).elapsed
    600.0
    """

    processors: int = validate.field(validate.whole(1), default=1)
    replication: float | Callable[[np.random.Generator], float] = validate.field(
        _duration, default=1.0
    )
    message: float = validate.field(validate.not_negative, default=0.0)
    comparison: float = validate.field(validate.not_negative, default=0.0)


def replication_time(machine: Machine, rng: np.random.Generator) -> float:
    given: Any = machine.replication
    drawn = given.rvs(random_state=rng) if hasattr(given, "rvs") else given(rng)
    return validate.not_negative("Each time drawn for the Machine's replication", drawn)
