"""A report as a workbook: the decision on its first sheet, and numbers that can be worked with."""

from __future__ import annotations

import io
import math
import numbers
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rsenv.disk.workbooks import put, workbook
from rsenv.report.axes import png
from rsenv.report.figures import GAP, Form, Number
from rsenv.report.labels import Key
from rsenv.report.page import Chapter, Page
from rsenv.report.table import Section, Table

MOST_ROWS = 100_000
_ROWS_WITH_THE_DECISION = 10
_NARROWEST, _WIDEST, _TEXT_WIDTH = 9, 48, 100  # characters
_LINE, _TALLEST = 15, 409  # points
_DPI, _PIXELS_IN_A_ROW = 110, 20
_FIXED = 3  # a picture that neither moves nor stretches with the cells
_QUIET: dict[str, Any] = {"font_color": "#565d64"}


class _Cell(NamedTuple):
    value: Any
    form: str = "General"
    width: int = 0
    bold: bool = False


def _figure(number: Number, value: float) -> _Cell:
    """A share stays a share. A difference of two is in points, or it would pass for relative."""
    style, level = number.style, number.form is Form.LEVEL
    digits = "0.000E+00" if style.places is None else f"#,##0.{'0' * style.places}".rstrip(".")
    if style.unit.share:
        digits += "%" if level else '" points"'
    signed = {
        Form.CHANGE: f"+{digits};-{digits};0",
        Form.ROUGH: f'"about "{digits};"about -"{digits}',
    }
    form = signed.get(number.form, digits)
    width = len(number.partition(" (")[0]) + 1
    return _Cell(value if level else value * style.unit.scale, form, width)


def _key(key: Key) -> _Cell:
    """A parameter's number keeps every digit, and shows those of its label."""
    if not isinstance(key.value, numbers.Real) or isinstance(key.value, bool):
        return _Cell(str(key), width=len(key), bold=key.differs)
    decimals = key.partition(".")[2]
    form = f"0.{'0' * len(decimals)}" if decimals.isdecimal() else "General"
    return _Cell(key.value, form, len(key), key.differs)


def _cells(cell: str, with_range: bool) -> list[_Cell]:
    if not isinstance(cell, Number):
        own = _key(cell) if isinstance(cell, Key) else _Cell(str(cell), width=len(cell))
        return [own, *[_Cell(None)] * (2 if with_range else 0)]
    estimate, *ends = cell.value
    cells = [_Cell(GAP) if math.isnan(estimate) else _figure(cell, estimate)]
    if cell.remark:
        return [*cells, _Cell(cell.remark, width=len(cell.remark)), _Cell(None)]
    for end in ends if with_range else ():
        unbounded = _Cell(None if math.isnan(end) else "no end")
        cells.append(_figure(cell, end) if math.isfinite(end) else unbounded)
    return cells


def _has_range(cell: str) -> bool:
    return isinstance(cell, Number) and bool(cell.remark or not math.isnan(cell.value.low))


def _columns(table: Table) -> Iterator[tuple[str, bool, Sequence[_Cell]]]:
    """Each with its heading, and whether it aligns right. A range takes two more."""
    for place, (heading, *texts) in enumerate(zip(table.header, *table.rows, strict=True)):
        with_range = any(map(_has_range, texts))
        parts = zip(*(_cells(text, with_range) for text in texts), strict=True)
        for name, cells in zip((heading, "from", "to"), parts, strict=False):
            yield name, place in table.numeric, cells


class _Sheet:
    """Is filled from the top down."""

    def __init__(self, book: Any, name: str) -> None:
        self._book, self._sheet, self._row = book, book.add_worksheet(name), 0
        self._looks: dict[Any, Any] = {}
        self._widths: dict[int, int] = {}
        self._paragraphs: list[tuple[int, str, dict[str, Any]]] = []
        self._sheet.hide_gridlines(2)
        self._sheet.set_landscape()
        self._sheet.fit_to_pages(1, 0)

    def _look(self, **settings: Any) -> Any:
        key = tuple(settings.items())
        if key not in self._looks:
            self._looks[key] = self._book.add_format(settings)
        return self._looks[key]

    def say(self, text: str | None, **look: Any) -> None:
        if text:
            self._paragraphs.append((self._row, text, look))
            self._row += 1

    def heading(self, text: str) -> None:
        self._row += bool(self._row)
        self.say(text, bold=True, font_size=12)

    def section(self, section: Section, most: int | None = None) -> None:
        """With `most`, only the first rows. Without, it is the sheet's subject."""
        table = section.table.only(section.table.places(most)) if most else section.table
        self.heading(section.heading)
        self.say(section.note, **_QUIET)
        columns, top = list(_columns(table)), self._row
        if not most and list(table.names) not in ([], [row[0] for row in table.rows]):
            columns.append(("name", False, [_Cell(name, width=len(name)) for name in table.names]))
        for place, (heading, right, cells) in enumerate(columns):
            self._column(place, heading, right, cells)
            # A heading wraps, and the last column's text runs on into the empty ones beside it.
            runs_on = bool(most) and not right and place == len(columns) - 1
            longest = max(len(heading) // 2, *map(len, heading.split()), 0)
            needed = 3 + max(longest, *(0 if runs_on else cell.width for cell in cells))
            self._widths[place] = min(max(self._widths.get(place, _NARROWEST), needed), _WIDEST)
        if any(len(name) > self._widths[place] - 3 for place, (name, *_) in enumerate(columns)):
            self._sheet.set_row(top, 3 * _LINE)
        self._row += 1 + len(table.rows)
        if not most and len(table.rows) > _ROWS_WITH_THE_DECISION:
            self._sheet.autofilter(top, 0, self._row - 1, len(columns) - 1)
        if table.omitted:
            self._row += not most  # a filter would take in a row that touches it
            self.say(f"And {table.more}.", **_QUIET)

    def _column(self, place: int, heading: str, right: bool, cells: Sequence[_Cell]) -> None:
        side: dict[str, Any] = {
            "align": "right" if right else "left",
            "indent": int(not right and place > 0),
        }
        put(
            self._sheet,
            self._row,
            place,
            heading,
            self._look(bold=True, bottom=1, text_wrap=True, **side),
        )
        for row, cell in enumerate(cells, self._row + 1):
            look = self._look(num_format=cell.form, bold=cell.bold, **side)
            put(self._sheet, row, place, cell.value, look)

    def picture(self, caption: str, figure: Any) -> None:
        self.say(caption, **_QUIET)
        image = {"image_data": io.BytesIO(png(figure, _DPI)), "description": caption}
        self._sheet.insert_image(self._row, 0, "plot.png", image | {"object_position": _FIXED})
        self._row += 2 + math.ceil(96 * figure.get_figheight() / _PIXELS_IN_A_ROW)

    def finish(self) -> None:
        """A paragraph runs over several columns, and a spreadsheet does not size such a row."""
        widths = [self._widths.get(place, _NARROWEST) for place in range(_TEXT_WIDTH)]
        last = int(np.cumsum(widths).searchsorted(_TEXT_WIDTH))
        for place, width in (dict(enumerate(widths[: last + 1])) | self._widths).items():
            self._sheet.set_column(place, place, width)
        for row, text, settings in self._paragraphs:
            look, scale = (
                self._look(text_wrap=True, valign="top", **settings),
                settings.get("font_size", 11) / 11,
            )
            self._sheet.merge_range(row, 0, row, last, "", look)
            put(self._sheet, row, 0, text, look)
            lines = sum(1 + int(len(line) * scale / _TEXT_WIDTH) for line in text.split("\n"))
            self._sheet.set_row(row, min(lines * _LINE * scale + 3, _TALLEST))


def _decision(sheet: _Sheet, page: Page, title: str | None) -> None:
    sheet.say(title, bold=True, font_size=13, font_color="#0072B2")
    sheet.say(page.question, **_QUIET)
    sheet.say(page.answer, bold=True, font_size=16)
    for sentence in page.findings:
        sheet.say(sentence)
    sheet.say(page.promise, bg_color="#eef6fb")
    for warning in page.warnings:
        sheet.say(f"Warning: {warning}", bg_color="#fdf5e3")
    for section in page.decision:
        sheet.section(section, len(section.table.rows))
    for section in page.tables[:1]:
        sheet.section(section._replace(note=section.terse), _ROWS_WITH_THE_DECISION)


def _details(sheet: _Sheet, page: Page) -> None:
    if page.guarantee:
        sheet.heading("The promise in full")
        sheet.say(page.guarantee)
    sheet.heading("How this was worked out")
    sheet.say(page.effort)
    for term, value in page.repeat:
        sheet.say(f"{term}: {value}")
    for section in page.workings:
        sheet.section(section)


def write(target: Path, chapters: Sequence[Chapter], title: str | None) -> None:
    with workbook(target) as book:
        for number, (page, figures, _) in enumerate(chapters, 1):
            names = ["Decision", *(section.heading for section in page.tables), "Plots", "Details"]
            first, *tables, plots, details = sheets = [
                _Sheet(book, f"{number}. {name}" if number > 1 else name) for name in names
            ]
            _decision(first, page, title if number == 1 else None)
            for sheet, section in zip(tables, page.tables, strict=True):
                sheet.section(section)
            for caption, figure in figures:
                plots.picture(caption, figure)
            _details(details, page)
            for sheet in sheets:
                sheet.finish()
