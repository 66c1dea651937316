"""The exact solution of program (6) of Kim and Eckman (2024). Smaller is better.

Fix the rate and minimise the total weight. Given the good systems' precisions, each bad system's
follows in closed form, which leaves a small convex problem. Usually one good system carries all
the weight and a monotone root solves it. Otherwise the good systems that break condition (7)
join one at a time, and Newton's method shares the weight among them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from rsenv.theory import Floats, Mask
from rsenv.theory.rates import balance, good_systems

_SLACK = 1e-9  # how far past 1 condition (7) may be
_LEAST_SD = 1e-9  # of the largest; a smaller sd is raised to this


class _Response(NamedTuple):
    """The bad systems' least precisions at a rate of 1/2, and where each meets the good ones."""

    precisions: Floats
    x: Floats
    reach: Floats  # mean - x, without cancellation
    stiffness: Floats  # the derivative in x of the condition that fixes x


def standardise(means: Floats, sds: Floats) -> tuple[Floats, Floats, float]:
    """Gaps and variances of at most 1, and the factor that restores a rate's unit."""
    gaps = means - means.min()
    span, widest = float(gaps.max()) or 1.0, float(sds.max())
    if widest == 0:
        return gaps / span, np.ones(len(sds)), math.inf
    return gaps / span, np.maximum(sds / widest, _LEAST_SD) ** 2, (span / widest) ** 2


def solve(means: Floats, sds: Floats, good: Mask) -> tuple[Floats, float]:
    """The weights with the highest rate, and that rate."""
    if good.all():
        return np.full(len(means), 1 / len(means)), math.inf
    gaps, variances, unit = standardise(means, sds)
    bad = ~good
    problem = _Problem(gaps[good], variances[good], gaps[bad], variances[bad])
    weights = np.empty(len(means))
    weights[good], weights[bad] = problem.solve()
    total = weights.sum()
    return weights / total, float(unit / (2 * total))


def estimated_weights(means: Floats, variances: Floats, delta: float) -> Floats:
    """The optimal weights if sample statistics were true. Here larger is better."""
    good = good_systems(-means, delta)
    if delta == 0 and 1 < good.sum() < len(good):
        return good / good.sum()  # the limit as the leaders' gaps close
    return solve(-means, np.sqrt(variances), good)[0]


class _Problem(NamedTuple):
    means: Floats
    variances: Floats
    bad_means: Floats
    bad_variances: Floats

    def solve(self) -> tuple[Floats, Floats]:
        nearest = self.bad_means.argmin()
        spread = np.sqrt(self.variances) + math.sqrt(self.bad_variances[nearest])
        carrier = int(((self.bad_means[nearest] - self.means) / spread).argmax())  # Proposition 7
        precisions, response = self._alone(carrier)
        if len(self.means) > 1:
            precisions, response = self._improve(precisions, response)
        weights = precisions * self.variances
        for i in np.flatnonzero(weights) if len(weights) > 1 else ():
            twins = (self.means == self.means[i]) & (self.variances == self.variances[i])
            weights[twins] = weights[twins].mean()
        return weights, response.precisions * self.bad_variances

    def _cost(self, precisions: Floats, response: _Response) -> float:
        return float(precisions @ self.variances + response.precisions @ self.bad_variances)

    def _alone(self, i: int) -> tuple[Floats, _Response]:
        """The optimum when only good system `i` has weight: Theorem 1, as a secular equation."""
        gaps = self.bad_means - self.means[i]
        least = gaps.min()
        extra = (gaps - least) * (gaps + least) / least**2
        slope, ratios = 1 + extra, self.bad_variances / self.variances[i]
        z = float(((np.sqrt(ratios) - extra) / slope).max())
        for _ in range(100):  # concave and rising, so Newton's method climbs to the root
            inverse = 1 / (slope * z + extra)
            terms = ratios * inverse * inverse
            total = float(terms.sum())
            step = total * (math.sqrt(total) - 1) / float(terms @ (slope * inverse))
            z += step
            if step <= 1e-9 * z:
                break
        precisions = np.zeros(len(self.means))
        precisions[i] = own = (1 + z) / least**2
        theirs = own / (slope * z + extra)
        reach = gaps * own / (own + theirs)
        return precisions, _Response(theirs, self.means[i] + 1 / (own * gaps), reach, own * gaps)

    def _improve(self, precisions: Floats, response: _Response) -> tuple[Floats, _Response]:
        for _ in range(100 + len(self.means)):
            pressure = self.bad_variances / response.reach**2
            pull = balance(self.means, self.variances, response.x, pressure)
            pull[precisions > 0] = 0.0
            entrant = int(pull.argmax())
            if pull[entrant] <= 1 + _SLACK:
                break
            cost = self._cost(precisions, response)
            candidate = self._alone(entrant)
            if self._cost(*candidate) >= cost:
                candidate = self._share(precisions, entrant)
            if not self._cost(*candidate) < cost * (1 - 1e-15):
                break
            precisions, response = candidate
        return precisions, response

    def _respond(self, means: Floats, precisions: Floats) -> _Response | None:
        """None where no weight on a bad system reaches the rate. `means` rise."""
        means, precisions = means[precisions > 0], precisions[precisions > 0]
        if not len(means):
            return None
        mass = precisions.cumsum()
        centre = (precisions * means).cumsum() / mass
        scatter = np.tril((means - centre[:, None]) ** 2) @ precisions
        rise = mass * (means - centre)
        at_knot = scatter + rise * (means - centre)
        piece = (at_knot + rise * (self.bad_means[:, None] - means) < 1).sum(axis=1) - 1
        mass, room, gaps = mass[piece], 1 - scatter[piece], self.bad_means - centre[piece]
        travel = room / (mass * gaps)
        reach = gaps - travel
        if reach.min() <= 0:
            return None
        return _Response(mass * travel / reach, centre[piece] + travel, reach, mass * gaps)

    def _share(self, precisions: Floats, entrant: int) -> tuple[Floats, _Response]:
        """Projected Newton steps over the systems that have weight, and `entrant`."""
        active = np.append(np.flatnonzero(precisions), entrant)
        active = active[np.argsort(self.means[active])]
        means, variances = self.means[active], self.variances[active]
        weights = precisions[active] * variances * (1 + 1e-12)

        def price(weights: Floats) -> tuple[float, _Response | None]:
            response = self._respond(means, weights / variances)
            if response is None:
                return math.inf, None
            return float(weights.sum() + response.precisions @ self.bad_variances), response

        cost, response = price(weights)
        assert response is not None, "the start is an optimum for fewer systems"
        for _ in range(200):
            ahead = np.maximum(response.x[:, None] - means, 0.0)
            pressure = self.bad_variances / response.reach**2
            gradient = 1 - pressure @ ahead**2 / variances
            levers = ahead * (self.bad_means[:, None] - means) / variances
            hessian = (levers.T * (2 * pressure / (response.reach * response.stiffness))) @ levers
            step = _newton_step(weights, gradient, hessian)
            limits = np.divide(weights, -step, out=np.full(len(step), np.inf), where=step < 0)
            length, promise = min(1.0, limits.min()), float(-gradient @ step)
            if promise <= 1e-16 * cost:
                break
            for _ in range(60):
                trial = np.where(limits <= length, 0.0, weights + length * step)
                new_cost, new_response = price(trial)
                if new_response and new_cost <= cost * (1 + 1e-15) - 1e-4 * length * promise:
                    weights, cost, response = trial, new_cost, new_response
                    break
                length /= 2
            else:
                break
        shared = np.zeros(len(self.means))
        shared[active] = weights / variances
        return shared, response


def _newton_step(weights: Floats, gradient: Floats, hessian: Floats) -> Floats:
    """A descent step that leaves at zero the weights which would go below it."""
    free = (weights > 0) | (gradient < 0)
    ridge = np.diag(1e-10 * hessian.diagonal() + 1e-12 / weights.sum())
    while True:
        step = np.zeros(len(weights))
        step[free] = -np.linalg.solve((hessian + ridge)[np.ix_(free, free)], gradient[free])
        blocked = (weights == 0) & (step < 0)
        if not blocked.any():
            return step
        free &= ~blocked
