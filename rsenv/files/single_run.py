"""The result file of one run of a program, as a model would return it: JSON, XML or a table."""

from __future__ import annotations

import json
import re
from collections import defaultdict
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from rsenv.errors import InputError
from rsenv.files import formats, numbers, text, words
from rsenv.workers.values import by_column

Columns = dict[str, list[Any]]

_BINARY = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1")
_NAMING = words.OUTPUT | {"key", ""}  # the last as R heads its names, and an element's text
_PLAIN = words.VALUE | {"x", ""}
_STATISTICS, _ASIDE = _PLAIN | words.SUMMARY, words.REMARK | {"unit", "units"}


def read(path: Path) -> Any:
    """A cell is a list of one, so a table of one row is like a table of any other length."""
    if (size := path.stat().st_size) > formats.MOST_BYTES:
        raise InputError(f"It has {size / 1e6:,.0f} MB. Have the program write only what is used.")
    raw = path.read_bytes()
    if not raw.strip():
        raise InputError("It is empty.")
    if raw.startswith(_BINARY):
        return _table(path, [])
    content = text.as_utf8(raw, path.name, None)[0].decode()
    start = content.lstrip("\ufeff \t\r\n")
    if start.startswith("<"):
        return _xml(raw.lstrip())
    if start.startswith(("{", "[")):
        return _json(start)
    return _table(path, content.splitlines())


def _by_name(columns: Columns) -> Columns | None:
    """A table with a row for each output, if one column names them and the rest are statistics."""
    for head, names in columns.items():
        rest = [own for own in columns if own != head and words.word(own) not in _ASIDE]
        named = all(isinstance(name, str) and not numbers.is_number(name) for name in names)
        if (
            words.word(head) in _NAMING
            and named
            and 0 < len(set(names)) == len(names)
            and rest
            and all(words.word(own) in _STATISTICS for own in rest)
        ):
            return {
                name if words.word(own) in _PLAIN else f"{name}.{own}": [cell]
                for own in rest
                for name, cell in zip(names, columns[own], strict=True)
                if cell is not None
            }
    return None


def _json(content: str) -> Any:
    try:
        return _with_names(json.loads(content))
    except (ValueError, RecursionError) as error:
        try:  # a record a line
            return _with_names([json.loads(line) for line in content.splitlines() if line.strip()])
        except (ValueError, RecursionError):
            raise InputError(f"It is not readable JSON ({error}).") from None


def _with_names(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _with_names(item) for name, item in value.items()}
    if isinstance(value, list) and all(isinstance(item, dict) for item in value):
        return _by_name(by_column(value)) or value
    return value


def _table(path: Path, lines: list[str]) -> Any:
    grid = formats.grids(path)[0]
    rows = [*([grid.header] if grid.header else []), *_with_empty_rows(grid, lines)]
    rows = _without_trimmings(rows)
    if not rows:
        raise InputError("It has no rows.")
    mark = "." if grid.native else numbers.decimal_mark(c for row in rows[:500] for c in row)

    def value(cell: str) -> Any:
        unclear = mark is None and "," in cell  # 1,200
        number = None if unclear else numbers.value(cell, mark or ".")
        return cell if number is None else number

    header, *body = rows
    if any(numbers.is_number(cell) or not isinstance(value(cell), str) for cell in header):
        if len(header) == 1:
            return [value(cell) for (cell,) in rows]
        header, body = ["name", "value"] if len(header) == 2 else [], rows
    columns = {head: [value(row[c]) for row in body] for c, head in enumerate(header)}
    filled = [at for at, row in enumerate(body) if any(row)]
    if named := _by_name({head: [cells[at] for at in filled] for head, cells in columns.items()}):
        return named
    if body is rows or len(columns.keys() - {""}) < sum(map(bool, header)):
        raise InputError(
            "Its first row must give each column a name of its own, or each row be a name and a "
            "number."
        )
    summaries = [words.word(row[0]) in words.SUMMARY for row in body]
    kept = summaries.index(True) if any(summaries) and not summaries[0] else len(body)
    kept = kept if all(summaries[kept:]) else len(body)  # a closing row of totals is no row
    return {head: cells[:kept] for head, cells in columns.items() if head}


def _without_trimmings(rows: list[list[str]]) -> list[list[str]]:
    """A title above the table, and columns that are all empty."""
    widths = [sum(map(bool, row)) for row in rows]
    if max(widths, default=0) > 1:
        rows = rows[next(at for at, width in enumerate(widths) if width > 1 or rows[at][1]) :]
    used = [column for column in zip(*rows, strict=True) if any(column)]
    return [list(row) for row in zip(*used, strict=True)]


def _with_empty_rows(grid: formats.Grid, lines: list[str]) -> list[list[str]]:
    """In one column of several rows, an empty line is an empty cell."""
    rows, width = (
        dict(zip(grid.lines.tolist(), grid.top(grid.frame.height), strict=True)),
        grid.frame.width,
    )
    first, blank_counts = min(rows, default=len(lines)), width == 1 and len(rows) > 2
    for number, line in enumerate(lines[first:], start=first + 1):
        if (
            number not in rows
            and re.fullmatch(r'[\s,;"]*', line)
            and (line.strip() or blank_counts)
        ):
            rows[number] = [""] * width
    return [rows[number] for number in sorted(rows)]


def _xml(raw: bytes) -> Columns:
    """Attributes and texts go by their path below the root. Elements that repeat are rows."""
    try:
        root = ElementTree.fromstring(raw)
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"It is not readable XML ({error}).") from None
    rows: dict[str, list[dict[str, str]]] = defaultdict(list)
    waiting = [(root, "")]
    while waiting:
        element, path = waiting.pop()
        cells = {name: cell for name, cell in element.attrib.items() if not name.startswith("{")}
        if content := (element.text or "").strip():
            cells[""] = content
        rows[path].append(cells)
        waiting += ((child, _joined(path, child.tag.rpartition("}")[2])) for child in element[::-1])
    found: Columns = {}
    for path, records in rows.items():
        columns = by_column(records)
        if named := _by_name(columns):
            path, columns = path.rpartition(".")[0], named
        found |= {_joined(path, name) or root.tag: cells for name, cells in columns.items()}
    return found


def _joined(path: str, name: str) -> str:
    return ".".join(filter(None, (path, name)))
