"""The main commands, end to end. CI also runs this file on the lowest declared versions."""

import json
from pathlib import Path

import openpyxl
import pytest
from support import cli, python, write

pytestmark = pytest.mark.slow


def succeeds(*arguments):
    done = cli(*arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_from_a_starter_script_to_a_screened_export():
    assert "screen" in succeeds("--help") and "--store" in succeeds("run", "--help")
    succeeds("init", "bank.py")
    flags = ["--seed", 1, "--workers", 2, "--store", "bank.db", "--timeout", 60]
    assert succeeds("run", "bank.py", *flags, "--report", "bank.html").startswith("Best: tellers=4")
    assert "<img" in Path("bank.html").read_text()
    succeeds("export", "bank.db", "bank.csv")
    found = json.loads(succeeds("screen", "bank.csv", "--minimize", "cost", "--json"))
    assert "tellers=4" in found["kept"]
    assert "cost" in succeeds("replicate", "bank.py", "tellers=4", 1, "--seed", 1)


def test_a_mistake_gets_a_message_and_no_traceback():
    for arguments in ([], ["run"], ["run", "none.py"], ["screen", "x.csv", "--alpha", "much"]):
        done = cli(*arguments)
        assert done.stdout + done.stderr and "Traceback" not in done.stderr


def test_files_and_frames():
    book = openpyxl.Workbook()
    for row in [["Café", "Base"], [1.5, 9.5], [2.5, 8.5], [1.75, 9.25]]:
        book.active.append(row)
    book.save("d.xlsx")
    Path("d.csv").write_text("Café;Base\n1,5;9,5\n2,5;8,5\n1,75;9,25\n", "cp1252")
    for name in ("d.xlsx", "d.csv"):
        assert (
            json.loads(succeeds("screen", name, "--minimize", "wait", "--json"))["best"] == "Café"
        )
    script = """
        import pandas, rsenv
        systems = rsenv.table(lambda rng, x: rng.normal(x), pandas.DataFrame({"x": [0, 9]}))
        scenario = rsenv.Scenario(systems, rsenv.Champion(delta=1), maximize=True)
        print(scenario.run(seed=1).to_pandas()["kept"].tolist())
        scenario.study(3, truth=[0, 9]).report("study.html")
    """
    done = python(write("s.py", script))
    assert done.stdout.strip() == "[False, True]" and not done.returncode, done.stderr
