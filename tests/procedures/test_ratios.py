"""A ratio of two means: its bounds, and the procedures that take one."""

import json
import pickle

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import holds

import rsenv
from rsenv import Champion, Constraint, Estimate, InputError, Quantile, Ratio, Scenario
from rsenv.analysis import fieller
from rsenv.analysis.bound import Column
from rsenv.analysis.sampling import Sampling, Sizes
from rsenv.theory import ratios
from rsenv.theory.pairs import History

PER = Ratio("total", "count")


def days(rng, levels, n, *, sizes=None, equal=False, spreads=None):
    """Each system's totals and counts. The true ratios are `levels`."""
    shared, data = rng.normal(size=(2, n)), {}
    for system, level in enumerate(levels):
        size = 1 if sizes is None else sizes[system]
        count = size * (4 + (shared[0] if equal else 0.6 * shared[0] + 0.8 * rng.normal(size=n)))
        noise = shared[1] + rng.normal(size=n) * (1 if spreads is None else spreads[system])
        data[f"s{system}"] = {"total": level * count + 4 * size * noise, "count": count}
    return data


def bound_on(data, counts):
    """As a procedure has it, after two rounds."""
    histories = {name: History(len(data)) for name in ("total", "count")}
    columns = [Column(name, history, None) for name, history in histories.items()]
    bound, everyone = PER.bound(columns, Sampling(Sizes.LOOKS, 0.05, 0.05, 10, 1)), np.arange(3)
    for start, end in ((0 * counts, 0 * counts + 10), (0 * counts + 10, counts)):
        for name, history in histories.items():
            parts = (own[name][a:b] for own, a, b in zip(data.values(), start, end, strict=True))
            history.add(everyone, end - start, np.concatenate([*parts]))
        bound.least_lead(0.01, 0), bound.least_lag(0.01, 0)
    return bound


@pytest.mark.parametrize("equal", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_the_bounds_are_the_plain_ones(seed, equal):
    sizes = None if equal else [1, 1.1, 4]
    data, counts = (
        days(np.random.default_rng(seed), [5, 4, 6], 99, sizes=sizes, equal=equal),
        [59, 15, 64],
    )
    bound = bound_on(data, np.array(counts))
    plain = [(o["total"][:n], o["count"][:n]) for o, n in zip(data.values(), counts, strict=True)]
    assert bound.lower(0.01) == pytest.approx([reference.least_ratio(*o, 0.01, 10) for o in plain])
    uppers = [-reference.least_ratio(-total, count, 0.01, 10) for total, count in plain]
    assert bound.upper(0.01) == pytest.approx(uppers)
    leads = [reference.least_gap_of_ratios(plain[0], own, 0.01, 10) for own in plain[1:]]
    lags = [reference.least_gap_of_ratios(own, plain[0], 0.01, 10) for own in plain[1:]]
    assert bound.least_lead(0.01, 0)[1:] == pytest.approx(leads)
    assert bound.least_lag(0.01, 0)[1:] == pytest.approx(lags)


def test_a_fixed_sample_has_fiellers_interval():
    data = days(np.random.default_rng(1), [5], 20)
    result = Scenario(rsenv.recorded(data), Estimate(), minimize=PER).run()
    estimate, *ends = result.interval("s0")
    total, count = data["s0"].values()
    assert estimate == pytest.approx(total.sum() / count.sum())
    for end in ends:
        assert stats.ttest_1samp(total - end * count, 0).pvalue == pytest.approx(0.05)


@given(st.integers(0, 99), st.integers(-40, 40), st.integers(-40, 40), st.floats(-100, 100))
def test_units_and_an_added_ratio_carry_through(seed, top, bottom, added):
    total, count = days(np.random.default_rng(seed), [5], 30)["s0"].values()

    def least(numerators, denominators):
        sample = ratios.ratio_sample(np.array([30]), numerators, denominators)
        return ratios.lower(sample, np.array([0.5]))[0]

    moved = least((total + added * count) * 10.0**top, count * 10.0**bottom)
    assert moved / 10.0 ** (top - bottom) == pytest.approx(least(total, count) + added, abs=1e-7)


def pick_is_good(seed, *, equal, crn):
    rng = np.random.default_rng(seed)
    levels, spreads = rng.permutation([5, 5.501, 5.501, 5.501]), rng.uniform(0.5, 2, 4)
    sizes = None if equal else rng.uniform(1, 2, 4)
    data = days(rng, levels, 4000, sizes=sizes, equal=equal, spreads=spreads)
    procedure = Champion(delta=0.5, alpha=0.1, rare=None)
    result = Scenario(rsenv.recorded(data), procedure, minimize=PER, crn=crn).run(seed=0)
    assert result.finished and result.terms.proved
    return result.best == f"s{levels.argmin()}"


@pytest.mark.slow
@pytest.mark.parametrize("equal, crn", [(True, True), (False, True), (False, False)])
def test_the_guarantee_at_slippage(equal, crn):
    assert holds(np.mean([pick_is_good(s, equal=equal, crn=crn) for s in range(100)]), 0.9, 100)


@pytest.mark.slow
def test_control_bounds_that_are_too_narrow(monkeypatch):
    lower = ratios.lower
    monkeypatch.setattr(ratios, "lower", lambda sample, margins: lower(sample, margins / 10))
    assert not holds(
        np.mean([pick_is_good(s, equal=False, crn=True) for s in range(100)]), 0.9, 100
    )


def pairs_covered(runs):
    """Of systems whose denominators differ threefold, so that the first ratio matters."""
    covered = []
    for seed in range(runs):
        data = days(np.random.default_rng(seed), [5, 4], 30, sizes=[3, 1])
        scenario = Scenario(rsenv.recorded(data), Estimate(alpha=0.2), minimize=PER, crn=True)
        _, low, high = scenario.run().compare("s0", "s1")
        covered.append(low <= 1 <= high)
    return np.mean(covered)


@pytest.mark.slow
def test_a_difference_is_covered_and_not_if_the_denominators_are_mixed_up(monkeypatch):
    assert holds(pairs_covered(200), 0.8, 200)
    plain = ratios.pair_sample
    monkeypatch.setattr(ratios, "pair_sample", lambda n, a, b: plain(n, (a[0], b[1]), b))
    monkeypatch.setattr(fieller.Fieller, "lower", lambda *given: np.array([-np.inf]))
    assert not holds(pairs_covered(200), 0.8, 200)


def plant(streams, speed):
    """A faster line makes more, at a higher cost in all and a lower one for each unit."""
    units = float(streams["orders"].poisson(5 * speed))
    cost = 20 + 2 * units + streams["noise", speed].normal()
    return {
        "total": cost,
        "count": units,
        "faults": 0.1 * speed * units + streams[1].normal(0, 0.1),
    }


plant.exact = lambda speed: {"total": 20 + 10 * speed, "count": 5 * speed, "faults": 0.5 * speed**2}
PLANTS = rsenv.grid(plant, speed=[1, 2, 4])  # a unit costs 6, 4 and 3
FAULTS = Ratio("faults", "count")  # 0.1, 0.2 and 0.4
FEW_FAULTS = [Constraint(FAULTS, at_most=0.3, tolerance=0.02)]


@pytest.mark.parametrize(
    "procedure, aim, kept",
    [
        (Champion(delta=0.3), {"minimize": PER}, [4]),
        (Champion(delta=0.3), {"maximize": PER, "batch_means": 3}, [1]),
        (rsenv.AKPlus(delta=0.3), {"minimize": PER, "subject_to": FEW_FAULTS}, [2]),
        (rsenv.Feasibility(), {"subject_to": FEW_FAULTS}, [1, 2]),
        (rsenv.Feasibility(), {"subject_to": [Constraint(PER, at_least=5, tolerance=0.3)]}, [1]),
        (rsenv.TopM(m=2, delta=0.3), {"minimize": PER}, [2, 4]),
        (rsenv.Pareto(delta={PER: 0.3, FAULTS: 0.02}), {"minimize": [PER, FAULTS]}, [1, 2, 4]),
    ],
)
def test_each_procedure_judges_the_ratio(procedure, aim, kept):
    result = Scenario(PLANTS, procedure, **aim).run(seed=1)
    assert result.kept == [f"speed={speed}" for speed in kept] and result.terms.proved


@pytest.mark.slow
def test_it_is_whole():
    scenario = Scenario(PLANTS, Champion(delta=0.3), minimize=PER, baseline={"speed": 1})
    result = scenario.run(seed=1, workers=2, store="runs.db")
    assert result.to_json() == pickle.loads(pickle.dumps(result)).to_json()
    assert result.means == scenario.run(seed=1).means
    _, low, high = json.loads(result.to_json())["changes"][str(PER)].values()
    assert (
        low < -3 < high < 0 and str(PER) in result.report("page.html", units={PER: "p"}).read_text()
    )
    frame = result.to_pandas()
    assert frame["mean"].to_numpy() == pytest.approx(frame["mean total"] / frame["mean count"])
    again = Scenario(rsenv.recorded("runs.db"), Champion(delta=0.3), minimize=PER).run()
    study = scenario.study(3, seed=1)
    assert again.best == result.best and study.pgs == study.curve.pgs[-2] == 1


def test_a_result_gives_any_ratio_or_percentile():
    result = Scenario(PLANTS, Estimate(n=100)).run(seed=1)
    frame = result.to_pandas(replications=True).query("system == 'speed=2'")
    assert result.interval("speed=2", PER).estimate == pytest.approx(
        frame.total.sum() / frame["count"].sum()
    )
    # Of 100 values, the 40th and the 61st are the narrowest ends that hold the median at 95%.
    ends = result.interval("speed=2", Quantile("total", 0.5))[1:]
    assert ends == tuple(np.sort(frame.total)[[39, 60]])
    with pytest.raises(InputError, match="no output named 'cuont'"):
        result.interval("speed=2", Ratio("total", "cuont"))


@pytest.mark.parametrize("measure, truth", [(Ratio("a", "b"), 2.5), (Quantile("a", 0.99), 12.326)])
def test_estimate_reaches_its_precision(measure, truth):
    systems = rsenv.normal({"a": [10], "b": [4]}, 1)
    result = Scenario(systems, Estimate(precision={measure: 0.2})).run(seed=1)
    estimate, low, high = result.interval("1")
    assert estimate - 0.2 <= low < truth < high <= estimate + 0.2 and result.terms.proved


def test_an_estimate_at_a_jump_ends():
    coin = rsenv.System(lambda rng: 10.0 * (rng.random() < 0.5))
    result = Scenario(coin, Estimate(precision={Quantile("value", 0.5): 1})).run(seed=1)
    assert not result.finished and "lies at a jump" in result.guarantee


@pytest.mark.parametrize(
    "procedure", [Champion(delta=0.1), Estimate(n=10**6), Estimate(precision=0.1)]
)
@pytest.mark.parametrize(
    "mean, sd, message",
    [(0, 0, "is 0 in the first 2"), (0, 1, "zero or negative"), (-5, 1, "negative")],
)
def test_a_denominator_that_may_not_be_positive_is_refused_early(procedure, mean, sd, message):
    calls = []

    def model(rng, bad):
        calls.append(bad)
        return {"total": rng.normal(), "count": rng.normal(mean, sd) if bad else 2.0}

    with pytest.raises(InputError, match=f"'bad=True' has no {PER}.*'count'.*{message}"):
        Scenario(rsenv.grid(model, bad=[False, True]), procedure, minimize=PER).run(seed=1)
    assert len(calls) < 450


def test_a_denominator_that_is_mostly_zero_is_no_fault():
    def model(rng, level):
        count = float(rng.poisson(0.08))
        return {"total": count * rng.normal(level, 1), "count": count}

    result = Scenario(rsenv.grid(model, level=[5, 9]), Champion(delta=1), minimize=PER).run(seed=1)
    _, low, high = result.interval("level=5")
    assert result.best == "level=5" and low < 5 < high


@pytest.mark.parametrize("crn", [True, False])
def test_rounding_is_no_saving(crn):
    def model(rng, size):
        count = size * rng.uniform(1, 2)
        return {"total": 1000 / 3 * count, "count": count}

    systems = rsenv.grid(model, size=[0.3, 0.7, 1.1, 1.3])
    result = Scenario(systems, Estimate(n=70), minimize=PER, crn=crn).run(seed=1)
    assert {result.compare("size=0.3", other) for other in systems.names} == {(0, 0, 0)}


def test_inputs_that_are_yes_or_no_leave_it_unproved():
    def model(rng):
        urgent = rng.random() < 0.5
        return {"total": urgent and rng.random() < 0.3, "count": urgent}

    result = Scenario(rsenv.System(model), Estimate(n=200), minimize=PER).run(seed=1)
    assert not result.terms.proved and "total is always 0 or 1" in result.guarantee


@pytest.mark.parametrize("seed", range(4))
def test_a_numerator_that_has_yet_to_show_does_not_pass_a_limit(seed):
    def calls(rng):
        count = rng.poisson(0.3)
        return {"total": rng.binomial(count, 0.05), "count": count}

    limit = Constraint(PER, at_most=0.01, tolerance=0.005)
    result = Scenario(rsenv.System(calls), rsenv.Feasibility(), subject_to=[limit]).run(seed=seed)
    assert not result.kept and str(result).startswith("No feasible system")


def test_no_events_leave_a_range_above_zero():
    days = rsenv.recorded({"a": {"total": [0] * 300, "count": [0, 2, 4] * 100}})
    result = Scenario(days, Estimate(), minimize=PER).run()
    assert 1 / 600 < result.interval("a").high < 0.01 and not result.terms.proved


def test_systems_of_very_unequal_size_are_not_given_up_on():
    data = days(np.random.default_rng(1), [5, 5.5], 3000, sizes=[1e6, 1])
    result = Scenario(rsenv.recorded(data), Champion(delta=0.2), minimize=PER).run()
    assert result.best == "s0" and result.finished
    bound = bound_on(data | {"s2": data["s1"]}, np.array([20, 20, 20]))
    assert bound.gaps(0).sds[1] < 4


def test_bad_input():
    with pytest.raises(InputError, match=r"KN judges means, not ratios.*Champion"):
        Scenario(PLANTS, rsenv.KN(delta=1), minimize=PER)
    with pytest.raises(InputError, match=r"use Ratio\('total', 'count'\)"):
        Scenario(PLANTS, Champion(delta=1), minimize="total/count").run(seed=1)
    with pytest.raises(rsenv.Error, match="no count of the observations"):
        Scenario(PLANTS, Champion(delta=1), minimize=Ratio("total")).run(seed=1)
    with pytest.raises(InputError, match="to itself"):
        Ratio("total", "total")
