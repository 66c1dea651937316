"""Feasibility and comparison at once, after Andradóttir and Kim (2010).

It runs on Champion's bounds. docs/champion.md has the proof.
"""

from __future__ import annotations

from functools import partial

import attrs
import numpy as np

from rsenv.engine.guarantee import Guarantee, assumed_of_pairs
from rsenv.engine.procedure import Control, Procedure
from rsenv.engine.stage import Stage
from rsenv.procedures import fields
from rsenv.procedures.constrained.feasibility import reject
from rsenv.procedures.duel import Duel
from rsenv.theory import Floats, Ints, Mask, anytime


@attrs.frozen(kw_only=True)
class AKPlus(Procedure):
    """Picks a feasible system within `delta` of the best feasible, with probability 1 - alpha.

    It never settles the feasibility of a system that the winner has beaten.
    """

    delta: float = fields.delta()
    alpha: float = fields.alpha()
    n0: int = fields.n0(10)

    supports_crn = True
    constrained = True

    def control(self, stage: Stage) -> Control:
        promise = partial(Guarantee, confidence=1 - self.alpha, proved=True, constrained=True)
        constraints = len(stage._goal.constraints)
        duel = Duel(
            stage, self.alpha / (stage.k - 1 + constraints), self.alpha, self.delta, self.n0
        )
        met = np.zeros((constraints, stage.k), dtype=bool)
        failed, more = duel.failed, np.full(stage.k, self.n0)
        while True:
            yield from duel.sample(more)
            excess, sds, settled = _bounds(stage, duel)
            met |= settled & (excess <= 0)
            broken = settled & (excess > 0) & ~met & ~failed
            failed |= broken.any(axis=0)
            feasible = met.all(axis=0) & ~failed
            likely = (met | (excess <= 0)).all(axis=0) & ~failed
            unbeaten = ~failed
            if likely.any():
                duel.crown(likely)
                unbeaten &= duel.radii - duel.pairing.gaps > self.delta
                unbeaten[duel.leader] = False
            standing = unbeaten | ((duel.everyone == duel.leader) & likely)
            stage._focus(duel.systems[standing | broken.any(axis=0)], "beaten")
            reject(stage, duel.systems, broken)
            if failed.all():
                return promise("feasible")
            if likely.any() and feasible[duel.leader] and not unbeaten.any():
                return promise("good", delta=self.delta, assumptions=assumed_of_pairs(stage.crn))
            estimate = partial(self._remaining, duel, standing, likely, ~met, excess, sds)
            stage._forecast(estimate, f"{fields.SHRINK_SELECTION} So does a wider tolerance.")
            more = (
                self._next_round(duel, unbeaten, feasible)
                if likely.any()
                else duel.steps() * unbeaten
            )

    def _next_round(self, duel: Duel, unbeaten: Mask, feasible: Mask) -> Ints:
        counts, leader, steps = duel.counts, duel.leader, duel.steps()
        # A rival that looks far better than the leader can only fall on its constraints.
        compared = unbeaten & (feasible | (duel.gaps > -self.delta / 2))
        more = np.where(unbeaten & ~(compared & (counts > counts[leader])), steps, 0)
        wanted = (counts + more)[compared].max(initial=0) - counts[leader]
        more[leader] = max(min(wanted, 2 * steps[leader]), 0 if feasible[leader] else steps[leader])
        return more

    def _remaining(
        self, duel: Duel, standing: Mask, likely: Mask, open_: Mask, excess: Floats, sds: Floats
    ) -> float:
        room = np.abs(excess) + duel.stage._goal.tolerances[:, None]
        verdicts = (anytime.sizes_for(duel.error, room / sds) * open_).max(axis=0)
        if not likely.any():
            return float(verdicts[standing].min())
        rivals = standing & likely & (duel.everyone != duel.leader)
        return float(verdicts[duel.leader]) + duel.remaining(rivals, self.delta)


def _bounds(stage: Stage, duel: Duel) -> tuple[Floats, Floats, Mask]:
    """For each constraint and system: the mean less the limit, the spread, and if it is settled.

    It is settled when the bound on the limit's side lies within the tolerance of the limit.
    """
    stats, goal = stage._feed.stats, stage._goal
    rows = range(1, len(goal.constraints) + 1)
    excess = np.array([stats.means(row)[duel.systems] for row in rows]) - goal.limits[:, None]
    sds = np.sqrt([stats.variances(row)[duel.systems] for row in rows])
    radii = np.array([anytime.radii(duel.error, duel.counts, s, duel.doubted(s)) for s in sds])
    return excess, sds, radii - np.abs(excess) < goal.tolerances[:, None]
