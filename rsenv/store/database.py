"""A SQLite file of finished replications. docs/long-runs.md gives the format."""

from __future__ import annotations

import contextlib
import json
import os
import re
import sqlite3
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from rsenv.engine.source import Phase
from rsenv.errors import Error, InputError, RunError
from rsenv.workers.replication import Outputs

FORMAT = 1
APPLICATION = 0x5253454E  # "RSEN"
MAGIC = b"SQLite format 3\0"
_FLUSH = 0.25  # seconds between writes
_ADDRESS = re.compile(r"seed=(\d+) stage=(\d+) crn=(True|False) replication=(\d+)( sizes=fixed)?")
_FIXED_SIZES = ("STTB(", "DSTTB(", "DivideAndConquer(")

_SCHEMA = (
    "CREATE TABLE runs (id INTEGER PRIMARY KEY, seed TEXT NOT NULL, procedure TEXT NOT NULL)",
    """CREATE TABLE systems (
        id INTEGER PRIMARY KEY, name TEXT NOT NULL, params TEXT NOT NULL,
        code TEXT NOT NULL, data TEXT NOT NULL, last_run INTEGER NOT NULL,
        retired INTEGER NOT NULL DEFAULT 0)""",
    "CREATE INDEX systems_by_name ON systems (name)",
    """CREATE TABLE replications (
        system INTEGER NOT NULL, seed TEXT NOT NULL, stage INTEGER NOT NULL, crn INTEGER NOT NULL,
        replication INTEGER NOT NULL, outputs TEXT NOT NULL,
        PRIMARY KEY (system, seed, stage, crn, replication)) WITHOUT ROWID""",
    f"PRAGMA application_id = {APPLICATION}",
    f"PRAGMA user_version = {FORMAT}",
)


class Version(NamedTuple):
    """One system, as its model and parameters were at some time."""

    name: str
    params: str
    code: str
    data: str


class Match(NamedTuple):
    id: int
    status: str  # new, same, changed (a new id), or doubtful (the same code on other data)


class Address(NamedTuple):
    """Where a replication came from."""

    seed: int
    stage: int
    crn: bool
    replication: int
    fixed: bool  # whether every run with this seed chose its sample sizes in advance

    @property
    def sequence(self) -> tuple[int, int, bool]:
        return self.seed, self.stage, self.crn

    @property
    def label(self) -> str:
        """The same for replications on the same random numbers, and in their order."""
        return json.dumps([*self.sequence, f"{self.replication:09}"])

    def __str__(self) -> str:
        text = f"seed={self.seed} stage={self.stage} crn={self.crn} replication={self.replication}"
        return text + " sizes=fixed" * self.fixed

    @classmethod
    def parse(cls, text: str) -> Address | None:
        found = _ADDRESS.fullmatch(text)
        if not found:
            return None
        seed, stage, crn, number, fixed = found.groups()
        return cls(int(seed), int(stage), crn == "True", int(number), bool(fixed))


class Row(NamedTuple):
    system: str
    params: str
    current: bool
    address: Address
    outputs: Outputs


class Store:
    def __init__(self, path: str | os.PathLike[str], *, write: bool = True) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise InputError(f"store must be the path of a file, not {path!r}.")
        self.path = Path(path).expanduser()
        self._pending: list[tuple[int, str, int, bool, int, Outputs]] = []
        self._lock, self._stop = threading.RLock(), threading.Event()
        self._writer: threading.Thread | None = None
        self._fault: Error | None = None
        self._seed, self._run = "", 0
        self._vet_file(write)
        with self._errors(InputError):
            self._db = sqlite3.connect(
                f"{self.path.absolute().as_uri()}?mode={'rwc' if write else 'rw'}",
                uri=True,
                timeout=60,
                isolation_level=None,
                check_same_thread=False,
            )
        try:
            with self._transaction(InputError, "IMMEDIATE" if write else "DEFERRED"):
                self._vet_contents(write)
        except BaseException:
            self._db.close()
            raise

    def _vet_file(self, write: bool) -> None:
        path = self.path
        if path.is_dir() or not path.parent.is_dir() or not (write or path.exists()):
            raise InputError(f"The store {path} is not a file in a folder that exists.")
        if not path.exists():
            return
        with self._errors(InputError), path.open("rb") as file:
            if file.read(len(MAGIC)) not in (MAGIC, b""):
                raise self._foreign()
        if write and not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
            raise InputError(f"The store {path} is read-only. Make it writable, or use a copy.")

    def _vet_contents(self, write: bool) -> None:
        application, version, tables = (
            self._db.execute(query).fetchone()[0]
            for query in (
                "PRAGMA application_id",
                "PRAGMA user_version",
                "SELECT count(*) FROM sqlite_master",
            )
        )
        if write and (application, version, tables) == (0, 0, 0):
            for statement in _SCHEMA:
                self._db.execute(statement)
        elif application != APPLICATION:
            raise self._foreign()
        elif version != FORMAT:
            raise InputError(
                f"The store {self.path} has format {version}, which is newer than the {FORMAT} "
                "that this rsenv reads. Upgrade rsenv. The file is unchanged."
            )
        elif (verdict := self._db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise sqlite3.DatabaseError(verdict)

    def _foreign(self) -> InputError:
        return InputError(f"{self.path} is not an rsenv store, and is unchanged. Use another path.")

    @contextlib.contextmanager
    def _errors(self, kind: type[Error]) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, json.JSONDecodeError) as error:
            code = getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_")
            if code.startswith(("FULL", "IOERR")):
                kind = RunError
                cause = "cannot be written: the disk is full or failing. Free some space"
            elif code.startswith(("BUSY", "LOCKED")):
                cause = "is locked by another program. Close that"
            elif isinstance(error, OSError) or code.startswith(("READONLY", "CANTOPEN")):
                cause = "is read-only or cannot be opened. Check its permissions and its folder's"
            else:
                cause = "is damaged. Restore it from a backup or use another path"
            raise kind(
                f"The store {self.path} {cause}, and run again ({error}). What it held is kept."
            ) from error

    @contextlib.contextmanager
    def _transaction(self, kind: type[Error] = RunError, mode: str = "IMMEDIATE") -> Iterator[None]:
        with self._lock, self._errors(kind), self._db:
            self._db.execute(f"BEGIN {mode}")
            yield

    def begin(self, seed: int | None, fallback: int, procedure: str) -> int:
        """Note a run, and give its seed: `seed`, or else the last run's, or else `fallback`."""
        with self._transaction(InputError):
            last = self._db.execute("SELECT seed FROM runs ORDER BY id DESC LIMIT 1").fetchone()
            self._seed = str(seed) if seed is not None else last[0] if last else str(fallback)
            cursor = self._db.execute(
                "INSERT INTO runs (seed, procedure) VALUES (?, ?)", (self._seed, procedure)
            )
            self._run = cursor.lastrowid or 0
        return int(self._seed)

    def match(self, versions: Iterable[Version]) -> list[Match]:
        with self._transaction():
            return [self._match(version) for version in versions]

    def _match(self, version: Version) -> Match:
        rows = self._db.execute(
            "SELECT id, code, data FROM systems WHERE name = ? AND NOT retired", (version.name,)
        ).fetchall()
        for row, code, data in rows:
            if code == version.code:
                self._db.execute("UPDATE systems SET last_run = ? WHERE id = ?", (self._run, row))
                return Match(row, "same" if version.data in data.split() else "doubtful")
        cursor = self._db.execute(
            "INSERT INTO systems (name, params, code, data, last_run) VALUES (?, ?, ?, ?, ?)",
            (*version, self._run),
        )
        return Match(cursor.lastrowid or 0, "changed" if rows else "new")

    def remember(self, states: Iterable[tuple[str, int]]) -> None:
        """Note the data digest that a run left each system with, beside the one it began with."""
        with self._transaction():
            self._db.executemany(
                "UPDATE systems SET data = substr(data, 1, 32) || ' ' || ? WHERE id = ?", states
            )

    def retire(self, systems: Iterable[int]) -> None:
        """Keep these systems' replications, and never reuse them."""
        with self._transaction():
            self._db.executemany(
                "UPDATE systems SET retired = 1 WHERE id = ?", [(row,) for row in systems]
            )

    def load(self, system: int, phase: Phase) -> dict[int, Outputs]:
        """What is stored for this run's seed, by replication number from 0."""
        with self._lock, self._errors(RunError):
            rows = self._db.execute(
                "SELECT replication, outputs FROM replications "
                "WHERE system = ? AND seed = ? AND stage = ? AND crn = ?",
                (system, self._seed, phase.index + 1, phase.crn),
            )
            return {number - 1: json.loads(outputs) for number, outputs in rows}

    def save(self, system: int, phase: Phase, replication: int, outputs: Outputs) -> None:
        """Queue a replication. A thread writes it, so it lands even while a long one runs."""
        if self._fault:
            raise self._fault
        row = (system, self._seed, phase.index + 1, phase.crn, replication + 1, outputs)
        self._pending.append(row)
        if self._writer is None:
            self._writer = threading.Thread(target=self._write, daemon=True)
            self._writer.start()
        elif len(self._pending) > 50_000:
            self.flush()

    def _write(self) -> None:
        try:
            while not self._stop.wait(_FLUSH):
                self.flush()
        except Error as error:
            self._fault = error

    def flush(self) -> None:
        with self._lock:
            rows = [(*row[:-1], json.dumps(row[-1])) for row in self._pending[:]]
            if rows:
                with self._transaction():
                    self._insert(rows)
                del self._pending[: len(rows)]

    def _insert(self, rows: list[tuple[Any, ...]]) -> None:
        # Each statement waits its turn for the interpreter lock, so there are few and long ones.
        for first in range(0, len(rows), 5000):
            part = rows[first : first + 5000]
            marks = ",".join(["(?,?,?,?,?,?)"] * len(part))
            self._db.execute(
                f"INSERT OR REPLACE INTO replications VALUES {marks}",
                [cell for row in part for cell in row],
            )

    def rows(self) -> Iterator[Row]:
        """Every replication. Those of each name's last version in use are `current`."""
        with self._lock, self._errors(InputError):
            systems = self._db.execute(
                "SELECT id, name, params FROM systems ORDER BY NOT retired, last_run, id"
            ).fetchall()
            latest = {name: row for row, name, _ in systems}
            runs = self._db.execute("SELECT seed, procedure FROM runs")
            adaptive = {seed for seed, procedure in runs if not procedure.startswith(_FIXED_SIZES)}
            for row, name, params in sorted(systems):
                for seed, stage, crn, number, outputs in self._db.execute(
                    "SELECT seed, stage, crn, replication, outputs FROM replications "
                    "WHERE system = ? ORDER BY seed, stage, crn, replication",
                    (row,),
                ):
                    address = Address(int(seed), stage, bool(crn), number, seed not in adaptive)
                    yield Row(name, params, latest[name] == row, address, json.loads(outputs))

    def close(self) -> None:
        self._stop.set()
        if self._writer:
            self._writer.join()
        with contextlib.closing(self._db):
            self.flush()
