"""Studies of several procedures, regret, and whether a promise is kept."""

import json
import math

import numpy as np
import pytest
from scipy import stats
from support import PROCEDURES, cli, scenario_for, write

import rsenv
from rsenv import models

SYSTEMS = rsenv.normal([0, 0.5, 1.01, -3], [4, 1, 3, 2])


class Claims(rsenv.Procedure):
    """Keeps the best few of three replications, and makes the promise that it is given."""

    def __init__(self, kind, delta=0.2, keeps=1, role="select"):
        self.promise, self.keeps = rsenv.Guarantee(kind, 0.95, delta), keeps
        self.traits = self.Traits(role=role, delta=delta, keeps=keeps if role == "top" else None)

    def control(self, stage):
        yield stage.sample(stage.alive, 3)
        stage.keep(np.argsort(stage.means)[-self.keeps :])
        return self.promise


def study(procedure, runs=60, systems=SYSTEMS, **options):
    return rsenv.Scenario(systems, procedure, maximize=True).study(runs, seed=1, **options)


def test_rivals_get_the_same_seeds_and_paired_differences():
    rivals = [rsenv.Static(budget=40), rsenv.KN(delta=0.5)]
    found = study(rsenv.KN(delta=1), against=rivals)
    first = found.to_pandas()
    for rival, own in zip(rivals, found.against, strict=True):
        runs = own.to_pandas()
        assert runs.equals(study(rival, delta=1).to_pandas()) and runs["seed"].equals(first["seed"])
        paired = stats.ttest_rel(runs["replications"], first["replications"]).confidence_interval()
        assert own.differences["mean_replications"][1:] == pytest.approx(paired)
        assert own.differences["regret"].estimate == pytest.approx(own.regret - found.regret)
    assert [own["promise_kept"] for own in json.loads(found.to_json())["against"]] == [None, True]
    assert rsenv.load(found.save("a.rsenv")).details == found.details
    assert "2 less 1" in str(found) and "KN(delta=0.5)" in found.report("a.html").read_text()
    assert len(found.plot().axes[0].get_legend().get_texts()) == 3


@pytest.mark.parametrize("sign", [1, -1])
def test_regret_is_the_picks_mean_distance_from_the_best(sign):
    means = dict(zip("1234", [0, 0.5, 1.01, -3], strict=True))
    systems = rsenv.normal([sign * mean for mean in means.values()], 3)
    scenario = rsenv.Scenario(
        systems, rsenv.Static(budget=20), maximize=sign > 0, minimize=sign < 0
    )
    found = scenario.study(50, seed=1)
    picks = [scenario.run(seed=int(seed)).best for seed in found.to_pandas()["seed"]]
    assert found.regret == pytest.approx(np.mean([1.01 - means[pick] for pick in picks]))
    assert found.regret > 0 and math.isnan(study(rsenv.Estimate(n=5), 3).regret)


@pytest.mark.parametrize(
    "procedure",
    [
        Claims("good"),
        Claims("correct"),
        Claims("top", keeps=2, role="top"),
        *(Claims(kind, keeps=2, role="screen") for kind in ("set", "system", "rate", "inclusion")),
    ],
    ids=lambda procedure: procedure.promise.kind,
)
def test_a_broken_promise_is_named(procedure):
    found = study(procedure)
    assert found.promise_kept is False and "Claims broke its promise: it claimed 95%" in str(found)


def test_a_promise_is_judged_on_its_own_terms():
    assert study(Claims("good", delta=9), delta=0).promise_kept
    assert study(Claims("correct", delta=0.6)).promise_kept is None  # the best leads by less
    assert study(Claims("good"), runs=1).promise_kept  # which one run cannot refute


def test_a_screen_is_shown_with_what_it_kept_and_no_line_for_another_promise():
    found = study(rsenv.STTB(n=5), 20, against=[rsenv.Static(budget=20)], delta=0)
    assert "systems kept" in str(found) and "or picked the best system" in " ".join(
        str(found).split()
    )
    labels = [text.get_text() for text in found.plot().axes[0].get_legend().get_texts()]
    assert labels == [f"STTB, keeps {found.mean_kept:.1f}", "Static"]
    legend = study(Claims("good"), 2, against=[Claims("good")]).plot().axes[0].get_legend()
    assert "promised 95%" in [text.get_text() for text in legend.get_texts()]


def test_namesakes_are_told_apart_and_one_run_gives_no_range():
    said = str(study(Claims("good"), 1, against=[Claims("good", keeps=2)]))
    assert "Claims (1)" in said and "Claims (2)" in said and "inf" not in said


def test_chains_are_named_stage_by_stage():
    def chain(n, last):
        return rsenv.Chain(rsenv.STTB(n=n), last)

    rivals = [chain(6, rsenv.KN(delta=2)), chain(5, rsenv.Static(budget=40, weights=None))]
    said = str(study(chain(5, rsenv.KN(delta=1)), 2, against=rivals))
    assert said.startswith("STTB(n=5) then KN(delta=1.0):") and "STTB then Static " in said


def test_the_regret_of_the_best_few_is_that_of_their_worst():
    class BestAndWorst(Claims):
        def control(self, stage):
            yield stage.sample(stage.alive, 3)
            stage.keep(np.argsort(stage.means)[[0, -1]])

    systems = rsenv.normal([0, 50, 99, 100], 1)
    assert study(BestAndWorst("top", keeps=2, role="top"), 3, systems).regret == 99


def test_a_score_that_means_little_is_warned_of():
    class Varies(Claims):
        def control(self, stage):
            yield stage.sample(stage.alive, 3)
            stage.select(stage.means.argmax())
            return rsenv.Guarantee("good", 0.95, delta=abs(stage.means[0]) / 10)

    every, own = "any pick is good", "a delta of its own"
    assert every in " ".join(str(study(rsenv.KN(delta=1), 3, models.slippage(3, 1))).split())
    assert own in str(study(Varies("good", delta=0), 3))
    for sound in (study(Varies("good", delta=0), 3, delta=1), study(rsenv.KN(delta=1), 3)):
        assert "Warning" not in str(sound)


@pytest.mark.parametrize("name", PROCEDURES)
def test_no_procedure_of_rsenvs_is_charged(name):
    levels = [0.0, 0.9, 1.1, -1.5, 3.0]
    assert (
        scenario_for(name).study(6, seed=1, truth={"gain": levels, "load": levels}).promise_kept
        is not False
    )


def test_after_a_search_the_promise_is_about_its_short_list():
    def needle(rng, x):
        return 50 * (x == 137) - abs(x - 800) / 100 + rng.normal(size=3)[x % 3] / 10

    procedure = rsenv.Chain(rsenv.Search(60, 3), rsenv.Champion(delta=0.5, rare=None))
    truth = [50 * (x == 137) - abs(x - 800) / 100 for x in range(1000)]
    found = study(procedure, 8, rsenv.grid(needle, x=range(1000)), truth=truth)
    assert found.pgs < 0.5 and found.promise_kept


@pytest.mark.parametrize(
    "against, message",
    [
        ("KN", "a list of procedures"),
        ([rsenv.KN], "against holds procedures"),
        ([rsenv.Estimate(n=5)], "another kind of question"),
    ],
)
def test_refusals(against, message):
    with pytest.raises(rsenv.InputError, match=message):
        study(rsenv.KN(delta=1), against=against)


@pytest.mark.slow
def test_a_script_names_its_rivals():
    script = """
        import rsenv
        systems = rsenv.models.spaced(4)
        scenario = rsenv.Scenario(systems, rsenv.Champion(delta=1), maximize=True, confirm=5)
        against = [rsenv.STTB(n=10)]
    """
    done = cli("study", write("mine.py", script), "-n", 5, "--workers", 2, "--json")
    assert json.loads(done.stdout)["against"][0]["mean_replications"] == 40


def test_the_standard_configurations():
    def truth(systems, output="value"):
        return systems._truth(rsenv.analysis.measures.Mean(output)).tolist()

    assert truth(models.slippage(3, 0.5)) == [0, 0, 0.5] and truth(models.spaced(3, 2)) == [0, 2, 4]
    assert truth(models.random_means(9)) == truth(models.random_means(9))
    assert np.std(truth(models.random_means(4000, 3, seed=2))) == pytest.approx(3, rel=0.05)
    assert truth(models.zhao_gatica_eckman(4, 1, 1)) == pytest.approx([0.25, 0.5, 0.75, 1])
    assert truth(models.kim_eckman(2))[:3] == [1, 1.5, 2.5]
    for means, y in (("difficult", [-1, -1, -1, 1, 1]), ("increasing", [-3, -2, -1, 1, 2])):
        found = truth(models.andradottir_goldsman_kim(5, means), "y")
        assert np.multiply(found, 20**0.5) == pytest.approx(y)
    with pytest.raises(rsenv.InputError, match="flow line"):
        models.benchmark("flowline")
