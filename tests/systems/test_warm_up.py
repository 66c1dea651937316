"""A warm-up: from timed models, from series and from files."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from support import benchmark, cli, write

import rsenv
from rsenv import Estimate, InputError, Scenario
from rsenv.theory import transient
from rsenv.theory.cycles import find_cycle


def scenario(model, until, **values):
    return Scenario(rsenv.grid(rsenv.timed(model, until=until), **values), Estimate(n=2))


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
        return settling(env, record, np.random.default_rng(1), 1)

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


def of_series(model, **options):
    return Scenario(rsenv.System(model), Estimate(n=2), **options)


def daily(env, record, rng, pace, slope):
    record.level("wages", 14328.1)
    record("rent", 70)
    while True:
        hour = env.now % 24
        level = (8 <= hour < 17) * (1 - math.exp(-env.now / pace)) + slope * env.now
        record.level("busy", level + rng.normal(0, 0.1))
        yield env.timeout(1)


@pytest.mark.parametrize("days", [3, 5, 7.5, 28])
def test_a_stable_cycle_and_constants_need_no_warm_up(days):
    found = scenario(daily, 24 * days, pace=0.01, slope=0).warm_up(10, seed=1)
    assert (found.verdict, found.cycle, found.length) == ("settled", 24, 0)


@pytest.mark.slow
def test_with_a_cycle_a_start_up_takes_whole_cycles_and_growth_still_shows():
    found = scenario(daily, 24 * 40, pace=30, slope=0).warm_up(10, seed=1)
    assert found.length % 24 == 0 and 4 * 30 < found.length < 24 * 20 and "cycles" in str(found)
    assert json.loads(found.to_json())["cycle"] == 24 and found.report("page.html")
    growing = scenario(daily, 24 * 12, pace=0.01, slope=0.002).warm_up(10, seed=1)
    assert (growing.verdict, growing.cycle) == ("never settles", 24)


HOURS = np.arange(24 * 7 * 6.0)


@pytest.mark.parametrize(
    "signal, cycle",
    [
        (np.sin(2 * np.pi * HOURS / 37), 37),
        (np.isin(HOURS % 24, [7, 8, 9]) + 0.6 * np.isin(HOURS % 24, [18, 19, 20, 21]), 24),
        (np.sin(2 * np.pi * HOURS / 24) + 0.5 * (HOURS % 168 >= 120), 168),
        (np.exp(-HOURS / 300), None),
        (np.sqrt(HOURS), None),
        (np.exp(-HOURS / 150) * np.sin(HOURS / 5) * 9, None),
    ],
)
@pytest.mark.parametrize("noise", [0, 0.5])
def test_the_cycle_that_is_found(signal, cycle, noise):
    pilots = signal + noise * np.random.default_rng(1).normal(size=(20, len(HOURS)))
    assert find_cycle(pilots, 1.0) == cycle


@pytest.mark.parametrize("pilots", [1, 5, 30])
def test_wandering_noise_is_no_cycle(pilots):
    from scipy.signal import lfilter

    noise = lfilter([1], [1, -0.95], np.random.default_rng(1).normal(size=(30, pilots, 500)))
    assert [find_cycle(own, 1.0) for own in noise] == [None] * 30


def filling(rng):
    return 20 * (1 - np.exp(-np.arange(1000) / 20)) + rng.normal(size=1000)


@pytest.mark.parametrize(
    "shape, scale, unit",
    [
        (lambda v: v, 1, "rows"),
        (lambda v: {"level": list(v), "use": v[:4], "unseen": v * np.nan}, 1, "rows"),
        (
            lambda v: pd.DataFrame({"id": range(1000), "level": v, "sum": abs(v).cumsum()}),
            1,
            "rows",
        ),
        (lambda v: [{"time": 5 * at, "level": x} for at, x in enumerate(v)], 5, "in time"),
        (lambda v: pd.Series(v, pd.Index(np.arange(1000) / 10, name="hour")), 0.1, "in hour"),
    ],
)
def test_a_series_that_any_model_returns(shape, scale, unit):
    found = of_series(lambda rng: shape(filling(rng))).warm_up(5, seed=1)
    assert 5 * 20 < found.length / scale < 500 and f"{found.length:g} {unit}" in str(found)


@pytest.mark.slow
def test_workers_change_nothing_and_a_cycle_may_be_given():
    asked = of_series(filling)
    found = asked.warm_up(6, seed=1, cycle=70)
    assert found.to_json() == asked.warm_up(6, seed=1, cycle=70, workers=2).to_json()
    assert found.length in (210, 420)


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["long", "across", "stacked", "one run", "one run, backwards"])
def test_a_file(layout):
    runs = [filling(np.random.default_rng(seed))[:600] for seed in range(5)]
    across = pd.DataFrame(
        {"step": np.arange(600) * 2} | {f"rep{n}": v for n, v in enumerate(runs, 1)}
    )
    table = {
        "long": across.melt("step", var_name="run", value_name="level"),
        "across": across,
        "stacked": across.melt("step", value_name="level")[["step", "level"]],
        "one run": across[["step"]].assign(level=runs[0]),
        "one run, backwards": across[["step"]].assign(level=runs[0])[::-1],
    }[layout]
    table.to_csv("steps.csv", index=False)
    done = cli("warm-up", "steps.csv", "--json", *["--output", "level"] * (layout != "across"))
    found = json.loads(done.stdout)
    assert 2 * 100 < found["length"] <= 600 and found["replications"] == (
        1 if "one" in layout else 5
    )


def test_bad_input():
    with pytest.raises(InputError, match="made with timed"):
        Scenario(rsenv.normal([0], 1), Estimate(n=2)).warm_up()
    with pytest.raises(InputError, match="returned no series"):
        of_series(lambda rng: rng.normal()).warm_up()
    with pytest.raises(InputError, match=r"no series named 'level'.*'value'"):
        of_series(filling).warm_up(5, output="level")
    with pytest.raises(InputError, match="less than two cycles"):
        of_series(filling).warm_up(5, cycle=600)
