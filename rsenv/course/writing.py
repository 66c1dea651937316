"""Writes the course. Each lab has one source, in cells that start with `# %%`."""

from __future__ import annotations

import json
import re
from importlib import resources
from pathlib import Path
from typing import Any

from rsenv.errors import InputError

_PROSE, _SOLUTION = "[markdown]", 'tags=["solution"]'
_START = 'tags=["start"]'  # a cell for the student to fill, which its solution replaces


def write_course(folder: Path) -> int:
    """The labs and the project, and again with solutions. Gives the number of labs.

    Nothing that is there is overwritten.
    """
    sources = [
        f for f in (resources.files("rsenv.course") / "labs").iterdir() if f.name.endswith(".py")
    ]
    files = {}
    for source in sources:
        cells = re.split(r"^(?=# %%)", source.read_text("utf-8"), flags=re.MULTILINE)[1:]
        for place, left_out in ((folder, _SOLUTION), (folder / "solutions", _START)):
            own = [cell for cell in cells if left_out not in cell.partition("\n")[0]]
            files[place / source.name] = "".join(own).rstrip() + "\n"
            files[(place / source.name).with_suffix(".ipynb")] = _notebook(own)
    for path in filter(Path.exists, files):
        raise InputError(f"{path} is there already, and may hold your work. Name another folder.")
    try:
        (folder / "solutions").mkdir(parents=True, exist_ok=True)
        for path, text in files.items():
            path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{folder} was not written: {error.strerror}. Choose another.") from None
    return sum(source.name.startswith("lab") for source in sources)


def _notebook(cells: list[str]) -> str:
    def converted(number: int, cell: str) -> dict[str, Any]:
        marker, _, text = cell.strip().partition("\n")
        common = {"id": f"cell-{number}", "metadata": {}}
        if _PROSE in marker:
            prose = re.sub(r"^# ?", "", text, flags=re.MULTILINE)
            return {"cell_type": "markdown", **common, "source": prose}
        return {
            "cell_type": "code",
            **common,
            "execution_count": None,
            "outputs": [],
            "source": text,
        }

    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    book = {
        "cells": [converted(*each) for each in enumerate(cells)],
        "metadata": {"kernelspec": kernel},
    }
    return json.dumps(book | {"nbformat": 4, "nbformat_minor": 5}, indent=1) + "\n"
