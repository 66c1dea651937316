import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from shops import covers, desks, never, text
from support import write

import rsenv

REAL = 3 + 0.3 * stats.norm.ppf(np.random.default_rng(1).permutation(np.arange(0.5, 30) / 30))


def ask(data, tolerance=None, **options):
    return desks(baseline="staff=3", **options).validate(data, tolerance, seed=1)


def test_the_difference_is_the_model_less_reality_with_about_welchs_range():
    seen = []

    def model(rng):
        seen.append(rng.normal(5, 1))
        return {"wait": seen[-1]}

    scenario = rsenv.Scenario(rsenv.System(model), rsenv.Estimate(n=2))
    answer = scenario.validate({"wait": REAL}, seed=1, checks=False)
    welch = stats.ttest_ind(seen, REAL, equal_var=False).confidence_interval()
    assert answer.differences["wait"] == pytest.approx((np.mean(seen) - 3, *welch), abs=0.01)
    assert answer.spreads["wait"] == pytest.approx((np.std(seen, ddof=1), REAL.std(ddof=1)))
    assert "varies more than reality's" in text(answer)


@pytest.mark.parametrize(
    ("shift", "tolerance", "verdict"),
    [
        (0, 0.5, "close enough"),
        (0.3, 0.6, "close enough"),
        (1, 0.5, "differs"),
        (0, 0.05, "too little data"),
        (0.5, 0.5, "too little data"),
        (0.3, None, "differs"),
        (0, None, "no difference found"),
    ],
)
def test_verdicts(shift, tolerance, verdict):
    answer = ask({"wait": REAL + shift}, tolerance)
    assert answer.verdicts == {"wait": verdict} and covers(answer.differences["wait"], -shift)
    assert ("not to show a match" in text(answer)) == (verdict == "no difference found")


def test_every_form_of_data_gives_the_same():
    frame = pd.DataFrame({"day": pd.date_range("2024-01-01", periods=30).astype(str), "Wait": REAL})
    frame.to_csv("seen.csv", index=False, sep=";", decimal=",")
    frame.to_excel("seen.xlsx", index=False)
    forms = [
        frame,
        pl.DataFrame({"Wait": REAL}),
        frame["Wait"],
        frame.to_dict("records"),
        "seen.csv",
        "seen.xlsx",
    ]
    expected = ask({"wait": REAL}).differences["wait"]
    for data in forms:
        assert ask(data, {"Wait": 1}).differences["wait"] == pytest.approx(expected)
    assert list(ask(REAL.tolist()).differences) == ["cost"]


def test_a_ratio_in_use_is_compared_too():
    answer = ask({"cost": REAL, "wait": 2 * REAL}, minimize=rsenv.Ratio("cost", "wait"))
    assert covers(answer.differences["ratio of cost to wait"], -0.5)


def test_no_yes_in_a_few_rows_is_no_match():
    scenario = rsenv.Scenario(
        rsenv.System(lambda rng: {"late": rng.random() < 0.01}), rsenv.Estimate(n=2)
    )
    assert scenario.validate({"late": [0] * 10}, 0.05, seed=1).verdicts == {
        "late": "too little data"
    }


def test_recorded_replications_serve_as_the_model():
    scenario = rsenv.Scenario(
        rsenv.recorded({"a": REAL, "b": REAL + 2}), rsenv.Estimate(), baseline="b"
    )
    (found,) = scenario.validate(REAL).differences.values()
    assert found.estimate == pytest.approx(2)


def test_rows_that_follow_each_other():
    waves = REAL.repeat(5)
    single, blocks = (
        ask({"wait": waves}),
        ask(rsenv.observed(pd.DataFrame({"wait": waves}), block=10)),
    )
    assert "block=" in single.warnings[0] and not blocks.warnings
    assert np.ptp(blocks.differences["wait"]) > 1.5 * np.ptp(single.differences["wait"])


@pytest.mark.parametrize(
    ("data", "tolerance", "said"),
    [
        ({"wait": [1, np.nan, 2, 3]}, None, "row 2 of 'wait' is missing"),
        ({"wait": [1, None, 2, 3]}, None, "row 2 of 'wait' is missing"),
        ("gaps.csv", None, "row 3, column 'wait' is no number"),
        ({"wait": [1, 2]}, None, "too few rows"),
        ({"wait": 3.2}, None, "a row for each day"),
        ({"wait": REAL}, -1, "tolerance"),
    ],
)
def test_bad_data_are_refused_before_any_work(data, tolerance, said):
    write("gaps.csv", "day,wait\n1,2\n2,\n3,4\n4,5\n")
    with pytest.raises(rsenv.InputError, match=said):
        rsenv.Scenario(rsenv.System(never), rsenv.Estimate(n=2)).validate(data, tolerance)


@pytest.mark.parametrize(
    ("asking", "said"),
    [
        (lambda: desks().validate({"wait": REAL}), "baseline"),
        (lambda: ask({"queue": REAL}), "No column of the data is an output"),
        (lambda: ask({"wait": REAL}, {"cost": 1}), "no output in the data named 'cost'"),
    ],
)
def test_data_that_fit_nothing_are_refused(asking, said):
    with pytest.raises(rsenv.InputError, match=said):
        asking()
