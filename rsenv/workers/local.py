"""A worker process on this machine, which can be ended alone, with all that it started."""

from __future__ import annotations

import contextlib
import faulthandler
import multiprocessing
import os
import queue
import signal
import tempfile
import threading
import time
from collections import deque
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from rsenv.workers.worker import Crash, PackedWork, Report, perform

_POLL = 0.1  # seconds between looks at whether a process is alive, or is past its timeout
_MACHINERY = (os.path.dirname(os.path.dirname(__file__)) + os.sep, "loky", "runpy", "process.py")


class LocalWorker:
    """Runs tasks in turn. Once it has `ended`, each task's report is empty."""

    def __init__(self, environment: dict[str, str]) -> None:
        from loky.backend import get_context

        # A Dask worker is a daemon, which may have no children. Ours end with their parent.
        if multiprocessing.current_process().daemon:
            multiprocessing.current_process().daemon = False
        handle, self._status = tempfile.mkstemp(prefix="rsenv-")
        os.close(handle)
        # loky's processes start afresh, yet do not run the user's script again.
        context = get_context("loky")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(
            target=_serve, args=(theirs, os.getpid(), self._status), env=environment
        )
        self._process.start()
        theirs.close()
        self.ended = False
        self._holding = ""
        self._lock = threading.Lock()
        self._futures: deque[Future[Report]] = deque()
        self._outbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._threads = [
            threading.Thread(target=t, daemon=True) for t in (self._send, self._listen)
        ]
        for thread in self._threads:
            thread.start()

    def submit(self, packed: PackedWork, units: list[Any], timeout: float | None) -> Future[Report]:
        future: Future[Report] = Future()
        with self._lock:
            if self.ended:
                future.set_result(Report([]))
                return future
            self._futures.append(future)
        if self._holding == packed.token:
            packed = PackedWork(packed.token, None, (), ())
        self._holding = packed.token
        self._outbox.put((packed, units, timeout))
        return future

    def _send(self) -> None:
        """A busy worker may leave a long message unread, and the run must not wait for that."""
        with contextlib.suppress(OSError):
            for task in iter(self._outbox.get, None):
                self._pipe.send(task)

    def _listen(self) -> None:
        status, trouble = "", ""
        try:
            while "\nTimeout" not in status:
                if self._pipe.poll(_POLL):
                    report = self._pipe.recv()
                    self._futures.popleft().set_result(report)
                elif self._process.is_alive():
                    status = Path(self._status).read_text(errors="replace")
                else:
                    break
        except (EOFError, OSError):
            self._process.join(1)
        except Exception as error:
            trouble = f"Its report could not be read ({type(error).__name__}: {error})."
        with contextlib.suppress(OSError):
            status = status if "\nTimeout" in status else Path(self._status).read_text("latin-1")
        crash = _crash(status, trouble or f"The worker's exit code is {self._process.exitcode}.")
        with self._lock:
            self._kill()
        for place, future in enumerate(self._futures):  # only the first had begun
            future.set_result(Report([], crash=None if place else crash))

    def _kill(self) -> None:
        if not self.ended:
            self.ended = True
            end_with_descendants(self._process.pid)

    def stop(self) -> None:
        with self._lock:
            self._kill()

    def close(self) -> None:
        self.stop()
        self._outbox.put(None)
        for thread in self._threads:
            thread.join()
        self._process.join()
        self._pipe.close()
        with contextlib.suppress(OSError):
            os.remove(self._status)


def _crash(status: str, fallback: str) -> Crash:
    position, _, dump = status.partition("\n")
    timed_out = dump.startswith("Timeout")
    lines = (dump.strip().split("\n\n")[-1] if timed_out else dump).splitlines()
    trace = [line for line in lines if not any(part in line for part in _MACHINERY)]
    known = position.strip().isdigit()
    return Crash(int(position) if known else None, timed_out, "\n".join(trace) or fallback)


def end_with_descendants(pid: int) -> None:
    """End a worker and every program that it started."""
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


def _serve(pipe: Any, parent: int, status_path: str) -> None:
    """The worker's whole life."""
    if hasattr(os, "setpgid"):
        os.setpgid(0, 0)
    else:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to act on
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    threading.Thread(target=_outlive_nobody, args=(parent, status_path), daemon=True).start()
    with open(status_path, "r+b", buffering=0) as status:
        faulthandler.enable(status)
        with contextlib.suppress(EOFError, OSError):
            while True:
                pipe.send(perform(*pipe.recv(), status))  # type: ignore[call-arg]
        faulthandler.disable()
    _leave(status_path)


def _outlive_nobody(parent: int, status_path: str) -> None:
    import psutil

    with contextlib.suppress(psutil.Error):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(2 * _POLL)
    _leave(status_path)


def _leave(status_path: str) -> None:
    with contextlib.suppress(OSError):
        os.remove(status_path)
    end_with_descendants(os.getpid())
