"""The two-stage procedure of Rinott (1978)."""

from __future__ import annotations

import numpy as np

from rsenv import validate
from rsenv.analysis.guarantee import Guarantee, assumed
from rsenv.engine.procedure import Procedure
from rsenv.engine.stage import Control, Stage
from rsenv.engine.traits import Traits
from rsenv.procedures import fields
from rsenv.theory.constants import rinott_sizes


@fields.settings
class Rinott(Procedure):
    """The two-stage selection of Rinott (1978).

    With probability 1 - alpha the pick is within `delta` of the best. A first stage gives each
    system's variance, and that alone sets its sample size. It assumes normal outputs, and
    independent systems.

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
    >>> systems = rsenv.normal(means=[10, 11, 15], sds=2)
    >>> procedure = rsenv.Rinott(delta=0.5)
    >>> rsenv.Scenario(systems, procedure, minimize=True).run(seed=1).best
    '1'
    """

    delta: float = validate.field(validate.positive)
    alpha: float = validate.field(validate.error_rate, default=0.05)
    n0: int = validate.field(validate.whole(2), default=20)

    @property
    def traits(self) -> Traits:
        return Traits(alpha=self.alpha, delta=self.delta)

    def _systems(self, stage: Stage) -> int:
        """The k of Rinott's constant."""
        return stage.k

    def control(self, stage: Stage) -> Control:
        if not stage.decided:
            systems = stage.alive
            yield stage.sample(systems, np.maximum(self.n0 - stage.counts[systems], 0))
            variances = stage.variances[systems]
            sizes = rinott_sizes(variances, self._systems(stage), self.alpha, self.n0, self.delta)
            stage.forecast(sizes.sum, fields.SHRINK_SELECTION)
            sizes = np.minimum(sizes, 2.0**62 / len(systems)).astype(np.int64)
            yield stage.sample(systems, np.maximum(sizes - stage.counts[systems], 0))
            stage.select(systems[stage.means[systems].argmax()])
        return Guarantee(
            "good", 1 - self.alpha, self.delta, proved=True, assumptions=assumed(False)
        )
