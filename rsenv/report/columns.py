"""Paragraphs and tables that fit the width of the terminal."""

from __future__ import annotations

import shutil
import textwrap
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from rsenv.report.labels import cut, told_apart
from rsenv.report.table import Table
from rsenv.report.words import plural, printable

_WIDEST, _NARROWEST = 100, 30
_GAP = 2
_LONGEST_LABEL, _NARROWEST_TEXT = 44, 10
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
    return [_GAP + max(_shown_length(printable(cell)) for cell in column) for column in columns]


def _parts(table: Table, needs: list[int]) -> Iterator[list[int]]:
    """Columns that fit side by side, each time with the keys. Text may wrap to fit."""
    needs = [n if c in table.numeric else min(n, width() // 3) for c, n in enumerate(needs)]
    part = list(range(table.keys))
    for column in range(table.keys, len(needs)):
        if len(part) > table.keys and sum(needs[c] for c in (*part, column)) > width() + _GAP:
            yield part
            part = list(range(table.keys))
        part.append(column)
    yield part


def _drawn(table: Table, most_parts: int | None) -> str:
    needs = _needs(table)
    parts = list(_parts(table, needs))
    text = "\n\n".join(_drawn_part(table, part, needs) for part in parts[:most_parts])
    left_out = sum(len(part) - table.keys for part in parts[most_parts or len(parts) :])
    return f"{text}\n... and {plural(left_out, 'more column')}" if left_out else text


def _drawn_part(table: Table, columns: Sequence[int], needs: list[int]) -> str:
    """rich's tables take milliseconds a row, and a screen is fitted by drawing many."""
    widths = {column: needs[column] - _GAP for column in columns}
    for _ in range(sum(needs[column] for column in columns) - _GAP - width()):
        texts = [c for c in columns if c not in table.numeric and widths[c] > _NARROWEST_TEXT]
        widths[max(texts or columns, key=widths.__getitem__)] -= 1

    def lines(row: Sequence[str]) -> Iterator[str]:
        cells = (_folded(printable(row[column]), widths[column]) for column in columns)
        for line in zip_longest(*cells, fillvalue=""):
            padded = (
                _padded(text, widths[c], c in table.numeric)
                for c, text in zip(columns, line, strict=True)
            )
            yield (" " * _GAP).join(padded).rstrip()

    # Of hyphens, since many encodings cannot print a drawn line.
    rule = "-" * (sum(widths.values()) + _GAP * (len(columns) - 1))
    return "\n".join(
        [*lines(table.header), rule, *(line for row in table.rows for line in lines(row))]
    )


def _shown_length(text: str) -> int:
    """Some characters take two places, and some none."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _folded(text: str, most: int) -> list[str]:
    if _shown_length(text) <= most:
        return [text]
    from rich.cells import chop_cells

    lines = textwrap.wrap(text, max(most, 2), break_on_hyphens=False)
    return [part for line in lines for part in chop_cells(line, max(most, 2))]


def _padded(text: str, size: int, right: bool) -> str:
    spaces = " " * (size - _shown_length(text))
    return spaces + text if right else text + spaces
