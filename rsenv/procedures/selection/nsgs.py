"""Screening, then Rinott on the same data (Nelson, Swann, Goldsman and Song 2001)."""

from __future__ import annotations

import math

from rsenv import validate
from rsenv.analysis.guarantee import Guarantee, assumed
from rsenv.engine.procedure import Procedure
from rsenv.engine.stage import Control, Stage
from rsenv.engine.traits import Traits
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
    """A screen and then Rinott, on the same data (Nelson, Swann, Goldsman and Song 2001).

    With probability 1 - alpha the pick is within `delta` of the best. It assumes normal outputs,
    and independent systems.

    Parameters
    ----------
    delta : float
        The smallest difference in the objective that matters to you, in the objective's own unit.
    alpha : float, default 0.05
        The chance that the guarantee fails.
    n0 : int, default 20
        The first replications of every system.
    split : {"additive", "wilson"}, default "additive"
        Each stage risks `alpha / 2`, or `1 - sqrt(1 - alpha)`, which Wilson (2001) showed to
        suffice.

    Examples
    --------
    >>> systems = rsenv.normal(means=[10, 11, 15], sds=2)
    >>> procedure = rsenv.NSGS(delta=0.5, split="wilson")
    >>> rsenv.Scenario(systems, procedure, minimize=True).run(seed=1).best
    '1'
    """

    delta: float = validate.field(validate.positive)
    alpha: float = validate.field(validate.error_rate, default=0.05)
    n0: int = validate.field(validate.whole(2), default=20)
    split: str = validate.field(validate.one_of("additive", "wilson"), default="additive")

    @property
    def traits(self) -> Traits:
        return Traits(alpha=self.alpha, delta=self.delta)

    def control(self, stage: Stage) -> Control:
        each = self.alpha / 2 if self.split == "additive" else 1 - math.sqrt(1 - self.alpha)
        if not stage.decided:
            yield stage.then(STTB(n=self.n0, alpha=each), reuse=True)
            yield stage.then(
                _Rinott(delta=self.delta, alpha=each, n0=self.n0, k=stage.k), reuse=True
            )
        return Guarantee(
            "good", 1 - self.alpha, self.delta, proved=True, assumptions=assumed(False)
        )
