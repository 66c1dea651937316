"""A percentile as the objective, or in a constraint."""

import math

import numpy as np
import pytest
import reference
from scipy import stats
from support import holds, shuffled

import rsenv
from rsenv import Champion, Constraint, InputError, Quantile, Scenario
from rsenv.theory import bounded, quantiles

RUNS = 60
BAD_DAY = Quantile("value", 0.9)


def rank(error, p, n):
    """The fewest values below a level that make the gambler rich."""
    for below in range(int(n * p), n + 1):
        if reference.wealth(np.arange(n) < below, 0, p, bounded.BETS, bounded.WEIGHTS) >= 1 / error:
            return below
    return n + 1


@pytest.mark.parametrize("p, n", [(0.5, 30), (0.9, 40), (0.9, 300), (0.1, 120)])
def test_the_rank_is_the_first_that_the_wealth_allows(p, n):
    assert quantiles.upper_rank(0.01, p, n) == rank(0.01, p, n)


@pytest.mark.parametrize("seed", range(3))
def test_the_pick_has_beaten_each_rival_on_order_statistics(seed):
    data = np.random.default_rng(seed).exponential([[1], [1.2], [1.5]], (3, 5000))
    systems = rsenv.recorded(dict(enumerate(data)))
    result = Scenario(systems, Champion(delta=0.5), minimize=BAD_DAY).run(seed=1)
    rows = [np.sort(row[:n]) for row, n in zip(data, result.counts.values(), strict=True)]
    pick = rows.pop(int(result.best))
    ceiling = pick[rank(0.025 / 2, 0.9, len(pick)) - 1]
    floor = min(row[-rank(0.025, 0.1, len(row))] for row in rows)
    assert 0.3 < ceiling - floor <= 0.5


def at_slippage(procedure, correlation=0, lead=1.001, noise=1):
    levels, sds = shuffled(1, [0, lead, lead, lead], noise * np.array([2, 0.5, 1, 1.5]))
    systems = rsenv.normal(levels - stats.norm.ppf(0.9) * sds, sds, correlation)
    return Scenario(systems, procedure, minimize=BAD_DAY)


@pytest.mark.slow
@pytest.mark.parametrize("correlation", [0, 0.6])
def test_the_pick_is_good_at_slippage(correlation):
    assert holds(at_slippage(Champion(delta=1), correlation).study(RUNS, seed=1).pgs, 0.95, RUNS)


@pytest.fixture(params=[1, 0.2], ids=["whole", "control"])
def whole_ranks(request, monkeypatch):
    """Whether the bounds are as they should be. The control draws each rank toward the middle."""
    plain = quantiles.upper_rank

    def upper_rank(error, p, n):
        return math.ceil(plain(error, p, n) * request.param + n * p * (1 - request.param))

    monkeypatch.setattr(quantiles, "upper_rank", upper_rank)
    return request.param == 1


@pytest.mark.slow
def test_in_much_noise_the_pick_rests_on_its_ranks(whole_ranks):
    study = at_slippage(Champion(delta=1, rare=None), noise=4).study(RUNS, seed=1)
    assert holds(study.pgs, 0.95, RUNS) == whole_ranks


@pytest.mark.slow
def test_a_verdict_on_a_percentile_at_the_edge_rests_on_its_ranks(whole_ranks):
    levels, sds = shuffled(1, [-0.501, 0.501] * 4, np.geomspace(1, 4, 8))
    limit = Constraint(Quantile("value", 0.5), at_most=0, tolerance=0.5)
    scenario = Scenario(rsenv.normal(levels, sds), rsenv.Feasibility(), subject_to=[limit])
    assert holds(scenario.study(RUNS, seed=1).pcs, 0.95, RUNS) == whole_ranks


@pytest.mark.slow
def test_the_control_too_wide_a_delta_fails():
    study = at_slippage(Champion(delta=8), lead=0.1).study(RUNS, seed=1, delta=0.09)
    assert not holds(study.pgs, 0.95, RUNS)


def heavy(rng, scale):
    return {"cost": rng.normal(-scale, 1), "loss": scale * rng.pareto(1.1)}


@pytest.mark.slow
@pytest.mark.parametrize("procedure", [rsenv.Feasibility(), rsenv.AKPlus(delta=0.5)])
def test_a_limit_on_a_percentile_of_a_heavy_tail(procedure):
    median = 2 ** (1 / 1.1) - 1
    limit = Constraint(Quantile("loss", 0.5), at_most=2 * median, tolerance=0.999 * median)
    scenario = Scenario(
        rsenv.grid(heavy, scale=[3, 0.3, 1]), procedure, minimize="cost", subject_to=[limit]
    )
    study = scenario.study(
        RUNS, seed=1, truth=lambda scale: {"cost": -scale, limit.output: scale * median}
    )
    assert holds(study.pgs, 0.95, RUNS)


def dice(rng, sides):
    return float(rng.integers(1, sides + 1))


def test_few_distinct_values_end_with_a_true_statement():
    twins = [rsenv.System(dice, {"sides": 4}, name) for name in "ab"]
    systems = [*twins, rsenv.System(dice, {"sides": 8})]
    clear = Scenario(systems, Champion(delta=0.5), minimize=Quantile("value", 0.6)).run(seed=1)
    assert clear.finished and clear.best in "ab"
    jump = Scenario(twins, Champion(delta=0.5), minimize=Quantile("value", 0.5)).run(seed=1)
    assert not jump.finished and "lies at a jump" in jump.guarantee


def test_a_percentile_near_a_jump_is_not_said_to_be_beyond_telling():
    """90.4% of these values are at most 2, so enough of them would show that percentile."""
    systems = rsenv.recorded(dict(enumerate(np.random.default_rng(3).poisson(1.08, (2, 50_000)))))
    result = Scenario(systems, Champion(delta=0.5), minimize=BAD_DAY).run()
    assert not result.finished and "too near one to be worth settling" in result.guarantee


def test_a_jump_in_a_limit_that_is_met_stops_nothing():
    data = {"a": {"coin": np.arange(99_000) % 2, "wait": np.tile([2.0, -2.0], 49_500)}}
    limits = [
        Constraint(Quantile("coin", 0.5), at_most=100, tolerance=1),
        Constraint("wait", at_most=0.01, tolerance=0.04),
    ]
    result = Scenario(rsenv.recorded(data), rsenv.Feasibility(), subject_to=limits).run()
    assert result.finished and result.kept == ["a"] and result.replications > 5000


def test_a_percentile_too_extreme_for_the_cap():
    scenario = Scenario(
        rsenv.normal([0, 1], 1), Champion(delta=1), minimize=Quantile("value", 0.999)
    )
    with pytest.raises(InputError, match="less extreme percentile"):
        scenario.run(seed=1, max_replications=2000)


@pytest.mark.parametrize(
    "procedure",
    [rsenv.KN(delta=1), rsenv.TopM(m=1, delta=1), rsenv.Chain(rsenv.STTB(n=5), Champion(delta=1))],
)
def test_other_procedures_refuse_it(procedure):
    with pytest.raises(InputError, match="judges means, not percentiles"):
        Scenario(rsenv.normal([0, 1], 1), procedure, minimize=BAD_DAY)
