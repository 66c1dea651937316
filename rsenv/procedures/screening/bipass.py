"""Bisection parallel adaptive survivor selection (Pei, Nelson and Hunter 2022)."""

from __future__ import annotations

from collections.abc import Callable, Generator
from functools import partial
from typing import Any

import numpy as np
import simpy

from rsenv import validate
from rsenv.analysis.guarantee import Guarantee, assumed
from rsenv.engine.procedure import Procedure
from rsenv.engine.stage import Control, Stage
from rsenv.engine.traits import Traits
from rsenv.procedures import fields
from rsenv.procedures.screening.sttb import EQUAL_VARIANCES, SCREENED_OUT
from rsenv.procedures.spending import affordable
from rsenv.theory import Floats, triangle
from rsenv.theory.constants import bipass_boundary, bipass_constant

_PRINTED_CONSTANT = 5.0
_HORIZON = 10**9  # observations of one system, so that the constant is the same for any budget
_WINDOW = 1 << 13  # cells examined at once
_BUDGET_FOR_EACH_AHEAD, _MOST_AHEAD = 22, 2000  # observations under way beyond the present step


@fields.settings
class BiPASS(Procedure):
    """A short list for a budget: it drops systems that fall behind the survivors' average.

    The name is short for bisection parallel adaptive survivor selection. It aims to lose at most a
    share alpha of the good systems, on average. That is not proved.

    Parameters
    ----------
    budget : int
        The most replications to spend.
    delta : float, default 0
        Systems within this of the best count as good too.
    alpha : float, default 0.05
        The share of good systems that it may lose.
    n0 : int, default 10
        The first replications of every system.
    pooled : bool, default False
        Assume that all systems have one variance.
    printed : bool, default False
        Use the form in Zhao, Gatica and Eckman (2023), which depends on the output's unit.

    Examples
    --------
    >>> systems = rsenv.normal(means=[10, 10.1, 15], sds=2)
    >>> procedure = rsenv.BiPASS(budget=200)
    >>> rsenv.Scenario(systems, procedure, minimize=True).run(seed=1).kept
    ['1', '2']
    """

    budget: int = validate.field(validate.whole(2))
    delta: float = validate.field(validate.not_negative, default=0.0)
    alpha: float = validate.field(validate.error_rate, default=0.05)
    n0: int = validate.field(validate.whole(2), default=10)
    pooled: bool = validate.field(validate.flag, default=False)
    printed: bool = validate.field(validate.flag, default=False)

    @property
    def traits(self) -> Traits:
        return Traits(
            role="screen", n0=self.n0, alpha=self.alpha, delta=self.delta, budget=self.budget
        )

    def _check(self, k: int, batch_means: int) -> None:
        affordable(self.budget, self.n0, k, batch_means)

    def control(self, stage: Stage) -> Control:
        pooled = self.pooled or self.printed
        assumptions = assumed(False) + ((EQUAL_VARIANCES,) if pooled else ())
        promise = Guarantee("rate", 1 - self.alpha, self.delta, assumptions=assumptions)
        if stage.decided:
            return Guarantee() if self.printed else promise
        k, n0 = stage.k, self.n0
        budget = affordable(self.budget, n0, k, stage.batch_means)
        yield stage.sample(stage.alive, n0)
        variances = stage.variances
        if pooled:
            variances[:] = variances[stage.alive].mean()
        constant = bipass_constant(self.alpha, n0, (n0 - 1) * (k if pooled else 1), _HORIZON)
        # From the budget alone, since no decision may depend on the number of processors.
        ahead = 0 if self.printed else min(budget // _BUDGET_FOR_EACH_AHEAD, _MOST_AHEAD)
        sums = _Sums(stage, n0, budget - n0 * k, ahead)
        while True:
            allowed = partial(self._allowed, variances[stage.alive], constant)
            dropped = sums.drop_first_behind(allowed, self.delta)
            if dropped and len(stage.alive) > 1:
                continue  # the standard has risen, so look again
            if len(stage.alive) == 1 or sums.left < len(stage.alive):
                return Guarantee() if self.printed else promise
            yield from sums.advance()

    def _allowed(self, variances: Floats, constant: float, steps: Floats) -> Floats:
        """How far each system's sum may fall below the standard's, at each step."""
        if self.printed:
            scale = max(variances[0], 1e-300)
            if not variances[0]:
                return np.zeros(len(steps))
            return scale * bipass_boundary(_PRINTED_CONSTANT, steps / scale)
        m = len(variances)  # the standard is noisy too, which matters to a quiet system
        spread = np.maximum(variances, variances * (1 - 2 / m) + variances.sum() / m**2)
        return np.sqrt(spread)[:, None] * bipass_boundary(constant, steps)


class _Sums:
    """The survivors' sums, a block of steps at a time, with decisions as if one at a time."""

    def __init__(self, stage: Stage, n: int, left: int, ahead: int) -> None:
        self._stage, self._n, self.left, self._ahead = stage, n, left, ahead
        means, self._first = stage.means[stage.alive], n
        self._origin = means[0]
        self._sums = (n * (means - self._origin))[:, None]  # a column for n, n + 1, ...
        self._rows = np.arange(stage.k)  # the survivors' places in the last block
        self._used = np.full(stage.k, n)

    def _steps_reserved(self) -> int:
        """Those that are started for every survivor. One that drops out has still spent them."""
        return min(self._ahead, self.left) // len(self._rows) if self._n > self._first else 0

    def drop_first_behind(self, allowed: Callable[[Floats], Floats], delta: float) -> bool:
        """Go on to the first step at which some fall too far behind, and drop those."""
        stage, systems, size = self._stage, self._stage.alive, len(self._rows)
        # The first column is the present step, so it takes two to move on.
        width = min(self._sums.shape[1], max(2, _WINDOW // size), self.left // size + 1)
        sums, steps = self._sums[:, :width], np.arange(self._n, self._n + width, dtype=float)
        # Summed in order, so that the width of the window changes no bit.
        shortfall = sums.cumsum(axis=0)[-1] / size - sums - steps * delta
        limits = np.broadcast_to(allowed(steps), sums.shape)
        behind = (shortfall > limits) & (sums < sums.max(axis=0))
        column = int(behind.any(axis=0).argmax()) if behind.any() else width - 1
        stage.charge(size * (column + 1))
        self._n, self.left, out = self._n + column, self.left - column * size, behind[:, column]
        if column:
            self._used[self._rows] = self._n
            stage.use(self._used)

        def because(system: int) -> tuple[str, float, float]:
            at = int(systems.searchsorted(system)), column
            return "its sum's shortfall from the standard", shortfall[at], limits[at]

        stage.eliminate(systems[out], SCREENED_OUT, because)
        self.left -= int(out.sum()) * self._steps_reserved()
        self._rows, self._sums = self._rows[~out], self._sums[~out, column:]
        return bool(out.any())

    def advance(self) -> Generator[simpy.Event, Any, None]:
        """See further steps, if the block is used up."""
        if self._sums.shape[1] == 1:
            size = len(self._rows)
            if steps := self._steps_reserved():
                self._stage.reserve(self._stage.alive, self._n + steps)
            block = yield self._stage.peek(self._stage.alive, self._n, self.left // size)
            further = triangle.accumulate(self._sums[:, 0], block[0] - self._origin)
            self._sums = np.hstack([self._sums, further])
            self._rows, self._used = np.arange(size), np.full(size, self._n)
