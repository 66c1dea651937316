"""The forms of a report, which its file's name chooses between."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from rsenv.disk.replacing import target_of
from rsenv.errors import InputError
from rsenv.report import web, workbook
from rsenv.report.page import Chapter


class Format(NamedTuple):
    write: Callable[[Path, Sequence[Chapter], str | None], None]
    most_rows: int  # of a table


_PAGE = Format(web.write, web.MOST_ROWS)
_BY_SUFFIX = {".html": _PAGE, ".htm": _PAGE, ".xlsx": Format(workbook.write, workbook.MOST_ROWS)}


def chosen_by(path: Any) -> tuple[Path, Format]:
    """Refuse a path that cannot take a report, or that may be some other file."""
    target = target_of(path, "The report")
    if target.suffix.lower() not in _BY_SUFFIX:
        raise InputError(
            f"A report is a page or a workbook. Give it a name in .html or .xlsx, not {target}."
        )
    return target, _BY_SUFFIX[target.suffix.lower()]
