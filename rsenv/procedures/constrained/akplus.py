"""Feasibility and comparison at once, after Andradóttir and Kim (2010).

It runs on Champion's bounds. docs/background/proofs.md has the proof.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from rsenv import validate
from rsenv.analysis.guarantee import Guarantee
from rsenv.analysis.measures import OfMeans
from rsenv.engine.procedure import Procedure
from rsenv.engine.stage import Control, Stage
from rsenv.engine.traits import Traits
from rsenv.procedures import fields
from rsenv.procedures.constrained.limits import LimitChecks
from rsenv.procedures.evidence import Evidence
from rsenv.procedures.race import Race
from rsenv.theory import Ints, Mask

_SHRINK = f"{fields.SHRINK_SELECTION} A wider tolerance helps too."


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

    _judges = OfMeans

    @property
    def traits(self) -> Traits:
        return fields.at_looks(self, constrained=True, any_limit=True)

    def control(self, stage: Stage) -> Control:
        promise = partial(Guarantee, confidence=1 - self.alpha, constrained=True)
        error = self.alpha / (stage.k - 1 + len(stage.goal.constraints))
        evidence = Evidence(stage, self.traits)
        evidence.refuse_out_of_reach(error, stage.goal.limit_rows)
        race = Race(evidence, error, self.delta)
        more = np.full(stage.k, self.n0)
        while more.any():
            yield from evidence.sample(more)
            checks = LimitChecks(evidence, error)
            standing, excess = ~checks.failed, np.full(stage.k, np.inf)
            if checks.likely.any():
                leader, excess = race.choose_leader(checks.likely), race.excess()
                standing &= (excess > self.delta) | (evidence.everyone == leader)
            race.keep(standing | (checks.failed & ~race.exempt), excess)
            checks.reject()
            race.exempt = checks.failed
            if checks.failed.all():
                return promise("feasible", **evidence.terms(checks.rows, paired=False))
            if standing.sum() == 1 and checks.feasible[standing].all():
                more = evidence.to_floor(leader)
            else:
                stage.forecast(partial(_remaining, race, checks, standing), _SHRINK)
                more = checks.without_stuck(_next_round(race, checks, standing))
        evidence.admit_missed_floor(leader)
        terms = evidence.terms([0, *checks.rows], paired=True, picks=leader)
        return promise("good", delta=self.delta, **terms)


def _next_round(race: Race, checks: LimitChecks, standing: Mask) -> Ints:
    counts, leader, steps = race.evidence.counts, race.leader, race.evidence.steps()
    if not checks.likely.any():
        return steps * standing
    rivals = standing & (race.evidence.everyone != leader)
    # A rival that looks far better than the leader can only fall on its constraints.
    compared = rivals & (checks.feasible | (race.gaps > -race.delta / 2))
    more = np.where(rivals & ~(compared & (counts > counts[leader])), steps, 0)
    unsettled = 0 if checks.feasible[leader] else steps[leader]
    more[leader] = max(race.catch_up(more, compared), unsettled)
    return more


def _remaining(race: Race, checks: LimitChecks, standing: Mask) -> float:
    sizes = checks.sizes()
    if not checks.likely.any():
        return float(sizes[standing].min())
    rivals = standing & checks.likely & (race.evidence.everyone != race.leader)
    return float(sizes[race.leader]) + race.remaining(rivals)
