"""After any change, a run with workers or a store answers as a plain one does, or refuses."""

import contextlib
import glob
import importlib
import json
import os
import runpy
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
import types
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kinds import KINDS, PLACES, PRELUDE
from support import cli, python, write

import rsenv
from rsenv.identity.survey import survey

SCRIPT = """
import plant, rsenv
from plant import *
given = {{}}
{setting}
def model(rng, x, **given):
    return x + rng.normal() + (loss(**given) if rng.random() < 0.3 else 0)
systems = [rsenv.System(model, {{"x": x, **given}}, f"x={{x}}") for x in (0, 1)]
scenario = rsenv.Scenario(systems, rsenv.STTB(n=12), minimize=True)
"""


def lay(kind, place, v):
    (make, read), (module, script) = KINDS[kind], PLACES[place]
    helpers = f"def make(v): return {make}\ndef read(it): return {read}\n"
    write("plant.py", PRELUDE + helpers + module.replace("START", "make(0)"))
    write("s.py", SCRIPT.format(setting=script.replace("VALUE", f"make({v})")))


@contextlib.contextmanager
def loaded():
    """As a new process would have it."""
    sys.modules.pop("plant", None)
    # A worker's bytecode would pass for that of an edit of the same size, within one second.
    shutil.rmtree("__pycache__", ignore_errors=True)
    importlib.invalidate_caches()
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(os.getcwd())
        patch.setattr(sys, "dont_write_bytecode", True)
        yield runpy.run_path("s.py")["scenario"]
    sys.modules.pop("plant", None)


def reused(result):
    return result._found.workings.reused


def with_a_store(kind, place):
    """With no repeats, so that the digests alone must see the change."""
    found = []
    for v in (0, 100, 0):
        lay(kind, place, v)
        with loaded() as scenario:
            result = scenario.run(seed=1, store="runs.db", checks=False)
            assert result.means == scenario.run(seed=1).means
        found.append((result.means["x=0"] > 5, reused(result)))
    assert found == [(False, 0), (True, 0), (False, 24)]


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_store_sees_a_change_in_every_kind_of_value(kind):
    with_a_store(kind, "a parameter")


@pytest.mark.parametrize("place", PLACES)
def test_a_store_sees_a_change_in_every_place(place):
    with_a_store("slots", place)


@pytest.fixture(scope="module")
def old_worker():
    """It outlives every edit, as a cluster's does."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        pool.submit(int).result()
        yield pool


@pytest.mark.slow
@given(kind=st.sampled_from(list(KINDS)), place=st.sampled_from(list(PLACES)))
def test_any_kind_in_any_place(kind, place, old_worker):
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        contextlib.chdir(folder),
    ):
        with_a_store(kind, place)
        lay(kind, place, 100)
        with loaded() as scenario:
            assert (
                scenario.run(seed=1, executor=old_worker, checks=False).means
                == scenario.run(seed=1).means
            )


@pytest.mark.slow
@pytest.mark.parametrize("place", PLACES)
def test_fresh_workers_get_a_change_in_every_place(place):
    lay("polars", place, 100)
    with loaded() as scenario:
        spread, plain = scenario.run(seed=1, timeout=99, checks=False), scenario.run(seed=1)
    assert spread.means == plain.means and plain.means["x=0"] > 5


DIGESTS = f"""{PRELUDE}
import json
from rsenv.identity.survey import survey
kinds, v = {KINDS!r}, 3
found = {{name: survey(eval(make)) for name, (make, _) in kinds.items()}}
print(json.dumps({{name: [own.digest, own.unseen] for name, own in found.items()}}))
"""


@pytest.mark.slow
def test_every_kind_has_the_same_digest_in_a_new_process():
    write("digests.py", DIGESTS)
    one, other = (
        json.loads(python("digests.py", env=os.environ | {"PYTHONHASHSEED": seed}).stdout)
        for seed in "12"
    )
    assert one == other and not any(unseen for _, unseen in one.values())


PINNED = """
import dataclasses, enum, functools, typing
import numpy as np
from rsenv.identity.survey import survey

@dataclasses.dataclass(order=True)
class Patient:
    need: float
    seen: list = dataclasses.field(default_factory=list)
    def __post_init__(self): self.need += 1
    @functools.cached_property
    def twice(self): return 2 * self.need

class Kind(enum.IntEnum):
    WALK_IN = 1

class Row(typing.NamedTuple):
    a: int = 2

TABLE = {"a": np.arange(3.0), "b": {"x", "y"}}

def model(rng, x=1):
    return Patient(x).twice + Kind.WALK_IN + Row().a + sum(n for n in TABLE["a"])

print(survey(model, is_model=True).digest)
"""


@pytest.mark.slow
def test_a_digest_is_the_one_that_stores_hold_on_every_python():
    assert python(write("pinned.py", PINNED)).stdout.strip() == "b891c44d73c568694fb6c8604485e1d1"


@pytest.mark.slow
def test_a_script_is_the_same_model_when_it_is_imported():
    write("pinned.py", PINNED)
    assert python("-c", "import pinned").stdout == python("pinned.py").stdout != ""


def run(model, procedure=None, **options):
    systems = rsenv.grid(model, x=[0, 1])
    scenario = rsenv.Scenario(systems, procedure or rsenv.STTB(n=6), minimize=True)
    return scenario.run(**{"seed": 1, "store": "runs.db"} | options)


def test_a_parameter_that_holds_itself_runs_and_is_saved():
    towns = {name: {} for name in "abc"}
    for roads in towns.values():
        roads.update(towns)
    systems = rsenv.grid(lambda rng, x, towns: 9 * x + rng.normal(), x=[0, 1], towns=[towns])
    result = rsenv.Scenario(systems, rsenv.KN(delta=1), minimize=True).run(seed=1, store="runs.db")
    result.save("answer.rsenv")
    assert result.params["towns"] is towns
    assert json.loads(rsenv.load("answer.rsenv").to_json())["params"] == {
        "x": 0,
        "towns": str(towns),
    }


def test_what_cannot_be_seen_is_reused_only_on_the_users_word():
    with contextlib.closing(sqlite3.connect(":memory:")) as db:

        def model(rng, x):
            return x + rng.normal() + db.execute("SELECT 1").fetchone()[0]

        assert "cannot see into db (a Connection)" in run(model).warnings[0]
        again = run(model)
        assert not reused(again) and "cannot see whether db (a Connection)" in again.warnings[0]
        assert reused(run(model, trust_store=True)) == 12


def test_locks_logs_and_the_global_generators_hide_nothing():
    lock, draw = threading.Lock(), np.random.normal
    with open("log", "w") as log:

        def model(x):
            with lock:
                print(x, file=log)
                return x + draw() * (1 + x)

        assert not run(model).warnings
        draw()
        assert reused(run(model)) == 12


def test_what_a_model_counts_is_no_change_and_hides_none():
    state = {"calls": 0, "loss": 0}

    def model(rng, x):
        state["calls"] += 1
        return x + rng.normal(size=2)[x] + state["loss"] * (rng.random() < 0.01)

    run(model)
    again = run(model)
    assert (reused(again), again.warnings) == (12, [])
    run(model, store=None)
    assert "state.calls, which the model alters" in run(model).warnings[0]
    state["loss"] = 100
    changed = run(model)
    assert not reused(changed) and "because state.loss has changed" in changed.warnings[0]


def test_nor_does_a_table_that_it_loads_once():
    cache = {"table": None}

    def model(rng, x):
        cache["table"] = cache["table"] or [0]
        return x + rng.normal() + cache["table"][0] * (rng.random() < 0.01)

    run(model)
    assert reused(run(model)) == 12
    cache["table"] = [100]
    assert not reused(run(model))


def test_a_cache_that_was_filled_before_the_run_counts():
    def model_after(text):
        space = {}
        exec(
            "import functools\n@functools.lru_cache\ndef load(): return open('rate').read()", space
        )
        write("rate", text)
        load = space["load"]
        load()
        return lambda x: load()

    assert survey(model_after("1")).digest == survey(model_after("1")).digest
    assert survey(model_after("1")).digest != survey(model_after("2")).digest


SHARED = """
import rsenv
from concurrent.futures import ThreadPoolExecutor
from config import SETTINGS, cost
import helper

def model(x):
    SETTINGS["x"] = x
    return cost()

if __name__ == "__main__":
    for own in (model, helper.model):
        scenario = rsenv.Scenario(rsenv.grid(own, x=[1, 2]), rsenv.Estimate(n=2))
        for options in ({}, {"workers": 2}, {"executor": ThreadPoolExecutor(1)}):
            print(*scenario.run(seed=1, checks=False, **options).means.values())
"""


@pytest.mark.slow
def test_two_names_for_one_object_stay_one_object_on_workers():
    write("config.py", "SETTINGS = {'x': 0}\ndef cost(): return 10 * SETTINGS['x']")
    write("helper.py", SHARED.partition("if __name__")[0].replace("import helper", ""))
    assert python(write("s.py", SHARED)).stdout.splitlines() == ["10.0 20.0"] * 6


@pytest.mark.slow
def test_an_old_worker_does_not_keep_a_cached_file(old_worker, tmp_path):
    reading = f"@functools.cache\ndef loss(): return float(open({str(tmp_path / 'rate')!r}).read())"
    write("plant.py", f"import functools\n{reading}")
    write("s.py", SCRIPT.format(setting=""))
    for rate in ("0", "100"):
        write(tmp_path / "rate", rate)
        with loaded() as scenario:
            spread = scenario.run(seed=1, executor=old_worker, checks=False)
            assert spread.means == scenario.run(seed=1).means


@pytest.mark.parametrize(
    ("look", "said"),
    [
        (lambda: os.path.exists("extra.txt"), "the file extra.txt has appeared"),
        (lambda: len(glob.glob("ex*")), "the list of files ex* has changed"),
        (lambda: len(list(Path().glob("ex*"))), "the list of files ex* has changed"),
    ],
)
def test_a_file_that_a_model_looks_for_counts_once_it_is_there(look, said):
    def model(rng, x):
        return x + rng.normal(size=2)[x] + look()

    run(model, checks=False)
    assert reused(run(model, checks=False)) == 12
    write("extra.txt", "")
    changed = run(model, checks=False)
    assert not reused(changed) and said in changed.warnings[0]


def test_a_store_that_a_check_finds_stale_is_set_aside(monkeypatch):
    from rsenv.store import reuse

    def model(rng, x):
        return x + rng.normal(size=2)[x] + float(os.getenv("LOSS", "0"))

    monkeypatch.setattr(reuse, "MOST_REPEATED", 0)  # as if its sample had missed the change
    before = run(model)
    monkeypatch.setenv("LOSS", "9")
    with pytest.raises(rsenv.RunError, match="gave other outputs when it was run again"):
        run(model)
    assert run(model).means["x=0"] == pytest.approx(before.means["x=0"] + 9)


def test_a_list_that_parameters_share_is_read_once(monkeypatch):
    from rsenv.identity.values import Values

    opened, read = [], Values._of_object
    monkeypatch.setattr(Values, "_of_object", lambda *given: opened.append(1) or read(*given))
    orders = [types.SimpleNamespace(size=size, rule=run) for size in range(300)]
    plans = [types.SimpleNamespace(orders=orders) for _ in range(20)]
    systems = [rsenv.System(lambda c: 1, {"c": own}, str(n)) for n, own in enumerate(plans)]
    rsenv.Scenario(systems, rsenv.STTB(n=2), minimize=True).run(seed=1, store="runs.db")
    assert 300 < len(opened) < 1200  # before the run, after its first replication, and at its end


def test_a_large_parameter_is_read_once_for_all_systems(monkeypatch):
    from rsenv.identity.values import Values

    sizes, read = [], Values._of_buffer
    monkeypatch.setattr(Values, "_of_buffer", lambda *given: sizes.append(1) or read(*given))
    table = np.zeros(300_000)
    systems = [rsenv.System(lambda x, c: x, {"x": x, "c": {"t": table}}, str(x)) for x in range(9)]
    rsenv.Scenario(systems, rsenv.STTB(n=2), minimize=True).run(seed=1, store="runs.db")
    assert len(sizes) == 1


@pytest.mark.slow
def test_it_goes_to_an_executors_worker_once(old_worker, monkeypatch):
    sent, submit = [], old_worker.submit
    monkeypatch.setattr(
        old_worker, "submit", lambda *given: sent.append(len(given[1].work)) or submit(*given)
    )
    systems = rsenv.grid(lambda x, t: time.sleep(0.03) or t[x], x=[0, 1], t=[np.arange(300_000.0)])
    result = rsenv.Scenario(systems, rsenv.STTB(n=4), minimize=True).run(
        seed=1, executor=old_worker
    )
    assert len(result.kept) == 1 and len(sent) > 3 and sum(size > 0 for size in sent) == 1


@pytest.mark.slow
def test_a_worker_that_joins_late_asks_for_it():
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=3) as pool:
        systems = rsenv.grid(
            lambda x, t: time.sleep(0.03) or t[x], x=[0, 1], t=[np.arange(30_000.0)]
        )
        scenario = rsenv.Scenario(systems, rsenv.STTB(n=3), minimize=True)
        assert scenario.run(seed=1, executor=pool, checks=False).replications == 6


def test_two_runs_that_differ_in_a_global_do_not_share_a_version():
    def model_with(cost):
        config = {"cost": cost}

        def model(rng, x):
            if cost == 0 and not Path("begun").exists():
                Path("begun").touch()
                run(model_with(100), checks=False)
            return x + config["cost"] + rng.normal()

        return model

    run(model_with(0), checks=False)
    with contextlib.closing(sqlite3.connect("runs.db")) as db:
        assert db.execute("SELECT count(*) FROM replications").fetchone() == (24,)


# Code that is edited under a run's feet

EDITED = """
import dataclasses
@dataclasses.dataclass
class Site:
    spare: int = {spare}
    def target(self): return {target}
def model(rng, x): return abs(x - Site().target()) + Site().spare + rng.normal(0, 0.1)
"""
ASKS = """
import plant, rsenv
scenario = rsenv.Scenario(rsenv.grid(plant.model, x=[1, 2, 3]), rsenv.STTB(n=3), minimize=True)
"""


@pytest.mark.slow
def test_dask_workers_run_the_code_as_it_is_now(dask_client):
    write("s.py", ASKS)
    for target, spare in ((1, 0), (3, 0), (2, 50)):
        write("plant.py", EDITED.format(target=target, spare=spare))
        with loaded() as scenario:
            there = scenario.run(seed=1, executor=dask_client, checks=False)
            assert there.best == f"x={target}" and there.means == scenario.run(seed=1).means


@pytest.mark.slow
def test_local_workers_run_the_code_that_was_imported_or_refuse():
    write("s.py", ASKS)
    write("plant.py", EDITED.format(target=1, spare=0))
    with loaded() as scenario:
        write("plant.py", EDITED.format(target=3, spare=0))
        assert scenario.run(seed=1, workers=2, checks=False).best == "x=1"
        write("plant.py", EDITED.format(target=3, spare=50))
        with pytest.raises(rsenv.InputError, match=r"plant\.Site .* restart Python"):
            scenario.run(seed=1, workers=2)


@pytest.mark.slow
def test_a_value_that_can_be_neither_read_nor_sent_is_named():
    write("s.py", ASKS)
    plant = """
        import sqlite3
        DB = sqlite3.connect(":memory:")
        def model(rng, x): return x * bool(DB) + rng.normal()
    """
    write("plant.py", plant)
    with loaded() as scenario:
        assert "neither read nor send plant.DB" in scenario.run(seed=1, workers=2).warnings[0]


# The outcome


def by_a_librarys_setting(rng, x, pause=0.0):
    time.sleep(pause)
    return x + rng.normal() + np.get_printoptions()["precision"]


@pytest.mark.slow
@pytest.mark.parametrize("pause", [0, 0.3])
def test_workers_that_give_other_outputs_are_refused_and_store_nothing(pause):
    systems = rsenv.grid(by_a_librarys_setting, x=[0, 1], pause=pause)
    scenario = rsenv.Scenario(systems, rsenv.STTB(n=3), minimize=True)
    with np.printoptions(precision=3), pytest.raises(rsenv.RunError, match="run another model"):
        scenario.run(seed=1, workers=2, store="runs.db")
    assert rsenv.export_store("runs.db", "runs.csv") == 0


@pytest.mark.slow
def test_a_model_that_never_repeats_itself_is_only_warned_of():
    result = run(lambda x: int.from_bytes(os.urandom(4)), workers=2, store=None)
    assert "not repeatable" in result.warnings[0]


@pytest.mark.slow
def test_a_slow_models_check_holds_up_no_worker(tmp_path, capsys):
    """Here it can end only once the workers have gone on, and what it prints is not shown."""
    home, log = os.getpid(), tmp_path / "log"

    def model(rng, x):
        print("chatter")
        if os.getpid() != home:
            time.sleep(0.25)
            with open(log, "a") as file:
                file.write(".")
        while os.getpid() == home and len(log.read_text()) < 6:
            time.sleep(0.02)
        (tmp_path / f"ended {os.getpid()}").touch()
        return x + rng.normal()

    out = sys.stdout
    assert run(model, rsenv.STTB(n=4), workers=2, store=None).finished
    assert (
        (tmp_path / f"ended {home}").exists() and sys.stdout is out and not capsys.readouterr().out
    )


# Files


def after_chdir():
    with contextlib.chdir("data"):
        return Path("loss.txt").read_text()


def for_update():
    with open("data/loss.txt", "r+") as file:
        return file.read()


def query(name):
    with contextlib.closing(sqlite3.connect(name, uri=True)) as db:
        return db.execute("SELECT v FROM t").fetchone()[0]


def natively():
    import polars

    return polars.read_csv("data/loss.txt", has_header=False).item()


READERS = {
    "after chdir": after_chdir,
    "for update": for_update,
    "by a URI": lambda: query("file:data/plain%20db?mode=ro"),
    "with a log": lambda: query("/".join(["data", "wal"])),
    "natively, by its name in the code": natively,
}


@pytest.mark.parametrize("way", READERS)
def test_a_file_is_an_input_however_it_is_read(way):
    Path("data").mkdir()
    read, found = READERS[way], []
    with contextlib.ExitStack() as stack:
        bases = [
            sqlite3.connect(f"data/{name}", isolation_level=None) for name in ("plain db", "wal")
        ]
        bases[1].execute("PRAGMA journal_mode = wal")
        for db in bases:
            stack.callback(db.close)
            db.executescript("CREATE TABLE t (v); INSERT INTO t VALUES (0)")
        for loss in (0, None, 100):
            if loss is not None:
                write("data/loss.txt", str(loss))
                [db.execute("UPDATE t SET v = ?", (loss,)) for db in bases]
            result = run(lambda rng, x: x + rng.normal(size=2)[x] + float(read()), checks=False)
            found.append((reused(result), any("during" in text for text in result.warnings)))
    assert found == [(0, False), (12, False), (0, False)]


def outside(code):
    """Another program writes unseen."""
    subprocess.run([sys.executable, "-S", "-c", code], check=True)


@pytest.mark.parametrize("saved_in", [0, 2])
def test_a_file_that_is_saved_during_any_replication_is_noticed(saved_in):
    write("loss", "0")
    os.environ["TURN"] = "0"

    def model(rng, x):
        loss, turn = float(Path("lo" + "ss"[: 2 + x]).read_text()), int(os.environ["TURN"])
        os.environ["TURN"] = str(turn + 1)
        if turn == saved_in:
            outside("open('loss', 'w').write('10')")
        return x + loss + rng.normal()

    assert "loss changed during the run" in " ".join(run(model, checks=False).warnings)
    assert not reused(run(model, checks=False))
    assert reused(run(model, checks=False)) == 12
    del os.environ["TURN"]


@pytest.mark.slow
def test_one_that_the_models_own_program_writes_is_no_input():
    def model(rng, x):
        outside(f"open('out', 'w').write('{x + rng.normal(size=2)[x]}')")
        return float(Path("out").read_text())

    assert not run(model).warnings
    write("out", "left over")
    assert reused(run(model)) == 12


def test_a_name_that_is_not_valid_unicode_is_stored():
    systems = rsenv.grid(lambda rng, f: rng.normal(len(f)), f=["caf\udce9", "b"])
    scenario = rsenv.Scenario(systems, rsenv.STTB(n=3), minimize=True)
    first, again = (scenario.run(seed=1, store="runs.db") for _ in range(2))
    assert reused(again) == 6 == rsenv.export_store("runs.db", "runs.csv")
    assert rsenv.recorded("runs.db") and first.means == again.means


# Workers' own start


@pytest.mark.slow
def test_a_script_may_have_a_standard_modules_name():
    script = """
        import rsenv
        systems = rsenv.grid(lambda rng, x: x + rng.normal(), x=[0, 9])
        scenario = rsenv.Scenario(systems, rsenv.STTB(n=2), minimize=True)
    """
    write("select.py", "raise ImportError")
    assert (
        "Best: x=0"
        in python("-P", "-m", "rsenv", "run", write("queue.py", script), "--workers", 2).stdout
    )


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only a fork has the script's functions")
def test_a_model_may_start_a_pool_on_its_scripts_function():
    script = """
        import multiprocessing, rsenv
        def square(v): return v * v
        def model(rng):
            with multiprocessing.get_context("fork").Pool(1) as pool:
                return pool.map(square, [2])[0]
        print(rsenv.Scenario(rsenv.grid(model), rsenv.Estimate(n=2)).run(workers=2).means)
    """
    assert "4.0" in python(write("s.py", script)).stdout


@pytest.mark.slow
def test_a_timeout_shows_the_models_frame_and_leaves_no_folder(monkeypatch, tmp_path):
    write("arrival_process.py", "import time\ndef hang(folder): time.sleep(99)")
    script = """
        import arrival_process, rsenv
        scenario = rsenv.Scenario(rsenv.grid(arrival_process.hang), rsenv.Estimate(n=2))
    """
    Path("temp").mkdir()
    done = cli("run", write("s.py", script), "--timeout", 0.5, env=os.environ | {"TMPDIR": "temp"})
    assert 'arrival_process.py", line 2 in hang' in done.stderr and "<string>" not in done.stderr
    assert not list(Path("temp").iterdir())
