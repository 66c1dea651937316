"""How long a start-up lasts, from pilot replications: a row each, a column a period."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rsenv.theory import Floats, diagnostics

SETTLED, TOO_SHORT, NEVER_SETTLES = "settled", "too short", "never settles"
# MSER cuts where the bias sinks into the pilots' noise, and a run of many replications sees
# through that noise. If the bias decays exponentially, this many times the cut cubes what is left.
MARGIN = 3
ROUNDING = 1e-9  # of an output's size: less is no change
_LEAKAGE = 0.01  # of a cycle's swing: less may come of a length that is not quite the cycle's
FEWEST_PERIODS, _FEWEST_PILOTS, _BATCHES = 10, 3, 5
_FEW_CYCLES = 50  # on which MSER's cut is largely chance, so that each cycle is tested instead
_CYCLE_LEVEL = 0.01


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


def truncation(pilots: Floats, level: float, swing: float | None = None) -> Truncation:
    """MSER's cut with its margin, and whether the output had stopped moving by then.

    Pilots are independent, so a t test across them, at `level`, tells a drift from noise. Given the
    `swing` within a cycle, the periods are whole cycles, and a few of those may do.
    """
    means = average(pilots, 0)
    known, half = np.flatnonzero(~np.isnan(means)), len(means) // 2
    if not len(known):
        return Truncation(0, TOO_SHORT)
    least = max(ROUNDING * np.abs(means[known]).max(), _LEAKAGE * (swing or 0))
    several = np.count_nonzero(~np.isnan(pilots)) > 1
    if several and np.nanmax(pilots) - np.nanmin(pilots) <= least:
        return Truncation(0, SETTLED)
    by_cycle = swing is not None and len(pilots) >= _FEWEST_PILOTS and len(means) < _FEW_CYCLES
    if len(known) < (2 if by_cycle else FEWEST_PERIODS):
        return Truncation(0, TOO_SHORT)
    if np.ptp(means[known]) <= least:
        return Truncation(0, SETTLED)
    parts = [_replicates(part) for part in np.array_split(pilots, min(4, len(means)), axis=1)]
    late, early = (
        _drift(parts[-1], parts[-2], level, least),
        average(parts[1], 0) - average(parts[0], 0),
    )
    if late and abs(late) > 0.6 * abs(early) and len(parts) > 2:
        return Truncation(0, NEVER_SETTLES)
    if late:
        return Truncation(0, TOO_SHORT)
    if by_cycle:
        settled = average(pilots[:, half:], 1)
        alike = (
            at for at in range(half) if not _drift(pilots[:, at], settled, _CYCLE_LEVEL, least)
        )
        return Truncation(min(MARGIN * next(alike, half), half), SETTLED)
    cut = mser(means[known])
    periods = MARGIN * int(known[cut]) if cut else 0
    size = min(map(len, parts))
    second_half = (parts[2][:size] + parts[3][:size]) / 2
    if periods > half and _drift(second_half, parts[1], 10 * level, least):
        return Truncation(0, TOO_SHORT)
    return Truncation(min(periods, half), SETTLED)


def _replicates(part: Floats) -> Floats:
    """Each pilot's mean. Where there are too few, the means of stretches stand in."""
    batches = 1 if len(part) >= _FEWEST_PILOTS else min(_BATCHES, part.shape[1])
    return np.concatenate([average(own, 1) for own in np.array_split(part, batches, axis=1)])


def _drift(later: Floats, earlier: Floats, level: float, least: float) -> float:
    """The mean change, or 0 if noise explains it, or it is no more than `least`."""
    size = min(len(later), len(earlier))
    changes = later[:size] - earlier[:size]
    changes = changes[~np.isnan(changes)]
    if not len(changes) or abs(mean := float(changes.mean())) <= least:
        return 0.0
    return mean if diagnostics.is_above_zero(np.sign(mean) * changes, level / 2) else 0.0
