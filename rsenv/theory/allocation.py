"""Shares of a budget among systems with known means, and how good they are."""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np

from rsenv import validate
from rsenv.errors import InputError
from rsenv.theory import Floats, Mask
from rsenv.theory.rates import balance, false_rates, good_systems
from rsenv.theory.solver import solve, standardise


@attrs.frozen(eq=False)
class Allocation:
    """Shares of a budget, and the rate at which the chance of a bad selection then falls.

    After n replications that chance is about exp(-n * rate). Equations and propositions are
    those of Kim and Eckman (2024). Systems are given by position, from 0.
    """

    weights: Floats
    rate: float
    _means: Floats = attrs.field(repr=False)  # smaller is better
    _sds: Floats = attrs.field(repr=False)
    _good: Mask = attrs.field(repr=False)

    @property
    def rates(self) -> Floats:
        """Equation (4): for each system, the rate at which its chance of looking best falls."""
        rates, _, unit = _meetings(self.weights, self._means, self._sds)
        return np.multiply(rates, unit, out=np.zeros(len(rates)), where=rates > 0)

    def gradient(self, system: int) -> Floats:
        """Equation (5): the derivative of `rates[system]` in each weight."""
        gaps, variances, unit = standardise(self._means, self._sds)
        x = _meetings(self.weights, self._means, self._sds)[1][system]
        distances = np.maximum(x - gaps, 0.0)
        distances[system] = gaps[system] - x
        slopes = distances**2 / (2 * variances)
        return np.multiply(slopes, unit, out=np.zeros(len(slopes)), where=slopes > 0)

    def is_optimal(self, tolerance: float = 1e-4) -> bool:
        """Whether the conditions of Theorem 3 hold, which are Theorem 1's when delta is 0."""
        if self._good.all():
            return True
        rates = _meetings(self.weights, self._means, self._sds)[0][~self._good]
        if rates.min() <= 0 or rates.max() > rates.min() * (1 + tolerance):
            return False
        excess = self._balance() - 1
        return bool(np.where(self.weights[self._good] > 0, abs(excess), excess).max() <= tolerance)

    def explain(self, system: int) -> str:
        """Why this system has weight, or has none."""
        means, sds, good = self._means, self._sds, self._good
        if good.all():
            return "Every system is good, so any allocation selects a good one."
        if not good[system]:
            return "It is bad, and every bad system needs weight to be ruled out (Corollary 4)."
        if self.weights[system] > 0:
            return "It is good, and its weight helps to rule out the bad systems (Theorem 3)."
        no_worse = good & (means <= means[system])
        room = means[~good].min() - means
        rival = no_worse & (sds < sds[system])
        if rival.any():
            return f"System {rival.argmax()} is no worse and has less variance (Corollary 6)."
        rival = no_worse & (room * sds[system] > room[system] * sds)
        if rival.any():
            return (
                f"System {rival.argmax()} is no worse and lies more standard deviations from the "
                "nearest bad system (Proposition 5)."
            )
        pull = self._balance()[good[:system].sum()]
        if pull > 1 + 1e-6:
            return f"It should have weight: each unit would save the bad systems {pull:.3g}."
        if len(means) == 3:
            return (
                f"System {(self.weights * good).argmax()} has the larger gap to the bad system "
                "over the sum of their standard deviations (Proposition 7)."
            )
        return f"Weight does more elsewhere: each unit would save the bad systems only {pull:.3g}."

    def _balance(self) -> Floats:
        gaps, variances, _ = standardise(self._means, self._sds)
        good, bad = self._good, ~self._good
        x = _meetings(self.weights, self._means, self._sds)[1][bad]
        pressure = variances[bad] / np.maximum(gaps[bad] - x, 1e-100) ** 2
        return balance(gaps[good], variances[good], x, pressure)


def optimal_allocation(
    means: Sequence[float] | Floats,
    sds: Sequence[float] | Floats | float,
    *,
    delta: float = 0,
    maximize: bool = False,
) -> Allocation:
    """The shares of a large budget that best avoid a bad pick (Kim and Eckman 2024).

    Parameters
    ----------
    means : sequence of float
        The true means.
    sds : float or sequence of float
        The true standard deviations.
    delta : float, default 0
        Systems within this of the best count as good too.
    maximize : bool, default False
        Whether larger is better.

    Returns
    -------
    Allocation
        Its `weights` are the shares. After `n` replications the chance of a bad pick is about
        `exp(-n * rate)`. It also has each system's `rates`, `gradient(system)`, `is_optimal()` and
        `explain(system)`, with systems counted from 0.

    Examples
    --------
    >>> rsenv.optimal_allocation(means=[0, 1], sds=[1, 3]).weights.round(2).tolist()
    [0.25, 0.75]
    """
    centres, spreads, good = _problem(means, sds, delta, maximize)
    return Allocation(*solve(centres, spreads, good), centres, spreads, good)


def evaluate_allocation(
    weights: Sequence[float] | Floats,
    means: Sequence[float] | Floats,
    sds: Sequence[float] | Floats | float,
    *,
    delta: float = 0,
    maximize: bool = False,
) -> Allocation:
    """How fast the chance of a bad pick falls under given shares of a budget.

    Parameters
    ----------
    weights : sequence of float
        Each system's share.
    means : sequence of float
        The true means.
    sds : float or sequence of float
        The true standard deviations.
    delta : float, default 0
        Systems within this of the best count as good too.
    maximize : bool, default False
        Whether larger is better.

    Returns
    -------
    Allocation
        As from `optimal_allocation`.

    Examples
    --------
    >>> round(rsenv.evaluate_allocation([0.5, 0.5], means=[0, 1], sds=1).rate, 3)
    0.125
    """
    centres, spreads, good = _problem(means, sds, delta, maximize)
    if np.ndim(weights) == 0:
        raise InputError("weights must be a sequence with one number for each system.")
    shares = validate.proportions("weights", weights, len(centres))
    draft = Allocation(shares, math.inf, centres, spreads, good)
    return attrs.evolve(draft, rate=float(draft.rates[~good].min(initial=math.inf)))


def _problem(
    means: object, sds: object, delta: float, maximize: bool
) -> tuple[Floats, Floats, Mask]:
    centres = validate.vector("means", means) * (-1 if maximize else 1)
    spreads = validate.magnitudes("sds", sds, len(centres))
    return centres, spreads, good_systems(centres, validate.not_negative("delta", delta))


def _meetings(weights: Floats, means: Floats, sds: Floats) -> tuple[Floats, Floats, float]:
    gaps, variances, unit = standardise(means, sds)
    precisions = weights / variances
    return *false_rates(gaps, precisions, gaps, precisions), unit
