"""What a replication does beside giving outputs: the files it opens, and the seeds it sets."""

from __future__ import annotations

import contextlib
import functools
import importlib.util
import os
import random
import sys
import threading
import urllib.parse
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from rsenv.identity.libraries import is_library, is_library_file
from rsenv.workers.replication import SCRATCH

_NO_FILES = ("/dev/", "/proc/", "/sys/", ":memory:")
_RAPID = 3, 1e9  # so many changes, within so many nanoseconds, are none that a person makes

Stamp = tuple[int, ...]  # a file's time and size, and those of a database's log

_active: dict[int, FileWatch] = {}  # by thread


def _here() -> str:
    try:
        return os.getcwd()
    except OSError:  # a cluster's worker may outlive its folder
        return ""


def stamp_of(path: str) -> Stamp | None:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    stamp = status.st_mtime_ns, status.st_size
    # A database in WAL mode changes without its main file changing.
    log = os.path.exists(f"{path}-wal") and stamp_of(f"{path}-wal")
    return stamp + log if log and log[1] else stamp


class FileMemory:
    """What one process has seen of files, over its replications."""

    def __init__(self, named: Iterable[str]) -> None:
        self.home = _here()  # from which relative names count, wherever a model goes
        self.named = [
            os.path.normpath(name) for name in named
        ]  # to follow though Python opens none
        self.stamps: dict[str, Stamp | None] = {}


class FileWatch:
    """Collects the files that Python opens in its block, and those that it is told of."""

    def __init__(self, memory: FileMemory) -> None:
        self.reads: set[str] = set()
        self.writes: set[str] = set()
        self.changes: set[tuple[str, Stamp | None]] = set()  # by whom, it does not show
        self.memory = memory

    def __enter__(self) -> FileWatch:
        _install_hook()
        for name in self.memory.named:
            self.look_at(name)
        self._outer = _active.get(threading.get_ident())  # a model may make a run of its own
        _active[threading.get_ident()] = self
        return self

    def look_at(self, name: str) -> None:
        stamp = stamp_of(os.path.join(self.memory.home, name))
        if self.memory.stamps.setdefault(name, stamp) != stamp:
            self.memory.stamps[name] = stamp
            self.changes.add((name, stamp))

    def __exit__(self, *_: object) -> None:
        del _active[threading.get_ident()]
        if self._outer:
            _active[threading.get_ident()] = self._outer
        for name in self.reads.union(self.memory.named) - self.writes:
            self.look_at(name)


class Writers:
    """Which files the model writes. Native code and programs do so unseen, but time after time."""

    def __init__(self) -> None:
        self.own: set[str] = set()
        self._readings: Counter[str] = Counter()
        self._replications = 0
        self._stamps: dict[str, set[Stamp | None]] = {}

    def note(
        self, reads: set[str], writes: set[str], changes: set[tuple[str, Stamp | None]]
    ) -> set[str]:
        """Give the files that are newly known to be its own."""
        self._replications += 1
        self._readings.update(reads)
        found = set(writes)
        for name, stamp in changes:
            if name not in self.own:
                self._stamps.setdefault(name, set()).add(stamp)
                found |= {name} if self._changes_often(name) else set()
        found -= self.own
        self.own |= found
        return found

    def _changes_often(self, name: str) -> bool:
        times, (count, span) = sorted(max(own[::2]) for own in self._stamps[name] if own), _RAPID
        rapid = len(times) >= count and times[-1] - times[-count] < span
        uses = self._readings[name] or self._replications
        return rapid or len(self._stamps[name]) >= max(2, uses / 2)


def note(path: Any, *, written: bool = False) -> None:
    """Tell the replication under way, if it is watched, of a file that it uses."""
    watch = _active.get(threading.get_ident()) or next(iter(list(_active.values())), None)
    if watch and isinstance(path, str | bytes | os.PathLike):
        name = _input_name(os.fsdecode(path), _here(), watch.memory.home)
        if name and written and not name.endswith(".py"):
            watch.writes.add(name)
        elif name and not written and name not in watch.reads:
            watch.reads.add(name)
            watch.look_at(name)


@functools.lru_cache(maxsize=4096)
def _input_name(path: str, here: str, home: str) -> str | None:
    """The user's file that `path` stands for, if any."""
    if "__pycache__" in path or (sys.pycache_prefix and path.startswith(sys.pycache_prefix)):
        try:
            path = importlib.util.source_from_cache(path)
        except ValueError:
            return None
    if not path or path.startswith(_NO_FILES) or path == os.devnull:
        return None
    if here != home and not os.path.isabs(path):
        path = os.path.join(here, path).removeprefix(home + os.sep)
    return None if SCRATCH in path or is_library_file(path) else os.path.normpath(path)


def _database_file(given: Any) -> Any:
    if not (isinstance(given, str) and given.startswith("file:")):
        return given
    from urllib.request import url2pathname

    parts = urllib.parse.urlsplit(given)
    return "" if "mode=memory" in parts.query else url2pathname(parts.path)


def _pattern(event: str, first: Any, second: Any = "*", *_: Any) -> Any:
    """For the names that a listing gives. Python lists its own path as it imports."""
    if event == "glob.glob" or not isinstance(first, str | os.PathLike):
        return first if event == "glob.glob" else None
    if event == "os.listdir" and os.path.abspath(first) in map(os.path.abspath, sys.path):
        return None
    return os.path.join(first, "**" if event.endswith("rglob") else "", str(second))


@functools.cache
def _install_hook() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if not _active:
            return
        if event == "open":  # one that is open for both counts as read, until it is seen to change
            note(arguments[0], written=bool(arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL)))
        elif event == "sqlite3.connect":
            note(_database_file(arguments[0]))
        elif event in ("glob.glob", "pathlib.Path.glob", "pathlib.Path.rglob", "os.listdir"):
            note(_pattern(event, *arguments))
        elif event == "pickle.find_class":
            note(getattr(sys.modules.get(arguments[0]), "__file__", None))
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
