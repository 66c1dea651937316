"""Holds Ctrl-C back while a run's records change, so that it always leaves them whole."""

from __future__ import annotations

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

_INSISTENCE = 3.0  # seconds after which a second press is obeyed, wherever the run is

T = TypeVar("T")


class _Hold:
    def __init__(self) -> None:
        self.thread = threading.get_ident()
        self.pressed: float | None = None  # when, if it is still to be acted on
        self.open = False

    def press(self, *_: Any) -> None:
        now = time.monotonic()
        self.pressed = now if self.pressed is None else self.pressed
        if self.open or now - self.pressed > _INSISTENCE:
            self.open = False
            raise KeyboardInterrupt


_hold: _Hold | None = None


@contextlib.contextmanager
def held() -> Iterator[None]:
    """In the block, a press acts at the next `check`. A handler of the user's own is left alone."""
    global _hold
    main = threading.current_thread() is threading.main_thread()
    if not main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    _hold = _Hold()
    signal.signal(signal.SIGINT, _hold.press)
    try:
        yield
    finally:
        _hold = None
        signal.signal(signal.SIGINT, signal.default_int_handler)


def check() -> None:
    if _hold and _hold.pressed is not None and _hold.thread == threading.get_ident():
        raise KeyboardInterrupt


def allowing(call: Callable[..., T], /, *arguments: Any, **keywords: Any) -> T:
    """For what may take long and changes no record: a user's model, or a wait."""
    hold = _hold
    if hold is None or hold.thread != threading.get_ident():
        return call(*arguments, **keywords)
    try:
        hold.open = True
        check()
        return call(*arguments, **keywords)
    finally:
        hold.open = False
