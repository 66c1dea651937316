import numpy as np
import pytest
from scipy import stats
from support import Z

import rsenv
from rsenv.theory import anytime
from rsenv.theory.constants import bipass_boundary, bipass_constant

# By independent quadrature. Those for k up to 10 agree with the textbook tables.
RINOTT = {
    (2, 0.9, 5): 2.2909, (10, 0.9, 5): 4.7853, (5, 0.9, 10): 3.1367, (10, 0.9, 20): 3.4374,
    (2, 0.95, 10): 2.6141, (8, 0.95, 10): 4.1062, (10, 0.95, 20): 3.8753, (2, 0.95, 50): 2.3731,
    (10, 0.95, 2): 79.6295, (10, 0.95, 3): 12.0986, (100, 0.95, 10): 6.0096,
    (1000, 0.95, 20): 6.3316, (100_000, 0.95, 20): 8.5010, (1_000_000, 0.975, 51): 8.4239,
}  # fmt: skip


@pytest.mark.parametrize("arguments", RINOTT)
def test_rinotts_constant(arguments):
    assert rsenv.rinott_constant(*arguments) == pytest.approx(RINOTT[arguments], abs=1e-3)


def test_rinotts_constant_has_no_cap():
    known = 2**0.5 * stats.norm.ppf(0.95 ** (1 / 9))
    assert rsenv.rinott_constant(10, 0.95, 10**6) == pytest.approx(known, abs=1e-3)
    assert rsenv.rinott_constant(10**9, 0.999, 2) > 1e10


def studentised_walks(runs, length):
    values = np.random.default_rng(1).normal(size=(runs, length))
    return values, np.arange(1, length + 1), values.cumsum(axis=1)


@pytest.mark.slow
@pytest.mark.parametrize("n0", [3, 10])
def test_bipass_boundary_is_crossed_rarely_but_not_never(n0):
    values, n, sums = studentised_walks(4000, 2000)
    limit = bipass_boundary(bipass_constant(0.05, n0, n0 - 1, 2000), n.astype(float))
    crossed = (sums > values[:, :n0].std(axis=1, ddof=1)[:, None] * limit)[:, n0 - 1 :].any(axis=1)
    assert 0.02 < crossed.mean() < 0.05 + Z * (0.05 * 0.95 / 4000) ** 0.5


@pytest.mark.slow
def test_anytime_margins_hold_at_all_sizes_at_once():
    values, n, sums = studentised_walks(4000, 2000)
    n, sums, squares = n[1:], sums[:, 1:], (values**2).cumsum(axis=1)[:, 1:]
    effects = sums / n / np.sqrt((squares - sums**2 / n) / (n - 1))
    most = 0.05 + Z * (0.05 * 0.95 / 4000) ** 0.5
    assert 0.025 < (effects > anytime.margins(0.05, n)).any(axis=1).mean() < most
    assert (effects > stats.t.isf(0.05, n - 1) / n**0.5).any(axis=1).mean() > most  # the control


@pytest.mark.parametrize("n", [2, 5, 40])
def test_the_evidence_is_a_likelihood_ratio(n):
    """Under a mean of 0 it averages 1."""
    from scipy.integrate import quad

    def weighted(t):
        evidence = anytime.log_evidence(np.array([float(n)]), np.array([t / n**0.5]))[0]
        return np.exp(evidence + stats.t.logpdf(t, n - 1))

    assert quad(weighted, -np.inf, np.inf, limit=300)[0] == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("error", [0.5, 0.05, 1e-5, 1e-12])
def test_margins_between_solved_sizes_are_never_too_narrow(error):
    n = np.unique(np.geomspace(30, 1e9, 900).astype(np.int64))
    evidence = anytime.log_evidence(n.astype(float), anytime.margins(error, n))
    assert (evidence >= -np.log(error) - 1e-9).all()
