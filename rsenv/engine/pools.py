"""Where tasks run: local workers that can be ended one by one, or someone else's executor."""

from __future__ import annotations

import concurrent.futures as futures
import contextlib
import multiprocessing
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from rsenv.engine import worker
from rsenv.errors import InputError, RunError

_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)
_MACHINERY = (os.path.dirname(os.path.dirname(__file__)) + os.sep, "loky", "runpy", "process.py")


class Death(NamedTuple):
    """How a worker ended."""

    unit: int | None  # the place in its task that it had reached, if that is known
    timed_out: bool
    detail: str


def cores() -> int:
    import loky

    return int(loky.cpu_count())


class Slots:
    """One single-worker executor for each slot, so that a crash or a kill touches no other."""

    task_seconds = 0.02

    def __init__(self, width: int) -> None:
        self.width = width
        self._executors: dict[int, tuple[Any, str]] = {}
        self._pids: dict[int, list[int]] = {}
        self._holding: dict[int, str] = {}

    def submit(
        self, slot: int, parcel: worker.Parcel, units: list[Any], timeout: float | None
    ) -> futures.Future[worker.Report]:
        if slot not in self._executors:
            self._start(slot)
        executor = self._executors[slot][0]
        if self._holding.get(slot) == parcel.token:
            parcel = worker.Parcel(parcel.token, None, (), ())
        self._holding[slot] = parcel.token
        try:
            future = executor.submit(worker.perform, parcel, units, timeout)
        except futures.BrokenExecutor as error:  # it died while it was idle
            future = futures.Future()
            future.set_exception(error)
        self._pids.setdefault(slot, list(executor._processes or ()))
        return future

    def _start(self, slot: int) -> None:
        import loky

        # A Dask worker is a daemon, which may have no children. Ours end with their parent.
        if multiprocessing.current_process().daemon:
            multiprocessing.current_process().daemon = False
        handle, note = tempfile.mkstemp(prefix="rsenv-")
        os.close(handle)
        share = max(1, cores() // self.width)
        limits = {name: str(_at_most(os.environ.get(name), share)) for name in _THREAD_LIMITS}
        executor = loky.ProcessPoolExecutor(
            1, initializer=worker.settle_in, initargs=(os.getpid(), note), env=limits
        )
        self._executors[slot] = executor, note

    def bury(self, slot: int, error: BaseException) -> Death:
        """Clear away a dead worker. The slot's next task starts a new one."""
        unit, _, dump = Path(self._executors[slot][1]).read_text(errors="replace").partition("\n")
        self._stop(slot)
        timed_out = dump.startswith("Timeout")
        lines = (dump.strip().split("\n\n")[-1] if timed_out else dump).splitlines()
        trace = [line for line in lines if not any(part in line for part in _MACHINERY)]
        codes = [line for line in str(error).splitlines() if "exit codes" in line]
        detail = "\n".join(trace or codes) or str(error)
        return Death(int(unit) if unit.strip().isdigit() else None, timed_out, detail)

    def _stop(self, slot: int) -> None:
        executor, note = self._executors.pop(slot)
        self._holding.pop(slot, None)
        for pid in self._pids.pop(slot, ()):
            worker.kill_group(pid)
        executor.shutdown(wait=True, kill_workers=True)
        with contextlib.suppress(OSError):
            os.remove(note)

    def close(self) -> None:
        for slot in list(self._executors):
            self._stop(slot)


def _at_most(setting: str | None, share: int) -> int:
    return min(int(setting), share) if setting and setting.isdigit() else share


class Foreign:
    """A `concurrent.futures.Executor` or a Dask client, which stays its owner's to shut down."""

    def __init__(self, executor: Any, width: int, perform: Callable[..., worker.Report]) -> None:
        self._perform, self._client, self._least = perform, None, width
        self.task_seconds = Slots.task_seconds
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
        self.width = width if width > 1 else getattr(executor, "_max_workers", None) or cores()
        self.refresh()

    def refresh(self) -> None:
        """Follow a cluster that grows or shrinks."""
        if self._client is not None:
            with _reachable():
                self.width = max(self._least, sum(self._client.nthreads().values()))

    def submit(
        self, slot: int, parcel: worker.Parcel, units: list[Any], timeout: float | None
    ) -> futures.Future[worker.Report]:
        with _reachable():
            return self._executor.submit(self._perform, parcel, units, timeout)

    def bury(self, slot: int, error: BaseException) -> Death:
        if type(error).__name__ != "KilledWorker":
            with _reachable():
                raise error
        return Death(None, False, "Dask's scheduler gave up on the task.")

    def close(self) -> None:
        pass


@contextlib.contextmanager
def _reachable() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise RunError(
            f"The executor takes no more work ({type(error).__name__}: {error}). Start a new one "
            "and run again; with store= the run carries on where it stopped."
        ) from error
