"""Across edits and failures, a run with a store answers as one without, and loses nothing."""

import ast
import importlib
import inspect
import logging
import os
import runpy
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule
from support import write

import rsenv
from rsenv.identity import logic

OTHER_PYTHONS = [
    path
    for version in ("3.12", "3.13", "3.14")
    for path in [shutil.which(f"python{version}")]
    if path and not subprocess.run([path, "-V"], capture_output=True).returncode
]
SCRIPT = '''
import functools, os
import rsenv

def unrelated():
    return 1

class Costs:
    wage = 1.0
    colour = "red"

@functools.cache
def rates():
    with open("rates.txt") as file:
        return [float(word) for word in file.read().split()]

def model(rng, x):
    """One day."""
    from helper import bonus
    with open("calls", "a") as calls:
        calls.write(".")
    with open(f"own{x}.txt") as file:
        own = float(file.read())
    y = rng.normal(x * Costs.wage) + own + bonus(x) + float(os.environ.get(f"UNSEEN{x}", 0))
    return {"y": y + rates()[x] * (rng.random() < 0.2)}

scenario = rsenv.Scenario(rsenv.grid(model, x=[0, 1, 2]), rsenv.STTB(n=N), maximize="y", crn=False)
'''
FILES = {
    "s.py": SCRIPT,
    "helper.py": "def bonus(x):\n    return 0\n",
    "rates.txt": "1 2 3",
    "own0.txt": "0",
    "own1.txt": "0",
    "own2.txt": "0",
}


def lay(**changes):
    for name, text in FILES.items():
        old, new = changes.get(name.partition(".")[0], ("", ""))
        write(name, text.replace(old, new) if old else text)


def run(n=20, **options):
    """As a new process would."""
    write("calls", "")
    sys.modules.pop("helper", None)
    shutil.rmtree("__pycache__", ignore_errors=True)
    importlib.invalidate_caches()
    sys.path.insert(0, os.getcwd())
    try:
        scenario = runpy.run_path("s.py", {"N": n})["scenario"]
        return scenario.run(**{"seed": 1, "store": "runs.db"} | options)
    finally:
        sys.path.remove(os.getcwd())


def calls():
    return len(Path("calls").read_text())


def reused(result):
    return result._found.workings.reused


def contents():
    with closing(sqlite3.connect("runs.db")) as db:
        return list(db.iterdump())


HARMLESS = {
    "a docstring": {"s": ("One day.", "A day.")},
    "no docstring": {"s": ('"""One day."""', "")},
    "a print": {"s": ("    y = ", '    print(f"{x=}", Costs.colour)\n    y = ')},
    "the model's name": {"s": ("model", "clinic")},
    "an annotation": {"s": ("(rng, x):", "(rng, x: int) -> dict:")},
    "another function": {"s": ("return 1", "return 2")},
    "a helper's comment": {"helper": ("    return", '    "Words."\n    return')},
}
HARMFUL = {
    "a constant": {"s": ("wage = 1.0", "wage = 2.0")},
    "a rare branch": {"s": ("< 0.2", "< 0.3")},
    "a print that draws": {"s": ("    y = ", "    print(rng.random())\n    y = ")},
    "a helper imported inside": {"helper": ("return 0", "return x == 1")},
    "one row of a cached file": {"rates": ("3", "30")},
    "one system's file": {"own1": ("0", "5")},
}


@pytest.mark.slow
@pytest.mark.parametrize("edit", HARMLESS)
def test_what_cannot_matter_is_ignored(edit):
    lay()
    run()
    lay(**HARMLESS[edit])
    result = run()
    assert (reused(result), result.warnings) == (60, []) and calls() <= 3 + 5  # the checks


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("edit", HARMFUL)
def test_an_edit_is_seen_with_no_repeats_and_undoing_it_brings_the_work_back(edit, workers):
    lay()
    first = run(workers=workers)
    lay(**HARMFUL[edit])
    edited = run(checks=False)
    assert edited.means == run(store=None).means != first.means
    assert reused(edited) == (40 if edit == "one system's file" else 0)
    lay()
    assert (run(checks=False).means, calls()) == (first.means, 0)


def test_what_is_not_reused_is_said_before_the_work_starts():
    class Listener(logging.Handler):
        def emit(self, record):
            heard.append((record.getMessage(), calls()))

    heard, listener = [], Listener()
    lay()
    run()
    lay(rates=("3", "30"))
    logging.getLogger("rsenv").addHandler(listener)
    try:
        run()
    finally:
        logging.getLogger("rsenv").removeHandler(listener)
    ((text, done),) = heard
    assert "the file rates.txt has changed" in text and "trust_store=True" in text and done == 0


@pytest.mark.slow
def test_trust_reuses_the_systems_whose_sample_agrees():
    lay()
    run()
    lay(s=('{"y": y', '{"z": 1, "y": y'), own1=("0", "5"))
    trusting = run(trust_store=True)
    assert (reused(trusting), trusting.means) == (40, run(store=None).means)
    assert reused(run()) == 60


def test_trust_keeps_the_work_done_before_a_rare_bug():
    bug = ("    return {", "    1 / (y - x < 2.2)\n    return {")
    lay(s=bug)
    with pytest.raises(rsenv.RunError, match="ZeroDivision"):
        run(200)
    stored = rsenv.export_store("runs.db", "runs.csv")
    lay()
    assert reused(run(200, trust_store=True)) == stored > 10


@pytest.mark.slow
@pytest.mark.parametrize("trouble", ["a missing file", "a short timeout", "a missing cached file"])
def test_a_failure_leaves_the_store_as_it_was(trouble, monkeypatch):
    lay(s=("    y = ", '    __import__("time").sleep(float(os.environ.get("PAUSE", 0)))\n    y = '))
    run()
    before = contents()
    with monkeypatch.context() as patch:
        patch.setenv("PAUSE", "9" if trouble == "a short timeout" else "0")
        missing = {"a missing file": "own0.txt", "a missing cached file": "rates.txt"}.get(trouble)
        os.rename(missing or "calls", "away")
        with pytest.raises(rsenv.RunError):
            run(seed=2, timeout=None if missing else 0.5)
        os.replace("away", missing or "calls")
    assert contents() == before and reused(run(seed=None)) == 60


def test_a_file_edited_during_a_run_spoils_that_run():
    save = 'os.system("echo 7 > own0.txt") if x == 2 and "7" not in open("own0.txt").read() else 0'
    lay(s=("    y = ", f"    {save}\n    y = "))
    assert "own0.txt changed during the run" in " ".join(run(3).warnings)
    assert "own0.txt has changed" in run(3, checks=False).warnings[0]


def test_a_project_can_be_copied_and_then_edited(monkeypatch):
    Path("first").mkdir()
    monkeypatch.chdir("first")
    lay(s=('open("rates.txt")', 'open(os.path.abspath("rates.txt"))'))
    run()
    monkeypatch.chdir(shutil.copytree(".", "../second"))
    assert reused(run(checks=False)) == 60
    write("rates.txt", "1 2 30")
    assert reused(run(checks=False)) == 0


class Project(RuleBasedStateMachine):
    """Edits, undone edits, failures and runs, in any order."""

    def __init__(self):
        super().__init__()
        self.home, self.folder = os.getcwd(), tempfile.TemporaryDirectory()
        os.chdir(self.folder.name)
        self.harmless, self.harmful, self.unseen = {}, None, None
        self.done = {}  # the replications that each state of the project has had, by seed
        lay()

    def teardown(self):
        os.environ.pop("UNSEEN1", None)
        os.chdir(self.home)
        self.folder.cleanup()

    def write(self):
        lay(**self.harmless | HARMFUL.get(self.harmful, {}))
        os.environ["UNSEEN1"] = self.unseen or "0"

    @rule(edit=st.sampled_from([None, *HARMLESS]))
    def tidy(self, edit):
        self.harmless = HARMLESS.get(edit, {})
        self.write()

    @rule(edit=st.sampled_from([None, None, *HARMFUL]), unseen=st.sampled_from([None, None, "4"]))
    def change(self, edit, unseen):
        self.harmful, self.unseen = edit, unseen
        self.write()

    @rule(name=st.sampled_from(["rates.txt", "own2.txt"]))
    def fail(self, name):
        os.remove(name)
        with pytest.raises(rsenv.RunError):
            run()
        self.write()

    @rule(n=st.sampled_from([3, 8]), seed=st.sampled_from([1, 1, 2]))
    def resume(self, n, seed):
        result, state = run(n, seed=seed), (self.harmful, self.unseen, seed)
        assert result.means == run(n, seed=seed, store=None).means
        assert reused(result) >= 3 * min(n, self.done.get(state, 0))
        self.done[state] = max(n, self.done.get(state, 0))


TestProject = pytest.mark.slow(Project.TestCase)
TestProject.settings = settings(max_examples=25, stateful_step_count=20)


@pytest.mark.skipif(not OTHER_PYTHONS, reason="there is no other Python")
def test_another_pythonspells_the_same_logic():
    code = inspect.getsource(logic._is_idle) + inspect.getsource(logic.spell)
    head = f"import ast\nAny, _UNREAD, _HARMLESS = {None, logic._UNREAD, logic._HARMLESS}\n"
    write("spell.py", f"{head}{code}\nprint(spell(ast.parse({SCRIPT!r}), set()))")
    for other in OTHER_PYTHONS:
        there = subprocess.run([other, "spell.py"], capture_output=True, text=True, check=True)
        assert there.stdout.strip() == logic.spell(ast.parse(SCRIPT), set())
