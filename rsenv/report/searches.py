"""The plots of a search: how its leader improved, and the objective around its pick."""

from __future__ import annotations

import numbers
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from rsenv import validate
from rsenv.errors import InputError
from rsenv.report import axes
from rsenv.report.axes import finish, label, prepare
from rsenv.report.findings import Findings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PARAMETERS = 12


def _need_a_search(found: Findings) -> None:
    if not found.workings.leads or not len(found.kept):
        raise InputError("This plot is of a Search that has found a leader, and this run has none.")


def _worse_by(found: Findings, ax: Axes) -> str:
    output = found.outputs[0]
    heading = axes.in_unit(ax.yaxis, found.unit(output), output, difference=True)
    return label(f"{heading}: worse than the pick by", 50)


def progress(found: Findings, ax: Axes | None) -> Figure:
    _need_a_search(found)
    used, leaders = np.array(found.workings.leads).T
    behind, end = found.behind_in_search(leaders)[0], found.workings.stages[0].replications
    ax = prepare(ax, 3.6)
    ax.step([*used, end], [*behind, behind[-1]], where="post", color=axes.BLUE)
    ax.plot(used, behind, "o", color=axes.BLUE, ms=3.5, label="a new leader")
    if found.replications > end:
        name = label(", ".join(stage.name for stage in found.workings.stages[1:]))
        ax.axvspan(end, found.replications, color=axes.SKY, alpha=0.3, lw=0, label=name)
    ax.axhline(0, color="black", lw=0.6)
    ax.set_xlim(0, found.replications)
    ax.grid(alpha=0.25)
    return finish(ax, "How did the search progress?", "replications", _worse_by(found, ax))


def profile(found: Findings, ax: Axes | None, parameter: str) -> Figure:
    _need_a_search(found)
    parameter = validate.known("parameter", parameter, found.labels.varied)
    seen = np.flatnonzero(found.samples.phases[0].counts >= 2 * found.batch_means)
    differing = np.zeros(len(seen))
    for name, values in found.parameters.items():
        if name != parameter:
            differing += [values[system] != values[found.leader] for system in seen]
    behind, errors = found.behind_in_search(seen)
    own = [found.parameters[parameter][system] for system in seen]
    ordered = all(isinstance(value, numbers.Real) for value in own)
    x, ax = np.array(own if ordered else [label(str(value), 14) for value in own]), prepare(ax, 3.4)
    alone = np.flatnonzero(differing == 0)
    alone = alone[np.argsort(x[alone], kind="stable")]
    ax.plot(x, behind, "o", color=axes.GREY, ms=3, alpha=0.35, mew=0, label="others differ too")
    ax.errorbar(
        x[alone], behind[alone], 2 * errors[alone], fmt="o-" if ordered else "o", ms=4, lw=1,
        color=axes.ORANGE, label="only this differs",
    )  # fmt: skip
    pick = seen == found.leader
    ax.plot(x[pick], behind[pick], "D", color=axes.BLUE, ms=7, label="the pick", zorder=5)
    # The far points of the first starts must not flatten what happens near the pick.
    top = max(np.quantile(behind[alone], 0.8) if len(alone) else 0, np.quantile(behind, 0.4))
    if top > 0:
        ax.set_ylim(min(-0.08 * top, 1.1 * behind[alone].min(initial=0)), 1.25 * top)
    ax.grid(alpha=0.25)
    title = f"How much does {label(parameter)} matter?"
    return finish(ax, title, label(parameter), _worse_by(found, ax))


def every(found: Findings) -> Iterator[tuple[str, Figure]]:
    if not (found.workings.leads and found.compares):
        return
    caption = "Each leader beside the pick, on the replications that the search gave both."
    yield caption, progress(found, None)
    for name in list(found.labels.varied)[:_MOST_PARAMETERS]:
        caption = (
            f"The points that the search visited, by {name}. Bars are two standard errors, and "
            "describe the search's samples alone."
        )
        yield caption, profile(found, None, name)
