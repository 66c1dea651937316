"""Chosen combinations of parameters, a row each."""

from __future__ import annotations

import inspect
import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from rsenv import validate
from rsenv.errors import InputError
from rsenv.identity.vocabulary import vocabulary
from rsenv.systems.calling import check_call
from rsenv.systems.model import Model, Models, System, gather
from rsenv.workers.replication import is_external

# With these, code takes text apart by itself.
_PARSERS = {"split", "strip", "rstrip", "partition", "removesuffix", "replace", "endswith"}
_PARSERS |= {"match", "findall", "Timedelta", "to_timedelta", "Quantity"}


class _Taker:
    """A model gets text if it shows that it expects some. So does a program."""

    def __init__(self, model: Model) -> None:
        self._model, self._signature = model, inspect.signature(model).parameters
        self.parameters: Collection[str] = self._signature
        self.takes_any = any(own.kind is own.VAR_KEYWORD for own in self._signature.values())
        texts, names = vocabulary(model)
        self._texts = {text.casefold() for text in texts}
        self._reads_letters = not names.isdisjoint({"lower", "upper", "casefold", "startswith"})
        self.parses_text = not names.isdisjoint(_PARSERS)

    def mentions(self, text: str) -> bool:
        return bool(text) and text.casefold() in self._texts

    def wants_text(self, parameter: str, cells: Sequence[str]) -> bool:
        own = self._signature.get(parameter)
        annotation, default = ("", None) if own is None else (str(own.annotation), own.default)
        if (
            is_external(self._model)
            or isinstance(default, str)
            or re.search(r"\bstr\b|Literal", annotation)
        ):
            return True
        if isinstance(default, bool) or re.search(r"\bbool\b", annotation):
            return False
        initials = (cell[:1] for cell in cells if self._reads_letters)
        return any(map(self.mentions, [*cells, *initials]))


def table(model: Model, rows: Any, *, decimal: str | None = None) -> Models:
    """A system for each row of a table of parameters.

    A column `name`, `system` or `scenario` names the systems, unless the model takes it. An empty
    cell leaves that parameter at its default.

    In a file, yes and no become True and False, 10% becomes 0.1, and 5 min becomes 5. They stay
    text for a parameter that is annotated with `str` or has text as its default, and for a model
    that has those words in its code. Titles, a row of units and notes at the foot are left out.

    Parameters
    ----------
    model : callable
        Runs one replication, and returns a number or a mapping of outputs. It gets its parameters,
        and any of `env`, `rng`, `streams`, `seed` and `folder` that it names.
    rows : DataFrame, path or list of mappings
        A file may be CSV, Excel, Parquet or JSON Lines.
    decimal : {".", ","}, optional
        A file's decimal mark, if its cells do not tell.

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

    if not callable(model):
        check_call(model, {})
    meanings: list[dict[str, Any]] = []
    if isinstance(rows, str | os.PathLike):
        mark = validate.one_of(None, ".", ",")("decimal", decimal)
        typed = parameters.from_file(Path(rows).expanduser(), _Taker(model), mark)
        rows, meanings = [row.written for row in typed], [row.meant for row in typed]
    elif hasattr(rows, "columns") and hasattr(rows, "iloc"):
        rows = parameters.from_frame(rows)
    elif isinstance(rows, Mapping) or not isinstance(rows, Iterable):
        raise InputError(
            f"table takes a DataFrame, a file or a list of mappings, not {rows!r:.80}. For every "
            "combination of some values, use grid."
        )
    taken = inspect.signature(model).parameters
    systems = []
    for number, row in enumerate(rows, start=1):
        if not hasattr(row, "items"):
            raise InputError(f"Row {number} of the table must be a mapping, not {row!r:.80}.")
        params = dict(row.items())
        column = next(
            (c for c in params if str(c).casefold() in parameters.NAMING and c not in taken), None
        )
        name = None if column is None else params.pop(column)
        try:
            systems.append(System(model, params, name))
        except InputError as error:
            raise InputError(f"Row {number} of the table: {error}") from None
    for system, meant in zip(systems, meanings, strict=False):  # its name stays as it was typed
        system.params.update({name: meant[name] for name in system.params})
    return gather(systems)
