"""Chosen combinations of parameters, a row each."""

from __future__ import annotations

import inspect
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from rsenv.errors import InputError
from rsenv.systems.calling import check_call
from rsenv.systems.model import Model, Models, System, gather

_NAMING = ("name", "system", "scenario")


def table(model: Model, rows: Any) -> Models:
    """A system for each row of a table of parameters.

    A column `name`, `system` or `scenario` names the systems, unless the model takes it. An empty
    cell leaves that parameter at its default.

    Parameters
    ----------
    model : callable
        Runs one replication, and returns a number or a mapping of outputs. It gets its parameters,
        and any of `env`, `rng`, `streams`, `seed` and `folder` that it names.
    rows : DataFrame, path or list of mappings
        A file may be CSV, Excel, Parquet or JSON Lines.

    Returns
    -------
    Systems
        For a `Scenario`. Its `names` lists them, and `where(predicate)` keeps those for which a
        function of their parameters is true.

    Examples
    --------
    >>> rows = [{"name": "today", "s": 40, "S": 100}, {"s": 20, "S": 55}]
    >>> rsenv.table(rsenv.models.inventory, rows).names
    ['today', 's=20, S=55']
    """
    from rsenv.files import parameters  # polars takes a while to load

    if isinstance(rows, str | os.PathLike):
        rows = parameters.from_file(Path(rows).expanduser())
    elif hasattr(rows, "columns") and hasattr(rows, "iloc"):
        rows = parameters.from_frame(rows)
    elif isinstance(rows, Mapping) or not isinstance(rows, Iterable):
        raise InputError(
            f"table takes a DataFrame, a file or a list of mappings, not {rows!r:.80}. For every "
            "combination of some values, use grid."
        )
    if not callable(model):
        check_call(model, {})
    taken = inspect.signature(model).parameters
    systems = []
    for number, row in enumerate(rows, start=1):
        if not hasattr(row, "items"):
            raise InputError(f"Row {number} of the table must be a mapping, not {row!r:.80}.")
        params = dict(row.items())
        column = next((c for c in params if str(c).casefold() in _NAMING and c not in taken), None)
        name = None if column is None else params.pop(column)
        try:
            systems.append(System(model, params, name))
        except InputError as error:
            raise InputError(f"Row {number} of the table: {error}") from None
    return gather(systems)
