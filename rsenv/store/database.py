"""A SQLite file of finished replications. docs/reference/store.md gives the format."""

from __future__ import annotations

import contextlib
import json
import os
import random
import re
import sqlite3
import threading
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from rsenv.analysis.samples import Phase
from rsenv.errors import Error, InputError, RunError
from rsenv.store import connection
from rsenv.workers.outputs import Outputs, with_numbers

FORMAT = 1
APPLICATION = 0x5253454E  # "RSEN"
FOLLOW_UP = "follow-up: "  # starts the description of a run of altered systems
_FLUSH = 0.25  # seconds between writes
_ADDRESS = re.compile(r"seed=(\d+) stage=(\d+) crn=(True|False) replication=(\d+)( sizes=fixed)?")
_FIXED_SIZES = ("STTB(", "DSTTB(", "DivideAndConquer(", *(f"Estimate(n={d}" for d in range(1, 10)))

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
# A store without these tables is whole. They are added when it is next written.
_ADDITIONS = (
    """CREATE TABLE IF NOT EXISTS logic (
        system INTEGER PRIMARY KEY, code TEXT NOT NULL, data TEXT NOT NULL)""",
    """CREATE TABLE IF NOT EXISTS parts (
        survey TEXT PRIMARY KEY, digests TEXT NOT NULL,
        left_as TEXT NOT NULL DEFAULT '{}', running TEXT NOT NULL DEFAULT '[]')""",
    """CREATE TABLE IF NOT EXISTS inputs (
        system INTEGER NOT NULL, path TEXT NOT NULL, digest TEXT NOT NULL,
        PRIMARY KEY (system, path, digest)) WITHOUT ROWID""",
)
_FILLED = "EXISTS (SELECT 1 FROM replications WHERE system = systems.id)"


class Version(NamedTuple):
    """One system, as its model and parameters were at some time."""

    name: str
    params: str
    plain: str  # a digest of the parameters that are plain values
    surveys: str  # JSON: the digest of the model's survey, and of each other parameter's


class StoredVersion(NamedTuple):
    """An earlier release has digests of its own in the four columns after the id."""

    id: int
    plain: str
    surveys: str
    logic: str
    logic_data: str
    last_run: int
    retired: bool
    inputs: list[tuple[str, str]]  # each file that it read, and its digest then


class Parts(NamedTuple):
    """A survey's digests, by label."""

    before: dict[str, str]
    left: dict[str, str | None]  # where a run has changed them; None for a part that has gone
    running: list[str]  # the parts that go on changing as the model runs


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
        self._seed, self._run, self._newest = "", 0, 0
        self._pending_inputs: list[tuple[int, str | bytes, str]] = []
        self._adopted = False
        self._offered: set[int] = set()  # the versions that this run has judged
        self._db = connection.connect(self.path, write=write)
        try:
            with self.transaction(InputError, "IMMEDIATE" if write else "DEFERRED"):
                self._vet_contents(write)
                for statement in _ADDITIONS if write else ():
                    self._db.execute(statement)
        except BaseException:
            self._db.close()
            raise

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
            raise connection.foreign(self.path)
        elif version != FORMAT:
            raise InputError(
                f"The store {self.path} has format {version}, which is newer than the {FORMAT} "
                "that this rsenv reads. Upgrade rsenv. The file is unchanged."
            )
        elif (verdict := self._db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise sqlite3.DatabaseError(verdict)

    @contextlib.contextmanager
    def transaction(self, kind: type[Error] = RunError, mode: str = "IMMEDIATE") -> Iterator[None]:
        with self._lock, connection.errors(self.path, kind), self._db:
            self._db.execute(f"BEGIN {mode}")
            yield

    def begin(self, seed: int | None, fallback: int, procedure: str) -> int:
        """Note a run, and give its seed: `seed`, or else the last run's, or else `fallback`."""
        with self.transaction(InputError):
            last = self._db.execute("SELECT seed FROM runs ORDER BY id DESC LIMIT 1").fetchone()
            self._seed = str(seed) if seed is not None else last[0] if last else str(fallback)
            cursor = self._db.execute(
                "INSERT INTO runs (seed, procedure) VALUES (?, ?)",
                (self._seed, procedure.encode(errors="backslashreplace").decode()),
            )
            self._run = cursor.lastrowid or 0
            self._newest = self._db.execute("SELECT max(id) FROM systems").fetchone()[0] or 0
        return int(self._seed)

    def _query(self, query: str, *values: Any) -> list[Any]:
        with self._lock, connection.errors(self.path, RunError):
            return self._db.execute(query, values).fetchall()

    def versions(self, names: Iterable[str]) -> list[StoredVersion]:
        """Those of a system that held replications before this run, the latest first."""
        query = (
            "SELECT id, systems.code, systems.data, coalesce(logic.code, ''), "
            "coalesce(logic.data, ''), last_run, retired FROM systems LEFT JOIN logic "
            f"ON logic.system = id WHERE name = ? AND id <= ? AND {_FILLED}"
        )
        inputs = "SELECT path, digest FROM inputs WHERE system = ?"
        found = [
            StoredVersion._make([*row, [(_decoded(p), d) for p, d in self._query(inputs, row[0])]])
            for name in (names if self._newest else ())
            for row in self._query(query, _text(name), self._newest)
        ]
        self._offered.update(version.id for version in found)
        return sorted(found, key=lambda version: (version.retired, -version.last_run, -version.id))

    def sample(self, system: int, size: int) -> list[tuple[Address, Outputs]]:
        """A few replications, of this run's seed if there are any. Each run gets others."""
        for where, values in (("AND seed = ?", (system, self._seed)), ("", (system,))):
            rows = f"FROM replications WHERE system = ? {where}"
            if count := self._query(f"SELECT count(*) {rows}", *values)[0][0]:
                break
        places = random.Random(self._run).sample(range(count), min(size, count))
        query = f"SELECT seed, stage, crn, replication, outputs {rows} LIMIT 1 OFFSET ?"
        with connection.errors(self.path, RunError):
            return [
                (Address(int(seed), stage, bool(crn), number, False), json.loads(outputs))
                for place in places
                for seed, stage, crn, number, outputs in self._query(query, *values, place)
            ]

    def adopt(self, version: Version, row: int | None, *, alone: bool = False) -> int:
        """Make `row`, or a new one, this run's version of a system. Call it in a transaction.

        With `alone`, equal digests do not show that another run has the same system.
        """
        self._adopted, name = True, _text(version.name)
        if row is None and not alone:  # a run that shares the store may have made one meanwhile
            query = f"SELECT id, {_FILLED} FROM systems WHERE name = ? AND code = ? AND data = ?"
            twins = self._query(query, name, version.plain, version.surveys)
            row, filled = next((twin for twin in twins if twin[0] not in self._offered), (None, 1))
            if not filled:
                self._db.execute("DELETE FROM inputs WHERE system = ?", (row,))
        if row is None:
            row = self._db.execute(
                "INSERT INTO systems (name, params, code, data, last_run) VALUES (?, ?, '', '', 0)",
                (name, version.params),
            ).lastrowid
        self._db.execute(
            "UPDATE systems SET name = ?, code = ?, data = ?, last_run = ?, retired = 0 "
            "WHERE id = ?",
            (name, version.plain, version.surveys, self._run, row),
        )
        self._db.execute("DELETE FROM logic WHERE system = ?", (row,))
        return row or 0

    def add_parts(self, survey: str, digests: Mapping[str, str]) -> None:
        """Call it in a transaction."""
        statement = "INSERT OR IGNORE INTO parts (survey, digests) VALUES (?, ?)"
        self._db.execute(statement, (survey, json.dumps(digests)))

    def parts(self, survey: str) -> Parts:
        rows = self._query("SELECT digests, left_as, running FROM parts WHERE survey = ?", survey)
        with connection.errors(self.path, RunError):
            return Parts(*map(json.loads, rows[0])) if rows else Parts({}, {}, [])

    def add_state(self, survey: str, left: Mapping[str, str | None], running: set[str]) -> None:
        with self.transaction():
            old = self.parts(survey)
            values = json.dumps({**old.left, **left}), json.dumps(sorted({*old.running, *running}))
            statement = "UPDATE parts SET left_as = ?, running = ? WHERE survey = ?"
            self._db.execute(statement, (*values, survey))

    def merge(self, source: int, target: int, without: set[str], *, move: bool) -> None:
        """Give `target` the replications that only `source` has. Call it in a transaction."""
        query = "SELECT seed, stage, crn, replication, outputs FROM replications WHERE system = ?"
        rows: list[Any] = [(target, *row) for row in self._query(query, source)]
        for place, (*address, outputs) in enumerate(rows if without else ()):
            kept = {k: v for k, v in json.loads(outputs).items() if k not in without}
            rows[place] = (*address, json.dumps(kept))
        self._db.executemany("INSERT OR IGNORE INTO replications VALUES (?, ?, ?, ?, ?, ?)", rows)
        if move:  # only those that now stand in both, to the letter
            same = "seed = ?3 AND stage = ?4 AND crn = ?5 AND replication = ?6"
            self._db.executemany(
                f"DELETE FROM replications WHERE system = ?1 AND {same} AND outputs = "
                f"(SELECT outputs FROM replications WHERE system = ?2 AND {same})",
                [(source, *row[:-1]) for row in rows],
            )

    def discard(self, replications: Iterable[tuple[int, Phase, int]]) -> None:
        """Take back some that this run has saved."""
        self.flush()
        with self.transaction():
            self._db.executemany(
                "DELETE FROM replications "
                "WHERE system = ? AND seed = ? AND stage = ? AND crn = ? AND replication = ?",
                [(row, self._seed, p.index + 1, p.crn, n + 1) for row, p, n in replications],
            )

    def add_input(self, systems: Iterable[int], path: str, digest: str) -> None:
        """Queue a file that systems read. It lands no later than their next replications."""
        with self._lock:
            self._pending_inputs += [(system, _text(path), digest) for system in systems]

    def forget_inputs(self, paths: Iterable[str]) -> None:
        """These turn out to be files that this run's models write."""
        self.flush()
        with self.transaction():
            self._db.executemany(
                "DELETE FROM inputs WHERE path = ? AND system IN "
                "(SELECT id FROM systems WHERE last_run = ?)",
                [(_text(path), self._run) for path in paths],
            )

    def spoil_input(self, path: str, digest: str) -> bool:
        """Give this run's readers of a file a second digest, so that no file matches them both."""
        self.flush()
        with self.transaction():
            cursor = self._db.execute(
                "INSERT OR IGNORE INTO inputs SELECT system, path, ? FROM inputs WHERE path = ? "
                "AND system IN (SELECT id FROM systems WHERE last_run = ?)",
                (digest, _text(path), self._run),
            )
        return cursor.rowcount > 0

    def load(self, system: int, phase: Phase) -> dict[int, Outputs]:
        """What is stored for this run's seed, by replication number from 0."""
        rows = self._query(
            "SELECT replication - 1, outputs FROM replications "
            "WHERE system = ? AND seed = ? AND stage = ? AND crn = ?",
            *(system, self._seed, phase.index + 1, phase.crn),
        )
        with connection.errors(self.path, RunError):
            outputs = json.loads(f"[{','.join(text for _, text in rows)}]")
        return dict(zip((number for number, _ in rows), outputs, strict=True))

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
            if rows or self._pending_inputs:
                with self.transaction():
                    inputs = "INSERT OR IGNORE INTO inputs VALUES (?, ?, ?)"
                    self._db.executemany(inputs, self._pending_inputs)
                    self._insert(rows)
                self._pending_inputs.clear()
                del self._pending[: len(rows)]

    def _insert(self, rows: list[tuple[Any, ...]]) -> None:
        # Each statement waits its turn for the interpreter lock, so there are few and long ones.
        most = min(5000, self._db.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER) // 6)
        for first in range(0, len(rows), most):
            part = rows[first : first + most]
            marks = ",".join(["(?,?,?,?,?,?)"] * len(part))
            self._db.execute(
                f"INSERT OR REPLACE INTO replications VALUES {marks}",
                [cell for row in part for cell in row],
            )

    def rows(self) -> Iterator[Row]:
        """Every replication. Those of each name's last version in use are `current`.

        A follow-up's are not, as they must not be compared with the scenario's own.
        """
        with self._lock, connection.errors(self.path, InputError):
            systems = self._db.execute(
                f"SELECT id, name, params, last_run FROM systems WHERE {_FILLED} "
                "ORDER BY NOT retired, last_run, id"
            ).fetchall()
            runs = self._db.execute("SELECT id, seed, procedure FROM runs").fetchall()
            follow_ups = {run for run, _, procedure in runs if procedure.startswith(FOLLOW_UP)}
            latest = {name: row for row, name, _, run in systems if run not in follow_ups}
            fixed = (*_FIXED_SIZES, FOLLOW_UP)
            adaptive = {seed for _, seed, procedure in runs if not procedure.startswith(fixed)}
            for row, name, params, _ in sorted(systems):
                for seed, stage, crn, number, outputs in self._db.execute(
                    "SELECT seed, stage, crn, replication, outputs FROM replications "
                    "WHERE system = ? ORDER BY seed, stage, crn, replication",
                    (row,),
                ):
                    address = Address(int(seed), stage, bool(crn), number, seed not in adaptive)
                    numbers = with_numbers(json.loads(outputs))
                    yield Row(_decoded(name), params, latest.get(name) == row, address, numbers)

    def close(self) -> None:
        self._stop.set()
        if self._writer:
            self._writer.join()
        with contextlib.closing(self._db):
            self.flush()
            if self._run and not self._adopted:  # it failed before it had anything to keep
                with self.transaction():
                    self._db.execute("DELETE FROM runs WHERE id = ?", (self._run,))


def _text(name: str) -> str | bytes:
    """SQLite's text must be valid Unicode, which a file's name, and so a system's, need not be."""
    try:
        return name.encode().decode()
    except UnicodeError:
        return name.encode(errors="surrogatepass")


def _decoded(name: str | bytes) -> str:
    return name if isinstance(name, str) else name.decode(errors="surrogatepass")
