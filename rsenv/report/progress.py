"""A line on standard error that follows long work."""

from __future__ import annotations

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator

from rsenv.report.words import printable

_DELAY = 0.5  # seconds before anything is shown


@contextlib.contextmanager
def following(status: Callable[[], str], wanted: bool | None) -> Iterator[bool]:
    """Show `status` while the block runs. If `wanted` is None, do so only on a terminal."""
    terminal = bool(sys.stderr) and sys.stderr.isatty()
    if not (terminal if wanted is None else wanted):
        yield False
        return
    start, stop = time.monotonic(), threading.Event()

    def line() -> str:
        minutes, seconds = divmod(int(time.monotonic() - start), 60)
        return printable(f"{status()}; {minutes}:{seconds:02} elapsed")

    thread = threading.Thread(target=_live if terminal else _lines, args=(line, stop), daemon=True)
    thread.start()
    try:
        yield True
    finally:
        stop.set()
        thread.join()


def _live(line: Callable[[], str], stop: threading.Event) -> None:
    if stop.wait(_DELAY):
        return
    from rich.console import Console
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    spinner = Spinner("dots")
    with Live(
        spinner,
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
    ) as live:
        while not stop.is_set():
            spinner.update(text=Text(line()))
            live.refresh()
            stop.wait(0.2)


def _lines(line: Callable[[], str], stop: threading.Event) -> None:
    while not stop.wait(5):
        print(line(), file=sys.stderr, flush=True)
    print(line(), file=sys.stderr, flush=True)
