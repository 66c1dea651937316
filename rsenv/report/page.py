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
from rsenv.report import table, words
from rsenv.report.axes import png
from rsenv.report.findings import Findings
from rsenv.version import VERSION


@attrs.frozen(kw_only=True)
class Page:
    question: str
    answer: str
    guarantee: str
    effort: str
    warnings: Sequence[str] = ()
    tables: Sequence[tuple[str, table.Table, str]] = ()  # heading, table, note
    repeat: Sequence[tuple[str, str]] = ()


def of_run(found: Findings, most: int) -> Page:
    tables = [("Systems", table.systems_table(found, most), table.NOTE)]
    if len(found.stages) > 1:
        tables.append(("Stages", table.stages_table(found), ""))
    goal = found.goal
    repeat = [
        ("Procedure", found.procedure),
        ("Objective", words.question(found)),
        *((f"Tolerance on {rule.output}", f"{rule.tolerance:g}") for rule in goal.constraints),
        ("Seed", str(found.seed)) if found.data is None else ("Data", found.data),
        ("Common random numbers", ", then ".join("yes" if crn else "no" for crn in found.crn)),
        ("Replications in a batch mean", str(found.batch_means)),
        *([("Parameters of the pick", repr(found.params))] if found.params else []),
    ]
    return Page(
        question=words.question(found),
        answer=words.answer(found),
        guarantee=words.guarantee(found),
        effort=words.effort(found),
        warnings=found.warnings,
        tables=tables,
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


def write(path: str | os.PathLike[str], page: Page, figures: Iterable[tuple[str, Any]]) -> Path:
    check_target(path)
    images = [(text, base64.b64encode(png(figure)).decode()) for text, figure in figures]
    versions = f"rsenv {VERSION}, numpy {np.__version__}, Python {platform.python_version()}"
    html = (
        _templates().get_template("page.html").render(page=page, images=images, versions=versions)
    )
    target = Path(path).expanduser()
    try:
        target.write_text(html, encoding="utf-8", errors="backslashreplace")
    except OSError as error:
        raise InputError(f"The report {target} cannot be written: {error.strerror}.") from None
    return target
