"""Which code is the user's own, and which is installed and so known by its name alone."""

from __future__ import annotations

import functools
import os
import sys
import sysconfig
from typing import Any


@functools.cache
def _library_folders() -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    ours = os.path.dirname(os.path.dirname(__file__))
    return tuple(folder + os.sep for folder in (paths["stdlib"], paths["platstdlib"], ours))


def is_library(module: str | None) -> bool:
    if module in sys.builtin_module_names:
        return True
    file = getattr(sys.modules.get(module or ""), "__file__", None)
    return module != "__main__" and isinstance(file, str) and is_library_file(file)


def is_library_file(file: str) -> bool:
    return file.startswith(_library_folders()) or "site-packages" in file or "dist-packages" in file


def is_library_class(kind: type) -> bool:
    """Some that are compiled belong to no module with a file."""
    module = vars(kind).get("__module__")
    return not isinstance(module, str) or is_library(module) or module.startswith("_frozen_")


def is_importable(module: str | None) -> bool:
    """Whether another process gets it by importing it. A script is sent instead."""
    return (
        module != "__main__"
        and getattr(sys.modules.get(module or ""), "__spec__", None) is not None
    )


def name_in_its_library(value: Any) -> str | None:
    """For an object that a library makes once in each process, such as its global generator."""
    module = type(value).__module__
    if not isinstance(module, str) or module == "builtins" or not is_library(module):
        return None
    space = vars(sys.modules[module])
    name = _names_by_id(module, len(space)).get(id(value))
    return name if name and space.get(name) is value else None


@functools.lru_cache(maxsize=256)
def _names_by_id(module: str, size: int) -> dict[int, str]:
    return {id(value): name for name, value in list(vars(sys.modules[module]).items())}
