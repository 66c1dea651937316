"""Who is ruled out at no further cost, and what a confirmation adds."""

import json

import numpy as np
import pytest
import reference
from scipy import stats
from support import PROCEDURES, benchmark, decisions, holds, scenario_for, shuffled

import rsenv
from rsenv import Champion, Constraint, Scenario
from rsenv.analysis import inferiority


def flat(result):
    return " ".join(str(result).split())


def noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=shape)


def run(rows, procedure, **settings):
    data = rows if isinstance(rows, dict) else dict(zip("abcdefghijklmnop", rows, strict=False))
    return Scenario(rsenv.recorded(data), procedure, **settings).run(seed=1)


def ruled_out(result):
    return {name for name, verdict in result.verdicts.items() if verdict == "ruled out"}


@pytest.mark.parametrize("seed", range(4))
def test_ruled_out_is_what_any_system_beats_outright(seed):
    means, sds = shuffled(seed, np.arange(12) * 0.4, np.linspace(0.3, 1.5, 12))
    values = means[:, None] + sds[:, None] * noise(seed, 12, 900) + 3 * noise(99, 900)
    result = run(values, Champion(delta=0.3, rare=None), maximize=True, crn=True)
    used = {name: row[:n] for (name, n), row in zip(result.counts.items(), values, strict=True)}

    def beaten(error):
        return {
            b
            for a in used
            for b in used
            if a != b and reference.lower(reference.shared(used[a], used[b]), error, 10) > 0
        }

    left = 12 - len(beaten(0.05 / 11))
    expected = beaten(0.05 / max(11, left * (left - 1) // 2))
    assert ruled_out(result) == expected
    assert any(result.compare(result.best, name).low < 0 for name in expected)  # it says more


def false_verdicts(procedure, means, runs, **aim):
    """How often a system that belongs in the answer is ruled out, and how many others are."""
    wrong, definite = [], []
    for seed in range(runs):
        own, sds = shuffled(seed, means, np.geomspace(0.5, 3, len(means)))
        result = Scenario(rsenv.normal(own, sds, 0.5), procedure, maximize=True, **aim).run(
            seed=seed
        )
        out = own[[int(name) - 1 for name in ruled_out(result)]]
        wrong.append((out >= np.sort(own)[-len(result.kept)]).any())
        definite.append(len(out))
    return np.mean(wrong), np.mean(definite)


@pytest.mark.slow
@pytest.mark.parametrize(
    "procedure", [Champion(delta=1, alpha=0.2), rsenv.TopM(m=2, delta=1, alpha=0.2)]
)
def test_none_of_several_that_tie_for_the_best_is_ruled_out(procedure, monkeypatch):
    means = [0, 0, 0, 0, -2, -3, -4, -6]
    wrong, definite = false_verdicts(procedure, means, 150)
    assert holds(1 - wrong, 0.8, 150) and definite > 2

    def on_means_alone(facts, used, tried, pairs):
        return (facts.means[0, :, None] > facts.means[0]).sum(axis=0)

    monkeypatch.setattr(inferiority, "_times_beaten", on_means_alone)
    assert not holds(1 - false_verdicts(procedure, means, 40)[0], 0.8, 40)  # the control


def test_a_trade_off_is_ruled_out_only_if_it_is_beaten_on_every_objective():
    systems = rsenv.normal({"cost": [0, 9, 20, 9.1], "wait": [9, 0, 20, -0.1]}, 1)
    front = rsenv.Pareto(delta={"cost": 2, "wait": 2})
    assert ruled_out(Scenario(systems, front, minimize=["cost", "wait"]).run(seed=1)) == {"3"}


def test_an_infeasible_system_rules_out_nobody():
    systems = rsenv.normal({"cost": [-50, 0, 0.5], "wait": [30, 0, 0]}, {"cost": 3, "wait": 1})
    limit = Constraint("wait", at_most=9, tolerance=1)
    result = Scenario(systems, rsenv.AKPlus(delta=5), minimize="cost", subject_to=[limit]).run(
        seed=1
    )
    assert result.verdicts["1"] == "infeasible" and not ruled_out(result)


def test_nor_does_one_that_is_past_its_limit_by_less_than_the_tolerance():
    def system(cost, wait, seed):
        return {"cost": cost + noise(seed, 999), "wait": wait + 0.01 * noise(seed + 1, 999)}

    data = {"past": system(5, 10.5, 1), "a": system(10, 0, 3), "b": system(10, 0, 5)}
    limit = Constraint("wait", at_most=10, tolerance=1)
    chain = rsenv.Chain(rsenv.Feasibility(), Champion(delta=2))
    for procedure in (chain, rsenv.AGK(delta=2)):
        result = run(data, procedure, minimize="cost", subject_to=[limit])
        assert result.verdicts["past"] == "infeasible" and not ruled_out(result)


def test_no_range_is_printed_that_says_nothing():
    """This rival loses every replication, by amounts that differ widely."""
    day = 100 * noise(1, 999)
    values = [day, day + 40 + noise(2, 999), day + 60 + 400 * np.exp(noise(3, 999))]
    result = run(values, Champion(delta=1), minimize=True, crn=True)
    assert result.verdicts["c"] == "ruled out" and result.compare("c", "a").low < 0
    assert any(line.split()[:2] == ["c", "about"] for line in str(result).splitlines())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["inventory", "clinic"])
def test_most_rivals_of_a_real_model_get_a_verdict(name):
    problem = benchmark("problems").PROBLEMS[name]._replace(recorded=150)
    values = benchmark("problems").record(problem)
    runs = [benchmark("intervals").settled(values, problem.delta, seed) for seed in range(12)]
    plain, confirmed, before, after, _ = np.mean(runs, axis=0)
    assert plain >= 0.65 and confirmed > plain - 0.05 and after < 0.6 * before


# The confirmation


def test_a_confirmation_has_paired_t_ranges_on_replications_that_the_run_did_not_use():
    values = np.array([[0], [9], [14], [30]]) + 2 * noise(1, 4, 300)
    plain, result = (
        run(values, Champion(delta=1, rare=None), minimize=True, crn=True, confirm=n)
        for n in (None, 40)
    )
    assert result.counts == {name: n + 40 for name, n in plain.counts.items()}
    fresh = values[:, max(plain.counts.values()) :][:, :40]
    for other, error in ((1, 0.8 / 3), (3, 0.8 / 3)):
        expected = stats.ttest_rel(fresh[other], fresh[0]).confidence_interval(1 - 0.025 * error)
        assert result.compare("abcd"[other], "a")[1:] == pytest.approx(expected)
    expected = stats.ttest_rel(fresh[2], fresh[1]).confidence_interval(1 - 0.025 * 0.2 / 3)
    assert result.compare("c", "b")[1:] == pytest.approx(expected)


@pytest.mark.parametrize("name", PROCEDURES)
def test_a_confirmation_changes_no_pick_or_is_refused(name):
    if PROCEDURES[name](1).role not in ("select", "budget"):
        with pytest.raises(rsenv.InputError, match="no single pick to confirm"):
            scenario_for(name, confirm=5)
        return
    plain, result = (scenario_for(name, confirm=n).run(seed=1) for n in (None, 5))
    assert (result.best, result.stages[:-1]) == (plain.best, plain.stages)
    assert (
        result.replications == plain.replications + 25 == len(result.to_pandas(replications=True))
    )


@pytest.mark.parametrize("given", [True, 1, 0, 2.5, "30"])
def test_confirm_is_a_number_of_replications(given):
    with pytest.raises(rsenv.InputError, match="confirm"):
        scenario_for("Champion", confirm=given)


def test_it_takes_the_pick_today_and_the_nearest_rivals():
    systems = rsenv.normal(np.arange(30) * 3, 1, 0.9)
    result = Scenario(systems, Champion(delta=1), minimize=True, baseline="30", confirm=9).run(
        seed=1
    )
    assert json.loads(result.to_json())["confirmed"] == [*"123456789", "30"]


def turning(lead):
    """The first system leads for as long as the run looks, and then falls behind by `lead`."""
    later = np.arange(200) >= 10
    return [np.where(later, lead, -9) + 0.3 * noise(1, 200), 0.3 * noise(2, 200)]


@pytest.mark.parametrize(
    "lead, headline, proved, said",
    [
        (-9, "Best: a", True, "none is shown to be better"),
        (0.5, "Best: a", True, "b beats the pick by 0."),
        (1.1, "Not confirmed: a", True, "speaks against the pick"),
        (5, "Not confirmed: a", False, "do not rely on the pick"),
    ],
)
def test_it_says_plainly_if_it_speaks_against_the_pick(lead, headline, proved, said):
    result = run(turning(lead), Champion(delta=1, rare=None), minimize=True, crn=True, confirm=30)
    assert str(result).splitlines()[0] == headline and said in flat(result)
    assert (result.best, result.terms.proved) == ("a", proved)
    assert (result.verdicts["b"] == "ruled out") == (lead < 0)


def test_it_says_so_if_today_is_the_better():
    settings = {"minimize": True, "crn": True, "confirm": 30, "baseline": "b"}
    result = run(turning(0.5), Champion(delta=1, rare=None, n0=10), **settings)
    assert "Today's system is shown to be better than the pick" in flat(result)


def test_fresh_replications_that_lack_a_rivals_rare_loss_do_not_overrule_the_run():
    pick, rival = 10 + noise(1, 9999), 8 + noise(2, 9999)
    rival[:90:8] += 60
    settings = {"minimize": True, "crn": True}
    used = run([pick, rival], Champion(delta=9), **settings).counts["a"]
    rival[used:] = 8 + noise(3, 9999 - used)
    result = run([pick, rival], Champion(delta=9), confirm=30, **settings)
    assert str(result).startswith("Best: a") and "beats the pick by 2" not in flat(result)
    assert result.compare("b", "a").estimate > 0


@pytest.mark.parametrize("procedure", [rsenv.Static(budget=20), rsenv.KN(delta=1, n0=10)])
def test_it_contradicts_no_promise_that_was_not_made(procedure):
    result = run(turning(5), procedure, minimize=True, crn=True, confirm=30)
    assert str(result).startswith("Not confirmed") and "contradicts" not in flat(result)


def test_a_rival_that_only_just_meets_the_limit_refutes_nothing():
    later = np.arange(999) >= 10
    data = {
        "dear": {"cost": 50 + noise(1, 999), "wait": noise(2, 999)},
        "cheap": {"cost": noise(3, 999), "wait": np.where(later, 9.8, 12) + 0.1 * noise(4, 999)},
    }
    limit, procedure = Constraint("wait", at_most=10, tolerance=1), rsenv.AKPlus(delta=1, rare=None)
    result = run(data, procedure, minimize="cost", subject_to=[limit], confirm=500, baseline="dear")
    assert str(result).startswith("Best: dear") and result.terms.proved
    assert "not with their tolerances to spare" in flat(result) and "No change" not in flat(result)


def test_one_that_is_too_short_for_a_percentile_says_so():
    worst, systems = rsenv.Quantile("value", 0.95), rsenv.normal([0, 9], 1)
    result = Scenario(systems, Champion(delta=2), minimize=worst, confirm=30).run(seed=1)
    assert "are too few to test it" in flat(result)


def test_it_narrows_what_a_budgets_data_support():
    systems = rsenv.normal([0, 0.2, 0.4], 3)
    plain, confirmed = (
        json.loads(
            Scenario(systems, rsenv.OCBA(budget=30), minimize=True, confirm=n).run(seed=1).to_json()
        )
        for n in (None, 400)
    )
    assert confirmed["supported_delta"] == -min(confirmed["behind"]["low"].values())
    assert confirmed["supported_delta"] < plain["supported_delta"] / 4


def test_so_it_does_if_the_pick_breaks_a_limit():
    data = {
        "a": {"cost": noise(1, 200), "wait": turning(7)[0]},
        "b": {"cost": 20 + noise(2, 200), "wait": noise(3, 200) - 9},
    }
    limit, procedure = Constraint("wait", at_most=3, tolerance=1), rsenv.AKPlus(delta=1, rare=None)
    result = run(data, procedure, minimize="cost", subject_to=[limit], confirm=30)
    assert (
        f"it misses wait at most 3 by {data['a']['wait'][10:40].mean() - 3:.2f} ("
        in result.warnings[0]
    )
    assert not result.terms.proved and result.verdicts["b"] == "not settled"


def test_one_that_is_cut_short_says_so_and_keeps_the_pick():
    plain = scenario_for("Champion").run(seed=1)
    result = scenario_for("Champion", confirm=30).run(
        seed=1, max_replications=plain.replications + 22
    )
    assert result.finished and result.best == plain.best
    assert "The confirmation got 4 of its 30" in result.warnings[0]


def test_a_constant_that_the_run_has_shown_stays_exact():
    def model(rng, staff):
        return {"price": 7.0 * staff, "wait": rng.normal(9 - staff, 1, 9)[staff]}

    limit = Constraint("wait", at_most=20, tolerance=1)
    settings = {"minimize": "price", "subject_to": [limit], "baseline": "staff=5", "confirm": 50}
    result = Scenario(rsenv.grid(model, staff=[2, 5]), rsenv.AKPlus(delta=1), **settings).run(
        seed=1
    )
    assert result.compare("staff=5", "staff=2") == (21, 21, 21)


@pytest.mark.slow
@pytest.mark.parametrize("correlation", [0, 0.6])
def test_confirmed_ranges_hold_together(correlation):
    held, naive = [], []
    for seed in range(150):
        means, sds = shuffled(seed, np.zeros(12), np.geomspace(0.5, 3, 12))
        systems, procedure = rsenv.normal(means, sds, correlation), rsenv.Static(budget=60)
        result = Scenario(systems, procedure, maximize=True, confirm=20, crn=True).run(seed=seed)
        table = result.to_pandas()
        held.append(((table.behind_low <= 0) & (table.behind_high >= 0)).all())
        naive.append((table.behind.abs() < (table.behind_high - table.behind) / 2).sum() == 11)
    assert holds(np.mean(held), 0.95, 150)
    assert not holds(np.mean(naive), 0.95, 150)  # the control: ranges half as wide


@pytest.mark.slow
def test_it_works_with_workers_the_store_studies_and_replicate():
    scenario = scenario_for("Champion", confirm=6, baseline="s0.0")
    plain, stored = scenario.run(seed=1), scenario.run(seed=1, workers=2, store="runs.db")
    again = scenario.run(seed=1, store="runs.db")
    assert decisions(plain) == decisions(stored) == decisions(again)
    assert f"{plain.replications:,} from the store" in flat(again)
    last = plain.to_pandas(replications=True).query("system == 's0.0'").gain.iloc[-1]
    assert scenario.replicate("s0.0", 6, seed=1, stage=2)["gain"] == last
    study = scenario.study(2, seed=1, truth=[0, 0.9, 1.1, -1.5, 3]).to_pandas().iloc[0]
    assert scenario.run(seed=int(study.seed)).replications == study.replications
