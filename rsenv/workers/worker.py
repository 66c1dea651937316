"""What runs inside a worker: a task, which is some units of one kind of work."""

from __future__ import annotations

import contextlib
import faulthandler
import importlib
import io
import os
import pickle
import shutil
import socket
import sys
import time
from collections.abc import Sequence
from typing import IO, Any, NamedTuple, Protocol

from rsenv.identity.libraries import is_library
from rsenv.workers import guard, replication, settings
from rsenv.workers.replication import Failure

_LONGEST_TIMER = 2e6  # seconds. The timer overflows not far beyond, on some systems
PATIENCE = 0.5  # seconds after which a task hands back what it has, so that little can be lost

READY, STATUS = b"rsenv is ready\n", "status"  # a local worker's first line, and its file

# One at a time, since each sets the user's modules to its own liking.
_loaded: dict[str, Work] = {}
_original: dict[str, Work] = {}


class Work(Protocol):
    def session(self) -> contextlib.AbstractContextManager[Any]:
        """Held around a run of units."""

    def __call__(self, unit: Any) -> Any:
        """The unit's outcome, which may be a `Failure`."""

    def describe(self, units: Sequence[Any]) -> str:
        """The units in words, for a trace."""


class PackedWork(NamedTuple):
    """Work, packed for another process."""

    token: str
    work: bytes = b""  # empty for a worker that should have it already
    settings: settings.Settings = settings.Settings()
    path: Sequence[str] = ()
    home: str = ""  # the process that packed it
    python: tuple[int, int] = sys.version_info[:2]

    def by_name(self) -> PackedWork:
        return PackedWork(self.token)


class Crash(NamedTuple):
    """How a worker ended in the middle of a task."""

    position: int | None  # the place in its task that it had reached, if that is known
    timed_out: bool
    detail: str


class Report(NamedTuple):
    outcomes: list[Any]  # for the first units
    seconds: float = 0.0
    worker: str = ""  # which process ran them
    refusal: str | None = None  # why the work could not be unpacked
    crash: Crash | None = None
    lacks_work: bool = False


def identity() -> str:
    return f"{socket.gethostname()} {os.getpid()}"


def keep_for_threads(token: str, work: Work) -> None:
    """A copy in this process would no longer share its objects with the user's modules."""
    _original.clear()
    _original[token] = work


def perform(
    packed: PackedWork,
    units: Sequence[Any],
    timeout: float | None = None,
    status: IO[bytes] | None = None,
) -> Report:
    """Run a task. In `status` a local worker says which unit it is on, and where that hangs."""
    try:
        work = _loaded.get(packed.token) or _load(packed, owns_process=status is not None)
    except (Exception, SystemExit) as error:
        return Report([], refusal=f"{type(error).__name__}: {error}")
    outcomes: list[Any] = []
    with work.session() if work else contextlib.nullcontext():
        if not work or packed.token not in _loaded:  # another run's thread may have come between
            return Report([], lacks_work=True)
        start = time.perf_counter()
        for unit in units:
            if status:
                status.seek(0)
                status.write(b"%10d\n" % len(outcomes))
                if timeout and timeout < _LONGEST_TIMER:
                    # this timer needs no interpreter lock, so native code cannot stop it
                    faulthandler.dump_traceback_later(timeout, file=status)
            outcomes.append(work(unit))
            if status and timeout:
                faulthandler.cancel_dump_traceback_later()
                status.truncate(0)
            if isinstance(outcomes[-1], Failure) or time.perf_counter() - start > PATIENCE:
                break
        return Report(outcomes, time.perf_counter() - start, identity())


def _load(packed: PackedWork, *, owns_process: bool) -> Work | None:
    if not packed.work:
        return None
    if packed.python != sys.version_info[:2]:
        raise ImportError(f"it has another version of Python, {sys.version.split()[0]}")
    with replication.GLOBALS:
        if packed.token in _loaded:
            return _loaded[packed.token]
        _loaded.clear()
        sys.path.extend(folder for folder in packed.path if folder not in sys.path)
        try:
            work = _unpack(packed, owns_process)
        except Exception:
            if packed.home == identity() or owns_process:
                raise
            _forget_modules(packed)  # a cluster's workers outlive edits
            work = _unpack(packed, owns_process)
        _loaded[packed.token] = work
        return work


def _unpack(packed: PackedWork, owns_process: bool) -> Work:
    if packed.token in _original:
        return _original[packed.token]
    unpickler = pickle.Unpickler(io.BytesIO(packed.work))
    (work, shared), of_the_script = unpickler.load(), unpickler.load()
    if owns_process:  # multiprocessing finds a script's functions by their names
        vars(sys.modules["__main__"]).update(of_the_script)
    if packed.home != identity():
        settings.apply(packed.settings, shared)
    return work


def _forget_modules(packed: PackedWork) -> None:
    packages = packed.settings.packages - {"rsenv"}
    for name in [name for name in sys.modules if name.partition(".")[0] in packages]:
        if not is_library(name):
            del sys.modules[name]
    sys.path[:] = dict.fromkeys([*packed.path, *sys.path])
    importlib.invalidate_caches()


def serve(folder: str) -> None:
    """A local worker's whole life. Tasks come on standard input, and reports go on its output."""
    tasks, reports = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    replication.scratch_home = folder
    with open(os.path.join(folder, STATUS), "r+b", buffering=0) as status:
        faulthandler.enable(status)
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            reports.write(READY)
            while True:
                reports.flush()
                packed, units, timeout = pickle.load(tasks)
                reports.write(pickle.dumps(perform(packed, units, timeout, status), 5))
        faulthandler.disable()
    shutil.rmtree(folder, ignore_errors=True)
    guard.end_with_descendants(os.getpid())
