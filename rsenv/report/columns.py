"""Paragraphs and tables that fit the width of the terminal."""

from __future__ import annotations

import io
import shutil
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

from rsenv.report.labels import cut, told_apart
from rsenv.report.table import Table
from rsenv.report.words import plural, printable

_WIDEST, _NARROWEST = 100, 30
_GAP = 2
_LONGEST_LABEL = 44
_MOST_FOR_KEYS = 0.7  # of the width, where a table is split


def width() -> int:
    return max(min(shutil.get_terminal_size((_WIDEST, 24)).columns, _WIDEST), _NARROWEST)


def paragraph(text: str) -> str:
    return textwrap.fill(printable(text), width(), break_long_words=False, break_on_hyphens=False)


def render(table: Table) -> str:
    """With every column, and no name cut."""
    return _fitted([table], None, None)


def render_briefly(forms: Sequence[Table], most_parts: int | None) -> str:
    """The first of `forms` that fits."""
    return _fitted(forms, _LONGEST_LABEL, most_parts)


def _fitted(tables: Sequence[Table], longest: int | None, most_parts: int | None) -> str:
    """If none fits, even with one column for its keys, the form that needs the fewest lines."""
    table, forms = tables[0], list(tables)
    if table.brief and not any(map(_fits, forms)):
        forms += [_with_one_key(own, longest) for own in tables]
        if len(table.numeric) == len(table.header) - table.keys and not most_parts:
            forms.append(_turned(forms[-1]))
    usable = [form for form in forms if sum(_needs(form)[: form.keys]) < _MOST_FOR_KEYS * width()]
    usable = list(filter(_fits, forms))[:1] or usable or forms[-1:]
    text = min((_drawn(form, most_parts) for form in usable), key=_height)
    return f"{text}\n{paragraph(f'... and {table.more}')}" if table.omitted else text


def _fits(table: Table) -> bool:
    return sum(_needs(table)) <= width() + _GAP


def _height(text: str) -> int:
    return text.count("\n")


def _with_one_key(table: Table, longest: int | None) -> Table:
    assert table.brief
    labels = [table.brief(system) for system in table.systems]
    labels = told_apart([cut(label, longest) for label in labels] if longest else labels)
    return Table(
        [table.brief_heading, *table.header[table.keys :]],
        [[label, *row[table.keys :]] for label, row in zip(labels, table.rows, strict=True)],
        [column - table.keys + 1 for column in table.numeric],
    )


def _turned(table: Table) -> Table:
    (_, *labels), *rows = zip(table.header, *table.rows, strict=True)
    return Table(["", *labels], rows, range(1, 1 + len(labels)))


def _needs(table: Table) -> list[int]:
    columns = zip(table.header, *table.rows, strict=True)
    return [_GAP + max(len(printable(cell)) for cell in column) for column in columns]


def _parts(table: Table) -> Iterator[list[int]]:
    """Columns that fit side by side, each time with the keys. Text may wrap to fit."""
    needs = [n if c in table.numeric else min(n, width() // 3) for c, n in enumerate(_needs(table))]
    part = list(range(table.keys))
    for column in range(table.keys, len(needs)):
        if len(part) > table.keys and sum(needs[c] for c in (*part, column)) > width() + _GAP:
            yield part
            part = list(range(table.keys))
        part.append(column)
    yield part


def _drawn(table: Table, most_parts: int | None) -> str:
    parts = list(_parts(table))
    text = "\n\n".join(_drawn_part(table, part) for part in parts[:most_parts])
    left_out = sum(len(part) - table.keys for part in parts[most_parts or len(parts) :])
    return f"{text}\n... and {plural(left_out, 'more column')}" if left_out else text


def _drawn_part(table: Table, columns: Sequence[int]) -> str:
    from rich import box, console
    from rich import table as rich_table
    from rich.text import Text

    # A rule of hyphens under the header, since many encodings cannot print a drawn line.
    ruled = box.Box(str(box.SIMPLE_HEAD).replace(box.SIMPLE_HEAD.head_row_horizontal, "-"))
    drawn = rich_table.Table(box=ruled, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for column in columns:
        numeric, head = column in table.numeric, Text(printable(table.header[column]))
        side: Any = "right" if numeric else "left"
        drawn.add_column(head, justify=side, overflow="fold", no_wrap=numeric and len(head) < 30)
    for row in table.rows:
        drawn.add_row(*(Text(printable(row[column])) for column in columns))
    out = io.StringIO()
    console.Console(file=out, width=width(), color_system=None, force_jupyter=False).print(drawn)
    return "\n".join(line.rstrip() for line in out.getvalue().splitlines())
