"""Workers that crash, hang or cannot be reached."""

import concurrent.futures
import os
import threading
from pathlib import Path

import psutil
import pytest
from support import cli, write

import rsenv


def run(model, procedure=None, **options):
    systems = rsenv.grid(model, x=[1, 2])
    scenario = rsenv.Scenario(systems, procedure or rsenv.STTB(n=6), maximize=True)
    return scenario.run(seed=1, **options)


def on_dask(where, request):
    return {"executor": request.getfixturevalue("dask_client")} if where == "dask" else {}


def workers():
    children = psutil.Process().children(recursive=True)
    return [
        c
        for c in children
        if c.status() != "zombie" and "rsenv" in " ".join(c.cmdline()[1:]) and "-P" in c.cmdline()
    ]


@pytest.mark.slow
def test_workers_are_spawned_with_one_thread_each_and_end():
    parent = os.getpid()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()

    def threads(x):
        return (os.getpid() != parent) * int(os.environ["OMP_NUM_THREADS"])

    result = run(threads, workers=2, checks=False)
    assert all(1 <= mean <= max(1, cores // 2) for mean in result.means.values())
    assert not workers()


SHOP = """
    import dataclasses, enum, threading, types
    from random import random
    import numpy as np

    class G:
        level = 0

    @dataclasses.dataclass
    class Wages:
        day: int = 0

    Mode = enum.Enum("Mode", {"OFF": 0, "ON": 10_000})
    WAGES, TABLE, MODE, MISSING = Wages(), np.zeros(2), Mode.OFF, object()
    LOCKED = types.SimpleNamespace(lock=threading.Lock(), extra=0)

    def bonus():
        return 0

    def model(option=MISSING):
        assert option is MISSING
        return G.level + WAGES.day + TABLE[1] + MODE.value + bonus() + LOCKED.extra + random()
"""
SCRIPT = """
    import rsenv, shop
    shop.G.level, shop.WAGES.day, shop.TABLE[1], shop.MODE = 10, 100, 1000, shop.Mode.ON
    shop.bonus = lambda: 100_000
    scenario = rsenv.Scenario(rsenv.System(shop.model), rsenv.STTB(n=2), maximize=True)
"""


@pytest.mark.slow
def test_a_model_beside_the_script_sees_what_the_script_set():
    write("shop.py", SHOP)
    one, two = (
        cli("run", write("s.py", SCRIPT), "--seed", 1, "--workers", n, "--json") for n in (1, 2)
    )
    assert '"model": 111110.' in two.stdout and two.stdout == one.stdout


@pytest.mark.slow
def test_a_setting_that_cannot_be_sent_is_refused():
    write("shop.py", SHOP)
    done = cli("run", write("s.py", SCRIPT + "    shop.LOCKED.extra = 1"), "--workers", 2)
    assert done.returncode == 2 and "shop.LOCKED has changed" in done.stderr


def hangs(rng, x):
    while x == 2:
        pass
    return rng.normal()


@pytest.mark.slow
@pytest.mark.parametrize("where", ["one worker", "two workers", "dask"])
def test_a_timeout_ends_the_replication_and_names_the_system(where, request):
    options = {"workers": 2} if where == "two workers" else on_dask(where, request)
    with pytest.raises(rsenv.RunError, match=r"(?s)system 'x=2'.*timeout of 0.5 seconds.*in hangs"):
        run(hangs, timeout=0.5, **options)
    assert where == "dask" or not workers()


@pytest.mark.slow
@pytest.mark.parametrize("where", ["local", "dask"])
def test_a_crash_is_retried_with_the_same_seed(where, request, tmp_path):
    parent, mark = os.getpid(), tmp_path / "crashed"

    def fragile(rng, x):
        if os.getpid() != parent and x == 2 and not mark.exists():
            mark.touch()
            psutil.Process().kill()
        return x + rng.normal()

    options = on_dask(where, request) or {"workers": 2}
    assert run(fragile, **options).means == run(fragile).means and mark.exists()


@pytest.mark.slow
def test_retries_are_bounded(tmp_path):
    def doomed(seed, x):
        if x == 2:
            with open(tmp_path / str(seed), "a") as file:
                file.write("!")
            os._exit(3)
        return 0

    with pytest.raises(rsenv.RunError, match=r"system 'x=2'.*crashed 4 times"):
        run(doomed, rsenv.STTB(n=2), timeout=60)
    assert max(len(path.read_text()) for path in Path().iterdir()) == 4 and not workers()


@pytest.mark.slow
def test_a_failure_in_a_worker_has_the_models_traceback():
    with pytest.raises(rsenv.RunError, match=r"(?s)ZeroDivisionError.*test_workers.py"):
        run(lambda x: 1 / (x - 2), workers=2)
    assert not workers()


def test_a_model_that_cannot_be_sent():
    lock = threading.Lock()
    with pytest.raises(rsenv.InputError, match=r"cannot be sent to a worker.*lock"):
        run(lambda x: lock.locked(), workers=2)


def test_an_executor_that_was_shut_down():
    pool = concurrent.futures.ThreadPoolExecutor(1)
    pool.shutdown()
    with pytest.raises(rsenv.RunError, match="takes no more work"):
        run(lambda x: x, executor=pool)


@pytest.mark.slow
def test_the_scheduler_flag(dask_client):
    cli("init", "s.py")
    there = cli("run", "s.py", "--seed", 1, "--scheduler", dask_client.scheduler.address)
    assert there.stdout == cli("run", "s.py", "--seed", 1).stdout != ""


@pytest.mark.slow
def test_an_unreachable_scheduler():
    pytest.importorskip("distributed")
    import socket

    cli("init", "s.py")
    with socket.socket() as ours:  # bound, and not listening
        ours.bind(("127.0.0.1", 0))
        done = cli("run", "s.py", "--scheduler", f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert done.returncode == 2 and "cannot be reached" in done.stderr
