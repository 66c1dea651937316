"""The `rsenv` command."""

import sys
from collections.abc import Mapping
from typing import Any

from rsenv.errors import Error, RunError
from rsenv.files.reading import Ambiguous
from rsenv.report.words import printable
from rsenv.workers import shell


def main() -> None:
    from rsenv.cli.commands import app

    try:
        app(prog_name="rsenv")
    except Error as error:
        on_files = sys.argv[1] in ("screen", "estimate") or (
            sys.argv[1] == "warm-up" and shell.loaded_script is None
        )
        text = error.spelled(_command) if isinstance(error, Ambiguous) and on_files else str(error)
        print("Error:", "\n".join(map(printable, text.split("\n"))), file=sys.stderr)
        sys.exit(1 if isinstance(error, RunError) else 2)


def _command(hints: Mapping[str, Any]) -> str:
    """The command as it was typed, with these hints added."""
    flags = [
        word
        for key, value in hints.items()
        for each in (value if isinstance(value, list) else [value])
        for word in (f"--{key}", each)
    ]
    return shell.join(["rsenv", *sys.argv[1:], *flags])
