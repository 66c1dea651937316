"""Champion picks a good system whatever the means, also when it is stopped early."""

import tracemalloc

import numpy as np
import pytest
from support import holds, measure, shuffled

import rsenv
from rsenv.procedures.race import Race
from rsenv.theory import guards
from rsenv.theory.looks import Looks

OUTSIDE, INSIDE = -1.001, -0.999
CASES = {
    "slippage": ([0] + [OUTSIDE] * 5, [3, 0.2, 1, 2, 4, 0.5], 0, 500),
    "two systems": ([0, OUTSIDE], [1, 4], 0, 600),
    "crowds on both sides": ([0] + [INSIDE] * 4 + [OUTSIDE] * 7, np.geomspace(3, 0.3, 12), 0, 250),
    "many, the best noisy": ([0] + [OUTSIDE] * 29, [4] + [0.3, 1] * 14 + [2], 0, 300),
    "many, the best quiet": ([0] + [OUTSIDE] * 29, np.geomspace(0.1, 2, 30), 0, 250),
    "positive correlation": ([0] + [OUTSIDE] * 24, np.geomspace(3, 1, 25), 0.8, 250),
    "negative correlation": ([0] + [OUTSIDE] * 3, [2, 1, 3, 0.5], -0.33, 400),
}


def good_selections(case, **settings):
    means, sds, correlation, runs = CASES[case]
    found = measure(
        *shuffled(3, means, sds), rsenv.Champion(delta=1, **settings), runs, correlation=correlation
    )
    return found.pgs, 0.95, runs


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_good_selection(case):
    assert holds(*good_selections(case, rare=None))  # the floor would hide a bound that slipped


@pytest.mark.slow
@pytest.mark.parametrize("case", ["two systems", "many, the best noisy"])
def test_control_fixed_sample_bounds_fail(case, monkeypatch):
    from scipy import stats

    monkeypatch.setattr(Looks, "margins", lambda _, error, n: stats.t.isf(error, n - 1) / n**0.5)
    monkeypatch.setattr(guards, "skew_margins", lambda *_: 0.0)
    assert not holds(*good_selections(case, rare=None))


@pytest.mark.slow
@pytest.mark.parametrize("k", [4, 30])
def test_stopped_early_it_states_a_true_tolerance(k):
    means, sds = shuffled(k, np.linspace(0, -3, k), np.geomspace(8, 2, k))
    scenario = rsenv.Scenario(rsenv.normal(means, sds), rsenv.Champion(delta=0.01), maximize=True)
    results = [scenario.run(seed=seed, max_replications=25 * k) for seed in range(200)]
    true = [-means[int(result.best) - 1] <= result.terms.delta for result in results]
    assert holds(np.mean(true), 0.95, 200)
    assert not results[0].finished and "the leader's mean value is within" in results[0].guarantee
    longer = scenario.run(seed=0, max_replications=2500 * k)
    assert longer.terms.delta < results[0].terms.delta / 5


@pytest.mark.slow
def test_a_short_run_of_identical_outputs_is_no_certainty():
    def risky(rng, chance, usual):
        return usual + 100.0 * (rng.random() < chance)

    systems = [
        rsenv.System(risky, {"chance": 0.06, "usual": 0}, "risky"),
        rsenv.System(risky, {"chance": 0, "usual": 2}, "safe"),
    ]
    scenario = rsenv.Scenario(systems, rsenv.Champion(delta=1), minimize=True)
    # Ten replications show no disaster in over half of the runs.
    assert holds(scenario.study(150, seed=1, truth=[6, 2]).pgs, 0.95, 150)


def test_memory_does_not_grow_with_pairs():
    systems = rsenv.normal(-np.arange(20_000), 1)
    tracemalloc.start()
    result = rsenv.Scenario(systems, rsenv.Champion(delta=0.5), maximize=True).run(seed=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.best == "1" and peak < 20_000**2 / 4  # a quarter of a byte a pair


@pytest.mark.slow
def test_it_needs_fewer_replications_than_kn():
    means = np.random.default_rng(0).normal(0, 3, 100)
    ours, kn = (measure(means, 4, p(delta=1), 20) for p in (rsenv.Champion, rsenv.KN))
    assert ours.mean_replications < 0.7 * kn.mean_replications


def twins(rng, level, group):
    return level + rng.normal(size=4)[group] + 0.02 * rng.normal(size=9)[round(8 * level) % 9]


@pytest.mark.slow
def test_near_twins_of_the_best_do_not_put_it_out():
    """The best has a twin just behind it, and another group is just over delta behind both."""
    levels = [(-0.501, 1), (0, 0), (-0.625, 1), (-0.125, 0), (-0.75, 2), (-0.501, 3)]
    systems = [rsenv.System(twins, {"level": x, "group": group}) for x, group in levels]
    scenario = rsenv.Scenario(systems, rsenv.Champion(delta=0.5, rare=None), maximize=True)
    assert holds(scenario.study(150, seed=1, truth=lambda level, group: level).pgs, 0.95, 150)


@pytest.mark.slow
def test_a_risky_twin_does_not_put_out_the_safe_best():
    def plant(rng, usual, risk):
        return usual + 0.1 * rng.normal() + 100.0 * (rng.random() < risk)

    rows = [{"usual": x, "risk": risk} for x, risk in ((0, 0.05), (0.5, 0.05), (2, 0), (3.5, 0))]
    scenario = rsenv.Scenario(rsenv.table(plant, rows), rsenv.Champion(delta=1), minimize=True)
    study = scenario.study(150, seed=1, truth=lambda usual, risk: usual + 100 * risk)
    assert holds(study.pgs, 0.95, 150)


def beside_a_risky_twin(seed, n=1500):
    """Only "safe" is good. Its twin looks better until it first loses, and "noisy" may too."""
    rng = np.random.default_rng(seed)
    day = rng.normal(0, 1, n)
    data = {"safe": day, "noisy": day - 1.1 + rng.normal(0, 30, n)}
    losses = (rng.random(n) < 0.15) & (np.arange(n) >= 10)
    data["twin"] = day + 0.2 + rng.normal(0, 0.02, n) - 900 * losses
    scenario = rsenv.Scenario(
        rsenv.recorded(data), rsenv.Champion(delta=1), maximize=True, crn=True
    )
    result = scenario.run(max_replications=900)
    return result.best == "safe" or not result.finished


@pytest.mark.slow
@pytest.mark.parametrize("guarded", [True, False], ids=["guarded", "control"])
def test_a_twin_whose_losses_have_shown_no_longer_puts_out_the_best(guarded, monkeypatch):
    def trusting(race, rival):
        lags = race.evidence.paired().least_lag(race.error, rival)
        return int(lags.argmax()) if lags.max() > 0 else rival

    if not guarded:
        monkeypatch.setattr(Race, "_superior_to", trusting)
    assert holds(np.mean([*map(beside_a_risky_twin, range(150))]), 0.95, 150) == guarded


def stopped_early(runs=400):
    means, sds = shuffled(2, [0] + [-1.001] * 9 + [-9] * 10, np.geomspace(6, 1, 20))
    return measure(means, sds, rsenv.Champion(delta=1, stop_after=400), runs), runs


@pytest.mark.slow
def test_stopped_early_it_keeps_a_good_system():
    study, runs = stopped_early()
    assert holds(study.pgi, 0.95, runs) and 1 < study.mean_kept < 20
    assert study.to_pandas().replications.max() <= 400


def test_control_a_short_list_on_no_margins_fails(monkeypatch):
    monkeypatch.setattr(Looks, "margins", lambda _, error, n: 0.0 * n)
    study, runs = stopped_early(100)
    assert not holds(study.pgi, 0.95, runs)


def test_a_selection_that_is_stopped_early_is_a_screen_for_a_chain():
    chain = rsenv.Chain(rsenv.Champion(delta=0.5, stop_after=100), rsenv.Rinott(delta=0.5))
    terms = (
        rsenv.Scenario(rsenv.normal([0, 0.1, 0.2, 9], 2), chain, minimize=True).run(seed=1).terms
    )
    assert (terms.kind, terms.delta, terms.confidence) == ("good", 1, pytest.approx(0.95**2))


@pytest.mark.parametrize("last", [rsenv.Champion(delta=0.5), rsenv.STTB(n=5, delta=0.5)])
def test_a_first_stage_that_settles_everything_keeps_the_chains_guarantee(last):
    chain = rsenv.Chain(rsenv.Champion(delta=0.5, stop_after=500), last)
    result = rsenv.Scenario(rsenv.normal([0, 2, 3], 1), chain, minimize=True).run(seed=1)
    terms = result.terms
    assert (
        result.stages[0].kept == 1 and terms.proved and "a loss that the pick" in result.guarantee
    )
    assert (terms.delta, terms.confidence) == (1, pytest.approx(0.95**2))
