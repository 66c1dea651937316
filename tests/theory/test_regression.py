"""The regression on control variates, and the laws of the draws that give them."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import Z, holds

from rsenv.theory import regression
from rsenv.theory.laws import LAWS
from rsenv.workers.draws import Tallies


def by_the_book(values, controls):
    """The intercept, its information, the residual spread and its degrees of freedom."""
    design = np.column_stack([np.ones(len(values)), controls])
    inverse, freedom = (
        np.linalg.pinv(design.T @ design),
        len(values) - np.linalg.matrix_rank(design),
    )
    fitted = inverse @ design.T @ values
    spread = math.sqrt(((values - design @ fitted) ** 2).sum() / freedom)
    return fitted[0], 1 / inverse[0, 0], spread, freedom


@given(
    st.integers(0, 2**32), st.integers(1, 4), st.integers(30, 90), st.sampled_from([1e-90, 1, 1e90])
)
def test_it_is_least_squares_in_any_unit(seed, q, n, unit):
    rng = np.random.default_rng(seed)
    controls = rng.normal(size=(n, q))
    controls[:25] -= controls[:25].mean(axis=0)
    values = 1000 + controls @ rng.normal(size=q) + rng.normal(size=n)
    repeated = np.column_stack([controls, controls[:, 0] * 2, np.zeros(n)])
    found = regression.fit(unit * values[None], repeated[None] / unit, 25).of(0)
    own = found.estimates / unit, found.information, found.sds / unit, found.freedom
    assert own == pytest.approx(by_the_book(values, controls))


def test_the_margin_is_where_the_evidence_has_reached_its_level():
    for information, freedom, error in ((20, 18, 1e-3), (300, 290, 0.02), (1e5, 1e5, 1e-7)):
        fits = regression.Fits(*np.array([[0], [1], [1], [0], [0], [information], [freedom], [0]]))
        (margin,), c = regression.margins(error, fits), 9
        total, squares = information * margin, freedom + information * margin**2
        odds = total**2 / ((information + c) * squares - total**2)
        evidence = math.sqrt(c / (information + c)) * (1 + odds) ** ((freedom + 1) / 2)
        evidence *= 2 * stats.t.cdf(math.sqrt((freedom + 1) * odds), freedom + 1)
        assert 1 <= evidence * error <= 1.04


@pytest.mark.parametrize("anytime", [True, False], ids=["at every size", "control: Student's"])
def test_the_bound_holds_whenever_one_looks(anytime):
    rng, runs, error = np.random.default_rng(1), 1500, 0.1
    controls = rng.exponential(size=(runs, 200, 3)) - 1  # they need not be normal
    values, failed = controls @ [2, -1, 0] + rng.normal(size=(runs, 200)), False
    for n in range(21, 201, 4):
        fits = regression.fit(values[:, :n], controls[:, :n], 21)
        fixed = regression.t_margins(error, fits.information, fits.freedom)
        failed |= fits.estimates > fits.sds * (
            regression.margins(error, fits) if anytime else fixed
        )
    assert holds(1 - failed.mean(), 1 - error, runs) == anytime


def test_a_control_that_marks_a_rare_event_does_not_explain_its_loss_away():
    values, marks = np.zeros(60), np.zeros((60, 1))
    values[[7, 40]], marks[[7, 40], 0] = 600, 1.3
    assert regression.fit(values[None], marks[None], 15).estimates == pytest.approx([20])
    both = regression.of_pairs(marks[None], np.random.default_rng(1).normal(size=(1, 60, 1)), 15)
    assert regression.fit(values[None], both, 15).sds > 100


CALLS = {
    "random": [(), {"dtype": np.float32}],
    "uniform": [(2, 7), {"high": 3}],
    "integers": [(6,), (-2.5, 4.7), {"low": 1, "high": 3, "endpoint": True}],
    "standard_normal": [()],
    "normal": [(5, 3), {"scale": 0.1}],
    "standard_exponential": [()],
    "exponential": [(4,), (np.float32(0.5),)],
    "standard_gamma": [(2.5,)],
    "gamma": [(0.7, 3)],
    "chisquare": [(3,)],
    "lognormal": [(1, 0.4)],
    "weibull": [(1.5,)],
    "beta": [(2, 5)],
    "triangular": [(1, 2, 9)],
    "laplace": [(3, 2)],
    "logistic": [(3, 2)],
    "poisson": [(3.2,)],
    "binomial": [(12, 0.3)],
    "negative_binomial": [(2.5, 0.4)],
    "geometric": [(0.3,)],
    "choice": [(5,), ([1, 2, 10],), {"a": [1.5, 2, 10], "p": [0.5, 0.4, 0.1]}],
}


def drawn(method, call, how):
    """Many draws from a plain generator and a tallying one, and the tallies."""
    given, named = ((), call) if isinstance(call, dict) else (call, {})
    tallies, n = Tallies(), 2000 if how == "one by one" else 40_000
    every = np.random.Generator(np.random.PCG64(5)), tallies.generator(np.random.PCG64(5), "rng")
    if how == "listed parameters":
        given = [[value] * n for value in given]
    plain, tallied = (
        [getattr(rng, method)(*given, **named) for _ in range(n)]
        if how == "one by one"
        else getattr(rng, method)(*given, **named, size=n)
        for rng in every
    )
    assert (
        np.array_equal(plain, tallied)
        and every[0].random() == every[1].bit_generator.random_raw() // 2**11 / 2**53
    )
    return np.array(plain, dtype=float), list(tallies.notes().values())[1:]


@pytest.mark.parametrize("how", ["one by one", "at once", "listed parameters"])
def test_the_numbers_are_the_same_and_their_sums_are_in_standard_units(how):
    assert set(CALLS) == {*LAWS, "choice"}
    for method, calls in CALLS.items():
        if how == "listed parameters" and method in ("choice", "integers"):
            continue
        for call in calls:
            values, (draws, squares) = drawn(method, call, how)
            n, kurtosis = len(values), stats.kurtosis(values, fisher=False)
            assert 0 < abs(draws) < (Z + 1) * math.sqrt(n), (method, call)
            assert abs(squares) < (Z + 1) * math.sqrt(n * (kurtosis - 1)), (method, call)


def test_what_has_no_known_law_or_cannot_vary_adds_nothing():
    tallies = Tallies()
    rng = tallies.generator(np.random.PCG64(1), "rng")
    rng.pareto(3), rng.choice(["a", "b"]), rng.choice(9, 3, False), rng.permutation(5)
    rng.poisson(0), rng.normal([1, 2], 0), rng.exponential(np.inf), rng.lognormal(0, 99)
    assert not any(list(tallies.notes().values())[1:])
