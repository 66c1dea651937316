"""Real processors for the scheduler: this process, or a pool of workers that may crash."""

from __future__ import annotations

import math
import os
import time
from collections import Counter
from concurrent.futures import Future
from typing import Any

from rsenv.engine.environment import Environment, Process, Span
from rsenv.engine.scheduler import Deliver, Processors
from rsenv.errors import InputError
from rsenv.identity.values import Known
from rsenv.workers import local, sending, settings
from rsenv.workers.pools import ExternalPool, LocalPool, cores
from rsenv.workers.replication import Failure
from rsenv.workers.worker import Crash, PackedWork, Report, Work, identity, keep_for_threads

CRASH_RETRIES = 3
_INLINE_SECONDS = 0.1  # of one task in this process, after which other processes get a turn


class Inline(Processors):
    """Runs the units here, one after another."""

    shares_a_process = False

    def __init__(self, env: Environment, work: Work) -> None:
        self._env, self._work, self._busy = env, work, False
        self.cost = self.fastest = math.inf  # seconds a unit: lately, and at best

    def task_size(self, waiting: int) -> int:
        return 0 if self._busy else max(1, int(_INLINE_SECONDS / self.cost))

    def run(self, units: list[Any], deliver: Deliver, *, ahead: bool) -> Process:
        self._busy = True
        return self._task(units, deliver)

    def _task(self, units: list[Any], deliver: Deliver) -> Process:
        work, start = self._work, time.perf_counter()
        with work.session():
            for unit in units:
                deliver(unit, work(unit))
        self.cost = max((time.perf_counter() - start) / len(units), 1e-6)
        self.fastest = min(self.fastest, self.cost)
        # The next task waits for the clock, or a process with a timeout would never get its turn.
        yield self._env.timeout(self._env._real_time() - self._env.now)
        self._busy = False

    def close(self) -> None:
        pass


class Workers(Processors):
    """Runs the units on a pool, in whatever order they finish."""

    def __init__(
        self,
        env: Environment,
        pool: LocalPool | ExternalPool,
        work: Work,
        packed: PackedWork,
        timeout: float | None,
    ) -> None:
        self._env, self._pool, self._timeout = env, pool, timeout
        self._work, self._packed = work, packed
        self.unseen = packed.settings.unseen
        self.slowest = 0.0  # seconds a unit, in any task so far
        self._tasks: list[int] = []  # in flight in each slot
        self._crashes: Counter[Any] = Counter()
        self._numbers: dict[str, int] = {}  # of the processes that have reported
        self.cost = self.fastest = math.inf

    @property
    def count(self) -> int:  # type: ignore[override]
        return self._pool.width

    @property
    def shares_a_process(self) -> bool:
        """Whether tasks run on threads, and so take turns at the global generators."""
        return self._timeout is None and (self._pool.threaded or identity() in self._numbers)

    def _least_busy(self) -> int:
        count = self.count
        self._tasks += [0] * (count - len(self._tasks))
        return self._tasks.index(min(self._tasks[:count]))

    def task_size(self, waiting: int) -> int:
        """Long enough to be worth a message, short enough to share the end."""
        worthwhile, even = self._pool.task_seconds / self.cost, math.ceil(waiting / self.count)
        queued = self._tasks[self._least_busy()] if self._tasks else 0
        # A second task waits behind the first while units are cheap, to hide the round trip.
        if queued > 1 or (queued and (worthwhile < 0.5 or waiting < self.count)):
            return 0
        return min(even, max(1, int(worthwhile / 2), min(int(5 * worthwhile), even // 2)))

    def spare_size(self) -> int:
        slot = self._least_busy()
        if self._tasks[slot] or self.count == 1 or self.cost == math.inf or self.shares_a_process:
            return 0
        return max(1, min(int(self._pool.task_seconds / self.cost / 4), 50))

    def run(self, units: list[Any], deliver: Deliver, *, ahead: bool) -> Process:
        size = len(units)
        if self._crashes:  # each suspect runs alone
            size = next((max(i, 1) for i, unit in enumerate(units) if unit in self._crashes), size)
        slot = self._least_busy()
        weight = 2 if ahead else 1  # nothing may wait behind a task that might not be needed
        self._tasks[slot] += weight
        future = self._pool.submit(slot, self._packed, units[:size], self._timeout)

        def task() -> Process:
            yield self._env._when_done(future)
            self._tasks[slot] -= weight
            return self._land(future, units[:size], deliver) + units[size:]

        return task()

    def _land(self, future: Future[Report], sent: list[Any], deliver: Deliver) -> list[Any]:
        """Deliver a task's outcomes, and give the units that it did not run."""
        report = self._pool.report(future)
        if report.refusal:
            raise InputError(
                f"A worker cannot load the model ({report.refusal}). Every worker needs what the "
                "model imports. A model defined in the scenario script is sent whole."
            )
        if report.crash:
            return self._recover(sent, report.crash, deliver)
        if report.outcomes:
            self._note(sent[: len(report.outcomes)], report)
        for unit, outcome in zip(sent, report.outcomes, strict=False):
            deliver(unit, outcome)
        return sent[len(report.outcomes) :]

    def _note(self, units: list[Any], report: Report) -> None:
        cost = max(report.seconds / len(units), 1e-7)
        self.cost = cost if self.cost == math.inf else 0.9 * self.cost + 0.1 * cost
        self.fastest, self.slowest = min(self.fastest, cost), max(self.slowest, cost)
        number, env = self._numbers.setdefault(report.worker, len(self._numbers)), self._env
        if env.tracing and not env.machine:
            start = max(env.now - report.seconds, 0.0)
            env._spans.append(Span(number, start, env.now))
            ran = self._work.describe(units)
            env.log("task", f"worker {number + 1} ran {ran}, from {start:.3f}")

    def _recover(self, units: list[Any], crash: Crash, deliver: Deliver) -> list[Any]:
        """Fail the unit that is to blame, if one is, and give those to run again."""
        known = crash.position is not None and crash.position < len(units)
        suspects = [units[crash.position or 0]] if known else units
        self._crashes.update(suspects)
        culprit = suspects[0]
        if crash.timed_out:
            reason = (
                f"It ran past the timeout of {self._timeout:g} seconds. Raise the timeout, or "
                "find why the model does not end with these parameters."
            )
        elif self._crashes[culprit] > CRASH_RETRIES and len(units) == 1:
            reason = (
                f"Its worker crashed {CRASH_RETRIES + 1} times in a row. Look for a crash in "
                "native code, a call of os._exit, or a lack of memory."
            )
        else:
            return units
        deliver(culprit, Failure(reason, crash.detail))
        return [unit for unit in units if unit != culprit]

    def close(self) -> None:
        self._pool.close()


def processors_for(
    env: Environment,
    work: Work,
    *,
    workers: int,
    executor: Any = None,
    timeout: float | None = None,
    isolate: bool = False,
    large: Known | None = None,
) -> Inline | Workers:
    """The cheapest way to run `work` that can honour the timeout."""
    if executor is None and workers == 1 and timeout is None and not isolate:
        return Inline(env, work)
    try:
        pickled = sending.pack((work, {}))
    except Exception as error:
        raise InputError(
            f"The model cannot be sent to a worker ({type(error).__name__}: {error}). Open files, "
            "locks, connections and running environments cannot be pickled: create them inside "
            "the model, or run with workers=1 and no timeout."
        ) from error
    carried, shared = settings.collect(pickled, large)
    pickled = sending.pack((work, shared)) if shared else pickled
    packed = PackedWork(os.urandom(16).hex(), pickled.raw, carried, local.import_path(), identity())
    if shared and executor is not None:
        keep_for_threads(packed.token, work)
    pool = LocalPool(workers) if executor is None else ExternalPool(executor, workers)
    return Workers(env, pool, work, packed, timeout)


def worker_count(workers: Any) -> int:
    if workers in ("all", -1):
        return cores()
    if isinstance(workers, bool) or not hasattr(workers, "__index__") or not 1 <= workers <= 1024:
        raise InputError(f"workers must be a whole number, 1 to 1024, or 'all', not {workers!r}.")
    return int(workers)
