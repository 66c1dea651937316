"""The guarantee in plain words."""

from __future__ import annotations

import math
from decimal import Decimal

from rsenv import validate
from rsenv.analysis.claims import rarest_windfall
from rsenv.analysis.guarantee import NORMAL, REPEATED, Guarantee
from rsenv.report.findings import Findings
from rsenv.report.words import delta_of, guarded_procedure, leader, percent, plural, rarity, rounded


def guarantee(found: Findings) -> str:
    """The whole of it, in its exact terms."""
    parts = _promise(found), basis(found, "This"), _unsearched(found), _data_as_exact(found)
    return " ".join(filter(None, parts))


def in_short(found: Findings) -> str:
    """What someone who acts on the answer must know. `basis` has the rest."""
    terms = found.terms
    if any(objection.refutes for objection in found.objections):
        return "The confirmation contradicts the run's promise, so do not rely on the pick."
    if found.has_options and _is_made(found):
        level = percent(terms.confidence)
        text = f"With {level} confidence, the changes in any one output all lie in their ranges."
    elif terms.kind != "good" or not _is_made(found):
        text = _promise(found)
    else:
        who, output = f"the {leader(found)}", found.outputs[0]
        size = found.unit(output).amount(float(delta_of(terms)), difference=True)
        rivals = f"none of the {_others(found)}"
        if terms.constrained:
            rivals = f"{who} meets the limits to within their tolerances, and {rivals} that "
            rivals, who = f"{rivals}clearly meets them", "it"
        text = (
            f"{_stopped(found)}With {percent(terms.confidence)} confidence, {rivals} beats {who} "
            f"by more than {size} in {found.measure(output)}."
        )
    unproved = "That is unproved here." if _is_made(found) and not terms.proved else ""
    return " ".join(filter(None, (text, unproved, _unsearched(found), _data_as_exact(found))))


def _data_as_exact(found: Findings) -> str:
    observed = [
        f"{rows:,} observed rows of {name}" for name, rows in found.workings.observed.items()
    ]
    if not observed:
        return ""
    data = validate.series(observed, 3)
    return f"This takes the {data} as exact: input_error() allows for their error."


def _others(found: Findings) -> str:
    return "others on the search's short list" if found.terms.searched else "other systems"


def _unsearched(found: Findings) -> str:
    size = found.workings.grid_size
    if size is None:
        return ""
    points = f"{size:,}" if size < 1e12 else f"{Decimal(size):.1e}"
    visited = f"The search visited {len(found.names):,} of the grid's {points} points"
    if found.aim.searches:
        advice = f" To certify its short list, chain {guarded_procedure(found)}(delta=...) to it."
        advice = advice if len(found.kept) else ""
        return f"{visited}, and its means flatter its favourites.{advice}"
    return f"{visited}. Nothing is promised about those that are not on its short list."


def _stopped(found: Findings) -> str:
    return f"The run is unfinished: {found.halted}. " if found.halted else ""


def _is_alone(found: Findings) -> bool:
    alone = len(found.names) == 1 and not found.terms.searched
    return alone and not found.goal.constraints and found.terms.kind != "estimate"


def _is_made(found: Findings) -> bool:
    """Whether anything is promised."""
    leaderless = found.halted and found.best is None
    return not (leaderless or _is_alone(found) or found.terms.kind == "none")


def basis(found: Findings, subject: str = "The promise") -> str:
    """What the promise assumes, and what the run could have missed."""
    return _proof(found, subject) + _unseen(found) if _is_made(found) else ""


def _promise(found: Findings) -> str:
    terms, stopped = found.terms, _stopped(found)
    if found.halted and found.best is None:
        kept = "" if found.aim.estimates else " The systems kept are those still in contention."
        return f"{stopped}No guarantee holds.{kept}"
    if _is_alone(found):
        return "There is only one system, so it is the best. Nothing was compared."
    estimate = _estimate(terms) + _supported(found)
    if terms.kind == "none":
        return f"No guarantee: the result rests on sample means alone.{estimate}"
    chance = percent(terms.confidence)
    opening = (
        f"With probability at least {chance}"
        if terms.kind != "rate"
        else f"On average at least {chance}"
    )
    if terms.searched:
        listed = plural(int(found.covered.sum()), "system")
        opening = (
            f"Among the {listed} on the search's short list, {opening[0].lower()}{opening[1:]}"
        )
    note = ""
    if terms.kind == "correct":
        note = " If the lead is smaller, nothing is promised."
    if terms.kind == "feasible" and found.best is not None:
        note = " There is no guarantee on the objective."
    return f"{stopped}{opening}{_claim(found)}.{note}{estimate}"


def _proof(found: Findings, subject: str) -> str:
    """Whether the promise is proved, and from what."""
    terms = found.terms
    if any(objection.refutes for objection in found.objections):
        return "The confirmation shows that the promise failed, by chance or a false assumption."
    if terms.uncovered:
        return (
            f"{subject} is unproved here: the procedure's proof is for normal outputs, and does "
            f"not cover these, since {' and '.join(terms.uncovered)}.{_covering(found)}"
        )
    status = f"{subject} is {'proved' if terms.proved else 'unproved'}"
    if not found.promise.proved and found.aim.estimates and not found.inference.fixed:
        status += ", as the values themselves decided when to stop"
    assumptions = " and that ".join(_in_batches(found, text) for text in terms.assumptions)
    return f"{status}; it assumes that {assumptions}." if assumptions else f"{status}."


def _covering(found: Findings) -> str:
    """What would cover an output that is not normal."""
    if not all(map(found.samples.is_mean, found.outputs)):
        return ""
    guarded = guarded_procedure(found)
    if "Screen" in found.workings.in_use and (found.aim.screens or guarded is None):
        return " With anytime=True (--anytime), a screen's proof does."
    return f" That of {guarded} does." if guarded else ""


def _in_batches(found: Findings, assumption: str) -> str:
    batched = found.batch_means > 1 and assumption in (NORMAL, REPEATED)
    return f"means of {found.batch_means} {assumption}" if batched else assumption


def _unseen(found: Findings) -> str:
    """How rare an event the run could have missed."""
    terms = found.terms
    if terms.rare is None:
        return ""
    loss = rarity(terms.rare)
    if terms.kind == "estimate":
        event = "an event or a long tail that shows"
        return f" It could have missed {event} in under {loss} of replications."
    kept = "a system kept" if len(found.kept) else "a system"
    who = kept if found.best is None else "the pick"
    rival = ""
    if len(found.names) > 1 and found.replications:
        rival = f", or a windfall that a rival has in under {rarity(rarest_windfall(found))}"
    return f" It could have missed a loss that {who} has in under {loss} of replications{rival}."


def _estimate(terms: Guarantee) -> str:
    if terms.estimate is None:
        return ""
    aim = f"within {delta_of(terms)} of the best" if terms.delta else "the best"
    chance = "over 99%" if terms.estimate > 0.99 else f"about {terms.estimate:.0%}"
    return f" The chance that the pick is {aim} is estimated at {chance}, which is no guarantee."


def _supported(found: Findings) -> str:
    """The estimate is too hopeful when many systems are close, and this is not."""
    delta, level = found.supported_delta, percent(1 - found.inference.alpha)
    if delta is None:
        return ""
    if delta == math.inf:
        return " There are too few replications to say how far behind the best it may be."
    among = " left to choose from" if len(found.samples.phases) > 1 else ""
    within = f"{rounded(delta, up=True, digits=2):g}"
    return (
        f" The data support only that it is within {within} of the best{among}, "
        f"with {level} confidence."
    )


def _claim(found: Findings) -> str:
    terms, measure = found.terms, found.measure(found.outputs[0])
    truth = "means" if found.samples.is_of_means(found.outputs[0]) else "distributions"
    delta = delta_of(terms)
    pick = "the leader" if found.halted else "the pick"
    meets = "meets every limit to within its tolerance"
    clearly = "meets every limit by its tolerance or more"
    good = f"within {delta} of the best {measure}" if terms.delta else f"with the best {measure}"
    if terms.kind == "feasible":
        # A later stage may have dropped some for its own reasons.
        left = found.covered & (found.fates.left_in >= 0)
        whole = not found.aim.ranks or found.fates.left_on_a_limit(left).all()
        if found.best is not None:
            return f", {pick} {meets}"
        if not whole:
            return f", each system kept {meets}"
        if not len(found.kept):
            return f", no system {clearly}"
        return f", each system kept {meets}, and each that {clearly} is kept"
    if terms.kind == "estimate":
        truth = "mean" if all(map(found.samples.is_mean, found.outputs)) else "value"
        return f", each range covers its true {truth}. That is for one range at a time"
    rivals = f"system that {clearly}" if terms.constrained else "system"
    feasible = f" {meets}, and" if terms.constrained else ""
    if terms.kind == "top":
        place = f"number {len(found.kept):,} in the true ranking of every {rivals}"
        return (
            f", each system kept{feasible} has a {measure} no more than {delta} worse than {place}"
        )
    if terms.kind == "front":
        deltas = " and ".join(
            f"{rounded(size, up=True):g} in {name}" for name, size in terms.deltas
        )
        return (
            f", every {rivals} is matched by one that is kept, to within {deltas}. Each system "
            f"kept{feasible} is beaten by no {rivals} by more than that on every objective"
        )
    if terms.constrained:
        worse = f"no more than {delta} worse" if terms.delta else "no worse"
        worse += f" than that of any system that {clearly}"
        if terms.kind == "good":
            return f", {pick} {meets}, and its {measure} is {worse}"
        if terms.kind == "correct":
            return (
                f", {pick} is the best system that {clearly}, provided that its {measure} "
                f"leads by at least {delta} every other that {meets}"
            )
        if terms.kind == "system":
            return (
                f", any one system is kept that meets every limit, and whose {measure} is "
                f"{worse.partition(' than')[0]} than that of any other that {meets}. A system that "
                "is kept may yet fail a limit"
            )
        return f", each system kept {meets}, and one of them has a {measure} {worse}"
    return {
        "good": f", {pick}'s {measure} is within {delta} of the best, whatever the true {truth}",
        "correct": f", {pick} is the best, provided that the best {measure} leads every "
        f"other by at least {delta}",
        "set": f", all systems {good} are kept",
        "system": f", any one system {good} is kept",
        "rate": f" of the systems {good} are kept",
        "inclusion": f", at least one system {good} is kept",
    }[terms.kind]
