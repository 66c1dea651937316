"""The last defence against a run that would fill the machine's memory."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable
from pathlib import Path

_PAUSE = 0.1  # seconds between looks
_RESERVE = 256 << 20  # bytes to leave for closing the store and printing the result
_LEAST_GROWTH = 32 << 20  # below this, a shortage is not the run's doing
_MOST_A_REPLICATION = 4096  # bytes that rsenv may hold, enough for over a hundred outputs
_HEADROOM = 2  # times what is held: arrays grow by being copied, and a result sorts them once more
_GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def used_and_free() -> tuple[int, int]:
    """This process's bytes, and how many more the machine, a container and `ulimit` allow it."""
    import psutil

    process = psutil.Process()
    own, free = process.memory_info(), [psutil.virtual_memory().available]
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        free.append(limit - own.vms)
    for path in _GROUP_LIMITS:
        with contextlib.suppress(OSError, ValueError):  # there is no such file, or it says "max"
            free.append(int(Path(path).read_text()) - own.rss)
    return own.rss, min(free)


class MemoryWatch:
    """Called between events. It raises `MemoryError` while there is still room to end well."""

    def __init__(self, replications: Callable[[], int]) -> None:
        self._replications, self._due = replications, time.monotonic() + _PAUSE
        self._at_first: int | None = None

    def __call__(self) -> None:
        if time.monotonic() < self._due:
            return
        (used, free), self._due = used_and_free(), time.monotonic() + _PAUSE
        self._at_first = self._at_first or used
        growth = used - self._at_first
        # Growth beyond what the replications explain is the model's own, and needs no headroom.
        held = min(growth, _MOST_A_REPLICATION * self._replications())
        if growth > _LEAST_GROWTH and free < _RESERVE + _HEADROOM * held:
            raise MemoryError
