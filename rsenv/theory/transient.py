"""How long a start-up lasts, from pilot replications: a row each, a column a period."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from rsenv.theory import Floats

SETTLED, TOO_SHORT, NEVER_SETTLES = "settled", "too short", "never settles"
# MSER cuts where the bias sinks into the pilots' noise, and a run of many replications sees
# through that noise. If the bias decays exponentially, this many times the cut cubes what is left.
MARGIN = 3


class Truncation(NamedTuple):
    periods: int  # to leave out
    verdict: str


def average(values: Floats, axis: int) -> Floats:
    """The mean of those that are not NaN; NaN if none is."""
    counts = (~np.isnan(values)).sum(axis=axis)
    return np.where(counts > 0, np.nansum(values, axis=axis) / counts.clip(1), np.nan)


def welch_curve(pilots: Floats, window: int) -> Floats:
    """Welch's (1983) moving average of the pilots' average. The window narrows at both ends."""
    means, n = average(pilots, 0), pilots.shape[1]
    reach = np.minimum(window, np.minimum(np.arange(n), np.arange(n)[::-1]))
    return np.array([average(means[at - r : at + r + 1], 0) for at, r in enumerate(reach)])


def mser(series: Floats) -> int:
    """White's (1997) rule: the cut, in the first half, that leaves the least standard error."""
    shifted = (series - series[-1])[::-1]
    n = np.arange(1, len(series) + 1)
    scores = ((shifted**2).cumsum() - shifted.cumsum() ** 2 / n).clip(0) / n**2
    return int(scores[::-1][: len(series) // 2 + 1].argmin())


def truncation(pilots: Floats, level: float) -> Truncation:
    """MSER's cut with its margin, and whether the output had stopped moving by then.

    Pilots are independent, so a t test across them, at `level`, tells a drift from noise.
    """
    means = average(pilots, 0)
    known = np.flatnonzero(~np.isnan(means))
    if len(known) < 10:
        return Truncation(0, TOO_SHORT)
    cut = mser(means[known])
    first, second, third, fourth = (average(part, 1) for part in np.array_split(pilots, 4, axis=1))
    late, early = _drift(fourth - third, level), average(second - first, 0)
    if late and abs(late) > 0.6 * abs(early):
        return Truncation(0, NEVER_SETTLES)
    periods, half = MARGIN * int(known[cut]) if cut else 0, len(means) // 2
    if late or (periods > half and _drift((third + fourth) / 2 - second, 10 * level)):
        return Truncation(0, TOO_SHORT)
    return Truncation(min(periods, half), SETTLED)


def _drift(changes: Floats, level: float) -> float:
    """Their mean, or 0 if noise or rounding explains it."""
    changes = changes[~np.isnan(changes)]
    if len(changes) < 2:
        return 0.0
    radius = (
        -scipy.special.stdtrit(len(changes) - 1, level / 2)
        * changes.std(ddof=1)
        / len(changes) ** 0.5
    )
    return float(changes.mean()) if abs(changes.mean()) > max(radius, 1e-12) else 0.0
