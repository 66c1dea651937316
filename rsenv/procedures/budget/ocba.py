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
    """Optimal computing budget allocation, after Chen, Lin, Yücesan and Chick (2000).

    Each round moves toward the ratios that would best pick the best. It promises nothing, and
    estimates the chance that its pick is good.

    Parameters
    ----------
    budget : int
        The replications to spend in all.
    delta : float, default 0
        Systems within this of the best count as good too.
    n0 : int, default 5
        The first replications of every system.
    pick : {"mean", "chance"}, default "mean"
        Pick the best sample mean, or the system that is likeliest to be good.
    batch : int, default 50
        The replications of each round.

    Examples
    --------
    >>> systems = rsenv.normal(means=[10, 11, 15], sds=2)
    >>> procedure = rsenv.OCBA(budget=200)
    >>> rsenv.Scenario(systems, procedure, minimize=True).run(seed=1).best
    '1'
    """

    batch: int = validate.field(validate.whole(1), default=50)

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
