"""Keeps standard output for the answer."""

from __future__ import annotations

import contextlib
import io
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from rsenv.answers.answer import Answer
from rsenv.answers.result import Result
from rsenv.errors import InputError
from rsenv.report import page, terminal


@contextlib.contextmanager
def diverted() -> Iterator[None]:
    """Send what scripts, models and their programs print to standard error."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)


def tell(lines: Sequence[str]) -> None:
    for line in lines:
        print(terminal.paragraph(line), file=sys.stderr)


def dressing(report: Path | None, title: str | None, units: list[str] | None) -> dict[str, Any]:
    """The keywords of `Result.report`, checked before the run."""
    page.check_target(report)
    if report is None and (title or units):
        raise InputError("--title and --unit are for a report. Add --report FILE.html.")
    if not all("=" in unit for unit in units or ()):
        raise InputError("--unit takes an output and its unit, like --unit wait=min.")
    return {"title": title, "units": dict(unit.rpartition("=")[::2] for unit in units or ())}


def deliver(answer: Answer, text: str, report: Path | None, **dressing: Any) -> None:
    """Print the answer before the report is drawn, so that a failure there loses nothing."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    print(text, flush=True)
    if isinstance(answer, Result):
        tell([f"Warning: {warning}" for warning in answer.warnings])
    if report:
        tell([f"Wrote {answer.report(report, **dressing)}"])
