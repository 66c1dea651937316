"""Balancing optimal large deviations (Chen and Ryzhov 2023), extended to good selection."""

from __future__ import annotations

import numpy as np

from rsenv import validate
from rsenv.engine.stage import Stage
from rsenv.procedures import fields
from rsenv.procedures.budget.base import Budgeted, State
from rsenv.theory import Floats, Ints, Mask
from rsenv.theory.rates import balance, false_rates, good_systems
from rsenv.theory.solver import standardise

_LEADER = 5  # the leader's floor, in multiples of every other system's


@fields.settings
class BOLD(Budgeted):
    """Spends a budget by balancing optimal large deviations, after Chen and Ryzhov (2023).

    Each replication goes to a good system if that does more there, and otherwise to the bad one
    that is likeliest to be picked. It promises nothing, and estimates the chance of a good pick.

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
    batch : int, default 1
        The replications of each round.

    Examples
    --------
    >>> systems = rsenv.normal(means=[10, 11, 15], sds=2)
    >>> procedure = rsenv.BOLD(budget=200, delta=0.5)
    >>> rsenv.Scenario(systems, procedure, minimize=True).run(seed=1).best
    '1'
    """

    batch: int = validate.field(validate.whole(1), default=1)

    def _allocate(self, stage: Stage, state: State) -> Ints:
        gaps, variances, _ = standardise(-state.means, np.sqrt(state.variances))
        good, counts = good_systems(-state.means, self.delta), state.counts.copy()
        leader = gaps.argmin()
        for spent in range(state.spent, state.spent + min(self.batch, state.left)):
            poorest, floor = counts.argmin(), (self.n0 * spent / stage.k) ** 0.5
            if counts[poorest] < floor or good.all():
                counts[poorest] += 1
            elif counts[leader] < _LEADER * floor:
                counts[leader] += 1
            else:
                counts[_next(gaps, variances, good, counts)] += 1
        return counts - state.counts


def _next(gaps: Floats, variances: Floats, good: Mask, counts: Ints) -> int:
    goods, bads, precisions = np.flatnonzero(good), np.flatnonzero(~good), counts / variances
    rates, x = false_rates(gaps[goods], precisions[goods], gaps[bads], precisions[bads])
    pressure = variances[bads] / np.maximum(gaps[bads] - x, 1e-100) ** 2
    pull = balance(gaps[goods], variances[goods], x, pressure)  # condition (7)
    if pull.max() > 1 + 1e-5:  # with one bad system it is often exactly 1
        return int(goods[pull.argmax()])
    return int(bads[rates.argmin()])
