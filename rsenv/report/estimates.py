"""The plot of an interval as it narrows."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from rsenv import validate
from rsenv.errors import InputError
from rsenv.report import axes
from rsenv.report.findings import Findings
from rsenv.theory import confidence

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_SYSTEMS, _FIRST, _POINTS = 6, 5, 300
CAPTION = (
    "The running mean of {}, with the plain t range that it would have had at each size. Only "
    "the last range, the bar, is promised."
)


def narrowing(found: Findings, ax: Axes | None, output: str | None) -> Figure:
    from matplotlib.ticker import LogLocator

    output = validate.known("output", output or found.first_random, found.all_outputs)
    if not found.samples.is_mean(output):
        raise InputError(f"This plot follows a mean, which the {output} is not. Name an output.")
    if not found.has_spread.any():
        raise InputError("This plot follows a mean, over two observations or more.")
    ax, batch, final = axes.prepare(ax), found.batch_means, found.inference.levels(output)
    systems = np.argsort(-found.counts, kind="stable")[:_MOST_SYSTEMS]
    names = found.labels.short(systems.tolist(), 36)
    for system, name, colour, dash in zip(systems, names, axes.LINES, axes.DASHES, strict=False):
        values = found.samples.of_system(output, system).reshape(-1, batch).mean(axis=1)
        if len(values) < 2 or np.isnan(values).any():
            continue
        n = np.unique(np.geomspace(min(_FIRST, len(values)), len(values), _POINTS).round()).astype(
            int
        )
        means, radii = confidence.running_t(found.inference.alpha / 2, values, n)
        ax.plot(n * batch, means, color=colour, ls=dash, label=axes.label(name, 44))
        ax.fill_between(n * batch, means - radii, means + radii, color=colour, alpha=0.15, lw=0)
        if np.isfinite(final.at(system)).all():
            ax.vlines(n[-1] * batch, final.low[system], final.high[system], colour, lw=3)
    ax.set_xscale("log")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.xaxis.set_minor_formatter("")
    ax.grid(alpha=0.25)
    y = axes.label(f"mean {axes.in_unit(ax.yaxis, found.unit(output), output)}", 50)
    return axes.finish(ax, "How fast does the range narrow?", "replications", y)
