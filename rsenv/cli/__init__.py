"""The `rsenv` command."""

import sys

from rsenv.errors import Error, RunError
from rsenv.report.terminal import printable


def main() -> None:
    from rsenv.cli.commands import app

    try:
        app(prog_name="rsenv")
    except Error as error:
        print("Error:", "\n".join(map(printable, str(error).split("\n"))), file=sys.stderr)
        sys.exit(1 if isinstance(error, RunError) else 2)
