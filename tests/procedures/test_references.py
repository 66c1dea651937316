"""Each guarantee's rule against a plain implementation, so that a bound which slips is noticed."""

import math

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from reference import lower, shared, upper
from scipy import stats

import rsenv
from rsenv.theory import anytime, bounded
from rsenv.theory.moments import Moments

seeds = st.integers(0, 10**6)
CLOSE = {"rel": 1e-4, "abs": 1e-4}


def draw(seed, k, n, spread=1.0):
    rng = np.random.default_rng(seed)
    return rng.normal(rng.normal(0, spread, (k, 1)), rng.uniform(0.5, 2, (k, 1)), (k, n))


def run(data, procedure, cap=None, **settings):
    systems = rsenv.recorded(dict(enumerate(data)))
    scenario = rsenv.Scenario(systems, procedure, **{"maximize": True} | settings)
    return scenario.run(seed=1, max_replications=cap)


def moments(values):
    return Moments(*(np.array([x]) for x in (len(values), values.mean(), values.std(ddof=1))))


@pytest.mark.parametrize("error", [0.05, 1e-3, 1e-6])
def test_the_normal_margins(error):
    sizes = np.array([10, 37, 256])
    expected = [reference.margin(error, n) for n in sizes.tolist()]
    assert anytime.margins(error, sizes) == pytest.approx(expected, rel=1e-5)


@given(seeds, st.integers(2, 60), st.floats(0.01, 0.9))
def test_the_wealth_is_exact_for_yes_or_no_and_understated_otherwise(seed, n, mean):
    rng = np.random.default_rng(seed)
    for values, exact in ((1.0 * (rng.random(n) < 0.4), True), (rng.beta(0.5, 1, n), False)):
        plain = math.log(reference.wealth(values, 0, mean, bounded.BETS, bounded.WEIGHTS))
        ours = bounded.log_wealth(moments(values), 0.0, np.array([mean]))[0]
        assert ours == pytest.approx(plain, abs=1e-9) if exact else ours <= plain + 1e-9


@pytest.mark.parametrize("yeses, n", [(3, 400), (20, 40), (30, 30)])
def test_the_bounded_radius_is_where_the_wealth_reaches_its_goal(yeses, n):
    values = 5.0 + 2 * (np.arange(n) < yeses)
    radius = bounded.radii(0.01, moments(values), 5.0)[0]
    wealths = [
        reference.wealth(values, 5, values.mean() - r, bounded.BETS, bounded.WEIGHTS)
        for r in (0.998 * radius, radius)
    ]
    assert wealths[0] < 100 <= wealths[1]


def champions_tolerance(data, result, shares, crn):
    """The largest excess of any rival over the leader, on the replications that the run used.

    First without the rivals that another system is shown to be better than, and then with them.
    """
    used = [row[:count] for row, count in zip(data, result.counts.values(), strict=True)]
    leader, others = used.pop(int(result.best)), len(data) - 1
    pair, low, high = 0.05 * shares[0] / others, 0.05 * shares[1] / others, 0.05 * shares[2]
    excesses = np.array([-lower(shared(leader, rival), pair, 10) for rival in used])
    if high:
        apart = [upper(rival, high, 10) - lower(leader, low, 10) for rival in used]
        excesses = np.minimum(excesses, apart)
    outdone = [
        bool(crn) and any(lower(shared(o, rival), pair, 10) > 0 for o in used if o is not rival)
        for rival in used
    ]
    return max(excesses[~np.array(outdone)]), max(excesses)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "k, crn, shares",
    [(6, None, (1, 0, 0)), (22, None, (0.1, 0.25, 0.65)), (32, True, (0.8, 0.04, 0.16))],
)
def test_champion(seed, k, crn, shares):
    data = draw(seed, k, 256, 0.3)
    early = run(data, rsenv.Champion(delta=1e-3, rare=None), 10 * k, crn=crn)
    least, most = champions_tolerance(data, early, shares, crn)
    assert least - 1e-4 <= early.terms.delta <= most + 1e-4
    done = run(data, rsenv.Champion(delta=1, rare=None), crn=crn)
    assert done.finished and 0.8 < champions_tolerance(data, done, shares, crn)[0] <= 1 + 1e-4


@pytest.mark.parametrize("margin, dropped", [(0.01, True), (-0.01, False)])
def test_a_near_twin_falls_just_when_the_pairs_bound_is_positive(margin, dropped):
    leader, rival, noise = np.random.default_rng(1).normal(size=(3, 10)) * [[3], [3], [0.1]]
    leader, rival = leader - leader.mean() + 1, rival - rival.mean()
    twin = rival - noise + lower(noise, 0.05 / 2, 10) - margin
    result = run([leader, rival, twin], rsenv.Champion(delta=0.01, rare=None), crn=True)
    assert result.kept == ["0", "1"] + ["2"] * (not dropped)


def constrained(seed, k, n):
    """Three outputs of each system, and limits on the last two."""
    rows = [draw(3 * seed + output, k, n, 0.5) for output in range(3)]
    data = [dict(zip("xyz", (row[system] for row in rows), strict=True)) for system in range(k)]
    limits = [rsenv.Constraint(name, at_most=0.4, tolerance=0.6) for name in "yz"]
    return data, {"maximize": "x", "subject_to": limits}


@pytest.mark.parametrize("seed", range(8))
def test_akplus(seed):
    data, aim = constrained(seed, 5, 256)
    result, error = run(data, rsenv.AKPlus(delta=1, rare=None), **aim), 0.05 / (5 - 1 + 2)
    used = [
        {name: row[:count] for name, row in system.items()}
        for system, count in zip(data, result.counts.values(), strict=True)
    ]
    pick = used.pop(int(result.best))
    assert result.finished and all(upper(pick[name], error, 10) < 1 + 1e-4 for name in "yz")
    for rival in used:
        fails = any(lower(rival[name], error, 10) > -0.2 - 1e-4 for name in "yz")
        assert fails or lower(shared(pick["x"], rival["x"]), error, 10) >= -1 - 1e-4


def plain_feasibility(system, error, n0):
    """Algorithm I on both constraints: whether it is feasible, and after how many values."""
    h2 = ((2 * error) ** (-2 / (n0 - 1)) - 1) * (n0 - 1)
    pending = ["y", "z"]
    for r in range(n0, 10**4):
        for name in pending[:]:
            bound = max(0, h2 * np.var(system[name][:n0], ddof=1) / (2 * 0.6) - 0.6 * r / 2)
            total = (system[name][:r] - 0.4).sum()
            if total >= bound:
                return False, r
            if total <= -bound:
                pending.remove(name)
        if not pending:
            return True, r


@given(seeds, st.booleans())
def test_feasibility(seed, crn):
    data, aim = constrained(seed, 4, 2000)
    result = run(data, rsenv.Feasibility(n0=10), crn=crn, **aim)
    error = (0.05 / 4 if crn else 1 - 0.95 ** (1 / 4)) / 2
    verdicts = [plain_feasibility(system, error, 10) for system in data]
    assert [(name in result.kept, n) for name, n in result.counts.items()] == verdicts


@pytest.mark.parametrize("side", ["at_most", "at_least"])
@pytest.mark.parametrize("rate", [0.02, 0.3])
def test_feasibility_of_yes_or_no_stops_in_the_first_round_that_the_wealth_allows(side, rate):
    data = 1.0 * (np.random.default_rng(1).random((3, 3000)) < rate)
    flipped = data if side == "at_most" else 1 - data
    limit = rsenv.Constraint("value", tolerance=0.02, **{side: 0.1 if side == "at_most" else 0.9})
    result = run(flipped, rsenv.Feasibility(), subject_to=[limit], crn=True)
    assert len(result.kept) == (3 if rate < 0.1 else 0)
    mean, wald = (0.88, 0.04 / 0.12) if rate < 0.1 else (0.08, 0.04 / 0.92)
    bets, weights = [*bounded.BETS, wald], [*bounded.WEIGHTS / 2, 0.5]
    for row, used in zip(1 - data if rate < 0.1 else data, result.counts.values(), strict=True):
        n = 20
        while reference.wealth(row[:n], 0, mean, bets, weights) < 3 / 0.05 or (
            n < 59 and row[:n].std() == 0
        ):
            n += math.ceil(0.08 * n)
        assert used == (max(n, 59) if rate < 0.1 else n)


@given(seeds, st.booleans(), st.sampled_from(["system", "set"]))
def test_dsttb(seed, crn, kind):
    data = draw(seed, 40, 8, 3)
    tail = (0.05 / 40 if crn else 1 - 0.95 ** (1 / 40)) / (2 if kind == "set" else 1)
    means, widths = data.mean(axis=1), stats.t.isf(tail, 7) * stats.sem(data, axis=1)
    kept = np.flatnonzero(means + widths >= (means - widths).max() - 0.3)
    result = run(data, rsenv.DSTTB(delta=0.3, guarantee=kind), crn=crn)
    assert result.kept == list(map(str, kept))


@given(seeds)
def test_sttb_pairs_each_two_systems_on_all_that_they_share(seed):
    data = [row[:n] for row, n in zip(draw(seed, 2, 40, 0.5), (40, 9), strict=True)]
    result = run(data, rsenv.STTB(), crn=True)
    test = stats.ttest_1samp(shared(*data), 0)
    kept = ["0", "1"] if test.pvalue > 0.1 else ["0" if test.statistic > 0 else "1"]
    assert (result.kept, result.replications) == (kept, 49)


@pytest.mark.parametrize("seed", range(4))
def test_the_anytime_screens(seed):
    data = [row[: 20 + 10 * (i % 2)] for i, row in enumerate(draw(seed, 30, 30, 1.5))]
    floor = max(lower(row, 0.05 / 60) for row in data)
    every = [str(i) for i, row in enumerate(data) if upper(row, 0.05 / 60) >= floor]
    assert run(data, rsenv.DSTTB(guarantee="set", anytime=True)).kept == every

    floor = max(lower(row, 0.05 / 4 / 29) for row in data)
    kept = [i for i, row in enumerate(data) if upper(row, 0.05 / 4) >= floor]
    for rival in sorted(kept, key=lambda i: -data[i].mean()):
        if rival in kept:
            beaten = (i for i in kept if i != rival)
            beaten = [i for i in beaten if lower(shared(data[rival], data[i]), 0.05 / 2 / 29) > 0]
            kept = [i for i in kept if i not in beaten]
    assert run(data, rsenv.STTB(anytime=True)).kept == list(map(str, kept))


@pytest.mark.parametrize("seed", range(3))
def test_champion_on_a_known_range(seed):
    data = 3 + 2.0 * (np.random.default_rng(seed).random((3, 200)) < 0.5)
    result = run(data, rsenv.Champion(delta=1e-3), 150, bounds={"value": (3, 5)})
    used = [row[:count] for row, count in zip(data, result.counts.values(), strict=True)]
    leader = used.pop(int(result.best))
    gaps = [moments(shared(leader, rival)) for rival in used]
    excesses = [(bounded.radii(0.05 / 2, gap, -2.0) - gap.means)[0] for gap in gaps]
    assert result.terms.delta == pytest.approx(max(excesses))
