"""One self-contained HTML page, and the shorter view for notebooks."""

from __future__ import annotations

import base64
import os
import platform
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from rsenv.errors import InputError
from rsenv.report import promises, summary, table, words
from rsenv.report.axes import png
from rsenv.report.figures import Units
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
    guarantee: str
    effort: str
    title: str | None = None
    findings: Sequence[str] = ()
    warnings: Sequence[str] = ()
    tables: list[Section] = attrs.field(factory=list)  # the first goes before the plots
    workings: list[Section] = attrs.field(factory=list)
    repeat: Sequence[tuple[str, str]] = ()


def of_run(found: Findings, most: int, title: str | None, units: Units) -> Page:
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
        *([("Parameters of the pick", repr(found.params))] if found.params else []),
    ]
    return Page(
        question=shown.question(found),
        answer=shown.answer(found),
        guarantee=promises.guarantee(found),
        effort=words.effort(found),
        warnings=warnings(found),
        title=title,
        findings=summary.sentences(found, units),
        tables=shown.sections(found, most, units),
        workings=[Section("Stages", table.stages_table(found))] if len(stages) > 1 else [],
        repeat=repeat,
    )


@cache
def _templates() -> Any:
    import jinja2

    return jinja2.Environment(
        loader=jinja2.PackageLoader("rsenv.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def fragment(page: Page) -> str:
    return _templates().get_template("notebook.html").render(page=page)


def check_target(path: str | os.PathLike[str] | None) -> None:
    """Refuse a path that cannot take a page, or that may be some other file."""
    if path is None:
        return
    target = Path(path).expanduser()
    if target.is_dir() or not target.parent.is_dir():
        raise InputError(f"The report {target} is not a file in a folder that exists.")
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A report is an HTML page. Give it a name in .html, not {target}.")


def write(
    path: str | os.PathLike[str], page: Page, figures: Figures, workings: Figures = ()
) -> Path:
    check_target(path)
    images, folded = (
        [{"caption": text, "data": base64.b64encode(png(figure)).decode()} for text, figure in part]
        for part in (figures, workings)
    )
    versions = f"rsenv {VERSION}, numpy {np.__version__}, Python {platform.python_version()}"
    html = (
        _templates()
        .get_template("page.html")
        .render(page=page, images=images, workings=folded, versions=versions)
    )
    target = Path(path).expanduser()
    try:
        target.write_text(html, encoding="utf-8", errors="backslashreplace")
    except OSError as error:
        raise InputError(f"The report {target} cannot be written: {error.strerror}.") from None
    return target
