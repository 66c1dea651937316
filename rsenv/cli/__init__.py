"""The `rsenv` command."""

import glob
import os
import sys
from collections.abc import Mapping
from itertools import takewhile
from typing import Any

from rsenv.errors import Error, RunError
from rsenv.files.reading import Ambiguous, Choice
from rsenv.report.words import printable
from rsenv.workers import shell

_MOST_FILES = 4  # that a command spells out


def main() -> None:
    from rsenv.cli.commands import app

    try:
        app(prog_name="rsenv")
    except Error as error:
        on_files = sys.argv[1] in ("screen", "estimate") or (
            sys.argv[1] == "warm-up" and shell.loaded_script is None
        )
        doubt = error if isinstance(error, Ambiguous) and on_files else None
        asking = (
            doubt and doubt.choices and sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()
        )
        if doubt and asking and (choice := _chosen(doubt)):
            sys.argv += _flags(choice.hints)
            return main()
        if not asking:
            _say(f"Error: {doubt.spelled(_command) if doubt else error}")
        sys.exit(1 if isinstance(error, RunError) else 2)


def _say(text: str, end: str = "\n") -> None:
    print("\n".join(map(printable, text.split("\n"))), end=end, file=sys.stderr, flush=True)


def _chosen(doubt: Ambiguous) -> Choice | None:
    numbered = {str(number): choice for number, choice in enumerate(doubt.choices, start=1)}
    ways = [
        f"{number}. {own.meaning}:\n  {_command(own.hints)}" for number, own in numbered.items()
    ]
    _say("\n\n".join([doubt.cause, *ways, "Its number, or nothing to stop: "]), end="")
    try:
        return numbered.get(input().strip())
    except (EOFError, KeyboardInterrupt):
        return None


def _flags(hints: Mapping[str, Any]) -> list[str]:
    flags = []
    for key, value in hints.items():
        if isinstance(value, bool):
            flags.append(f"--{key}" if value else f"--no-{key}")
        for each in (
            [] if isinstance(value, bool) else value if isinstance(value, list) else [value]
        ):
            flags += [f"--{key}", each]
    return flags


def _command(hints: Mapping[str, Any]) -> str:
    """The command as it was typed, with these hints added."""
    return shell.join(["rsenv", *_with_a_pattern(sys.argv[1:]), *_flags(hints)])


def _with_a_pattern(typed: list[str]) -> list[str]:
    """In place of many files, if it matches just those. The commands expand one themselves."""
    files = list(takewhile(os.path.isfile, typed[1:]))
    start, end = (os.path.commonprefix([own[::way] for own in files])[::way] for way in (1, -1))  # noqa: RUF071
    pattern = f"{glob.escape(start)}*{glob.escape(end)}"
    if len(files) > _MOST_FILES and sorted(glob.glob(pattern)) == files:
        return [typed[0], pattern, *typed[1 + len(files) :]]
    return typed
