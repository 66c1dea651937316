"""What the commands on files add: limits as flags, and how many more replications it takes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from rsenv.analysis.goal import Constraint
from rsenv.errors import InputError
from rsenv.procedures.screening.sttb import FIXED_SIZES
from rsenv.report import columns, table, words
from rsenv.report.findings import Findings
from rsenv.theory.constants import rinott_sizes


def constraints(at_most: list[str], at_least: list[str], tolerances: list[str]) -> list[Constraint]:
    """Without a tolerance, a limit is as good as strict."""
    sizes = dict(_pairs("--tolerance", tolerances))
    found = [
        Constraint(name, tolerance=sizes.get(name, 1e-9 * (abs(limit) or 1)), **{side: limit})
        for side, texts in (("at_most", at_most), ("at_least", at_least))
        for name, limit in _pairs(f"--{side.replace('_', '-')}", texts)
    ]
    for name in sizes.keys() - {rule.output for rule in found}:
        raise InputError(f"--tolerance names {name!r}, which has no --at-most or --at-least.")
    return found


def _pairs(flag: str, texts: list[str]) -> Iterator[tuple[str, float]]:
    for text in texts:
        name, _, number = text.rpartition("=")
        try:
            yield name.strip(), float(number if name else "")
        except ValueError:
            raise InputError(
                f"{flag} takes an output and a number, like {flag} wait=1.5, not {text!r}."
            ) from None


def more_replications(found: Findings, delta: float, alpha: float) -> dict[str, int]:
    """What Rinott's second stage takes from each survivor, with the constant for all k systems."""
    kept = found.ranking[: len(found.kept)]
    batch = found.batch_means
    counts = found.counts[kept] // batch
    variances = found.errors[0, kept] ** 2 * counts
    first = int(found.counts.min()) // batch
    sizes = rinott_sizes(variances, len(found.names), alpha, first, delta)
    more = np.minimum(batch * (sizes - counts * _reusable(found)), 1e18).clip(0) * (len(kept) > 1)
    return {found.names[system]: int(n) for system, n in zip(kept, more, strict=True)}


def _reusable(found: Findings) -> bool:
    """Whether the recorded replications may count toward the pick."""
    return FIXED_SIZES in found.terms.assumptions


def advice(found: Findings, more: dict[str, int] | None, delta: float, alpha: float) -> str:
    if found.goal.constraints:
        return "For one pick that is shown to meet the limits, run AKPlus on the model itself."
    if len(found.kept) == 1:
        return "One system is left, so no more replications are needed."
    if more is None:
        return "Add --delta, the smallest difference that matters, to see what one pick takes."
    mean = "overall mean" if _reusable(found) else "mean of the new ones alone"
    lead = (
        f"For a pick within {delta:g} of the best, run these on new, independent random numbers "
        f"and take the best {mean}. For normal outputs the confidence is then "
        f"{words.percent(1 - 2 * alpha)}, as screening and selection each risk {100 * alpha:g}%."
    )
    return needs_text(lead, more)


def more_for_precision(found: Findings, precision: float) -> dict[str, int]:
    """A half-width shrinks with the square root of the replications, once there is one."""
    _, low, high = found.inference.levels(found.outputs[0])
    sizes = np.ceil(found.counts * np.minimum((high - low) / (2 * precision), 1e8) ** 2)
    sizes[high - low == np.inf] = found.interval_terms.floor
    return {
        name: int(n) for name, n in zip(found.names, (sizes - found.counts).clip(0), strict=True)
    }


def needs_text(lead: str, more: dict[str, int]) -> str:
    rows = [[name, f"{count:,}"] for name, count in list(more.items())[:20]]
    needs = table.Table(["system", "more replications"], rows, range(1, 2), len(more) - len(rows))
    return f"{columns.paragraph(lead)}\n\n{columns.render(needs)}"
