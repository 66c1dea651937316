"""A study's verdict on a promise, and several studies side by side."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rsenv.analysis.intervals import Interval
from rsenv.analysis.promise_keeping import PromiseRecord
from rsenv.report import axes, words
from rsenv.report.figures import Style
from rsenv.report.table import Section, Table
from rsenv.theory.confidence import wilson

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MARKERS = "osD^vP*X"
_LONGEST_NAME = 44


class Entry(NamedTuple):
    """One procedure in a comparison."""

    name: str
    pgs: float
    replications: float
    replications_se: float
    regret: float
    kept: float
    screens: bool
    record: PromiseRecord | None
    differences: Mapping[str, Interval]  # from the first, by measure


def _split(call: str) -> tuple[str, list[str]]:
    """A call's name, and its arguments."""
    name, _, rest = call.partition("(")
    arguments, depth = [""], 0
    for letter in rest[:-1]:
        depth += (letter in "([{") - (letter in ")]}")
        if letter == "," and not depth:
            arguments.append("")
        else:
            arguments[-1] += letter
    return name, [own.strip() for own in arguments if own]


def told_apart(calls: Sequence[str]) -> list[str]:
    """Each procedure's stages, with the settings that tell it from others of those stages."""
    chains = [
        [*map(_split, arguments)] if name == "Chain" else [(name, arguments)]
        for name, arguments in map(_split, calls)
    ]
    names = []
    for chain in chains:
        kinds, stages = [kind for kind, _ in chain], []
        namesakes = [other for other in chains if [kind for kind, _ in other] == kinds]
        for place, (kind, settings) in enumerate(chain):
            own = [s for s in settings if any(s not in other[place][1] for other in namesakes)]
            stages.append(f"{kind}({', '.join(own)})" if own else kind)
        names.append(" then ".join(stages))
    return [
        f"{name} ({number})" if names.count(name) > 1 else name
        for number, name in enumerate(names, 1)
    ]


def about_promise(record: PromiseRecord | None, who: str = "It") -> str:
    if record is None:
        return f"{who} made no promise that these systems put to the test."
    stated, held = words.percent(record.stated), f"{record.held:.1%}"
    runs = words.plural(record.runs, "run")
    if not record.kept:
        return f"{who} broke its promise: it claimed {stated}, and scored {held} over {runs}."
    doubt = "" if record.held >= record.stated else ", which chance could explain"
    terms = who if record.of_success else "On its own terms, it"
    return f"{terms} promised {stated}, and scored {held} over {runs}{doubt}."


def _digits(size: float) -> int:
    """The decimals that show two figures of `size`."""
    return min(max(1 - math.floor(math.log10(size)), 0), 12) if 0 < size < math.inf else 0


def regret_style(regret: float) -> Style:
    return Style(_digits(regret) + 1)


def _difference(interval: Interval) -> str:
    if math.isnan(interval.estimate):
        return ""
    if math.isinf(interval.low):  # from one run
        return f"{interval.estimate:+z,.4g}"
    if interval.low == interval.high:
        return f"{interval.estimate:+,.4g} in every run" if interval.estimate else "0 in every run"
    digits = _digits((interval.high - interval.low) / 2)
    estimate, low, high = interval
    return f"{estimate:+z,.{digits}f} ({low:z,.{digits}f} to {high:z,.{digits}f})"


def _verdict(record: PromiseRecord | None) -> str:
    if record is None:
        return "none"
    if not record.kept:
        return "BROKEN"
    return "kept" if record.held >= record.stated else "short, perhaps by chance"


def sections(entries: Sequence[Entry], successes: Sequence[str]) -> list[Section]:
    """`successes` says what counts as right for each."""
    regrets = [entry.regret for entry in entries if not math.isnan(entry.regret)]
    style = regret_style(max(regrets, default=0))
    columns = {
        "right": [Style(3).number(entry.pgs) for entry in entries],
        "replications": [Style(1).number(entry.replications) for entry in entries],
    }
    if regrets:
        columns["regret"] = [style.number(entry.regret) for entry in entries]
    changes = [
        [f"{number} less 1", *map(_difference, list(entry.differences.values())[: len(columns)])]
        for number, entry in enumerate(entries[1:], 2)
    ]
    differences = Table(["", *columns], changes, range(1, 1 + len(columns)))
    if any(entry.screens for entry in entries):
        columns["systems kept"] = [Style(1).number(entry.kept) for entry in entries]
    rows = [
        [str(number), axes.shortened(entry.name, _LONGEST_NAME), *figures, _verdict(entry.record)]
        for number, (entry, *figures) in enumerate(zip(entries, *columns.values(), strict=True), 1)
    ]
    levels = Table(["", "procedure", *columns, "promise"], rows, range(2, 2 + len(columns)))
    ways = [success[0].lower() + success[1:] for success in dict.fromkeys(successes)]
    right = f"Right: {', or '.join(ways)}."
    if any(entry.screens for entry in entries):
        right += " A screen scores by the best that it kept, so keeping more is easier."
    paired = "The runs are paired by their seeds. Each range has 95% confidence by itself."
    return [
        Section("Each procedure", levels, right, terse=right, sizes=(40,)),
        Section("Differences", differences, paired, terse=paired, sizes=(40,)),
    ]


def cost_and_success(entries: Sequence[Entry], runs: int, ax: Axes | None) -> Figure:
    ax = axes.prepare(ax)
    for place, entry in enumerate(entries):
        low, high = wilson(np.array(entry.pgs), runs)
        ax.errorbar(
            entry.replications,
            entry.pgs,
            yerr=np.abs(np.array([[low], [high]]) - entry.pgs),
            xerr=1.96 * entry.replications_se,
            color=axes.LINES[place % len(axes.LINES)],
            marker=_MARKERS[(place + place // len(axes.LINES)) % len(_MARKERS)],
            ls="",
            capsize=2,
            label=axes.label(entry.name, _LONGEST_NAME)
            + (f", keeps {entry.kept:,.1f}" if entry.screens else ""),
        )
    records = (entry.record for entry in entries)
    promised = {round(record.stated, 6) for record in records if record and record.of_success}
    for stated, dashes in zip(sorted(promised, reverse=True), cycle([":", "--", "-."])):
        note = f"promised {words.percent(stated)}"
        ax.axhline(stated, color=axes.GREY, ls=dashes, lw=1, zorder=0, label=note)
    ax.set_xlim(left=0)
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.yaxis.set_major_formatter(lambda y, _: f"{100 * y:.4g}%" if y <= 1 else "")
    ax.grid(alpha=0.25)
    title = f"Cost and success over {runs:,} runs, with 95% ranges"
    return axes.finish(ax, title, "mean replications", "runs that were right")
