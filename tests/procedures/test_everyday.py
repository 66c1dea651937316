"""Guarantees on outputs that are not normal: yes or no, bounded, skewed, or with a rare loss."""

import json

import numpy as np
import pytest
from support import benchmark, cli, holds, shuffled, write

import rsenv
from rsenv.engine.observations import Observations
from rsenv.theory import guards

BREACH = rsenv.Constraint("breach", at_most=0.05, tolerance=0.025)


def share_right(draw, procedure, runs, right=lambda result: result.best == "0", **settings):
    results = benchmark("everyday").runs_on(draw, procedure, runs, **settings)
    return np.mean([right(result) for result in results]), 0.95, runs


def case(name):
    return benchmark("everyday").COSTS[name]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["noise and a 10% loss", "skewness 5, opposite, k = 5"])
def test_champions_guards(name):
    assert holds(*share_right(case(name), rsenv.Champion(delta=1), 300))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["noise and a 10% loss", "skewness 5, opposite, k = 5"])
def test_control_without_guards_champion_fails(name, monkeypatch):
    monkeypatch.setattr(guards, "skew_margins", lambda *_: 0.0)
    assert not holds(*share_right(case(name), rsenv.Champion(delta=1, rare=None), 150))


def test_a_loss_that_the_floor_finds_reopens_a_settled_pair():
    rng = np.random.default_rng(0)
    safe, risky = rng.normal(12, 1, 4000), rng.normal(10, 1, 4000)
    risky[40::20] += 100  # the mean of the first 59 is still below 12
    systems = rsenv.recorded({"safe": safe, "risky": risky})
    results = [
        rsenv.Scenario(systems, rsenv.Champion(delta=1, rare=rare), minimize=True).run()
        for rare in (0.05, None)
    ]
    assert [result.best for result in results] == ["safe", "risky"]


def breaches(rng, n):
    rates = (0.025, 0.076)
    return [
        {"cost": rng.normal(cost, sd, n), "breach": 1.0 * (rng.random(n) < rate)}
        for cost, sd, rate in zip((12, 10), (2, 0.5), rates, strict=True)
    ]


def only_the_safe(result):
    return result.kept == ["0"]


@pytest.mark.slow
@pytest.mark.parametrize("procedure", [rsenv.Feasibility(), rsenv.AKPlus(delta=1)])
def test_a_rare_breach_as_a_constraint(procedure):
    aim = {"minimize": "cost", "subject_to": [BREACH]}
    assert holds(*share_right(breaches, procedure, 150, only_the_safe, **aim))


def test_control_feasibility_that_takes_yes_or_no_for_normal_fails(monkeypatch):
    def forget(self, *_):
        self.supports = [None, None]

    monkeypatch.setattr(Observations, "_check_supports", forget)
    aim = {"minimize": "cost", "subject_to": [BREACH]}
    assert not holds(*share_right(breaches, rsenv.Feasibility(), 150, only_the_safe, **aim))


@pytest.mark.slow
@pytest.mark.parametrize("common", [True, False])
def test_yes_or_no_as_the_objective(common):
    def events(rng, n):
        return 1.0 * (rng.random((1 if common else 3, n)) < [[0.02], [0.121], [0.121]])

    assert holds(*share_right(events, rsenv.Champion(delta=0.1), 60, crn=common))


@pytest.mark.slow
def test_bounds_cover_a_loss_too_rare_for_the_floor():
    def costs(rng, n):
        usual = rng.uniform(0.2, 0.4, n)
        return [usual, usual - 0.2 + 29 * (rng.random(n) < 0.015)]

    champion = rsenv.Champion(delta=0.2)
    assert holds(*share_right(costs, champion, 60, bounds={"value": (0, 30)}, crn=True))
    assert not holds(*share_right(costs, champion, 60, crn=True))


def test_yes_or_no_among_many_systems():
    (rates,) = shuffled(1, [0.2] + [0.6] * 39)
    systems = rsenv.grid(lambda rng, i: rng.random() < rates[i], i=range(40))
    result = rsenv.Scenario(systems, rsenv.Champion(delta=0.1), minimize=True, crn=False).run(
        seed=1
    )
    assert rates[result.params["i"]] == 0.2 and result.terms.proved


def coin(rng, p):
    return {"win": rng.random() < p, "cost": rng.normal(p)}


def ask(procedure, model=coin, **settings):
    systems = rsenv.grid(model, p=[0.45, 0.7])
    return rsenv.Scenario(systems, procedure, **{"maximize": "win"} | settings).run(seed=1)


@pytest.mark.parametrize("batch_means", [1, 5])
def test_the_sentence_names_what_is_assumed_of_each_output(batch_means):
    limit = rsenv.Constraint("win", at_least=0.6, tolerance=0.05)
    aim = {"maximize": "cost", "subject_to": [limit], "batch_means": batch_means}
    text = ask(rsenv.AKPlus(delta=0.5), **aim).guarantee
    assert "is proved" in text and "win is always 0 or 1" in text and "cost is normally" in text
    assert "normal" not in ask(rsenv.Champion(delta=0.1), batch_means=batch_means).guarantee


def test_an_output_stops_being_yes_or_no_when_it_shows_another_value():
    data = {"a": [0, 1] * 10 + [2, 0, 0, 0] * 500, "b": [1, 0] * 1010}
    result = rsenv.Scenario(rsenv.recorded(data), rsenv.Champion(delta=0.2), maximize=True).run()
    assert "normally distributed" in result.guarantee


@pytest.mark.parametrize(
    "procedure, covering",
    [
        (rsenv.KN(delta=0.1), "That of Champion"),
        (rsenv.NSGS(delta=0.1), "That of Champion"),
        (rsenv.STTB(n=30), "anytime=True"),
        (rsenv.Chain(rsenv.STTB(n=5, delta=1), rsenv.Champion(delta=0.1)), "anytime=True"),
    ],
)
def test_a_classical_proof_does_not_cover_yes_or_no(procedure, covering):
    result = ask(procedure)
    assert not result.terms.proved and covering in result.guarantee
    assert json.loads(result.to_json())["terms"]["uncovered"] == ["win is always 0 or 1"]
    assert ask(procedure, maximize="cost").terms.proved


def clear_winner(procedure, cap=None, n=1000, **settings):
    rng = np.random.default_rng(1)
    systems = rsenv.recorded({"a": rng.normal(50, 1, n), "b": rng.normal(0, 1, n)})
    return rsenv.Scenario(systems, procedure, maximize=True, **settings).run(max_replications=cap)


@pytest.mark.parametrize(
    "rare, batch_means, count, missed",
    [(0.05, 1, 59, "5%"), (0.01, 1, 299, "1%"), (None, 1, 10, "26%"), (0.05, 4, 60, "4.9%")],
)
def test_the_floor_and_its_sentence(rare, batch_means, count, missed):
    result = clear_winner(rsenv.Champion(delta=1, rare=rare), batch_means=batch_means)
    assert result.counts["a"] == count and not result.warnings
    assert f"a loss that the pick has in under {missed} of replications" in result.guarantee


@pytest.mark.parametrize("limit", [{"cap": 40}, {"n": 30}])
def test_a_floor_that_cannot_be_had_is_admitted(limit):
    result = clear_winner(rsenv.Champion(delta=1), **limit)
    assert result.finished and result.counts["a"] == 30 and "under 9.6%" in result.guarantee
    assert "only 30 could be had" in result.warnings[0]


def test_an_output_outside_its_bounds_names_its_replication():
    data = rsenv.recorded({"a": [0.5] * 20, "b": [0.5] * 6 + [1.5] * 14})
    with pytest.raises(rsenv.InputError, match=r"Replication 7 of system 'b'.*1\.5, outside"):
        rsenv.Scenario(
            data, rsenv.STTB(), minimize=True, bounds={"value": (0, 1)}, batch_means=4
        ).run()
    with pytest.raises(rsenv.RunError, match=r"(?s)Replication \d+ of.*'cost'.*outside.*rerun"):
        ask(rsenv.Champion(delta=1), maximize="cost", bounds={"cost": (0, 1)})


@pytest.mark.slow
@pytest.mark.parametrize("through", ["runs.db", "runs.csv"])
def test_an_adaptive_store_is_screened_whole_on_anytime_bounds(through):
    def model(rng, x):
        return rng.normal() + 0.3 * rng.normal(size=3)[x] - (0, 0.02, 3)[x]

    scenario = rsenv.Scenario(
        rsenv.grid(model, x=range(3)), rsenv.Champion(delta=0.1), maximize=True
    )
    first = scenario.run(seed=1, store="runs.db")
    rsenv.export_store("runs.db", "runs.csv")
    done = cli("screen", through, "--maximize", "value", "--json")
    result = json.loads(done.stdout)
    assert result["counts"] == first.counts and "adaptive run" in " ".join(done.stderr.split())
    assert result["terms"]["proved"] and "same random numbers" in result["guarantee"]
    forced = rsenv.Scenario(rsenv.recorded(through), rsenv.STTB(anytime=False), maximize="value")
    assert not forced.run().terms.proved


@pytest.mark.slow
@pytest.mark.parametrize("anytime", [True, False], ids=["anytime", "control"])
def test_screening_data_that_stopped_when_it_looked_decided(anytime):
    kept = []
    for seed in range(300):
        data = np.random.default_rng(seed).normal(0, [[1], [2]], (2, 400))
        scores = (data[1] - data[0]).cumsum() / np.sqrt(5 * np.arange(1, 401))
        n = 10 + int(np.append(scores[9:-1] > 2, True).argmax())
        systems = rsenv.recorded({"a": data[0, :n], "b": data[1, :n]})
        scenario = rsenv.Scenario(systems, rsenv.STTB(anytime=anytime), maximize=True)
        kept.append("a" in scenario.run().kept)
    assert holds(np.mean(kept), 0.95, 300) == anytime


def test_replications_after_a_gap_are_no_fair_sample():
    rows = [
        f"{name},{n},seed=1 stage=1 crn=False replication={n},{n * n % 7}"
        for name, numbers in (("a", [1, 2, 3, 5, 6]), ("b", [1, 2, 3, 4]))
        for n in numbers
    ]
    systems = rsenv.recorded(write("e.csv", "\n".join(["system,replication,origin,y", *rows])))
    assert rsenv.Scenario(systems, rsenv.STTB(), maximize="y").run().counts == {"a": 3, "b": 4}
    assert "2 replications after a gap left out" in repr(systems)


def test_tolerances_round_toward_the_weaker_claim():
    assert "within 0.3333 of" in clear_winner(rsenv.STTB(delta=1 / 3)).guarantee
    assert "within 0.3334 of" in clear_winner(rsenv.Champion(delta=1 / 3)).guarantee


def test_bounds_are_stated_in_the_users_signs():
    systems = rsenv.recorded({"a": [2.5, 3] * 200, "b": [9, 9.5] * 200})
    scenario = rsenv.Scenario(
        systems, rsenv.Champion(delta=1), minimize=True, bounds={"value": (0, 10)}
    )
    assert "value lies from 0 to 10" in scenario.run().guarantee


def test_a_chain_claims_no_more_than_its_weakest_stage():
    rng, late = np.random.default_rng(1), np.zeros(3000)
    late[70::10] = 50
    limit = rsenv.Constraint("c", at_most=0.5, tolerance=0.2)

    def run(constrained):
        data = {
            name: {"x": rng.normal(x, 1, 3000), "c": constrained}
            for name, x in (("a", 0), ("b", 9))
        }
        chain = rsenv.Chain(rsenv.Feasibility(), rsenv.Champion(delta=0.3))
        return rsenv.Scenario(rsenv.recorded(data), chain, maximize="x", subject_to=[limit]).run()

    assert not run(late).terms.proved  # the first stage took c for 0 or 1
    assert run(rng.normal(-9, 1, 3000)).terms.rare > 0.1  # the constraint had 20 replications


def test_joined_adaptive_runs_on_common_numbers_are_unproved():
    systems = rsenv.grid(lambda rng, x: rng.normal(size=3)[x] - 2 * x, x=range(3))
    for seed in (1, 2):
        rsenv.Scenario(systems, rsenv.Champion(delta=1), maximize=True).run(seed=seed, store="s.db")
    for procedure in (rsenv.STTB(), rsenv.Champion(delta=1.5)):
        assert (
            not rsenv.Scenario(rsenv.recorded("s.db"), procedure, maximize=True).run().terms.proved
        )
