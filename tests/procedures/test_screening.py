"""The screening procedures' four guarantees, and chains."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import Z, holds, measure, paper, shuffled

import rsenv
from rsenv.procedures.screening import bipass, sttb

TIES = shuffled(1, [0] * 8 + [-2] * 2, np.geomspace(0.2, 5, 10))
NEAR = shuffled(2, [0] * 4 + [-1] * 6, np.geomspace(5, 0.2, 10))


def every_system_is_kept(found, runs=2000):
    """The least lucky of ten gets a wider tolerance than one given system would."""
    return found.systemwise_pgs >= 0.95 - (Z + 0.6) * (0.95 * 0.05 / runs) ** 0.5


@pytest.mark.slow
@pytest.mark.parametrize("systems, delta", [(TIES, 0), (NEAR, 1)])
@pytest.mark.parametrize("kind", [rsenv.STTB, rsenv.DSTTB])
@pytest.mark.parametrize("correlation", [0, 0.8])
def test_system_wise(kind, systems, delta, correlation):
    found = measure(*systems, kind(n=6, delta=delta), 2000, correlation=correlation)
    assert every_system_is_kept(found)
    assert holds(1 - found.efer, 0.95, 2000) and holds(found.pgi, 0.95, 2000)


@pytest.mark.slow
@pytest.mark.parametrize("systems, delta", [(TIES, 0), (NEAR, 1)])
def test_set_wise(systems, delta):
    found = measure(*systems, rsenv.DSTTB(n=6, delta=delta, guarantee="set"), 2000)
    assert holds(found.setwise_pgs, 0.95, 2000)


@pytest.mark.slow
def test_control_sttb_is_not_set_wise():
    assert not holds(measure([0] * 20, 1, rsenv.STTB(n=30), 2000).setwise_pgs, 0.95, 2000)


@pytest.mark.slow
def test_control_sttb_without_its_split_of_alpha_fails(monkeypatch):
    monkeypatch.setattr(sttb, "split_error", lambda alpha, *_, **__: alpha)
    assert not every_system_is_kept(measure(*TIES, rsenv.STTB(n=6), 2000))


@pytest.mark.slow
def test_pooling_holds_with_equal_variances_and_says_that_it_needs_them():
    rule = rsenv.STTB(n=3, pooled=True)
    assert every_system_is_kept(measure([0] * 10, 2, rule, 2000))
    assert not every_system_is_kept(measure([0] * 30, [10] + [0.1] * 29, rule, 2000))
    result = rsenv.Scenario(rsenv.normal(*TIES), rule, maximize=True).run(seed=1)
    assert "same variance" in result.guarantee


@pytest.mark.slow
def test_unequal_sample_sizes():
    rng, sizes, sds = np.random.default_rng(1), [3, 40, 5, 12, 2], [4, 0.5, 1, 6, 2]
    kept = np.zeros(5)
    for _ in range(2000):
        data = {i: rng.normal(0, sd, n) for i, (n, sd) in enumerate(zip(sizes, sds, strict=True))}
        result = rsenv.Scenario(rsenv.recorded(data), rsenv.STTB(), maximize=True).run(seed=0)
        kept[list(map(int, result.kept))] += 1
    assert list(result.counts.values()) == sizes
    assert holds(kept.min() / 2000, 0.95, 2000) and kept.min() < 2000


@pytest.mark.parametrize(
    "rule, words",
    [
        (rsenv.STTB(n=5), "any one system"),
        (rsenv.DSTTB(n=5, guarantee="set"), "all systems"),
        (rsenv.BiPASS(budget=200), "On average"),
        (rsenv.BiPASS(budget=200, delta=1), "unproved"),
        (rsenv.BiPASS(budget=200, printed=True), "No guarantee"),
        (rsenv.Chain(rsenv.STTB(n=5, delta=1), rsenv.STTB(n=5)), "at least one system"),
    ],
)
def test_each_result_names_its_guarantee(rule, words):
    assert words in rsenv.Scenario(rsenv.normal(*TIES), rule, maximize=True).run(seed=1).guarantee


@pytest.mark.slow
@given(
    st.integers(0, 10**6),
    st.integers(1, 80),
    st.integers(1, 12),
    st.sampled_from([None, "STTB", "DSTTB", "DSTTB+STTB"]),
    st.sampled_from(["STTB", "DSTTB+STTB"]),
    st.sampled_from([0, 0.5]),
)
def test_divide_and_conquer_gives_sttbs_subset(seed, k, processors, workers, master, delta):
    rng = np.random.default_rng(seed)
    systems = rsenv.normal(rng.normal(0, 3, k), rng.uniform(0, 2, k))
    divided = rsenv.DivideAndConquer(n=8, delta=delta, on_workers=workers, on_master=master)
    machine = rsenv.Machine(processors=processors, comparison=1, message=1)
    whole, wide, parts = (
        rsenv.Scenario(systems, rule, maximize=True).run(seed=seed, machine=machine).kept
        for rule in (rsenv.STTB(n=8, delta=delta), rsenv.DSTTB(n=8, delta=delta), divided)
    )
    assert parts == whole and set(whole) <= set(wide)


def test_messages_make_more_processors_slower_in_the_end():
    systems = rsenv.normal(np.arange(2000), 1)
    scenario = rsenv.Scenario(systems, rsenv.DivideAndConquer(n=5), maximize=True)

    def elapsed(processors):
        machine = rsenv.Machine(processors=processors, replication=0, comparison=1, message=2000)
        return scenario.run(seed=1, machine=machine).elapsed

    assert elapsed(1) > elapsed(15) < elapsed(500)


def bipass_errs_rarely(means, sds, **settings):
    found = measure(means, sds, rsenv.BiPASS(budget=200 * len(means), **settings), 40)
    return found.efer <= settings.get("alpha", 0.05) + Z * found.se["efer"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "means, sds, settings",
    [
        ([0] * 200, np.geomspace(0.1, 100, 200), {}),
        ([0] * 200, 1, {"n0": 4}),
        ([0] * 200, 50, {"pooled": True, "alpha": 0.01}),
        ([0] * 150 + [-1] * 50, np.geomspace(10, 1, 200), {"delta": 1}),
    ],
)
def test_bipass_false_eliminations(means, sds, settings):
    assert bipass_errs_rarely(*shuffled(1, means, np.broadcast_to(sds, 200)), **settings)


@pytest.mark.slow
def test_control_bipass_with_the_printed_constant_fails(monkeypatch):
    monkeypatch.setattr(bipass, "bipass_constant", lambda *_: 5.0)
    assert not bipass_errs_rarely([0] * 200, 1, n0=4)


def test_bipass_moves_on_with_more_systems_than_its_window_holds(monkeypatch):
    k = bipass._WINDOW + 1
    systems = rsenv.normal(np.linspace(0, 0.5, k), 1)
    scenario = rsenv.Scenario(systems, rsenv.BiPASS(budget=14 * k), maximize=True)
    narrow = scenario.run(seed=1)
    monkeypatch.setattr(bipass, "_WINDOW", 100 * k)
    wide = scenario.run(seed=1)
    assert narrow.replications > 13 * k and (narrow.kept, narrow.counts) == (wide.kept, wide.counts)


def test_only_the_printed_bipass_depends_on_units():
    def kept(unit, printed):
        rule = rsenv.BiPASS(budget=5000, printed=printed)
        return measure(np.linspace(0, 2, 50) * unit, unit, rule, 5).mean_kept

    assert kept(1, False) == kept(100, False) < 25
    assert kept(100, True) > 45 > kept(1, True)


def plain_subset_size(shape, n, rng, k=1000):
    """Equation (1) of the paper on all pairs, from the means' own distribution."""
    means = stats.beta.ppf(np.arange(1, k + 1) / k, *shape) + rng.normal(0, (0.5 / n) ** 0.5, k)
    variance = 0.5 * rng.chisquare(k * (n - 1)) / (k * (n - 1))
    width = stats.t.ppf(0.95 ** (1 / (k - 1)), k * (n - 1)) * (2 * variance / n) ** 0.5
    return (means >= means.max() - width).sum()


@pytest.mark.slow
@pytest.mark.parametrize("shape, budget", [((4, 2), 40_000), ((2, 4), 40_000)])
def test_the_papers_subset_sizes_agree_with_the_plain_rule(shape, budget):
    ours, rng = (
        paper("screening").subset_sizes("STTB", shape, 1000, budget, 40),
        np.random.default_rng(1),
    )
    plain = np.array([plain_subset_size(shape, budget // 1000, rng) for _ in range(300)])
    assert abs(ours.mean() - plain.mean()) < Z * plain.std() * (1 / 40 + 1 / 300) ** 0.5


@pytest.mark.slow
def test_a_chain_adds_tolerances_and_multiplies_confidences():
    chain = rsenv.Chain(rsenv.STTB(n=8, delta=0.25, alpha=0.1), rsenv.Rinott(delta=0.75, alpha=0.1))
    means, sds = shuffled(1, [0] + [-1.001] * 9, np.geomspace(4, 0.5, 10))
    terms = rsenv.Scenario(rsenv.normal(means, sds), chain, maximize=True).run(seed=1).terms
    assert (terms.kind, terms.delta, terms.proved) == ("good", 1, True)
    assert terms.confidence == pytest.approx(0.81)
    assert holds(measure(means, sds, chain, 1000).pgs, 0.81, 1000)


def test_each_stage_of_a_chain_takes_fresh_replications():
    seeds = []
    system = rsenv.grid(lambda seed, rng, x: seeds.append((x, seed)) or rng.normal(), x=[1, 2])
    chain = rsenv.Chain(rsenv.STTB(n=10, delta=9), rsenv.STTB(n=10, delta=9))
    rsenv.Scenario(system, chain, maximize=True).run(seed=1, checks=False)
    assert len(set(seeds)) == len(seeds) == 40


def test_a_chain_into_a_heuristic_promises_nothing():
    chain = rsenv.Chain(rsenv.STTB(n=5), rsenv.TopTwo(budget=200))
    result = rsenv.Scenario(rsenv.normal(*TIES), chain, maximize=True).run(seed=1)
    assert result.guarantee.startswith("No guarantee") and result.replications == 250


@pytest.mark.parametrize(
    "stages, message",
    [
        ((rsenv.KN(delta=1), rsenv.STTB(n=5)), "nothing to do"),
        ((rsenv.STTB(n=5), rsenv.AGK(delta=1)), "constraints must be judged first"),
        ((), "Chain takes procedures"),
    ],
)
def test_chains_that_cannot_be_justified_are_refused(stages, message):
    with pytest.raises(rsenv.InputError, match=message):
        rsenv.Chain(*stages)


def test_a_paired_sample_that_is_too_large_is_refused_before_any_replication():
    systems = rsenv.grid(lambda a: 1 / 0, a=range(1001))
    with pytest.raises(rsenv.InputError, match="limit is 100,000,000"):
        rsenv.Scenario(systems, rsenv.STTB(n=100_000), minimize=True).run(seed=1)
