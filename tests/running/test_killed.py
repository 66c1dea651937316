"""A run that is killed at random moments ends in the same result, and loses little."""

import json
import os
import random
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from support import cli, wait_until, write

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
    return not process.is_running() or process.status() == "zombie"


@pytest.mark.parametrize("where", ["inline", "local", "dask"])
def test_sigkill_of_the_main_process_and_of_workers(where, dask_client):
    expected = answer(cli("run", write("s.py", SCRIPT), "--seed", 1, "--json").stdout)
    Path("log").touch()
    flags = ["--store", "runs.db"] + {
        "inline": [],
        "local": ["--workers", "2"],
        "dask": ["--scheduler", dask_client.scheduler.address],
    }[where]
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
            os.kill(int(log()[-1][1]), signal.SIGKILL)
        assert answer(main.communicate()[0]) == expected
    repeats = len(log()) - len({unit for unit, _ in log()})
    # Twenty replications are a second's work. Two tasks in flight hold up to a second more.
    assert repeats <= (20 if where == "inline" else 2 * 40) < first


def test_ctrl_c_with_workers_gives_an_unfinished_answer_and_leaves_nobody():
    write("s.py", SCRIPT)
    Path("log").touch()
    with start("--workers", "2", "--seed", "1") as main:
        wait_until(lambda: len(log()) > 90)
        family = psutil.Process(main.pid).children(recursive=True)
        main.send_signal(signal.SIGINT)
        result = answer(main.communicate()[0])
    assert result["finished"] is False and result["kept"]
    wait_until(lambda: all(map(gone, family)))
