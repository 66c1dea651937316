"""Names the rows of a plot, with a column for each parameter."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rsenv.report.axes import label
from rsenv.report.findings import Findings
from rsenv.report.labels import cut, told_apart
from rsenv.report.words import printable
from rsenv.theory import Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIZE, _ADVANCE = 8.5, 0.602  # of the font in points, and of one of its characters in sizes
_PAD = 10  # points between the labels and the axis
_WIDEST, _LONGEST_NAME, _LONGEST_VALUE, _LONGEST_HEADING = 46, 36, 14, 18  # characters
_WIDEST_UPRIGHT = 38  # with headings that are not turned
_GAP = "  "


def name_rows(
    ax: Axes,
    found: Findings,
    systems: Ints,
    at: Any,
    beside: Mapping[str, Sequence[str]] | None = None,
) -> None:
    """`beside` has further columns."""
    header, rows = found.labels.keys(systems.tolist())
    columns = {name: [printable(row[c]) for row in rows] for c, name in enumerate(header)}
    if len(header) > len(found.labels.varied):  # the names say what the parameters do not
        columns = {"": [printable(row[0]) for row in rows]}
    columns = _fitted(columns)
    if _width(columns) > _WIDEST:
        columns = {"": [printable(own) for own in found.labels.short(systems.tolist(), _WIDEST)]}
    columns |= {name: list(cells) for name, cells in (beside or {}).items()}
    upright = _width(columns, with_headings=True) <= _WIDEST_UPRIGHT
    widths = [_width({name: cells}, with_headings=upright) for name, cells in columns.items()]
    texts = [_GAP.join(map(str.rjust, row, widths)) for row in zip(*columns.values(), strict=True)]
    marked = (
        f"today:{_GAP}{text}" if system == found.baseline else text
        for system, text in zip(systems, texts, strict=True)
    )
    font: dict[str, Any] = {"family": "DejaVu Sans Mono", "size": _SIZE}
    ax.set_yticks(at, [label(text, 200) for text in marked], **font)
    ax.tick_params(axis="y", length=_PAD / 2, pad=_PAD / 2)
    right = 0.0  # characters between a column and the axis
    for name, width in zip(reversed(columns), reversed(widths), strict=True):
        offset = right if upright else right + width / 2
        ax.annotate(
            label(name, _LONGEST_HEADING), (0, 1), (-_PAD - offset * _SIZE * _ADVANCE, 3),
            xycoords="axes fraction", textcoords="offset points", weight="bold", va="bottom",
            ha="right" if upright else "center", rotation=0 if upright else 90, **font,
        )  # fmt: skip
        right += width + len(_GAP)


def _width(columns: Mapping[str, Sequence[str]], *, with_headings: bool = False) -> int:
    widths = (
        max(map(len, [name[:_LONGEST_HEADING] if with_headings else "", *cells]))
        for name, cells in columns.items()
    )
    return sum(widths) + len(_GAP) * (len(columns) - 1)


def _fitted(columns: dict[str, list[str]]) -> dict[str, list[str]]:
    """Less the columns that do not differ here, if need be, and then with long values cut."""
    if _width(columns) > _WIDEST:
        columns = {name: cells for name, cells in columns.items() if len(set(cells)) > 1} or columns
    most = _LONGEST_NAME if len(columns) == 1 else _LONGEST_VALUE
    shortened = {}
    for name, cells in columns.items():
        values = list(dict.fromkeys(cells))
        short = dict(zip(values, told_apart([cut(value, most) for value in values]), strict=True))
        shortened[name] = [short[cell] for cell in cells]
    return shortened
