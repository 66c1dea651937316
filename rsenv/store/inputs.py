"""The files that models read: which system depends on which, and what they hold."""

from __future__ import annotations

import contextlib
import glob
import hashlib
import os
import sqlite3
from collections.abc import Iterable
from pathlib import Path

from rsenv.identity import logic
from rsenv.store import connection
from rsenv.workers.watching import Stamp, stamp_of

MISSING, EDITED = "missing", "edited during the run"  # in place of a digest
_LARGEST_HASHED = 1 << 28  # bytes; a larger file is known by its size and time
_BESIDE = "{store}"  # for the store's folder, so that a project can be moved or copied


class Contents:
    """A digest of each file as it was when this run first looked."""

    def __init__(self, store: Path) -> None:
        self._store, self._home = store.absolute(), os.getcwd()
        self._folder = str(self._store.parent) + os.sep
        self._first: dict[str, tuple[Stamp | None, str]] = {}

    def key(self, path: str) -> str:
        beside = path.startswith(self._folder)
        return f"{_BESIDE}/{path.removeprefix(self._folder)}" if beside else path

    def path(self, key: str) -> str:
        return key.replace(f"{_BESIDE}/", self._folder, 1) if key.startswith(_BESIDE) else key

    def digest(self, key: str) -> str:
        if key not in self._first:
            self._first[key] = self._stamp(key), self._read(key)
        return self._first[key][1]

    def may_have_changed(self, key: str) -> bool:
        """Of one that was seen to be saved. It may have, too, if this run had not yet read it."""
        return key not in self._first or self._read(key) != self.digest(key)

    def changed_since(self) -> list[str]:
        touched = (key for key, (stamp, _) in self._first.items() if self._stamp(key) != stamp)
        return list(filter(self.may_have_changed, touched))

    def _stamp(self, key: str) -> Stamp | None:
        path = os.path.join(self._home, self.path(key))
        # To open the store outside SQLite would drop its locks.
        if not os.path.isfile(path) or os.path.samefile(path, self._store):
            return None
        return stamp_of(path)

    def _listing(self, key: str) -> str:
        """Of the names that a pattern matches."""
        names = glob.glob(self.path(key), root_dir=self._home, recursive=True)
        own = sorted(name for name in map(os.path.basename, names) if self._store.name not in name)
        return hashlib.blake2b(ascii(own).encode(), digest_size=16).hexdigest()

    def _read(self, key: str) -> str:
        path = Path(self._home, self.path(key))
        try:
            stamp = self._stamp(key)
            if stamp is None and is_a_pattern(key):
                return self._listing(key)
            if stamp is None or stamp[1] > _LARGEST_HASHED:
                return MISSING if stamp is None else str((stamp[1], stamp[0], *stamp[2:]))
            raw = _with_its_log(path) if len(stamp) > 2 else path.read_bytes()
        except (OSError, sqlite3.Error):
            return MISSING
        raw = logic.of_module(raw) if key.endswith(".py") else raw
        return hashlib.blake2b(raw, digest_size=16).hexdigest()


def is_a_pattern(key: str) -> bool:
    return any(mark in key for mark in "*?[")


def _with_its_log(database: Path) -> bytes:
    """As the file will be once SQLite has moved the log into it."""
    with contextlib.closing(sqlite3.connect(connection.uri(database, "ro"), uri=True)) as opened:
        return opened.serialize()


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
