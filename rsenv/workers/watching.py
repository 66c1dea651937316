"""What a replication does beside giving outputs: the files it opens, and the seeds it sets."""

from __future__ import annotations

import contextlib
import functools
import importlib.util
import os
import random
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from rsenv.workers.fingerprint import is_library, is_library_file
from rsenv.workers.replication import SCRATCH

_WRITING = os.O_WRONLY | os.O_RDWR | os.O_APPEND | os.O_CREAT | os.O_TRUNC
_NO_FILES = ("/dev/", "/proc/", "/sys/", ":memory:")

_active: dict[int, FileWatch] = {}  # by thread


class FileWatch:
    """Collects the files that Python opens in its block, and those that it is told of."""

    def __init__(self, seen: set[str]) -> None:
        self.reads: set[str] = set()
        self.writes: set[str] = set()
        self._seen = seen  # by earlier replications

    def __enter__(self) -> FileWatch:
        _install_hook()
        self._start = time.time_ns()
        _active[threading.get_ident()] = self
        return self

    def __exit__(self, *_: object) -> None:
        del _active[threading.get_ident()]
        # Native code and programs write unseen. A file that is new when first read is theirs.
        for path in self.reads - self._seen:
            self._seen.add(path)
            with contextlib.suppress(OSError, ValueError):
                if self._start <= os.stat(path).st_mtime_ns <= time.time_ns():
                    self.writes.add(path)


def note(path: Any, *, written: bool = False) -> None:
    """Tell the replication under way, if it is watched, of a file that it uses."""
    watch = _active.get(threading.get_ident()) or next(iter(list(_active.values())), None)
    if watch and isinstance(path, str | bytes | os.PathLike):
        name = _input_name(os.fsdecode(path))
        if name and not (written and name.endswith(".py")):
            (watch.writes if written else watch.reads).add(name)


@functools.lru_cache(maxsize=4096)
def _input_name(path: str) -> str | None:
    """The user's file that `path` stands for, if any."""
    if "__pycache__" in path or (sys.pycache_prefix and path.startswith(sys.pycache_prefix)):
        try:
            path = importlib.util.source_from_cache(path)
        except ValueError:
            return None
    ignored = path.startswith(_NO_FILES) or SCRATCH in path or is_library_file(path)
    return None if ignored or not path else os.path.normpath(path)


@functools.cache
def _install_hook() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if not _active:
            return
        if event == "open":
            note(arguments[0], written=bool(arguments[2] & _WRITING))
        elif event == "sqlite3.connect":
            note(arguments[0])
        elif event in ("os.rename", "os.remove"):
            note(arguments[event == "os.rename"], written=True)

    sys.addaudithook(hook)  # which cannot be removed, and so does nothing between replications


@contextlib.contextmanager
def seeds_set(model: object) -> Iterator[set[str]]:
    """Collects each call in the block that seeds a generator of numpy's or of `random`."""
    calls: set[str] = set()

    def record(name: str, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> None:
        seed = next(iter([*arguments, *keywords.values()]), None)
        if isinstance(seed, np.random.SeedSequence):
            calls.add(f"{name}(SeedSequence({seed.entropy}))")
        elif isinstance(seed, int | float | str | np.integer | list | tuple):
            calls.add(f"{name}({seed})")

    def spy(name: str, original: Callable[..., Any], skip: int = 0) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            record(name, arguments[skip:], keywords)
            return original(*arguments, **keywords)

        if not isinstance(original, type):
            return call
        checks = {"__instancecheck__": lambda _, value: isinstance(value, original)}
        return type("Spy", (type,), {"__call__": staticmethod(call), **checks})(name, (), {})

    numpys = ("default_rng", "seed", "RandomState", "PCG64")
    originals = {f"numpy.random.{name}": getattr(np.random, name) for name in numpys}
    originals["random.seed"] = random.seed
    spies = {id(original): spy(name, original) for name, original in originals.items()}
    own = [module for name, module in list(sys.modules.items()) if not is_library(name)]
    homes = [getattr(module, "__dict__", {}) for module in (np.random, random, *own)]
    homes.append(getattr(model, "__globals__", {}))  # a script's are in no module
    swaps = [(h, name, value) for h in homes for name, value in [*h.items()] if id(value) in spies]
    method = random.Random.seed
    try:
        random.Random.seed = spy("random.Random", method, skip=1)  # type: ignore[method-assign]
        for home, name, value in swaps:
            home[name] = spies[id(value)]
        yield calls
    finally:
        random.Random.seed = method  # type: ignore[method-assign]
        for home, name, value in swaps:
            home[name] = value
