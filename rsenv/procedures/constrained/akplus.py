"""Feasibility and comparison at once, after Andradóttir and Kim (2010).

It runs on Champion's bounds. docs/background/proofs.md has the proof.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from rsenv import validate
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
    """Picks the best system that meets the constraints, with a guarantee.

    With probability 1 - alpha the pick meets every limit to within its tolerance, and is within
    `delta` of any system that meets them by their tolerances. It follows an idea of Andradóttir and
    Kim (2010), and has Champion's guards.

    Parameters
    ----------
    delta : float
        The smallest difference in the objective that matters to you, in the objective's own unit.
    alpha : float, default 0.05
        The chance that the guarantee fails.
    n0 : int, default 10
        The first replications of every system.
    rare : float or None, default 0.05
        What is kept is sampled until a loss this rare would have shown itself. None turns that off.

    Examples
    --------
    >>> systems = rsenv.normal({"cost": [10, 12, 15], "wait": [9, 4, 3]}, sds=1)
    >>> limit = rsenv.Constraint("wait", at_most=5, tolerance=0.5)
    >>> procedure = rsenv.AKPlus(delta=0.5)
    >>> rsenv.Scenario(systems, procedure, minimize="cost", subject_to=[limit]).run(seed=1).best
    '2'
    """

    delta: float = validate.field(validate.positive)
    alpha: float = validate.field(validate.error_rate, default=0.05)
    n0: int = validate.field(validate.whole(2), default=10)
    rare: float | None = validate.field(validate.optional(validate.rarity), default=0.05)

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
