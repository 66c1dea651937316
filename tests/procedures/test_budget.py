"""The fixed-budget procedures."""

import attrs
import numpy as np
import pytest
from support import Z, holds, measure, paper

import rsenv
from rsenv.procedures.budget import bold

KINDS = pytest.mark.parametrize(
    "kind", [rsenv.TopTwo, rsenv.PlugIn, rsenv.Static, rsenv.OCBA, rsenv.BOLD]
)


def run(means, sds, procedure):
    return rsenv.Scenario(rsenv.normal(means, sds), procedure, maximize=True).run(seed=1)


@KINDS
@pytest.mark.parametrize("budget", [15, 16, 137])
def test_exactly_the_budget_is_spent(kind, budget):
    result = run([0, 1, 2], [1, 3, 2], kind(budget=budget))
    assert result.replications == result.simulated == budget
    assert "No guarantee" in result.guarantee and "estimated" in result.guarantee


@KINDS
@pytest.mark.parametrize("pick", ["mean", "chance"])
@pytest.mark.parametrize(
    "means, sds, delta",
    [
        ([1, 1, 1], 0, 0),
        ([1, 1, 0], [0, 0, 1], 0),
        ([0, 0.1, 0.2], 0.01, 5),
        ([0, 1, 2], [1e-6, 1, 1e6], 0.5),
        ([0, 1, 2], [1e6, 0, 1e-6], 0),
    ],
)
def test_degenerate_statistics_give_a_sound_allocation(kind, pick, means, sds, delta):
    result = run(means, sds, kind(budget=120, delta=delta, pick=pick))
    assert result.replications == 120 and min(result.counts.values()) >= 5
    assert 0 <= result.terms.estimate <= 1


def test_static_follows_its_weights():
    result = run([0, 1, 2], 1, rsenv.Static(budget=415, weights=[1, 0, 3]))
    assert list(result.counts.values()) == [105, 5, 305]


@pytest.mark.slow
@pytest.mark.parametrize(
    "procedure",
    [
        rsenv.BOLD(budget=60_000, delta=1, batch=50),
        rsenv.PlugIn(budget=600_000, delta=1, mix=1, decay=0.5, batch=500),
    ],
)
def test_allocations_approach_the_optimum(procedure):
    means, sds = [0, -0.5, -1.5, -2], [1.5, 1.5, 2, 3]
    counts = np.array(list(run(means, sds, procedure).counts.values()))
    optimum = rsenv.optimal_allocation(means, sds, delta=1, maximize=True)
    reached = rsenv.evaluate_allocation(counts, means, sds, delta=1, maximize=True)
    assert reached.rate > 0.95 * optimum.rate


def test_ocba_approaches_its_ratios():
    counts = run([2, 1, 0], [1, 1, 3], rsenv.OCBA(budget=100_000, batch=500)).counts
    assert counts["3"] / counts["2"] == pytest.approx((3 / 2) ** 2, rel=0.1)


def test_only_the_plain_plug_in_warns():
    assert "inconsistent" in run([0, 2], 1, rsenv.PlugIn(budget=50, delta=1)).warnings[0]
    assert not run([0, 2], 1, rsenv.PlugIn(budget=50, delta=1, mix=0.5)).warnings
    assert not run([0, 2], 1, rsenv.PlugIn(budget=50)).warnings


def error(configuration, procedure, runs, budget):
    scenario = paper("budget").scenario(configuration, procedure)
    return 1 - scenario.study(runs, seed=1, delta=1, budgets=[budget]).curve.pgs[0]


@pytest.mark.slow
@pytest.mark.parametrize("configuration, name", [(1, "equal"), (2, "static, PCS-optimal")])
def test_static_errors_agree_with_plain_sampling(configuration, name):
    """Given its counts, each sample mean is normal, so no simulation of a run is needed."""
    policy = attrs.evolve(paper("budget").policies(configuration)[name], budget=500)
    scenario, rng = paper("budget").scenario(configuration, policy), np.random.default_rng(1)
    means, sds = np.array(paper("budget").MEANS), np.array(paper("budget").SDS[configuration])
    counts = np.array([list(scenario.run(seed=seed).counts.values()) for seed in range(200)])
    picks = rng.normal(means, sds / np.sqrt(counts), (100, *counts.shape)).argmin(axis=2)
    expected = (means[picks] > means.min() + 1).mean()
    noise = (expected * (1 - expected) * (1 / 1500 + 1 / 4000)) ** 0.5
    assert error(configuration, policy, 1500, 500) == pytest.approx(expected, abs=Z * noise)


@pytest.mark.slow
def test_the_plain_plug_in_stalls():
    _, path = paper("budget").stalled_path()
    picked = path.means[-1].argmin()
    assert picked > 1 and path.counts[-1, picked] == path.counts[len(path.counts) // 2, picked]


@pytest.mark.slow
@pytest.mark.parametrize("floor, stalls", [(bold._LEADER, False), (0, True)], ids=["on", "control"])
def test_bold_stalls_only_without_its_leaders_floor(floor, stalls, monkeypatch):
    # Equal allocation errs 0.077 of the time here, and the stalled plug-in 0.282.
    monkeypatch.setattr(bold, "_LEADER", floor)
    found = error(1, rsenv.BOLD(budget=1000, delta=1, batch=10), 200, 1000)
    assert holds(1 - found, 1 - 0.077, 200) != stalls


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{"batch": 25}, {}], ids=["in batches", "rounds under way"])
def test_top_two_beats_the_best_of_the_papers_policies(settings):
    # The plug-in with delta 0 errs over 0.07 of the time here.
    found = error(1, rsenv.TopTwo(budget=500, delta=1, **settings), 1500, 500)
    assert found < 0.071 - Z * (0.071 * 0.929 / 1500) ** 0.5


def test_the_estimate_follows_the_truth():
    systems = rsenv.normal(np.linspace(0, 1, 4), 3)
    small, large = (
        rsenv.Scenario(systems, rsenv.Static(budget=b), maximize=True).run(seed=1).terms.estimate
        for b in (40, 40_000)
    )
    assert small < 0.95 and large > 0.999


def test_a_curve_equals_shorter_runs_and_paths_are_kept():
    means, sds = [0, 0.3, 0.6], [1, 3, 2]
    long = measure(means, sds, rsenv.OCBA(budget=215), 100, budgets=[15, 115, 215], paths=True)
    short = measure(means, sds, rsenv.OCBA(budget=115), 100)
    assert (long.curve.pcs[1], long.curve.pcs[2]) == (short.pcs, long.pcs)
    assert len(long.paths) == 100 and long.paths[0].counts.sum(axis=1).tolist() == [15, 115, 215]


@pytest.mark.slow
def test_top_two_finds_the_best_of_hundreds_of_close_systems():
    # Equal shares find it in 0.8 of runs.
    found = measure([0] * 100 + [0.173] + [0] * 199, 1, rsenv.TopTwo(budget=150_000), 40)
    assert holds(found.pcs, 0.95, 40)
