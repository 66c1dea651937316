"""Models and their parameters are taken as people write them."""

import functools
import os
import random
import shlex
import time
from pathlib import Path

import networkx
import numpy as np
import pandas as pd
import pydantic
import pytest
from numpy.random import default_rng
from scipy import stats
from support import cli, write

import rsenv
from rsenv.workers import shell


def ward(rng, nurses, beds=4, night=False):
    return {"wait": rng.normal(24 / nurses + 4 / beds + night, 0.5)}


def run(systems, procedure=None, **options):
    scenario = rsenv.Scenario(systems, procedure or rsenv.STTB(n=4), minimize=True)
    return scenario.run(**{"seed": 1} | options)


def names(systems):
    return [system.name for system in systems]


def test_where_chooses_combinations_and_keeps_their_streams():
    whole = rsenv.grid(ward, nurses=[2, 3], beds=[2, 3], night=True)
    some = whole.where(lambda nurses, beds: beds >= nurses).where(lambda **p: p["beds"] > 2)
    assert names(some) == ["nurses=2, beds=3", "nurses=3, beds=3"]
    assert run(some).means.items() <= run(whole).means.items()


ROWS = [{"nurses": 2, "beds": 1.5, "night": True}, {"nurses": 3}]


@pytest.mark.parametrize("form", ["list", "frame", "csv", "european", "xlsx"])
def test_a_table_gives_a_system_a_row(form):
    pd.DataFrame(ROWS).to_excel("rows.xlsx", index=False)
    rows = {
        "list": ROWS,
        "frame": pd.DataFrame(ROWS),
        "csv": write("a.csv", "nurses,beds,night\n2,1.5,TRUE\n3,,\n"),
        "european": write("b.csv", "\ufeffPlans\n\nnurses;beds;night\n2;1,5;true\n3;;\n"),
        "xlsx": "rows.xlsx",
    }[form]
    systems = list(rsenv.table(ward, rows))
    assert [repr(system.params) for system in systems] == list(map(repr, ROWS))


def test_a_table_may_name_its_systems_and_a_series_is_parameters():
    frame = pd.DataFrame({"Scenario": ["today", "more"], "nurses": [2, 3], "beds": [None, 5]})
    for rows in (frame, frame.set_index("Scenario")):
        assert names(rsenv.table(ward, rows)) == ["today", "more"]
    assert type(list(rsenv.table(ward, frame))[1].params["beds"]) is int
    assert rsenv.System(ward, pd.Series({"nurses": 2})).name == "nurses=2"


def test_a_parameter_may_be_the_objective():
    target = rsenv.Constraint("wait", at_most=7.5, tolerance=0.2)
    systems = rsenv.grid(ward, nurses=range(1, 9))
    scenario = rsenv.Scenario(
        systems, rsenv.AKPlus(delta=0.5), minimize="nurses", subject_to=[target]
    )
    result = scenario.run(seed=1, store="runs.db")
    assert (result.best, result.means[result.best], result.warnings) == ("nurses=4", 4, [])
    assert result.counts["nurses=8"] == 10 and result.terms.proved
    assert scenario.run(store="runs.db").to_json() == result.to_json()
    assert scenario.study(3, seed=1, truth=lambda nurses: 24 / nurses + 1).pcs == 1


class Settings(pydantic.BaseModel):
    rate: float = 1.0


class Config:
    def __init__(self, n):
        self.n = n


def anything(rng, thing, desks=1):
    return rng.normal(desks)


@pytest.mark.parametrize("whole", [pd.DataFrame({"a": [1, 2]}), Settings(), networkx.path_graph(3)])
def test_a_table_a_pydantic_model_and_a_graph_are_one_value(whole):
    assert names(rsenv.grid(anything, thing=whole, desks=[1, 2])) == ["desks=1", "desks=2"]


@pytest.mark.parametrize(
    "values, expected",
    [
        ([Config(1), Config(2)], ["Config(n=1)", "Config(n=2)"]),
        ([Config([1]), Config([2])], ["Config #1", "Config #2"]),
        ([lambda q: q[0], lambda q: q[-1]], ["lambda #1", "lambda #2"]),
        ([stats.expon(1), stats.gamma(2, scale=3)], ["expon(1)", "gamma(2, scale=3)"]),
        ([pd.DataFrame({"a": range(24)})], ["DataFrame(24x1)"]),
        ([Settings(), Settings(rate=2)], ["rate=1.0", "rate=2.0"]),
        ([min, functools.partial(max)], ["min", "functools.partial(<built-in function max>)"]),
    ],
)
def test_objects_get_names_that_tell_them_apart(values, expected):
    expected = [f"thing={label}" for label in expected]
    assert names(rsenv.grid(anything, thing=values)) == expected
    assert (
        list(run([rsenv.System(anything, {"thing": value}) for value in values]).means) == expected
    )


def test_a_name_that_was_shortened_keeps_its_streams():
    table = pd.DataFrame({"a": range(24)})
    means = [
        rsenv.Scenario(systems, rsenv.STTB(n=3), minimize=True, crn=False).run(seed=1).means
        for systems in (
            [rsenv.grid(anything, thing=[table])],
            rsenv.System(anything, {"thing": table}, f"thing={table}"),
        )
    ]
    assert list(means[0].values()) == list(means[1].values())


def through_a_file(rng, level, folder):
    path = Path(folder, "result.txt")
    path.write_text(str(rng.normal(level)))
    time.sleep(0.02)
    return float(path.read_text() or 0)


@pytest.mark.slow
def test_each_replication_gets_a_folder_of_its_own():
    systems = rsenv.grid(through_a_file, level=[3, 0, 1, 2])
    result = run(systems, rsenv.STTB(n=20), workers=2)
    assert (
        result.means
        == run(
            rsenv.grid(lambda rng, level: rng.normal(level), level=[3, 0, 1, 2]), rsenv.STTB(n=20)
        ).means
    )
    assert not result.warnings


@pytest.mark.slow
def test_a_file_that_workers_share_is_named():
    systems = rsenv.grid(through_a_file, level=[3, 0, 1, 2], folder=os.getcwd())
    assert any(
        "write and read the same file" in w
        for w in run(systems, rsenv.STTB(n=40), workers=2).warnings
    )


def test_a_folder_never_displaces_the_models_own():
    assert run(rsenv.System(lambda folder="abc": len(folder))).means == {"<lambda>": 3}
    assert run(rsenv.System(lambda folder: len(folder), {"folder": "ab"})).means == {"folder=ab": 2}


SEEDINGS = {
    "default_rng": lambda seed: np.random.default_rng(seed).random(),
    "imported by name": lambda seed: default_rng(seed).random(),
    "spawned": lambda seed: np.random.default_rng(
        np.random.SeedSequence(seed).spawn(2)[1]
    ).random(),
    "Random": lambda seed: random.Random(seed).random(),
    "RandomState": lambda seed: stats.norm.rvs(random_state=np.random.RandomState(seed)),
    "numpy's global": lambda seed: np.random.seed(seed) or np.random.random(),
}


@pytest.mark.parametrize("kind", SEEDINGS)
def test_a_generator_with_a_constant_seed_gets_a_warning(kind):
    def slipped(rng, x, run_number=4):
        return SEEDINGS[kind](run_number) + rng.normal(size=3)[x]

    def mended(rng, seed, x):
        return slipped(rng, x, seed)

    assert "with the same seed in different" in run(rsenv.grid(slipped, x=[1, 2])).warnings[0]
    assert not run(rsenv.grid(mended, x=[1, 2])).warnings
    assert np.random.default_rng is default_rng


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_retries_use_the_same_seed(workers, tmp_path):
    def busy_licence(rng, seed, x):
        mark = tmp_path / f"{x} {seed}"
        if seed % 2 and len(mark.read_text() if mark.exists() else "") < 2:
            with mark.open("a") as file:
                file.write(".")
            raise OSError("no licence")
        return rng.normal(size=3)[x]

    systems, steady = (
        rsenv.grid(m, x=[1, 2]) for m in (busy_licence, lambda rng, x: rng.normal(size=3)[x])
    )
    assert run(systems, retries=2, workers=workers).means == run(steady).means
    with pytest.raises(rsenv.RunError, match=r"no licence.*tried 2 times"):
        run(systems, retries=1, seed=2, workers=workers)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a b, $HOME 'x'", "--seed", "two\nlines"])
def test_the_command_that_reruns_a_failure_can_be_pasted(name):
    script = f"""
        import rsenv
        systems = [rsenv.System(lambda: 1, name="fine"), rsenv.System(lambda: 1 / 0, name={name!r})]
        scenario = rsenv.Scenario(systems, rsenv.STTB(n=2), minimize=True)
    """
    command = cli("run", write("my study.py", script)).stderr.splitlines()[-1]
    assert "ZeroDivisionError" in cli(*shlex.split(command)[1:]).stderr


def test_windows_shells_get_double_quotes(monkeypatch):
    monkeypatch.setattr(shell, "_windows", lambda: True)
    assert (
        shell.join([r"C:\my files\s.py", "a=1, b=2", "--crn"])
        == r'"C:\my files\s.py" "a=1, b=2" --crn'
    )
    assert not any(map(shell.can_quote, ["50%", "$5", 'a"b'])) and shell.can_quote("it's")


def test_an_event_that_never_occurred_is_not_blamed_on_a_seed():
    result = run(rsenv.grid(lambda rng, p: rng.random() < p, p=[1e-9, 2e-9]))
    assert "too rare to have occurred" in result.warnings[0]
