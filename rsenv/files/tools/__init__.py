"""The tables of known tools. Each module's `recognise` knows one by its signature."""

from __future__ import annotations

from rsenv.files import stored
from rsenv.files.roles import Roles
from rsenv.files.sheet import Sheet
from rsenv.files.tools import (
    arena,
    jaamsim,
    ksl,
    mesa,
    mlflow,
    netlogo,
    omnet,
    simio,
    simmer,
    simopt,
)

_TOOLS = (stored, arena, jaamsim, ksl, mesa, mlflow, netlogo, omnet, simio, simmer, simopt)


def recognise(sheet: Sheet) -> tuple[Sheet, Roles]:
    """The table in a plain layout, and what its tool says of its columns."""
    return next(filter(None, (tool.recognise(sheet) for tool in _TOOLS)), (sheet, Roles()))
