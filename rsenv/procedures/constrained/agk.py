"""Algorithm II of Andradóttir, Goldsman and Kim (2005)."""

from __future__ import annotations

from rsenv.engine.guarantee import Guarantee, assumed
from rsenv.engine.procedure import Procedure
from rsenv.engine.stage import Control, Stage
from rsenv.procedures import fields
from rsenv.procedures.constrained.feasibility import Feasibility
from rsenv.procedures.selection.kn import KN, check_pairs


@fields.settings
class AGK(Procedure):
    """Feasibility, then comparison on the same observations. Its validity is not proved."""

    delta: float = fields.delta()
    alpha: float = fields.alpha()
    n0: int = fields.n0(20)

    constrained = True

    def _check(self, k: int, batch_means: int) -> None:
        check_pairs("AGK", k)

    def control(self, stage: Stage) -> Control:
        half = self.alpha / 2
        feasible = yield stage.then(Feasibility(alpha=half, n0=self.n0), reuse=True)
        if not len(stage.alive):
            return feasible
        yield stage.then(KN(delta=self.delta, alpha=half, n0=self.n0), reuse=True)
        return Guarantee(
            "correct", 1 - self.alpha, self.delta, constrained=True, assumptions=assumed(False)
        )
