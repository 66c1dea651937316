"""Warnings fire when harm is likely, and stay quiet otherwise."""

import numpy as np
import pytest
from support import cli, holds, write

import rsenv


def warnings(data, procedure=None, **aim):
    aim = {"minimize": True} | aim
    return rsenv.Scenario(rsenv.recorded(data), procedure or rsenv.STTB(), **aim).run().warnings


def waits(rng, rate, n=2000):
    walk = np.append(0, np.cumsum(rng.exponential(1 / rate, n) - rng.exponential(1, n)))
    return walk - np.minimum.accumulate(walk)


def test_customers_of_one_run_are_not_replications():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        systems = rsenv.recorded({"slow": waits(rng, 1.15), "fast": waits(rng, 1.16)})
        result = rsenv.Scenario(systems, rsenv.STTB(), minimize=True).run()
        assert "are correlated" in result.warnings[0] and not result.terms.proved


@pytest.mark.slow
def test_the_advice_works_on_the_command_line():
    rng = np.random.default_rng(1)
    rows = zip(waits(rng, 2, 5000), waits(rng, 2.1, 5000), strict=True)
    write("d.csv", "a,b\n" + "\n".join(f"{a},{b}" for a, b in rows))
    said = " ".join(cli("screen", "d.csv", "--minimize", "wait").stderr.split())
    advice = said.partition("(--")[2].partition(")")[0].split()
    again = cli("screen", "d.csv", "--minimize", "wait", f"--{advice[0]}", advice[1])
    assert again.returncode == 0 and "--batch-means" not in again.stderr
    assert "one long run" in " ".join(again.stderr.split())


@pytest.mark.parametrize("batch", [1, 30, 400, 1000])
@pytest.mark.parametrize("procedure", [rsenv.Estimate(), rsenv.STTB()])
def test_no_size_of_batch_makes_one_long_run_proved(procedure, batch):
    rng = np.random.default_rng(1)
    for make, proved in ((waits, False), (lambda rng, rate, n: rng.normal(rate, 1, n), True)):
        systems = rsenv.recorded({"slow": make(rng, 1.1, 4000), "fast": make(rng, 1.2, 4000)})
        result = rsenv.Scenario(systems, procedure, minimize=True, batch_means=batch).run()
        assert result.terms.proved == proved != bool(result.warnings)


def test_one_long_run_is_seen_though_a_procedure_uses_few_of_its_values():
    rng = np.random.default_rng(1)
    systems = rsenv.recorded({"slow": 99 + waits(rng, 1.1), "fast": waits(rng, 1.2)})
    result = rsenv.Scenario(systems, rsenv.Champion(delta=1, n0=5, rare=None), minimize=True).run()
    assert result.replications < 20 and not result.terms.proved


@pytest.mark.parametrize("sign", [1, -1])
def test_skew_in_opposite_directions_does_not_cancel(sign):
    values = np.random.default_rng(0).lognormal(0, 1, 2000)
    assert "skewed" in warnings({"a": values, "b": sign * values[::-1]})[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "procedure", [rsenv.STTB(n=15), rsenv.KN(delta=1), rsenv.Champion(delta=1)]
)
def test_normal_outputs_seldom_warn(procedure):
    tables = (np.random.default_rng(seed).normal(0, 1, (6, 400)) for seed in range(300))
    quiet = [not warnings(dict(enumerate(table)), procedure) for table in tables]
    assert holds(np.mean(quiet), 0.98, 300)


@pytest.mark.slow
@pytest.mark.parametrize("procedure", [rsenv.STTB(n=50), rsenv.Champion(delta=0.2)])
def test_yes_or_no_near_one_half_is_harmless(procedure):
    tables = (np.random.default_rng(seed).random(2000) < [[0.45], [0.55]] for seed in range(50))
    assert sum(bool(warnings(dict(enumerate(t)), procedure, crn=True)) for t in tables) <= 2


def test_a_constant_that_was_accepted_is_named_but_a_price_is_not():
    rng = np.random.default_rng(1)
    data = {
        "quiet": {"loss": np.zeros(500), "price": np.full(500, 3)},
        "noisy": {"loss": rng.normal(1, 1, 500), "price": np.full(500, 4)},
    }
    limits = [rsenv.Constraint(name, at_most=5, tolerance=0.5) for name in ("loss", "price")]
    (warning,) = warnings(data, rsenv.Feasibility(), minimize=None, subject_to=limits)
    assert warning.startswith("loss of 'quiet' is constant")
