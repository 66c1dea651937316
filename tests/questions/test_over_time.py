import numpy as np
import pandas as pd
import pytest
from shops import DAYS, desks, exact_cost, stalls

import rsenv


def alone(model, output, **options):
    answer = rsenv.Scenario(rsenv.System(model), rsenv.Estimate(n=2)).over_time(
        output, seed=1, **options
    )
    return answer.times, *answer.paths.values()


def holds(path, truth):
    return ((path.low <= truth) & (truth <= path.high)).all()


def cafe(env, record, rng):
    """Everyone who comes at time t stays for t / 10. The lamp is lit in half of the runs."""

    def guest():
        with record.span("stay"):
            yield env.timeout(env.now / 10)

    record.level("open", 1)
    if rng.random() < 0.5:
        record.level("lamp", 1)
    while True:
        yield env.timeout(rng.exponential())
        record("hour", env.now)
        env.process(guest())


def test_levels_tallies_and_spans():
    model, middles = rsenv.timed(cafe, until=40, warm_up=10), np.array([5, 15, 25, 35])
    for output, truth in (("hour", middles), ("stay", middles / 10), ("lamp", 0.5), ("open", 1)):
        times, path = alone(model, output, periods=4)
        assert (
            list(times) == list(middles)
            and holds(path, truth)
            and np.ptp([path.low, path.high], axis=0).max() < 1
        )


def test_a_returned_series_for_the_pick_and_the_baseline():
    answer = stalls().over_time("daily", seed=1)
    assert list(answer.paths) == [answer.best, answer.baseline] == ["order=130", "order=100"]
    assert list(answer.times) == list(range(20)) and len(answer.to_pandas()) == 40
    assert holds(answer.paths["order=100"], exact_cost(100, DAYS))


def test_series_of_unequal_lengths_go_by_their_own_clock():
    def model(rng):
        time = 100 + np.arange(rng.integers(50, 900)) / 2
        return {
            "log": pd.DataFrame({"time": time, "stock": 2 * time + rng.normal(size=len(time))}),
            "n": 1,
        }

    times, path = alone(model, "log.stock")
    assert 25 < len(times) <= 49 and path.mean == pytest.approx(2 * times, abs=1)


def test_the_band_holds_four_in_five_single_replications():
    _, path = alone(lambda rng: {"x": rng.normal(size=3), "n": 1}, "x", n=2000)
    assert [*-path.p10, *path.p90] == pytest.approx([1.28] * 6, abs=0.13)


@pytest.mark.parametrize(
    ("ask", "said"),
    [
        (lambda: alone(rsenv.timed(cafe, until=9), "stai"), "Those that it has are .*'stay'"),
        (lambda: desks().over_time("wait"), "Return one as a list"),
        (lambda: desks(derive={"twice": lambda wait: 2 * wait}).over_time("twice"), "is derived"),
    ],
)
def test_an_output_with_no_path_is_refused(ask, said):
    with pytest.raises(rsenv.InputError, match=said):
        ask()


def test_a_constant_has_no_peak_and_a_quiet_time_no_value():
    def model(env, record):
        record.level("open", 5)
        for time in (1, 8):
            yield env.timeout(time - env.now)
            record("sale", time)

    scenario = rsenv.Scenario(rsenv.System(rsenv.timed(model, until=9)), rsenv.Estimate(n=2))
    assert "no clear change over time, at about 5" in str(scenario.over_time("open"))
    (path,) = scenario.over_time("sale", periods=3).paths.values()
    assert path.mean == pytest.approx([1, np.nan, 8], nan_ok=True)
