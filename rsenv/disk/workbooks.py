"""Workbooks in which users' text stays text."""

from __future__ import annotations

import contextlib
import io
import math
import numbers
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rsenv.disk.replacing import replacing

MOST_ROWS, MOST_COLUMNS = 1_048_576, 16_384  # of a sheet
_LONGEST_TEXT = 32_767


@contextlib.contextmanager
def workbook(target: Path) -> Iterator[Any]:
    import xlsxwriter

    content = io.BytesIO()
    book = xlsxwriter.Workbook(content, {"in_memory": True})
    yield book
    book.close()
    with replacing(target) as file:
        file.write(content.getbuffer())


def put(sheet: Any, row: int, column: int, value: Any, look: Any = None) -> None:
    """A finite number as a number, and all else as text that is never a formula or a link."""
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value, look)
    elif isinstance(value, numbers.Real) and _fits_a_cell(value):
        sheet.write_number(row, column, float(value), look)
    elif value is None or value == "":
        sheet.write_blank(row, column, None, look)
    else:
        text = str(value).encode(errors="backslashreplace").decode()[:_LONGEST_TEXT]
        if text.startswith("<r>") and text.endswith("</r>"):  # which XlsxWriter takes for markup
            sheet.write_rich_string(row, column, *text.partition("r"), *filter(None, [look]))
        else:
            sheet.write_string(row, column, text, look)


def _fits_a_cell(number: Any) -> bool:
    whole = isinstance(number, numbers.Integral)
    return abs(number) < 10**15 if whole else math.isfinite(number)
