"""Intervals on means: their coverage, their cost, and the plain rule behind them."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import cli, holds, write

import rsenv
from rsenv import Estimate, InputError, Scenario


def of(values, procedure, **settings):
    return Scenario(rsenv.recorded({"a": values}), procedure, **settings).run(seed=0)


@given(st.integers(0, 10**6), st.integers(2, 40))
def test_a_fixed_size_gives_students_interval(seed, n):
    values = np.random.default_rng(seed).normal(3, 2, n)
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert of(values, Estimate()).interval("a")[1:] == pytest.approx(expected)


def test_yes_or_no_gives_clopper_and_pearsons():
    expected = stats.binomtest(3, 50).proportion_ci()
    assert of(1.0 * (np.arange(50) % 17 == 0), Estimate()).interval("a")[1:] == pytest.approx(
        expected
    )


@given(st.integers(0, 10**6))
def test_a_precision_is_reached_by_steins_rule(seed):
    values = np.random.default_rng(seed).normal(3, 2, 3000)
    result = of(values, Estimate(precision=0.25))
    n, (mean, low, high) = result.replications, result.interval("a")
    stein = stats.t.isf(0.025, 58) * values[:59].std(ddof=1) / math.sqrt(n)
    student = stats.t.isf(0.025, n - 1) * stats.sem(values[:n])
    assert mean == pytest.approx(values[:n].mean())
    assert high - mean == pytest.approx(max(stein, student)) == mean - low
    assert high - mean <= 0.25


@pytest.mark.slow
@pytest.mark.parametrize("target", [{"precision": 0.15}, {"relative": 0.015}])
def test_it_covers_on_little_more_than_a_known_variance_needs(target):
    sds = np.array([2.0, 0.9, 1.4])
    scenario = Scenario(rsenv.normal([10, 10, 10], sds, 0.5), Estimate(**target))
    study = scenario.study(300, seed=1)
    assert holds(study.pgs, 0.95, 300)
    assert study.mean_replications <= 1.3 * ((1.96 * sds / 0.15) ** 2).sum()


def test_the_control_a_wrong_truth_is_not_covered():
    scenario = Scenario(rsenv.normal([10], 1), Estimate(precision=0.15))
    assert not holds(scenario.study(100, seed=1, truth=[10.1]).pgs, 0.95, 100)


def test_each_output_gets_its_own_precision():
    systems = rsenv.normal({"wait": [5, 6], "cost": [100, 90]}, {"wait": 1, "cost": 30})
    result = Scenario(systems, Estimate(precision={"wait": 0.1}, relative={"cost": 0.02})).run(
        seed=1
    )
    for system in result.kept:
        wait, cost = (result.interval(system, output) for output in ("wait", "cost"))
        assert wait.high - wait.estimate <= 0.1 and cost.high <= 1.02 * cost.estimate
    assert set(json.loads(result.to_json())["estimates"]) == {"wait", "cost"}


def test_a_rare_yes_is_covered():
    rng = np.random.default_rng(1)
    results = [of(1.0 * (rng.random(4000) < 0.01), Estimate(precision=0.02)) for _ in range(40)]
    covered = [r.interval("a").low <= 0.01 <= r.interval("a").high for r in results]
    assert holds(np.mean(covered), 0.95, 40)


@pytest.mark.parametrize("drift", [lambda rng: rng.normal(), lambda rng: 0.0])
def test_a_mean_about_zero_is_given_up_on_and_the_rest_is_answered(drift):
    system = rsenv.System(lambda rng: {"drift": drift(rng), "wait": rng.normal(5)}, name="a")
    result = Scenario(system, Estimate(relative=0.05)).run(seed=1)
    wait = result.interval("a", "wait")
    assert result.finished and wait.high <= 1.05 * wait.estimate and result.replications < 10_000
    assert ["mean drift of 'a' may still be zero" in text for text in result.warnings] == [True]


@pytest.mark.slow
@pytest.mark.parametrize("chance, size", [(0.01, 1), (0.002, 1), (0.01, 250)])
def test_a_relative_precision_is_reached_on_a_rare_event(chance, size):
    covered = []
    for seed in range(10):
        events = np.random.default_rng(seed).random(400_000) < chance
        result = of(size * events, Estimate(relative=0.3))
        mean, low, high = result.interval("a")
        assert result.finished and 0 < max(mean - low, high - mean) <= 0.3 * mean
        covered.append(low <= chance * size <= high)
    assert holds(np.mean(covered), 0.95, 10)


@pytest.mark.parametrize("rare", [0.05, None])
@pytest.mark.parametrize("precision", [0.01, {"share": 0.01}])
def test_the_stop_is_on_the_range_that_is_printed(precision, rare):
    system = rsenv.System(lambda rng: {"share": rng.beta(20, 5)}, name="a")
    procedure = Estimate(precision=precision, rare=rare)
    result = Scenario(system, procedure, bounds={"share": (0, 1)}).run(seed=1)
    mean, low, high = result.interval("a")
    assert 0.008 < max(mean - low, high - mean) <= 0.01 and "normal" not in result.guarantee


@pytest.mark.parametrize("value", [0.0, 7.0])
def test_an_output_that_does_not_vary_is_sampled_until_it_has_a_range(value):
    result = of(np.full(9000, value), Estimate(precision=0.5, rare=None))
    assert result.replications == 59 and result.interval("a").high <= value + 0.5


def test_cochrans_rule_holds_back_a_skewed_output():
    values = np.random.default_rng(1).lognormal(0, 1.2, 50_000)
    n = of(values, Estimate(precision=10)).replications
    assert n >= 25 * stats.skew(values[:n]) ** 2 > 59


def test_cochrans_rule_gives_way_in_a_heavy_tail():
    values = np.random.default_rng(1).pareto(1.2, 100_000)
    result = of(values, Estimate(precision=50))
    assert 25 * stats.skew(values[: result.replications]) ** 2 > result.replications == 20_000
    assert result.finished and not result.terms.proved and "too skewed" in result.warnings[0]


def test_a_size_and_a_precision_are_not_both_taken():
    with pytest.raises(InputError, match="not both"):
        Estimate(n=10, precision=1)


@pytest.mark.slow
def test_the_command_says_how_many_more_it_takes():
    values = np.random.default_rng(1).normal(10, 2, 30)
    rows = "".join(f"shop,{number},{value}\n" for number, value in enumerate(values, 1))
    write("runs.csv", f"system,replication,wait\n{rows}")
    found = json.loads(cli("estimate", "runs.csv", "--precision", 0.2, "--json").stdout)
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    assert found["estimates"]["wait"]["high"]["shop"] == pytest.approx(high)
    assert found["more_replications"] == {"shop": math.ceil(30 * ((high - low) / 0.4) ** 2) - 30}


def test_a_normal_output_beside_a_yes_or_no_one_is_not_called_proved():
    def queue(rng):
        wait = rng.normal(1, 1)
        return {"wait": wait, "late": wait > 1.5}

    estimate = Estimate(precision={"late": 0.1, "wait": 1})
    assert not Scenario(rsenv.System(queue), estimate).run(seed=1).terms.proved
    assert Scenario(rsenv.System(queue), Estimate(precision={"wait": 1})).run(seed=1).terms.proved
