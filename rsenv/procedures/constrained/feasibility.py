"""Algorithm I of Andradóttir, Goldsman and Kim (2005), for any number of constraints."""

from __future__ import annotations

import math
from functools import partial

import attrs
import numpy as np

from rsenv.engine.guarantee import INDEPENDENT, Guarantee, assumed
from rsenv.engine.ledger import MOST_PATHS, Path
from rsenv.engine.procedure import Control, Procedure
from rsenv.engine.stage import Stage
from rsenv.procedures import fields
from rsenv.procedures.constrained.verdicts import Verdicts, reject
from rsenv.procedures.evidence import Evidence
from rsenv.theory import Floats, Ints, triangle
from rsenv.theory.constants import split_error, triangle_constant
from rsenv.theory.running import residuals


@attrs.frozen(kw_only=True)
class Feasibility(Procedure):
    """Keeps the feasible systems. All verdicts are right with probability 1 - alpha.

    If a constrained output is 0 or 1, or has bounds, it is judged on bounds that need no normality.
    """

    alpha: float = fields.alpha()
    n0: int = fields.n0(20)

    role = "feasibility"
    supports_crn = True
    constrained = True

    def control(self, stage: Stage) -> Control:
        first = yield stage.outputs(stage.alive, self.n0)
        error = split_error(self.alpha, stage.k, independent=not stage.crn)
        error /= len(stage.goal.constraints)
        if any(stage.bounds[1:]):
            return (yield from self._on_anytime_bounds(stage, error))
        return (yield from self._in_triangles(stage, error, first))

    def _on_anytime_bounds(self, stage: Stage, error: float) -> Control:
        evidence = Evidence(stage, self.alpha)
        while True:
            verdicts = Verdicts(evidence, error)
            stage.keep(np.union1d(stage.alive, evidence.systems[~verdicts.failed]))
            reject(stage, evidence.systems, verdicts.broken)
            unsettled = ~verdicts.feasible & ~verdicts.failed
            if unsettled.any():
                stage.forecast(verdicts.sizes()[unsettled].sum, fields.SHRINK_FEASIBILITY)
                more = evidence.steps() * unsettled
            else:
                more = evidence.to_floor(verdicts.feasible)
            if not more.any():
                break
            yield from evidence.sample(more)
        terms = evidence.terms(verdicts.outputs, paired=False)
        terms["assumptions"] += () if stage.crn else (INDEPENDENT,)
        return Guarantee("feasible", 1 - self.alpha, constrained=True, **terms)

    def _in_triangles(self, stage: Stage, error: float, first: Floats) -> Control:
        systems, r = stage.alive, self.n0
        limits, tolerances = stage.goal.limits[:, None, None], stage.goal.tolerances
        first = first[1:] - limits
        variances = np.array([(residuals(rows) ** 2).sum(axis=1) / (r - 1) for rows in first])
        heights = variances * (triangle_constant(error, r) / (2 * tolerances))[:, None]
        settled = np.zeros(stage._ledger.k, dtype=np.int64)  # the step of each verdict
        stage.sketch(partial(_paths, stage, systems, heights, settled, r))

        sums, steps = first.sum(axis=2, keepdims=True), np.array([r])
        pending = np.ones(heights.shape, dtype=bool)
        while True:
            exits, upward = triangle.exits(sums, steps, heights, tolerances)
            exits, upward = np.where(pending, exits, -1), upward & pending
            failed_at = np.where(upward, exits, len(steps)).min(axis=0)
            ends = np.minimum(failed_at, exits.max(axis=0))
            reached = steps[np.minimum(ends, len(steps) - 1)]
            stage.charge(float((reached - steps[0] + 1).sum()))
            if steps[0] > self.n0:
                stage.use(reached)
            reject(stage, systems, upward & (exits == failed_at))
            going = ends == len(steps)
            settled[systems[~going]] = reached[~going]
            if not going.any():
                assumptions = assumed(stage.crn)
                return Guarantee(
                    "feasible",
                    1 - self.alpha,
                    proved=True,
                    constrained=True,
                    assumptions=assumptions,
                )
            systems, heights, carry = systems[going], heights[:, going], sums[:, going, -1]
            pending, r = exits[:, going] == len(steps), int(steps[-1])
            estimate = partial(_remaining, carry / r, heights * pending, tolerances)
            stage.forecast(estimate, fields.SHRINK_FEASIBILITY)
            end = (heights.max(axis=1) / (tolerances / 2)).max()
            block = (yield stage.peek(systems, r, math.ceil(min(end - r, 1e9))))[1:] - limits
            sums, steps = (
                triangle.accumulate(carry, block),
                np.arange(r + 1, r + 1 + block.shape[2]),
            )


def _remaining(excess: Floats, heights: Floats, tolerances: Floats) -> float:
    """The observations that it takes if the sample means are true."""
    needs = heights / (np.abs(excess) + tolerances[:, None] / 2)
    failing = np.where((excess > 0) & (heights > 0), needs, np.inf).min(axis=0)
    return float(np.minimum(needs.max(axis=0), failing).sum())


def _paths(stage: Stage, systems: Ints, heights: Floats, settled: Ints, n0: int) -> list[Path]:
    """For the systems that took longest, the sum of the constraint that was decided last."""
    goal, paths = stage.goal, []
    for member in np.argsort(-settled[systems], kind="stable")[:MOST_PATHS]:
        system = int(systems[member])
        if settled[system]:
            steps = np.arange(n0, settled[system] + 1)
            values = stage._feed.series(system, settled[system])[1:] - goal.limits[:, None]
            sums = values.cumsum(axis=1)[:, None, n0 - 1 :]
            exits = triangle.exits(sums, steps, heights[:, [member]], goal.tolerances)[0][:, 0]
            last = int((exits == len(steps) - 1).argmax())
            bound = np.maximum(heights[last, member] - steps * goal.tolerances[last] / 2, 0)
            paths.append(
                Path(
                    (system,), "sum of excesses over the limit", steps, sums[last, 0], -bound, bound
                )
            )
    return paths
