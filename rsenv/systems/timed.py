"""A SimPy process that never ends, as a model."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Generator, Sequence
from typing import Any

import simpy

from rsenv import validate
from rsenv.errors import InputError, RunError
from rsenv.workers.outputs import Missing


class Record:
    """Collects observations into equal periods, from the end of the warm-up to that of the run."""

    def __init__(self, env: simpy.Environment, start: float, end: float, periods: int) -> None:
        self._env, self._start, self._end, self._periods = env, start, end, periods
        self._length = (end - start) / periods
        self._sums: dict[str, list[float]] = {}
        self._counts: dict[str, list[int]] = {}  # of tallies
        self._levels: dict[str, tuple[float, float]] = {}  # since when, and how high

    def __call__(self, name: str, value: float) -> None:
        """Tally one observation, such as a customer's wait. The output is their mean."""
        if name not in self._counts:
            self._begin(name)
            self._counts[name] = [0] * self._periods
        if (now := self._env.now) >= self._start:
            period = self._period(now)
            self._sums[name][period] += value
            self._counts[name][period] += 1

    def level(self, name: str, value: float) -> None:
        """Set a level, such as a queue's length, 0 at first. The output is its mean over time."""
        if name not in self._levels:
            self._begin(name)
        else:
            self._accrue(name, self._env.now)
        self._levels[name] = self._env.now, float(value)

    def _begin(self, name: str) -> None:
        if name in self._sums:
            raise RunError(f"{name!r} is recorded as a tally and as a level. Use two names.")
        self._sums[name] = [0.0] * self._periods

    def _period(self, time: float) -> int:
        return min(int((time - self._start) / self._length), self._periods - 1)

    def _accrue(self, name: str, now: float) -> None:
        since, height = self._levels[name]
        if height and now > self._start:
            since = max(since, self._start)
            for period in range(self._period(since), self._period(now) + 1):
                opens = self._start + period * self._length
                self._sums[name][period] += height * (
                    min(now, opens + self._length) - max(since, opens)
                )

    def _means(self) -> dict[str, list[float]]:
        """For each period; NaN where nothing was tallied."""
        for name in self._levels:
            self._accrue(name, self._end)
        weights: dict[str, Sequence[float]] = dict(self._counts)
        weights |= {name: [self._length] * self._periods for name in self._levels}
        return {
            name: [
                total / weight if weight else math.nan
                for total, weight in zip(sums, weights[name], strict=True)
            ]
            for name, sums in self._sums.items()
        }


class Timed:
    """With `periods`, the outputs are each period's means, named like `wait@3`."""

    MARK = "pilot"  # the output in use then, since any period may have a gap

    def __init__(
        self, model: Callable[..., Any], until: float, warm_up: float, periods: int = 0
    ) -> None:
        self.model, self.until, self.warm_up, self.periods = model, until, warm_up, periods
        self.__name__ = getattr(model, "__name__", type(model).__name__)
        if hasattr(model, "exact"):
            self.exact = model.exact

    @property
    def __signature__(self) -> inspect.Signature:
        own = inspect.signature(self.model)
        return own.replace(parameters=[p for p in own.parameters.values() if p.name != "record"])

    def __call__(self, /, env: simpy.Environment, **given: Any) -> dict[str, Any]:
        record = Record(env, self.warm_up, self.until, self.periods or 1)
        started = self.model(env=env, record=record, **given)
        if isinstance(started, Generator):
            env.process(started)
        if env.now >= self.until:
            raise RunError("The model ran its own environment to the end. Leave env.run to timed.")
        env.run(until=self.until)
        means = record._means()
        if all(math.isnan(mean) for row in means.values() for mean in row):
            raise RunError(
                f"Nothing was recorded after the warm-up, from {self.warm_up:g} to {self.until:g}. "
                "Call record(name, value) or record.level(name, value), or run for longer."
            )
        if self.periods:
            each = (
                (f"{name}@{at}", mean) for name, row in means.items() for at, mean in enumerate(row)
            )
            return {self.MARK: 0.0, **dict(each)}
        nothing = Missing("a mean of nothing recorded after the warm-up")
        return {name: nothing if math.isnan(mean) else mean for name, (mean,) in means.items()}

    def _fingerprint(self) -> list[Any]:
        return [self.model, self.until, self.warm_up, self.periods]


def timed(model: Callable[..., Any], *, until: float, warm_up: float = 0) -> Timed:
    """A model from a SimPy process that never ends, and that records as it goes.

    The process gets `record`. `record(name, value)` tallies one observation, such as a customer's
    wait. `record.level(name, value)` sets a level, such as a queue's length, which is weighted by
    time. The means of both are the outputs.

    Parameters
    ----------
    model : callable
        It has the parameters `env` and `record`, beside any others that a model may have.
    until : float
        The simulated time at which a replication ends, with the warm-up included.
    warm_up : float, default 0
        What is recorded before this time is left out.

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
    return Timed(model, until, warm_up)
