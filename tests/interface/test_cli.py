import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import cli, python, write

import rsenv

pytestmark = pytest.mark.slow

NOISY = """
    import os, time, rsenv
    print("loading")

    def model(rng, x):
        print("chatter")
        os.write(1, b"native chatter")
        time.sleep(float(os.environ.get("PAUSE", 0)))
        return rng.normal(x)

    scenario = rsenv.Scenario(rsenv.grid(model, x=[0, 3]), rsenv.NSGS(delta=1), maximize=True)
    truth = [0, 3]
"""
DATA = "Scenario;Replication;Wait\n" + "".join(
    f"{name};{n + 1};{wait}\n"
    for name, waits in {"a": "1,5 3,5 2,5", "b": "2,0 4,5 3,0", "c": "90,5 91,0 90,0"}.items()
    for n, wait in enumerate(waits.split())
)


def test_init_writes_a_script_that_runs_and_overwrites_nothing():
    assert cli("init", "bank.py").returncode == 0
    done = cli("run", "bank.py", "--seed", 1, "--report", "bank.html")
    assert done.stdout.startswith("Best: tellers=4") and "95%" in done.stdout
    assert "Best: tellers=4" in Path("bank.html").read_text()
    write("bank.py", "mine")
    assert cli("init", "bank.py").returncode == 2 and Path("bank.py").read_text() == "mine"


def test_json_stands_alone_on_standard_output():
    done = cli("run", write("s.py", NOISY), "--json", "--seed", 4, "--trace")
    result = json.loads(done.stdout)
    names = "best kept counts means replications simulated finished guarantee stages seed warnings"
    assert set(names.split()) <= set(result)
    assert (result["best"], result["params"], result["seed"]) == ("x=3", {"x": 3}, 4)
    assert "elapsed" not in done.stderr  # no progress off a terminal


def test_the_trace_shows_stages_requests_outputs_and_eliminations():
    text = cli("run", write("s.py", NOISY), "--trace", "--processors", 4, "--seed", 1).stdout
    for line in ("0  stage      STTB", "0  request", "10  output", "10  eliminate  x=0", "Rinott"):
        assert line in text


def test_study():
    done = cli("study", write("s.py", NOISY), "-n", 5, "--json", "--report", "s.html")
    assert json.loads(done.stdout)["pcs"] == 1 and Path("s.html").exists()


def test_progress_shows_on_a_terminal():
    ours, theirs = pytest.importorskip("pty", exc_type=ImportError).openpty()
    command = [sys.executable, "-m", "rsenv", "run", write("s.py", NOISY)]
    environment = os.environ | {"PAUSE": "0.04", "TERM": "xterm"}
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=theirs, env=environment, check=True)
    os.set_blocking(ours, False)
    shown = os.read(ours, 1 << 16).decode(errors="replace")
    os.close(ours)
    os.close(theirs)
    assert "replications, 2 of 2 systems left" in shown


def test_screen_says_what_it_read_and_what_a_pick_takes():
    done = cli("screen", write("d.csv", DATA), "--minimize", "wait", "--delta", 1, "--json")
    result = json.loads(done.stdout)
    assert result["kept"] == ["a", "b"] and "3 systems, 3 replications each" in done.stderr
    assert result["more_replications"]["a"] == int(rsenv.rinott_constant(3, 0.95, 3) ** 2) + 1 - 3
    text = cli("screen", "d.csv", "--maximize", "Wait", "--report", "d.html").stdout
    assert text.startswith("Best: c") and Path("d.html").exists()


def test_export_and_replicate():
    cli("run", write("s.py", NOISY), "--seed", 1, "--store", "s.db")
    assert "Wrote 40 replications" in cli("export", "s.db", "s.csv").stdout
    first = Path("s.csv").read_text().splitlines()[1].rpartition(",")[2]
    alone = cli("replicate", "s.py", "x=0", 1, "--seed", 1).stdout
    assert first in alone and "chatter" in alone


@pytest.mark.parametrize(
    "script, flags, code, message",
    [
        ("x = 1", [], 2, "defines no `scenario`"),
        ("x = (", [], 2, "SyntaxError"),
        (NOISY.replace("delta=1", "delta=0"), [], 2, "delta must be"),
        (NOISY, ["--workers", "many"], 2, "workers must be"),
        (NOISY, ["--report", "s.py"], 2, "a name in .html"),
        (NOISY.replace("rng.normal(x)", "1 / x"), [], 1, "ZeroDivisionError"),
    ],
)
def test_exit_codes(script, flags, code, message):
    done = cli("run", write("s.py", script), *flags)
    assert (done.returncode, done.stdout) == (code, "")
    assert message in done.stderr and "commands.py" not in done.stderr


def test_importing_loads_nothing_heavy():
    heavy = "matplotlib pandas rich typer loky jinja2 distributed polars scipy.special"
    loaded = python("-c", "import sys, rsenv; print(*sys.modules)").stdout.split()
    assert "rsenv" in loaded and not set(heavy.split()) & set(loaded)
