"""An answer as text: what fits a screen, or the whole of it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from rsenv.report.columns import paragraph, render, render_briefly
from rsenv.report.findings import Findings
from rsenv.report.page import Page
from rsenv.report.table import Section
from rsenv.report.words import printable

SCREEN = 35  # lines
# Each squeeze shows fewer rows. Later ones leave the promise's basis to `details`, and the last
# leaves columns to it too.
_SQUEEZES, _LAST_WITH_BASIS, _FEWEST_PARTS = 7, 1, 2
_POINTER = "The rest is in .details (or --details), and in the report."


def _joined(parts: Iterable[str]) -> str:
    return "\n\n".join(filter(None, parts))


def _lines(texts: Iterable[str]) -> str:
    return "\n".join(paragraph(text) for text in texts if text)


def warning_lines(warnings: Sequence[str]) -> list[str]:
    return [f"Warning: {warning}" for warning in warnings]


def _shortened(section: Section, squeeze: int) -> str:
    rows = section.sizes[min(squeeze, len(section.sizes) - 1)]
    if not rows:
        return ""
    one_short = rows + 1 == len(section.table.rows) and not section.table.omitted
    places = section.table.places(rows + one_short)  # that row takes no more room than word of it
    forms = [table.only(places) for table in (section.table, *section.narrower)]
    last = squeeze == len(section.sizes) - 1 == _SQUEEZES - 1
    drawn = render_briefly(forms, _FEWEST_PARTS if last else None)
    return f"{paragraph(section.lead)}\n{drawn}" if section.lead else drawn


def _squeezed(page: Page, squeeze: int, warnings: Sequence[str]) -> str:
    sections = [*page.decision, *page.tables[:1]]
    closing = [f"{page.question}. {page.effort}", *(section.terse for section in sections)]
    closing += [page.basis] if squeeze <= _LAST_WITH_BASIS else []
    closing += [_POINTER] if page.guarantee else []
    return _joined(
        [
            _lines([page.answer, *page.findings]),
            *(_shortened(section, squeeze) for section in page.decision),
            _lines([page.promise, *warnings]),
            *(_shortened(section, squeeze) for section in page.tables[:1]),
            _lines([" ".join(filter(None, closing)), *page.reading]),
        ]
    )


def on_a_screen(page: Page, warnings: Sequence[str]) -> str:
    """The fullest form that fits, or else that would but for `warnings`, which are never cut."""
    for counted in dict.fromkeys([tuple(warnings), ()]):
        for squeeze in range(_SQUEEZES):
            if _squeezed(page, squeeze, counted).count("\n") < SCREEN:
                return _squeezed(page, squeeze, warnings)
    return _squeezed(page, _SQUEEZES - 1, warnings)


def _whole(section: Section) -> str:
    parts = [paragraph(section.heading), render(section.table), paragraph(section.note)]
    return "\n".join(filter(None, parts))


def in_full(page: Page, warnings: Sequence[str]) -> str:
    return _joined(
        [
            _lines([page.answer, *page.findings]),
            *map(_whole, page.decision),
            _lines([page.guarantee or page.promise, *warnings]),
            *map(_whole, [*page.tables, *page.workings]),
            _lines([f"{page.question}. {page.effort}", *page.reading]),
        ]
    )


def trace_text(found: Findings) -> str:
    events = found.workings.trace
    lines = (f"{round(e.time, 4):>12,.10g}  {e.kind:<9}  {printable(e.text)}\n" for e in events)
    return f"{'time':>12}  event\n{''.join(lines)}\n"
