"""One self-contained HTML page, and the shorter view for notebooks."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from rsenv.disk.replacing import replacing
from rsenv.report.axes import png
from rsenv.report.page import Chapter, Figures, Page

MOST_ROWS = 500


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


def _images(figures: Figures) -> list[dict[str, str]]:
    return [{"caption": text, "data": base64.b64encode(png(own)).decode()} for text, own in figures]


def write(target: Path, chapters: Sequence[Chapter], title: str | None) -> None:
    drawn = [(own.page, _images(own.figures), _images(own.workings)) for own in chapters]
    html = _templates().get_template("page.html").render(chapters=drawn, title=title)
    with replacing(target) as file:
        file.write(html.encode(errors="backslashreplace"))
