"""The fast screening rules and running statistics, against plain ones."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from rsenv.theory import screening
from rsenv.theory.pairs import History
from rsenv.theory.running import Running
from rsenv.theory.shares import apportion, level

seeds, deltas = st.integers(0, 10**6), st.sampled_from([0, 0.3, 2])


@st.composite
def statistics(draw):
    rng, k = np.random.default_rng(draw(seeds)), draw(st.integers(1, 60))
    means, widths = rng.normal(0, 2, k), rng.uniform(0, 2, k)
    shape = draw(st.sampled_from(["any", "ties", "front"]))
    if shape == "ties":
        return means.round(), widths.round()
    return (np.sort(means), np.sort(widths)) if shape == "front" else (means, widths)


def eliminates(means, widths, delta):
    """Whether column j eliminates row i, by equation (1)."""
    return means[:, None] < means - np.hypot(widths[:, None], widths) - delta


@given(statistics(), deltas, st.sampled_from([1, 7, 1000]))
def test_fast_sttb_equals_the_double_loop(summary, delta, part):
    with mock.patch.object(screening, "_CACHED", part):
        assert (screening.sttb(*summary, delta) == ~eliminates(*summary, delta).any(axis=1)).all()


@given(statistics(), deltas)
def test_elimination_is_transitive(summary, delta):
    """So screening in any order of parts ends in the same subset."""
    means, widths = summary
    half = np.arange(len(means)) % 2 == 0
    left = np.ones(len(means), dtype=bool)
    left[half] = screening.sttb(means[half], widths[half], delta)
    left[left] = screening.sttb(means[left], widths[left], delta)
    assert (left == screening.sttb(means, widths, delta)).all()


@given(statistics(), deltas)
def test_dsttb_is_equation_2_and_contains_sttb(summary, delta):
    means, widths = summary
    kept = screening.dsttb(means, widths, delta)
    assert (kept == (means + widths >= (means - widths).max() - delta - 1e-12)).all()
    assert kept[screening.sttb(means, widths, delta)].all()


@given(seeds, st.integers(1, 400), deltas)
def test_paired_sttb_equals_the_double_loop(seed, k, delta):
    rng = np.random.default_rng(seed)
    data = rng.normal(rng.normal(0, 2, (k, 1)), rng.uniform(0, 2, (k, 1)), (k, 6))
    gaps = data - data[:, None]
    out = gaps.mean(axis=2) - 3 * gaps.std(axis=2, ddof=1) / 6**0.5 > delta
    assert (screening.paired_sttb(data, 3, delta) == ~out.any(axis=1)).all()


@given(seeds, st.lists(st.integers(1, 9), min_size=2, max_size=8))
def test_running_statistics_stay_accurate_at_a_large_mean(seed, cuts):
    noise = np.random.default_rng(seed).integers(-1000, 1000, sum(cuts)) / 1024
    running = Running(1, 1)
    for part in np.split(noise + 1e9, np.cumsum(cuts)[:-1]):
        running.add(np.array([0]), np.array([len(part)]), part[None])
    assert running.variances()[0] == pytest.approx(noise.var(ddof=1), rel=1e-12)


@pytest.mark.slow
@given(seeds)
def test_pairs_use_the_replications_that_both_have(seed):
    rng, history, everyone = np.random.default_rng(seed), History(4), np.arange(4)
    data = rng.normal(size=(4, 100))
    for counts in [np.full(4, 2), *rng.integers(0, 9, (8, 4))]:
        rows = zip(data, history.counts, counts, strict=True)
        history.add(everyone, counts, np.concatenate([row[a : a + n] for row, a, n in rows]))
        leader = int(rng.integers(2))
        pair = history.against(leader)
        gaps = [(data[leader] - data[i])[: history.counts[[leader, i]].min()] for i in everyone]
        assert pair.means == pytest.approx([gap.mean() for gap in gaps])
        assert pair.sds == pytest.approx([gap.std(ddof=1) for gap in gaps])
        assert history.moments().skews == pytest.approx(
            [stats.skew(row[:n]) for row, n in zip(data, history.counts, strict=True)], abs=1e-6
        )


@given(st.lists(st.integers(0, 50), min_size=1, max_size=9).filter(any), st.integers(0, 500))
def test_shares_add_up(weights, total):
    weights = np.array(weights)
    counts = apportion(weights.astype(float), total)
    assert counts.sum() == total and (abs(counts - weights * total / weights.sum()) < 1).all()
    cut = level(weights, min(total, weights.sum()))
    assert cut.sum() == min(total, weights.sum()) and (cut <= weights).all()


@pytest.mark.parametrize("total", [1, 29_999, 30_001, 59_999])
def test_shares_add_up_among_many_systems(total):
    counts = apportion(np.append(0.0, np.ones(30_000)), total)
    assert counts.sum() == total and counts[0] == 0 and np.ptp(counts[1:]) == 1
