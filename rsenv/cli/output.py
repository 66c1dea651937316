"""Delivers an answer as the flags ask, and keeps standard output for it."""

from __future__ import annotations

import contextlib
import io
import os
import stat
import sys
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import attrs

from rsenv.answers import saved_file
from rsenv.answers.answer import DETAILED_ROWS, PRINTED_ROWS, Answer
from rsenv.answers.follow_up import FollowUp
from rsenv.answers.result import Result
from rsenv.errors import InputError
from rsenv.report import columns, formats, plain, terminal, words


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
        print(columns.paragraph(line), file=sys.stderr)


def _units(flags: Sequence[str] | None) -> dict[str, str]:
    if not all("=" in unit for unit in flags or ()):
        raise InputError("--unit takes an output and its unit, like --unit wait=min.")
    return dict(unit.rpartition("=")[::2] for unit in flags or ())


@attrs.frozen(kw_only=True)
class Delivery:
    """Is made before the run, so that a flag that cannot be met wastes no work."""

    as_json: bool
    details: bool = False
    report: Path | None
    save: Path | None = None
    title: str | None = None
    units: dict[str, str] = attrs.field(default=None, converter=_units)

    def __attrs_post_init__(self) -> None:
        if self.report:
            formats.chosen_by(self.report)
        elif self.title:
            raise InputError("--title is for a report. Add --report FILE.html.")
        if self.save:
            saved_file.checked_target(self.save)

    def __call__(
        self,
        answer: Answer,
        *,
        before: str = "",
        after: str = "",
        fields: Mapping[str, Any] | None = None,
        add: Sequence[Answer] = (),
    ) -> None:
        """Print it before any file is written, so that a failure there loses nothing."""
        if isinstance(answer, Result):
            answer = answer._in_units(self.units)
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="replace")
        warnings = terminal.warning_lines(
            answer.warnings if isinstance(answer, Result | FollowUp) else ()
        )
        if self.as_json:
            print(plain.to_json(chain(answer._fields(), (fields or {}).items())), flush=True)
        else:
            text = before + self._text(answer, warnings)
            print(f"{text}\n\n{after}" if after else text, flush=True)
        if self.as_json or not _streams_meet():
            tell(warnings)
        if self.save:
            tell([f"Saved {answer.save(self.save)}"])
        if self.report:
            tell([f"Wrote {answer.report(self.report, title=self.title, add=add)}"])

    def _text(self, answer: Answer, warnings: list[str]) -> str:
        """A file may be sent on, so it gets the warnings too. A pipe gets word of them."""
        if warnings and not (_streams_meet() or stat.S_ISREG(os.fstat(1).st_mode)):
            warnings = [f"Standard error has {words.plural(len(warnings), 'warning')} on this."]
        if self.details:
            return terminal.in_full(answer._page(DETAILED_ROWS), warnings)
        return terminal.on_a_screen(attrs.evolve(answer._page(PRINTED_ROWS), reading=()), warnings)


def _streams_meet() -> bool:
    """Whether standard output and standard error go to one place."""
    out, error = os.fstat(1), os.fstat(2)
    return (os.isatty(1) and os.isatty(2)) or bool(out.st_ino and os.path.samestat(out, error))
