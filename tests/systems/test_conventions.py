"""What a model is given, what it may return, and how its failures are told."""

import collections
import dataclasses
import datetime
import math
import random
import re
import sys

import numpy as np
import pandas as pd
import pytest
import simpy
from scipy import stats

import rsenv
from rsenv.engine import streams


def run(systems, n=3, *, objective=True, crn=None, seed=1, **options):
    systems = rsenv.System(systems) if callable(systems) else systems
    scenario = rsenv.Scenario(systems, rsenv.STTB(n=n), maximize=objective, crn=crn)
    return scenario.run(seed=seed, **options)


def process(env):
    yield env.timeout(2)
    return env.now


class Callable:
    def __call__(self, env):
        return process(env)


@pytest.mark.parametrize(
    "model",
    [
        lambda: 2,
        lambda: np.float32(2),
        lambda: np.array([2]),
        lambda: {"a": 2},
        lambda: pd.Series({"a": 2}),
        lambda: pd.DataFrame({"a": [2]}),
        lambda env: env.run(until=2) or env.now,
        lambda: dataclasses.make_dataclass("Outputs", ["a"])(2),
        lambda: collections.namedtuple("Outputs", "a")(2),
        lambda: {"summary": {"a": 2}, "people": pd.DataFrame({"a": [1, 2]})},
        lambda: datetime.timedelta(seconds=2),
        lambda: {"a": np.timedelta64(2000, "ms")},
        lambda: {"a": [2]},
        process,
        Callable(),
    ],
)
def test_what_a_model_may_return(model):
    assert list(run(model).means.values()) == [2]


def test_names_and_parameters():
    systems = rsenv.grid(lambda nurses, beds, day: nurses * beds, nurses=[2, 3], beds=[5], day="Mo")
    result = run(systems)
    assert list(result.counts) == ["nurses=2, beds=5", "nurses=3, beds=5"]
    assert result.params == {"nurses": 3, "beds": 5, "day": "Mo"}


def test_a_model_cannot_change_its_parameters():
    def greedy(x, options, table):
        table[0][0] += 1
        return options.setdefault("x", x) + options["jobs"].pop() + table[0][0]

    systems = rsenv.grid(greedy, x=[0.1 + 0.2, 2], options={"jobs": [10]}, table=[[np.zeros(1)]])
    means = run(systems).means
    assert list(means.values()) == pytest.approx([11.3, 13]) and "x=0.3," in next(iter(means))


SOURCES = {
    "rng": lambda rng, x: rng.random(),
    "spawn": lambda rng, x: rng.spawn(2)[1].random(),
    "streams": lambda streams, x: [streams["a"].random(x), streams["b"].random()][1],
    "seed": lambda seed, x: random.Random(seed).random(),
    "random": lambda x: random.random(),
    "numpy.random": lambda x: np.random.random(),
}


@pytest.mark.slow
@pytest.mark.parametrize("source", SOURCES)
def test_each_source_of_randomness_is_seeded_and_can_be_common(source):
    systems = rsenv.grid(SOURCES[source], x=[1, 2, 3])
    common, apart = run(systems, crn=True).means, run(systems, crn=False).means
    assert len(set(common.values())) == 1 and len(set(apart.values())) == 3
    assert run(systems, crn=True, seed=2).means != common
    fewer = run(rsenv.grid(SOURCES[source], x=[3, 1]), crn=False).means
    assert fewer.items() <= apart.items()


@pytest.mark.slow
def test_the_sources_are_uniform_and_unrelated():
    rows = []

    def model(rng, streams, seed):
        own = np.random.RandomState(seed).random_sample(), random.Random(seed).random()
        shared = random.random(), np.random.random()
        rows.append([rng.random(), streams["a"].random(), streams["b"].random(), *own, *shared])
        return rows[-1][0]

    run(model, 3000, checks=False)
    columns = np.hstack([rows[1:], rows[:-1]]).T
    assert abs(np.corrcoef(columns) - np.eye(14)).max() < 4 / 3000**0.5
    assert min(stats.kstest(column, "uniform").pvalue for column in columns) > 1e-4


@pytest.mark.slow
def test_seeds_are_plain_and_never_repeat():
    lane = streams.phase_key(1, 0, "a")
    seeds = [streams.model_seed(lane, stage, n) for stage in (0, 14) for n in range(150_000)]
    assert len(set(seeds)) == len(seeds) and min(seeds) >= 1 and max(seeds) < 2**32
    assert run(lambda seed: type(seed) is int).means == {"<lambda>": 1}


def test_the_callers_random_state_is_put_back():
    def after(action):
        random.seed(1)
        np.random.seed(1)
        np.random.normal()
        action()
        return random.random(), np.random.normal()

    assert after(lambda: run(SOURCES["random"].__get__(1))) == after(lambda: None)


def test_a_models_prints_are_kept_off_standard_output(capsys):
    run(lambda: print("chatter") or 1)
    assert capsys.readouterr().out == ""


class KeywordError(Exception):
    def __init__(self, *, code):
        super().__init__(f"code {code}")


def failing_child(env):
    def child():
        yield env.timeout(1)
        raise KeywordError(code=7)

    env.process(child())
    return (yield env.timeout(2))


def deadlocked(env):
    return (yield simpy.Store(env).get())


def yields_a_helper(env):
    return (yield process(env))


@pytest.mark.parametrize(
    "model, message",
    [
        (lambda: 1 / 0, "(?s)ZeroDivisionError.*test_conventions.py"),
        (failing_child, "(?s)KeywordError: code 7.*in child"),
        (deadlocked, "deadlocked"),
        (yields_a_helper, r"yield env.process\(helper"),
        (lambda env: env.process(process(env)) and 1, "never let time pass"),
        (lambda: sys.exit(0), r"sys.exit\(0\)"),
        (lambda: math.nan, "is NaN"),
        (lambda: -math.inf, "is -inf"),
        (lambda: None, "returned None"),
        (lambda: {"value": "3 min"}, "not a number"),
        (lambda: pd.DataFrame({"a": [1, 2]}), "2 rows"),
    ],
)
def test_a_failure_stops_the_run_and_says_why(model, message):
    with pytest.raises(rsenv.RunError, match=message) as caught:
        run(model)
    assert re.match("Replication 1 of system '.*' failed .the run's seed is 1", str(caught.value))


@pytest.mark.parametrize("procedure", [rsenv.KN(delta=0.05), rsenv.NSGS(delta=0.05, n0=2)])
def test_the_error_says_how_to_rerun_the_failure_alone(procedure):
    def model(rng, seed, x):
        if x == 2 and rng.random() < 0.01:
            raise ValueError(f"at seed {seed}")
        return rng.normal()

    scenario = rsenv.Scenario(rsenv.grid(model, x=[1, 2]), procedure, maximize=True)
    with pytest.raises(rsenv.RunError) as caught:
        scenario.run(seed=1)
    seed = re.search(r"the model's (\d+)", str(caught.value))[1]
    with pytest.raises(ValueError, match=f"at seed {seed}"):
        eval(re.search(r"scenario\.replicate.*", str(caught.value))[0], {"scenario": scenario})


def test_an_output_that_is_not_in_use_may_be_anything():
    result = run(lambda: {"cost": 1, "wait": math.nan, "log": "text"}, objective="cost")
    assert result.finished


def test_normal_systems_have_their_moments():
    class Looks(rsenv.Procedure):
        supports_crn = True

        def control(self, stage):
            self.data = (yield stage.outputs(stage.alive, 40_000))[0]

    for correlation in (0, 0.6, -0.4):
        looks, systems = Looks(), rsenv.normal([5, 0, -5], [1, 2, 3], correlation)
        rsenv.Scenario(systems, looks, maximize=True).run(seed=1)
        scores = (looks.data - [[5], [0], [-5]]) / [[1], [2], [3]]
        assert min(stats.kstest(row, "norm").pvalue for row in scores) > 1e-3
        assert np.corrcoef(scores)[np.triu_indices(3, 1)] == pytest.approx(correlation, abs=0.018)
        assert abs(np.corrcoef(scores[0, 1:], scores[0, :-1])[0, 1]) < 0.018


@pytest.mark.parametrize("correlation", [0, 0.6, -0.4])
def test_normal_values_do_not_depend_on_the_size_of_requests(correlation):
    class Steps(rsenv.Procedure):
        supports_crn = True

        def __init__(self, n):
            self.n = n

        def control(self, stage):
            for _ in range(600 // self.n):
                yield stage.sample(stage.alive, self.n)

    systems = rsenv.normal([5, 0, -5], [1, 2, 3], correlation)
    small, large = (rsenv.Scenario(systems, Steps(n), maximize=True).run(seed=1) for n in (2, 600))
    assert small.means == large.means
