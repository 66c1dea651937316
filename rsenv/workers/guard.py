"""Ends workers, with all that they started. As a program, it does so once their run has died.

A worker cannot see to that itself while native code holds its interpreter lock. The program reads
lines of JSON until its input closes: the run's `sys.path`, and then each time its workers' folders
by process id. It imports nothing of rsenv, so that it starts at once.
"""

from __future__ import annotations

import contextlib
import json
import os
import shutil
import signal
import sys


def end_with_descendants(pid: int) -> None:
    import psutil

    family = []
    with contextlib.suppress(psutil.Error):
        worker = psutil.Process(pid)
        family = [*worker.children(recursive=True), worker]
    # Programs first, unless the worker is another process, which could start one more meanwhile.
    for process in family if pid == os.getpid() else family[::-1]:
        if process.pid == os.getpid():
            _end_group(pid)
        with contextlib.suppress(psutil.Error):
            process.kill()
    _end_group(pid)


def _end_group(pid: int) -> None:
    """Where there are process groups, a worker's own also holds the orphans of its programs."""
    if hasattr(os, "killpg"):
        with contextlib.suppress(OSError):
            os.killpg(pid, signal.SIGKILL)


def _stand_guard() -> None:
    sys.path += json.loads(sys.stdin.readline() or "[]")
    workers: dict[str, str] = {}
    for line in sys.stdin:
        with contextlib.suppress(ValueError):  # the run died as it wrote
            workers = json.loads(line)
    for pid, folder in workers.items():
        end_with_descendants(int(pid))
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _stand_guard()
