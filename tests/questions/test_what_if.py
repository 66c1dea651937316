from functools import partial

import pytest
from shops import covers, desk, desks, never, text

import rsenv

WAIT = [rsenv.Constraint("wait", at_most=3.2, tolerance=0.1)]


def test_each_result_is_that_of_the_scenario_under_its_condition():
    answer = desks(baseline="staff=2").what_if({"demand": [1.6, 0.6]}, seed=1)
    for demand, result in zip([1.6, 0.6], answer.results, strict=True):
        systems = rsenv.grid(desk, staff=range(1, 7), demand=demand)
        plain = rsenv.Scenario(
            systems, rsenv.Champion(delta=0.2), minimize="cost", baseline="staff=2"
        )
        assert result.to_json() == plain.run(seed=1).to_json()


def test_losses_the_safest_system_and_where_the_pick_changes():
    answer = desks().what_if({"demand": [0.9, 1.3, 1.7]}, seed=1)
    assert [answer.best, *(r.best for r in answer.results)] == [f"staff={n}" for n in (3, 3, 4, 5)]
    assert (
        answer.losses[0] == (0, 0, 0)
        and covers(answer.losses[1], 0.8)
        and covers(answer.losses[2], 4.4)
    )
    assert answer.safest == "staff=4" and covers(answer.worst_loss, 1.6)
    assert [own.about for own in answer.changes] == pytest.approx([3.5 / 3, 4.5 / 3], abs=0.02)
    assert list(answer.to_pandas()["standing"]) == ["still the pick", "loses", "loses"]


def test_a_maximum_has_losses_that_are_positive_too():
    scenario = desks(minimize=None, maximize="gain", derive={"gain": lambda cost: -cost})
    assert covers(scenario.what_if({"demand": 1.7}, seed=1).losses[0], 4.4)


def test_limits_that_break_and_a_condition_in_which_nothing_is_feasible():
    answer = desks(rsenv.AKPlus(delta=0.2), subject_to=WAIT).what_if(
        {"demand": [0.7, 1.15, 2]}, seed=1
    )
    assert answer.limits == ["met", "broken", "broken"] and answer.losses[2] is None
    assert answer.safest == "staff=4" and "There is no pick with demand=2" in text(answer)
    assert answer.changes[-1].about == pytest.approx(6.2 / 6, abs=0.02)


def test_conditions_combine_in_order_and_a_name_never_spells_an_old_value():
    def model(streams, staff, demand, wage=0):
        return desk(streams, staff, demand)["cost"] + wage * staff

    systems = [rsenv.System(model, {"staff": staff, "demand": 1}) for staff in (2, 3, 4)]
    scenario = rsenv.Scenario(systems, rsenv.Champion(delta=0.2), minimize=True)
    answer = scenario.what_if({"demand": [1, 1.3], "wage": [0, 2]}, seed=1)
    assert answer.conditions[1] == {"demand": 1, "wage": 2} and "The pick is staff=3, made" in text(
        answer
    )
    assert [r.best for r in answer.results] == [
        "staff=3, demand=1",
        "staff=2, demand=1",
        "staff=4, demand=1.3",
        "staff=3, demand=1.3",
    ]


def test_a_price_simulates_nothing_that_the_store_holds(tmp_path):
    def model(streams, seed, staff):
        with open(tmp_path / "calls", "a") as log:
            print(seed, staff, file=log)
        return desk(streams, staff)

    derive = {"total": lambda cost, staff, wage=0: cost + wage * staff}
    scenario = rsenv.Scenario(
        rsenv.grid(model, staff=range(1, 7)),
        rsenv.Champion(delta=0.2),
        derive=derive,
        minimize="total",
    )
    scenario.run(seed=1, store="s.db", checks=False)
    answer = scenario.what_if({"wage": [-2, 2]}, store="s.db", checks=False)
    calls = (tmp_path / "calls").read_text().splitlines()
    assert [r.best for r in answer.results] == ["staff=4", "staff=2"] and len(set(calls)) == len(
        calls
    )


def test_a_search_is_run_again_under_each_condition():
    procedure = rsenv.Chain(rsenv.Search(budget=300), rsenv.Champion(delta=0.3))
    scenario = rsenv.Scenario(
        rsenv.grid(desk, staff=range(60)), procedure, minimize="cost", baseline={"staff": 70}
    )
    answer = scenario.what_if({"demand": [10]}, seed=1)
    assert (answer.best, answer.results[0].best) == ("staff=3", "staff=30") and covers(
        answer.losses[0], 27**2
    )


def test_with_no_single_pick_each_condition_has_its_answer():
    answer = desks(rsenv.Estimate(n=10), minimize=None).what_if({"demand": [1, 2]}, seed=1)
    assert answer.results[1].means["staff=1"] == pytest.approx(25, abs=0.5)
    assert not answer.losses and "no loss is worked out" in text(answer) and answer.plot()


def test_a_condition_that_the_model_ignores_is_warned_of():
    scenario = rsenv.Scenario(
        rsenv.grid(lambda rng, x, rain=0: x + rng.normal(size=2)[x], x=[0, 1]),
        rsenv.KN(delta=1),
        minimize=True,
    )
    assert "Check that the model reads rain" in scenario.what_if({"rain": [1]}, seed=1).warnings[-1]


@pytest.mark.parametrize(
    ("conditions", "said"),
    [
        ({"demnd": [1]}, "no parameter named 'demnd'"),
        ({"staff": [1]}, "staff is a decision"),
        ({"demand": [1, 1]}, "the same value twice"),
        ({"demand": ["high"]}, "is text"),
        ({"demand": []}, "no values"),
        ({"demand": range(2000)}, "1,000 at most"),
        ({}, "maps parameters to values"),
    ],
)
def test_bad_conditions_are_refused_before_any_work(conditions, said):
    grid = rsenv.grid(partial(never, demand=1), staff=[1, 2], demand=1)
    for systems in (grid, list(grid)):
        with pytest.raises(rsenv.InputError, match=said):
            rsenv.Scenario(systems, rsenv.KN(delta=1), minimize=True).what_if(conditions)


def test_a_condition_that_where_reads_is_refused():
    grid = rsenv.grid(never, staff=range(9), demand=5)
    for systems in (grid, rsenv.table(never, [own.params for own in grid])):
        allowed = systems.where(lambda staff, demand: staff <= demand)
        with pytest.raises(rsenv.InputError, match=r"where\(\) reads demand"):
            rsenv.Scenario(allowed, rsenv.KN(delta=1), minimize=True).what_if({"demand": [2]})


def test_a_percentile_gets_replications_enough_for_a_range():
    scenario = desks(rsenv.Champion(delta=0.5), minimize=rsenv.Quantile("cost", 0.95))
    (loss,) = scenario.what_if({"demand": [1.7]}, seed=1).losses
    assert 0 < loss.low < 4.4 < loss.high < 9
