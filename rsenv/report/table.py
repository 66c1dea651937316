"""Results as rows of text, for the terminal and the page."""

from __future__ import annotations

import io
import math
import re
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rsenv.report import words
from rsenv.report.findings import Findings
from rsenv.theory import Ints
from rsenv.theory.constants import t_quantile

NOTE = "± gives a 95% interval for one mean. It is descriptive: no guarantee rests on it."
WIDTH = 100


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    numeric: range  # the columns that align right
    omitted: int = 0


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that it cannot steer a terminal."""
    return re.sub(
        r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", lambda m: ascii(m[0])[1:-1], text
    )


def half_widths(found: Findings, systems: Ints) -> np.ndarray:
    freedom = np.maximum(found.counts[systems] // found.batch_means - 1, 1)
    return found.errors[:, systems] * t_quantile(0.025, freedom)


def systems_table(found: Findings, most: int) -> Table:
    shown = found.ranking[:most]
    widths = half_widths(found, shown)
    outputs = list({name: row for row, name in enumerate(found.outputs)}.items())
    columns = [_figures(found.means[row, shown], widths[row]) for _, row in outputs]
    rows = [
        [found.names[system], *cells, f"{found.counts[system]:,}", found.verdict(system)]
        for system, *cells in zip(shown, *columns, strict=True)
    ]
    header = ["system", *(name for name, _ in outputs), "replications", "verdict"]
    return Table(header, rows, range(1, len(header) - 1), len(found.names) - len(shown))


def _figures(means: np.ndarray, widths: np.ndarray) -> list[str]:
    """Each mean ± its half-width, to the digits that the typical or the first warrants."""
    usable = widths[widths > 0]
    typical = min(np.median(usable), 3 * usable[0]) if len(usable) else None
    places = 1 - math.floor(math.log10(typical)) if typical else None
    plain = places is not None and places <= 8 and np.nanmax(np.abs(means)) < 1e13
    style, narrow = (f",.{max(places or 0, 0)}f",) * 2 if plain else (".8g", ".2g")
    return [
        ""
        if math.isnan(mean)
        else f"{mean:{style}}" + ("" if math.isnan(width) else f" ± {width:{narrow}}")
        for mean, width in zip(means + 0.0, widths, strict=True)
    ]


def stages_table(found: Findings) -> Table:
    rows = [[s.name, f"{s.entered:,}", f"{s.kept:,}", f"{s.replications:,}"] for s in found.stages]
    return Table(["stage", "entered", "kept", "replications"], rows, range(1, 4))


def trace_text(found: Findings) -> str:
    lines = (
        f"{round(e.time, 4):>12,.10g}  {e.kind:<9}  {printable(e.text)}\n" for e in found.trace
    )
    return f"{'time':>12}  event\n{''.join(lines)}\n"


def render(table: Table) -> str:
    from rich import box, console
    from rich import table as rich_table
    from rich.text import Text

    drawn = rich_table.Table(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0)
    )
    for column, name in enumerate(table.header):
        side = "right" if column in table.numeric else "left"
        drawn.add_column(Text(printable(name)), justify=side, overflow="fold")  # type: ignore[arg-type]
    for row in table.rows:
        drawn.add_row(*(Text(printable(cell)) for cell in row))
    out = io.StringIO()
    console.Console(file=out, width=300, color_system=None, force_jupyter=False).print(drawn)
    lines = [line.rstrip() for line in out.getvalue().splitlines()]
    return "\n".join(lines + [f"... and {table.omitted:,} more"] * bool(table.omitted))


def paragraph(text: str) -> str:
    return textwrap.fill(printable(text), WIDTH, break_long_words=False, break_on_hyphens=False)


def as_text(found: Findings, warnings: Sequence[str]) -> str:
    parts = [
        printable(words.answer(found)),
        paragraph(words.guarantee(found)),
        *(paragraph(f"Warning: {warning}") for warning in warnings),
        render(systems_table(found, 20)),
    ]
    if len(found.stages) > 1:
        parts.append(render(stages_table(found)))
    parts.append(
        "\n".join(map(paragraph, (f"{words.question(found)}. {words.effort(found)}", NOTE)))
    )
    return "\n\n".join(parts)
