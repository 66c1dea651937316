"""Outputs that are worked out from others."""

import pickle

import numpy as np
import pandas as pd
import pytest

import rsenv
from rsenv import Champion, Estimate, InputError, RunError, Scenario

CALLS = []


def desk(rng, servers, wage=10):
    CALLS.append(servers)
    return {"Mean wait (min)": rng.normal(12 / servers), "all": {"lost": rng.normal(5)}}


DESKS = rsenv.grid(desk, servers=[1, 2, 4])


def priced(price, systems=DESKS, procedure=None):
    derive = {
        "cost": lambda wages, mean_wait_min: wages + price * mean_wait_min,
        "wages": lambda servers, wage=10: servers * wage,
    }
    return Scenario(systems, procedure or Champion(delta=1), derive=derive, minimize="cost")


def test_a_new_price_simulates_nothing_and_is_not_stored():
    options = {"seed": 1, "store": "runs.db", "checks": False}
    priced(1, procedure=Estimate(n=80)).run(**options)
    CALLS.clear()
    results = [priced(price).run(**options) for price in (0.5, 3, 20)]
    assert [result.best for result in results] == DESKS.names and not CALLS
    assert results[1].means == priced(3).run(seed=1).means and not results[1].warnings
    rsenv.export_store("runs.db", "runs.csv")
    assert list(pd.read_csv("runs.csv"))[3:] == ["Mean wait (min)", "all.lost"]


def test_it_is_worked_out_for_each_replication():
    scenario = priced(3, procedure=Estimate(n=5))
    frame = scenario.run(seed=1).to_pandas(replications=True)
    assert frame.cost.tolist() == (10 * frame.servers + 3 * frame["Mean wait (min)"]).tolist()
    assert scenario.replicate("servers=2", 1, seed=1)["cost"] == frame.cost[5]


def test_a_default_of_the_model_is_a_parameter_and_what_parameters_fix_is_exact():
    derive = {"wages": lambda servers, wage: servers * wage}
    result = Scenario(DESKS, Champion(delta=1), derive=derive, minimize="wages").run(seed=1)
    assert result.interval("servers=2") == (20, 20, 20) and result.replications == 30


@pytest.mark.slow
def test_with_workers_a_search_and_a_study():
    assert priced(3).run(seed=1, workers=2).means == priced(3).run(seed=1).means
    search = rsenv.Chain(rsenv.Search(budget=300, keep=3), Champion(delta=1))
    assert (
        priced(30, rsenv.grid(desk, servers=range(1, 40)), search).run(seed=1).best == "servers=6"
    )
    truth = [10 * servers + 36 / servers for servers in (1, 2, 4)]
    assert priced(3).study(2, seed=1, workers=2, truth=truth).pcs == 1


def test_on_recorded_data_of_every_kind():
    live = priced(3, procedure=Estimate(n=20)).run(seed=1, store="runs.db")
    frame = live.to_pandas(replications=True)
    plain = frame[["servers", "replication", "Mean wait (min)"]]
    mapping = {
        name: {"Mean wait (min)": own["Mean wait (min)"]} for name, own in frame.groupby("system")
    }
    for source in ("runs.db", plain, mapping):
        result = priced(3, rsenv.recorded(source), Estimate()).run()
        assert result.means == pytest.approx(live.means)
        assert pickle.loads(pickle.dumps(result)).outputs["wages"] == live.outputs["wages"]


def test_a_column_of_names_is_a_parameter_of_recorded_data():
    rows = pd.DataFrame(
        {"policy": ["own"] * 3 + ["hire"] * 3, "run": [1, 2, 3] * 2, "wait": range(6)}
    )
    derive = {"cost": lambda policy, wait: wait + {"own": 9, "hire": 1}[policy]}
    result = Scenario(rsenv.recorded(rows), Estimate(), derive=derive, minimize="cost").run()
    assert result.means == {"own": 10, "hire": 5}


def test_on_normal_systems():
    systems, derive = rsenv.normal({"a": [1, 5], "b": [9, 1]}, 1), {"sum": lambda a, b: a + b}
    result = Scenario(systems, Champion(delta=1), derive=derive, minimize="sum").run(seed=1)
    outputs = pickle.loads(pickle.dumps(result)).outputs
    assert result.best == "2" and result.means["2"] == pytest.approx(
        outputs["a"]["2"] + outputs["b"]["2"]
    )


def test_a_tally_offers_its_total_and_count_on_empty_days_too():
    def model(env, record, rng):
        for _ in range(rng.integers(3)):
            record("wait", 2.5)
        yield env.timeout(1)

    def run(**derive):
        systems = rsenv.System(rsenv.timed(model, until=1))
        return Scenario(systems, Estimate(n=30), derive=derive, minimize="x").run(seed=1)

    frame = run(x=lambda wait_total: wait_total, n=lambda wait_count: wait_count).to_pandas(
        replications=True
    )
    assert set(frame.n) == {0, 1, 2} and frame.x.tolist() == (2.5 * frame.n).tolist()
    with pytest.raises(RunError, match="take wait_total or wait_count"):
        run(x=lambda wait: wait)
    assert "Nothing was tallied as 'wiat'" in run(x=lambda wiat_total: wiat_total).warnings[0]


@pytest.mark.parametrize(
    "derive, message",
    [
        ({"x": lambda x: x}, "'x' refers to itself"),
        ({"x": lambda y: y, "y": lambda x: x}, "refers to itself through"),
        ({"x": lambda wiat: wiat}, "takes 'wiat', which is no output and no parameter.*'wait'"),
        ({"x": lambda wait: wait / 0}, "raised ZeroDivisionError.*given wait="),
        ({"x": lambda wait: None}, "'x' is None"),
        ({"x": lambda wait: np.nan}, "(?i)'x' is NaN"),
        ({"x": lambda wait: 1, "wait": lambda: 1}, "'wait' has the name of an output"),
        ({"x": "wait * 2"}, "maps a name to a function"),
        ({"x": lambda **given: 1}, "must name each value"),
    ],
)
@pytest.mark.parametrize("kind", ["model", "recorded", "normal"])
def test_bad_input_is_refused_at_once(kind, derive, message):
    CALLS.clear()
    systems = {
        "model": rsenv.System(lambda rng: CALLS.append(1) or {"wait": rng.normal()}),
        "recorded": rsenv.recorded({"a": {"wait": [1.5, 2, 4]}}),
        "normal": rsenv.normal({"wait": [1]}, 1),
    }[kind]
    with pytest.raises(rsenv.Error, match=message):
        Scenario(systems, Estimate(n=1000), derive=derive, minimize="x").run(seed=1)
    assert len(CALLS) <= 1


def test_a_default_does_not_stand_in_for_what_cannot_be_read():
    systems, derive = rsenv.System(lambda: {"fine": "1,000"}), {"x": lambda fine=0: fine}
    with pytest.raises(RunError, match="not a number, but '1,000'"):
        Scenario(systems, Estimate(n=2), derive=derive, minimize="x").run(seed=1)


def test_a_tally_that_only_the_last_replication_lacks_is_not_called_unseen():
    def model(env, record):
        CALLS.append(1)
        if len(CALLS) < 3:
            record("wait", 2.5)
        yield env.timeout(1)

    CALLS.clear()
    systems, derive = (
        rsenv.System(rsenv.timed(model, until=1)),
        {"n": lambda wait_count: wait_count},
    )
    result = Scenario(systems, Estimate(n=3), derive=derive, minimize="n").run(seed=1, checks=False)
    assert "Nothing was tallied" not in " ".join(result.warnings)


def test_summary_statistics_refuse_it():
    summary = pd.DataFrame({"system": ["a", "b"], "mean": [1, 2], "sd": [1, 1], "n": [9, 9]})
    with pytest.raises(InputError, match="Summary statistics"):
        Scenario(
            rsenv.recorded(summary), rsenv.STTB(), derive={"x": lambda value: value}, minimize="x"
        )
