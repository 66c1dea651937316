"""Cuts units of work into tasks, keeps the workers fed, and retries after a crash."""

from __future__ import annotations

import concurrent.futures as futures
import math
import os
import sys
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from rsenv.engine import settings, worker
from rsenv.engine.pools import Death, Foreign, Slots, cores
from rsenv.engine.replication import Failure
from rsenv.errors import InputError

RETRIES = 3

Receive = Callable[[Any, Any], None]  # takes a unit and its outcome; raises to stop the rest


class Inline:
    """Runs the units here, one after another."""

    width = 1
    round_trip = 0.0

    def __init__(self, work: worker.Work) -> None:
        self._work = work
        self.cost = self.fastest = math.inf  # seconds a unit: lately, and at best

    def run(self, units: Sequence[Any], receive: Receive) -> None:
        work, clock = self._work, time.perf_counter
        with work.session():
            start = last = clock()
            for unit in units:
                receive(unit, work(unit))
                now = clock()
                self.fastest, last = min(self.fastest, now - last), now
        self.cost = (last - start) / len(units)

    def close(self) -> None:
        pass


class Dispatcher:
    """Runs the units on a pool, in whatever order they finish."""

    def __init__(self, pool: Slots | Foreign, parcel: worker.Parcel, timeout: float | None) -> None:
        self._pool, self._parcel, self._timeout = pool, parcel, timeout
        self._crashes: Counter[Any] = Counter()
        self._queue: deque[Any] = deque()
        self._flying: dict[int, deque[tuple[futures.Future[worker.Report], list[Any]]]] = {}
        self._refreshed = time.monotonic()
        self.cost = self.fastest = math.inf
        self.round_trip = pool.task_seconds / 10

    @property
    def width(self) -> int:
        return self._pool.width

    def run(self, units: Iterable[Any], receive: Receive) -> None:
        self._queue = deque(units)
        while self._queue or any(self._flying.values()):
            self._feed()
            heads = [flights[0][0] for flights in self._flying.values() if flights]
            futures.wait(heads, timeout=1, return_when=futures.FIRST_COMPLETED)
            for slot, flights in self._flying.items():
                while flights and flights[0][0].done():
                    self._land(slot, receive)

    def _feed(self) -> None:
        pool = self._pool
        if isinstance(pool, Foreign) and time.monotonic() > self._refreshed + 2:
            pool.refresh()
            self._refreshed = time.monotonic()
        # A second task waits behind the first while units are cheap, to hide the round trip.
        for depth in (1, 2) if self.cost < 10 * pool.task_seconds else (1,):
            for slot in range(pool.width):
                flights = self._flying.setdefault(slot, deque())
                if len(self._queue) > (depth - 1) * (pool.width - 1) and len(flights) < depth:
                    units = self._cut()
                    flights.append((pool.submit(slot, self._parcel, units, self._timeout), units))

    def _cut(self) -> list[Any]:
        """The next task: long enough to be worth a message, short enough to share the end."""
        queue, pool = self._queue, self._pool
        even = math.ceil(len(queue) / pool.width)
        worthwhile = pool.task_seconds / self.cost
        size = min(even, max(1, int(worthwhile / 2), min(int(5 * worthwhile), even // 2)))
        units = [queue.popleft()]
        while len(units) < size and not (units[0] in self._crashes or queue[0] in self._crashes):
            units.append(queue.popleft())
        return units

    def _land(self, slot: int, receive: Receive) -> None:
        future, units = self._flying[slot].popleft()
        try:
            report = future.result()
        except Exception as error:
            self._recover(slot, units, self._pool.bury(slot, error), receive)
            return
        if report.refusal:
            raise InputError(
                f"A worker cannot load the model ({report.refusal}). Every worker needs what the "
                "model imports. A model defined in the scenario script is sent whole."
            )
        cost = max(report.seconds / len(report.outcomes), 1e-7)
        self.cost = cost if self.cost == math.inf else 0.8 * self.cost + 0.2 * cost
        self.fastest = min(self.fastest, cost)
        self._queue.extendleft(reversed(units[len(report.outcomes) :]))
        for unit, outcome in zip(units, report.outcomes, strict=False):
            receive(unit, outcome)

    def _recover(self, slot: int, units: list[Any], death: Death, receive: Receive) -> None:
        """Run the lost units again, each suspect alone, and fail the one that is to blame."""
        if isinstance(self._pool, Slots):
            while self._flying[slot]:
                self._queue.extendleft(self._flying[slot].pop()[1])
        known = death.unit is not None and death.unit < len(units)
        suspects = [units[death.unit or 0]] if known else units
        self._crashes.update(suspects)
        culprit, failure = suspects[0], None
        if death.timed_out:
            failure = Failure(
                f"It ran past the timeout of {self._timeout:g} seconds. Raise the timeout, or "
                "find why the model does not end with these parameters.",
                death.detail,
            )
        elif self._crashes[culprit] > RETRIES and len(units) == 1:
            failure = Failure(
                f"Its worker crashed {RETRIES + 1} times in a row. Look for a crash in native "
                "code, a call of os._exit, or a lack of memory.",
                death.detail,
            )
        self._queue.extendleft(unit for unit in units[::-1] if not (failure and unit == culprit))
        if failure:
            receive(culprit, failure)

    def close(self) -> None:
        if isinstance(self._pool, Foreign):
            for flights in self._flying.values():
                for future, _ in flights:
                    future.cancel()
        self._pool.close()


def runner(
    work: worker.Work,
    models: Iterable[object],
    *,
    workers: int,
    executor: Any = None,
    timeout: float | None = None,
    isolate: bool = False,
) -> Inline | Dispatcher:
    """The cheapest way to run `work` that can honour the timeout."""
    if executor is None and workers == 1 and timeout is None and not isolate:
        return Inline(work)
    try:
        packed = settings.pack(work)
    except Exception as error:
        raise InputError(
            f"The model cannot be sent to a worker ({type(error).__name__}: {error}). Open files, "
            "locks, connections and running environments cannot be pickled: create them inside "
            "the model, or run with workers=1 and no timeout."
        ) from error
    path = [os.path.abspath(folder) for folder in sys.path]
    parcel = worker.Parcel(os.urandom(16).hex(), packed, settings.collect(models), path)
    if executor is None:
        return Dispatcher(Slots(workers), parcel, timeout)
    perform = worker.perform if timeout is None else _perform_apart
    return Dispatcher(Foreign(executor, workers, perform), parcel, timeout)


def worker_count(workers: Any) -> int:
    if workers in ("all", -1):
        return cores()
    if isinstance(workers, bool) or not hasattr(workers, "__index__") or not 1 <= workers <= 1024:
        raise InputError(f"workers must be a whole number, 1 to 1024, or 'all', not {workers!r}.")
    return int(workers)


_spare: dict[Slots, threading.Timer] = {}  # children kept for a second, for the next task


def _perform_apart(parcel: worker.Parcel, units: list[Any], timeout: float) -> worker.Report:
    """In someone else's worker, run a task in a child process, which a timeout can end."""
    try:
        pool, timer = _spare.popitem()
        timer.cancel()
    except KeyError:
        pool = Slots(1)
    outcomes: list[Any] = []
    dispatcher, start = Dispatcher(pool, parcel, timeout), time.perf_counter()
    try:
        for unit in units:
            dispatcher.run([unit], lambda _, outcome: outcomes.append(outcome))
            if isinstance(outcomes[-1], Failure) or time.perf_counter() > start + worker.PATIENCE:
                break
    except InputError as error:
        pool.close()
        return worker.Report([], 0.0, str(error))
    _spare[pool] = timer = threading.Timer(1, _retire, (pool,))
    timer.start()
    return worker.Report(outcomes, time.perf_counter() - start)


def _retire(pool: Slots) -> None:
    if _spare.pop(pool, None):
        pool.close()
