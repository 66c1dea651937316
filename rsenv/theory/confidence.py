"""Confidence bounds on means: at any sample size, and the classical ones for a fixed size."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import scipy

from rsenv.theory import Floats, Ints, guards
from rsenv.theory.constants import t_quantile
from rsenv.theory.moments import Moments
from rsenv.theory.pairs import prefix_means, prefix_sds


def guarded_radii(margins: Floats, sample: Moments) -> Floats:
    """From the margins of a normal mean, with the guard against skew."""
    finite = np.minimum(margins, 1e50)
    radii = (finite + guards.skew_margins(sample, finite)) * sample.sds
    radii[margins == np.inf] = np.inf
    return radii


def t_radii(error: float, sample: Moments) -> Floats:
    return t_quantile(error, sample.n - 1) / np.sqrt(sample.n) * sample.sds


def welch_radii(error: float, first: Moments, second: Moments) -> Floats:
    """For the difference of two independent means, with Welch's degrees of freedom."""
    one, two = first.sds**2 / first.n, second.sds**2 / second.n
    share = np.divide(one, one + two, out=np.ones(np.shape(one + two)), where=one + two > 0)
    freedom = 1 / (share**2 / (first.n - 1) + (1 - share) ** 2 / (second.n - 1))
    return -scipy.special.stdtrit(freedom, error) * np.sqrt(one + two)


@lru_cache(maxsize=256)
def dunnett_constant(alpha: float, control: int, others: tuple[int, ...]) -> float:
    """The two-sided constant of Dunnett (1955), for these sample sizes and a pooled variance."""
    from scipy.optimize import brentq

    freedom = control + sum(others) - len(others) - 1
    sizes, repeats = np.unique(others, return_counts=True)
    loading = np.sqrt(sizes / (sizes + control))[:, None, None]
    nodes, weights = np.polynomial.hermite_e.hermegauss(96)
    levels, shares = np.polynomial.legendre.leggauss(200)
    spreads = np.sqrt(scipy.special.chdtri(freedom, (levels + 1) / 2) / freedom)[:, None]

    def shortfall(constant: float) -> float:
        ends = [(side * constant * spreads - loading * nodes) for side in (1, -1)]
        upper, lower = (scipy.special.ndtr(end / np.sqrt(1 - loading**2)) for end in ends)
        inside = ((upper - lower) ** repeats[:, None, None]).prod(axis=0)
        return float(1 - alpha - shares @ inside @ weights / (2 * weights.sum()))

    bonferroni = float(-scipy.special.stdtrit(freedom, alpha / (2 * len(others))))
    if shortfall(bonferroni) >= 0:
        return float(bonferroni)
    return float(brentq(shortfall, 0, bonferroni, xtol=1e-7))


def dunnett_radii(alpha: float, sample: Moments, control: int) -> Floats:
    """For the differences of all means from one, together, on a pooled variance."""
    n = sample.n
    variance = sample.sds**2 @ (n - 1) / (n - 1).sum()
    others = tuple(sorted(np.delete(n, control).tolist()))
    constant = dunnett_constant(alpha, int(n[control]), others)
    return constant * np.sqrt(variance * (1 / n + 1 / n[control]))


def running_t(error: float, values: Floats, n: Ints) -> tuple[Floats, Floats]:
    """The mean of the first `n` values, for each `n`, and its t radius."""
    running = Moments(n, values.mean() + prefix_means(values, n), prefix_sds(values, n))
    return running.means, t_radii(error, running)


def stein_radii(error: float, sample: Moments, first: int, first_sds: Floats) -> Floats:
    """Stein's radius, on the spread of the `first` values, or the plain t radius if wider."""
    stein = t_quantile(error, np.minimum(first, sample.n) - 1) * first_sds / np.sqrt(sample.n)
    return np.maximum(stein, t_radii(error, sample))


def binomial_radii(error: float, sample: Moments, no: float) -> Floats:
    """Below the mean of a fixed number of values that are `no` or one more (Clopper-Pearson)."""
    shares = sample.means - no
    yeses = np.round(shares * sample.n)
    least = scipy.special.betaincinv(yeses.clip(1), sample.n - yeses + 1, error)
    return shares - np.where(yeses > 0, least, 0.0)


def wilson(shares: Floats, n: int, z: float = 1.96) -> tuple[Floats, Floats]:
    """Wilson's 95% interval, which stays honest at a share of 0."""
    centre, scale = shares + z * z / (2 * n), 1 + z * z / n
    reach = z * np.sqrt(shares * (1 - shares) / n + z * z / (4 * n * n))
    return (centre - reach) / scale, (centre + reach) / scale
