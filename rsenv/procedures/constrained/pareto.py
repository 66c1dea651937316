"""The trade-offs worth considering. The proof is in docs/background/proofs.md."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from rsenv import validate
from rsenv.analysis.goal import Goal
from rsenv.analysis.guarantee import Guarantee
from rsenv.analysis.measures import OfMeans
from rsenv.analysis.verdicts import Reason
from rsenv.engine.procedure import Procedure
from rsenv.engine.stage import Control, Stage
from rsenv.engine.traits import Traits
from rsenv.errors import InputError
from rsenv.procedures import fields
from rsenv.procedures.constrained.limits import LimitChecks
from rsenv.procedures.contest import Contest, Errors, OpenQuestions
from rsenv.procedures.evidence import Evidence
from rsenv.theory import Floats, Ints, Mask, fronts

_CELLS = 1 << 17  # of the table of leaders against rivals that is held at once
_MOST_IN_PAIRS = 200  # systems; among more, too few pairs would be used to be worth their alpha
# A bound on a gap of over delta never settles. So once one reaches less than this many deltas past
# its estimate, it is worked on further only if that estimate is this many or fewer.
_HALF = 0.5
_UNBOUNDED = 1e300  # an infinite excess, which still comes before one that cannot settle


def split_alpha(
    alpha: float, k: int, objectives: int, limits: int, crn: bool
) -> tuple[Errors, float]:
    """The errors of the bounds on the objectives, and of each verdict on a constraint."""
    on_limits = alpha * limits / (limits + objectives)
    pairs, rest = 0.8 if crn and 1 < k <= _MOST_IN_PAIRS else 0.0, alpha - on_limits
    own = rest * (1 - pairs) / (2 * k * objectives)
    pair = rest * pairs / (max(k * (k - 1), 1) * objectives)
    return Errors(pair, own, own), on_limits / (k * max(limits, 1))


def _deltas(name: str, value: Any) -> dict[str, float]:
    if not isinstance(value, Mapping):
        raise InputError(
            f"Pareto's {name} maps each objective to the smallest difference in it that matters, "
            f"like {{'cost': 20, 'wait': 0.5}}. It is {value!r}."
        )
    return {str(output): validate.positive(name, size) for output, size in value.items()}


@fields.settings
class Pareto(Procedure):
    """Keeps the trade-offs between several objectives that are worth considering.

    With probability 1 - alpha every system is matched, within the deltas, by one in the result's
    `kept`, and none of those is beaten by more than the deltas on every objective. It honours
    constraints.

    Parameters
    ----------
    delta : mapping
        For each objective, an output's name or a `Ratio`, the smallest difference that matters.
    alpha : float, default 0.05
        The chance that the guarantee fails.
    n0 : int, default 10
        The first replications of every system.
    rare : float or None, default 0.05
        What is kept is sampled until a loss this rare would have shown itself. None turns that off.

    Examples
    --------
    >>> systems = rsenv.normal({"cost": [10, 20, 25], "wait": [9, 3, 8]}, sds=1)
    >>> procedure = rsenv.Pareto(delta={"cost": 1, "wait": 1})
    >>> rsenv.Scenario(systems, procedure, minimize=["cost", "wait"]).run(seed=1).kept
    ['1', '2']
    """

    delta: Mapping[Any, float] = validate.field(_deltas)
    alpha: float = validate.field(validate.error_rate, default=0.05)
    n0: int = validate.field(validate.whole(2), default=10)
    rare: float | None = validate.field(validate.optional(validate.rarity), default=0.05)

    _by_position = True
    _judges = OfMeans

    @property
    def traits(self) -> Traits:
        return fields.at_looks(self, role="front", constrained=True)

    def _fit_goal(self, goal: Goal) -> Goal:
        super()._fit_goal(goal)
        objectives = [goal.labels[row] for row in goal.objective_rows]
        if len(objectives) < 2:
            raise InputError(
                "Pareto needs two objectives or more, like minimize=['cost', 'wait']. For one, use "
                "Champion."
            )
        if missing := [name for name in objectives if name not in self.delta]:
            raise InputError(
                f"delta has no value for the objective {validate.listing(missing)}. Add the "
                "smallest difference in it that matters to you."
            )
        for name in self.delta:
            validate.known("objective", name, objectives)
        return goal

    def control(self, stage: Stage) -> Control:
        goal = stage.goal
        deltas = {row: self.delta[goal.labels[row]] for row in goal.objective_rows}
        promise = partial(Guarantee, confidence=1 - self.alpha, constrained=bool(goal.constraints))
        errors, error = split_alpha(
            self.alpha, stage.k, len(deltas), len(goal.constraints), stage.crn
        )
        evidence = Evidence(stage, self.traits)
        more = np.full(stage.k, self.n0)
        while more.any():
            yield from evidence.sample(more)
            checks = LimitChecks(evidence, error)
            estimates = np.array([evidence.estimates(row) for row in deltas])
            front = fronts.undominated(estimates, np.flatnonzero(checks.likely))
            contest = Contest(evidence, errors, deltas)
            questions, unmatched = _open_questions(contest, front, checks, deltas, estimates)
            standing = ~checks.failed & (unmatched > 1)
            standing[front] = True
            checks.reject()
            evidence.keep(
                np.flatnonzero(standing), Reason("matched"), unmatched, 1.0, "in deltas, "
            )
            if checks.failed.all():
                return promise("feasible", **evidence.terms(checks.rows, paired=False))
            # A system that looks infeasible, or that may end on the front, needs its verdict.
            unjudged = standing & ~checks.likely
            unjudged[front] = ~checks.feasible[front]
            unjudged[questions.rivals] |= ~checks.likely[questions.rivals]
            more = evidence.steps() * unjudged
            questions = questions.where(checks.likely[questions.rivals])
            if len(questions.rivals):
                stage.forecast(partial(contest.remaining, questions), fields.SHRINK_SELECTION)
                more = np.maximum(more, contest.next_round(questions))
            more = more if more.any() else evidence.to_floor(front)
        evidence.admit_missed_floor(front)
        terms = evidence.terms(range(len(goal.measures)), paired=True, picks=front)
        return promise("front", deltas=tuple(self.delta.items()), **terms)


def _open_questions(
    contest: Contest, front: Ints, checks: LimitChecks, deltas: dict[int, float], estimates: Floats
) -> tuple[OpenQuestions, Floats]:
    """What is still open, and by how many deltas each system may be above its closest match.

    A system is matched if it is at most delta above some leader on every objective. A leader is
    safe from a system that is at most delta above it on any one. Of those leaders and objectives,
    a round works on the one that is nearest to settling, unless that cannot settle.
    """
    k, rows = len(checks.failed), np.array(list(deltas))
    scaled, everyone = estimates / np.array([*deltas.values()])[:, None], np.arange(k)
    unmatched, to_go = np.full(k, np.inf), np.full(k, np.inf)
    match, match_row = np.zeros(k, dtype=np.int64), np.full(k, rows[0])
    parts = []
    for leaders in np.array_split(front, -(-len(front) * k // _CELLS)) if len(front) else ():
        # By objective, leader and rival
        excess = np.array(
            [contest.excess(leaders, r, among=len(front)) / deltas[r] for r in deltas]
        )
        unmatched = np.minimum(unmatched, excess.max(axis=0).min(axis=0))
        rivals = np.flatnonzero(unmatched > 1)
        workable = _workable(
            excess[:, :, rivals], scaled[:, None, rivals] - scaled[:, leaders, None]
        )
        closest = workable.max(axis=0).argmin(axis=0)
        own = workable[:, closest, np.arange(len(rivals))]
        nearer = own.max(axis=0) < to_go[rivals]
        rivals, own = rivals[nearer], own[:, nearer]
        to_go[rivals], match[rivals] = own.max(axis=0), leaders[closest[nearer]]
        match_row[rivals] = rows[own.argmax(axis=0)]

        places = np.arange(len(leaders))
        excess[:, places, leaders] = excess[:, :, checks.failed] = -np.inf
        threats = excess.min(axis=0).argmax(axis=1)
        own = excess[:, places, threats]
        safest = _workable(own, scaled[:, threats] - scaled[:, leaders]).argmin(axis=0)
        parts.append(OpenQuestions(leaders, threats, rows[safest], own.min(axis=0)))
    outside: Mask = ~checks.failed & bool(len(front))
    outside[front] = False
    parts.append(OpenQuestions(match, everyone, match_row, unmatched).where(outside))
    questions = OpenQuestions(*map(np.concatenate, zip(*parts, strict=True)))
    return questions.where(questions.excess > 1), unmatched


def _workable(excess: Floats, estimated: Floats) -> Floats:
    """The excesses that are worth sampling for, given the gaps' estimates. Else infinity."""
    worth_it = (estimated <= _HALF) | (excess - estimated > _HALF)
    return np.where(worth_it, excess.clip(max=_UNBOUNDED), np.inf)
