"""Checks on users' arguments, whose errors give the value, the limit and the remedy."""

from __future__ import annotations

import difflib
import math
import numbers
from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import islice
from typing import Any, TypeVar, dataclass_transform

import attrs
import numpy as np
from numpy.typing import NDArray

from rsenv.errors import InputError

Check = Callable[[str, Any], Any]
_Class = TypeVar("_Class", bound=type)


def number(name: str, value: Any) -> float:
    # `float` comes first because the test for `numbers.Real` is slow.
    real = isinstance(value, (float, numbers.Real)) and not isinstance(value, bool)
    if not real or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, but it is {value!r}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    if number(name, value) <= 0:
        hint = {
            "delta": " Set it to the smallest difference in the objective that matters to you.",
            "tolerance": " Set it to how far from the limit a verdict may go either way.",
        }.get(name, "")
        raise InputError(f"{name} must be greater than 0, but it is {value!r}.{hint}")
    return float(value)


def not_negative(name: str, value: Any) -> float:
    if number(name, value) < 0:
        raise InputError(f"{name} must be 0 or more, but it is {value!r}.")
    return float(value)


def share(name: str, value: Any) -> float:
    if not 0 <= number(name, value) <= 1:
        raise InputError(f"{name} must be from 0 to 1, but it is {value!r}.")
    return float(value)


def error_rate(name: str, value: Any) -> float:
    if not 1e-12 <= number(name, value) <= 0.5:
        raise InputError(
            f"{name} must be from 1e-12 to 0.5, but it is {value!r}. It is the chance of a wrong "
            f"answer: for 95% confidence, use {name}=0.05."
        )
    return float(value)


def rarity(name: str, value: Any) -> float:
    if not 0 < number(name, value) < 1:
        raise InputError(
            f"{name} must be between 0 and 1, but it is {value!r}. It is the chance of the rarest "
            f"event to look for: {name}=0.01 for one replication in a hundred, or None for none."
        )
    return float(value)


def level(name: str, value: Any) -> float:
    if not 0 < number(name, value) < 1:
        raise InputError(
            f"{name} must be between 0 and 1, but it is {value!r}. For the "
            "90th percentile, use 0.9."
        )
    return float(value)


def output_name(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise InputError(f"{name} must be the name of an output, not {value!r}.")
    return value


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, but it is {value!r}.")
    return bool(value)


def whole(least: int) -> Check:
    def check(name: str, value: Any) -> int:
        exact = isinstance(value, numbers.Integral) or (
            isinstance(value, float) and value.is_integer()
        )
        if isinstance(value, bool) or not exact or int(value) < least:
            raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")
        return int(value)

    return check


def one_of(*choices: Any) -> Check:
    def check(name: str, value: Any) -> Any:
        if value not in choices:
            raise InputError(f"{name} must be one of {listing(choices)}, but it is {value!r}.")
        return value

    return check


def optional(check: Check) -> Check:
    return lambda name, value: None if value is None else check(name, value)


def field(check: Check, *, default: Any = attrs.NOTHING) -> Any:
    """An attrs field whose value passes through `check`."""

    def convert(value: Any, attribute: attrs.Attribute[Any]) -> Any:
        return check(attribute.name, value)

    return attrs.field(default=default, converter=attrs.Converter(convert, takes_field=True))


def typed(kind: _Class) -> _Class:
    """Give an attrs class's signature its fields' types, in place of their converters'."""
    made: Any = kind
    made.__init__.__annotations__ |= {each.alias: each.type for each in attrs.fields(made)}
    return kind


@dataclass_transform(frozen_default=True, field_specifiers=(field, attrs.field))
def frozen(*, kw_only: bool = False) -> Callable[[_Class], _Class]:
    """As `attrs.frozen`, but an editor can see which fields have defaults."""
    return lambda kind: typed(attrs.frozen(kw_only=kw_only)(kind))


def vector(name: str, values: Any, size: int | None = None) -> NDArray[np.float64]:
    """Finite numbers in one dimension. Given a `size`, one number stands for all."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a sequence of numbers ({error}).") from None
    if array.ndim == 0 and size is not None:
        array = np.full(size, array)
    if array.ndim != 1 or not array.size:
        raise InputError(f"{name} must be a sequence with one number for each system.")
    if size is not None and array.size != size:
        raise InputError(f"{name} has {array.size} values for {size} systems. Give one for each.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but one is {array[~np.isfinite(array)][0]}.")
    return array


def magnitudes(name: str, values: Any, size: int | None = None) -> NDArray[np.float64]:
    array = vector(name, values, size)
    if array.min() < 0:
        raise InputError(f"{name} must be 0 or more, but one is {array.min():g}.")
    return array


def proportions(name: str, values: Any, size: int | None = None) -> NDArray[np.float64]:
    array = magnitudes(name, values, size)
    if not array.any():
        raise InputError(f"{name} are all 0. Make at least one positive.")
    return array / array.sum()


def listing(items: Iterable[Any], most: int = 20) -> str:
    """Quoted items for a message, cut off after `most`."""
    shown = [repr(item) for item in islice(items, most + 1)]
    return ", ".join(shown[:most]) + (" and more" if len(shown) > most else "")


def series(names: Sequence[str], most: int = 8) -> str:
    """Names as in a sentence, "a, b and c", cut off after `most`."""
    *first, last = names if len(names) <= most else [*names[:most], f"{len(names) - most:,} more"]
    return f"{', '.join(first)} and {last}" if first else last


def nearest(name: Any, names: Iterable[str]) -> list[str]:
    """The few of `names` that are most like `name`."""
    return difflib.get_close_matches(str(name), list(islice(names, 20_000)), 3, cutoff=0.0)


def known(kind: str, name: Any, names: Collection[str]) -> str:
    if not isinstance(name, str) or name not in names:
        raise InputError(
            f"There is no {kind} named {name!r}. The nearest: {listing(nearest(name, names))}."
        )
    return name
