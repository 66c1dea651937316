"""Bounds on a normal mean at a fixed sequence of sample sizes, which spend their whole error.

Each look gets a share of the error (Lan and DeMets 1983), and its margin is set so that the chance
of failing first there is that share. The t statistics at the looks form a Markov chain, so that
chance is an integral. The argument is in docs/background/proofs.md.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np
import scipy

from rsenv.theory import Floats, Ints, anytime

GROWTH = 0.08  # of the sample size, from one look to the next
AT_LOOKS, BETWEEN = 0.97, 0.02  # shares of the error; the rest allows for the quadrature's own
_SCALE, _POWER = 100, 0.75  # of the share that is left after n values: (1 + n / scale) ** -power
_FIRST_CHAINED = 8  # values; earlier looks get no credit for overlapping
_SPACING = 0.04  # of the grid of scores
_ANGLES = np.polynomial.legendre.leggauss(28)
_SPLITS = np.polynomial.hermite_e.hermegauss(5)
_USUAL_GAIN = 1.9  # about the error at which the bound for every size is as narrow, over this one's


def unspent(n: float) -> float:
    return (1 + n / _SCALE) ** -_POWER


class Looks:
    """The sizes from `first` on, each about 8% above the last. They pass through `floor`."""

    def __init__(self, first: int, floor: int) -> None:
        self._key = first, floor
        self.sizes = _sizes(first, floor)

    def after(self, n: Ints) -> Ints:
        return self.sizes[self.sizes.searchsorted(n, side="right")]

    def round_down(self, n: Ints) -> Ints:
        return self.sizes[(self.sizes.searchsorted(n, side="right") - 1).clip(0)]

    def round_up(self, n: float) -> int:
        return int(self.sizes.take(self.sizes.searchsorted(n), mode="clip"))

    def margins(self, error: float, n: Ints) -> Floats:
        """m(n) such that the mean stays above (sample mean - m(n) * sd) always, but for `error`."""
        if error <= 0:
            return np.full(len(n), np.inf)
        places = self.sizes.searchsorted(n)
        found = _boundary(error, *self._key).margins(int(places.max(initial=0)))[places]
        if (between := self.sizes[places] != n).any():
            found[between] = anytime.margins(BETWEEN * error, n[between])
        return found


def like_error(error: float) -> float:
    """For plans: the error at which the bound for every size is about as narrow."""
    return min(_USUAL_GAIN * error, 0.9)


@lru_cache(maxsize=64)
def _sizes(first: int, floor: int) -> Ints:
    sizes = [first]
    while (n := sizes[-1]) < 1e15:
        step = n + math.ceil(GROWTH * n)
        sizes.append(min(step, floor) if n < floor else step)
    return np.array(sizes)


def _score(t: Any, n: int) -> Floats:
    """A scale on which t is close to a standard normal, whatever n."""
    return np.sign(t) * np.sqrt((n - 1) * np.log1p(t * t / (n - 1)))


class _Boundary:
    """The thresholds for t, worked out look by look as they are needed."""

    def __init__(self, error: float, sizes: Ints) -> None:
        self._error, self._sizes = AT_LOOKS * error, sizes.tolist()
        self._margins = np.empty(0)
        # At the last look: scores, and the chance of no earlier failure given each.
        self._scores, self._unfailed = np.zeros(1), np.ones(1)

    def margins(self, last: int) -> Floats:
        while (look := len(self._margins)) <= last:
            n, before = self._sizes[look], self._sizes[look - 1] if look else 0
            share = self._error * (unspent(before) - unspent(n))
            if before < _FIRST_CHAINED:
                threshold = -scipy.special.stdtrit(n - 1, share)
            else:
                threshold = self._threshold(n, before, share)
            self._margins = np.append(self._margins, threshold / math.sqrt(n))
        return self._margins

    def _threshold(self, n: int, before: int, share: float) -> float:
        beyond = share / 1000  # is counted as failing, whatever came before
        top = float(_score(-scipy.special.stdtrit(n - 1, beyond), n))
        scores = np.arange(top, max(top - 7, -3), -_SPACING)[::-1]
        logs = scores**2 / (n - 1)
        t = np.sign(scores) * np.sqrt((n - 1) * np.expm1(logs))
        self._scores, self._unfailed = scores, self._unfailed_before(t, n, before)
        tails = scipy.special.stdtr(n - 1, -t)
        cells = -np.diff(tails) * (self._unfailed[1:] + self._unfailed[:-1]) / 2
        failing = np.append(0.0, cells[::-1].cumsum()) + beyond
        score = np.interp(math.log(share), np.log(failing), scores[::-1])
        return math.copysign(math.sqrt((n - 1) * math.expm1(score**2 / (n - 1))), score)

    def _unfailed_before(self, t: Floats, n: int, before: int) -> Floats:
        """The chance that no earlier look failed, given each t of n values.

        Given t, the residuals point in a uniform direction. An angle gives their part along the
        contrast of old and new values, and `split` the old values' share of the rest.
        """
        new, (nodes, weights) = n - before, _SPLITS
        split = np.ones(len(nodes))
        if new > 1:
            split = scipy.special.betaincinv(
                (before - 1) / 2, (new - 1) / 2, scipy.special.ndtr(nodes)
            )
        mean, contrast = (t / math.sqrt(n * (n - 1)))[:, None], math.sqrt(new / (before * n))
        unit = np.sqrt(split / (before * (before - 1)))  # the old mean's standard error
        limit = self._margins[-1] * math.sqrt(before) * unit
        centre = np.arctan2(limit, contrast)
        turn = np.arcsin((mean / np.hypot(limit, contrast)).clip(-1, 1))
        reach = min(math.pi / 2, 6 / math.sqrt(n - 3))
        low, high = (
            np.clip(end, -reach, reach) for end in (centre - math.pi + turn, centre - turn)
        )
        angles = ((low + high) / 2)[..., None] + ((high - low) / 2)[..., None] * _ANGLES[0]
        sines = np.sin(angles)
        old_t = (mean[..., None] + contrast * sines) / (unit[:, None] * np.cos(angles))
        unfailed = np.interp(_score(old_t, before), self._scores, self._unfailed, left=1.0)
        density = np.exp(
            (n - 3) / 2 * np.log1p(-sines * sines) - scipy.special.betaln(0.5, (n - 2) / 2)
        )
        return ((unfailed * density) @ _ANGLES[1] * (high - low) / 2) @ weights / weights.sum()


@lru_cache(maxsize=256)
def _boundary(error: float, first: int, floor: int) -> _Boundary:
    return _Boundary(error, _sizes(first, floor))
