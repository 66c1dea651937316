"""Searching a grid: what it finds, what it promises, and the rules that every run keeps."""

import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import cli, decisions, holds, write

import rsenv
from rsenv import Chain, Champion, Constraint, InputError, Scenario, Search, grid
from rsenv.engine.run import Run
from rsenv.procedures.search.moves import Moves


def level(**x):
    return sum((value - 37) ** 2 for value in x.values()) / 10


def bowl(rng, **x):
    """Part of the noise is common to all points, and part is not."""
    noise = rng.normal(size=8)
    return {"cost": level(**x) + 5 * noise[7] + noise[sum(x.values()) % 7] / 2, "load": x["a"]}


def bowls(keys="ab", values=range(100)):
    return grid(bowl, **dict.fromkeys(keys, values))


def search(systems=None, procedure=None, **options):
    systems = bowls() if systems is None else systems
    return Scenario(systems, procedure or Search(600), minimize="cost", **options)


def certified(budget=400):
    return Chain(Search(budget), Champion(delta=0.5))


def test_a_grid_costs_nothing_until_it_is_visited():
    huge = bowls("abcdefghijkl", range(10**9))
    assert "grid of 1,000" in repr(huge)
    with pytest.raises(InputError, match=r"at most 1,000,000 .* Chain\(Search"):
        search(huge, Champion(delta=1))
    result = search(huge, Search(400)).run(seed=1)
    assert len(result.counts) < 400 and "1.0e+108 points" in result.guarantee


@pytest.mark.slow
@pytest.mark.parametrize("keys", ["a", "ab", "abcdefgh"])
def test_it_ends_near_the_bottom_of_a_bowl_where_random_points_do_not(keys):
    budget = 300 * len(keys)
    results = [search(bowls(keys), Search(budget)).run(seed=seed) for seed in range(4)]
    assert np.mean([level(**result.params) for result in results]) < 0.2 * len(keys)
    assert all(0.9 * budget <= result.replications <= budget for result in results)
    random = np.random.default_rng(0).integers(100, size=(budget // 10, len(keys)))
    assert len(keys) == 1 or ((random - 37) ** 2).sum(axis=1).min() / 10 > 0.2 * len(keys)


def ridge(rng, a, b):
    return {"cost": 20 * abs(a - b) + abs(a + b - 150) + rng.normal()}


@pytest.mark.slow
def test_it_follows_a_ridge_and_moves_along_axes_alone_do_not(monkeypatch):
    scenario = search(grid(ridge, a=range(100), b=range(100)), Search(300))
    assert {scenario.run(seed=seed).best for seed in range(5)} == {"a=75, b=75"}
    monkeypatch.setattr(Moves, "diagonal", lambda *_: [])
    monkeypatch.setattr(Moves, "top", lambda _, point, *rest: point)
    assert {scenario.run(seed=seed).best for seed in range(5)} != {"a=75, b=75"}


@pytest.mark.slow
def test_it_leaves_a_wide_local_optimum_for_a_narrow_better_one():
    def valleys(rng, a, b):
        wide, narrow = abs(a - 20) + abs(b - 20), 6 * (abs(a - 85) + abs(b - 80)) - 30
        return {"cost": min(wide, narrow) + rng.normal()}

    scenario = search(grid(valleys, a=range(100), b=range(100)), Search(2000))
    assert {scenario.run(seed=seed).best for seed in range(5)} == {"a=85, b=80"}


def test_numbers_count_by_their_order_and_other_values_as_categories():
    def shop(rng, size, rule):
        return {"cost": abs(size - 12.5) + {"fifo": 3, "edd": 0}.get(rule, 5) + rng.normal()}

    sizes = np.random.default_rng(0).permutation(np.arange(0, 500, 0.5))
    result = search(grid(shop, size=sizes, rule=["spt", "fifo", "edd", None])).run(seed=1)
    assert result.params == {"size": 12.5, "rule": "edd"}


@pytest.mark.slow
def test_a_total_that_must_be_kept_is_kept():
    visited = []

    def shares(rng, a, b, c):
        visited.append(a + b + c)
        return {"cost": (a - 10) ** 2 + (b - 30) ** 2 + (c - 110) ** 2 + rng.normal()}

    systems = grid(shares, **dict.fromkeys("abc", range(151))).where(
        lambda **x: sum(x.values()) == 150
    )
    assert search(systems).run(seed=1).best == "a=10, b=30, c=110" and set(visited) == {150}


def limited(rng, a, b):
    noise = rng.normal(size=2)
    return {"cost": a + 2 * b + noise[0], "service": (a * b) ** 0.5 + noise[1] / 2}


@pytest.mark.slow
@pytest.mark.parametrize("procedure", [Search(1000), Chain(Search(1000), rsenv.AKPlus(delta=1))])
def test_it_steers_by_constraints(procedure):
    """The cheapest point with a service of 40 costs 113.1, and the cheapest of all 0."""
    systems, rule = (
        grid(limited, a=range(100), b=range(100)),
        Constraint("service", at_least=40, tolerance=0.5),
    )
    for seed in range(4):
        a, b = search(systems, procedure, subject_to=[rule]).run(seed=seed).params.values()
        assert (a * b) ** 0.5 >= 39.5 and a + 2 * b <= 117


@pytest.mark.slow
def test_it_says_when_it_found_nothing_feasible():
    systems, rule = (
        grid(limited, a=range(50), b=range(50)),
        Constraint("service", at_least=99, tolerance=1),
    )
    for procedure in (Search(200), Chain(Search(200), rsenv.AKPlus(delta=1))):
        result = search(systems, procedure, subject_to=[rule]).run(seed=1)
        assert result.best is None and "No feasible system was found" in str(result)
        assert result.report("page.html").exists()


def flat(rng, a):
    return {"cost": 1.001 * (a % 10 > 0) + 4 * rng.normal(size=40)[a]}


def best_of_the_short_list(runs, procedure):
    """How often the pick is good among the short list, which is known only after each run."""
    scenario, right = search(grid(flat, a=range(40)), procedure), 0
    for seed in range(runs):
        frame = (result := scenario.run(seed=seed, checks=False)).to_pandas()
        listed = frame.a[frame.verdict != "left by the search"]
        right += result.params["a"] % 10 == 0 or not (listed % 10 == 0).any()
    return right / runs


@pytest.mark.slow
def test_the_pick_is_good_among_the_short_list_and_that_of_a_search_alone_is_not():
    assert holds(best_of_the_short_list(100, Chain(Search(200, 5), Champion(delta=1))), 0.95, 100)
    assert not holds(best_of_the_short_list(100, Search(200, 5)), 0.95, 100)


@pytest.mark.slow
def test_the_sentence_promises_the_best_of_those_found():
    result = search(procedure=certified()).run(seed=1)
    assert str(result).startswith("Best found: a=3")
    assert result.guarantee.startswith("Among the 10 systems on the search's short list, with")
    assert "Nothing is promised about those that are not on its short list" in result.guarantee
    fields = json.loads(result.to_json())
    assert (
        fields["terms"]["searched"] and fields["terms"]["proved"] and fields["grid_size"] == 10**4
    )
    alone = search().run(seed=1)
    assert alone.guarantee.startswith("No guarantee") and alone.best in alone.kept
    assert len(alone.kept) == 10


def test_the_short_list_is_certified_on_fresh_replications():
    seeds = []

    def noting(seed, a):
        seeds.append(seed)
        return {"cost": abs(a - 7) + np.random.default_rng([seed, a]).normal()}

    result = search(grid(noting, a=range(99)), certified()).run(seed=1, checks=False)
    searching = result.stages[0].replications
    assert result.stages[1].replications and not set(seeds[:searching]) & set(seeds[searching:])


@pytest.mark.slow
def test_workers_a_machine_and_a_store_change_nothing():
    scenario = search(procedure=certified(), baseline="a=90, b=2")
    plain = scenario.run(seed=3)
    cut = scenario.run(seed=3, store="runs.db", max_replications=250)
    assert not cut.finished and cut.replications == 250 and "Unfinished" in str(cut)
    resumed = scenario.run(seed=3, store="runs.db", workers=2)
    modelled = scenario.run(seed=3, machine=rsenv.Machine(processors=16), trace=True)
    assert decisions(resumed) == decisions(modelled) == decisions(plain)
    assert "250 from the store" in " ".join(str(resumed).split())
    assert str(pickle.loads(pickle.dumps(plain))) == str(plain)
    saving = plain.compare("a=90, b=2", plain.best)
    assert saving.low <= level(a=90, b=2) - level(**plain.params) <= saving.high
    assert "Against today (a=90, b=2), the pick saves" in str(plain)


def test_a_point_has_the_streams_that_it_has_in_any_other_procedure():
    systems = bowls(values=range(30, 40))
    searched, listed = search(systems, crn=False), search(systems, Champion(delta=1), crn=False)
    frame = searched.run(seed=2).to_pandas(replications=True)
    for system, number, cost in frame[["system", "replication", "cost"]].values[::60]:
        assert searched.replicate(system, number, seed=2) == listed.replicate(
            system, number, seed=2
        )
        assert listed.replicate(system, number, seed=2)["cost"] == cost


@pytest.mark.slow
@pytest.mark.parametrize("cap", [1, 7, 55, 399])
def test_a_cap_is_never_passed(cap):
    result = search(procedure=certified()).run(seed=1, max_replications=cap)
    assert result.simulated <= cap and "Unfinished" in str(result) and json.loads(result.to_json())
    assert result.report("page.html").exists()


def test_ctrl_c_before_any_replication_gives_a_result(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Run, "sample", interrupt)
    assert "interrupted" in str(search().run(seed=1))


def test_a_failure_names_the_point_and_how_to_run_it_alone():
    def fragile(rng, a, b):
        return {"cost": 1 / (a < 900) + b}

    scenario = search(grid(fragile, a=range(1000), b=range(10**6)))
    with pytest.raises(rsenv.RunError, match=r"system 'a=9\d\d, b=\d+' failed") as caught:
        scenario.run(seed=1)
    with pytest.raises(ZeroDivisionError):
        eval(str(caught.value).split("alone:")[1].splitlines()[1], {"scenario": scenario})


@pytest.mark.slow
@settings(max_examples=25)
@given(
    st.lists(st.integers(1, 12), min_size=1, max_size=4),
    st.integers(100, 300),
    st.integers(1, 3),
    st.integers(0, 99),
)
def test_any_small_grid_is_searched_within_its_budget_and_its_rule(sizes, budget, batch, seed):
    axes = {key: range(size) for key, size in zip("abcd", sizes, strict=False)}
    systems = grid(bowl, **axes).where(lambda **x: sum(x.values()) % 3 < 2)
    result = search(systems, Search(budget * batch), batch_means=batch).run(seed=seed)
    assert result.replications <= budget * batch and result.best in result.kept
    assert set(result.counts) <= set(systems.names) and str(result)


@pytest.mark.slow
def test_a_study_scores_against_the_whole_grid():
    systems = bowls(values=range(60)).where(lambda a, b: a > b)
    study = search(systems, certified()).study(10, seed=1, truth=level, workers=2)
    picks = [dict(part.split("=") for part in best.split(", ")) for best in study.to_pandas().best]
    good = [level(a=int(p["a"]), b=int(p["b"])) <= level(a=38, b=37) + 0.5 for p in picks]
    assert study.pgs == np.mean(good) > 0.5


@pytest.mark.slow
def test_the_report_shows_the_progress_and_each_parameter():
    write("s.py", """
        import rsenv
        def model(rng, a, rule):
            return (a - 5) ** 2 + len(rule) + rng.normal()
        systems = rsenv.grid(model, a=range(500), rule=["x", "yy"])
        procedure = rsenv.Chain(rsenv.Search(200), rsenv.Champion(delta=0.5))
        scenario = rsenv.Scenario(systems, procedure, minimize=True)
    """)  # fmt: skip
    done = cli("run", "s.py", "--report", "page.html", "--json")
    assert json.loads(done.stdout)["params"] == {"a": 5, "rule": "x"}
    with open("page.html", encoding="utf-8") as page:
        text = page.read()
    assert all(part in text for part in ("Each leader beside", "visited, by a", "visited, by rule"))


REFUSALS = {
    "allowed none of .* random points": lambda: bowls("abcdef").where(
        lambda a, b, c, d: a * b * c * d == 47**4
    ),
    "allows none of the 10,000": lambda: bowls().where(lambda a: a < 0),
    "too small to search 8 parameters. Give at least 200": lambda: search(
        bowls("abcdefgh"), Search(100)
    ),
    "these systems are a list": lambda: search(rsenv.normal([0, 1], 1)),
    "Raise its keep": lambda: Chain(Search(99, keep=2), rsenv.TopM(m=3, delta=1)),
    "must come first": lambda: Chain(rsenv.STTB(n=5), Search(100)),
    "is not one point of the grid": lambda: search(baseline={"a": 3}),
    "ruled out by where": lambda: search(bowls().where(lambda a: a > 3), baseline="a=1, b=1"),
    "Champion cannot honour|Chain cannot honour": lambda: search(
        procedure=certified(), subject_to=[Constraint("load", at_most=1, tolerance=1)]
    ),
    "judges means": lambda: Scenario(bowls(), Search(99), minimize=rsenv.Quantile("cost", 0.9)),
    "true best of its whole grid": lambda: search(bowls("abcd")).study(2, truth=level),
}


@pytest.mark.slow
@pytest.mark.parametrize("message", REFUSALS)
def test_what_cannot_be_searched_is_refused(message):
    with pytest.raises(InputError, match=message):
        REFUSALS[message]()


def test_it_trades_along_a_limit_that_parameters_share():
    def room(rng, a, b, c):
        return rng.normal() - 30 * math.log1p(a) - 60 * math.log1p(b) - 90 * math.log1p(c)

    def fits(a, b, c):
        return a + 7 * b + 13 * c <= 300

    sizes = {"a": range(301), "b": range(43), "c": range(24)}
    every = [(300 - 7 * b - 13 * c, b, c) for b in sizes["b"] for c in sizes["c"] if fits(0, b, c)]
    best = min(every, key=lambda point: room(np.random.default_rng(0), *point))
    scenario = rsenv.Scenario(
        rsenv.grid(room, **sizes).where(fits), rsenv.Search(600), minimize=True
    )
    assert [tuple(scenario.run(seed=seed).params.values()) for seed in range(5)] == [best] * 5


def test_a_tight_shared_limit_in_a_huge_grid_still_has_a_start(monkeypatch):
    monkeypatch.setattr("rsenv.systems.grid._MOST_TRIES", 5000)

    def gain(rng, a, b, c, d):
        return np.sqrt([a, b, c, d]) @ [1, 2, 3, 4] + rng.normal(0, 0.1)

    systems = rsenv.grid(gain, **dict.fromkeys("abcd", range(1, 201)))
    allowed = systems.where(lambda a, b, c, d: a + b + c + d <= 10)
    result = rsenv.Scenario(allowed, rsenv.Search(600), maximize=True).run(seed=1)
    assert result.best == "a=1, b=1, c=3, d=5"
