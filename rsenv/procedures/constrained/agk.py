"""Algorithm II of Andradóttir, Goldsman and Kim (2005)."""

from __future__ import annotations

from rsenv import validate
from rsenv.analysis.guarantee import Guarantee, assumed
from rsenv.engine.procedure import Procedure
from rsenv.engine.stage import Control, Stage
from rsenv.engine.traits import Traits
from rsenv.procedures import fields
from rsenv.procedures.constrained.feasibility import Feasibility
from rsenv.procedures.selection.kn import KN, check_pairs


@fields.settings
class AGK(Procedure):
    """Feasibility and then comparison, after Andradóttir, Goldsman and Kim (2005).

    It aims to pick the best feasible system, if that leads by `delta`. This is not proved, and
    `AKPlus` is.

    Parameters
    ----------
    delta : float
        The smallest difference in the objective that matters to you, in the objective's own unit.
    alpha : float, default 0.05
        The chance that the guarantee fails.
    n0 : int, default 20
        The first replications of every system.

    Examples
    --------
    >>> systems = rsenv.normal({"cost": [10, 12, 15], "wait": [9, 4, 3]}, sds=1)
    >>> limit = rsenv.Constraint("wait", at_most=5, tolerance=0.5)
    >>> procedure = rsenv.AGK(delta=0.5)
    >>> rsenv.Scenario(systems, procedure, minimize="cost", subject_to=[limit]).run(seed=1).best
    '2'
    """

    delta: float = validate.field(validate.positive)
    alpha: float = validate.field(validate.error_rate, default=0.05)
    n0: int = validate.field(validate.whole(2), default=20)

    @property
    def traits(self) -> Traits:
        return Traits(constrained=True, alpha=self.alpha, delta=self.delta)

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
