"""Small pieces of wording that sentences share."""

from __future__ import annotations

import math
import re
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

from rsenv.analysis.goal import Constraint, is_strict, limit_of
from rsenv.analysis.guarantee import Guarantee
from rsenv.report.findings import Findings
from rsenv.report.units import Unit


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that it cannot steer a terminal."""
    return re.sub(
        r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", lambda m: ascii(m[0])[1:-1], text
    )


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
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def rarity(chance: float) -> str:
    """Rounded up, as the weaker claim."""
    return f"{rounded(100 * chance, up=True, digits=2):g}%"


def leader(found: Findings) -> str:
    return "leader" if found.best is None or found.halted else "pick"


def bare_limit(found: Findings, rule: Constraint) -> str:
    side = "at least" if rule.at_most is None else "at most"
    return f"{side} {_unit_of(found, rule).amount(limit_of(rule))}"


def _unit_of(found: Findings, rule: Constraint) -> Unit:
    return found.unit(found.outputs[1 + found.goal.constraints.index(rule)])


def constraint(found: Findings, rule: Constraint) -> str:
    """As in "wait at most 15 min"."""
    return f"{rule.output} {bare_limit(found, rule)}"


def limit(found: Findings, rule: Constraint) -> str:
    """As in "at most 15 min (tolerance 1)"."""
    tolerance = Unit(share=_unit_of(found, rule).share).amount(rule.tolerance, difference=True)
    return bare_limit(found, rule) + ("" if is_strict(rule) else f" (tolerance {tolerance})")


def guarded_procedure(found: Findings) -> str | None:
    """The one to advise for outputs that are not normal, unless it is in use already."""
    name = "AKPlus" if found.goal.constraints else "Champion"
    return None if name in found.workings.in_use else name


def effort(found: Findings) -> str:
    text = f"{plural(found.replications, 'replication')} of {plural(len(found.names), 'system')}"
    extras = []
    if fresh := found.samples.confirmation:
        extras.append(f"{fresh.counts.sum():,} to confirm")
    # On real workers the count varies by chance, so it is shown only for a modelled machine.
    if found.workings.processors and found.workings.simulated > found.replications:
        extras.append(f"{found.workings.simulated:,} simulated, with look-ahead")
    if found.workings.reused:
        extras.append(f"{found.workings.reused:,} from the store")
    text += f" ({'; '.join(extras)})" if extras else ""
    text += f", seed {found.workings.seed}" if found.workings.data is None else ""
    text += ", common random numbers" if any(found.workings.crn) else ""
    if found.workings.processors:
        processors = plural(found.workings.processors, "processor")
        text += f". Modelled time {found.workings.elapsed:,.6g} on {processors}"
    return text + "."
