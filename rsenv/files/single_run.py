"""The result file of one run of a program, as a model would return it: JSON, XML or a table."""

from __future__ import annotations

import json
from collections import defaultdict
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from rsenv.errors import InputError
from rsenv.files import formats, numbers, text, words

_BINARY = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1")
_NAMING = ("name", "key")  # attributes that say what an element's value is


def read(path: Path) -> Any:
    """A cell is a list of one, so a table of one row is like a table of any other length."""
    if (size := path.stat().st_size) > formats.MOST_BYTES:
        raise InputError(f"It has {size / 1e6:,.0f} MB. Have the program write only what is used.")
    raw = path.read_bytes()
    if not raw.strip():
        raise InputError("It is empty.")
    if raw.startswith(_BINARY):
        return _table(path)
    content = text.as_utf8(raw, path.name, None)[0].decode().lstrip("\ufeff \t\r\n")
    if content.startswith("<"):
        return _xml(raw.lstrip())
    if content.startswith("{") or (content.startswith("[") and not content.startswith("[1] ")):
        return _json(content)
    return _table(path)


def _json(content: str) -> Any:
    try:
        return json.loads(content)
    except ValueError as error:
        try:  # a record a line
            return [json.loads(line) for line in content.splitlines() if line.strip()]
        except ValueError:
            raise InputError(f"It is not readable JSON ({error}).") from None


def _table(path: Path) -> Any:
    grid = formats.grids(path)[0]
    rows = [*([grid.header] if grid.header else []), *grid.top(grid.frame.height)]
    cells = [cell for row in rows[:500] for cell in row]
    mark = "." if grid.native else numbers.decimal_mark(cells)

    def value(cell: str) -> Any:
        unclear = mark is None and "," in cell  # 1,200
        number = None if unclear else numbers.value(cell, mark or ".")
        return cell if number is None else number

    def is_number(cell: str) -> bool:
        return not isinstance(value(cell), str) or numbers.is_number(cell)

    if not rows:
        raise InputError("It has no rows.")
    header, *body = rows
    headed = not any(map(is_number, header))
    if len(header) == 1 and not headed:
        return value(header[0]) if not body else [value(cell) for (cell,) in rows]
    pairs = body if headed else rows
    names = [row[0] for row in pairs]
    says_so = words.word(header[0]) in words.OUTPUT | {"", "key"} and words.word(
        header[-1]
    ) in words.VALUE | {"x"}
    distinct = len(set(names)) == len(names) and not any(map(is_number, names))
    if len(header) == 2 and distinct and pairs and (says_so or not headed):  # a row an output
        return {name: [value(cell)] for name, cell in pairs}
    named = [head for head in header if head]
    if not headed or len(set(named)) < len(named):
        raise InputError(
            "Its first row must give each column a name of its own, or each row be a name and a "
            "number."
        )
    return {head: [value(row[c]) for row in body] for c, head in enumerate(header) if head}


def _xml(raw: bytes) -> dict[str, list[str | None]]:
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
        label = next((cells[key] for key in _NAMING if key in cells), None)
        rest = cells.keys() - {*_NAMING, "unit", "units"}
        if label and rest in ({"value"}, {""}):  # like <stat name="wait" value="3"/>
            path, cells = _joined(path.rpartition(".")[0], label), {"": cells[rest.pop()]}
        rows[path].append(cells)
        waiting += ((child, _joined(path, child.tag.rpartition("}")[2])) for child in element[::-1])
    return {
        _joined(path, name) or root.tag: [cells.get(name) for cells in own]
        for path, own in rows.items()
        for name in dict.fromkeys(name for cells in own for name in cells)
    }


def _joined(path: str, name: str) -> str:
    return ".".join(filter(None, (path, name)))
