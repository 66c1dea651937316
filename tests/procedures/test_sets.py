"""The best few and the trade-offs: by macroreplication, and against the plain rule."""

from itertools import product

import numpy as np
import pytest
from reference import lower, shared, upper
from support import holds, measure, shuffled

import rsenv
from rsenv import Constraint, InputError, Pareto, Scenario, TopM
from rsenv.procedures.contest import Contest
from rsenv.theory import fronts
from rsenv.theory.looks import Looks

RUNS = 150
SDS = np.geomspace(0.6, 2, 8)


def used(data, result):
    return [rows[..., :count] for rows, count in zip(data, result.counts.values(), strict=True)]


@pytest.mark.slow
@pytest.mark.parametrize("correlation", [0, 0.6])
@pytest.mark.parametrize("means", [[1.001] * 3 + [0] * 5, [2] + [1.001] * 4 + [0] * 3])
def test_the_best_few_at_slippage_and_with_ties(means, correlation):
    means, sds = shuffled(1, means, SDS)
    study = measure(means, sds, TopM(m=3, delta=1), RUNS, correlation=correlation)
    assert holds(study.pgs, 0.95, RUNS) and study.mean_kept == 3


@pytest.fixture(params=[1, 0.3], ids=["whole", "control"])
def whole_margins(request, monkeypatch):
    """Whether the bounds are as they should be. The control cuts each to 30%."""
    plain = Looks.margins
    monkeypatch.setattr(Looks, "margins", lambda *given: request.param * plain(*given))
    return request.param == 1


@pytest.mark.slow
def test_in_much_noise_the_best_few_rest_on_their_bounds(whole_margins):
    """With little noise or with the floor of `rare`, sample means alone would be right."""
    means, sds = shuffled(1, [1.001] * 3 + [0] * 5, 4 * SDS)
    study = measure(means, sds, TopM(m=3, delta=1, rare=None), RUNS)
    assert holds(study.pgs, 0.95, RUNS) == whole_margins


@pytest.mark.slow
def test_the_control_too_wide_a_delta_fails_for_the_best_few():
    means, sds = shuffled(1, [0.3] * 3 + [0] * 5, SDS)
    study = measure(means, sds, TopM(m=3, delta=3, rare=None), RUNS, delta=0.29)
    assert not holds(study.pgs, 0.95, RUNS)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("crn", [None, True])
def test_each_of_the_best_few_has_beaten_each_of_the_rest(seed, crn):
    rng = np.random.default_rng(seed)
    data = rng.normal(rng.normal(0, 0.5, (7, 1)), 1, (7, 256)) + bool(crn) * rng.normal(0, 1, 256)
    systems = rsenv.recorded(dict(enumerate(data)))
    result = Scenario(systems, TopM(m=2, delta=0.9, rare=None), maximize=True, crn=crn).run(seed=1)
    rows, kept, own = used(data, result), list(map(int, result.kept)), 0.2 if crn else 1

    def excess(one, other):
        apart = upper(other, 0.025 * own / 2, 10) - lower(one, 0.025 * own / 5, 10)
        return min(apart, -lower(shared(one, other), 0.04 / 10, 10)) if crn else apart

    worst = max(excess(rows[i], rows[j]) for i, j in product(kept, set(range(7)) - set(kept)))
    assert result.finished and 0.7 < worst <= 0.9 + 1e-4


def front(means, sds=SDS, correlation=0, delta=1.0, rare=0.05, **settings):
    systems = rsenv.normal(means, sds, correlation)
    procedure = Pareto(delta={"x": delta, "y": delta}, rare=rare)
    return Scenario(systems, procedure, maximize="x", minimize="y", **settings)


FRONTS = {
    "each just beaten": (
        [0, 3, 6, 9, -1.01, 1.99, 4.99, 7.99],
        [0, 3, 6, 9, 1.01, 4.01, 7.01, 10.01],
    ),
    "each just needed": (1.01 * np.arange(8), 1.01 * np.arange(8)),
    "ties": ([0, 0, 0, 0, 1.01, 1.01, 1.01, 1.01], [0, 0, 0, 0, 0, 0, 1.01, 1.01]),
}


@pytest.mark.slow
@pytest.mark.parametrize("case, correlation", [*product(FRONTS, [0]), ("each just beaten", 0.5)])
def test_the_trade_offs_at_slippage_and_with_ties(case, correlation):
    x, y, sds = shuffled(2, *FRONTS[case], SDS)
    study = front({"x": x, "y": y}, sds, correlation).study(80, seed=1)
    assert holds(study.pgs, 0.95, 80)


@pytest.mark.slow
def test_in_much_noise_the_trade_offs_rest_on_their_bounds(whole_margins):
    x, y, sds = shuffled(2, *FRONTS["each just needed"], 4 * SDS)
    study = front({"x": x, "y": y}, sds, rare=None).study(80, seed=1)
    assert holds(study.pgs, 0.95, 80) == whole_margins


def test_the_control_sample_means_alone_miss_the_front():
    x, y = 0.2 * np.arange(8), 0.2 * np.arange(8)
    result = [front({"x": x, "y": y}, delta=9, rare=None).run(seed=seed) for seed in range(20)]
    assert np.mean([len(r.kept) == 8 for r in result]) < 0.5


@pytest.mark.slow
def test_the_trade_offs_honour_a_constraint():
    means = {"x": [9, 0, 3, 1.9, 9], "y": [0, 0, 3, 4.1, 9], "z": [0.51, -0.51, -0.51, -3, 0]}
    limit = [Constraint("z", at_most=0, tolerance=0.5)]
    scenario = front(means, 1, subject_to=limit)
    assert holds(scenario.study(60, seed=1).pgs, 0.95, 60)
    assert {"2", "3"} <= set(scenario.run(seed=1).kept) <= {"2", "3", "5"}
    hopeless = front(means, 1, subject_to=[Constraint("z", at_most=-9, tolerance=0.5)])
    assert str(hopeless.run(seed=1)).startswith("No feasible system")


def run_pareto(data, **settings):
    systems = rsenv.recorded(
        {i: dict(zip("xyz", rows, strict=False)) for i, rows in enumerate(data)}
    )
    procedure = Pareto(delta={"x": 1, "y": 1}, rare=None)
    return Scenario(systems, procedure, maximize=["x", "y"], **settings).run(seed=1)


@pytest.mark.parametrize("seed", range(4))
def test_each_system_is_shown_matched_and_each_kept_shown_unbeaten(seed):
    rng = np.random.default_rng(seed)
    data = rng.normal(rng.normal(0, 1, (6, 2, 1)), 1, (6, 2, 256))
    result = run_pareto(data)
    rows, kept, error = used(data, result), list(map(int, result.kept)), 0.05 / (2 * 6 * 2)

    def within(rival, one):
        pairs = zip(rows[rival], rows[one], strict=True)
        return [
            rival == one or upper(a, error, 10) - lower(b, error, 10) <= 1 + 1e-4 for a, b in pairs
        ]

    assert result.finished
    assert all(any(all(within(rival, one)) for one in kept) for rival in range(6))
    assert all(any(within(rival, one)) for rival, one in product(range(6), kept))


@pytest.mark.parametrize("seed", range(4))
def test_on_common_numbers_each_system_is_shown_matched_in_pairs(seed):
    rng = np.random.default_rng(seed)
    data = rng.normal(rng.normal(0, 0.3, (6, 2, 1)), 1, (6, 2, 256)) + rng.normal(0, 9, 256)
    result = run_pareto(data, crn=True)
    rows, kept, error = used(data, result), list(map(int, result.kept)), 0.8 * 0.05 / (6 * 5 * 2)

    def excess(rival, one):
        return max(
            -lower(shared(a, b), error, 10) for a, b in zip(rows[one], rows[rival], strict=True)
        )

    assert result.finished and len(kept) < 6
    dropped = set(range(6)) - set(kept)
    assert all(min(excess(rival, one) for one in kept) <= 1 + 1e-4 for rival in dropped)


@pytest.mark.parametrize("seed", range(4))
def test_each_trade_off_kept_is_shown_to_meet_the_limit(seed):
    means = np.array([[9 * i, -9 * i, -0.2] for i in range(6)])
    data = np.random.default_rng(seed).normal(means[:, :, None], 1, (6, 3, 1024))
    result = run_pareto(data, subject_to=[Constraint("z", at_most=0, tolerance=0.2)])
    rows, error = used(data, result), 0.05 / 3 / 6
    worst = max(upper(rows[int(system)][2], error, 10) for system in result.kept)
    assert result.finished and 0.1 < worst <= 0.2 + 1e-4


@pytest.mark.parametrize("behind", [1.02, 1.1, 1.5])
def test_the_front_works_only_on_bounds_that_can_settle(behind):
    """A quiet neighbour, just over delta from matching a system, looks nearest to settling it."""
    x, sds = np.array([0, 3, 6]), [3, 0.5, 1, 2, 0.3, 2]
    means = {"x": [*x, *(x + behind)], "y": [*x[::-1], *(x[::-1] + behind)]}
    systems = rsenv.normal(means, {"x": sds, "y": sds[::-1]})
    scenario = Scenario(systems, Pareto(delta={"x": 1, "y": 1}), minimize=["x", "y"])
    assert all(scenario.run(seed=seed, max_replications=5000).finished for seed in range(15))


@pytest.mark.slow
@pytest.mark.parametrize("k", [100, 1000])
def test_many_systems(k):
    x, y = np.random.default_rng(1).normal(0, 3, (2, k))
    assert measure(x, 1, TopM(m=k // 20, delta=1), 2).pgs == 1
    assert front({"x": x, "y": y}, 1).study(2, seed=1).pgs == 1


@pytest.mark.parametrize(
    "procedure, aim, message",
    [
        (TopM(m=2, delta=1), {"maximize": "x"}, "nothing to leave out"),
        (Pareto(delta={"x": 1}), {"maximize": ["x", "y"]}, "no value for the objective 'y'"),
        (Pareto(delta={"x": 1}), {"maximize": "x"}, "two objectives or more"),
        (rsenv.Champion(delta=1), {"maximize": ["x", "y"]}, "Pareto"),
        (Pareto(delta={"x": 1, "y": 1}), {"maximize": ["x", "y"], "baseline": "1"}, "no single"),
    ],
)
def test_bad_input(procedure, aim, message):
    with pytest.raises(InputError, match=message):
        Scenario(rsenv.normal({"x": [0, 1], "y": [0, 1]}, 1), procedure, **aim)


def test_a_front_assumes_the_same_in_either_order_of_its_objectives():
    def plant(rng, x):
        return {"late": rng.random() < 0.8 - 0.6 * x, "cost": rng.normal(5 * x)}

    systems, front = rsenv.grid(plant, x=[0, 1]), rsenv.Pareto(delta={"late": 0.2, "cost": 1})
    first, second = (
        rsenv.Scenario(systems, front, minimize=order).run(seed=1).terms.assumptions
        for order in (["late", "cost"], ["cost", "late"])
    )
    assert set(first) == set(second) and any("differences" in text for text in first)


@pytest.mark.parametrize("kind", ["TopM", "Pareto"])
def test_rounds_do_not_grow_with_the_systems(kind, monkeypatch):
    rounds, plan = [], Contest.next_round
    monkeypatch.setattr(Contest, "next_round", lambda *given: rounds.append(1) or plan(*given))
    a, b = np.random.default_rng(0).normal(0, 3, (2, 1000))
    if kind == "TopM":
        procedure, systems, aim = rsenv.TopM(m=500, delta=0.5), {"a": a}, "a"
    else:
        procedure, aim = rsenv.Pareto(delta={"a": 0.5, "b": 0.5}), ["a", "b"]
        systems = {"a": a / 10, "b": b / 10}
    result = rsenv.Scenario(rsenv.normal(systems, 1), procedure, minimize=aim).run(seed=1)
    assert result.finished and len(rounds) < 1000


def test_a_front_among_many_is_that_of_all_pairs():
    values = np.random.default_rng(1).integers(40, size=(3, 500)) * 1.0
    matched = (values[:, :, None] >= values[:, None, :]).all(axis=0)
    beaten = matched & (~matched.T | np.tri(500, k=-1, dtype=bool).T)
    assert fronts.undominated(values, np.arange(500)).tolist() == [
        *np.flatnonzero(~beaten.any(axis=0))
    ]
