"""The plots of a procedure's workings. Each takes the findings, and gives the figure."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from rsenv.analysis.goal import Constraint, limit_of
from rsenv.analysis.verdicts import Verdict
from rsenv.errors import InputError
from rsenv.report import axes, words
from rsenv.report.axes import finish, label, prepare
from rsenv.report.findings import Findings
from rsenv.report.rows import name_rows
from rsenv.theory import Ints, Mask

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NAMED = 30  # systems that get a labelled row each
_MOST_DRAWN = 5000
_MOST_LINES = 7
_MOST_SPANS = 100_000


def thinned(order: Ints) -> Ints:
    """Places in `order`: all, or the first and an even sample of the rest."""
    k = len(order)
    return np.union1d(
        np.arange(min(k, 500)), np.linspace(0, k - 1, min(k, _MOST_DRAWN)).astype(int)
    )


def fates(found: Findings, systems: Ints) -> Iterator[tuple[Mask, dict[str, Any]]]:
    """Each group of `systems` with the same fate, and its style, the most notable last."""
    verdicts, best = found.verdicts.every()[systems], systems == found.best
    over = found.fates.left_on_a_limit(systems) | (verdicts == Verdict.INFEASIBLE)
    left = found.fates.left_in[systems] >= 0
    beaten, close = (verdicts == own for own in (Verdict.RULED_OUT, Verdict.TOO_CLOSE))
    kept = "in contention" if found.halted else found.aim.kept_as
    small = len(systems) > 200
    for group, name, colour, marker, size in (
        (left & over, "set aside by a limit", axes.RED, "x", 2.5 if small else 6),
        (beaten & ~over, Verdict.RULED_OUT, axes.GREY, "o", 2 if small else 5),
        (left & ~(over | beaten | close), Verdict.NOT_SETTLED, axes.PURPLE, "v", 2 if small else 5),
        (close, Verdict.TOO_CLOSE, axes.GREEN, "^", 3 if small else 6),
        (~left & ~best, kept, axes.ORANGE, "s", 3 if small else 6),
        (best, f"the {words.leader(found)}", axes.BLUE, "D", 7),
    ):
        if group.any():
            look = {"color": colour, "marker": marker, "ms": size, "ls": ""}
            yield group, {"label": str(name), **look}


def draw_limit(ax: Axes, rule: Constraint) -> None:
    limit, band = limit_of(rule), {"color": axes.SKY, "alpha": 0.35, "lw": 0}
    ax.axvspan(limit - rule.tolerance, limit + rule.tolerance, label="tolerance band", **band)  # type: ignore[arg-type]
    ax.axvline(limit, color="black", lw=0.8, ls="--")


def _rows(found: Findings, order: Ints, ax: Axes | None) -> Axes:
    """Axes with a row for each system of `order`, named if they are few."""
    few = len(order) <= _NAMED
    ax = prepare(ax, max(2.8, 1.7 + 0.24 * len(order)) if few else 4.5)
    if few:
        name_rows(ax, found, order, np.arange(1, len(order) + 1))
        ax.set_ylim(len(order) + 0.7, 0.3)
    else:
        ax.set_yscale("log")
        ax.set_ylim(len(order) * 1.2, 0.8)
        ax.yaxis.set_major_formatter("{x:,.0f}")
        ax.tick_params(axis="y", which="minor", labelleft=False)
    ax.grid(axis="x", alpha=0.25)
    return ax


def _finite(ends: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(ends), ends, np.nan)


def _with_ranges(found: Findings) -> str:
    return f"with {words.percent(1 - found.inference.alpha)} ranges"


def means(found: Findings, ax: Axes | None, output: str) -> Figure:
    estimates = found.estimates(output)
    downward = found.goal.maximize and output == found.outputs[0]
    order = np.argsort(-estimates if downward else estimates, kind="stable")
    ax, at = _rows(found, order, ax), thinned(order)
    _, low, high = found.inference.levels(output).of(order[at])
    centres, low, high = estimates[order[at]], _finite(low), _finite(high)
    for group, style in fates(found, order[at]):
        faint = 0.3 if group.sum() > 200 else 0.9
        ax.hlines(
            at[group] + 1,
            low[group],
            high[group],
            style["color"],
            lw=1.2,
            alpha=faint,
        )
        ax.plot(centres[group], at[group] + 1, **style)
    rank = "rank by mean" if len(order) > _NAMED else ""
    x = label(axes.in_unit(ax.xaxis, found.unit(output), output), 70)
    return finish(ax, f"Means, {_with_ranges(found)}", x, rank)


def eliminations(found: Findings, ax: Axes | None = None) -> Figure:
    stage = np.where(found.fates.left_in < 0, len(found.workings.stages), found.fates.left_in)
    order = np.lexsort((-found.counts, -stage))
    ax, at = _rows(found, order, ax), thinned(order)
    stage, counts, few = stage[order[at]], found.counts[order[at]], len(order) <= _NAMED
    colours = [axes.GREY, axes.ORANGE, axes.PURPLE, axes.GREEN]
    for index in np.unique(stage):
        group, kept = stage == index, index == len(found.workings.stages)
        colour = axes.BLUE if kept else colours[index % 4]
        name = (
            "kept"
            if kept
            else f"left in stage {index + 1}, {label(found.workings.stages[index].name)}"
        )
        ax.hlines(at[group] + 1, 0, counts[group], colour, lw=2.5 if few else 0.8, alpha=0.6)
        marker = "D" if kept else "os^v"[index % 4]
        ax.plot(
            counts[group],
            at[group] + 1,
            marker,
            color=colour,
            ms=6 if few or kept else 2.5,
            label=name,
        )
    ax.set_xlim(left=0)
    return finish(
        ax,
        "Who left when",
        "replications of the system",
        "" if few else "systems, last to leave first",
    )


def boundary(found: Findings, ax: Axes | None = None) -> Figure:
    staged = [
        (s.name, sketch.paths())
        for s, sketch in zip(found.workings.stages, found.workings.sketches, strict=True)
    ]
    name, paths = next(((n, p) for n, p in reversed(staged) if p), ("", ()))
    if not paths:
        raise InputError(
            "This run has no continuation boundary to draw. KN, Champion, Feasibility, AGK and "
            "AKPlus have one, on means that they take for normal."
        )
    ax, entries = prepare(ax, 4.6), []
    systems = list(dict.fromkeys(system for path in paths[:4] for system in path.systems))
    names = dict(zip(systems, found.labels.short(systems, 30), strict=True))
    for path, colour, dash in zip(paths[:4], axes.LINES, axes.DASHES, strict=False):
        for edge in (path.upper, path.lower):
            if edge is not None:
                ax.plot(path.steps, _finite(edge), color=colour, ls=dash, lw=0.9, alpha=0.55)
        (line,) = ax.plot(
            path.steps, path.sums, color=colour, ls=dash, lw=1.8, marker="o", markevery=[-1]
        )
        entries.append((line, " against ".join(label(names[s]) for s in path.systems)))
    ax.axhline(0, color="black", lw=0.5)
    return finish(
        ax,
        f"{name}: the last decisions, with their boundaries (thin)",
        "observations",
        paths[0].label,
        entries,
    )


def allocation(found: Findings, ax: Axes | None = None) -> Figure:
    ax = prepare(ax, 4.4)
    history = [(0, 0 * found.counts), *found.workings.snapshots, (found.replications, found.counts)]
    top = np.argsort(-found.counts, kind="stable")[:_MOST_LINES]
    spent = np.array([used for used, _ in history])
    lanes = np.array([counts[top] for _, counts in history]).T
    entries, names = [], found.labels.short(top.tolist(), 30)
    for name, lane, colour, dash in zip(names, lanes, axes.LINES, axes.DASHES, strict=False):
        entries.append((ax.plot(spent, lane, color=colour, ls=dash)[0], label(name)))
    if rest := len(found.names) - len(top):
        line = ax.plot(spent, (spent - lanes.sum(axis=0)) / rest, color=axes.GREY, lw=3, alpha=0.6)[
            0
        ]
        entries.append((line, f"average of the other {rest:,}"))
    ax.grid(alpha=0.25)
    return finish(
        ax,
        "Where the replications went",
        "replications in all",
        "replications of the system",
        entries,
    )


def constraint(found: Findings, ax: Axes | None = None, index: int = 0) -> Figure:
    if not 0 <= index < len(found.goal.constraints):
        raise InputError(
            f"There is no constraint {index}: this run has {len(found.goal.constraints)}."
        )
    ax, rule, row = prepare(ax, 4.4), found.goal.constraints[index], index + 1
    draw_limit(ax, rule)
    systems = found.ranking[thinned(found.ranking)]
    x, y = found.means[row, systems], found.means[0, systems]
    across, up = (found.inference.levels(found.outputs[output]) for output in (row, 0))
    for group, style in fates(found, systems):
        if group.sum() <= 200:
            own, faint = systems[group], {"colors": style["color"], "lw": 0.8, "alpha": 0.6}
            ax.hlines(y[group], _finite(across.low[own]), _finite(across.high[own]), **faint)
            ax.vlines(x[group], _finite(up.low[own]), _finite(up.high[own]), **faint)
        ax.plot(x[group], y[group], **style)
    title = f"{label(words.constraint(found, rule), 40)}, {_with_ranges(found)}"
    limited, objective = (
        axes.in_unit(axis, found.unit(output), output)
        for axis, output in ((ax.xaxis, found.outputs[row]), (ax.yaxis, found.outputs[0]))
    )
    return finish(ax, title, label(limited, 70), label(objective))


def processors(found: Findings, ax: Axes | None = None) -> Figure:
    if not found.workings.spans:
        raise InputError("There is no work to draw. Run with trace=True, and workers or a Machine.")
    ax, count = prepare(ax), max(span.processor for span in found.workings.spans) + 1
    title, unit, who = "Work on the workers", "seconds", "worker"
    if found.workings.processors:
        count = found.workings.processors
        title, unit, who = "Work on the modelled processors", "modelled time", "processor"
    lanes, starts, ends = np.array(found.workings.spans).T
    if count <= 32 and len(lanes) <= _MOST_SPANS:
        for lane in np.unique(lanes):
            own = lanes == lane
            bars = list(zip(starts[own], (ends - starts)[own], strict=True))
            ax.broken_barh(
                bars, (lane + 0.6, 0.8), color=axes.ORANGE if lane < 0 else axes.BLUE, lw=0
            )
        ax.set_yticks(
            range(count + 1),
            ["master", *map(str, range(1, count + 1))],
            fontsize=9 if count < 20 else 6,
        )
        ax.set_ylim(count + 0.7, -0.7)
        return finish(ax, title, unit, who)
    edges = np.linspace(0, ends.max(), 201)
    for own, size, name, colour, dash in (
        (lanes >= 0, count, f"{count:,} {who}s", axes.BLUE, "-"),
        (lanes < 0, 1, "master", axes.ORANGE, "--"),
    ):
        done = _time_since(starts[own], edges) - _time_since(ends[own], edges)
        ax.stairs(
            100 * np.diff(done) / np.diff(edges) / size,
            edges,
            color=colour,
            ls=dash,
            lw=1.5,
            label=name,
        )
    ax.set_ylim(0, 105)
    return finish(ax, title, unit, "busy, %")


def _time_since(moments: np.ndarray, times: np.ndarray) -> np.ndarray:
    moments = np.sort(moments)
    past = moments.searchsorted(times)
    return past * times - np.append(0, moments.cumsum())[past]


def every(found: Findings) -> Iterator[tuple[str, Figure]]:
    """The plots that apply to this run, each with a description."""
    if not found.replications:
        return
    yield "Each system's mean with its range", means(found, None, found.first_random)
    for index, rule in enumerate(found.goal.constraints):
        yield f"The objective against {rule.output}", constraint(found, index=index)
    if found.counts.min() < found.counts.max():
        yield "The replications of each system when it left", eliminations(found)
        yield "Replications of the most sampled systems along the run", allocation(found)
    if any(sketch.paths() for sketch in found.workings.sketches):
        yield "Sums against the continuation boundary", boundary(found)
    if found.workings.spans:
        yield "Processors over time", processors(found)
