"""The answer and its guarantee in plain words."""

from __future__ import annotations

import math
import re
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

from rsenv.engine.guarantee import Guarantee
from rsenv.report import figures
from rsenv.report.findings import Findings
from rsenv.theory import guards


def percent(share: float) -> str:
    """Rounded down, so that it never claims more than is so."""
    digits = max(2, math.ceil(-math.log10(max(1 - share, 1e-13))) - 1)
    floored = math.floor(share * 10 ** (digits + 2) + 1e-6) / 10**digits
    return f"{floored:.{digits}f}".rstrip("0").rstrip(".") + "%"


def rounded(number: float, *, up: bool, digits: int = 4) -> float:
    context = Context(digits, ROUND_CEILING if up else ROUND_FLOOR)
    return float(context.plus(Decimal(f"{number:.12g}")))


def delta_of(terms: Guarantee) -> str:
    """Rounded toward the weaker claim: a pick may be further off, and a screen keeps fewer."""
    return f"{rounded(terms.delta, up=terms.kind not in ('set', 'system', 'rate')):g}"


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def question(found: Findings) -> str:
    goal, subject = found.question.goal, " and ".join(map(str, found.question.goal.constraints))
    if found.question.role == "estimate":
        more = " and more" * (len(found.all_outputs) > 6)
        return f"Estimate {', '.join(found.all_outputs[:6])}{more}"
    if found.question.role == "feasibility" or goal.maximize is None:
        return f"Check {subject}"
    aims: dict[str, list[str]] = {}
    for row in goal.objective_rows:
        verb = "maximise" if goal.signs[row] > 0 else "minimise"
        aims.setdefault(verb, []).append(found.outputs[row])
    aim = "M" + ", and ".join(f"{verb} {' and '.join(names)}" for verb, names in aims.items())[1:]
    return f"{aim} subject to {subject}" if subject else aim


def answer(found: Findings) -> str:
    kept, names = found.kept, found.names
    listed = "; ".join(names[s] for s in found.ranking[:5] if found.fates.left_in[s] < 0)
    listed += f"; and {len(kept) - 5:,} more" if len(kept) > 5 else ""
    share = f"{len(kept):,} of {len(names):,}"
    if found.question.role == "estimate" and not found.halted:
        output = found.outputs[0]
        if len(names) > 1:
            return f"Estimates for {len(names):,} systems"
        return f"Mean {output}: {figures.interval(found.intervals.means(output).at(0))}"
    if found.halted:
        if found.best is not None:
            return f"Unfinished. Leading: {names[found.best]}"
        return f"Unfinished. Still in contention ({share}): {listed}"
    if not len(kept) and found.terms.searched:
        return "No feasible system was found"
    if not len(kept):
        return "No feasible system" if found.question.goal.constraints else "No system was kept"
    if found.best is not None:
        return f"Best{' found' * found.terms.searched}: {names[found.best]}"
    titles = {"feasibility": "Feasible", "top": "The best few", "front": "Trade-offs"}
    title = titles.get(found.question.role, "Short list")
    return f"{title} ({share}): {listed}"


def guarantee(found: Findings) -> str:
    return found.phrase(_guarantee(found)) + _unsearched(found)


def _unsearched(found: Findings) -> str:
    size = found.question.grid_size
    if size is None:
        return ""
    points = f"{size:,}" if size < 1e12 else f"{Decimal(size):.1e}"
    visited = f"The search visited {len(found.names):,} of the grid's {points} points"
    if found.question.role == "search":
        certifier = "AKPlus" if found.question.goal.constraints else "Champion"
        advice = f" To certify its short list, use Chain(Search(...), {certifier}(delta=...))."
        return f" {visited}, and its means flatter its favourites.{advice * bool(len(found.kept))}"
    return f" {visited}. Nothing is promised about those that are not on its short list."


def _guarantee(found: Findings) -> str:
    terms = found.terms
    stopped = f"The run is unfinished: {found.halted}. " if found.halted else ""
    if found.halted and found.best is None:
        return f"{stopped}No guarantee holds. The systems kept are those still in contention."
    alone = len(found.names) == 1 and not terms.searched
    if alone and not found.question.goal.constraints and terms.kind != "estimate":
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
    return f"{stopped}{opening}{_claim(found)}.{note} {_basis(found)}{_unseen(found)}{estimate}"


def _basis(found: Findings) -> str:
    """Whether the promise is proved, and from what."""
    terms = found.terms
    if terms.uncovered:
        covering = "Champion"
        if terms.constrained:
            covering = "AKPlus"
        elif found.question.role == "screen":
            covering = "STTB(anytime=True), or of rsenv screen --anytime,"
        return (
            f"This is unproved here: the procedure's proof is for normal outputs, and does not "
            f"cover these, since {' and '.join(terms.uncovered)}. That of {covering} does."
        )
    status = "This is proved" if terms.proved else "This is unproved"
    assumptions = list(terms.assumptions)
    if found.question.batch_means > 1:
        means = f"means of {found.question.batch_means} replications"
        assumptions = [re.sub("^replications", means, text) for text in assumptions]
    return (
        f"{status}; it assumes that {' and that '.join(assumptions)}."
        if assumptions
        else f"{status}."
    )


def _unseen(found: Findings) -> str:
    """How rare an event the run could have missed."""
    terms = found.terms
    if terms.rare is None:
        return ""
    windfall = guards.rarest_seen(found.fewest, 1 - terms.confidence)
    loss, gain = (f"{rounded(100 * p, up=True, digits=2):g}%" for p in (terms.rare, windfall))
    if terms.kind == "estimate":
        return f" It could have missed an event that occurs in under {loss} of replications."
    who = "the pick" if found.best is not None else "a system kept"
    rival = f", or a windfall that a rival has in under {gain}" * (len(found.names) > 1)
    return f" It could have missed a loss that {who} has in under {loss} of replications{rival}."


def _estimate(terms: Guarantee) -> str:
    if terms.estimate is None:
        return ""
    aim = f"within {delta_of(terms)} of the best" if terms.delta else "the best"
    chance = "over 99%" if terms.estimate > 0.99 else f"about {terms.estimate:.0%}"
    return f" The chance that the pick is {aim} is estimated at {chance}, which is no guarantee."


def _supported(found: Findings) -> str:
    """The estimate is too hopeful when many systems are close, and this is not."""
    delta, level = found.supported_delta, percent(1 - found.intervals.alpha)
    if delta is None:
        return ""
    if delta == math.inf:
        return " There are too few replications to say how far behind the best it may be."
    among = " left to choose from" * (len(found.samples.phases) > 1)
    within = f"{rounded(delta, up=True, digits=2):g}"
    return (
        f" The data support only that it is within {within} of the best{among}, "
        f"with {level} confidence."
    )


def _claim(found: Findings) -> str:
    terms, output = found.terms, found.outputs[0]
    delta = delta_of(terms)
    pick = "the leader" if found.halted else "the pick"
    meets = "meets every limit to within its tolerance"
    clearly = "meets every limit by its tolerance or more"
    good = (
        f"within {delta} of the best mean {output}"
        if terms.delta
        else f"with the best mean {output}"
    )
    if terms.kind == "feasible":
        if not len(found.kept):
            return f", no system {clearly}"
        if found.question.role != "feasibility":
            return f", {pick} {meets}"
        return f", each system kept {meets}, and each that {clearly} is kept"
    if terms.kind == "estimate":
        return ", each range covers its true mean. That is for one range at a time"
    rivals = f"system that {clearly}" if terms.constrained else "system"
    feasible = f" {meets}, and" * terms.constrained
    if terms.kind == "top":
        place = f"number {len(found.kept):,} in the true ranking of every {rivals}"
        return (
            f", each system kept{feasible} has a mean {output} no more than "
            f"{delta} worse than {place}"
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
            return f", {pick} {meets}, and its mean {output} is {worse}"
        if terms.kind == "correct":
            return (
                f", {pick} is the best system that {clearly}, provided that its mean {output} "
                f"leads by at least {delta} every other that {meets}"
            )
        if terms.kind == "system":
            return (
                f", any one system is kept that meets every limit, and whose mean {output} is "
                f"{worse.partition(' than')[0]} than that of any other that {meets}. A system that "
                "is kept may yet fail a limit"
            )
        return f", each system kept {meets}, and one of them has a mean {output} {worse}"
    return {
        "good": f", {pick}'s mean {output} is within {delta} of the best, whatever the true means",
        "correct": f", {pick} is the best, provided that the best mean {output} leads every "
        f"other by at least {delta}",
        "set": f", all systems {good} are kept",
        "system": f", any one system {good} is kept",
        "rate": f" of the systems {good} are kept",
        "inclusion": f", at least one system {good} is kept",
    }[terms.kind]


def effort(found: Findings) -> str:
    text = f"{plural(found.replications, 'replication')} of {plural(len(found.names), 'system')}"
    extras = []
    # On real workers the count varies by chance, so it is shown only for a modelled machine.
    if found.workings.machine and found.simulated > found.replications:
        extras.append(f"{found.simulated:,} simulated, with look-ahead")
    if found.reused:
        extras.append(f"{found.reused:,} from the store")
    text += f" ({'; '.join(extras)})" if extras else ""
    text += f", seed {found.question.seed}" if found.question.data is None else ""
    text += ", common random numbers" if any(found.question.crn) else ""
    if found.workings.machine:
        processors = plural(found.workings.machine.processors, "processor")
        text += f". Modelled time {found.workings.elapsed:,.6g} on {processors}"
    return text + "."
