"""Bisection parallel adaptive survivor selection (Pei, Nelson and Hunter 2022)."""

from __future__ import annotations

import attrs
import numpy as np

from rsenv import validate
from rsenv.engine.guarantee import Guarantee, assumed
from rsenv.engine.procedure import Control, Procedure
from rsenv.engine.stage import Stage
from rsenv.procedures import fields
from rsenv.procedures.screening.sttb import EQUAL_VARIANCES
from rsenv.procedures.spending import affordable
from rsenv.theory import Floats, Mask, triangle
from rsenv.theory.constants import bipass_boundary, bipass_constant

_PRINTED_CONSTANT = 5.0
_HORIZON = 10**9  # observations of one system, so that the constant is the same for any budget
_WINDOW = 1 << 13  # cells examined at once


@attrs.frozen(kw_only=True)
class BiPASS(Procedure):
    """Drops systems that fall behind the survivors' average, until the budget or one is left.

    It aims to keep 1 - alpha of the systems within `delta` of the best, on average. `printed=True`
    is the form of Zhao, Gatica and Eckman (2023), which depends on the output's unit.
    """

    budget: int = validate.field(validate.whole(2))
    delta: float = fields.optional_delta()
    alpha: float = fields.alpha()
    n0: int = fields.n0(10)
    pooled: bool = fields.switch()
    printed: bool = fields.switch()

    role = "screen"

    def _check(self, k: int, batch_means: int) -> None:
        affordable(self.budget, self.n0, k, batch_means)

    def control(self, stage: Stage) -> Control:
        pooled = self.pooled or self.printed
        assumptions = assumed(False) + (EQUAL_VARIANCES,) * pooled
        promise = Guarantee("rate", 1 - self.alpha, self.delta, assumptions=assumptions)
        if stage.decided:
            return Guarantee() if self.printed else promise
        systems, n = stage.alive, self.n0
        left = affordable(self.budget, n, stage.k, stage.batch_means) - n * stage.k
        yield stage.sample(systems, n)
        variances, origin = stage.variances[systems], stage.means[systems[0]]
        if pooled:
            variances[:] = variances.mean()
        constant = bipass_constant(self.alpha, n, (n - 1) * (stage.k if pooled else 1), _HORIZON)
        sums = (n * (stage.means[systems] - origin))[:, None]  # a column for n, n + 1, ...
        rows = np.arange(stage.k)  # the survivors' places in the last block
        upto = np.full(stage.k, n)
        while True:
            width = min(sums.shape[1], max(1, _WINDOW // len(rows)), left // len(rows) + 1)
            steps = np.arange(n, n + width, dtype=float)
            behind = self._behind(sums[:, :width], steps, variances, constant)
            column = int(behind.any(axis=0).argmax()) if behind.any() else width - 1
            stage.charge(len(rows) * (column + 1))
            n, left, out = n + column, left - column * len(rows), behind[:, column]
            if column:
                upto[rows] = n
                stage.use(upto)
            stage.eliminate(systems[out], "screened out")
            systems, rows, variances = systems[~out], rows[~out], variances[~out]
            sums = sums[~out, column:]
            if out.any() and len(systems) > 1:
                continue  # the standard has risen, so look again
            if len(systems) == 1 or left < len(systems):
                return Guarantee() if self.printed else promise
            if sums.shape[1] == 1:
                block = yield stage._peek(systems, n, left // len(systems), budgeted=True)
                sums = np.hstack([sums, triangle.accumulate(sums[:, 0], block[0] - origin)])
                rows, upto = np.arange(len(systems)), np.full(len(systems), n)

    def _behind(self, sums: Floats, steps: Floats, variances: Floats, constant: float) -> Mask:
        """Whether each system's sum is too far below the standard's, at each step."""
        # Summed in order, so that the width of the window changes no bit.
        shortfall = sums.cumsum(axis=0)[-1] / len(sums) - sums - steps * self.delta
        if self.printed:
            scale = max(variances[0], 1e-300)
            allowed = (
                scale * bipass_boundary(_PRINTED_CONSTANT, steps / scale) if variances[0] else 0.0
            )
        else:
            m = len(variances)  # the standard is noisy too, which matters to a quiet system
            spread = np.maximum(variances, variances * (1 - 2 / m) + variances.sum() / m**2)
            allowed = np.sqrt(spread)[:, None] * bipass_boundary(constant, steps)
        return (shortfall > allowed) & (sums < sums.max(axis=0))
