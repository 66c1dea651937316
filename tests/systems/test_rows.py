"""Rows, series and text from a model, and a model's own env."""

import collections
import dataclasses
import functools
import math

import numpy as np
import pandas as pd
import polars as pl
import pytest
import simpy
from hypothesis import given
from hypothesis import strategies as st

import rsenv
from rsenv import Champion, Estimate, InputError, Ratio, RunError, Scenario


@dataclasses.dataclass
class Patient:
    wait: float


SHAPES = [
    (lambda v: pd.DataFrame({"wait": v}), "wait"),
    (lambda v: pl.DataFrame({"wait": v}), "wait"),
    (lambda v: [{"wait": x, "name": "text"} for x in v], "wait"),
    (lambda v: [*map(Patient, v)], "wait"),
    (lambda v: np.array([(x,) for x in v], dtype=[("wait", float)]), "wait"),
    (lambda v: v, "value"),
    (np.array, "value"),
    (pd.Series, "value"),
    (lambda v: {"wait": [*map(str, v)]}, "wait"),
    (lambda v: {"wait": collections.deque(v), "cost": 3}, "wait"),
    (lambda v: {"wait": dict(enumerate(v))}, "wait"),
    (lambda v: {"all": {"patients": pd.DataFrame({"wait": v})}}, "all.patients.wait"),
]


def alone(model, n=2, **options):
    return Scenario(rsenv.System(model, name="one"), Estimate(n=n), **options)


@given(st.sampled_from(SHAPES), st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=5))
def test_every_shape_is_reduced_as_it_is_told(shape, values):
    make, name = shape
    for within, wanted in (("mean", np.mean(values)), ("sum", sum(values)), ("last", values[-1])):
        outputs = alone(lambda: make(values), within=within).replicate("one", 1, seed=1)
        assert outputs[name] == pytest.approx(wanted, abs=1e-6)


@pytest.mark.parametrize("make, name", SHAPES)
def test_no_reduction_is_guessed(make, name):
    with pytest.raises(rsenv.Error, match="within="):
        alone(lambda: make([1.0, 2.0, 4.0]), minimize=name).run(seed=1)


def test_no_output_is_left_out_in_silence():
    def model(rng):
        return {"cost": rng.normal(), "queue": [1, 2, 3], "status": "ok", "idle": math.nan}

    result = alone(model).run(seed=1)
    assert "queue is left out" in result.warnings[0] and len(result.warnings) == 1
    assert "idle (never finite) and status ('ok')" in " ".join(str(result).split())
    assert "queue (rows that" in " ".join(
        str(alone(model, within={"x": "sum"}).run(seed=1)).split()
    )


@pytest.mark.parametrize("aim", ["wait", None])
@pytest.mark.parametrize("rows", [[1, None, 2], np.ma.masked_equal([1, 999, 2], 999)])
def test_an_empty_cell_is_not_skipped(rows, aim):
    with pytest.raises(RunError, match="rows with 1 of 3 empty"):
        alone(lambda: {"wait": rows}, within="mean", minimize=aim).run(seed=1)


def test_two_columns_of_one_name_are_refused():
    with pytest.raises(RunError, match="two columns named 'a'"):
        alone(lambda: pd.DataFrame([[1, 2]], columns=["a", "a"]), within="sum").run(seed=1)


@pytest.mark.parametrize(
    "shape, name", [(list, "fine"), (lambda r: {"all": r, "n": 1}, "all.fine")]
)
def test_the_sum_of_no_records_is_zero(shape, name):
    scenario = alone(
        lambda rng: shape([{"fine": 2}] * rng.integers(3)), 30, within="sum", minimize=name
    )
    result, again = (scenario.run(seed=1, store="runs.db") for _ in range(2))
    assert set(result.to_pandas(replications=True)[name]) == {0, 2, 4}
    assert "30 from the store" in " ".join(str(again).split())


def test_nor_does_a_ratio_skip_a_replication_with_one():
    def model(rng):
        return {"x": 1.5, "wait": [9, 9, math.nan] if rng.random() < 0.5 else [1]}

    result = alone(model, 20, within="mean").run(seed=1, store="runs.db")
    assert math.isnan(result.interval("one", Ratio("wait")).estimate)
    assert "observations are empty" in result.warnings[-1] and "Ratio" not in result.warnings[-1]
    with pytest.raises(InputError, match="1 of 3 empty"):
        Scenario(rsenv.recorded("runs.db"), Estimate(), minimize=Ratio("wait")).run()


def visits(rng):
    return pd.DataFrame({"wait": [10.0] * 9 if rng.random() < 0.5 else [1.0] * rng.integers(2)})


def test_a_ratio_weighs_rows_from_a_model_and_from_a_file_alike():
    days = []
    noting = alone(
        lambda rng: days.append(visits(rng)) or days[-1], 40, within="mean", minimize=Ratio("wait")
    )
    assert noting.run(seed=1, checks=False).means["one"] == pytest.approx(
        pd.concat(days).wait.mean()
    )
    rng = np.random.default_rng(1)
    rows = pd.concat(
        [visits(rng).assign(run=n).rename_axis("customer") for n in range(60)]
    ).reset_index()
    systems = rsenv.recorded(rows, within="mean", layout="long")
    (mean,) = Scenario(systems, Estimate(), minimize=Ratio("wait")).run().means.values()
    assert mean == pytest.approx(rows.wait.mean())
    assert "Ratio('wait')" in " ".join(
        Scenario(systems, Estimate(), minimize="wait").run().warnings
    )


@pytest.mark.slow
def test_workers_reduce_and_a_store_tells_the_ways_apart():
    def run(within, **options):
        return alone(lambda: [1, 2], within=within).run(
            seed=1, store="runs.db", checks=False, **options
        )

    assert [run("mean", workers=2).means, run("sum").means] == [{"one": 1.5}, {"one": 3}]
    assert "2 from the store" in str(run("mean"))


def test_text_that_spells_a_number_is_one_and_a_comma_is_not_guessed():
    def model(rng, desks):
        return {"wait": f" {rng.normal(10 / desks):.2f}\n", "cost": "1,200"}

    scenario = Scenario(rsenv.grid(model, desks=[1, 2]), Champion(delta=1), minimize="wait")
    first, again = (scenario.run(seed=1, store="runs.db") for _ in range(2))
    assert first.best == "desks=2" and list(first.outputs) == ["wait"] and not again.warnings
    assert f"{again.replications} from the store" in " ".join(str(again).split())
    stored = Scenario(rsenv.recorded("runs.db"), Estimate(), minimize="wait").run()
    assert stored.means == pytest.approx(first.means)


def test_a_label_of_digits_does_not_hide_the_sole_output():
    systems = rsenv.grid(lambda rng, x: {"run": "7", "cost": rng.normal(x)}, x=[0, 9])
    scenario = Scenario(systems, Champion(delta=1), maximize=True)
    assert [scenario.run(seed=1, store="runs.db").best for _ in range(2)] == ["x=9"] * 2


def test_nor_must_it_reach_a_precision():
    system = rsenv.System(lambda rng, seed: {"run": str(seed), "cost": rng.normal()})
    assert Scenario(system, Estimate(precision=0.5)).run(seed=1).replications == 59


@pytest.mark.slow
def test_a_gap_in_the_first_output_is_like_one_in_any_other():
    def model(rng):
        return {"a": rng.normal() if rng.random() < 0.8 else math.nan, "b": rng.normal()}

    for seed in range(3):
        result = alone(model, 40).run(seed=seed)
        assert math.isnan(result.outputs["a"]["one"]) and len(result.warnings) == 1
        assert "no number for a" in result.warnings[0] and result.report("page.html")


def test_bad_ways():
    with pytest.raises(InputError, match="'mean', 'last', 'sum'"):
        alone(visits, within="max")
    with pytest.raises(InputError, match=r"recorded\(within="):
        Scenario(rsenv.recorded({"a": [1, 2]}), Estimate(), within="mean")


class Game:
    def reset(self):
        return 5.0


def test_a_models_own_env_is_left_alone():
    game = Game()
    for model in (
        lambda env=game: env.reset(),
        functools.partial(lambda env: env.reset(), env=game),
    ):
        assert alone(model).run(seed=1).means == {"one": 5}
    with pytest.raises(RunError, match=r"functools.partial\(model, env="):
        alone(lambda env: env.reset()).run(seed=1)


@pytest.mark.parametrize("default", [None, simpy.Environment(7)])
def test_a_default_that_stands_for_simpys_gets_a_fresh_one(default):
    def timed(record, env=default):
        record("start", env.now)

    for model in (lambda env=default: env.now, rsenv.timed(timed, until=9)):
        assert alone(model).run(seed=1).means == {"one": 0}
