"""Packs work for another process, with the user's functions and whatever they refer to."""

from __future__ import annotations

import functools
import io
import marshal
import sys
import types
from typing import Any, NamedTuple

from rsenv.identity.addresses import wrapped_by
from rsenv.identity.libraries import is_importable, name_in_its_library


class Pickled(NamedTuple):
    raw: bytes  # two pickles: the value, and what it has of the script's own names
    definitions: list[Any]  # the functions, classes and modules in it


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
    return Pickled(out.getvalue(), met)


def _is_found_by_name(cached: Any) -> bool:
    home = sys.modules[cached.__module__] if is_importable(cached.__module__) else None
    steps = getattr(cached, "__qualname__", "").split(".")
    return functools.reduce(lambda owner, step: getattr(owner, step, None), steps, home) is cached


def _cached(function: Any, settings: dict[str, Any]) -> Any:
    return functools.lru_cache(**settings)(function)
