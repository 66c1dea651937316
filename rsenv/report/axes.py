"""What the plots share: axes, a palette for colour-blind readers, and labels that stay text."""

from __future__ import annotations

import io
import warnings
from functools import partial
from typing import TYPE_CHECKING, Any

from rsenv.report.units import Unit
from rsenv.report.words import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours. Markers and dashes repeat what colour says.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#8A8A8A"
)  # fmt: skip
LINES = [BLUE, ORANGE, GREEN, RED, PURPLE, SKY, "#000000", GREY]
DASHES: list[Any] = ["-", "--", "-.", ":"] * 2


def label(text: str, most: int = 36) -> str:
    """Users' text, cut in the middle if it is long, with no mathematics read into it."""
    return shortened(printable(text), most).replace("$", r"\$")


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-(most // 2 - 1) :]}"


def in_unit(axis: Any, unit: Unit, name: str, *, difference: bool = False) -> str:
    """Have `axis` show a share in percent, and give its label."""
    if not unit.share:
        return unit.heading(name)
    axis.set_major_formatter(lambda x, _: f"{100 * x:z.6g}{'' if difference else '%'}")
    return f"{name} (points)" if difference else name


def png(figure: Any, dpi: int = 150) -> bytes:
    out = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables show such names whole
        figure.savefig(out, format="png", dpi=dpi)
    return out.getvalue()


def prepare(ax: Axes | None, height: float = 4.0) -> Axes:
    if ax is None:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(6.6, height), layout="constrained")
        # A notebook shows other figures only once pyplot is loaded.
        figure._repr_png_ = partial(png, figure, 100)  # type: ignore[attr-defined]
        ax = figure.add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    return ax


def finish(
    ax: Axes, title: str, x: str, y: str, entries: list[tuple[Any, str]] | None = None
) -> Any:
    """Title the plot, put any legend below it, and give its figure."""
    ax.set_title(title, loc="left", fontsize=11)
    ax.set(xlabel=x, ylabel=y)
    handles, texts = zip(*entries, strict=True) if entries else ax.get_legend_handles_labels()
    if handles:
        from matplotlib.transforms import offset_copy

        below = offset_copy(ax.transAxes, ax.get_figure(root=True), y=-34, units="points")
        one_row = sum(len(text) + 6 for text in texts) <= 64
        columns = len(texts) if one_row else max(1, min(4, 70 // (max(map(len, texts)) + 6)))
        ax.legend(
            handles, texts, loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below,
            ncols=columns, frameon=False, fontsize=9,
        )  # fmt: skip
    return ax.get_figure(root=True)
