"""The faults of real models that rsenv warns about."""

import itertools
import random
import re

import pytest
from scipy import stats
from support import decisions

import rsenv


def run(model, crn=None, **options):
    systems = rsenv.grid(model, x=[1, 2, 3])
    scenario = rsenv.Scenario(systems, rsenv.KN(delta=0.5, n0=200), minimize=True, crn=crn)
    return scenario.run(seed=1, **options)


def own_seed(x):
    random.seed(42)
    return x + random.random()


def keeps_state(rng, x, calls=itertools.count()):  # noqa: B008
    return x + rng.normal() + next(calls) / 1e6


@pytest.mark.slow
@pytest.mark.parametrize("crn", [True, False])
@pytest.mark.parametrize(
    "model, warning",
    [
        (own_seed, "Zero variance is not certainty"),
        (lambda x: x + random.SystemRandom().random(), "not repeatable"),
        (keeps_state, "not repeatable"),
        (lambda rng, x: rng.normal(), "parameters never reach"),
        (lambda rng, x: 0 if x == 1 else rng.normal(5 * x), "winner's value is constant"),
        (lambda rng, x: x + rng.lognormal(0, 1), "batch_means"),
        (lambda rng, x: x + (rng.random() < 0.1), "rare event"),
    ],
)
def test_a_fault_gets_its_warning(model, warning, crn):
    assert any(warning in text for text in run(model, crn).warnings)


@pytest.mark.parametrize("crn", [True, False])
def test_checks_cost_little_and_change_nothing(crn):
    calls = []

    def sound(rng, x):
        calls.append(x)
        return x + rng.normal(size=4)[x]

    unchecked = run(sound, crn, checks=False)
    assert len(calls) == unchecked.simulated
    calls.clear()
    checked = run(sound, crn)
    assert 0 < len(calls) - checked.simulated <= 5 and not checked.warnings
    assert (decisions(checked), checked.means) == (decisions(unchecked), unchecked.means)


def test_common_numbers_bring_an_assumption_on_differences_and_a_check_of_it():
    def turning(rng, x):
        return stats.norm.ppf((rng.random() + 0.05 * x) % 1)  # normal, but not jointly

    result = run(turning)
    assert "differences between systems" in result.guarantee
    assert re.match("The difference between .* is skewed", result.warnings[0])
    apart = run(turning, crn=False)
    assert "differences" not in apart.guarantee and not apart.warnings


def test_batch_means_cure_skew():
    systems = rsenv.grid(lambda rng, x: x + rng.exponential(), x=[1, 2])
    plain, batched = (
        rsenv.Scenario(systems, rsenv.STTB(n=200), minimize=True, batch_means=b).run(seed=1)
        for b in (1, 10)
    )
    assert "skewed" in plain.warnings[0] and not batched.warnings


@pytest.mark.parametrize("crn", [True, False])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("matters", [True, False])
def test_estimated_systems_are_twins_only_if_every_output_is_the_same(crn, order, matters):
    def ward(rng, beds):
        outputs = [("arrivals", rng.poisson(100)), ("wait", rng.normal(60 / beds**matters))]
        return dict(outputs[::order])

    scenario = rsenv.Scenario(rsenv.grid(ward, beds=[1, 2]), rsenv.Estimate(n=30), crn=crn)
    assert ["identical" in text for text in scenario.run(seed=1).warnings] == [True] * (not matters)
