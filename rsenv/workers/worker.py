"""What runs inside a worker: a task, which is some units of one kind of work."""

from __future__ import annotations

import contextlib
import faulthandler
import os
import pickle
import socket
import sys
import time
from collections.abc import Sequence
from typing import IO, Any, NamedTuple, Protocol

from rsenv.workers import sending
from rsenv.workers.replication import Failure

PATIENCE = 0.5  # seconds after which a task hands back what it has, so that little can be lost

_loaded: dict[str, Work] = {}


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
    work: bytes | None  # None if the worker has it already
    settings: Sequence[sending.Setting]
    path: Sequence[str]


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


def identity() -> str:
    return f"{socket.gethostname()} {os.getpid()}"


def perform(
    packed: PackedWork,
    units: Sequence[Any],
    timeout: float | None = None,
    status: IO[bytes] | None = None,
) -> Report:
    """Run a task. In `status` a local worker says which unit it is on, and where that hangs."""
    try:
        work = _unpack(packed)
    except Exception as error:
        return Report([], refusal=f"{type(error).__name__}: {error}")
    outcomes: list[Any] = []
    with work.session():
        start = time.perf_counter()
        for unit in units:
            if status:
                status.seek(0)
                status.write(b"%10d\n" % len(outcomes))
                if timeout:  # this timer needs no interpreter lock, so native code cannot stop it
                    faulthandler.dump_traceback_later(timeout, file=status)
            outcomes.append(work(unit))
            if status and timeout:
                faulthandler.cancel_dump_traceback_later()
                status.truncate(0)
            if isinstance(outcomes[-1], Failure) or time.perf_counter() - start > PATIENCE:
                break
        return Report(outcomes, time.perf_counter() - start, identity())


def _unpack(packed: PackedWork) -> Work:
    work = _loaded.get(packed.token)
    if work is None:
        assert packed.work is not None
        sys.path.extend(folder for folder in packed.path if folder not in sys.path)
        work = pickle.loads(packed.work)
        sending.apply(packed.settings)
        if len(_loaded) >= 4:  # a cluster's workers outlive many runs
            _loaded.clear()
        _loaded[packed.token] = work
    return work
