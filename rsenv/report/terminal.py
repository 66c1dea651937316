"""Results as text that fits the terminal."""

from __future__ import annotations

import io
import shutil
import textwrap
from collections.abc import Iterator
from typing import Any

from rsenv.report import page, table
from rsenv.report.findings import Findings
from rsenv.report.table import Table
from rsenv.report.words import printable

_WIDEST, _NARROWEST = 100, 30
_MOST_ROWS = 20


def width() -> int:
    return max(min(shutil.get_terminal_size((_WIDEST, 24)).columns, _WIDEST), _NARROWEST)


def paragraph(text: str) -> str:
    return textwrap.fill(printable(text), width(), break_long_words=False, break_on_hyphens=False)


def _parts(shown: Table) -> Iterator[list[int]]:
    """Columns that fit side by side, each time with the first. Text may wrap to fit."""
    cells = [[printable(cell) for cell in row] for row in (shown.header, *shown.rows)]
    needs = [2 + max(len(row[column]) for row in cells) for column in range(len(shown.header))]
    needs = [n if c in shown.numeric else min(n, width() // 3) for c, n in enumerate(needs)]
    part = [0]
    for column in range(1, len(needs)):
        if len(part) > 1 and sum(needs[c] for c in (*part, column)) > width() + 2:
            yield part
            part = [0]
        part.append(column)
    yield part


def render(shown: Table) -> str:
    from rich import box, console
    from rich import table as rich_table
    from rich.text import Text

    # A rule of hyphens under the header, since many encodings cannot print a drawn line.
    ruled = box.Box(str(box.SIMPLE_HEAD).replace(box.SIMPLE_HEAD.head_row_horizontal, "-"))
    texts = []
    for part in _parts(shown):
        drawn = rich_table.Table(box=ruled, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for column in part:
            numeric, head = column in shown.numeric, Text(printable(shown.header[column]))
            side: Any = "right" if numeric else "left"
            drawn.add_column(
                head, justify=side, overflow="fold", no_wrap=numeric and len(head) < 30
            )
        for row in shown.rows:
            drawn.add_row(*(Text(printable(row[column])) for column in part))
        out = io.StringIO()
        console.Console(file=out, width=width(), color_system=None, force_jupyter=False).print(
            drawn
        )
        texts.append("\n".join(line.rstrip() for line in out.getvalue().splitlines()))
    return "\n\n".join(texts) + (f"\n... and {shown.omitted:,} more" if shown.omitted else "")


def trace_text(found: Findings) -> str:
    events = found.workings.trace
    lines = (f"{round(e.time, 4):>12,.10g}  {e.kind:<9}  {printable(e.text)}\n" for e in events)
    return f"{'time':>12}  event\n{''.join(lines)}\n"


def page_text(shown: page.Page) -> str:
    """A page with one table."""
    closing = paragraph(f"{shown.question}. {shown.effort}")
    return "\n\n".join(
        [shown.answer, paragraph(shown.guarantee), render(shown.tables[0].table), closing]
    )


def as_text(found: Findings, *, with_warnings: bool) -> str:
    shown = page.of_run(found, table.rows_worth_showing(found, _MOST_ROWS), None, {})
    closing = [f"{shown.question}. {shown.effort}", *(part.note for part in shown.tables)]
    parts = [
        "\n".join(map(paragraph, (shown.answer, *shown.findings))),
        paragraph(shown.guarantee),
        *(paragraph(f"Warning: {warning}") for warning in shown.warnings if with_warnings),
        *(render(part.table) for part in shown.tables + shown.workings),
        paragraph(" ".join(filter(None, closing))),
    ]
    return "\n\n".join(parts)
