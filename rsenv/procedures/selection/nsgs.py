"""Screening, then Rinott on the same data (Nelson, Swann, Goldsman and Song 2001)."""

from __future__ import annotations

from rsenv.engine.guarantee import Guarantee, assumed
from rsenv.engine.procedure import Procedure
from rsenv.engine.stage import Control, Stage
from rsenv.procedures import fields
from rsenv.procedures.screening.sttb import STTB
from rsenv.procedures.selection import rinott


@fields.settings
class _Rinott(rinott.Rinott):
    """Reusing the screening data is valid only with the constant for the original k."""

    k: int

    def _systems(self, stage: Stage) -> int:
        return self.k


@fields.settings
class NSGS(Procedure):
    """Picks a system within `delta` of the best with probability 1 - alpha, in two stages."""

    delta: float = fields.delta()
    alpha: float = fields.alpha()
    n0: int = fields.n0(20)

    def control(self, stage: Stage) -> Control:
        half = self.alpha / 2
        if not stage.decided:
            yield stage.then(STTB(n=self.n0, alpha=half), reuse=True)
            yield stage.then(
                _Rinott(delta=self.delta, alpha=half, n0=self.n0, k=stage.k), reuse=True
            )
        return Guarantee(
            "good", 1 - self.alpha, self.delta, proved=True, assumptions=assumed(False)
        )
