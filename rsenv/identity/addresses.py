"""Where another process finds a function, a class or a variable, once it imports the module."""

from __future__ import annotations

import functools
import importlib
import sys
import types
from typing import Any

from rsenv.identity.libraries import is_importable

Address = tuple[Any, ...]  # a module's name, and then attributes and indices

_WRAPPED = {
    staticmethod: ("__func__",),
    classmethod: ("__func__",),
    property: ("fget", "fset"),
    functools.cached_property: ("func",),
}


def wrapped_by(value: Any) -> tuple[str, ...]:
    """The attributes in which a decorator's result keeps its functions."""
    if type(value) in _WRAPPED:
        return _WRAPPED[type(value)]
    own = vars(value) if callable(value) and hasattr(value, "__dict__") else ()
    return ("__wrapped__",) if "__wrapped__" in own else ()


def _step(owner: Any, step: str | int) -> Any:
    if isinstance(step, int):
        return owner[step]
    return vars(owner)[step] if isinstance(owner, type) else getattr(owner, step)


def fetch(address: Address) -> Any:
    return functools.reduce(_step, address[1:], importlib.import_module(address[0]))


def address_of(definition: types.FunctionType | type) -> Address | None:
    """None for one that is made inside a function, or in a script."""

    def search(found: Any, address: Address) -> Address | None:
        if found is definition:
            return address
        inner = (search(getattr(found, name), (*address, name)) for name in wrapped_by(found))
        return next(filter(None, inner), None)

    if not is_importable(definition.__module__):
        return None
    steps = definition.__qualname__.split(".")
    try:
        found = functools.reduce(_step, steps, sys.modules[definition.__module__])
    except (AttributeError, KeyError):
        return None
    return search(found, (definition.__module__, *steps))


def spelled(address: Address) -> str:
    return ".".join(step for step in address if isinstance(step, str) and step != "cell_contents")
