"""Values as strict JSON, and as pandas where it is installed."""

from __future__ import annotations

import io
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

import attrs
import numpy as np

from rsenv.errors import InputError

FORMAT = 1

_DEEPEST = 100  # of containers in each other
_MOST_SPREAD_OUT = 1000  # values of one mapping that get a line each


class ByName(NamedTuple):
    """A number or a word for each system, which becomes a mapping only while it is written."""

    names: Sequence[str]
    values: np.ndarray


def to_json(fields: Iterable[tuple[str, Any]]) -> str:
    out = io.StringIO()
    _write_mapping(out, chain([("format", FORMAT)], fields), "\n")
    return out.getvalue()


def _write_mapping(out: io.StringIO, items: Iterable[tuple[str, Any]], indent: str) -> None:
    inner = f"{indent} "
    for place, (key, value) in enumerate(items):
        out.write(f"{',' if place else '{'}{inner}{json.dumps(key)}: ")
        if isinstance(value, ByName) and len(value.names) > _MOST_SPREAD_OUT:
            names = iter(value.names)
            for first in range(0, len(value.names), 50_000):
                numbers = plain_value(value.values[first : first + 50_000])
                part = dict(zip(islice(names, len(numbers)), numbers, strict=True))
                out.write((", " if first else "{") + json.dumps(part)[1:-1])
            out.write("}")
        elif isinstance(value, dict) and any(isinstance(v, ByName) for v in value.values()):
            _write_mapping(out, value.items(), inner)
        else:
            out.write(
                json.dumps(plain_value(value), indent=1, allow_nan=False).replace("\n", inner)
            )
    out.write(f"{indent}}}")


def writable(params: Mapping[str, Any] | None) -> dict[str, Any] | None:
    """Parameters, with the text of any that holds itself, as a graph of dicts may."""
    if params is None:
        return None
    return {name: str(value) if _is_endless(value) else value for name, value in params.items()}


def _is_endless(value: Any, depth: int = 0) -> bool:
    if not isinstance(value, dict | list | tuple):
        return False
    items = value.values() if isinstance(value, dict) else value
    return depth > _DEEPEST or any(_is_endless(item, depth + 1) for item in items)


def plain_value(value: Any) -> Any:
    if isinstance(value, ByName):
        value = dict(zip(value.names, value.values.tolist(), strict=True))
    if isinstance(value, np.ndarray) and (value.dtype == object or np.isfinite(value).all()):
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, str | int | None):
        return value
    if attrs.has(type(value)):
        value = attrs.asdict(value, recurse=False)
    if isinstance(value, Mapping):
        return {str(key): plain_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_value(item) for item in value]
    return getattr(value, "__name__", None) or str(value)


def to_frame(columns: Mapping[str, Any], index: Any, name: str | None) -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError("to_pandas needs pandas. Install it: pip install pandas") from None
    return pandas.DataFrame(columns, index=pandas.Index(index, name=name))
