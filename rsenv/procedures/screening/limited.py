"""A screen of recorded replications under constraints; see docs/background/proofs.md."""

from __future__ import annotations

import numpy as np
from attrs import evolve

from rsenv import validate
from rsenv.analysis.guarantee import INDEPENDENT, Guarantee
from rsenv.analysis.verdicts import Reason, Verdict
from rsenv.engine.procedure import Procedure
from rsenv.engine.stage import Control, Stage
from rsenv.engine.traits import Traits
from rsenv.procedures import fields
from rsenv.procedures.evidence import Evidence
from rsenv.procedures.screening.sttb import FIXED_SIZES, SCREENED_OUT
from rsenv.procedures.screening.unequal import paired_leads
from rsenv.theory import Floats, confidence
from rsenv.theory.constants import t_quantile


@fields.settings
class ScreenUnderLimits(Procedure):
    """Drops a system that is shown to break a limit, or to trail one that is shown to meet all."""

    delta: float = validate.field(validate.not_negative, default=0.0)
    alpha: float = validate.field(validate.error_rate, default=0.05)
    anytime: bool = validate.field(validate.flag, default=False)

    @property
    def traits(self) -> Traits:
        return Traits(
            role="screen",
            supports_crn=True,
            constrained=True,
            sizes="any" if self.anytime else "recorded",
            alpha=self.alpha,
            delta=self.delta,
        )

    def control(self, stage: Stage) -> Control:
        yield stage.sample(stage.alive, fields.sizes(stage, None, "A screen"))
        assert stage.recorded
        goal, evidence = stage.goal, Evidence(stage, evolve(self.traits, sizes="any"))
        rows = range(1 + len(goal.constraints))
        anytime = self.anytime or stage.recorded.adaptive or any(stage.bounds)
        # One good system's own limits, and one bound for each of its rivals.
        own, rival = self.alpha / 2 / len(goal.constraints), self.alpha / 2 / max(stage.k - 1, 1)
        meets = np.ones(stage.k, dtype=bool)
        for row, rule, limit in zip(rows[1:], goal.constraints, goal.limits, strict=True):
            bound, sample = evidence.bounds[row], evidence.histories[row].moments()
            lower = bound.lower(own) if anytime else sample.means - confidence.t_radii(own, sample)
            upper = (
                bound.upper(rival) if anytime else sample.means + confidence.t_radii(rival, sample)
            )
            meets &= upper <= limit + rule.tolerance
            # That holds for each system by itself, which is too little for a verdict on all.
            stage.eliminate(np.flatnonzero(lower > limit), Reason.over(rule, Verdict.NOT_SETTLED))
        for leader in np.flatnonzero(meets).tolist():
            if leader in stage.alive:
                leads = (
                    evidence.least_lead(rival, leader)
                    if anytime
                    else _leads(evidence, rival, leader)
                )
                leads[leader] = -np.inf
                stage.eliminate(np.flatnonzero(leads > self.delta), SCREENED_OUT)
        terms = evidence.terms(rows, paired=True)
        terms["assumptions"] += () if anytime else (FIXED_SIZES,)
        terms["assumptions"] += () if stage.crn else (INDEPENDENT,)
        return Guarantee("system", 1 - self.alpha, self.delta, constrained=True, **terms)


def _leads(evidence: Evidence, error: float, leader: int) -> Floats:
    """Lower bounds on the leader's lead over each system, for sizes that were fixed."""
    if evidence.stage.crn:
        return paired_leads(evidence, error, leader)
    own = evidence.histories[0].moments()
    widths = t_quantile(error, own.n - 1) * own.sds / np.sqrt(own.n)
    return own.means[leader] - own.means - np.hypot(widths, widths[leader])
