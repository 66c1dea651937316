"""A process that never ends, as a model."""

import contextlib
import math

import numpy as np
import pytest
import simpy
from hypothesis import given
from hypothesis import strategies as st
from support import benchmark

import rsenv
from rsenv import Champion, Estimate, InputError, Ratio, RunError, Scenario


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


def test_a_store_knows_when_the_warm_up_has_changed():
    runs = [scenario(clock, 50, w).run(seed=1, store="runs.db") for w in (0, 0, 20)]
    assert "from the store" in str(runs[1]) and "from the store" not in str(runs[2])
    assert (runs[0].means["clock"], runs[2].means["clock"]) == (24.5, 34.5)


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
    with pytest.raises(InputError, match="overtime must be 0 or more"):
        rsenv.timed(clock, until=10, overtime=-1)


def stays(env, record, visits):
    def visit(start, length):
        yield env.timeout(start)
        with record.span("stay"):
            record.level("open", 1)
            yield env.timeout(length)
        record("left", env.now)

    for start, length in visits:
        env.process(visit(start, length))


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 99)), max_size=8))
def test_a_span_counts_all_who_enter_in_time_and_nothing_else_runs_on(visits):
    visits = [(5, 1), *visits]
    outputs = scenario(stays, 20, 5, visits=[visits]).replicate("#1", 1, seed=1)
    counted = [length for start, length in visits if 5 <= start < 20]
    left = [start + length for start, length in visits if 5 <= start + length < 20]
    assert outputs == pytest.approx({"stay": np.mean(counted), "left": np.mean(left), "open": 1})


def test_one_who_gives_up_counts_with_the_time_spent():
    def model(env, record):
        def customer():
            with contextlib.suppress(simpy.Interrupt), record.span("wait"):
                yield env.event()

        waiting = env.process(customer())
        yield env.timeout(12)
        waiting.interrupt()

    assert scenario(model, 10).replicate("#1", 1, seed=1) == {"wait": 12}


def test_one_who_does_not_leave_stops_the_run():
    def stuck(env, record):
        with record.span("wait"):
            yield env.event()

    with pytest.raises(RunError, match=r"1 who entered the span 'wait'.*can never leave"):
        scenario(stuck, 10).run(seed=1)
    late = rsenv.timed(stays, until=20, overtime=30)
    assert Scenario(rsenv.System(late, {"visits": [(10, 40)]}), Estimate(n=2)).run(seed=1).finished
    with pytest.raises(RunError, match="had not left it after the overtime of 30"):
        Scenario(rsenv.System(late, {"visits": [(10, 41)]}), Estimate(n=2)).run(seed=1)


def test_a_flood_of_newcomers_ends_the_overtime(monkeypatch):
    monkeypatch.setattr("rsenv.systems.record._MOST_NEWCOMERS", 50)
    visits = [(start, 1000) for start in (0, *range(20, 200))]
    with pytest.raises(RunError, match="with 61 newcomers"):
        scenario(stays, 20, visits=[visits]).run(seed=1)


ORDERS = ["oldest first", "newest first"]


def orders(model, **values):
    systems = rsenv.grid(rsenv.timed(model, until=480), order=ORDERS, **values)
    return Scenario(systems, Champion(delta=0.5), minimize="wait", baseline={"order": ORDERS[0]})


@pytest.mark.slow
@pytest.mark.parametrize("load", [0.95, 1.1])
def test_serving_the_newest_first_wins_only_on_a_plain_tally_which_is_warned_of(load):
    line = benchmark("measuring").line
    plain, spanned = (orders(line, load=load, spans=own).run(seed=1) for own in (False, True))
    assert "the pick saves" in str(plain) and "record.span('wait')" in " ".join(plain.warnings)
    assert spanned.compare(*spanned.counts).estimate == pytest.approx(0, abs=1e-9)
    assert "record.span" not in " ".join(spanned.warnings)


def listed(env, record, streams, order, load, level=True):
    """Its customers are no processes."""
    line, now, free, next_arrival = [], 0, 0, streams["gaps"].exponential(1 / load)
    while True:
        serves = line and free <= next_arrival
        now = max(free, now) if serves else next_arrival
        yield env.timeout(max(now - env.now, 0))
        if serves:
            record("wait", env.now - line.pop(-ORDERS.index(order)))
            free = now + streams["service"].exponential(1)
        else:
            line.append(env.now)
            next_arrival += streams["gaps"].exponential(1 / load)
        if level:
            record.level("queue", len(line))


@pytest.mark.slow
def test_a_level_shows_who_is_still_waiting_and_without_one_growth_does():
    assert "still to be tallied in wait" in orders(listed, load=0.95).run(seed=1).warnings[0]
    growing = rsenv.grid(rsenv.timed(listed, until=480), order=ORDERS[0], load=1.3, level=False)
    assert "still growing" in " ".join(Scenario(growing, Estimate(n=30)).run(seed=1).warnings)


def served_in_turn(env, record, rng):
    """The newest are served first, and the queue is recorded only then."""
    line, arrival = [], 0
    while True:
        yield env.timeout(1)
        while arrival <= env.now:
            line.append(arrival)
            arrival += rng.exponential(1 / 1.3)
        if line:
            record("wait", env.now - line.pop())
        record.level("queue", len(line))


def test_a_growing_level_is_warned_of():
    result = Scenario(rsenv.System(rsenv.timed(served_in_turn, until=200)), Estimate(n=9)).run(
        seed=1
    )
    assert any("the level queue is still growing" in text for text in result.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    "aim, derive, warned",
    [
        ("cost", lambda wait: 50 + 3 * wait, True),
        ("cost", lambda wait_total: wait_total / 100, True),
        ("cost", lambda wait: wait / 1000, False),
        (rsenv.Quantile("wait", 0.8), lambda: 0, True),
    ],
)
def test_the_warning_reaches_prices_and_percentiles(aim, derive, warned):
    systems = rsenv.grid(rsenv.timed(listed, until=200), order=ORDERS, load=1.2)
    result = Scenario(systems, Champion(delta=3), derive={"cost": derive}, minimize=aim).run(seed=1)
    assert ("record.span('wait')" in " ".join(result.warnings)) == warned


def test_a_returned_value_is_not_lost_in_silence():
    def model(env, record):
        record("wait", 1.5)
        yield env.timeout(1)
        return {"served": 7}

    asked = Scenario(rsenv.System(rsenv.timed(model, until=5)), rsenv.STTB(n=2), minimize=True)
    text = " ".join(str([asked.run(seed=1, store="runs.db") for _ in range(2)][1]).split())
    assert "timed keeps only what is recorded" in text and "2 from the store" in text


def machine(env, record, rng):
    """Its level is as long under way at the end as any queue, and counts no one's wait."""
    while True:
        record.level("up", 1)
        yield env.timeout(rng.exponential(40))
        record.level("up", 0)
        repair = rng.exponential(2)
        record("repair", repair)
        yield env.timeout(repair)


def ward(env, record, rng):
    """Many are in their long stay at the end, which says nothing of their short wait after it."""

    def patient():
        yield env.timeout(rng.exponential(20))
        record("wait", rng.exponential(1))

    while True:
        yield env.timeout(rng.exponential(1))
        env.process(patient())


@pytest.mark.slow
def test_sound_models_are_not_warned_of():
    shop = benchmark("measuring").plain_shop
    for model, values in [
        (shop, {"arrival_rate": 0.7}),
        (listed, {"order": ORDERS[0], "load": 0.7}),
        (machine, {}),
        (ward, {}),
    ]:
        systems = rsenv.grid(rsenv.timed(model, until=500, warm_up=50), **values)
        warnings = Scenario(systems, Estimate(n=40)).run(seed=1).warnings
        assert not [text for text in warnings if "record.span" in text]


def days(env, record, streams, plan):
    """One day in four is busy. The first plan suits quiet days, and the second busy ones."""
    busy = streams["day"].random() < 0.25
    for _ in range(20 if busy else streams["quiet"].integers(3)):
        record("wait", [[1, 6], [4, 4]][plan][busy] + streams["wait", plan].normal())
    record.level("open", 1)
    yield env.timeout(10)


DAYS = rsenv.grid(rsenv.timed(days, until=10), plan=[0, 1])
PER_CUSTOMER = (0.75 * 1 + 5 * 6) / 5.75


def test_a_ratio_of_a_tally_is_of_all_observations_and_an_empty_day_is_no_failure():
    result = Scenario(DAYS, Champion(delta=0.3), minimize=Ratio("wait")).run(
        seed=1, store="runs.db"
    )
    _, low, high = result.interval("plan=0")
    assert result.best == "plan=1" and low < PER_CUSTOMER < high and not result.warnings
    assert set(result.outputs) == {"wait per observation", "wait", "open"}
    rsenv.export_store("runs.db", "runs.csv")
    for source in ("runs.db", "runs.csv", result.to_pandas(replications=True)):
        again = Scenario(rsenv.recorded(source), Estimate(), minimize=Ratio("wait")).run()
        assert again.means == pytest.approx(result.means) and "#" not in "".join(again.outputs)


@pytest.mark.parametrize("seed", range(4))
def test_the_plain_mean_of_an_empty_day_says_what_to_do(seed):
    with pytest.raises(RunError, match=r"Nothing was recorded as 'wait'.*Ratio\('wait'\)"):
        Scenario(DAYS, Champion(delta=0.3), minimize="wait").run(seed=seed)
    result = Scenario(DAYS, Estimate(n=30)).run(seed=seed)
    assert math.isnan(result.outputs["wait"]["plan=0"])
    (warning,) = (text for text in result.warnings if "no number for wait" in text)
    assert "Ratio('wait')" in warning and "not repeatable" not in str(result)
    assert math.isfinite(result.interval("plan=0", Ratio("wait")).estimate)


@pytest.mark.parametrize("busy_wait, warned", [(6, True), (1, False)])
def test_days_of_unequal_size_are_warned_of_if_the_two_means_differ(busy_wait, warned):
    def model(env, record, rng):
        busy = rng.random() < 0.25
        for _ in range(20 if busy else 5):
            record("wait", rng.normal(busy_wait if busy else 1))
        yield env.timeout(1)

    result = Scenario(rsenv.System(rsenv.timed(model, until=1)), Estimate(n=60)).run(seed=1)
    assert ("Ratio('wait')" in " ".join(result.warnings)) == warned
    ratio = Scenario(
        rsenv.System(rsenv.timed(model, until=1)), Estimate(n=60), minimize=Ratio("wait")
    )
    assert "Ratio(" not in " ".join(ratio.run(seed=1).warnings)


def test_a_misspelt_tally_is_refused_before_long():
    systems = rsenv.grid(rsenv.timed(days, until=10), plan=[0, 1])
    with pytest.raises(InputError, match=r"Nothing was tallied as 'wiat' in 200.*'wait'"):
        Scenario(systems, Estimate(n=10**5), minimize=Ratio("wiat")).run(seed=1)
    with pytest.raises(RunError, match="no count of the observations"):
        Scenario(systems, Estimate(n=5), minimize=Ratio("open")).run(seed=1)
