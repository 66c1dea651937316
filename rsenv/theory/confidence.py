"""Confidence bounds on means: at any sample size, and the classical ones for a fixed size."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import scipy

from rsenv.theory import Floats, Ints, anytime, bounded, guards
from rsenv.theory.constants import t_quantile
from rsenv.theory.moments import Moments, PowerSums
from rsenv.theory.running import positions


def moments_of(values: Floats, counts: Ints) -> Moments:
    """Of samples that follow each other in `values`. None is empty."""
    owners, first = np.arange(len(counts)).repeat(counts), values[counts.cumsum() - counts]
    sums, deviations = PowerSums(len(counts)), values - first[owners]
    gap = np.bincount(owners, ~np.isfinite(deviations), len(counts)) > 0
    sums.add(owners, np.where(gap[owners], 0.0, deviations))
    return sums.moments(np.where(gap, np.nan, first))


def paired_moments(own: Floats, others: Floats, counts: Ints) -> Moments:
    """Of `own` less each of the samples in `others`, none of which is longer."""
    return moments_of(own[positions(0 * counts, counts)] - others, counts)


def anytime_radii(error: float, sample: Moments, floor: float | None) -> Floats:
    """How far each mean may lie below its sample mean, at every sample size but for `error`.

    With a `floor` under the values no distribution is assumed. Without, they are taken for normal.
    """
    if floor is not None:
        return bounded.radii(error, sample, floor)
    return guarded_radii(anytime.margins(error, sample.n), sample)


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


def stein_radii(error: float, sample: Moments, first: int, first_sds: Floats) -> Floats:
    """Stein's radius, on the spread of the `first` values, or the plain t radius if wider."""
    stein = t_quantile(error, np.minimum(first, sample.n) - 1) * first_sds / np.sqrt(sample.n)
    return np.maximum(stein, t_radii(error, sample))


def binomial_bounds(error: float, sample: Moments) -> tuple[Floats, Floats]:
    """Clopper and Pearson's, for a fixed number of values that are 0 or 1."""
    yeses = np.round(sample.means * sample.n)
    noes = sample.n - yeses
    low = np.where(yeses > 0, scipy.special.betaincinv(yeses.clip(1), noes + 1, error), 0.0)
    return low, np.where(
        noes > 0, scipy.special.betaincinv(yeses + 1, noes.clip(1), 1 - error), 1.0
    )
