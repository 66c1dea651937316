"""Named numbers from whatever a model returns."""

from __future__ import annotations

import contextlib
import dataclasses
import datetime
import numbers
from decimal import Decimal
from typing import Any

import attrs
import numpy as np

from rsenv.errors import RunError

Outputs = dict[str, float | str]  # text describes a value that is no number

_DEEPEST = 4
_MOST_NESTED = 200  # items of an inner mapping; a longer one is a log, not a set of outputs


class Missing(str):
    """Says why an output has no number."""


def read_outputs(value: Any) -> Outputs:
    if type(value) is float:
        return {"value": value}
    if hasattr(value, "columns") and hasattr(value, "iloc"):
        if len(value) != 1:
            raise RunError(f"The model returned a table of {len(value)} rows. Return one row.")
        value = value.iloc[0]
    if (fields := _fields(value)) is not None:
        return _flatten(fields, "", 0)
    number = _number(value)
    if isinstance(number, str):
        raise RunError(f"The model returned {number}. Return a number, or a dict of numbers.")
    return {"value": number}


def _fields(value: Any) -> Any:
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


def _flatten(fields: Any, prefix: str, depth: int) -> Outputs:
    """A number inside a mapping is named by its path, like `summary.wait`."""
    outputs: Outputs = {}
    for name, item in fields.items():
        if type(item) is float:
            outputs[f"{prefix}{name}"] = item
            continue
        plain = isinstance(item, int | np.generic | type) or hasattr(item, "columns")
        inner = None if plain or depth == _DEEPEST else _fields(item)
        if inner is not None and 0 < len(inner) <= _MOST_NESTED:
            for path, number in _flatten(inner, f"{prefix}{name}.", depth + 1).items():
                outputs.setdefault(path, number)
        else:
            outputs[f"{prefix}{name}"] = _number(item)
    return outputs


def _number(value: Any) -> float | str:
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
    if isinstance(value, list | tuple | dict | np.ndarray) and len(value) > 9:
        return f"a {type(value).__name__} of {len(value):,} items"
    return repr(value)[:80]
