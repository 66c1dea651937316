"""Effects of parameters. Each round, on common random numbers, gives an independent value."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple, TypeVar

import numpy as np
import scipy

from rsenv.analysis.fixed import means_together
from rsenv.analysis.intervals import Interval
from rsenv.theory import Floats

_ROUNDING = 1e-12  # of an output's size
LEAST_FREEDOM = 8

Name = TypeVar("Name")


class Contrast(NamedTuple):
    systems: list[int]
    weights: Floats  # a row for each; a column for all rounds, or for each, with NaN to pass it by

    def of(self, outputs: Floats) -> Floats:
        """`outputs` has a row for each system, and a column for each round."""
        values = (self.weights * outputs[self.systems]).sum(axis=0)
        return values[~np.isnan(values)]


def intervals(
    contrasts: Mapping[Name, Contrast], outputs: Floats, alpha: float
) -> dict[Name, Interval]:
    """They hold together."""
    if not contrasts:
        return {}
    found = means_together([own.of(outputs) for own in contrasts.values()], alpha)
    return {name: _past_rounding(found.at(place), outputs) for place, name in enumerate(contrasts)}


def _past_rounding(found: Interval, outputs: Floats) -> Interval:
    """Common noise cancels but for its last digits, which must not pass for an effect."""
    slack = _ROUNDING * float(np.abs(outputs).max())
    if max(map(abs, found)) <= slack:
        return Interval(0.0, 0.0, 0.0)
    return Interval(found.estimate, found.low - slack, found.high + slack)


def trends(
    effects: Floats, positions: Floats, outputs: Floats, error: float
) -> list[Interval] | None:
    """How one effect moves with each other parameter's position, by least squares.

    The standard errors allow for unequal variances (MacKinnon and White 1985). None if there are
    too few rounds.
    """
    design = np.column_stack([np.ones(len(effects)), positions])
    freedom = len(effects) - design.shape[1]
    if freedom < LEAST_FREEDOM or np.linalg.matrix_rank(design) < design.shape[1]:
        return None
    inverse = np.linalg.pinv(design)
    slopes, leverage = inverse @ effects, np.einsum("ij,ji->i", design, inverse)
    residuals = (effects - design @ slopes) / np.maximum(1 - leverage, 1e-6)
    radii = -scipy.special.stdtrit(freedom, error) * np.sqrt(inverse**2 @ residuals**2)
    return [
        _past_rounding(Interval(slope, slope - radius, slope + radius), outputs)
        for slope, radius in zip(slopes[1:].tolist(), radii[1:].tolist(), strict=True)
    ]


def is_clear(found: Interval) -> bool:
    return found.low > 0 or found.high < 0


def least_size(found: Interval) -> float:
    return max(found.low, -found.high, 0.0)
