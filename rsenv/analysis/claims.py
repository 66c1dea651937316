"""What may be claimed of a run, once all of its data are in: the guarantee, and each verdict."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from rsenv.analysis import guarantee
from rsenv.analysis.bound import EVERY_SYSTEM, Bound
from rsenv.analysis.cautions import Caution, Symptom
from rsenv.analysis.facts import Facts
from rsenv.analysis.guarantee import Guarantee
from rsenv.analysis.inferiority import shown_inferior
from rsenv.analysis.objections import Objection
from rsenv.analysis.support import YES_OR_NO
from rsenv.analysis.verdicts import Verdict
from rsenv.theory import Ints, Mask, guards

_VERDICTS = list(Verdict)


class IntervalTerms(NamedTuple):
    """What the intervals that a result shows rest on."""

    confidence: float
    assumptions: tuple[str, ...]  # besides independent replications
    rare: float | None  # the probability below which an event could have gone unseen
    unvaried: list[str]  # the outputs that some system has always given alike
    floor: int  # the replications from which that counts as evidence


class Verdicts(NamedTuple):
    codes: Any  # each system's place in `Verdict`
    broken: Ints  # the constraint that each is shown to break, or -1
    leader_will_do: bool  # whether the leader is shown to meet every limit, within its tolerance

    def at(self, system: int) -> Verdict:
        return _VERDICTS[self.codes[system]]

    def every(self) -> Any:
        return np.array(_VERDICTS, dtype=object)[self.codes]


def _bounds(facts: Facts, labels: Sequence[str], *, or_confirmed: bool = False) -> list[Bound]:
    """Those that give an interval. An output with a gap in every system has none."""
    phases = facts.samples.every_phase if or_confirmed else facts.samples.phases
    every = (facts.samples.bound(label, used) for label in labels for used in phases)
    return [bound for bound in every if not np.isnan(bound.moments().means).all()]


def _has_a_constant(bound: Bound) -> bool:
    own = bound.moments()
    return bool(((own.sds == 0) & (own.n > 1)).any())


def interval_terms(facts: Facts) -> IntervalTerms:
    bounds, alpha = _bounds(facts, facts.with_intervals, or_confirmed=True), facts.inference.alpha
    fewest = facts.fewest(EVERY_SYSTEM, or_confirmed=True)
    exposed = [bound for bound in bounds if bound.needs_floor]
    unvaried = [bound.column.name for bound in exposed if _has_a_constant(bound)]
    assumptions = guarantee.shapes_assumed_by(bounds)
    if facts.inference.pooled:
        assumptions += (f"{facts.inference.pooled} has one variance in all systems",)
    return IntervalTerms(
        confidence=1 - alpha,
        assumptions=assumptions,
        rare=guards.rarest_seen(fewest, alpha) if exposed else None,
        unvaried=list(dict.fromkeys(unvaried)),
        floor=max((b.sampling.floor * b.sampling.batch for b in bounds), default=0),
    )


def final_terms(
    facts: Facts, cautions: Sequence[Caution], against_the_pick: Sequence[Objection]
) -> Guarantee:
    """The procedure's promise, less what the run as a whole takes from it."""
    terms = attrs.evolve(facts.promise, searched=facts.searched)
    alpha = 1 - terms.confidence
    if terms.kind == "estimate" and facts.replications:  # it is a promise about every interval
        bounds = _bounds(facts, facts.all_outputs)
        assumptions = guarantee.assumed_by(bounds, joint=False) + terms.assumptions
        unseen = any(bound.normal for bound in bounds)
        rare = guards.rarest_seen(facts.fewest(EVERY_SYSTEM), alpha) if unseen else None
        terms = attrs.evolve(terms, assumptions=tuple(dict.fromkeys(assumptions)), rare=rare)
    elif terms.kind != "none" and (terms.rare or _takes_for_normal(facts)):
        # Each stage judged on its own replications, and one with no guard is no safer for that.
        picks = facts.kept if facts.best is None else np.array([facts.best])
        fewest = facts.fewest(picks) or facts.fewest(EVERY_SYSTEM)
        if terms.rare is None or len(facts.samples.phases) > 1:
            terms = attrs.evolve(terms, rare=guards.rarest_seen(fewest, alpha))
    refuted = {YES_OR_NO.said_of(c.output) for c in cautions if c.symptom is Symptom.REFUTED}
    holds = facts.origin.unbroken and not any(caution.voids for caution in cautions)
    holds = holds and not any(objection.refutes for objection in against_the_pick)
    rows = guarantee.rows_promised(terms, facts.goal) if terms.kind != "none" else []
    bounded = guarantee.contradicted(_bounds(facts, [facts.outputs[row] for row in rows]))
    uncovered = dict.fromkeys(text for text in terms.uncovered + bounded if text not in refuted)
    return attrs.evolve(
        terms, proved=terms.proved and holds and not bounded, uncovered=tuple(uncovered)
    )


def _takes_for_normal(facts: Facts) -> bool:
    goal, promise = facts.goal, facts.promise
    rows = guarantee.rows_promised(promise, goal)
    normal = any(bound.normal for bound in _bounds(facts, [facts.outputs[row] for row in rows]))
    return normal and promise.confidence > 0


def rarest_windfall(facts: Facts) -> float:
    """The probability below which a rival's good luck could have gone unseen."""
    return guards.rarest_seen(facts.fewest(EVERY_SYSTEM), 1 - facts.promise.confidence)


def judge(facts: Facts, terms: Guarantee, against_the_pick: Sequence[Objection]) -> Verdicts:
    """Each system's verdict: what the intervals show, or else what the procedure's proof does."""
    fates, code = facts.fates, _VERDICTS.index
    shown = [why.shows if terms.proved else Verdict.NOT_SETTLED for why in fates.reasons]
    codes = np.array([*map(code, shown)], dtype=np.int8)[fates.reason]

    limits = _limits(facts)
    codes[(codes == code(Verdict.BORDERLINE)) & limits.far] = code(Verdict.NOT_SETTLED)
    leader_will_do = limits.met[facts.leader] or guarantee.meets_limits(facts.promise)
    leader_will_do &= not any(own.row and own.matters for own in against_the_pick)
    inferior = _inferior(facts, limits, bool(leader_will_do))
    inferior[[objection.system for objection in against_the_pick]] = False
    codes[inferior & (codes == code(Verdict.NOT_SETTLED))] = code(Verdict.RULED_OUT)
    if facts.compares and facts.aim.seeks_the_best and leader_will_do:
        _, low, high = facts.behind
        # To call a rival as good is a claim about its own rare losses too.
        close = (-facts.delta <= low) & (high <= facts.delta) & (facts.delta > 0)
        close &= limits.met & ~fates.left_on_a_limit(EVERY_SYSTEM)
        for label in facts.outputs if close.any() else ():
            close &= facts.inference.past_floor(label, facts.leader)
        codes[close] = code(Verdict.TOO_CLOSE)
    codes[limits.broken >= 0] = code(Verdict.INFEASIBLE)

    codes[facts.kept] = code(Verdict.NOT_SETTLED if facts.halted else Verdict.KEPT)
    codes[facts.counts == 0] = code(Verdict.NOT_VISITED)
    if facts.best is not None and not facts.halted:
        codes[facts.best] = code(Verdict.BEST)
    return Verdicts(codes, limits.broken, bool(leader_will_do))


class _Limits(NamedTuple):
    met: Mask  # every limit, to within its tolerance
    strictly_met: Mask
    broken: Ints  # the first limit that is itself broken, or -1
    far: Mask  # whether some estimate is past its limit by more than the tolerance


def _inferior(facts: Facts, limits: _Limits, leader_will_do: bool) -> Mask:
    """The systems that are shown to have no place in the answer, on the objectives alone."""
    inferior = np.zeros(len(facts.names), dtype=bool)
    if not facts.aim.rules_out or not len(facts.kept) or (facts.aim.ranks and not facts.compares):
        return inferior
    acceptable = limits.strictly_met.copy()
    acceptable[facts.kept] |= guarantee.meets_limits(facts.promise)
    acceptable[facts.leader] = leader_will_do
    inferior = shown_inferior(facts, acceptable)
    if facts.compares:
        # A system that was not sampled until its rare losses show may only seem to beat another.
        inferior &= facts.behind.estimate > 0
        inferior |= (facts.behind.low > 0) & (facts.aim.seeks_the_best and leader_will_do)
    return inferior


def _limits(facts: Facts) -> _Limits:
    goal, k = facts.goal, len(facts.names)
    met, broken, far = np.ones(k, dtype=bool), np.full(k, -1), np.zeros(k, dtype=bool)
    strictly_met = met.copy()
    for place, row in reversed(list(enumerate(goal.limit_rows))):
        estimate, low, high = facts.inference.levels(facts.outputs[row]).times(goal.signs[row])
        limit, tolerance = goal.limits[place], goal.tolerances[place]
        met &= high <= limit + tolerance
        strictly_met &= high <= limit
        far |= estimate > limit + tolerance
        broken[low > limit] = place
    return _Limits(met, strictly_met, broken, far)
