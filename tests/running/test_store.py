"""The store reuses what applies, never what is stale, and harms no file."""

import concurrent.futures
import csv
import json
import sqlite3
import sys
from contextlib import closing
from pathlib import Path, PurePosixPath, PureWindowsPath

import pytest
from support import cli, posix_only, python, write

import rsenv
from rsenv.identity.survey import survey
from rsenv.store import connection

SCRIPT = """
    import rsenv

    LEVEL, TABLE = 0, [0]

    def helper():
        return 0

    def model(rng, x, extra=0):
        with open("calls", "a") as calls:
            calls.write(".")
        with open("input") as data:
            return LEVEL + TABLE[0] + helper() + float(data.read()) + x + extra + rng.normal()

    systems = [rsenv.System(model, {"x": 1}, "a"), rsenv.System(model, {"x": 2}, "b")]
    scenario = rsenv.Scenario(systems, rsenv.STTB(n=10), maximize=True)
"""


def run(procedure=None, names=("a", "b"), **options):
    def model(rng, x):
        with open("calls", "a") as calls:
            calls.write(".")
        return rng.normal(x / 4, 1, 3)[x]

    Path("calls").write_text("")
    systems = [rsenv.System(model, {"x": x}, name) for x, name in enumerate(names)]
    scenario = rsenv.Scenario(systems, procedure or rsenv.KN(delta=0.5), maximize=True)
    return scenario.run(**{"store": "runs.db", "checks": False} | options)


def calls():
    return len(Path("calls").read_text())


@pytest.mark.parametrize(
    "name, digest",
    {
        "inventory": "3ae7bee831f8b310e7a8675fae9d0826",
        "clinic": "ce6dfa387b0288cbbc8c177f3b06c1c6",
        "mmc": "0af4870e6cf2f2b9d7032757802517c9",
        "flow_line": "fb44eb4d39b556f0ee99ac59cf14394d",
    }.items(),
)
def test_the_ready_models_do_what_they_did_when_stores_were_made_of_them(name, digest):
    """Their docstrings may change. If their logic does, take them out of store/released.py."""
    assert survey(getattr(rsenv.models, name), is_model=True).digest == digest


def test_the_same_call_simulates_nothing():
    first = run()
    again = run(max_replications=first.replications)
    assert (again.seed, again.means, calls()) == (first.seed, first.means, 0)
    assert run(seed=first.seed + 1).simulated == calls()


@pytest.mark.parametrize("second", [rsenv.KN(delta=0.1), rsenv.Champion(delta=0.1)])
def test_a_tighter_delta_or_another_procedure_reuses_what_applies(second):
    first = run(seed=1)
    reusing = run(second)
    assert calls() == reusing.simulated - first.simulated > 0
    assert reusing.means == run(second, seed=1, store=None).means


@pytest.mark.slow
@pytest.mark.parametrize(
    "old, new",
    [
        ("+ x +", "+ x + 100 +"),
        ("LEVEL, TABLE = 0", "LEVEL, TABLE = 100"),
        ("return 0", "return 100"),
        ("extra=0", "extra=100"),
        ('{"x": 2}', '{"x": 102}'),
        ("0, [0]", "0, [100]"),
        ("the input file", ""),
    ],
)
def test_a_changed_model_is_run_afresh(old, new):
    def answer(text):
        names = {"__name__": "script"}
        exec("if True:" + text, names)
        return names["scenario"].run(seed=1, store="runs.db")

    write("input", "0")
    before = answer(SCRIPT)
    write("input", "0" if new else "100")
    after = answer(SCRIPT.replace(old, new))
    assert after.means["b"] == pytest.approx(before.means["b"] + 100)
    assert any("were not reused" in warning for warning in after.warnings)


@pytest.mark.slow
def test_comments_and_new_processes_are_no_change():
    write("input", "0")
    cli("run", write("s.py", SCRIPT), "--store", "runs.db")
    write("calls", "")
    again = cli(
        "run", write("s.py", "# A note.\nif True:" + SCRIPT), "--store", "runs.db", "--json"
    )
    assert calls() <= 4 and not any("reused" in w for w in json.loads(again.stdout)["warnings"])


def test_export_and_recorded_read_it():
    result = run(rsenv.STTB(n=5), names=("=1+1", "b'); DROP TABLE runs; --"))
    assert rsenv.export_store("runs.db", "runs.csv") == 10
    with open("runs.csv", encoding="utf-8-sig") as file:
        assert {row["system"] for row in csv.DictReader(file)} == {"'=1+1", *list(result.means)[1:]}
    for source in ("runs.db", "runs.csv"):
        again = rsenv.Scenario(rsenv.recorded(source), rsenv.STTB(), maximize="value").run()
        assert list(again.means.values()) == pytest.approx(list(result.means.values()))
        assert list(again.counts.values()) == [5, 5]


def test_normal_systems_can_be_stored_and_read():
    scenario = rsenv.Scenario(rsenv.normal([0, 1], 1), rsenv.KN(delta=0.5), maximize=True)
    first, again = scenario.run(store="runs.db"), scenario.run(store="runs.db")
    assert first.means == again.means
    assert rsenv.export_store("runs.db", "runs.csv") == first.replications


def execute(statement):
    with closing(sqlite3.connect("runs.db")) as db, db:
        return db.execute(statement).fetchall()


def damage():
    raw = Path("runs.db").read_bytes()
    Path("runs.db").write_bytes(raw[:4096] + b"\xff" * (len(raw) - 4096))


@pytest.mark.parametrize(
    "spoil, message",
    [
        (lambda: Path("runs.db").write_text("my notes"), "not an rsenv store"),
        (lambda: execute("PRAGMA application_id = 7"), "not an rsenv store"),
        (lambda: execute("PRAGMA user_version = 2"), "newer"),
        (damage, "damaged"),
        (lambda: Path("runs.db").write_bytes(Path("runs.db").read_bytes()[:5000]), "damaged"),
        (lambda: Path("runs.db").chmod(0o444), "read-only"),
    ],
)
def test_an_unusable_store_is_refused_and_left_as_it_was(spoil, message):
    run()
    spoil()
    before = Path("runs.db").read_bytes()
    with pytest.raises(rsenv.InputError, match=message):
        run()
    assert Path("runs.db").read_bytes() == before and calls() == 0


@pytest.mark.slow
@posix_only
def test_a_full_disk_is_reported_and_loses_nothing():
    first = run(rsenv.STTB(n=5), seed=1)
    script = """
        import os, resource, signal, rsenv
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (os.path.getsize("runs.db"),) * 2)
        systems = rsenv.grid(lambda rng, x: rng.normal(), x=[1, 2])
        rsenv.Scenario(systems, rsenv.STTB(n=3000), maximize=True).run(store="runs.db")
    """
    assert "the disk is full" in python("-B", write("s.py", script)).stderr
    assert run(rsenv.STTB(n=5), seed=1).means == first.means and calls() == 0


@pytest.mark.slow
def test_two_runs_share_a_store_safely():
    write("input", "0")
    command = ("run", write("s.py", SCRIPT.replace("n=10", "n=2000")), "--store", "runs.db")
    with concurrent.futures.ThreadPoolExecutor() as pool:
        both = list(pool.map(lambda _: cli(*command, "--json"), range(2)))
    first, second = (json.loads(done.stdout)["means"] for done in both)
    assert first == second and execute("SELECT count(*) FROM replications") == [(4000,)]


def restore(dump):
    with closing(sqlite3.connect("runs.db")) as db:
        db.executescript((Path(__file__).parent / dump).read_text())


RELEASED = """
    import rsenv

    class Costs:
        wage = 2.0

    TABLE = [0.5]

    def model(rng, x):
        "One day."
        with open("calls", "a") as calls:
            calls.write(".")
        return x * Costs.wage + TABLE[0] + (rng.bit_generator.random_raw() >> 40) / 2**24

    scenario = rsenv.Scenario(rsenv.grid(model, x=[1, 2]), rsenv.STTB(n=6), maximize=True)
"""


@pytest.mark.slow
@pytest.mark.parametrize("retired", [False, True])
def test_a_released_store_resumes_without_simulating_again(retired):
    """The first release made the dump from RELEASED, on Python 3.11."""
    restore("store_released.sql")
    if retired:  # as one failed resume left it
        execute("UPDATE systems SET retired = 1")
        columns = "name, params, code, data, last_run"
        execute(f"INSERT INTO systems ({columns}) SELECT {columns} + 1 FROM systems")
    assert rsenv.export_store("runs.db", "runs.csv") == 12
    # Its digests are of compiled code, which another Python cannot match.
    trust = ["--trust-store"] * (sys.version_info[:2] != (3, 11))
    done = cli("run", write("s.py", RELEASED), "--store", "runs.db", *trust)
    assert "12 from the store" in done.stdout and "reused" not in done.stderr
    assert calls() <= (8 if trust else 4)
    edited = cli("run", write("s.py", RELEASED.replace("One day", "A day")), "--store", "runs.db")
    assert "12 from the store" in edited.stdout


TIMED = """
    import rsenv


    def shop(env, record, streams, servers):
        with open("calls", "a") as log:
            log.write(".")
        while True:
            yield env.timeout(streams["arrivals"].exponential(1))
            record("wait", streams["wait"].normal(0, 1 / servers))
            record.level("queue", streams["queue"].integers(5))
            if streams["kind"].random() < 0.05:
                record("urgent", 1.5)


    systems = rsenv.grid(rsenv.timed(shop, until=30.5, warm_up=3.3), servers=[1, 2])
    scenario = rsenv.Scenario(systems, rsenv.STTB(n=6), minimize="wait")
"""


@pytest.mark.slow
def test_a_released_store_of_a_timed_model_resumes_and_a_ratio_runs_it_again():
    """The second release made the dump from TIMED. It kept no counts of observations."""
    restore("store_timed.sql")
    done = cli("run", write("s.py", TIMED), "--store", "runs.db")
    assert "12 from the store" in done.stdout and "reused" not in done.stderr and calls() <= 4
    priced = TIMED.replace('minimize="wait"', 'derive={"c": lambda queue: -queue}, minimize="c"')
    assert "12 from the store" in cli("run", write("s.py", priced), "--store", "runs.db").stdout
    ratio = TIMED.replace(
        'STTB(n=6), minimize="wait"', 'Estimate(n=6), minimize=rsenv.Ratio("wait")'
    )
    resumed, fresh = (
        json.loads(cli("run", write("s.py", ratio), "--json", *flags).stdout)["means"]
        for flags in (["--store", "runs.db"], ["--seed", 1])
    )
    assert resumed == fresh


RICHER = """
    import dataclasses
    import numpy as np
    import rsenv

    @dataclasses.dataclass
    class Rates:
        wage: float

    TABLE = {"days": np.arange(3.0)}

    def model(rng, x, rates, policy):
        with open("bonus.txt") as file:
            bonus = float(file.read())
        noise = (rng.bit_generator.random_raw() >> 40) / 2**24
        return {"cost": policy(x) * rates.wage + TABLE["days"].sum() + bonus + noise}

    def twice(x):
        return 2 * x

    given = {"rates": Rates(2.0), "policy": twice}
    own = [rsenv.System(model, {"x": x, **given}, f"own {x}") for x in (1, 2)]
    ready = [rsenv.System(rsenv.models.inventory, {"s": 20, "S": 55}, "ready")]
    scenario = rsenv.Scenario(own + ready, rsenv.STTB(n=3), minimize="cost")
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the dumps have digests of bytecode")
@pytest.mark.parametrize("release", ["0c34ae1", "b5d8465"])
def test_a_released_store_resumes_and_then_has_todays_digests(release):
    """Each release made its dump from RICHER. Theirs were blind to TABLE, and today's are not."""
    restore(f"store_{release}.sql")
    Path("bonus.txt").write_bytes(b"1\n")
    for script, reused in ((RICHER, 9), (RICHER, 9), (RICHER.replace("arange(3.0)", "ones(3)"), 3)):
        done = cli("run", write("s.py", script), "--store", "runs.db", "--no-checks")
        assert f"({reused} from the store)" in " ".join(done.stdout.split())
        assert ("TABLE.days has changed" in " ".join(done.stderr.split())) == (reused < 9)
    assert execute("SELECT count(*) FROM replications") == [(15,)]


def test_old_sqlite_binds_few_variables(monkeypatch):
    connect = sqlite3.connect

    def old(*given, **named):
        db = connect(*given, **named)
        db.setlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER, 999)
        return db

    monkeypatch.setattr(sqlite3, "connect", old)
    run(rsenv.STTB(n=1000))
    assert rsenv.export_store("runs.db", "runs.csv") == 2000


@pytest.mark.parametrize(
    "path, expected",
    [
        (PureWindowsPath(r"\\host\share\a b.db"), "file:////host/share/a%20b.db"),
        (PureWindowsPath(r"C:\runs?.db"), "file:///C:/runs%3F.db"),
        (PurePosixPath("/data/50%#.db"), "file:///data/50%25%23.db"),
    ],
)
def test_paths_as_sqlite_takes_them(path, expected):
    assert connection.uri(path, "rw") == f"{expected}?mode=rw"


@posix_only
def test_a_path_that_starts_like_a_network_share_works():
    assert run(store=f"/{Path.cwd()}/runs.db").finished and Path("runs.db").exists()


def test_a_file_system_without_locks_is_named():
    error = sqlite3.OperationalError("disk I/O error")
    error.sqlite_errorname = "SQLITE_IOERR_LOCK"
    with (
        pytest.raises(rsenv.InputError, match="without locks"),
        connection.errors(Path("runs.db"), rsenv.InputError),
    ):
        raise error


def test_reading_a_store_keeps_this_processs_locks_on_it():
    run()
    take = "import sqlite3; sqlite3.connect('runs.db', timeout=0).execute('BEGIN IMMEDIATE')"
    with closing(sqlite3.connect("runs.db", isolation_level=None)) as db:
        db.execute("BEGIN IMMEDIATE")
        rsenv.recorded("runs.db")
        assert "locked" in python("-c", take).stderr


def test_a_store_of_format_1_opens_whole():
    """The dump was made by the first release. It also pins how seeds are derived."""
    restore("store_format_1.sql")
    stored = rsenv.Scenario(rsenv.recorded("runs.db"), rsenv.STTB(), maximize="seed").run()
    assert stored.counts == {"x=1": 3, "x=2": 3}

    def model(seed, rng, streams, x):
        bits = (source.bit_generator.random_raw() >> 40 for source in (rng, streams["a"]))
        return dict(zip(("seed", "rng", "streams"), (seed, *bits), strict=True))

    for output in ("seed", "rng", "streams"):
        then, now = (
            rsenv.Scenario(systems, rsenv.STTB(n=3), maximize=output, crn=False).run(seed=1).means
            for systems in (rsenv.recorded("runs.db"), rsenv.grid(model, x=[1, 2]))
        )
        assert then == now
