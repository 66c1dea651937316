"""The plots of a study."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from rsenv.report import axes
from rsenv.theory import Floats, Ints
from rsenv.theory.confidence import wilson

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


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
