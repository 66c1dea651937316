"""What a result says around its pick: each range, verdict and assumption is true."""

import json
import math

import numpy as np
import pandas
import pytest
import reference
from scipy import stats
from support import PROCEDURES, cli, holds, scenario_for, write

import rsenv
from rsenv import Chain, Champion, Constraint, Estimate, Scenario


def flat(result):
    return " ".join(result.details.split())


def run(data, procedure, **settings):
    return Scenario(rsenv.recorded(data), procedure, **settings).run(seed=1)


def noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=shape)


# Ranges


@pytest.mark.parametrize("apart, second_stage", [(0, True), (30, False)])
def test_a_chain_divides_alpha_among_its_stages_whether_or_not_they_sample(apart, second_stage):
    a, b = noise(1, 2, 40) + np.array([[apart], [0]])
    chain = Chain(rsenv.STTB(n=10), rsenv.STTB(n=30))
    result = run({"a": a, "b": b}, chain, maximize=True, crn=True)
    last = slice(10, 40) if second_stage else slice(10)
    expected = stats.ttest_rel(a[last], b[last]).confidence_interval(1 - 0.05 / 2)
    assert result.compare("a", "b")[1:] == pytest.approx(expected)


@pytest.mark.slow
def test_the_table_holds_at_its_own_confidence_and_not_the_guarantees():
    means, chain = (
        np.array([1.02, 0]),
        Chain(rsenv.STTB(n=10, alpha=0.01), rsenv.Rinott(delta=1, alpha=0.3)),
    )
    scenario, held = Scenario(rsenv.normal(means, 8), chain, maximize=True), []
    for seed in range(150):
        result = scenario.run(seed=seed)
        table, truth = result.to_pandas(), means[int(result.best) - 1] - means
        held.append(((table.behind_low <= truth) & (truth <= table.behind_high)).all())
    assert "hold together with 99%" in flat(result) and holds(np.mean(held), 0.99, 150)


def test_ranges_on_several_outputs_are_not_said_to_hold_together():
    systems = rsenv.normal({"cost": [0, 3], "wait": [0, 0]}, 1)
    text = flat(
        Scenario(systems, rsenv.Static(budget=60), minimize="cost", baseline="2").run(seed=1)
    )
    assert "today pick change" in text and "by itself, for one output at a time" in text


@pytest.mark.parametrize("crn", [None, True])
@pytest.mark.parametrize("n, known", [(58, False), (59, True)])
@pytest.mark.parametrize("procedure", [rsenv.STTB, lambda n: rsenv.KN(delta=9, n0=n)])
def test_an_output_that_has_not_varied_has_no_range_below_the_floor(procedure, n, known, crn):
    data = {
        name: {"cost": cost + noise(cost, n), "service": np.full(n, 90 + cost), "late": np.zeros(n)}
        for name, cost in (("new", 1), ("old", 9))
    }
    result = run(data, procedure(n=n), minimize="cost", baseline="old", crn=crn)
    service, late = (result.compare("new", "old", output) for output in ("service", "late"))
    assert service == ((-8, -8, -8) if known else (-8, -math.inf, math.inf))
    assert 0 < late.high < 0.2 if known else late.high == math.inf
    assert "service 99 91 -8 (has not varied) late 0 0 0 (has not varied)" in flat(result)
    assert "Where service and late have not varied" in flat(result)


def test_an_output_with_gaps_has_no_range_to_make_assumptions_for():
    values = noise(1, 99)
    data = {"a": {"cost": noise(2, 99), "wait": np.where(values > 1.5, np.nan, values)}}
    frame = pandas.DataFrame(data["a"]).assign(system="a")
    result = run(frame, Estimate())
    assert math.isnan(result.interval("a", "wait").low) and "varied" not in flat(result)


def test_an_estimates_table_shows_the_range_of_an_output_that_is_all_zero():
    result = run({"a": {"cost": noise(1, 300), "late": np.zeros(300)}}, Estimate())
    assert "0.0000 (0.0000 to 0.0123)" in flat(result)


@pytest.mark.slow
def test_the_command_plans_for_the_floor_where_there_is_no_range_yet():
    write("runs.csv", "system,replication,late\n" + "".join(f"a,{n},0\n" for n in range(30)))
    done = cli("estimate", "runs.csv", "--precision", 0.01, "--json")
    assert json.loads(done.stdout)["more_replications"] == {"a": 29}


def test_a_parameter_is_exact_at_any_size():
    systems = rsenv.grid(lambda rng, staff: {"wait": rng.normal(9 - staff)}, staff=[2, 5])
    limit = [Constraint("wait", at_most=20, tolerance=1)]
    scenario = Scenario(
        systems, rsenv.AKPlus(delta=1, rare=None), minimize="staff", subject_to=limit
    )
    result = scenario.run(seed=1)
    assert result.replications == 20 and result.compare("staff=5", "staff=2") == (3, 3, 3)


def test_a_fixed_number_of_yeses_has_clopper_and_pearsons_range_after_a_screen_too():
    yeses = 1.0 * (np.arange(40) % 13 == 0)
    data = {
        "a": {"cost": noise(1, 40), "late": yeses},
        "b": {"cost": noise(2, 40), "late": 0 * yeses},
    }
    result = run(data, rsenv.STTB(), minimize="cost")
    for name, count in (("a", 4), ("b", 0)):
        expected = stats.binomtest(count, 40).proportion_ci(1 - 0.05 / 2)
        assert result.interval(name, "late")[1:] == pytest.approx(expected)


def test_bounds_that_an_output_breaks_are_not_used_for_its_range():
    data = {"a": {"cost": noise(1, 30), "share": 5 + noise(2, 30)}}
    result = run(data, Estimate(), bounds={"share": (0, 1)})
    assert "lies from" not in result.guarantee and result.interval("a", "share").low > 4


class Continued(rsenv.Procedure):
    """A fixed sample, and then more of the same replications by another rule."""

    def __init__(self, more):
        self.more = more

    def control(self, stage):
        yield stage.then(rsenv.STTB(n=10, delta=9))
        if self.more == "by another stage":
            yield stage.then(rsenv.KN(delta=0.5, n0=10), reuse=True)
        elif self.more == "by itself":
            yield stage.sample(stage.alive, 5)


@pytest.mark.parametrize("more", [None, "by another stage", "by itself"])
def test_a_fixed_sample_that_is_added_to_loses_its_narrow_ranges(more):
    values = noise(1, 2, 500)
    result = run(dict(zip("ab", values, strict=True)), Continued(more), maximize=True)
    used = values[0, : result.counts["a"]]
    student = stats.ttest_1samp(used, 0).confidence_interval(1 - 0.05 / 2).low
    expected = reference.lower(used, 0.05 / 4) if more else student
    assert result.interval("a").low == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("procedure", [Estimate(precision=1e-3), Estimate(n=999)])
def test_an_adaptive_runs_data_that_run_out_get_the_bound_for_any_size(procedure):
    first = Scenario(rsenv.normal([0, 0.2], 1), Champion(delta=0.2), maximize=True).run(seed=1)
    rows = first.to_pandas(replications=True)
    result = Scenario(rsenv.recorded(rows), procedure).run()
    used = rows[rows.system == "1"]["value"].to_numpy()[: result.counts["1"]]
    assert result.interval("1").low == pytest.approx(reference.lower(used, 0.025), rel=1e-2)


def test_a_pooled_variance_is_of_the_objective_alone():
    data = {
        s: {"cost": 9 * s + noise(s, 10), "wait": (10 if s < 2 else 0.1) * noise(s + 50, 10)}
        for s in range(8)
    }
    result = run(data, rsenv.STTB(pooled=True), minimize="cost", baseline="1")
    welch = stats.ttest_ind(data[0]["wait"], data[1]["wait"], equal_var=False)
    change = json.loads(result.to_json())["changes"]["wait"]
    assert (change["low"], change["high"]) == pytest.approx(welch.confidence_interval(1 - 0.05 / 7))


# Assumptions and cautions


@pytest.mark.parametrize("order", [1, -1])
def test_an_estimate_speaks_of_every_output(order):
    rng = np.random.default_rng(0)
    outputs = {
        "late": rng.random(60) < 0.3,
        "price": np.full(60, 9),
        "wait": rng.lognormal(0, 1.5, 60),
    }
    result = run({"day": dict(list(outputs.items())[::order])}, Estimate())
    assert "late is always 0 or 1" in result.guarantee and result.terms.rare < 0.05
    assert any(
        {"price", "wait", "normally"} <= set(text.split()) for text in result.terms.assumptions
    )
    assert ["wait of 'day' is skewed" in text for text in result.warnings] == [True]


@pytest.mark.parametrize(
    "procedure",
    [rsenv.STTB(n=20), rsenv.KN(delta=1), Chain(rsenv.STTB(n=20), Champion(delta=1, rare=0.005))],
)
def test_a_guarantee_with_no_guard_says_how_rare_a_loss_it_could_have_missed(procedure):
    result = run({"a": noise(1, 999), "b": 50 + noise(2, 999)}, procedure, minimize=True)
    assert result.counts["a"] == 20
    assert result.terms.rare == pytest.approx(1 - (1 - result.terms.confidence) ** (1 / 20))
    assert "could have missed a loss that the pick has" in result.guarantee


def test_so_does_feasibility_unless_the_output_has_bounds():
    data, limit = {"a": 3 + noise(1, 999)}, [Constraint("value", at_most=50, tolerance=9)]
    plain = run(data, rsenv.Feasibility(), subject_to=limit)
    bounded = run(data, rsenv.Feasibility(), subject_to=limit, bounds={"value": (-9, 99)})
    assert "a system kept has in under 14%" in plain.guarantee and bounded.terms.rare is None


def test_advice_on_a_percentile_offers_no_batches():
    walks = {name: noise(seed, 3000).cumsum() + 999 * seed for seed, name in enumerate("ab")}
    result = run(walks, Champion(delta=1), minimize=rsenv.Quantile("value", 0.5))
    assert "correlated" in result.warnings[0] and "batch" not in result.warnings[0]


def test_a_skewed_output_is_found_in_any_of_many_systems():
    data = {system: {"x": noise(system, 40), "y": noise(system + 99, 40)} for system in range(30)}
    data[23]["y"] = np.exp(2 * data[23]["y"])
    (warning,) = run(data, Estimate()).warnings
    assert "y of '23' is skewed" in warning


def test_a_change_from_today_has_its_assumption_and_its_caution():
    data = {
        name: {"cost": cost + noise(cost, 40), "queue": np.exp(1.5 * noise(cost + 1, 40))}
        for name, cost in (("new", 1), ("old", 9))
    }
    result = run(data, rsenv.STTB(), minimize="cost", baseline="old")
    assert "Ranges assume that cost and queue are normally distributed" in flat(result)
    assert "queue" in result.warnings[0] and "mislead its range" in result.warnings[0]
    assert not run(data, rsenv.STTB(), minimize="cost").warnings


def test_a_clock_among_the_outputs_takes_nothing_from_the_pick():
    data = {
        name: {"cost": x + noise(x, 99), "at": np.arange(99.0) + x}
        for name, x in (("a", 1), ("b", 9))
    }
    result = run(data, rsenv.STTB(), minimize="cost", baseline="b")
    assert result.terms.proved and "values of at" in result.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "procedure",
    [
        Champion(delta=0.3),
        Chain(rsenv.STTB(n=40), Champion(delta=0.3)),
        rsenv.STTB(n=40),
        Champion(delta=0.3, stop_after=90),
    ],
)
@pytest.mark.parametrize("kind", ["yes or no", "skewed"])
def test_advice_never_names_the_procedure_in_use(procedure, kind):
    def model(rng, x):
        return float(rng.random() < 0.03 + x) if kind == "yes or no" else x + rng.lognormal(0, 1.5)

    result = Scenario(rsenv.grid(model, x=[0, 0.02]), procedure, minimize=True, crn=False).run(
        seed=1
    )
    said = result.guarantee + " ".join(result.warnings)
    assert not any(stage.name in said for stage in result.stages)


def test_a_mean_and_a_percentile_of_one_yes_or_no_can_both_be_limited():
    data = {s: {"cost": s + noise(s, 900), "late": 1.0 * (noise(s + 9, 900) > 1)} for s in (0, 5)}
    limits = [
        Constraint(m, at_most=0.5, tolerance=0.1) for m in ("late", rsenv.Quantile("late", 0.5))
    ]
    result = run(data, rsenv.AKPlus(delta=1), minimize="cost", subject_to=limits)
    assert result.best == "0" and result.terms.proved and "50th percentile of late" in flat(result)


class Half(rsenv.Procedure):
    role = "screen"

    def control(self, stage):
        yield stage.sample(stage.alive, 5)
        stage.keep(stage.alive[:2])


def after_feasibility(last, waits):
    systems = rsenv.normal({"cost": [3, 2, 1, 0], "wait": waits}, 1)
    limit, chain = Constraint("wait", at_most=9, tolerance=1), Chain(rsenv.Feasibility(), last)
    return Scenario(systems, chain, minimize="cost", subject_to=[limit]).run(seed=1).guarantee


def test_a_later_stage_that_drops_feasible_systems_takes_that_promise_away():
    assert "each that meets" not in after_feasibility(Half(), [0, 0, 0, 0])
    assert "each that meets" in after_feasibility(Half(), [0, 0, 20, 20])


def test_a_budget_with_nothing_to_choose_measures_no_distance_to_the_infeasible():
    assert "The data support" not in after_feasibility(rsenv.OCBA(budget=99), [0, 20, 20, 20])
    assert "The data support" in after_feasibility(rsenv.OCBA(budget=99), [0, 0, 20, 20])


# Verdicts


@pytest.mark.parametrize("name", PROCEDURES)
def test_each_verdict_equals_its_text_and_is_in_the_json(name):
    result = scenario_for(name).run(seed=1)
    assert json.loads(result.to_json())["verdicts"] == result.verdicts
    stay = [system for system, verdict in result.verdicts.items() if verdict in ("best", "kept")]
    assert stay == result.kept and result.verdicts.get(result.best, "best") == "best"


@pytest.mark.parametrize("n0, verdict", [(10, "not settled"), (59, "too close to matter")])
def test_a_rival_is_too_close_to_matter_only_once_its_rare_losses_would_have_shown(n0, verdict):
    day = 50 * noise(1, 200)
    data = {"pick": day, "rival": day + 0.05 + 0.3 * np.tile([1, -1], 100)}
    result = run(data, Champion(delta=2, n0=n0), minimize=True, crn=True)
    _, low, high = result.compare("rival", "pick")
    assert -2 < low < 0 < high < 2 and result.verdicts["rival"] == verdict


@pytest.mark.parametrize("wait, close", [(5, True), (10.8, False), (20, False)])
def test_a_rival_is_too_close_to_matter_only_if_it_is_shown_to_meet_the_limits(wait, close):
    data = {
        name: {"cost": np.full(300, cost), "wait": mean + 4 * noise(cost, 300)}
        for name, cost, mean in (("pick", 1000, 5), ("rival", 1020, wait))
    }
    limit = Constraint("wait", at_most=10, tolerance=1)
    result = run(data, rsenv.AKPlus(delta=100), minimize="cost", subject_to=[limit])
    assert (
        (result.verdicts["rival"] == "too close to matter")
        == close
        == ("too close to matter" in flat(result))
    )


def test_a_run_that_is_cut_short_calls_close_only_what_the_user_does():
    scenario = Scenario(rsenv.normal([0, 0.3, 0.35], 1), Champion(delta=0.001), minimize=True)
    result = scenario.run(seed=1, max_replications=600)
    assert result.terms.delta > 0.001 and "too close to matter" not in result.verdicts.values()


@pytest.mark.slow
@pytest.mark.parametrize("side, sign", [("at_most", 1), ("at_least", -1)])
def test_today_fails_a_limit_only_if_that_is_shown(side, sign):
    def results(wait, runs):
        means = {"cost": [10, 12], "wait": sign * np.array([wait, 10])}
        limit = Constraint("wait", tolerance=1, **{side: sign * 15})
        systems, aim = (
            rsenv.normal(means, {"cost": 1, "wait": 3}),
            {"subject_to": [limit], "baseline": "1"},
        )
        scenario = Scenario(systems, rsenv.AKPlus(delta=0.5), minimize="cost", **aim)
        return [scenario.run(seed=seed) for seed in range(runs)]

    near = results(14.7, 60)
    assert holds(np.mean(["Today's system fails" not in flat(r) for r in near]), 0.95, 60)
    set_aside = [r for r in near if r.verdicts["1"] == "borderline"]
    assert len(set_aside) > 5 and "with its tolerance to spare" in flat(set_aside[0])
    assert set_aside[0].to_pandas().verdict["1"].startswith("infeasible: fails wait")
    (far,) = results(20, 1)
    assert far.verdicts["1"] == "infeasible" and "Today's system fails wait" in flat(far)


@pytest.mark.parametrize(
    "wait, headline", [(15.1, "No feasible system was found"), (30, "No feasible system")]
)
def test_no_feasible_system_is_said_flatly_only_if_each_is_shown_to_fail(wait, headline):
    values = wait + 3 * np.tile([1, -1], 2000)
    limit = Constraint("value", at_most=15, tolerance=1)
    result = run({"a": values, "b": values + 9}, rsenv.Feasibility(), subject_to=[limit])
    assert str(result).splitlines()[0] == f"{headline}. The nearest: a"


@pytest.mark.slow
@pytest.mark.parametrize("procedure", [rsenv.AKPlus(delta=1), rsenv.Feasibility()])
def test_the_best_that_just_meets_a_limit_is_not_said_to_be_out(procedure):
    systems, limit = (
        rsenv.normal({"cost": [0, 10], "wait": [4.99, 0]}, 3),
        Constraint("wait", at_most=5, tolerance=0.5),
    )
    scenario = Scenario(systems, procedure, minimize="cost", subject_to=[limit])
    verdicts = [scenario.run(seed=seed).verdicts["1"] for seed in range(30)]
    assert "ruled out" not in verdicts and holds(1 - verdicts.count("infeasible") / 30, 0.95, 30)


def test_the_headline_agrees_with_a_screen_that_drops_today():
    gaps = 0.44 + np.tile([1.0, -1.0], 10)  # t is 1.92: past one tail of 5%, but not two
    result = run(
        {"new": noise(1, 20), "old": noise(1, 20) + gaps},
        rsenv.STTB(),
        minimize=True,
        crn=True,
        baseline="old",
    )
    assert result.kept == ["new"] and result.compare("old", "new").low < 0
    assert "The screen drops today (old)" in flat(result)


def test_a_screen_rules_out_none_of_many_that_are_tied():
    scenario = Scenario(rsenv.normal(np.zeros(10), 1), rsenv.STTB(n=20), minimize=True)
    results = [scenario.run(seed=seed) for seed in range(100)]
    assert not holds(np.mean([len(result.kept) == 10 for result in results]), 0.95, 100)
    assert holds(np.mean(["ruled out" not in r.verdicts.values() for r in results]), 0.95, 100)


def test_a_rival_is_not_ruled_out_by_a_leader_that_may_break_a_limit():
    data = {
        name: {"cost": cost + noise(cost, 12), "wait": wait + 3 * noise(cost + 1, 12)}
        for name, cost, wait in (("cheap", 0, 9), ("dear", 50, 9))
    }
    limit = Constraint("wait", at_most=10, tolerance=0.1)
    result = run(data, rsenv.AKPlus(delta=1), minimize="cost", subject_to=[limit], baseline="dear")
    assert not result.finished and set(result.verdicts.values()) == {"not settled"}
    assert "But cheap is not shown to meet the limits" in flat(result)


# A yes or no that turns out to be none


def late_two(values, at):
    values = np.array(values, dtype=float)
    values[at] = 2
    return values


def test_a_value_that_the_baseline_shows_late_takes_the_proof_away():
    data = {"new": np.zeros(999), "old": late_two(np.arange(999) % 5 > 0, 50)}
    result = run(data, Champion(delta=0.3), minimize=True, baseline="old")
    assert not result.terms.proved and "took value for a yes or no" in flat(result)
    assert (
        "Champion" not in result.guarantee
        and run(data, Champion(delta=0.3), minimize=True).terms.proved
    )


@pytest.mark.parametrize("refuted", [False, True])
def test_a_screens_verdict_goes_with_its_yes_or_no(refuted):
    """The screen shows that "c" is worse. The ranges, which ask more, do not."""
    rng, yeses = np.random.default_rng(1), {"a": 80, "b": 80, "c": 45}
    hundreds = {name: np.tile(np.arange(100) < count, (2, 1)) for name, count in yeses.items()}
    data = {name: 1.0 * rng.permuted(rows, axis=1).ravel() for name, rows in hundreds.items()}
    data["a"] = late_two(data["a"], 150) if refuted else data["a"]
    chain = Chain(
        rsenv.DSTTB(n=100, anytime=True, alpha=0.4, guarantee="set"),
        rsenv.STTB(n=100, anytime=True, alpha=1e-6),
    )
    result = run(data, chain, maximize=True)
    assert result.stages[0].kept == 2 and result.compare("a", "c").low < 0
    assert len(result.warnings) == refuted
    assert result.verdicts["c"] == ("not settled" if refuted else "ruled out")


def test_a_limit_that_was_failed_as_a_yes_or_no_is_judged_again():
    """Wald's test needs only a few yeses, and the bound for normal values needs many more."""
    early = np.zeros(4000)
    early[:4] = 1
    limit = Constraint("value", at_most=0.02, tolerance=0.015)
    plain, refuted = (
        run({"early": early, "other": other}, rsenv.Feasibility(), subject_to=[limit])
        for other in (np.zeros(4000), late_two(np.zeros(4000), 30))
    )
    assert "early" not in plain.kept and plain.counts["early"] == 20
    assert "early" in refuted.kept


@pytest.mark.parametrize("refuted", [False, True])
def test_a_rival_that_fell_to_a_twin_as_a_yes_or_no_is_judged_again(refuted):
    """The twin starts well and fades. One bad day in a pair weighs more if values are normal."""
    turn = np.arange(999)
    rival, twin = 1.0 * (turn == 3), 1.0 * ((turn < 14) & (turn != 3))
    leader = 1.0 * ((turn >= 14) | (turn % 3 == 1))
    data = {"leader": late_two(leader, 57) if refuted else leader, "twin": twin, "rival": rival}
    result = run(data, Champion(delta=0.01, n0=14), maximize=True, crn=True)
    assert result.best == "leader" and (result.counts["rival"] > 14) == refuted
