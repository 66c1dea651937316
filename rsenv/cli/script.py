"""Loads a scenario script."""

from __future__ import annotations

import re
import runpy
import sys
import traceback
from pathlib import Path
from typing import Any

from rsenv.errors import Error, InputError
from rsenv.scenario import Scenario
from rsenv.workers import shell


def is_one(file: Path) -> bool:
    """Whatever its name, a file that imports a module or sets `scenario` is no table."""
    if file.suffix in (".py", ".pyw") or not file.is_file():
        return file.suffix in (".py", ".pyw", "")
    with file.open("rb") as opened:
        return bool(
            re.search(rb"(?m)^(import |from \S+ import |scenario *=)", opened.read(1 << 16))
        )


def load(file: Path) -> tuple[Scenario, dict[str, Any]]:
    """The script's `scenario`, and all its names. Modules beside it can be imported."""
    if not file.is_file():
        raise InputError(f"There is no file {file}. To write a starter script: rsenv init {file}")
    shell.loaded_script = str(file)
    sys.path.insert(0, str(file.resolve().parent))
    try:
        names = runpy.run_path(str(file), run_name="__scenario__")
    except Error:
        raise
    except (Exception, SystemExit) as error:
        report = traceback.TracebackException.from_exception(error)
        report.stack[:] = [
            f for f in report.stack[1:] if "runpy" not in f.filename and "pkgutil" not in f.filename
        ]
        raise InputError(
            f"{file} failed as it was loaded.\n\n{''.join(report.format()).rstrip()}"
        ) from None
    scenario = names.get("scenario")
    if not isinstance(scenario, Scenario):
        others = [name for name, value in names.items() if isinstance(value, Scenario)]
        remedy = (
            f"Rename {others[0]} to scenario." if others else "Add: scenario = rsenv.Scenario(...)"
        )
        raise InputError(f"{file} defines no `scenario` that is an rsenv.Scenario. {remedy}")
    return scenario, names
