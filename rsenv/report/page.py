"""What an answer says, in the order in which every medium shows it."""

from __future__ import annotations

import platform
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from rsenv.report import promises, standings, summary, words
from rsenv.report.findings import Findings
from rsenv.report.presenters import presenter
from rsenv.report.table import Section
from rsenv.report.warnings import warnings
from rsenv.version import VERSION

Figures = Iterable[tuple[str, Any]]  # each with its caption


@attrs.frozen(kw_only=True)
class Page:
    question: str
    answer: str
    findings: Sequence[str] = ()
    decision: list[Section] = attrs.field(factory=list)
    promise: str
    warnings: Sequence[str] = ()
    tables: list[Section] = attrs.field(factory=list)  # the first goes before the plots
    guarantee: str = ""  # the promise in its exact terms, and then its basis
    basis: str = ""
    effort: str
    workings: list[Section] = attrs.field(factory=list)
    repeat: Sequence[tuple[str, str]] = ()
    reading: Sequence[str] = ()  # how files were read, where that took some interpreting


class Chapter(NamedTuple):
    """One answer's part of a report."""

    page: Page
    figures: Figures
    workings: Figures


def versions() -> str:
    return f"rsenv {VERSION}, numpy {np.__version__}, Python {platform.python_version()}"


def of_run(found: Findings, most: int) -> Page:
    shown, goal, stages = presenter(found.aim), found.goal, found.workings.stages
    repeat = [
        ("Procedure", found.workings.procedure),
        ("Objective", shown.question(found)),
        *((f"Tolerance on {rule.output}", f"{rule.tolerance:g}") for rule in goal.constraints),
        ("Seed", str(found.workings.seed))
        if found.workings.data is None
        else ("Data", found.workings.data),
        (
            "Common random numbers",
            ", then ".join("yes" if crn else "no" for crn in found.workings.crn),
        ),
        ("Replications in a batch mean", str(found.batch_means)),
        *([("Fresh replications to confirm", str(found.confirm))] if found.confirm else []),
        *([("Parameters of the pick", _spelled(found))] if found.params else []),
        *([("Held fixed", ", ".join(fixed))] if (fixed := found.labels.conditions) else []),
        ("Versions", found.workings.versions),
    ]
    return Page(
        question=shown.question(found),
        answer=shown.answer(found),
        findings=summary.sentences(found),
        decision=shown.decision(found),
        promise=promises.in_short(found),
        warnings=warnings(found),
        tables=shown.sections(found, most),
        guarantee=promises.guarantee(found),
        basis=promises.basis(found),
        effort=words.effort(found),
        workings=[Section("Stages", standings.stages_table(found))] if len(stages) > 1 else [],
        repeat=repeat,
        reading=str(found.workings.data).splitlines() if found.workings.from_tables else (),
    )


def _spelled(found: Findings) -> str:
    """With every digit."""
    own = (name for name in found.parameters if name in (found.params or ()))
    return ", ".join(f"{name}={found.parameters[name][found.leader]}" for name in own)
