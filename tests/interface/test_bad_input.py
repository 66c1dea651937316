"""Each mistake gets one paragraph that names the cause, before any long work."""

import math

import pandas as pd
import pytest

import rsenv
from rsenv import KN, Constraint, Scenario, System, grid, normal

TWO, LIMIT = normal({"a": [0, 1], "b": [0, 1]}, 1), Constraint("b", at_most=1, tolerance=1)
GOOD = Scenario(TWO, KN(delta=1), maximize="a")


def model(rng, beds):
    return {"wait": rng.random(), "cost": beds}


def for_ever(env):
    while True:
        yield env.timeout(1)


def ask(procedure, systems=TWO, **aim):
    return Scenario(systems, procedure, **{"maximize": "a"} | aim).run(seed=1)


MISTAKES = {
    "'wait', 'cost'": lambda: ask(KN(delta=1), grid(model, beds=[1, 2])),
    "2 outputs": lambda: ask(KN(delta=1), maximize=True),
    "never guessed": lambda: Scenario(TWO, KN(delta=1)),
    "exactly one of minimize": lambda: ask(KN(delta=1), minimize="a"),
    "delta must be greater than 0": lambda: KN(delta=0),
    "delta must be a finite": lambda: rsenv.Champion(delta=math.nan),
    "delta must be 0 or more": lambda: rsenv.STTB(n=5, delta=-1),
    "use alpha=0.05": lambda: KN(delta=1, alpha=0.95),
    "n0 must be a whole number, 2 or more": lambda: KN(delta=1, n0=1),
    "same name": lambda: grid(model, beds=[1, 1]),
    "no systems": lambda: ask(KN(delta=1), []),
    "beds has no values": lambda: grid(model, beds=[]),
    "'bed'.*It takes 'beds'": lambda: grid(model, bed=[1]),
    "missing.*'beds'": lambda: System(model),
    "'rng' cannot be a parameter": lambda: grid(model, beds=[1], rng=[1]),
    "never returns its outputs": lambda: System(for_ever),
    "is a class": lambda: System(Scenario),
    "or a method of one": lambda: System(Scenario.run),
    "takes the keywords delta=, alpha=, n0=, not 10": lambda: KN(10),
    "not 'confidence'": lambda: KN(delta=1, confidence=0.95),
    "a name in .html": lambda: GOOD.run().report("page.pdf"),
    "must be callable": lambda: System(3),
    "Call it: KN": lambda: ask(KN),
    "must be systems": lambda: ask(KN(delta=1), model),
    "1,000,000,000,000 points": lambda: len(grid(lambda a, b: 0, a=range(10**6), b=range(10**6))),
    "every pair.*GB": lambda: ask(KN(delta=1), normal(range(10**5), 1), maximize=True),
    "3 values for 2 systems": lambda: normal([0, 1], [1, 1, 1]),
    "sds must be 0 or more": lambda: normal([0, 1], -1),
    "correlation must be": lambda: normal([0, 1, 2], 1, -0.9),
    "needs n": lambda: ask(rsenv.STTB()),
    "would void": lambda: ask(rsenv.Rinott(delta=1), crn=True),
    "cannot honour constraints": lambda: ask(KN(delta=1), subject_to=[LIMIT]),
    "there are none": lambda: ask(rsenv.AGK(delta=1)),
    "tolerance must be greater": lambda: Constraint("b", at_most=1, tolerance=0),
    "needs a tolerance": lambda: Constraint("b", at_most=1),
    "exactly one of at_most": lambda: Constraint("b", at_most=1, at_least=0, tolerance=1),
    "needs exactly one": lambda: Constraint("b", tolerance=1),
    "no output named 'c'": lambda: ask(
        rsenv.AKPlus(delta=1), subject_to=[Constraint("c", at_most=(0, 1))]
    ),
    "below the first stage": lambda: ask(rsenv.TopTwo(budget=9)),
    "weights must be 0 or more": lambda: rsenv.Static(budget=50, weights=[1, -1]),
    "weights has 3 values": lambda: ask(rsenv.Static(budget=50, weights=[1, 1, 1])),
    "workers must be": lambda: GOOD.run(workers=0),
    "seed must be": lambda: GOOD.run(seed=-1),
    "timeout must be": lambda: GOOD.run(timeout=0),
    "folder that exists": lambda: GOOD.run(store="nowhere/runs.db"),
    "needs the true means": lambda: Scenario(
        grid(model, beds=[1, 2]), KN(delta=1), minimize="wait"
    ).study(5),
    "truth has no mean": lambda: GOOD.study(5, truth={"1": 0}),
    "Give the lower first": lambda: ask(KN(delta=1), bounds={"a": (1, 0)}),
    "no output named 'z'": lambda: Scenario(TWO, KN(delta=1), maximize="a", bounds={"z": (0, 1)}),
    "no output named 'y'": lambda: ask(
        KN(delta=1), grid(model, beds=[1, 2]), maximize="wait", bounds={"y": (0, 1)}
    ),
    "bounds maps an output": lambda: ask(KN(delta=1), bounds=(0, 1)),
    "Each bound of 'a' must be a finite": lambda: ask(KN(delta=1), bounds={"a": (0, math.inf)}),
    "rare must be between 0 and 1": lambda: rsenv.Champion(delta=1, rare=1),
    "Champion needs delta=: the smallest difference": lambda: rsenv.Champion(),
    "TopTwo needs budget=": lambda: rsenv.TopTwo(),
    "inside 'summary'. Call it 'summary.a'": lambda: ask(
        KN(delta=1), grid(lambda x: {"summary": {"a": x}}, x=[1, 2])
    ),
    r"use table\(model, rows\)": lambda: ask(KN(delta=1), pd.DataFrame({"beds": [1, 2]})),
    "allows none of the 2": lambda: grid(model, beds=[1, 2]).where(lambda beds: beds > 2),
    "asks for 'bed', but": lambda: grid(model, beds=[1, 2]).where(lambda bed: True),
    "Row 2 of the table.*'bed'": lambda: rsenv.table(model, [{"beds": 1}, {"bed": 2}]),
    "needs a store to trust": lambda: GOOD.run(trust_store=True),
    "retries must be": lambda: GOOD.run(retries=-1),
    "baseline named 'beds=3'. The nearest: 'beds=": lambda: ask(
        KN(delta=1), grid(model, beds=[1, 2]), baseline="beds=3"
    ),
    "beds=3 fits 0 systems": lambda: ask(
        KN(delta=1), grid(model, beds=[1, 2]), baseline={"beds": 3}
    ),
    "no system named '3'": lambda: GOOD.run().compare("1", "3"),
    "no output named 'bb'. The nearest: 'b'": lambda: GOOD.run().compare("1", "2", "bb"),
    "no output named 'cost'": lambda: GOOD.run().report("page.html", units={"cost": "EUR"}),
    "confidence must be": lambda: rsenv.rinott_constant(5, 95, 10),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named(message):
    with pytest.raises(rsenv.InputError, match=message) as caught:
        MISTAKES[message]()
    assert "\n" not in str(caught.value)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [KN, rsenv.Rinott, rsenv.NSGS, rsenv.Champion])
def test_an_enormous_run_says_how_large_and_what_would_shrink_it(kind):
    scenario = Scenario(normal([0, 0], 1), kind(delta=1e-7), maximize=True)
    result = scenario.run(seed=1, max_replications=10**6)
    assert not result.finished
    assert any("needs about" in w and "Doubling delta" in w for w in result.warnings)
    if kind is rsenv.Rinott:
        assert scenario.run(seed=1).replications == 40


@pytest.mark.parametrize(
    "truth", [[1, 2], {"beds=1": 1, "beds=2": 2}, {"cost": [1, 2]}, lambda beds: {"cost": beds}]
)
def test_the_forms_of_truth(truth):
    scenario = Scenario(grid(model, beds=[1, 2]), KN(delta=0.5), minimize="cost")
    assert scenario.study(2, truth=truth).pcs == 1
    assert scenario.study(2, truth=[2, 1]).pcs == 0
