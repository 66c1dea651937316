"""A mean as the intercept of a regression on controls, whose own means are 0.

docs/background/proofs.md has the argument.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import scipy

from rsenv.theory import Floats, Ints, Mask

_MOSTLY = 0.75  # of a control's first values; if so many are alike, the rest mark rare events
_ASTRAY = 10.0  # standard errors from 0 to their mean, which normal values all but never are
_DEPENDENT = 1e-9  # of the largest eigenvalue; below it, some control repeats the others
_ROUNDING = 1e-9  # of the values' own spread
_BEND = 2.0  # explained sds by which those may be off the line, as where a cost triples
_PRIOR = 9.0  # the information in the prior on the effect size: its scale is a third
_LEAST_SCORE = 2.0  # of Student's statistic in the evidence, so that its one side is nearly all


class Fits(NamedTuple):
    """An entry for each sample."""

    estimates: Floats
    sds: Floats  # of the residuals
    robust_sds: Floats  # the same, if their variance may depend on the controls
    skews: Floats
    biases: Floats  # of the estimates, if the dependence is not linear
    information: Floats  # the number of plain observations that would give the same precision
    freedom: Floats
    explained_sds: Floats  # of the part of the values that the controls account for

    def of(self, samples: Any) -> Fits:
        return Fits(*(row[samples] for row in self))

    def negated(self) -> Fits:
        return self._replace(estimates=-self.estimates, skews=-self.skews, biases=-self.biases)


def usable(first: Floats) -> Mask:
    """Which controls to regress on, from their first values, shaped (samples, n, controls).

    One that marks a rare event would explain away that event's whole loss.
    """
    n, ordered = first.shape[1], np.sort(first, axis=1)
    run = math.floor(_MOSTLY * n)
    mostly_alike = (ordered[:, run:] == ordered[:, : n - run]).any(axis=1)
    scaled = first / np.maximum(np.abs(first).max(axis=1, keepdims=True), 1e-300)
    astray = np.abs(scaled.mean(axis=1)) * math.sqrt(n) > _ASTRAY * scaled.std(axis=1, ddof=1)
    return ~(mostly_alike | astray)


def of_pairs(one: Floats, other: Floats, first: int) -> Floats:
    """The controls of two systems together. Common random numbers often make them the same."""
    one, other = (own * usable(own[:, :first])[:, None, :] for own in (one, other))
    apart = one - other
    apart[np.abs(apart) <= 1e-9 * (np.abs(one) + np.abs(other)).max(axis=1, keepdims=True)] = 0.0
    return np.concatenate([(one + other) / 2, apart], axis=2)


def fit(values: Floats, controls: Floats, first: int) -> Fits:
    """`values` are shaped (samples, n). The `first` of `controls` decide which of them are used."""
    n, kept = values.shape[1], usable(controls[:, :first])
    controls = (controls * kept[:, None, :])[:, :, kept.any(axis=0)]
    controls /= np.maximum(np.abs(controls[:, :first]).max(axis=1, keepdims=True), 1e-300)
    origins, deviations = values[:, 0], values - values[:, :1]
    units = np.maximum(np.abs(deviations).max(axis=1), 1e-300)
    deviations /= units[:, None]

    # In these coordinates the centred controls are orthonormal.
    centres = controls.mean(axis=1, keepdims=True)
    centred = controls - centres
    sizes, axes = np.linalg.eigh(centred.swapaxes(1, 2) @ centred)
    independent = sizes > _DEPENDENT * sizes.max(axis=1, keepdims=True, initial=0.0)
    axes = axes * (independent / np.sqrt(np.where(independent, sizes, 1.0)))[:, None, :]
    basis, offsets = centred @ axes, centres @ axes

    weights = 1 / n - (basis * offsets).sum(axis=2)  # of each value in the estimate
    information, freedom = 1 / (weights**2).sum(axis=1), n - 1.0 - independent.sum(axis=1)
    spread = deviations - deviations.mean(axis=1, keepdims=True)
    residuals = spread - (basis @ (spread[:, None, :] @ basis).swapaxes(1, 2))[:, :, 0]
    unexplained = np.maximum(1 - 1 / n - (basis**2).sum(axis=2), 1e-6)  # 1 less the leverage
    shifts = weights * residuals / unexplained  # how far the estimate falls without each value
    squares = (residuals**2).sum(axis=1) + _ROUNDING**2 * (spread**2).sum(axis=1)
    influence = shifts * np.sqrt(unexplained)
    variances = (influence**2).sum(axis=1)
    return Fits(
        estimates=origins + units * (weights * deviations).sum(axis=1),
        sds=units * np.sqrt(squares / np.maximum(freedom, 1)),
        robust_sds=units * np.sqrt(variances * information),
        skews=math.sqrt(n) * (influence**3).sum(axis=1) / np.maximum(variances**1.5, 1e-300),
        biases=-units * shifts.sum(axis=1),
        information=information,
        freedom=freedom,
        explained_sds=units * (spread - residuals).std(axis=1),
    )


def margins(error: float, fits: Fits) -> Floats:
    """m such that the mean stays above (estimate - m * sd) for ever, but for `error`."""
    information, freedom = fits.information, np.maximum(fits.freedom, 1)
    if error <= 0:
        return np.full(len(freedom), np.inf)
    one_side = 2 * scipy.special.stdtr(freedom + 1, _LEAST_SCORE)
    needed = np.log1p(information / _PRIOR) / 2 - np.log(error * one_side)
    odds = np.maximum(np.expm1(2 * needed / (freedom + 1)), _LEAST_SCORE**2 / (freedom + 1))
    room = information * (information - odds * _PRIOR)
    reached = (room > 0) & (fits.freedom >= 1)
    squares = odds * (information + _PRIOR) * freedom / np.where(reached, room, 1.0)
    return np.where(reached, np.sqrt(squares), np.inf)


def unseen_bends(error: float, fits: Fits, n: Ints) -> Floats:
    """The least radius, for a line that may bend where the controls have seldom been.

    A share `-log(error) / n` of their values may be yet to show, as on the days with overtime.
    """
    return _BEND * -math.log(max(error, 1e-300)) / n * fits.explained_sds


def t_margins(error: float, information: Floats, freedom: Floats) -> Floats:
    """The same for a fixed number of values."""
    quantiles = -scipy.special.stdtrit(np.maximum(freedom, 1), error)
    return np.where(freedom >= 1, quantiles / np.sqrt(information), np.inf)
