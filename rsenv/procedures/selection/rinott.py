"""The two-stage procedure of Rinott (1978)."""

from __future__ import annotations

import numpy as np

from rsenv.engine.guarantee import Guarantee, assumed
from rsenv.engine.procedure import Procedure
from rsenv.engine.stage import Control, Stage
from rsenv.procedures import fields
from rsenv.theory.constants import rinott_sizes


@fields.settings
class Rinott(Procedure):
    """Picks a system within `delta` of the best with probability 1 - alpha, in two stages."""

    delta: float = fields.delta()
    alpha: float = fields.alpha()
    n0: int = fields.n0(20)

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
