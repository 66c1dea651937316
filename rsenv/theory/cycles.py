"""Finds a cycle, such as a day, in pilot replications: a row each, a column a period.

A cycle is the strongest wave in the pilots' average, if it is the same early and late, and the
pilots agree on it. Frequencies are in waves over the part of the run that is looked at.
"""

from __future__ import annotations

import math

import numpy as np

from rsenv.theory import Floats
from rsenv.theory.transient import ROUNDING, average

_FEWEST_WAVES, _FEWEST_WAVES_ALONE = 1.9, 6  # with several pilots to compare, and without
_PADDING = 8  # frequencies tried for each whole one
_HARMONICS = 4
_FALSE_ALARMS = 1e-3
_STANDS_OUT = 30  # times the power nearby. Noise alone gets there at one frequency in 10**9
_LONGER = (7, 6, 5, 4, 3, 2)  # a cycle may be so many of its strongest wave: a week, or two peaks
_FAINTEST = 0.05  # of the strongest wave
_SLIP = 0.05  # the share of a wave by which a rounded length may slip over the whole window
_USUAL = (24, 1440, 7, 168, 12, 60, 365, 52, 10_080, 86_400, 3600, 604_800, 480, 48, 96)


def find_cycle(pilots: Floats, width: float) -> float | None:
    """Its length, if periods are `width` long. The first quarter is left out, as start-up."""
    window = pilots[:, pilots.shape[1] // 4 :]
    size = window.shape[1]
    if size < 8 or np.isfinite(average(window, 0)).sum() < 8:
        return None
    rest = window - _fit(window, [])
    if not np.nanmax(np.abs(average(rest, 0))) > ROUNDING * np.nanmax(np.abs(window)):
        return None
    power = np.abs(np.fft.rfft(np.nan_to_num(average(rest, 0)), _PADDING * size)) ** 2
    waves = int(power.argmax()) / _PADDING
    if not (clarity := _clarity(rest, waves)):
        return None
    near = waves + np.linspace(-0.3, 0.3, 61)
    waves = min(near, key=lambda own: _misfit(window, own))
    strongest, others = abs(_amplitudes(rest, waves).mean()), window - _fit(window, [waves])
    multiple = next(
        (
            times
            for times in _LONGER
            if _clarity(others, waves / times)
            and abs(_amplitudes(others, waves / times).mean()) > _FAINTEST * strongest
        ),
        1,
    )
    slip = _SLIP + 1.2 / math.sqrt(clarity)  # three standard errors of a wave's frequency
    return _roundest(multiple * width * size / waves, slip / waves)


def _fit(window: Floats, frequencies: list[float]) -> Floats:
    """A straight line and these waves, fitted to the pilots' average."""
    means, at = average(window, 0), np.arange(window.shape[1]) / window.shape[1]
    angles = [2 * np.pi * own * at for own in frequencies if 2 * own <= len(at) + 1]
    terms = np.array([np.ones(len(at)), at, *map(np.cos, angles), *map(np.sin, angles)]).T
    known = ~np.isnan(means)
    return terms @ np.linalg.lstsq(terms[known], means[known])[0]


def _misfit(window: Floats, waves: float) -> float:
    fit = _fit(window, [waves * (1 + harmonic) for harmonic in range(_HARMONICS)])
    return float(np.nansum((average(window, 0) - fit) ** 2))


def _amplitudes(rest: Floats, waves: float, part: slice = slice(None)) -> np.ndarray:
    """Each pilot's, as a complex number, over a `part` of the window."""
    turns = np.exp(-2j * np.pi * waves * np.arange(rest.shape[1]) / rest.shape[1])
    own = np.nan_to_num(rest - average(rest, 1)[:, None])
    return (own * turns)[:, part].mean(axis=1)


def _clarity(rest: Floats, waves: float) -> float:
    """The wave's power over that of noise, or 0 if it is no cycle."""
    pilots, size = rest.shape
    if waves < (_FEWEST_WAVES if pilots > 2 else _FEWEST_WAVES_ALONE):
        return 0.0
    halves = slice(size // 2), slice(size // 2, None)
    early, late = (_amplitudes(rest, waves, half).mean() for half in halves)
    if 2 * abs(early - late) >= abs(early + late):
        return 0.0
    each = _amplitudes(rest, waves)
    if pilots > 2:  # an F test, allowing for every frequency that could have been the strongest
        noise, needed = each.var(ddof=1) / pilots, (size / _FALSE_ALARMS) ** (1 / (pilots - 1)) - 1
        needed *= pilots - 1
    else:
        power = np.abs(np.fft.rfft(np.nan_to_num(average(rest, 0))) / size) ** 2
        noise, needed = np.median(power[int(waves / 2) : int(2 * waves)]), _STANDS_OUT
    signal = abs(each.mean()) ** 2
    return float(signal / max(noise, 1e-12 * signal)) if signal > needed * noise else 0.0


def _roundest(length: float, slack: float) -> float:
    """A usual length or a round one, to within a share `slack` of `length`."""
    usual = sorted(_USUAL, key=lambda own: abs(own - length))[0]
    rounded = (float(f"{length:.{digits}g}") for digits in range(1, 18))
    return next(float(own) for own in (usual, *rounded) if abs(own / length - 1) <= slack)
