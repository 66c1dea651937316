"""Carries to workers what the user set on modules and classes, which a fresh import would undo."""

from __future__ import annotations

import contextlib
import functools
import importlib
import io
import marshal
import pickle
import sys
import types
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from rsenv.errors import InputError
from rsenv.workers import fingerprint

_LARGEST = 5_000_000  # bytes of one value


class Setting(NamedTuple):
    place: fingerprint.Place
    digest: str
    packed: bytes | None  # None if it cannot be sent


def pack(value: object) -> bytes:
    """`value` with its lambdas and local functions, whose tracebacks still name their files."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, types.CodeType):
                return marshal.loads, (marshal.dumps(value),)
            if hasattr(type(value), "cache_info") and not _is_importable(value):
                return _cached, (value.__wrapped__, value.cache_parameters())
            return super().reducer_override(value)

    out = io.BytesIO()
    Pickler(out).dump(value)
    return out.getvalue()


def _is_importable(function: Any) -> bool:
    return function.__module__ != "__main__" and function.__module__ in sys.modules


def _cached(function: Any, settings: dict[str, Any]) -> Any:
    return functools.lru_cache(**settings)(function)


def collect(models: Iterable[object]) -> list[Setting]:
    """What the models read from importable modules: data first, then what may depend on it."""
    found = {p: v for model in models for p, v in fingerprint.survey(model).members.items()}
    settings = []
    for place, value in sorted(found.items(), key=lambda item: callable(item[1])):
        if _is_as_defined(place, value):
            continue
        packed = None
        with contextlib.suppress(Exception):
            packed = pack(value)
        if packed is not None or not callable(value):
            small = packed is not None and len(packed) <= _LARGEST
            settings.append(Setting(place, _digest(value), packed if small else None))
    return settings


def _is_as_defined(place: fingerprint.Place, value: Any) -> bool:
    if isinstance(value, types.FunctionType | type):
        name = ".".join(filter(None, place[1:]))
        return (value.__module__, value.__qualname__) == (place.module, name)
    return isinstance(value, types.ModuleType) or hasattr(type(value), "__get__")


def _digest(value: Any) -> str:
    return fingerprint.digest({"": value})


def apply(settings: Sequence[Setting]) -> None:
    """Replace the values that differ here. Those that agree keep their identity."""
    for place, digest, packed in sorted(settings, key=lambda setting: setting.packed is None):
        with contextlib.suppress(ImportError, AttributeError):  # a class made inside a function
            module = importlib.import_module(place.module)
            home = functools.reduce(getattr, filter(None, place.owner.split(".")), module)
            if place.name in vars(home) and _digest(vars(home)[place.name]) == digest:
                continue
            if packed is None:
                raise InputError(
                    f"{'.'.join(filter(None, place))} has changed since its import, and is too "
                    "large to send or cannot be pickled; make that change inside the model"
                )
            setattr(home, place.name, pickle.loads(packed))
