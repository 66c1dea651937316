"""A computer that exists only on the modelled clock."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from rsenv import validate

Duration = float | Callable[[np.random.Generator], float]


def _duration(name: str, value: Any) -> Any:
    random = callable(value) or hasattr(value, "rvs")
    return value if random else validate.not_negative(name, value)


@attrs.frozen(kw_only=True)
class Machine:
    """A modelled computer: a master and its processors, with costs in any one unit of time.

    `replication` is a number, a scipy distribution, or a function that draws one time from the
    generator that it is given. Random times follow from the run's seed.
    """

    processors: int = validate.field(validate.whole(1), 1)
    replication: Duration = validate.field(_duration, 1.0)  # noqa: RUF009
    message: float = validate.field(validate.not_negative, 0.0)  # of the master's time, each way
    comparison: float = validate.field(validate.not_negative, 0.0)


def replication_time(machine: Machine, rng: np.random.Generator) -> float:
    given: Any = machine.replication
    drawn = given.rvs(random_state=rng) if hasattr(given, "rvs") else given(rng)
    return validate.not_negative("Each time drawn for the Machine's replication", drawn)
