"""What a value that a model returns is: a number, named parts, a series or a table."""

from __future__ import annotations

import contextlib
import dataclasses
import datetime
import numbers
import re
from array import array
from collections import deque
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import attrs
import numpy as np

from rsenv.errors import RunError
from rsenv.theory import Floats

_NUMERAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_ROWS = re.compile(r"a table|a \w+ of [\d,]+ items")


class Missing(str):
    """Says why an output has no number."""


def number_in(value: Any) -> float | str:
    """Or else a description of it. That of text is the text, in quotes."""
    if isinstance(value, Missing):
        return str(value)
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.reshape(())[()]
    elif isinstance(value, list | tuple) and len(value) == 1:  # as R writes one number in JSON
        value = value[0]
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    with contextlib.suppress(OverflowError, TypeError):
        if isinstance(value, np.timedelta64):
            return float(value / np.timedelta64(1, "s"))
        if isinstance(value, numbers.Real | np.bool_ | Decimal):
            return float(value)
    if hasattr(value, "columns"):
        return "a table"
    if isinstance(value, dict | np.ndarray) or _is_sequence(value):
        return f"a {type(value).__name__} of {len(value):,} items"
    return repr(str(value) if isinstance(value, str) else value)[:80]


def describes_rows(description: str) -> bool:
    return bool(_ROWS.match(description))


def number_spelled(text: str) -> float | None:
    """With a decimal point and no grouping, since a comma could be either."""
    text = text.strip()
    if _NUMERAL.fullmatch(text):
        return float(text)
    return {"true": 1.0, "false": 0.0}.get(text.casefold())


def as_number(value: float | str) -> float | str:
    """What `number_in` gave, with text that spells a number read as one."""
    if isinstance(value, str) and value[:1] == "'" == value[-1:]:
        spelled = number_spelled(re.sub(r"\\[nrt]", " ", value[1:-1]))
        return value if spelled is None else spelled
    return value


def fields_of(value: Any) -> Any:
    """The value as something with `items`, if it has named parts."""
    if hasattr(value, "items"):
        return value
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if attrs.has(type(value)):
        return attrs.asdict(value, recurse=False)
    if hasattr(value, "_asdict"):
        return value._asdict()
    return dict(value) if hasattr(value, "model_dump") else None


def _is_sequence(value: Any) -> bool:
    series = hasattr(value, "to_numpy") and hasattr(value, "__len__")  # of pandas or polars
    return series or isinstance(value, list | tuple | deque | array)


def is_series(value: Any) -> bool:
    """Whether it is values in an order. Those with names are outputs of their own."""
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    if isinstance(value, Mapping) or hasattr(value, "iloc"):
        return not any(isinstance(key, str) for key in value.keys())  # noqa: SIM118
    return _is_sequence(value) and not hasattr(value, "_asdict")


def columns_of(value: Any) -> dict[str, Any] | None:
    """Those of a table: a DataFrame, a structured array, or a list of records."""
    if hasattr(value, "columns") and hasattr(value, "iloc"):
        if value.columns.has_duplicates:
            twice = value.columns[value.columns.duplicated()][0]
            raise RunError(f"The model returned two columns named {twice!r}. Rename one.")
        return {
            ".".join(map(str, name)) if isinstance(name, tuple) else str(name): column
            for name, column in value.items()
        }
    if hasattr(value, "get_columns"):
        return {column.name: column for column in value.get_columns()}
    if isinstance(value, np.ndarray):
        return {name: value[name] for name in value.dtype.names} if value.dtype.names else None
    if not (isinstance(value, list | tuple | deque) and value) or fields_of(value[0]) is None:
        return None
    return by_column([dict(({} if own is None else own).items()) for own in map(fields_of, value)])


def by_column(records: Sequence[Mapping[Any, Any]]) -> dict[str, list[Any]]:
    """With None where a record lacks a name."""
    names = dict.fromkeys(name for record in records for name in record)
    return {str(name): [record.get(name) for record in records] for name in names}


def numbers_in(series: Any) -> Floats | Missing:
    """With NaN for each gap."""
    items = list(series.values()) if isinstance(series, Mapping) else series
    with contextlib.suppress(ValueError):  # its items have unequal lengths
        plain = np.asarray(items)
        if plain.ndim != 1:
            return Missing("rows of several values with no names, where a DataFrame would serve")
        if plain.dtype.kind in "biuf":
            return np.where(
                items.mask if isinstance(items, np.ma.MaskedArray) else False,
                np.nan,
                plain.astype(float),
            )
    values = []
    for item in items:
        value = number_in(item)
        if isinstance(value, str) and value in ("None", "''", "'NA'", "<NA>", "NaT", "'nan'"):
            value = np.nan
        if isinstance(value := as_number(value), str):
            return Missing(f"rows that hold {value}")
        values.append(value)
    return np.array(values)
