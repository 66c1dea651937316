"""The answer and its guarantee in plain words."""

from __future__ import annotations

import math
from decimal import ROUND_CEILING, Context, Decimal

from rsenv.engine.guarantee import Guarantee
from rsenv.report.findings import Findings


def percent(share: float) -> str:
    """Rounded down, so that it never claims more than is so."""
    digits = max(2, math.ceil(-math.log10(max(1 - share, 1e-13))) - 1)
    floored = math.floor(share * 10 ** (digits + 2) + 1e-6) / 10**digits
    return f"{floored:.{digits}f}".rstrip("0").rstrip(".") + "%"


def tolerance(delta: float) -> str:
    """Rounded up, for the same reason."""
    return f"{float(Context(4, ROUND_CEILING).plus(Decimal(f'{delta:.12g}'))):g}"


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def question(found: Findings) -> str:
    goal, subject = found.goal, " and ".join(map(str, found.goal.constraints))
    if found.role == "feasibility" or goal.maximize is None:
        return f"Check {subject}"
    aim = f"{'Maximise' if goal.maximize else 'Minimise'} {found.outputs[0]}"
    return f"{aim} subject to {subject}" if subject else aim


def answer(found: Findings) -> str:
    kept, names = found.kept, found.names
    listed = "; ".join(
        names[system] for system in [s for s in found.ranking[:5] if found.left_in[s] < 0]
    )
    listed += f"; and {len(kept) - 5:,} more" if len(kept) > 5 else ""
    share = f"{len(kept):,} of {len(names):,}"
    if found.halted:
        if found.best is not None:
            return f"Unfinished. Leading: {names[found.best]}"
        return f"Unfinished. Still in contention ({share}): {listed}"
    if not len(kept):
        return "No feasible system" if found.goal.constraints else "No system was kept"
    if found.best is not None:
        return f"Best: {names[found.best]}"
    return f"{'Feasible' if found.role == 'feasibility' else 'Short list'} ({share}): {listed}"


def guarantee(found: Findings) -> str:
    terms = found.terms
    stopped = f"The run is unfinished: {found.halted}. " if found.halted else ""
    if found.halted and found.best is None:
        return f"{stopped}No guarantee holds. The systems kept are those still in contention."
    if len(found.names) == 1 and not found.goal.constraints:
        return "There is only one system, so it is the best. Nothing was compared."
    estimate = _estimate(terms)
    if terms.kind == "none":
        return f"No guarantee: the result rests on sample means alone.{estimate}"
    chance = percent(terms.confidence)
    opening = (
        f"With probability at least {chance}"
        if terms.kind != "rate"
        else f"On average at least {chance}"
    )
    status = "This is proved" if terms.proved else "This is unproved"
    basis = f"; it assumes that {' and that '.join(terms.assumptions)}" if terms.assumptions else ""
    if found.batch_means > 1:
        basis = basis.replace("replications", f"means of {found.batch_means} replications")
    note = ""
    if terms.kind == "correct":
        note = " If the lead is smaller, nothing is promised (an indifference-zone guarantee)."
    if terms.kind == "feasible" and found.best is not None:
        note = " There is no guarantee on the objective."
    return f"{stopped}{opening}{_claim(found)}.{note} {status}{basis}.{estimate}"


def _estimate(terms: Guarantee) -> str:
    if terms.estimate is None:
        return ""
    aim = f"within {tolerance(terms.delta)} of the best" if terms.delta else "the best"
    chance = "over 99%" if terms.estimate > 0.99 else f"about {terms.estimate:.0%}"
    return f" The chance that the pick is {aim} is estimated at {chance}, which is no guarantee."


def _claim(found: Findings) -> str:
    terms, output = found.terms, found.outputs[0]
    delta = tolerance(terms.delta)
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
        if found.role != "feasibility":
            return f", {pick} {meets}"
        return f", each system kept {meets}, and each that {clearly} is kept"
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
        return f", each system kept {meets}, and one of them has a mean {output} {worse}"
    return {
        "good": f", {pick}'s mean {output} is within {delta} of the best, whatever the true means",
        "correct": f", {pick} is the best, provided that the best mean {output} leads every "
        f"other by at least {delta}",
        "set": f", all systems {good} are kept (set-wise PGS)",
        "system": f", any one system {good} is kept (system-wise PGS)",
        "rate": f" of the systems {good} are kept (expected false elimination rate, EFER)",
        "inclusion": f", at least one system {good} is kept (probability of good inclusion, PGI)",
    }[terms.kind]


def effort(found: Findings) -> str:
    text = f"{plural(found.replications, 'replication')} of {plural(len(found.names), 'system')}"
    extras = []
    if found.simulated > found.replications:
        extras.append(f"{found.simulated:,} simulated, with look-ahead")
    if found.reused:
        extras.append(f"{found.reused:,} from the store")
    text += f" ({'; '.join(extras)})" if extras else ""
    text += f", seed {found.seed}" if found.data is None else ""
    text += ", common random numbers" if any(found.crn) else ""
    if found.machine:
        processors = plural(found.machine.processors, "processor")
        text += f". Modelled time {found.elapsed:,.6g} on {processors}"
    return text + "."
