"""The files that models read: which system depends on which, and what they hold."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path

from rsenv.store import logic

MISSING = "missing"
_LARGEST_HASHED = 1 << 28  # bytes; a larger file is known by its size and time
_BESIDE = "{store}"  # for the store's folder, so that a project can be moved or copied


class Contents:
    """A digest of each file as it was when this run first looked."""

    def __init__(self, store: Path) -> None:
        self._store = store.absolute()
        self._folder = str(self._store.parent) + os.sep
        self._first: dict[str, tuple[tuple[int, int] | None, str]] = {}

    def key(self, path: str) -> str:
        beside = path.startswith(self._folder)
        return f"{_BESIDE}/{path.removeprefix(self._folder)}" if beside else path

    def path(self, key: str) -> str:
        return key.replace(f"{_BESIDE}/", self._folder, 1) if key.startswith(_BESIDE) else key

    def digest(self, key: str) -> str:
        if key not in self._first:
            self._first[key] = self._stamp(key), self._read(key)
        return self._first[key][1]

    def changed_since(self) -> dict[str, str]:
        """The files that are no longer as they were, with their new digests."""
        touched = (key for key, (stamp, _) in self._first.items() if self._stamp(key) != stamp)
        return {key: now for key in touched if (now := self._read(key)) != self.digest(key)}

    def _stamp(self, key: str) -> tuple[int, int] | None:
        path = self.path(key)
        # To open the store outside SQLite would drop its locks.
        if not os.path.isfile(path) or os.path.samefile(path, self._store):
            return None
        status = os.stat(path)
        return status.st_size, status.st_mtime_ns

    def _read(self, key: str) -> str:
        try:
            stamp = self._stamp(key)
            if stamp is None or stamp[0] > _LARGEST_HASHED:
                return MISSING if stamp is None else str(stamp)
            raw = Path(self.path(key)).read_bytes()
        except OSError:
            return MISSING
        raw = logic.of_module(raw) if key.endswith(".py") else raw
        return hashlib.blake2b(raw, digest_size=16).hexdigest()


class Readers:
    """Which of one model's systems depend on which files.

    A file that a system reads in every replication is its own. One that it reads only in some
    may be kept in memory, where any system can use it, and so counts for all.
    """

    def __init__(self) -> None:
        self.shared: set[str] = set()
        self._own: dict[int, frozenset[str]] = {}

    def note(self, system: int, reads: Iterable[str]) -> tuple[set[str], set[str]]:
        """The files that are newly the system's own, and those that are newly shared."""
        now, before = frozenset(reads), self._own.get(system)
        if now == before:
            return set(), set()
        modules = {path for path in now if path.endswith(".py")}
        shared = (modules if before is None else set(now ^ before)) - self.shared
        self.shared |= shared
        self._own[system] = now if before is None else now & before
        return set(now) if before is None else set(), shared
