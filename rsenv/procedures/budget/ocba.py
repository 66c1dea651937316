"""Optimal computing budget allocation (Chen, Lin, Yücesan and Chick 2000)."""

from __future__ import annotations

import numpy as np

from rsenv import validate
from rsenv.engine.stage import Stage
from rsenv.procedures import fields
from rsenv.procedures.budget.base import Budgeted, State
from rsenv.theory import Ints
from rsenv.theory.shares import top_up


@fields.settings
class OCBA(Budgeted):
    """Moves each batch toward the OCBA ratios. `delta` enters only the estimate and the pick."""

    batch: int = validate.field(validate.whole(1), 50)

    def _allocate(self, stage: Stage, state: State) -> Ints:
        best, size = state.means.argmax(), min(self.batch, state.left)
        gaps = state.means[best] - state.means
        gaps[best] = np.inf
        # On short arrays, indexing by argmin and argmax is quicker than min and max.
        least, widest = gaps[gaps.argmin()], state.variances[state.variances.argmax()]
        closeness = (least / gaps) ** 2 if least else (gaps == 0) * 1.0
        variances = np.maximum(state.variances / widest, 1e-18) if widest else np.ones(len(gaps))
        ratios = variances * closeness
        ratios[best] = (variances[best] * (ratios @ closeness)) ** 0.5
        return top_up(ratios * ((state.spent + size) / ratios.sum()), state.counts, size)
