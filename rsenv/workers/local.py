"""A worker process on this machine, which can be ended alone, with all that it started."""

from __future__ import annotations

import contextlib
import json
import os
import pickle
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from rsenv.workers import guard
from rsenv.workers.worker import READY, STATUS, Crash, PackedWork, Report

_POLL = 0.1  # seconds between looks at whether a process is alive, or is past its timeout
_PACKAGE = os.path.dirname(os.path.dirname(__file__))
# The standard library comes first while rsenv loads, or a user's queue.py would stand in for it.
_START = """\
import json, sys
path, folder = json.loads(sys.stdin.buffer.raw.readline())
standard = [own for own in sys.path if own.startswith(sys.base_prefix) and "-packages" not in own]
sys.path[:] = standard + path
from rsenv.workers.worker import serve
sys.path[:] = path
serve(folder)
"""


def import_path() -> list[str]:
    return [os.path.abspath(folder) for folder in sys.path]


def _python(*arguments: str, **options: Any) -> subprocess.Popen[bytes]:
    """In a group of its own, since Ctrl-C is for the run to act on."""
    flags = ["-P", *["-O"] * sys.flags.optimize, f"-Xutf8={sys.flags.utf8_mode}"]
    flags += ["-B"] if sys.dont_write_bytecode else []
    if sys.platform == "win32":
        options["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
    else:
        options["process_group"] = 0
    return subprocess.Popen([sys.executable, *flags, *arguments], stdin=subprocess.PIPE, **options)


class Guard:
    """The process that ends a pool's workers if this one is killed."""

    def __init__(self) -> None:
        silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self._process = _python(guard.__file__, **silent)
        self._tell(import_path())

    def _tell(self, value: Any) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError):
            self._process.stdin.write(json.dumps(value).encode() + b"\n")
            self._process.stdin.flush()

    def watch(self, workers: Iterable[LocalWorker]) -> None:
        self._tell({worker.pid: worker.folder for worker in workers})

    def close(self) -> None:
        guard.end_with_descendants(self._process.pid)
        with contextlib.suppress(OSError):
            self._process.communicate()


class LocalWorker:
    """Runs tasks in turn. Once it has `ended`, each task's report is empty."""

    def __init__(self, environment: dict[str, str]) -> None:
        self.folder = tempfile.mkdtemp(prefix="rsenv-")  # for its status, and its scratch folders
        self._status = Path(self.folder, STATUS)
        self._status.touch()
        self._process = _python("-c", _START, stdout=subprocess.PIPE, env=os.environ | environment)
        self.pid, self.ended = self._process.pid, False
        self._holding, self._trouble, self._path = "", "", import_path()
        self._lock, self._silent = threading.Lock(), threading.Event()
        self._futures: deque[Future[Report]] = deque()
        self._outbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        duties = (self._send, self._listen, self._watch)
        self._threads = [threading.Thread(target=duty, daemon=True) for duty in duties]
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
            packed = packed.by_name()
        elif packed.work:
            self._holding = packed.token
        self._outbox.put((packed, units, timeout))
        return future

    def _send(self) -> None:
        """A busy worker may leave a long message unread, and the run must not wait for that."""
        assert self._process.stdin
        with contextlib.suppress(OSError), self._process.stdin as pipe:
            pipe.write(json.dumps([self._path, self.folder]).encode() + b"\n")
            pipe.flush()
            for message in iter(self._outbox.get, None):
                pickle.dump(message, pipe, 5)
                pipe.flush()

    def _listen(self) -> None:
        assert self._process.stdout
        try:
            with self._process.stdout as pipe:
                any(line.endswith(READY) for line in pipe)  # what came before was printed at start
                while True:
                    report = pickle.load(pipe)
                    with self._lock:
                        if self.ended:
                            return
                        self._futures.popleft().set_result(report)
        except (EOFError, OSError, pickle.UnpicklingError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(1)
        except Exception as error:
            self._trouble = f"Its report could not be read ({type(error).__name__}: {error})."
        finally:
            self._silent.set()

    def _watch(self) -> None:
        status = ""
        with contextlib.suppress(OSError):
            while "\nTimeout" not in status and not self._silent.wait(_POLL):
                if self._process.poll() is not None:  # a child of its own may hold the pipe open
                    self._silent.wait(_POLL)
                    break
                status = self._status.read_text(errors="replace")
            status = status if "\nTimeout" in status else self._status.read_text(errors="replace")
        exit_code = f"The worker's exit code is {self._process.poll()}."
        crash = _crash(status, self._trouble or exit_code)
        self.stop()
        for place, future in enumerate(self._futures):  # only the first had begun
            future.set_result(Report([], crash=None if place else crash))

    def stop(self) -> None:
        with self._lock:
            if not self.ended:
                self.ended = True
                guard.end_with_descendants(self.pid)

    def close(self) -> None:
        self.stop()
        self._outbox.put(None)
        self._process.wait()
        for thread in self._threads:
            thread.join(1)
        shutil.rmtree(self.folder, ignore_errors=True)


def _crash(status: str, fallback: str) -> Crash:
    position, _, dump = status.partition("\n")
    timed_out = dump.startswith("Timeout")
    lines = (dump.strip().split("\n\n")[-1] if timed_out else dump).splitlines()
    ours = [place for place, line in enumerate(lines) if _PACKAGE + os.sep in line]
    start_up = {place + 1 for place in ours[-1:]}  # the frame below the last of ours
    trace = [line for place, line in enumerate(lines) if place not in {*ours, *start_up}]
    known = position.strip().isdigit()
    return Crash(int(position) if known else None, timed_out, "\n".join(trace) or fallback)
