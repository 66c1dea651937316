"""Ctrl-C at any moment gives an unfinished result and a whole store."""

import random
import signal
import sys
from pathlib import Path

import pytest
from support import PROCEDURES, decisions, scenario_for

import rsenv
from rsenv.engine import interrupts

PACKAGE = str(Path(rsenv.__file__).parent)


@pytest.fixture(autouse=True)
def usual_handler():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def bowl(rng, a, b):
    return abs(a - 70) / 5 + abs(b - 30) / 5 + rng.normal()


def asked(name):
    if name != "Search":
        return scenario_for(name, **({"confirm": 3} if name == "Champion" else {}))
    chain = rsenv.Chain(rsenv.Search(budget=90, keep=3), rsenv.KN(delta=2, n0=3))
    systems = rsenv.grid(bowl, a=range(99), b=range(99))
    return rsenv.Scenario(systems, chain, minimize=True, baseline={"a": 0.5, "b": 3})


def pressed_at(moments, run):
    """Run, with a signal as each of those calls of rsenv's own begins. Also gives their number."""
    calls = 0

    def trace(frame, event, _):
        nonlocal calls
        if interrupts._hold and signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            calls += frame.f_code.co_filename.startswith(PACKAGE)
            if calls in moments:
                moments.remove(calls)
                signal.raise_signal(signal.SIGINT)

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        return run(), calls
    finally:
        sys.settrace(before)


def try_moments(name, count):
    scenario, rng, unfinished = asked(name), random.Random(name), 0
    whole, calls = pressed_at(set(), lambda: scenario.run(seed=1, store="whole.db"))
    for trial in range(count):
        first, store = (
            int(calls ** rng.random() if trial % 4 == 0 else rng.uniform(1, calls)),
            f"{trial}.db",
        )
        moments = {first, first + rng.randrange(300)} if trial % 2 else {first}
        result, _ = pressed_at(moments, lambda: scenario.run(seed=1, store=store))  # noqa: B023
        unfinished += not result.finished
        assert result.details and result.to_json()
        assert result.finished or "interrupted" in result.guarantee
        assert not result.finished or (result.best, result.kept) == (whole.best, whole.kept)
        assert rsenv.export_store(store, "rows.csv") >= result.replications
        assert decisions(scenario.run(seed=1, store=store)) == decisions(whole)
    assert unfinished >= count / 3


@pytest.mark.slow
@pytest.mark.parametrize("name", [*PROCEDURES, "Search"])
def test_at_seeded_moments(name):
    try_moments(name, 30 if name == "Search" else 8)


def test_at_a_few():
    try_moments("Search", 4)


def test_a_model_is_stopped_at_once_even_if_it_swallows_the_interrupt():
    calls = []

    def model(rng):
        calls.append("begun")
        try:
            signal.raise_signal(signal.SIGINT)
            calls.append("went on")
        except KeyboardInterrupt:
            return 1.0

    result = rsenv.Scenario(rsenv.grid(model), rsenv.Estimate(n=9)).run(seed=1)
    assert not result.finished and calls == ["begun"]


def test_a_procedure_that_never_yields_gives_way_to_a_later_press(monkeypatch):
    class Stuck(rsenv.Procedure):
        def control(self, stage):
            yield stage.sample(stage.alive, 2)
            for _ in range(10**7):
                signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(interrupts, "_INSISTENCE", 0.01)
    assert not rsenv.Scenario(rsenv.normal([0, 1], 1), Stuck(), minimize=True).run(seed=1).finished


def test_a_handler_of_the_users_own_is_left_alone():
    heard = []
    signal.signal(signal.SIGINT, lambda *_: heard.append(1))
    systems = rsenv.grid(lambda: signal.raise_signal(signal.SIGINT) or 1.0)
    result = rsenv.Scenario(systems, rsenv.Estimate(n=2)).run(seed=1, checks=False)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    assert result.finished and len(heard) == 2
