"""Algorithm I of Andradóttir, Goldsman and Kim (2005), for any number of constraints."""

from __future__ import annotations

import numpy as np

from rsenv import validate
from rsenv.analysis.guarantee import INDEPENDENT, Guarantee, assumed
from rsenv.analysis.measures import Mean
from rsenv.engine.procedure import Procedure
from rsenv.engine.stage import Control, Stage
from rsenv.engine.traits import Traits
from rsenv.procedures import fields
from rsenv.procedures.constrained.limits import LimitChecks
from rsenv.procedures.constrained.sums import ExcessSums
from rsenv.procedures.evidence import Evidence
from rsenv.theory import Floats
from rsenv.theory.constants import split_error, triangle_constant
from rsenv.theory.running import residuals


@fields.settings
class Feasibility(Procedure):
    """Keeps the systems that meet the constraints. It needs no objective.

    With probability 1 - alpha every verdict is right, but for systems within a tolerance of a
    limit. An output that is 0 or 1, or that has bounds, need not be normal.

    Parameters
    ----------
    alpha : float, default 0.05
        The chance that the guarantee fails.
    n0 : int, default 20
        The first replications of every system.

    Examples
    --------
    >>> systems = rsenv.normal({"cost": [10, 12, 15], "wait": [9, 4, 3]}, sds=1)
    >>> limit = rsenv.Constraint("wait", at_most=5, tolerance=0.5)
    >>> procedure = rsenv.Feasibility()
    >>> rsenv.Scenario(systems, procedure, minimize="cost", subject_to=[limit]).run(seed=1).kept
    ['2', '3']
    """

    alpha: float = validate.field(validate.error_rate, default=0.05)
    n0: int = validate.field(validate.whole(2), default=20)

    @property
    def traits(self) -> Traits:
        return Traits(
            role="feasibility",
            supports_crn=True,
            runs_ahead=True,
            constrained=True,
            any_objective=True,
            any_limit=True,
            alpha=self.alpha,
        )

    def control(self, stage: Stage) -> Control:
        first = yield stage.outputs(stage.alive, self.n0)
        error = split_error(self.alpha, stage.k, independent=not stage.crn)
        error /= len(stage.goal.constraints)
        rows, measures = stage.goal.limit_rows, stage.goal.measures
        if any(stage.bounds[row] or not isinstance(measures[row], Mean) for row in rows):
            return (yield from self._on_anytime_bounds(stage, error))
        return (yield from self._in_triangles(stage, error, first[: rows.stop]))

    def _on_anytime_bounds(self, stage: Stage, error: float) -> Control:
        evidence = Evidence(stage, self.traits)
        evidence.refuse_out_of_reach(error, stage.goal.limit_rows)
        yield from evidence.sample_until_defined()
        while True:
            checks = LimitChecks(evidence, error)
            stage.keep(np.union1d(stage.alive, evidence.systems[~checks.failed]))
            checks.reject()
            unsettled = ~checks.feasible & ~checks.failed
            if unsettled.any():
                stage.forecast(checks.sizes()[unsettled].sum, fields.SHRINK_FEASIBILITY)
                more = checks.without_stuck(evidence.steps() * unsettled)
            else:
                more = evidence.to_floor(checks.feasible)
            if not more.any():
                break
            yield from evidence.sample(more)
        terms = evidence.terms(checks.rows, paired=False)
        terms["assumptions"] += () if stage.crn else (INDEPENDENT,)
        return Guarantee("feasible", 1 - self.alpha, constrained=True, **terms)

    def _in_triangles(self, stage: Stage, error: float, first: Floats) -> Control:
        variances = np.array([(residuals(rows) ** 2).sum(axis=1) for rows in first[1:]])
        variances /= self.n0 - 1
        h2 = triangle_constant(error, self.n0)
        heights = variances * (h2 / (2 * stage.goal.tolerances))[:, None]
        sums = ExcessSums(stage, first, heights)
        while sums.judge_those_outside():
            yield from sums.advance()
        return Guarantee(
            "feasible",
            1 - self.alpha,
            proved=True,
            constrained=True,
            assumptions=assumed(stage.crn),
        )
