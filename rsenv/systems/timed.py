"""A SimPy process that never ends, as a model."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Generator
from typing import Any

import numpy as np
import simpy

from rsenv import validate
from rsenv.errors import InputError, RunError
from rsenv.systems.record import Record, Tracer
from rsenv.theory.traces import Trace

# The overtime unless one is given, in lengths of the run. Where the newest are served first at 95%
# load, the last of a day of 480 customers may leave after 20 such days.
_OVERTIME = 100


class Timed:
    def __init__(
        self, model: Callable[..., Any], until: float, warm_up: float, overtime: float
    ) -> None:
        self.model, self.until, self.warm_up, self.overtime = model, until, warm_up, overtime
        self.__name__ = getattr(model, "__name__", type(model).__name__)
        if hasattr(model, "exact"):
            self.exact = model.exact

    @property
    def __signature__(self) -> inspect.Signature:
        """It takes an `env` whatever its model's default, and makes `record` itself."""
        kept = [
            own.replace(kind=own.KEYWORD_ONLY) if own.kind is own.POSITIONAL_OR_KEYWORD else own
            for own in inspect.signature(self.model).parameters.values()
            if own.name != "record" and own.kind is not own.VAR_POSITIONAL
        ]
        return inspect.Signature(
            [p.replace(default=p.empty) if p.name == "env" else p for p in kept]
        )

    def __call__(self, /, env: simpy.Environment, **given: Any) -> dict[str, Any]:
        record = Record(env, self.warm_up, self.until)
        process = self._run(env, record, given)
        outputs = record._outputs(record._run_on(self.overtime))
        if process and process.triggered and process.value is not None:
            outputs.notes["the returned value"] = "timed keeps only what is recorded"
        return outputs

    def _run(self, env: simpy.Environment, record: Record, given: Any) -> simpy.Process | None:
        """Run it to `until`, and give its process, if it is one."""
        started = self.model(env=env, record=record, **given)
        process = env.process(started) if isinstance(started, Generator) else None
        if env.now >= self.until:
            raise RunError("The model ran its own environment to the end. Leave env.run to timed.")
        env.run(until=self.until)
        return process

    def _identity(self) -> list[Any]:
        """Stores hold its digest, so its form is fixed. The overtime changes no output."""
        return [self.model, self.until, self.warm_up, 0]


class Traced(Timed):
    """Gives the path of each output from an empty start."""

    def __init__(self, timed: Timed) -> None:
        super().__init__(timed.model, timed.until, 0.0, timed.overtime)

    def __call__(self, /, env: simpy.Environment, **given: Any) -> dict[str, Any]:
        tracer = Tracer(env, self.until)
        self._run(env, tracer, given)
        tracer._run_on(self.overtime)
        traces = {}
        for name, points in tracer.points.items():
            times, values = np.array(points, dtype=float).T
            traces[str(name)] = Trace(times, values, 0.0, self.until, name in tracer._levels)
        return traces


def timed(
    model: Callable[..., Any], *, until: float, warm_up: float = 0, overtime: float | None = None
) -> Timed:
    """A model from a SimPy process that never ends, and that records as it goes.

    The process gets `record`, and the means of what it records are the outputs:

    - `with record.span(name):` tallies how long the block takes, such as a customer's wait, for
      everyone who enters it between the warm-up and `until`. The run goes on until they have left.
    - `record(name, value)` tallies one observation that is made in that time.
    - `record.level(name, value)` sets a level, such as a queue's length, which is weighted by time.

    Parameters
    ----------
    model : callable
        It has the parameters `env` and `record`, beside any others that a model may have.
    until : float
        The simulated time at which a replication ends, with the warm-up included.
    warm_up : float, default 0
        What is recorded before this time is left out.
    overtime : float, optional
        How long after `until` those in a span may take to leave it. If one takes longer, the run
        stops, and says so. The default is 100 times `until`.

    Returns
    -------
    callable
        A model, for `grid`, `table` or `System`.

    Examples
    --------
    >>> def tank(env, record):
    ...     while True:
    ...         record.level("litres", min(env.now, 5))
    ...         yield env.timeout(1)
    >>> system = rsenv.System(rsenv.timed(tank, until=20, warm_up=5))
    >>> rsenv.Scenario(system, rsenv.Estimate(n=2)).run(seed=1).means
    {'tank': 5.0}
    """
    until, warm_up = validate.positive("until", until), validate.not_negative("warm_up", warm_up)
    if warm_up >= until:
        raise InputError(
            f"The warm-up of {warm_up:g} is not shorter than the run, which ends at {until:g}, so "
            "nothing would be left. Raise until, or lower warm_up."
        )
    taken = inspect.signature(model).parameters if callable(model) else {}
    if (
        "env" not in taken
        or "record" not in taken
        or taken["record"].default is not inspect.Parameter.empty
    ):
        raise InputError(
            "timed takes a function with the parameters env and record, the second with no "
            "default, like def shop(env, record, streams, servers)."
        )
    overtime = validate.optional(validate.not_negative)("overtime", overtime)
    return Timed(model, until, warm_up, _OVERTIME * until if overtime is None else overtime)
