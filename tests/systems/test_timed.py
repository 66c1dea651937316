"""A process that never ends, as a model, and its warm-up."""

import json
import math

import numpy as np
import pytest
from support import benchmark, cli, write

import rsenv
from rsenv import Estimate, InputError, RunError, Scenario
from rsenv.theory import transient


def clock(env, record):
    """At time t it tallies t, and sets the level to t."""
    while True:
        record("tick", env.now)
        record.level("height", env.now)
        yield env.timeout(1)


def scenario(model, until, warm_up=0, **values):
    systems = rsenv.grid(rsenv.timed(model, until=until, warm_up=warm_up), **values)
    return Scenario(systems, Estimate(n=2))


def test_tallies_are_averaged_and_levels_weighted_by_time_after_the_warm_up():
    outputs = scenario(clock, 6, 2.5).replicate("clock", 1, seed=1)
    assert outputs == pytest.approx({"tick": 4, "height": (2 * 0.5 + 3 + 4 + 5) / 3.5})


def test_mser_is_the_plain_rule():
    rng = np.random.default_rng(1)
    for _ in range(20):
        series = 5 * np.exp(-np.arange(80) / 6) + rng.normal(size=80)
        assert transient.mser(series) == np.argmin([series[d:].var() / (80 - d) for d in range(41)])


def settling(env, record, rng, pace, slope=0):
    while True:
        record("gap", 20 * math.exp(-env.now / pace) + slope * env.now + rng.normal())
        yield env.timeout(1)


def test_the_slowest_system_sets_the_warm_up_and_the_run_shares_nothing_with_the_pilots():
    found = scenario(settling, 400, pace=[2, 15]).warm_up(10, seed=1)
    assert found.verdict == "settled" and 5 * 15 < found.length <= 200
    assert "gap of pace=15" in str(found) and found.plot().axes[0].lines
    run = scenario(settling, 400, pace=[15]).run(seed=1).to_pandas(replications=True)
    pilots = json.loads(scenario(settling, 400, pace=[15]).warm_up(5, seed=1).to_json())
    assert not np.isclose(np.mean(pilots["curves"][0]["means"]), run["gap"].mean(), atol=1e-9)


def test_no_pilot_has_a_seed_of_the_run():
    seeds = []

    def noting(env, record, seed):
        seeds.append(seed)
        return clock(env, record)

    asked = scenario(noting, 20)
    asked.warm_up(5, seed=1)
    pilots = set(seeds)
    seeds.clear()
    asked.run(seed=1)
    assert len(pilots) == 5 and len(set(seeds)) == 2 and pilots.isdisjoint(seeds)


@pytest.mark.parametrize(
    "values, verdict",
    [({"pace": 120}, "too short"), ({"pace": 0.1, "slope": 0.1}, "never settles")],
)
def test_it_says_when_it_cannot_tell(values, verdict):
    found = scenario(settling, 400, **values).warm_up(10, seed=1)
    assert (found.verdict, found.length) == (verdict, None)


@pytest.mark.slow
def test_a_busy_queue_needs_its_warm_up():
    shop = benchmark("questions").shop
    length = shop(0, 2, 2500).warm_up(60, seed=1).length
    for warm_up, covered in ((0, False), (length, True)):
        result = shop(warm_up, 300, warm_up + 400).run(seed=1)
        for output, exact in (("wait", 9), ("queue", 8.1)):
            _, low, high = result.interval(result.kept[0], output)
            assert (low <= exact <= high) == covered


@pytest.mark.slow
def test_the_command_writes_a_page():
    write(
        "model.py",
        """
        import rsenv
        def tank(env, record, rng):
            while True:
                record.level("depth", min(env.now, 20) + rng.normal())
                yield env.timeout(1)
        systems = rsenv.grid(rsenv.timed(tank, until=200))
        scenario = rsenv.Scenario(systems, rsenv.Estimate(n=5))
        """,
    )
    done = cli("warm-up", "model.py", "-n", 8, "--seed", 1, "--json", "--report", "page.html")
    assert 54 <= json.loads(done.stdout)["length"] <= 100 and "Wrote page.html" in done.stderr


def test_a_store_knows_when_the_warm_up_has_changed():
    runs = [scenario(settling, 50, w, pace=[9]).run(seed=1, store="runs.db") for w in (0, 0, 20)]
    assert "from the store" in str(runs[1]) and "from the store" not in str(runs[2])
    assert runs[2].means["pace=9"] < runs[0].means["pace=9"] - 1


def early(env, record):
    record("wait", 1)
    yield env.timeout(1)


def test_bad_input():
    with pytest.raises(InputError, match="not shorter than the run"):
        rsenv.timed(clock, until=10, warm_up=10)
    with pytest.raises(InputError, match="env and record"):
        rsenv.timed(lambda env: 0, until=10)
    with pytest.raises(RunError, match="Nothing was recorded after the warm-up"):
        scenario(early, 10, 5).run(seed=1)
    with pytest.raises(InputError, match="made with timed"):
        Scenario(rsenv.normal([0], 1), Estimate(n=2)).warm_up()
