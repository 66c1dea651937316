"""Feasibility and comparison at once, after Andradóttir and Kim (2010).

It runs on Champion's bounds. docs/proofs.md has the proof.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from rsenv.engine.goal import Goal
from rsenv.engine.guarantee import Guarantee
from rsenv.engine.procedure import Procedure
from rsenv.engine.stage import Control, Stage
from rsenv.procedures import fields
from rsenv.procedures.constrained.verdicts import Verdicts
from rsenv.procedures.evidence import Evidence
from rsenv.procedures.race import Race
from rsenv.theory import Ints, Mask

_SHRINK = f"{fields.SHRINK_SELECTION} So does a wider tolerance."


@fields.settings
class AKPlus(Procedure):
    """Picks a feasible system within `delta` of the best feasible, with probability 1 - alpha.

    It never settles the feasibility of a system that the winner has beaten. The pick is sampled
    until a loss of probability `rare` would have shown itself.
    """

    delta: float = fields.delta()
    alpha: float = fields.alpha()
    n0: int = fields.n0(10)
    rare: float | None = fields.rare()

    supports_crn = True
    runs_ahead = True
    constrained = True

    def _rows_judged_as_means(self, goal: Goal) -> Sequence[int]:
        return [0]

    def control(self, stage: Stage) -> Control:
        promise = partial(Guarantee, confidence=1 - self.alpha, constrained=True)
        error = self.alpha / (stage.k - 1 + len(stage.goal.constraints))
        evidence = Evidence(stage, self.alpha, self.rare, self.n0)
        limited = range(1, len(stage.goal.outputs))
        evidence.refuse_extreme_percentiles(error, limited)
        race = Race(evidence, error, self.delta)
        more = np.full(stage.k, self.n0)
        while more.any():
            yield from evidence.sample(more)
            verdicts = Verdicts(evidence, error)
            standing, excess = ~verdicts.failed, np.full(stage.k, np.inf)
            if verdicts.likely.any():
                leader, excess = race.choose_leader(verdicts.likely), race.excess()
                standing &= (excess > self.delta) | (evidence.everyone == leader)
            race.keep(standing | (verdicts.failed & ~race.exempt), excess)
            verdicts.reject()
            race.exempt = verdicts.failed
            if verdicts.failed.all():
                return promise("feasible", **evidence.terms(verdicts.outputs, paired=False))
            if standing.sum() == 1 and verdicts.feasible[standing].all():
                more = evidence.to_floor(leader)
            else:
                stage.forecast(partial(_remaining, race, verdicts, standing), _SHRINK)
                more = verdicts.without_jumps(_next_round(race, verdicts, standing))
        evidence.admit_missed_floor(leader)
        terms = evidence.terms([0, *verdicts.outputs], paired=True, picks=leader)
        return promise("good", delta=self.delta, **terms)


def _next_round(race: Race, verdicts: Verdicts, standing: Mask) -> Ints:
    counts, leader, steps = race.evidence.counts, race.leader, race.evidence.steps()
    if not verdicts.likely.any():
        return steps * standing
    rivals = standing & (race.evidence.everyone != leader)
    # A rival that looks far better than the leader can only fall on its constraints.
    compared = rivals & (verdicts.feasible | (race.gaps > -race.delta / 2))
    more = np.where(rivals & ~(compared & (counts > counts[leader])), steps, 0)
    unsettled = 0 if verdicts.feasible[leader] else steps[leader]
    more[leader] = max(race.catch_up(more, compared), unsettled)
    return more


def _remaining(race: Race, verdicts: Verdicts, standing: Mask) -> float:
    sizes = verdicts.sizes()
    if not verdicts.likely.any():
        return float(sizes[standing].min())
    rivals = standing & verdicts.likely & (race.evidence.everyone != race.leader)
    return float(sizes[race.leader]) + race.remaining(rivals)
