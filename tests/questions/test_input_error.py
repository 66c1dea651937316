import json

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shops import DAYS, covers, exact_cost, never, stall, stalls, text

import rsenv
from rsenv.analysis.resampling import RESAMPLES, Bootstrap
from rsenv.systems.observed import Resampled

KINDS = {
    "array": DAYS,
    "list": DAYS.tolist(),
    "Series": pd.Series(DAYS, index=pd.date_range("2024-01-01", periods=40)),
    "DataFrame": pd.DataFrame({"sold": DAYS, "shop": ["a", "b"] * 20}),
    "Polars": pl.DataFrame({"sold": DAYS}),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_model_gets_the_data_and_then_resamples_of_the_same_type(kind):
    data, seen = KINDS[kind], []

    def model(rng, days):
        seen.append(days)
        return np.asarray(days["sold"] if hasattr(days, "columns") else days).mean() + rng.normal()

    scenario = rsenv.Scenario(
        rsenv.System(model, {"days": rsenv.observed(data)}), rsenv.Estimate(n=5)
    )
    (level,) = scenario.input_error(seed=1).levels.values()
    assert {(type(own), len(own)) for own in seen} == {(type(data), 40)}
    assert np.array_equal(np.asarray(seen[0]), np.asarray(data))
    assert level.high - level.low == pytest.approx(2 * 2.02 * DAYS.std(ddof=1) / 40**0.5, rel=0.25)


def test_marking_data_changes_no_name_and_no_replication_and_the_result_says_so():
    marked, plain = stalls().run(seed=1, store="s.db"), stalls([DAYS]).run(seed=1)
    assert list(marked.means) == ["order=80", "order=100", "order=130", "order=160"]
    assert (
        list(marked.means.values()) == list(plain.means.values()) and marked.params["days"] is DAYS
    )
    for said in (str(marked), marked.guarantee, str(rsenv.load(marked.save("a.rsenv")))):
        assert "takes the 40 observed rows of days as exact" in " ".join(said.split())
    assert "exact" not in plain.guarantee


def test_the_saving_is_that_of_a_plain_bootstrap_with_no_noise():
    answer = stalls().input_error(20_000, seed=1)
    resamples = DAYS[np.random.default_rng(1).integers(40, size=(4000, 40))]
    savings = exact_cost(100, resamples) - exact_cost(answer.params["order"], resamples)
    low, high = np.quantile(savings, [0.025, 0.975])
    assert answer.saving.estimate == pytest.approx(np.median(savings), abs=0.15 * (high - low))
    assert 0.85 < (answer.saving.high - answer.saving.low) / (high - low) < 1.3
    twice = answer.with_twice_the_data
    assert (twice.high - twice.low) / (answer.saving.high - answer.saving.low) == pytest.approx(
        0.71, abs=0.06
    )
    assert (
        answer.shares == {"days": 1}
        and json.loads(answer.to_json())["saving"] == answer.saving._asdict()
    )


def test_a_gain_is_positive_too():
    profit = {"minimize": None, "maximize": "profit", "derive": {"profit": lambda cost: -cost}}
    cost, gain = stalls().input_error(seed=1), stalls(**profit).input_error(seed=1)
    assert gain.saving == pytest.approx(cost.saving) and gain.behind == pytest.approx(cost.behind)
    assert gain.levels["profit"] == pytest.approx(cost.levels["cost"].negated())


def test_today_as_the_pick_saves_nothing_and_no_baseline_gives_no_saving():
    pick = stalls().run(seed=1).best
    assert stalls(baseline=pick).input_error(seed=1).saving == (0, 0, 0)
    assert stalls(baseline=None).input_error(seed=1).saving is None


def test_the_data_that_matter_have_the_larger_share():
    rng = np.random.default_rng(2)
    data = {name: rsenv.observed(rng.normal(size=50)) for name in ("much", "little", "unused")}

    def model(rng, x, much, little, unused):
        return x * (5 + 3 * much.mean() + little.mean()) + 0.1 * rng.normal()

    scenario = rsenv.Scenario(
        rsenv.grid(model, x=[0, 1], **data), rsenv.KN(delta=1), minimize=True, baseline="x=1"
    )
    shares = scenario.input_error(seed=1).shares
    variances = np.array([9 * data["much"].data.var(), data["little"].data.var(), 0])
    assert list(shares.values()) == pytest.approx(variances / variances.sum(), abs=0.06)


def test_rows_that_follow_each_other_are_warned_of_and_blocks_widen_the_range():
    waves = np.random.default_rng(1).normal(size=40).repeat(5)

    def ask(block):
        system = rsenv.System(
            lambda rng, d: d.mean() + 0.01 * rng.normal(), {"d": rsenv.observed(waves, block=block)}
        )
        return rsenv.Scenario(system, rsenv.Estimate(n=5)).input_error(seed=1)

    single, blocks = ask(1), ask(10)
    assert "use observed(data, block=" in text(single) and not blocks.warnings
    assert np.ptp(blocks.levels["value"]) > 1.6 * np.ptp(single.levels["value"])


@given(st.integers(10, 60), st.integers(1, 9), st.integers(0, 999))
def test_a_resample_is_as_long_as_the_data_and_made_of_runs(size, block, number):
    rows = Resampled(range(size), block, RESAMPLES, "key").rows(number)
    assert len(rows) == size and all(
        (rows[n + 1] - rows[n]) % size == 1 for n in range(size - 1) if (n + 1) % block
    )


@given(st.floats(0.01, 100), st.floats(-1e3, 1e3), st.integers(0, 99))
def test_a_range_follows_the_units(scale, shift, seed):
    rng = np.random.default_rng(seed)
    values = np.tile(rng.exponential(size=RESAMPLES), 4) + rng.normal(size=4 * RESAMPLES)
    one, other = (Bootstrap(own, 40).interval(0.05) for own in (values, scale * values + shift))
    assert one.low < one.estimate < one.high
    assert other == pytest.approx([scale * end + shift for end in one], abs=1e-6)


@pytest.mark.parametrize("fault", ["raises", "gives NaN"])
@pytest.mark.parametrize("failing", [100, 130])
def test_a_failure_on_a_resample_is_reported_and_counts_as_the_worst(fault, failing):
    def model(rng, order, days):
        if order == failing and days.mean() > DAYS.mean() + 5:
            return {"cost": 1 / 0 if fault == "raises" else np.nan}
        return stall(rng, order, days)

    answer = stalls(model=model).input_error(seed=1)
    assert answer.best == "order=130" and f"failed on some resamples: 'order={failing}' on" in text(
        answer
    )
    assert list(np.isinf(answer.saving)) == [False, failing == 130, failing == 100]
    assert answer.plot() and np.isinf(answer.behind) == (failing == 130)


def test_an_unstable_queue_is_reported():
    services = np.random.default_rng(3).exponential(size=30)

    def line(rng, speed, services):
        steps = rng.choice(services, 3000) / speed - rng.exponential(size=3000)
        return float((steps.cumsum() - np.minimum.accumulate(steps.cumsum())).mean())

    system = rsenv.System(
        line, {"speed": 1.25, "services": rsenv.observed(services / services.mean())}
    )
    answer = rsenv.Scenario(system, rsenv.Estimate(n=20)).input_error(seed=1)
    assert "If a queue is unstable there" in text(answer) and answer.levels["value"].high > 20


def test_a_limit_that_the_data_leave_in_doubt():
    limit = rsenv.Constraint("short", at_most=0.2, tolerance=0.02)
    answer = stalls(procedure=rsenv.AKPlus(delta=2), subject_to=[limit]).input_error(seed=1)
    assert covers(
        answer.levels["short"], 0.22
    ) and "too few to show that it really meets short" in text(answer)


@pytest.mark.parametrize(
    ("data", "said"),
    [
        ([1.0] * 9, "too few rows"),
        ([1.0] * 11 + [np.nan], "row 12 is missing"),
        ([1, None] * 9, "row 2 is missing"),
        (pd.DataFrame({"a": range(12), "b": ["x"] * 11 + [None]}), "row 12 of 'b'"),
        (pl.Series([1, None] * 9), "row 2 is missing"),
        (np.ma.array(range(12), mask=[0, 1] * 6), "row 2 is missing"),
        ("days.csv", "Read a file first"),
    ],
)
def test_bad_data_are_refused(data, said):
    with pytest.raises(rsenv.InputError, match=said):
        rsenv.observed(data)


@pytest.mark.parametrize(
    ("ask", "said"),
    [
        (lambda: stalls([DAYS], never).input_error(), "Nothing is observed"),
        (lambda: stalls(None, never, rsenv.STTB(n=5)).input_error(), "no single pick"),
        (
            lambda: stalls(None, never, minimize=rsenv.Quantile("cost", 0.9)).input_error(),
            "a mean or a Ratio",
        ),
        (lambda: stalls(None, never).input_error(100), "budget"),
        (lambda: stalls(None, never).input_error(sead=1), "no option named 'sead'"),
        (lambda: rsenv.observed(DAYS, block=9), "block=8"),
        (lambda: rsenv.observed(DAYS).mean(), "Fit to them inside the model"),
    ],
)
def test_bad_input_is_refused_before_any_work(ask, said):
    with pytest.raises(rsenv.InputError, match=said):
        ask()


def test_nothing_is_said_of_more_data_where_noise_hid_their_error():
    days = rsenv.observed(np.random.default_rng(0).gamma(9, 100 / 9, 40_000))
    answer = stalls(days).input_error(seed=1)
    assert "Whether more data would narrow the range did not show" in text(answer)
    assert answer.with_twice_the_data is None and "Raise the budget" in text(answer)
    assert answer.to_pandas()["twice_low"].isna()["saving"] and answer.plot().axes


def test_a_fixed_cost_under_a_limit_speaks_of_the_limit():
    limit = rsenv.Constraint("short", at_most=0.2, tolerance=0.02)
    aim = {"minimize": "order", "subject_to": [limit], "baseline": {"order": 80}}
    answer = stalls(procedure=rsenv.AKPlus(delta=2), **aim).input_error(seed=1)
    assert str(answer).startswith("Against today, the pick really gives up 50 in order")
    for said in ("Today's system really breaks a limit", "would narrow the range of short by"):
        assert said in text(answer)
    assert answer.report("a.html").exists()


def test_behind_is_at_least_what_the_saving_allows():
    systems = rsenv.grid(stall, order=[122, 130], days=rsenv.observed(DAYS))
    for today in (122, 130):
        answer = rsenv.Scenario(
            systems, rsenv.KN(delta=1), minimize="cost", baseline={"order": today}
        ).input_error(seed=1)
        assert answer.behind >= -answer.saving.low and answer.behind > 0
