"""Every question works with workers, the store, limits, files and the command line."""

import json
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import openpyxl
import pytest
from shops import stall, stalls
from support import cli, write

import rsenv

QUESTIONS = {
    "input_error": ([], []),
    "what_if": ([{"demand": [0.8, 1.3]}], ["demand=0.8,1.3"]),
    "effects": ([], []),
    "validate": ([{"cost": [50.0, 61.0, 58.0, 70.0]}, 30], ["seen.csv", "--tolerance", "cost=30"]),
    "over_time": (["daily"], ["daily"]),
}
each_question = pytest.mark.parametrize("name", QUESTIONS)


def ask(name, model=stall, **options):
    return getattr(stalls(model=model), name)(*QUESTIONS[name][0], **{"seed": 1} | options)


@pytest.mark.slow
@each_question
def test_workers_and_an_executor_give_the_same(name):
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        spread = [ask(name, workers=2), ask(name, executor=pool)]
    assert [own.to_json() for own in spread] == [ask(name).to_json()] * 2


@pytest.mark.slow
def test_a_cluster_gives_the_same(dask_client):
    for name in QUESTIONS:
        assert ask(name, executor=dask_client).to_json() == ask(name).to_json()


def counted(rng, order, days, demand=1.0):
    with open("calls", "a") as log:
        log.write(".")
    return stall(rng, order, days, demand)


@each_question
def test_a_cap_claims_nothing_and_the_store_resumes_it(name):
    whole = ask(name, checks=False)
    cut = ask(name, counted, store="s.db", checks=False, max_replications=whole.replications - 9)
    assert not cut.finished and cut.replications == whole.replications - 9
    assert f"max_replications ({cut.replications:,})" in str(cut) and "Nothing is claimed" in str(
        cut
    )
    assert (
        json.loads(cut.to_json())["finished"] is False
        and cut.to_pandas() is not None
        and cut.plot()
    )
    assert ask(name, counted, store="s.db", checks=False, seed=None).to_json() == whole.to_json()
    assert len(Path("calls").read_text()) <= whole.replications


@each_question
@pytest.mark.parametrize("left", [0, 0.5, 0.99])
def test_an_interrupt_gives_an_unfinished_answer(name, left):
    countdown = [int((1 - left) * ask(name, checks=False).replications * 0.7)]

    def model(rng, order, days, demand=1.0):
        countdown[0] -= 1
        if countdown[0] < 0:
            raise KeyboardInterrupt
        return stall(rng, order, days, demand)

    answer = ask(name, model, checks=False)
    assert str(answer).startswith("Unfinished: it was interrupted") and countdown[0] >= -2
    assert rsenv.load(answer.save("a.rsenv")).to_json() == answer.to_json()


def test_an_export_holds_the_scenarios_own_replications_alone():
    result = stalls().run(seed=1, store="s.db")
    before = rsenv.export_store("s.db", "before.csv")
    for name in QUESTIONS:
        assert not [own for own in ask(name, store="s.db").warnings if own not in result.warnings]
    assert rsenv.export_store("s.db", "after.csv") == before
    assert Path("after.csv").read_bytes() == Path("before.csv").read_bytes()


@pytest.mark.slow
def test_saved_answers_join_one_report():
    answers = [rsenv.load(ask(name).save(f"{name}.rsenv")) for name in QUESTIONS]
    result = stalls().run(seed=1)
    page = result.report("all.html", add=answers).read_text("utf-8")
    assert page.count("<article>") == 6 and all(
        "<img" in part for part in page.split("<article>")[1:]
    )
    assert page.count(result.warnings[0][:40]) == 1
    book = openpyxl.load_workbook(result.report("all.xlsx", add=answers))
    assert sum(name.endswith("Decision") for name in book.sheetnames) == 6


@pytest.mark.slow
@each_question
def test_each_has_a_command(name):
    folder = str(Path(__file__).parent)
    write(
        "s.py", f"import sys\nsys.path.append({folder!r})\nimport shops\nscenario = shops.stalls()"
    )
    write("seen.csv", "cost\n50.0\n61.0\n58.0\n70.0\n")
    flags = ["--seed", 1, "--json", "--save", "a.rsenv", "--progress"]
    done, answer = cli(name.replace("_", "-"), "s.py", *QUESTIONS[name][1], *flags), ask(name)
    assert done.stdout.strip() == answer.to_json() and "elapsed" in done.stderr
    assert cli("show", "a.rsenv").stdout.splitlines()[0] == str(answer).splitlines()[0]
