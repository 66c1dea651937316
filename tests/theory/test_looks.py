"""The bound at fixed looks spends its error, and no more."""

import numpy as np
import pytest
from scipy import stats
from support import Z

from rsenv.theory import anytime, looks


def first_failures(sizes, margins, paths):
    """How many paths of standard normal values fail first at each look."""
    rng, sums, squares = np.random.default_rng(1), np.zeros(paths), np.zeros(paths)
    counts = []
    for n, new, margin in zip(sizes, np.diff(sizes, prepend=0), margins, strict=True):
        z = rng.normal(size=len(sums))
        sums += z * new**0.5
        squares += z * z + (rng.chisquare(new - 1, len(sums)) if new > 1 else 0)
        failed = sums / n > margin * np.sqrt((squares - sums**2 / n) / (n - 1))
        counts.append(failed.sum())
        sums, squares = sums[~failed], squares[~failed]
    return np.array(counts)


@pytest.mark.slow
@pytest.mark.parametrize("first, error", [(10, 0.05), (20, 0.004), (3, 0.05), (10, 0.5)])
def test_each_stretch_of_looks_fails_as_often_as_its_share(first, error):
    plan, paths = looks.Looks(first, 59), 300_000
    sizes = plan.sizes[plan.sizes < 3000]
    failed = first_failures(sizes, plan.margins(error, sizes), paths).cumsum()[9::10]
    allowed = paths * looks.AT_LOOKS * error * (1 - looks.unspent(sizes[9::10]))
    assert (failed < allowed + Z * allowed**0.5).all()
    assert failed[-1] > 0.95 * allowed[-1] - Z * allowed[-1] ** 0.5


def test_the_first_look_is_students_quantile():
    share = looks.AT_LOOKS * 0.01 * (1 - looks.unspent(10))
    margin = looks.Looks(10, 59).margins(0.01, np.array([10]))
    assert margin == pytest.approx(stats.t.isf(share, 9) / 10**0.5)


def test_between_looks_the_bound_for_every_size_serves():
    n = np.array([4, 14, 60])
    expected = anytime.margins(looks.BETWEEN * 0.01, n)
    assert looks.Looks(10, 59).margins(0.01, n) == pytest.approx(expected)
    assert looks.AT_LOOKS + looks.BETWEEN < 1


@pytest.mark.slow
@pytest.mark.parametrize("error", [1e-15, 1e-7, 0.5])
def test_thresholds_lie_between_one_look_alone_and_bonferronis(error):
    plan = looks.Looks(2, 59)
    n = plan.sizes[plan.sizes < 1e9]
    spent = looks.AT_LOOKS * error * (1 - looks.unspent(n))
    tails = stats.t.sf(plan.margins(error, n) * n**0.5, n - 1)
    assert (0.99 * np.diff(spent, prepend=0) <= tails).all() and (tails <= 1.000001 * spent).all()
