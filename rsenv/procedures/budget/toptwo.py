"""The recommended fixed-budget procedure."""

from __future__ import annotations

import heapq
import math

import numpy as np

from rsenv import validate
from rsenv.engine.stage import Stage
from rsenv.procedures import fields
from rsenv.procedures.budget.base import Budgeted, State
from rsenv.theory import Ints

_PRIOR = 2  # pseudo-observations that pull each variance toward the average
_GROWTH = 0.3  # the most that one round adds to a system, as a share of what it has
_STEPS = 16  # a rival with more observations than this takes several at a time
_SMALL_BUDGET = 1000  # up to this, the later rounds are too few to make up for blind ones


@fields.settings
class TopTwo(Budgeted):
    """The best pick for a fixed budget. The one to use if a guarantee costs too much.

    Each replication goes to the leader or to its likeliest challenger. It promises nothing, and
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
    batch : int, optional
        The replications of each round. By default that is 1% to 4% of what has been spent, and at
        least 8 and a fifth of the systems. Above a budget of 1,000, several are under way at once.

    Examples
    --------
    >>> systems = rsenv.normal(means=[10, 11, 15], sds=2)
    >>> procedure = rsenv.TopTwo(budget=200)
    >>> rsenv.Scenario(systems, procedure, minimize=True).run(seed=1).best
    '1'
    """

    batch: int | None = validate.field(validate.optional(validate.whole(1)), default=None)

    def _unseen(self, state: State) -> int:
        """Blind rounds cost most at the start and end, with few systems, and on a small budget."""
        spare = state.spent + state.left - _SMALL_BUDGET
        if self.batch or spare <= 0:
            return 0
        for_the_field = max(3 * len(state.counts), state.spent // 20)
        return min(state.spent // 8, state.left // 4, for_the_field, spare // 10)

    def _allocate(self, stage: Stage, state: State) -> Ints:
        k, n, leader = stage.k, state.counts.astype(float), int(state.means.argmax())
        size = min(self.batch or _round(k, state), state.left)
        # Among many systems the leader is mostly just lucky, and the best may have started badly.
        # So no system takes a whole round, and more weight goes on those with few observations.
        most = np.maximum(np.ceil(n * max(_GROWTH, 2 * size / state.spent)), 8)
        most[leader] = max(most[leader], min(state.spent // k, size // 8))  # to expose luck soon
        exploration = min(max(2 * math.log10(k) - 1.5, 1.0), 2.5)

        average = state.variances.mean()
        relative = state.variances / average if average else np.ones(k)
        variances = ((n - 1) * relative + _PRIOR) / (n - 1 + _PRIOR)
        gaps = state.means[leader] - state.means + self.delta
        squares = np.minimum(gaps / math.sqrt(average), 1e100) ** 2 if average else 0 * gaps
        scores = squares / (variances / n + variances[leader] / n[leader]) + exploration * np.log(n)
        scores[leader] = np.inf
        closest = np.argpartition(scores, min(size, k - 1) - 1)[: min(size, k - 1)]
        queue = list(zip(scores[closest].tolist(), closest.tolist(), strict=True))
        heapq.heapify(queue)

        held, limit = n.tolist(), (n + most).tolist()
        variance, square = variances.tolist(), squares.tolist()
        rivals_weight = float((n * n / variances).sum()) - held[leader] ** 2 / variance[leader]
        while size:
            behind = held[leader] ** 2 / variance[leader] < rivals_weight
            to_leader = not queue or (behind and held[leader] < limit[leader])
            system = leader if to_leader else heapq.heappop(queue)[1]
            step = min(max(1, int(held[system]) // _STEPS), size)
            held[system], size = held[system] + step, size - step
            if not to_leader:
                rivals_weight += step * (2 * held[system] - step) / variance[system]
                noise = variance[system] / held[system] + variance[leader] / held[leader]
                score = square[system] / noise + exploration * math.log(held[system])
                if held[system] < limit[system]:
                    heapq.heappush(queue, (score, system))
        return np.array(held, dtype=np.int64) - state.counts


def _round(k: int, state: State) -> int:
    """The last rounds shrink, so that a system which gets lucky in one is tested in the next."""
    growing = state.spent // min(max(k, 25), 100)
    return max(8, k // 5, min(growing, state.left // 2))
