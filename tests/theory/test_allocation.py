"""Rates and optimal allocations (Kim and Eckman 2024). Smaller is better."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from rsenv import evaluate_allocation, optimal_allocation

MEANS, ONE, TWO = [1, 1.5] + [2.5] * 8, [3, 2] + [6] * 8, [8, 4] + [3] * 8


def handover(second, rate, *weights):
    return [1, second, 2.1, 2.3, 3, 4], [6, 2, 1, 2, 6, 12], 1, rate, weights


# From a conic solver (Clarabel): means, standard deviations, delta, rate and weights.
SOLVED = [
    (MEANS, ONE, 0, 0.002109871, [0.26188, 0.16078] + [0.07217] * 8),
    (MEANS, ONE, 1, 0.002820798, [0.15022, 0] + [0.10622] * 8),
    (MEANS, TWO, 0, 0.0008189226, [0.62969, 0.31371] + [0.00707] * 8),
    (MEANS, TWO, 1, 0.004139613, [0.48528, 0] + [0.06434] * 8),
    ([1, 1.2] + [2.5] * 8, TWO, 1, 0.005420758, [0, 0.32038] + [0.08495] * 8),
    handover(1.48, 0.006780453, 0, 0.23501, 0.0883, 0.12284, 0.23476, 0.3191),
    handover(1.5, 0.006627304, 0.30632, 0.08944, 0.07103, 0.0937, 0.18311, 0.2564),
    handover(1.52, 0.006564944, 0.37163, 0.05686, 0.06819, 0.08716, 0.17151, 0.24465),
    handover(1.54, 0.006534531, 0.44305, 0.01748, 0.06335, 0.07891, 0.16013, 0.23708),
    handover(1.56, 0.006531152, 0.47227, 0, 0.06096, 0.07526, 0.15653, 0.235),
]


@pytest.mark.parametrize("means, sds, delta, rate, weights", SOLVED)
def test_against_a_conic_solver(means, sds, delta, rate, weights):
    found = optimal_allocation(means, sds, delta=delta)
    assert found.rate == pytest.approx(rate, rel=1e-5)
    assert found.weights == pytest.approx(weights, abs=1e-3)
    assert ((found.weights == 0) == (np.array(weights) == 0)).all()
    turned = optimal_allocation(-np.array(means), sds, delta=delta, maximize=True)
    assert turned.weights == pytest.approx(found.weights)


@st.composite
def problems(draw, sizes=st.integers(2, 25)):  # noqa: B008
    rng, k = np.random.default_rng(draw(st.integers(0, 10**6))), draw(sizes)
    if k == 6 and draw(st.booleans()):  # where good systems share the weight
        means, sds = map(np.array, handover(rng.uniform(1.49, 1.55), 0)[:2])
    else:
        means, sds = np.sort(rng.uniform(0, 2.5, k)), np.exp(rng.uniform(-2, 2, k))
    assume(means[-1] > means[0] + 1)
    return means, sds, rng


@given(st.one_of(problems(), problems(st.just(6))), st.sampled_from([0, 1]))
def test_the_optimum_is_optimal_in_any_order(problem, delta):
    means, sds, rng = problem
    found, order = optimal_allocation(means, sds, delta=delta), rng.permutation(len(means))
    assert found.is_optimal()
    again = optimal_allocation(means[order], sds[order], delta=delta)
    assert again.weights == pytest.approx(found.weights[order], abs=1e-6)
    for share in (0, 1, 0.1, 0.01, 0.001):
        weights = (1 - share) * found.weights + share * rng.dirichlet(np.ones(len(means)))
        other = evaluate_allocation(weights, means, sds, delta=delta)
        assert other.rate <= found.rate * (1 + 1e-9)
        assert share or other.rate == pytest.approx(found.rate, rel=1e-7)
        assert other.rate > 0.99 * found.rate or not other.is_optimal()


@given(problems())
def test_rates_are_equation_4_and_gradients_equation_5(problem):
    means, sds, rng = problem
    weights = rng.dirichlet(np.full(len(means), 3))

    def rate(w):
        def cost(x):
            return (
                float(w[:-1] @ ((x - means[:-1]).clip(0) / sds[:-1]) ** 2)
                + w[-1] * ((means[-1] - x) / sds[-1]) ** 2
            )

        return minimize_scalar(cost, bounds=(means[0], means[-1]), options={"xatol": 1e-12}).fun / 2

    found = evaluate_allocation(weights, means, sds, delta=1)
    assert found.rates[-1] == pytest.approx(rate(weights), rel=1e-6)
    step = 1e-5 * weights * rng.normal(size=len(means))
    change = (rate(weights + step) - rate(weights - step)) / 2
    assert found.gradient(-1) @ step == pytest.approx(change, rel=1e-3, abs=1e-9 * rate(weights))


@given(problems())
def test_proposition_5(problem):
    means, sds, _ = problem
    found, good = optimal_allocation(means, sds, delta=1), int((means <= means[0] + 1).sum())
    reach = (means[good] - means[:good]) / sds[:good]
    for system in range(1, good):
        if reach[:system].max() > reach[system]:
            assert found.weights[system] == 0
            assert "Proposition 5" in found.explain(system) or "Corollary 6" in found.explain(
                system
            )


@given(st.floats(1.01, 1.99), st.floats(0.05, 4))
def test_proposition_7(mean, sd):
    found = optimal_allocation([1, mean, 2.5], [2, sd, 3], delta=1)
    lead = (2.5 - mean) / (3 + sd) - 1.5 / 5
    assume(abs(lead) > 1e-6)
    assert found.weights[0 if lead > 0 else 1] == 0 < found.weights[1 if lead > 0 else 0]
    assert lead < 0 or "Proposition 7" in found.explain(0)


@given(problems(), st.floats(0, 1))
def test_theorem_9(problem, mix):
    means, sds, _ = problem
    pcs, pgs = (optimal_allocation(means, sds, delta=delta) for delta in (0, 1))
    mixed = evaluate_allocation((1 - mix) * pgs.weights + mix * pcs.weights, means, sds, delta=1)
    least = evaluate_allocation(pcs.weights, means, sds, delta=1).rate
    assert pgs.rate - mixed.rate <= mix * (pgs.rate - least) + 1e-7 * pgs.rate
    assert least * (1 - 1e-7) <= mixed.rate <= pgs.rate * (1 + 1e-7)


@pytest.mark.parametrize(
    "means, sds",
    [([0, 0, 2], [1, 1, 1]), ([0, 2, 3], [0, 1, 0]), ([0, 2, 3], 0), ([0, 0.5, 3], [1e-6, 1, 1e6])],
)
def test_degenerate_problems_have_weights(means, sds):
    found = optimal_allocation(means, sds, delta=1)
    assert found.weights.sum() == pytest.approx(1) and found.weights.min() >= 0 < found.rate


def test_a_system_exactly_delta_behind_is_good():
    assert optimal_allocation([0.1, 0.4], 1, delta=0.3).rate == np.inf


def test_a_hundred_thousand_systems():
    rng = np.random.default_rng(1)
    means, sds = rng.uniform(0, 10, 100_000), rng.uniform(1, 3, 100_000)
    assert optimal_allocation(means, sds, delta=1).is_optimal()
