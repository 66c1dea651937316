import numpy as np
import pytest
from scipy import stats
from shops import covers, never, text

import rsenv


def ask(systems, n=None, **options):
    procedure = (
        rsenv.Search(budget=500)
        if "where" in repr(systems) or "grid of" in repr(systems)
        else rsenv.KN(delta=1)
    )
    return rsenv.Scenario(systems, procedure, **{"minimize": "y"} | options).effects(n, seed=1)


def test_a_small_grid_gives_the_t_interval_of_each_rounds_contrast():
    seen = {}

    def model(streams, seed, a, b):
        y = seen[seed, a, b] = 3 * a + a * b + streams[a, b].normal() * (1 + a)
        return {"y": y}

    found = ask(rsenv.grid(model, a=[2, 1, 0], b=[0, 1]), 40).effects["y"]["a"]
    seeds = {seed for seed, _, _ in seen}
    rounds = [np.mean([seen[s, 0, b] - seen[s, 2, b] for b in (0, 1)]) for s in seeds]
    low, high = stats.ttest_1samp(rounds, 0).confidence_interval(0.975)
    assert found.estimate == pytest.approx(np.mean(rounds)) and covers(found, -7)
    # The guard against skew moves one end out.
    assert found.low <= low + 1e-9 and found.high >= high - 1e-9
    assert pytest.approx(0, abs=1e-9) in (found.low - low, found.high - high)


def test_ten_parameters_of_ten_values_take_at_most_a_thousand_replications():
    calls = []

    def model(streams, **x):
        calls.append(1)
        noise = streams[tuple(x.values())].normal()
        return {
            "y": sum(n * x[f"x{n}"] for n in range(9))
            + x["x1"] * x["x2"]
            + (x["x9"] - 4.5) ** 2
            + noise
        }

    answer = ask(rsenv.grid(model, **{f"x{n}": range(10) for n in range(10)}))
    truth = {f"x{n}": 9 * n * (n < 9) + 40.5 * (n in (1, 2)) for n in range(10)}
    assert len(calls) <= 1000 and all(
        covers(own, truth[name]) for name, own in answer.effects["y"].items()
    )
    ((first, second, size),) = answer.interactions["y"]
    assert {first, second} == {"x1", "x2"} and covers(size, 81)
    assert list(answer.bends["y"]) == ["x9"] and next(iter(answer.effects["y"])) == "x8"
    assert "No effect on y showed for x0." in text(answer)


@pytest.mark.parametrize("size", [3, 30])
def test_noise_that_cancels_leaves_exact_effects_and_no_false_ones(size):
    systems = rsenv.grid(
        lambda rng, a, b: {"y": 0.1 * a + 1e3 + rng.normal(), "z": b}, a=range(size), b=range(size)
    )
    answer = ask(systems)
    assert (
        covers(answer.effects["y"]["a"], 0.1 * (size - 1))
        and np.ptp(answer.effects["y"]["a"]) < 1e-6
    )
    assert answer.effects["y"]["b"] == (0, 0, 0) and not answer.interactions["y"] + [
        *answer.bends["y"]
    ]


@pytest.mark.parametrize("size", [5, 40])
def test_where_leaves_the_settings_that_allow_both_ends(size):
    def model(rng, a, b):
        assert a < b + size - 2
        return {"y": a * b + rng.normal()}

    answer = ask(
        rsenv.grid(model, a=range(size), b=range(size)).where(lambda a, b: a < b + size - 2)
    )
    assert covers(answer.effects["y"]["a"], (size - 1) * np.mean(range(2, size)))


def test_a_parameter_with_no_pair_is_warned_of():
    rows = [{"a": 0, "b": 0}, {"a": 1, "b": 0}, {"a": 2, "b": 1}, {"a": 0, "b": 2}]
    answer = ask(rsenv.table(lambda rng, a, b: {"y": a + 5 * b + rng.normal()}, rows))
    assert list(answer.effects["y"]) == ["b"] and "no effect for a" in answer.warnings[0]


def test_derived_outputs_read_each_random_point():
    systems = rsenv.grid(lambda rng, a, b: {"x": rng.normal()}, a=range(20), b=range(20))
    answer = ask(systems, derive={"y": lambda x, a, b: x + a * b})
    assert covers(answer.effects["y"]["a"], 19 * 9.5) and answer.effects["x"]["a"] == (0, 0, 0)


def test_a_failure_names_its_point():
    with pytest.raises(rsenv.RunError, match=r"with a=0, b=\d+ "):
        ask(rsenv.grid(lambda a, b: {"y": 1 / a}, a=range(20), b=range(20)))


@pytest.mark.parametrize(
    ("systems", "said"),
    [(rsenv.normal([1, 2], 1), "have none"), (rsenv.System(never), "Give the scenario a grid")],
)
def test_systems_with_no_parameters_are_refused(systems, said):
    with pytest.raises(rsenv.InputError, match=said):
        ask(systems, minimize=True)


@pytest.mark.parametrize("staff", [2, 40])
@pytest.mark.parametrize("rules", [["fifo", "spt", "edd", "lifo"], [0, 1, 2, 3]])
def test_values_between_two_ends_that_are_alike(rules, staff):
    def model(rng, rule, staff):
        return {"y": (0, -50, 50, 0)[rules.index(rule)] + 0.1 * staff + rng.normal()}

    answer = ask(rsenv.grid(model, rule=rules, staff=range(staff)))
    assert str(answer).startswith("rule has the largest effect on y, between its first")
    assert abs(answer.bends["y"]["rule"].size.estimate) == pytest.approx(50)
