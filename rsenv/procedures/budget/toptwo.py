"""The recommended fixed-budget procedure."""

from __future__ import annotations

import heapq
import math

import attrs
import numpy as np

from rsenv import validate
from rsenv.engine.stage import Stage
from rsenv.procedures.budget.base import Budgeted, State
from rsenv.theory import Ints

_PRIOR = 2  # pseudo-observations that pull each variance toward the average
_EXPLORE = 1.0


@attrs.frozen(kw_only=True)
class TopTwo(Budgeted):
    """Gives each replication to the leader or to its likeliest challenger.

    Without `batch`, a round is 4% of what has been spent, and at least 8 and k / 5.
    """

    batch: int | None = validate.field(validate.optional(validate.whole(1)), None)

    def _allocate(self, stage: Stage, state: State) -> Ints:
        size = min(self.batch or max(8, stage.k // 5, state.spent // 25), state.left)
        leader, n = int(state.means.argmax()), state.counts.astype(float)
        average = state.variances.mean()
        relative = state.variances / average if average else np.ones(stage.k)
        variances = ((n - 1) * relative + _PRIOR) / (n - 1 + _PRIOR)
        gaps = state.means[leader] - state.means + self.delta
        squares = np.minimum(gaps / math.sqrt(average), 1e100) ** 2 if average else 0 * gaps
        own_variance, own = float(variances[leader]), float(n[leader])
        scores = squares / (variances / n + own_variance / own) + _EXPLORE * np.log(n)
        scores[leader] = np.inf
        closest = np.argpartition(scores, min(size, stage.k - 1) - 1)[: min(size, stage.k - 1)]
        queue = list(
            zip(
                *(a[closest].tolist() for a in (scores, np.arange(stage.k), n, variances, squares)),
                strict=True,
            )
        )
        heapq.heapify(queue)
        others = float((n * n / variances).sum()) - own * own / own_variance
        counts = np.zeros(stage.k, dtype=np.int64)
        for _ in range(size):
            if own * own / own_variance < others:
                counts[leader], own = counts[leader] + 1, own + 1
                continue
            _, system, count, variance, square = queue[0]
            others += (2 * count + 1) / variance
            counts[system], count = counts[system] + 1, count + 1
            score = square / (variance / count + own_variance / own) + _EXPLORE * math.log(count)
            heapq.heapreplace(queue, (score, system, count, variance, square))
        return counts
