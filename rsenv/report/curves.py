"""The plots of a study."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from rsenv.report import axes
from rsenv.theory import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def wilson(shares: Floats, n: int, z: float = 1.96) -> tuple[Floats, Floats]:
    """Wilson's 95% interval, which stays honest at a share of 0."""
    centre, scale = shares + z * z / (2 * n), 1 + z * z / n
    reach = z * np.sqrt(shares * (1 - shares) / n + z * z / (4 * n * n))
    return (centre - reach) / scale, (centre + reach) / scale


def errors(budgets: Ints, curves: dict[str, Floats], n: int, ax: Axes | None) -> Figure:
    """How often the pick so far is wrong, along the replications."""
    ax = axes.prepare(ax)
    for name, successes in curves.items():
        place = len(ax.get_lines()) % len(axes.LINES)  # so that studies can share axes
        colour, wrong = axes.LINES[place], 1 - successes
        ax.plot(
            budgets,
            np.where(wrong > 0, wrong, np.nan),
            color=colour,
            ls=axes.DASHES[place],
            marker=".",
            ms=3,
            label=axes.label(name, 50),
        )
        ax.fill_between(budgets, *wilson(wrong, n), color=colour, alpha=0.15, lw=0)
    ax.set_yscale("log")
    ax.set_ylim(0.5 / n, 1.05)
    ax.yaxis.set_major_formatter("{x:g}")
    ax.grid(alpha=0.25)
    title = f"Error of the pick so far, with 95% bands from {n:,} runs"
    return axes.finish(ax, title, "replications", "share of runs")


def spending(replications: Ints, ax: Axes | None) -> Figure:
    ax = axes.prepare(ax, 3.2)
    ax.hist(replications, bins=min(40, len(np.unique(replications))), color=axes.BLUE)
    return axes.finish(ax, "Replications that a run took", "replications", "runs")
