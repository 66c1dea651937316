"""Runs a unit in this process, to compare with a worker's, while the run goes on."""

from __future__ import annotations

import contextlib
import contextvars
import ctypes
import sys
import threading
from concurrent.futures import Future, InvalidStateError
from typing import Any

from rsenv.engine.environment import Environment, Process
from rsenv.workers.replication import borrowed_globals
from rsenv.workers.worker import Work

QUICK = 0.2  # seconds of a unit that may as well hold up the scheduler
_ALLOWANCE, _MARGIN = 5, 2.0  # it is given up on after so many times a worker's, and seconds more


class _Hushed:
    """Standard output, less what one thread prints."""

    def __init__(self, out: Any, thread: threading.Thread) -> None:
        self.out, self._thread = out, thread

    def write(self, text: str) -> int:
        return len(text) if threading.current_thread() is self._thread else self.out.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.out, name)


class AtHome:
    def __init__(self, env: Environment, work: Work) -> None:
        self._env, self._work = env, work
        self._open: contextlib.ExitStack = contextlib.ExitStack()

    def run(self, unit: Any, seconds: float) -> Process:
        """Give its outcome, or None if it takes far more than the `seconds` of a worker."""
        if seconds <= QUICK:
            with self._work.session():
                return self._work(unit)
        future: Future[Any] = Future()

        def settle(outcome: Any) -> None:
            with contextlib.suppress(InvalidStateError):
                future.set_result(outcome)

        def work() -> None:
            with contextlib.suppress(KeyboardInterrupt), borrowed_globals(quiet=False):
                settle(self._work(unit))

        thread = threading.Thread(target=contextvars.copy_context().run, args=[work], daemon=True)
        patience = threading.Timer(_ALLOWANCE * seconds + _MARGIN, settle, [None])
        patience.daemon = True
        self._open.callback(_interrupt, thread, future)
        self._open.callback(patience.cancel)
        self._open.enter_context(contextlib.redirect_stdout(_Hushed(sys.stdout, thread)))
        thread.start()
        patience.start()
        yield self._env._when_done(future)
        self.close()
        return future.result()

    def close(self) -> None:
        self._open.close()


def _interrupt(thread: threading.Thread, future: Future[Any]) -> None:
    """One that is still in the model. Python has no other way to stop a thread."""
    if thread.is_alive() and not (future.done() and future.result() is not None):
        stop = ctypes.py_object(KeyboardInterrupt)
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread.ident or 0), stop)
