"""What runs inside a worker: a task, which is some units of one kind of work."""

from __future__ import annotations

import contextlib
import faulthandler
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Sequence
from typing import IO, Any, NamedTuple, Protocol

from rsenv.engine import settings
from rsenv.engine.replication import Failure

PATIENCE = 0.5  # seconds after which a task hands back what it has, so that little can be lost

_loaded: dict[str, Work] = {}
_note: IO[bytes] | None = None  # where a local worker says which unit it is on, and how it died


class Work(Protocol):
    def session(self) -> contextlib.AbstractContextManager[Any]:
        """Held around a run of units."""

    def __call__(self, unit: Any) -> Any:
        """The unit's outcome, which may be a `Failure`."""


class Parcel(NamedTuple):
    """Work, packed for another process."""

    token: str
    work: bytes | None  # None if the worker has it already
    settings: Sequence[settings.Setting]
    path: Sequence[str]


class Report(NamedTuple):
    outcomes: list[Any]  # for the first units, at least one
    seconds: float
    refusal: str | None = None  # why the work could not be unpacked


def perform(parcel: Parcel, units: Sequence[Any], timeout: float | None = None) -> Report:
    try:
        work = _unpack(parcel)
    except Exception as error:
        return Report([], 0.0, f"{type(error).__name__}: {error}")
    outcomes: list[Any] = []
    with work.session():
        start = time.perf_counter()
        for unit in units:
            _begin(len(outcomes), timeout)
            outcomes.append(work(unit))
            if isinstance(outcomes[-1], Failure) or time.perf_counter() - start > PATIENCE:
                break
        if timeout:
            faulthandler.cancel_dump_traceback_later()
        return Report(outcomes, time.perf_counter() - start)


def _begin(index: int, timeout: float | None) -> None:
    if _note:
        _note.seek(0)
        _note.write(b"%10d\n" % index)
        if timeout:  # this timer needs no interpreter lock, so it ends native code too
            faulthandler.dump_traceback_later(timeout, exit=True, file=_note)


def _unpack(parcel: Parcel) -> Work:
    work = _loaded.get(parcel.token)
    if work is None:
        assert parcel.work is not None
        sys.path.extend(folder for folder in parcel.path if folder not in sys.path)
        work = pickle.loads(parcel.work)
        settings.apply(parcel.settings)
        if len(_loaded) >= 4:  # a cluster's workers outlive many runs
            _loaded.clear()
        _loaded[parcel.token] = work
    return work


def settle_in(parent: int, note: str) -> None:
    """Start a local worker: in a process group of its own, which ends when the parent does."""
    global _note
    if hasattr(os, "setpgid"):
        os.setpgid(0, 0)
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    _note = open(note, "r+b", buffering=0)  # noqa: SIM115  (open for the worker's life)
    faulthandler.enable(_note)
    threading.Thread(target=_watch, args=(parent, note), daemon=True).start()


def _watch(parent: int, note: str) -> None:
    while os.getppid() == parent:
        time.sleep(0.1)
    with contextlib.suppress(OSError):
        os.remove(note)
    kill_group(os.getpid())


def kill_group(pid: int) -> None:
    """End a worker and every program that it started."""
    with contextlib.suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(pid, signal.SIGKILL)
        else:
            os.kill(pid, signal.SIGTERM)
