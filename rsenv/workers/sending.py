"""Packs work for another process, with the user's functions and whatever they refer to."""

from __future__ import annotations

import enum
import functools
import io
import marshal
import sys
import types
from typing import Any, NamedTuple

import numpy as np

from rsenv.identity.addresses import address_of, wrapped_by
from rsenv.identity.libraries import is_importable, name_in_its_library

_UNCHANGING = (
    *(str, bytes, tuple, frozenset, range, enum.Enum, np.dtype, np.generic, np.ufunc),
    *(type, types.FunctionType, types.BuiltinFunctionType, types.ModuleType, types.CodeType),
)


class Pickled(NamedTuple):
    raw: bytes  # two pickles: the value, and what it has of the script's own names
    definitions: list[Any]  # the functions, classes and modules in it
    copied: dict[int, Any]  # by id: the objects in it that can change, and so must stay shared


def pack(value: object) -> Pickled:
    """`value` with its lambdas and local functions, whose tracebacks still name their files."""
    import cloudpickle

    met: list[Any] = []

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, types.CodeType):
                return marshal.loads, (marshal.dumps(value),)
            if isinstance(value, types.FunctionType | type | types.ModuleType) or wrapped_by(value):
                met.append(value)
            elif name := name_in_its_library(value):  # a copy of a global generator is not seeded
                return getattr, (sys.modules[type(value).__module__], name)
            if hasattr(type(value), "cache_info") and not _is_found_by_name(value):
                return _cached, (value.__wrapped__, value.cache_parameters())
            return super().reducer_override(value)

    out, script = io.BytesIO(), vars(sys.modules["__main__"])
    pickler = Pickler(out, protocol=5)
    pickler.dump(value)
    named = ((getattr(own, "__qualname__", ""), own) for own in met)
    pickler.dump({name: own for name, own in named if script.get(name) is own})
    copied = {key: own for key, (_, own) in pickler.memo.copy().items() if _can_change(own)}
    by_value = (own for own in met if isinstance(own, types.FunctionType) and not address_of(own))
    spaces = (own.__globals__ for own in by_value if not is_importable(own.__module__))
    return Pickled(out.getvalue(), met, copied | {id(space): space for space in spaces})


def _can_change(value: Any) -> bool:
    return not (isinstance(value, _UNCHANGING) or wrapped_by(value) or name_in_its_library(value))


def _is_found_by_name(cached: Any) -> bool:
    home = sys.modules[cached.__module__] if is_importable(cached.__module__) else None
    steps = getattr(cached, "__qualname__", "").split(".")
    return functools.reduce(lambda owner, step: getattr(owner, step, None), steps, home) is cached


def _cached(function: Any, settings: dict[str, Any]) -> Any:
    return functools.lru_cache(**settings)(function)
