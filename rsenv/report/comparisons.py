"""The plots that a manager reads. Each takes the findings, and gives the figure."""

from __future__ import annotations

import numbers
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rsenv import validate
from rsenv.analysis.intervals import Intervals
from rsenv.analysis.measures import Mean, OfMeans
from rsenv.errors import InputError
from rsenv.report import axes, plots, searches, standings, words
from rsenv.report.axes import finish, label, prepare
from rsenv.report.figures import Style
from rsenv.report.findings import Findings
from rsenv.report.plots import fates, thinned
from rsenv.report.rows import name_rows
from rsenv.theory import Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_ROWS, _MOST_SPREADS, _MOST_NAMED = 15, 4, 8
_MOST_DOTS, _MOST_CELLS_LABELLED = 400, 80


def _rows(
    found: Findings,
    systems: Ints,
    ax: Axes | None,
    height: float = 0.26,
    beside: Mapping[str, Sequence[str]] | None = None,
) -> Axes:
    ax = prepare(ax, max(2.4, 1.6 + height * len(systems)))
    name_rows(ax, found, systems, range(len(systems)), beside)
    ax.set_ylim(len(systems) - 0.4, -0.6)
    ax.grid(axis="x", alpha=0.25)
    return ax


def _worse_by(found: Findings, axis: Any) -> str:
    output = found.outputs[0]
    heading = axes.in_unit(axis, found.unit(output), output, difference=True)
    return label(f"{heading}: {standings.distance(found)}", 64)


def differences(found: Findings, ax: Axes | None) -> Figure:
    if not found.compares:
        raise InputError("This run ranks no systems on an objective, so it has no differences.")
    most = standings.rows_worth_showing(found, _MOST_ROWS)
    systems, delta = standings.shown(found, most), found.delta
    ax, rows = _rows(found, systems, ax), np.arange(len(systems))
    estimate, low, high = found.behind.of(systems)
    telling = np.array([standings.says_something(found, system) for system in systems.tolist()])
    whole, (low, high) = (low, high), (np.where(telling, end, estimate) for end in (low, high))
    # One very uncertain system must not squeeze the rest, so its range may run off the plot.
    finite = high[np.isfinite(high)]
    usual = np.quantile(finite, 0.75) if len(finite) else 0.0
    right = max(np.nanmax(estimate), usual, delta) or 1.0
    right = 1.08 * finite[finite <= 2 * right].max(initial=right)
    left = min(1.15 * np.nanmin(estimate), max(np.nanmin(low), -right), -delta) - 0.03 * right
    if delta:
        ax.axvspan(-delta, delta, color=axes.SKY, alpha=0.3, lw=0, label="within delta")
    ax.axvline(0, color="black", lw=0.7)
    if not telling.all():  # a bare dot would look exact
        start, end = (own[~telling].clip(left, right) for own in whole)
        ax.hlines(rows[~telling], start, end, axes.GREY, ":", lw=0.8, label="a very wide range")
    for group, style in fates(found, systems):
        start, end = (end[group].clip(left - right, 2 * right) for end in (low, high))
        ax.hlines(rows[group], start, end, style["color"], lw=1.6)
        ax.plot(estimate[group], rows[group], **style)
        for edge, past, arrow in ((left, low < left, "<"), (right, high > right, ">")):
            cut = rows[group & past]
            ax.plot(np.full(len(cut), edge), cut, arrow, color=style["color"], ms=5, clip_on=False)
    ax.set_xlim(left, right)
    return finish(ax, "How far behind is each?", _worse_by(found, ax.xaxis), "")


def _draw_intervals(ax: Axes, places: Ints, found: Intervals, style: dict[str, Any]) -> None:
    """One that has no end is left out."""
    ends = np.where(np.isfinite(found.high - found.low), [found.low, found.high], np.nan)
    ax.hlines(places, ends[0], ends[1], style["color"], lw=1.6)
    ax.plot(found.estimate, places, **style)


def options(found: Findings, ax: Axes | None, output: str) -> Figure:
    systems = standings.shown(found, _MOST_ROWS)
    ax, changes = _rows(found, systems, ax), found.options(output).of(systems)
    ax.axvline(0, color="black", lw=0.7)
    _draw_intervals(
        ax, np.arange(len(systems)), changes, {"color": axes.BLUE, "marker": "o", "ls": ""}
    )
    x = f"{axes.in_unit(ax.xaxis, found.unit(output), output, difference=True)}: change from today"
    return finish(ax, "What does each option change?", label(x, 64), "")


def against_a_limit(found: Findings, ax: Axes | None, output: str) -> Figure:
    """The near misses and the first of the rest, in the order of the objective."""
    misses = [miss.system for miss in found.near_misses[: _MOST_ROWS // 2]]
    most = standings.rows_worth_showing(found, _MOST_ROWS - len(misses))
    systems = np.union1d(standings.shown(found, most), misses).astype(int)
    beside = {}
    if found.goal.directed:
        systems = systems[np.argsort(-found.sign * found.means[0, systems], kind="stable")]
        beside = dict([standings.means_column(found, found.outputs[0], systems)])
    ax, levels = _rows(found, systems, ax, beside=beside), found.inference.levels(output)
    for rule, limited in zip(found.goal.constraints, found.outputs[1:], strict=False):
        if limited == output:
            plots.draw_limit(ax, rule)
    for group, style in fates(found, systems):
        _draw_intervals(ax, np.flatnonzero(group), levels.of(systems[group]), style)
    x = axes.in_unit(ax.xaxis, found.unit(output), found.measure(output))
    return finish(ax, "Who meets the limit?", label(x, 64), "")


def spread(found: Findings, ax: Axes | None) -> Figure:
    systems = standings.shown(found, _MOST_SPREADS)
    systems = systems[found.counts[systems] > 0]
    ax, output = _rows(found, systems, ax, 0.5), found.first_random
    measure, inputs = found.samples.measured(output)
    output = output if isinstance(measure, OfMeans) else inputs[0]
    for row, system in enumerate(systems):
        values = [found.samples.of_system(name, system) for name in inputs]
        singles = measure.of_means(*values) if isinstance(measure, OfMeans) else values[0]
        dots = singles[:_MOST_DOTS]
        heights = row + np.random.default_rng(0).uniform(-0.22, 0.22, len(dots))
        colour = axes.BLUE if system == found.best else axes.GREY
        ax.plot(dots, heights, "o", color=colour, ms=3, alpha=0.45, mew=0)
        centre, name = (
            measure.estimate(*values),
            "mean" if isinstance(measure, Mean) else "estimate",
        )
        ax.vlines(centre, row - 0.36, row + 0.36, "black", lw=2, label="" if row else name)
    x = label(
        f"{axes.in_unit(ax.xaxis, found.unit(found.first_random), output)} in one replication", 64
    )
    return finish(ax, "How much do single runs vary?", x, "")


def varied(found: Findings) -> list[str]:
    """The parameters that differ between systems, those with the most values first."""
    return sorted(found.labels.varied, key=lambda name: -found.labels.varied[name])


def _levels(found: Findings, name: str, systems: Ints) -> tuple[list[Any], Ints]:
    values = [found.parameters[name][system] for system in systems]
    levels = list(dict.fromkeys(values))
    levels = sorted(levels) if all(isinstance(v, numbers.Real) for v in levels) else levels
    places = {level: place for place, level in enumerate(levels)}
    return levels, np.array([places[value] for value in values])


def _tick(axis: Any, levels: list[Any]) -> None:
    step = -(-len(levels) // 12)
    texts = [label(f"{v:g}" if isinstance(v, float) else str(v), 14) for v in levels[::step]]
    axis.set_ticks(range(0, len(levels), step), texts)


def _shades() -> Any:
    """White is for no data, and sand for what beats the leader, as one over a limit may."""
    from matplotlib import colormaps, colors

    blues = colors.ListedColormap(colormaps["Blues_r"](np.linspace(0, 0.8, 64)))
    return blues.with_extremes(under="#F5DFB0", bad="white")


def landscape(found: Findings, ax: Axes | None) -> Figure:
    free = varied(found)[:2]
    if not free or not found.compares:
        raise InputError("A map needs an objective, and systems that differ in a parameter.")
    systems, ax = found.slice_through_leader(free), prepare(ax, 4.2)
    behind, (across, x) = found.behind.estimate[systems], _levels(found, free[0], systems)
    _tick(ax.xaxis, across)
    if len(free) == 1:
        order = np.argsort(x)
        ax.plot(x[order], behind[order], color=axes.GREY, lw=1)
        for group, style in fates(found, systems):
            ax.plot(x[group], behind[group], **style)
        y_label = _worse_by(found, ax.yaxis)
        return finish(ax, "Where is the objective best?", label(free[0]), y_label)
    up, y = _levels(found, free[1], systems)
    _tick(ax.yaxis, up)
    cells = np.full((len(up), len(across)), np.nan)
    cells[y, x] = behind
    top = np.nanquantile(behind, 0.9) if np.nanmax(behind) > 0 else 1.0
    image = ax.imshow(cells, _shades(), vmin=0, vmax=top or 1.0, origin="lower", aspect="auto")
    bar = ax.get_figure().colorbar(image, ax=ax, extend="both" if np.nanmin(behind) < 0 else "max")  # type: ignore[union-attr]
    bar.set_label(_worse_by(found, bar.ax.yaxis))
    step = np.full(len(behind), top / 10)
    form = Style.fitting(Intervals.around(behind, step, step), found.unit(found.outputs[0]))
    for column, row, value in (
        zip(x, y, behind, strict=True) if len(x) <= _MOST_CELLS_LABELLED else ()
    ):
        ink = "white" if 0 <= value < 0.45 * top else "black"
        ax.text(column, row, form.digits(value), ha="center", va="center", color=ink, size=8)
    marks = (
        (
            systems == found.leader,
            "the pick" if found.best is not None else "the leader",
            axes.ORANGE,
            "-",
        ),
        (systems == found.baseline, "today", axes.GREEN, "--"),
    )
    for group, name, colour, dash in marks:
        for column, row in zip(x[group], y[group], strict=True):
            corners = np.array([[-1, 1, 1, -1, -1], [-1, -1, 1, 1, -1]]) * 0.46 + [[column], [row]]
            ax.plot(*corners, color=colour, ls=dash, lw=2.5, label=name)
    if (failed := found.fates.left_on_a_limit(systems)).any():
        ax.plot(x[failed] + 0.3, y[failed] + 0.3, "x", color=axes.RED, label="set aside by a limit")
    return finish(ax, "Where is the objective best?", label(free[0]), label(free[1]))


def second_output(found: Findings) -> str | None:
    """The first other output that differs between systems."""
    objectives = [found.outputs[row] for row in found.goal.objective_rows[1:]]
    means = ((name, found.estimates(name)) for name in [*objectives, *found.all_outputs[1:]])
    return next((name for name, row in means if len(np.unique(row[~np.isnan(row)])) > 1), None)


def trade_off(found: Findings, ax: Axes | None, x: str | None, y: str | None) -> Figure:
    x, y = x or second_output(found), y or found.outputs[0]
    if x is None:
        raise InputError("There is no second output that differs between the systems.")
    across, up = (found.estimates(validate.known("output", o, found.all_outputs)) for o in (x, y))
    ax, systems = prepare(ax, 4.4), found.ranking[thinned(found.ranking)]
    for group, style in fates(found, systems):
        ax.plot(across[systems[group]], up[systems[group]], **style)
    named = standings.shown(found, max(_MOST_NAMED, min(len(found.kept), 2 * _MOST_NAMED)))
    names = found.labels.short(named.tolist(), 24)
    names = [f"today: {n}" if s == found.baseline else n for s, n in zip(named, names, strict=True)]
    _name_points(ax, list(zip(names, across[named], up[named], strict=True)))
    if [x, y] == [found.outputs[row] for row in found.goal.objective_rows[::-1]]:
        front = found.kept[np.argsort(across[found.kept])]
        ax.plot(across[front], up[front], color=axes.ORANGE, lw=1, zorder=1)
    ax.grid(alpha=0.25)
    x, y = (
        label(found.measure(output, axes.in_unit(axis, found.unit(output), output)), 50)
        for axis, output in ((ax.xaxis, x), (ax.yaxis, y))
    )
    return finish(ax, "What is traded for what?", x, y)


def _name_points(ax: Axes, points: list[tuple[str, float, float]]) -> None:
    """Names in a column to the right, in the order of height, so that none covers another."""
    points = sorted((p for p in points if np.isfinite(p[1:]).all()), key=lambda point: point[2])
    left, right = ax.get_xlim()
    ax.set_xlim(left, right + 0.62 * (right - left))
    (bottom, top), gap = ax.get_ylim(), min(0.06, 0.9 / max(len(points), 1))
    steps = gap * np.arange(len(points))
    heights = np.array([(y - bottom) / (top - bottom) for _, _, y in points])
    heights = np.minimum(np.maximum.accumulate(heights - steps), 0.97 - steps[-1:].sum()) + steps
    for (name, x, y), height in zip(points, heights, strict=True):
        line = {"arrowstyle": "-", "color": axes.GREY, "lw": 0.5, "alpha": 0.6, "relpos": (0, 0.5)}
        place = {"textcoords": "axes fraction", "va": "center", "size": 8, "arrowprops": line}
        ax.annotate(label(name, 34), (x, y), (0.66, height), **place)  # type: ignore[arg-type]


def only_the_first(found: Findings) -> str:
    return f" The first {_MOST_ROWS} are shown." if found.covered.sum() > _MOST_ROWS else ""


def every(found: Findings) -> Iterator[tuple[str, Figure]]:
    """Those that apply to this run, each with a caption."""
    if found.compares and found.first_random == found.outputs[0]:
        caption = "Each dot is an estimate, and its line the range that the table gives."
        yield caption + only_the_first(found), differences(found, None)
    limited = dict.fromkeys(found.outputs[1 : found.goal.limit_rows.stop])
    for output in filter(found.is_random, limited):
        level = words.percent(1 - found.inference.alpha)
        caption = (
            f"The {found.measure(output)} of the systems that come nearest, with {level} ranges."
        )
        yield caption, against_a_limit(found, None, output)
    if len(found.kept) and found.counts[found.leader]:
        caption = "Each dot is one replication. The guarantee is about means, not about one run."
        yield caption, spread(found, None)
    yield from searches.every(found)
    if found.compares and not found.searched and (free := varied(found)):
        rest = f" {', '.join(free[2:])}: as in the {words.leader(found)}." if free[2:] else ""
        caption = f"Estimates over {' and '.join(free[:2])}; 0 is the leader's level.{rest}"
        yield caption, landscape(found, None)


def against_a_second_output(found: Findings) -> Iterator[tuple[str, Figure]]:
    if found.replications and (other := second_output(found)):
        caption = f"Each system's sample means of {found.outputs[0]} and {other}."
        yield caption, trade_off(found, None, other, None)
