"""Values as JSON and back. Reading makes plain values and the kinds named here, and nothing else.

What JSON lacks is an object whose key "@" names its kind. The names of kinds and of their fields
are part of the format of saved answers, so a change to one needs a new version and a migration.
"""

from __future__ import annotations

import base64
import math
from collections.abc import Callable, Mapping
from enum import Enum
from fractions import Fraction
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar

import attrs
import numpy as np

from rsenv.errors import InputError

_KIND = "@"
_NUMBERS = "biuf"  # numpy's kinds
_AS_THEY_ARE = {str, int, bool, type(None)}

Class = TypeVar("Class", bound=type)
Getter = Callable[[Any], Any]


class Record(NamedTuple):
    name: str
    fields: Mapping[str, Getter]
    make: Callable[..., Any]  # from the fields, by name


RECORDS: dict[type, Record] = {}


def storable(
    name: str, make: Callable[..., Any] | None = None, **fields: Getter
) -> Callable[[Class], Class]:
    """The own fields of a named tuple or an attrs class are stored. `fields` add or replace."""

    def register(kind: Class) -> Class:
        own = (
            {field: attrgetter(field) for field in getattr(kind, "_fields", ())}
            if issubclass(kind, tuple)
            else {}
        )
        if attrs.has(kind):
            own = {
                field.alias: attrgetter(field.name) for field in attrs.fields(kind) if field.init
            }
        if issubclass(kind, Enum):
            RECORDS[kind] = Record(name, {"name": attrgetter("name")}, lambda name: kind[name])
        else:
            RECORDS[kind] = Record(name, own | fields, make or kind)
        return kind

    return register


def encoded(value: Any) -> Any:
    if type(value) in _AS_THEY_ARE:
        return value
    if record := RECORDS.get(type(value)):
        fields = {name: encoded(get(value)) for name, get in record.fields.items()}
        return {_KIND: record.name, **fields}
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else {_KIND: "float", "text": str(float(value))}
    if is_numeric_array(value):
        array = np.asarray(value, value.dtype.newbyteorder("<"))
        data = base64.b64encode(array.tobytes()).decode()
        return {_KIND: "array", "dtype": array.dtype.str, "shape": array.shape, "data": data}
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Mapping):
        return {_KIND: "dict", "items": [[encoded(k), encoded(v)] for k, v in value.items()]}
    if type(value) is list:
        return [item if type(item) is str else encoded(item) for item in value]
    if type(value) is tuple:
        return {_KIND: "tuple", "items": encoded(list(value))}
    raise InputError(
        f"This answer holds a {type(value).__name__}, which a saved answer cannot. Use "
        "to_json() or report()."
    )


def is_numeric_array(value: Any) -> bool:
    return isinstance(value, np.ndarray | np.generic) and value.dtype.kind in _NUMBERS


def _array(dtype: str, shape: list[int], data: str) -> Any:
    if np.dtype(dtype).kind not in _NUMBERS:
        raise ValueError(f"an array of {dtype}")
    return np.frombuffer(base64.b64decode(data), dtype).reshape(shape).copy()[()]


_PLAIN: dict[str, Callable[..., Any]] = {
    "float": lambda text: float(text),
    "array": _array,
    "dict": lambda items: dict(items),
    "tuple": lambda items: tuple(items),
}
storable("fraction", numerator=attrgetter("numerator"), denominator=attrgetter("denominator"))(
    Fraction
)


def decoded(content: Any) -> Any:
    makers = _PLAIN | {record.name: record.make for record in RECORDS.values()}

    def value_of(part: Any) -> Any:
        if isinstance(part, list):
            return [item if type(item) is str else value_of(item) for item in part]
        if not isinstance(part, dict):
            return part
        return makers[part[_KIND]](**{k: value_of(v) for k, v in part.items() if k != _KIND})

    return value_of(content)
