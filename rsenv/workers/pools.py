"""Where tasks run: on local workers, or on someone else's executor."""

from __future__ import annotations

import concurrent.futures as futures
import contextlib
import os
import threading
import time
from collections.abc import Iterator
from typing import Any

from rsenv.engine import interrupts
from rsenv.errors import InputError, RunError
from rsenv.workers.local import Guard, LocalWorker
from rsenv.workers.worker import Crash, PackedWork, Report, perform

_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)
_ALWAYS_SENT = 100_000  # bytes of work that cost less than asking for it would


def cores() -> int:
    import loky

    return int(loky.cpu_count())


class LocalPool:
    """A process for each slot, so that a crash or a kill touches no other."""

    task_seconds = 0.02  # about how long a task must be to be worth its messages
    threaded = False

    def __init__(self, width: int) -> None:
        self.width = width
        self._workers: dict[int, LocalWorker] = {}
        self._guard: Guard | None = None
        share = max(1, cores() // width)
        self._limits = {name: str(_at_most(os.environ.get(name), share)) for name in _THREAD_LIMITS}

    def submit(
        self, slot: int, packed: PackedWork, units: list[Any], timeout: float | None
    ) -> futures.Future[Report]:
        if slot in self._workers and self._workers[slot].ended:
            self._workers.pop(slot).close()
        if slot not in self._workers:
            self._workers[slot] = LocalWorker(self._limits)
            self._guard = self._guard or Guard()
            self._guard.watch(self._workers.values())
        return self._workers[slot].submit(packed, units, timeout)

    def report(self, future: futures.Future[Report]) -> Report:
        return future.result()

    def close(self) -> None:
        with interrupts.held():
            for worker in self._workers.values():
                worker.stop()
            if self._guard:
                self._guard.close()
            while self._workers:
                self._workers.popitem()[1].close()


def _at_most(setting: str | None, share: int) -> int:
    return min(int(setting), share) if setting and setting.isdigit() else share


class ExternalPool:
    """A `concurrent.futures.Executor` or a Dask client, which stays its owner's to shut down."""

    def __init__(self, executor: Any, width: int) -> None:
        self._client, self._least = None, width
        self.task_seconds = LocalPool.task_seconds
        self.threaded = isinstance(executor, futures.ThreadPoolExecutor)
        if hasattr(executor, "get_executor") and hasattr(executor, "nthreads"):
            self._client, self.task_seconds = executor, 0.2
            with _reachable():
                executor = executor.get_executor(pure=False)
        elif not isinstance(executor, futures.Executor):
            raise InputError(
                f"executor must be a concurrent.futures.Executor or a Dask Client, not "
                f"{executor!r}. For a scheduler's address, pass distributed.Client(address)."
            )
        self._executor = executor
        self._open: set[futures.Future[Report]] = set()
        # An executor has no public way to tell its size. `workers=` overrides this guess.
        self._width = width if width > 1 else getattr(executor, "_max_workers", None) or cores()
        self._counted = -float("inf")
        self._delivered, self._owed = 0, 0  # copies of the work: sent, and asked for

    @property
    def width(self) -> int:
        """Follows a cluster that grows or shrinks."""
        if self._client is not None and time.monotonic() > self._counted + 2:
            with _reachable():
                threads = self._client.nthreads().values()
            self._width, self._counted = max(self._least, sum(threads)), time.monotonic()
            self.threaded = max(threads, default=1) > 1
        return self._width

    def submit(
        self, slot: int, packed: PackedWork, units: list[Any], timeout: float | None
    ) -> futures.Future[Report]:
        if self._owed or self._delivered < self._width or _size(packed) <= _ALWAYS_SENT:
            self._delivered, self._owed = self._delivered + 1, max(self._owed - 1, 0)
        else:  # there is no telling which worker gets a task, so one that lacks the work says so
            packed = packed.by_name()
        with _reachable():
            task = perform if timeout is None else _perform_apart
            future = self._executor.submit(task, packed, units, timeout)
        self._open.add(future)
        return future

    def report(self, future: futures.Future[Report]) -> Report:
        self._open.discard(future)
        with _reachable():
            if type(future.exception()).__name__ == "KilledWorker":
                return Report([], crash=Crash(None, False, "Dask's scheduler gave up on the task."))
            report = future.result()
        self._owed = max(self._owed, report.lacks_work)
        return report

    def close(self) -> None:
        while self._open:
            self._open.pop().cancel()


def _size(packed: PackedWork) -> int:
    return len(packed.work) + sum(len(own.packed or b"") for own in packed.settings.values)


@contextlib.contextmanager
def _reachable() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise RunError(
            f"The executor takes no more work ({type(error).__name__}: {error}). Start a new one "
            "and run again; with store= the run carries on where it stopped."
        ) from error


_spare: dict[LocalPool, threading.Timer] = {}  # children kept for a second, for the next task


def _perform_apart(packed: PackedWork, units: list[Any], timeout: float) -> Report:
    """In someone else's worker, run a task in a child process, which a timeout can end."""
    try:
        pool, timer = _spare.popitem()
        timer.cancel()
    except KeyError:
        pool = LocalPool(1)
    report = pool.submit(0, packed, units, timeout).result()
    _spare[pool] = timer = threading.Timer(1, _retire, (pool,))
    timer.start()
    return report


def _retire(pool: LocalPool) -> None:
    if _spare.pop(pool, None):
        pool.close()
