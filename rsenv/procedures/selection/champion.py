"""Good selection on anytime-valid bounds. docs/background/proofs.md has the proof."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from attrs import evolve

from rsenv import validate
from rsenv.analysis.guarantee import Guarantee
from rsenv.engine.procedure import Procedure
from rsenv.engine.stage import Control, Stage
from rsenv.engine.traits import Traits
from rsenv.errors import InputError
from rsenv.procedures import fields
from rsenv.procedures.contest import Errors
from rsenv.procedures.evidence import Evidence
from rsenv.procedures.race import Race
from rsenv.theory import Floats, Ints, Mask

# Shares of alpha for pairs, lower bounds and upper bounds, up to so many systems: without common
# random numbers, and with.
_SHARES = {
    False: {20: (1.0, 0.0, 0.0), math.inf: (0.1, 0.25, 0.65)},
    True: {30: (1.0, 0.0, 0.0), 100: (0.8, 0.04, 0.16), math.inf: (0.5, 0.1, 0.4)},
}
_PLANS = 1.5 ** np.arange(16)  # multiples of the leader's observations
_FOCUS = 0.35  # the share of unbeaten rivals that a round samples
_LEAST_FOCUS = 3


def split_alpha(alpha: float, k: int, crn: bool, *, has_pairs: bool) -> Errors:
    """Only the true best's upper bound matters, so that share is not divided."""
    pairs, lower, upper = next(shares for most, shares in _SHARES[crn].items() if k <= most)
    if not has_pairs:
        pairs, lower, upper = 0.0, 0.5, 0.5
    others = max(k - 1, 1)
    return Errors(alpha * pairs / others, alpha * lower / others, alpha * upper)


@fields.settings
class Champion(Procedure):
    """Picks the best system, with a guarantee. The one to use if in doubt.

    With probability 1 - alpha the pick is within `delta` of the best, whatever the true means. Poor
    systems are dropped early. It guards against skew and rare losses, and needs no normality for an
    output that is 0 or 1, or that has bounds.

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
    stop_after : int, optional
        Spend at most this many replications, and give the systems still in contention as a short
        list. With probability 1 - alpha that holds a system within `delta` of the best. It can then
        come first in a `Chain`.

    Examples
    --------
    >>> systems = rsenv.normal(means=[10, 11, 15], sds=2)
    >>> procedure = rsenv.Champion(delta=0.5)
    >>> rsenv.Scenario(systems, procedure, minimize=True).run(seed=1).best
    '1'
    """

    delta: float = validate.field(validate.positive)
    alpha: float = validate.field(validate.error_rate, default=0.05)
    n0: int = validate.field(validate.whole(2), default=10)
    rare: float | None = validate.field(validate.optional(validate.rarity), default=0.05)
    stop_after: int | None = validate.field(validate.optional(validate.whole(2)), default=None)

    @property
    def traits(self) -> Traits:
        role = "select" if self.stop_after is None else "screen"
        return fields.at_looks(self, role=role, any_objective=True)

    def _check(self, k: int, batch_means: int) -> None:
        if (self.stop_after or math.inf) < (first := k * self.n0 * batch_means):
            raise InputError(
                f"stop_after={self.stop_after:,} is below the first {first:,} replications, which "
                "every system has a share of. Raise it, or lower n0."
            )

    def control(self, stage: Stage) -> Control:
        promise = partial(Guarantee, "good", 1 - self.alpha)
        if stage.decided:
            return promise(self.delta, proved=True, assumptions=())
        # A sole system has no rival that a rare loss could favour.
        evidence = Evidence(stage, self.traits if stage.k > 1 else evolve(self.traits, rare=None))
        errors = split_alpha(self.alpha, stage.k, stage.crn, has_pairs=evidence.has_pairs())
        evidence.refuse_out_of_reach(errors.lower, [0])
        race = Race(evidence, errors.pair, self.delta)
        more, stated, assumed = np.full(stage.k, self.n0), math.inf, None
        while more.any():
            yield from evidence.sample(more)
            leader = race.choose_leader()
            excess = _Excess(race, errors)
            unbeaten = excess.least > self.delta
            race.keep(unbeaten, excess.least)
            terms = evidence.terms([0], paired=True, picks=leader)
            reached = max(float(excess.least.max()), self.delta)
            if reached <= stated or not evidence.between_looks or terms["assumptions"] != assumed:
                stated, assumed = reached, terms["assumptions"]
                holds = promise(reached, **terms) if reached < math.inf else None
                stage.lead(evidence.systems[leader], holds)
            if unbeaten.any():
                stage.forecast(partial(_remaining, race, errors, unbeaten), fields.SHRINK_SELECTION)
                more = _next_round(race, errors, excess, unbeaten)
                more = evidence.without_stuck(more, errors.lower, {0: more > 0})
            else:
                more = evidence.to_floor(leader)
            if (evidence.counts + more).sum() * stage.batch_means > (self.stop_after or math.inf):
                kept = evidence.terms(
                    [0], paired=True, picks=unbeaten | (evidence.everyone == leader)
                )
                return Guarantee("inclusion", 1 - self.alpha, self.delta, **kept)
        evidence.admit_missed_floor(leader)
        return promise(self.delta, **terms)


class _Excess:
    """How far each rival may be above the leader, by each of the two kinds of bound."""

    def __init__(self, race: Race, errors: Errors) -> None:
        evidence, leader = race.evidence, race.leader
        self.least = self.by_pair = race.excess()
        self.above_leaders_mean: Floats | None = None
        if errors.upper:
            bound = evidence.bounds[0]
            upper = bound.upper(errors.upper)
            self.above_leaders_mean = upper - bound.moments().means[leader]
            self.least = np.minimum(self.by_pair, upper - bound.lower(errors.lower, [leader]))
        if evidence.stage.crn:
            self.least = np.where(race.inferior(self.least), -np.inf, self.least)


def _remaining(race: Race, errors: Errors, unbeaten: Mask) -> float:
    if errors.pair:
        return race.remaining(unbeaten)
    sds = race.evidence.bounds[0].moments().sds
    sizes = race.evidence.sizes_for(errors.lower, race.gaps + race.delta, sds + sds[race.leader])
    return float(sizes[unbeaten].sum() + sizes[unbeaten].max())


def _next_round(race: Race, errors: Errors, excess: _Excess, unbeaten: Mask) -> Ints:
    """Whom to sample. Any choice is valid; this one aims at few replications."""
    counts, leader, steps = race.evidence.counts, race.leader, race.evidence.steps()
    expected, planned, pairs = excess.by_pair, 0.0, unbeaten
    if excess.above_leaders_mean is not None:
        planned, radius, pairs = _plan(race, errors, unbeaten)
        expected = np.minimum(expected, excess.above_leaders_mean + radius)
    rivals = np.flatnonzero(unbeaten & (expected > race.delta))
    most = max(_LEAST_FOCUS, int(_FOCUS * len(rivals)))
    if len(rivals) > most:
        rivals = rivals[expected[rivals] >= np.partition(expected[rivals], -most)[-most]]
    more = np.zeros(len(counts), dtype=np.int64)
    # A pair's bound waits for the leader when the rival is ahead of it in observations.
    waiting = pairs[rivals] & (counts[rivals] > counts[leader])
    more[rivals] = np.where(waiting, 0, steps[rivals])
    boost = race.evidence.towards(leader, planned) if len(rivals) else steps[leader]
    more[leader] = max(race.catch_up(more, rivals), int(boost))
    return more


def _plan(race: Race, errors: Errors, unbeaten: Mask) -> tuple[float, float, Mask]:
    """The leader's cheapest final size if the estimates are true, and its radius then.

    Also which rivals are then better beaten as a pair.
    """
    evidence, sds = race.evidence, race.evidence.bounds[0].moments().sds
    sizes = (evidence.counts[race.leader] * _PLANS).astype(np.int64)
    radii = evidence.radii_at(errors.lower, sizes, sds[race.leader])
    room = race.gaps[unbeaten] + race.delta
    alone = evidence.sizes_for(errors.upper, room - radii[:, None], sds[unbeaten])
    paired = race.pair_sizes(unbeaten)
    needs = np.where(paired <= sizes[:, None], np.minimum(alone, paired), alone)
    best = (sizes + np.maximum(needs, evidence.counts[unbeaten]).sum(axis=1)).argmin()
    pairs = unbeaten.copy()
    pairs[unbeaten] = paired < alone[best]
    return float(sizes[best]), float(radii[best]), pairs
