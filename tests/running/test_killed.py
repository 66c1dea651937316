"""A run that is killed at random moments ends in the same result, and loses little."""

import json
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from support import cli, posix_only, wait_until, write

pytestmark = pytest.mark.slow

SCRIPT = """
    import os, time
    import rsenv

    LOG = os.path.abspath("log")

    def model(rng, seed, x):
        if os.path.exists(LOG):
            time.sleep(0.05)
            with open(LOG, "a") as log:
                log.write(f"{x}/{seed} {os.getpid()}\\n")
        return rng.normal(x / 10, 1, 4)[x]

    systems = rsenv.grid(model, x=[0, 1, 2, 3])
    scenario = rsenv.Scenario(systems, rsenv.KN(delta=0.3), maximize=True)
"""


def log():
    return [line.split() for line in Path("log").read_text().splitlines()]


def start(*flags):
    command = [sys.executable, "-m", "rsenv", "run", "s.py", "--json", "--no-checks", *flags]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)


def answer(text):
    return {key: value for key, value in json.loads(text).items() if key != "simulated"}


def gone(process):
    try:
        return not process.is_running() or process.status() == "zombie"
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("where", ["inline", "local", "dask"])
def test_sigkill_of_the_main_process_and_of_workers(where, request):
    expected = answer(cli("run", write("s.py", SCRIPT), "--seed", 1, "--json").stdout)
    Path("log").touch()
    flags = ["--store", "runs.db", *(["--workers", "2"] if where == "local" else [])]
    if where == "dask":
        flags += ["--scheduler", request.getfixturevalue("dask_client").scheduler.address]
    rng, total = random.Random(where), expected["replications"]
    first, second = total * rng.uniform(0.5, 0.7), total * rng.uniform(0.05, 0.2)
    with start(*flags, "--seed", "1") as main:
        wait_until(lambda: len(log()) > first)
        family = psutil.Process(main.pid).children(recursive=True)
        main.kill()
    wait_until(lambda: all(map(gone, family)))
    with start(*flags) as main:
        if where != "inline":
            resumed = len(log())
            wait_until(lambda: len(log()) > resumed + second)
            psutil.Process(int(log()[-1][1])).kill()
        assert answer(main.communicate()[0]) == expected
    repeats = len(log()) - len({unit for unit, _ in log()})
    # Twenty replications are a second's work. Two tasks in flight hold up to a second more.
    assert repeats <= (20 if where == "inline" else 2 * 40) < first


@posix_only
@pytest.mark.parametrize("again_after", [None, 0.005, 0.03])
def test_ctrl_c_with_workers_gives_an_unfinished_answer_and_leaves_nobody(again_after):
    write("s.py", SCRIPT)
    Path("log").touch()
    with start("--workers", "2", "--seed", "1") as main:
        wait_until(lambda: len(log()) > 90)
        family = psutil.Process(main.pid).children(recursive=True)
        main.send_signal(signal.SIGINT)
        if again_after:
            time.sleep(again_after)
            main.send_signal(signal.SIGINT)
        result = answer(main.communicate(timeout=60)[0])
    assert result["finished"] is False and result["kept"]
    wait_until(lambda: all(map(gone, family)))


def test_a_worker_that_holds_the_interpreter_lock_ends_with_its_run():
    script = """
        import os, re, rsenv
        def model(rng):
            open(f"pid {os.getpid()}", "w").close()
            return bool(re.match("(a+)+b", "a" * 99))
        scenario = rsenv.Scenario(rsenv.grid(model), rsenv.Estimate(n=5))
    """
    write("s.py", script)
    with start("--timeout", "999") as main:
        wait_until(lambda: list(Path().glob("pid *")))
        worker = psutil.Process(int(next(Path().glob("pid *")).name[4:]))
        main.kill()
    try:
        wait_until(lambda: gone(worker), 30)
    finally:
        if not gone(worker):
            worker.kill()
