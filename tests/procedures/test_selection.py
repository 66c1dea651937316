"""KN, Rinott and NSGS keep their promises."""

from unittest import mock

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import holds, measure, shuffled

import rsenv
from rsenv.theory import triangle

SLIPPAGE = [
    ([0, 0, 1], [5, 0.1, 0.1]),
    ([0, 0, 1], [0.1, 5, 0.1]),
    ([1, 0, 0], [5, 0.1, 0.1]),
    shuffled(1, [1] + [0] * 7, np.geomspace(0.3, 4, 8)),
    shuffled(2, [1] + [0] * 7, np.geomspace(4, 0.3, 8)),
]


@pytest.mark.slow
@pytest.mark.parametrize("means, sds", SLIPPAGE)
@pytest.mark.parametrize("kind", [rsenv.KN, rsenv.Rinott, rsenv.NSGS])
def test_confidence_at_slippage_with_unequal_variances(kind, means, sds):
    assert holds(measure(means, sds, kind(delta=1, n0=10), 1000).pcs, 0.95, 1000)


@pytest.mark.slow
def test_kn_under_common_random_numbers():
    found = measure(*SLIPPAGE[3], rsenv.KN(delta=1, n0=10), 800, correlation=0.7)
    assert holds(found.pcs, 0.95, 800)


@pytest.mark.slow
def test_control_kn_with_another_pairs_variance_fails(monkeypatch):
    heights = triangle.pair_heights
    monkeypatch.setattr(triangle, "pair_heights", lambda data, h: heights(data[[1, 0, 2]], h))
    assert not holds(measure(*SLIPPAGE[0], rsenv.KN(delta=1, n0=10), 1000).pcs, 0.95, 1000)


@pytest.mark.slow
def test_control_rinott_with_the_constant_for_two_fails():
    @attrs.frozen(kw_only=True)
    class Careless(rsenv.Rinott):
        def _systems(self, stage):
            return 2

    assert not holds(measure([1] + [0] * 7, 3, Careless(delta=1, n0=10), 1000).pcs, 0.95, 1000)


def plain_kn(data, delta, alpha, n0):
    """Kim and Nelson (2001), one observation at a time."""
    k = len(data)
    h2 = ((2 * alpha / (k - 1)) ** (-2 / (n0 - 1)) - 1) * (n0 - 1)
    s2 = [[np.var(a[:n0] - b[:n0], ddof=1) for b in data] for a in data]
    alive, counts, r, sums = list(range(k)), [n0] * k, n0, data.cumsum(axis=1)
    while True:
        for i in alive:
            counts[i] = r
        alive = [
            i
            for i in alive
            if all(
                sums[j, r - 1] - sums[i, r - 1]
                <= max(0, h2 * s2[i][j] / (2 * delta) - delta * r / 2)
                for j in alive
            )
        ]
        if len(alive) == 1:
            return alive[0], counts
        r += 1


@pytest.mark.slow
@pytest.mark.parametrize("few", [0, triangle._FEW, 10**6], ids=["candidates", "mixed", "all pairs"])
@given(st.integers(0, 10**6), st.integers(2, 14), st.integers(8, 15), st.floats(0, 1))
def test_look_ahead_kn_decides_as_plain_kn(few, seed, k, n0, spread):
    rng = np.random.default_rng(seed)
    data = rng.normal(rng.normal(0, spread, (k, 1)), rng.uniform(0.1, 1.5, (k, 1)), (k, 3000))
    best, counts = plain_kn(data, 0.4, 0.05, n0)
    systems = rsenv.recorded(dict(enumerate(data)))
    with mock.patch.object(triangle, "_FEW", few):
        result = rsenv.Scenario(systems, rsenv.KN(delta=0.4, n0=n0), maximize=True).run(seed=0)
    assert (result.best, list(result.counts.values())) == (str(best), counts)


def test_rinott_takes_its_formula():
    data = np.random.default_rng(1).normal(0, [[1], [3], [0.1]], (3, 2000))
    systems = rsenv.recorded(dict(enumerate(data)))
    result = rsenv.Scenario(systems, rsenv.Rinott(delta=0.5, n0=10), maximize=True).run()
    needs = (rsenv.rinott_constant(3, 0.95, 10) * data[:, :10].std(axis=1, ddof=1) / 0.5) ** 2
    assert list(result.counts.values()) == np.maximum(10, np.ceil(needs)).tolist()


def test_nsgs_reuses_its_first_stage_with_the_constant_for_all_systems():
    data = np.random.default_rng(1).normal([[0], [0.1], [-9], [-9], [-9]], 1, (5, 2000))
    systems = rsenv.recorded(dict(enumerate(data)))
    result = rsenv.Scenario(systems, rsenv.NSGS(delta=0.3, n0=10), maximize=True).run()
    needs = (rsenv.rinott_constant(5, 0.975, 10) * data[:2, :10].std(axis=1, ddof=1) / 0.3) ** 2
    assert list(result.counts.values()) == [*np.ceil(needs), 10, 10, 10]
    assert [(s.name, s.entered, s.kept) for s in result.stages] == [
        ("STTB", 5, 2),
        ("Rinott", 2, 1),
    ]


@pytest.mark.slow
def test_kn_on_the_inventory_gains_from_common_random_numbers():
    policies = [(20, 40), (20, 80), (40, 60), (40, 100), (60, 100)]
    systems = [rsenv.System(rsenv.models.inventory, {"s": s, "S": S}) for s, S in policies]
    common, apart = (
        rsenv.Scenario(systems, rsenv.KN(delta=1, n0=10), minimize="cost", crn=crn).study(
            120, seed=1
        )
        for crn in (True, False)
    )
    assert holds(common.pcs, 0.95, 120) and holds(apart.pcs, 0.95, 120)
    assert common.to_pandas()["best"].mode()[0] == "s=20, S=80"
    noise = np.hypot(common.se["mean_replications"], apart.se["mean_replications"])
    assert common.mean_replications < apart.mean_replications - 4 * noise


def test_kn_says_that_its_promise_needs_a_lead():
    scenario = rsenv.Scenario(rsenv.normal([0, 1], 1), rsenv.KN(delta=0.5), maximize=True)
    assert "If the lead is smaller, nothing is promised" in scenario.run(seed=1).guarantee


@pytest.mark.slow
def test_wilsons_split_keeps_the_promise_on_fewer_replications():
    means, sds = shuffled(3, [0] + [-1.001] * 5, np.geomspace(4, 1, 6))
    wilson, additive = (
        measure(means, sds, rsenv.NSGS(delta=1, alpha=0.3, n0=10, split=split), 600)
        for split in ("wilson", "additive")
    )
    assert holds(wilson.pgs, 0.7, 600)
    assert 0.9 < wilson.mean_replications / additive.mean_replications < 1
