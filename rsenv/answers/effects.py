"""How much each parameter moves each output."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np

from rsenv import validate
from rsenv.analysis.contrasts import is_clear, least_size
from rsenv.analysis.intervals import Interval, Intervals
from rsenv.answers.follow_up import FollowUp, as_data
from rsenv.answers.saved_values import storable
from rsenv.report import axes, figures, page, plain, words
from rsenv.report.figures import Style
from rsenv.report.labels import key_for
from rsenv.report.table import Section, Table
from rsenv.theory import guards

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_SAID, _MOST_PLOTS, _MOST_BARS = 2, 6, 25


@storable("Interaction")
class Interaction(NamedTuple):
    """The effect of `parameter` grows by `size` from the first value of `other` to its last."""

    parameter: str
    other: str
    size: Interval


@storable("Bend")
class Bend(NamedTuple):
    at: str  # the values
    size: Interval


@storable("Effects")
@attrs.frozen(kw_only=True, repr=False, eq=False)
class Effects(FollowUp):
    """The answer of `Scenario.effects`.

    Attributes
    ----------
    effects : dict
        As `[output][parameter]`, the largest first: an `Interval` on the change from the
        parameter's first value to its last, averaged over the other parameters.
    interactions : dict
        By output, those that are clear. Each has a `parameter`, an `other`, and the `size` by which
        the first's effect grows as the other goes from its first value to its last.
    bends : dict
        As `[output][parameter]`, the clearest if any is clear: the `size` by which the output lies
        above a straight line from the first value to the last, `at` some values between. A category
        is set against the first.
    n : int
        The independent rounds.
    """

    _QUESTION = "Effects of the parameters"

    effects: dict[str, dict[str, Interval]] = attrs.field(factory=dict)
    interactions: dict[str, list[Interaction]] = attrs.field(factory=dict)
    bends: dict[str, dict[str, Bend]] = attrs.field(factory=dict)
    n: int
    _at_random: bool
    _categories: list[str]
    _ends: dict[str, list[Any]]

    def _own_fields(self) -> Iterable[tuple[str, Any]]:
        names = ("effects", "interactions", "bends", "n")
        yield from ((name, as_data(getattr(self, name))) for name in names)
        yield "ends", self._ends

    def to_pandas(self) -> Any:
        """A row for each `output` and `parameter`: `first`, `last`, `effect`, `low` and `high`."""
        rows = [
            (output, name, *self._ends[name], *found)
            for output, own in self.effects.items()
            for name, found in own.items()
        ]
        names = ("output", "parameter", "first", "last", "effect", "low", "high")
        columns = {name: [row[place] for row in rows] for place, name in enumerate(names)}
        return plain.to_frame(columns, range(len(rows)), None)

    def _span(self, name: str) -> str:
        return "{} to {}".format(*map(key_for, self._ends[name]))

    def _change(self, output: str, found: Interval) -> str:
        return Style.in_a_sentence(_shown(found), self._unit(output)).change(_shown(found))

    def _said(self, most: int) -> dict[str, Any]:
        points = (
            f"{self.n:,} random points of the grid" if self._at_random else f"{self.n:,} rounds"
        )
        rare = words.rarity(guards.rarest_seen(self.n, self._work.alpha))
        further = self._further(most)
        return {
            "answer": self._answer(),
            "findings": list(self._findings()),
            "promise": "An effect is the change from a parameter's first value to its last, "
            "averaged over the others. Those on one output all lie in their ranges with "
            f"{self._confidence} confidence, if means over {points} are about normal. An event "
            f"rarer than {rare} may not have shown.",
            "tables": [self._table(most), *([further] if further.table.rows else [])],
        }

    def _answer(self) -> str:
        output, own = next(iter(self.effects.items()))
        sizes = [*own.items(), *((name, bend.size) for name, bend in self.bends[output].items())]
        first, largest = max(sizes, key=lambda item: least_size(item[1]))
        if not is_clear(largest):
            return f"No parameter clearly changes {output}"
        level = [
            *dict.fromkeys(n for n, size in sizes if max(map(abs, size)) >= least_size(largest))
        ]
        if len(level) > 1:
            more = [f"one of {len(level) - 3:,} more"] if len(level) > 4 else level[3:]
            return f"The largest effect on {output} is that of {' or '.join(level[:3] + more)}"
        if largest is not own[first]:
            return (
                f"{first} has the largest effect on {output}, between its first value and its last"
            )
        return (
            f"{first} has the largest effect on {output}: {self._change(output, largest)} from "
            f"{self._span(first)}"
        )

    def _findings(self) -> Iterator[str]:
        output, own = next(iter(self.effects.items()))
        bends = sorted(self.bends[output].items(), key=lambda item: -abs(item[1].size.estimate))
        for name, (at, found) in bends[:_MOST_SAID]:
            off = figures.difference(
                _shown(found if found.low > 0 else found.negated()), self._unit(output)
            )
            side = "above" if found.low > 0 else "below"
            if name in self._categories:
                yield (
                    f"With {name}={at}, {output} is {off} {side} that with "
                    f"{key_for(self._ends[name][0])}."
                )
            else:
                yield (
                    f"At {name}={at}, {output} is {off} {side} a straight line from "
                    f"{self._span(name)}."
                )
        for name, other, size in self.interactions[output][:_MOST_SAID]:
            yield (
                f"{name} and {other} interact: the effect of {name} moves by "
                f"{self._change(output, size)} as {other} goes from {self._span(other)}."
            )
        seen = {*self.bends[output], *(n for pair in self.interactions[output] for n in pair[:2])}
        if quiet := [name for name, found in own.items() if not (is_clear(found) or name in seen)]:
            yield f"No effect on {output} showed for {validate.series(quiet)}."

    def _table(self, most: int) -> Section:
        names = list(next(iter(self.effects.values())))
        styles = {
            output: self._style(output, [*map(_shown, own.values())])
            for output, own in self.effects.items()
        }
        rows = [
            [
                name,
                self._span(name),
                *(
                    style.change(_shown(self.effects[output][name]))
                    for output, style in styles.items()
                ),
            ]
            for name in names[:most]
        ]
        header = [
            "parameter",
            "from",
            *(style.unit.heading(name) for name, style in styles.items()),
        ]
        return Section(
            "Effects", Table(header, rows, range(2, len(header)), len(names) - len(rows), 2)
        )

    def _further(self, most: int) -> Section:
        every = [
            (output, *own)
            for output in self.effects
            for own in (
                *(
                    (f"{name} with {other}", size)
                    for name, other, size in self.interactions[output]
                ),
                *(
                    (f"bend at {name}={at}", size)
                    for name, (at, size) in self.bends[output].items()
                ),
            )
        ]
        rows = [
            [
                self._unit(output).heading(output),
                what,
                self._style(output, [_shown(size)]).change(_shown(size)),
            ]
            for output, what, size in every[:most]
        ]
        note = (
            "Only those that are clear. An interaction is how much the first effect grows as the "
            "second parameter goes from its first value to its "
            f"last{', by a straight line' if self._at_random else ''}. A bend is how far the "
            "values between lie above a straight line, or a category above the first."
        )
        table = Table(["output", "what", "size"], rows, [2], len(every) - len(rows), 2)
        return Section("Interactions and bends", table, note)

    def plot(self, ax: Axes | None = None, *, output: str | None = None) -> Figure:
        """Each parameter's effect on `output`, or else on the objective, the largest first."""
        if not self.finished:
            return self._blank(ax)
        output = validate.known("output", str(output or next(iter(self.effects))), self.effects)
        own = dict(list(self.effects[output].items())[:_MOST_BARS])
        ax, rows = axes.prepare(ax, 1.5 + 0.34 * len(own)), -np.arange(len(own))
        estimate, low, high = Intervals.stack([*own.values()])
        colours = [axes.SKY if is_clear(found) else "#d0d0d0" for found in own.values()]
        ax.barh(rows, estimate, 0.6, color=colours)
        ax.errorbar(
            estimate,
            rows,
            xerr=[estimate - low, high - estimate],
            fmt="none",
            color="black",
            capsize=3,
        )
        ax.axvline(0, color="black", lw=0.8)
        ax.set_yticks(rows, [axes.label(f"{name}: {self._span(name)}") for name in own])
        x = axes.in_unit(ax.xaxis, self._unit(output), f"change in {output}", difference=True)
        return axes.finish(ax, axes.label(f"What moves {output}", 50), axes.label(x, 60), "")

    def _drawn(self) -> page.Figures:
        return (
            (
                f"Effects on {output}, with their ranges. A grey bar is not clear.",
                self.plot(output=output),
            )
            for output in list(self.effects)[:_MOST_PLOTS]
        )


def _shown(found: Interval) -> Interval:
    """With no range, if that is only for rounding."""
    estimate, low, high = found
    return Interval(*[estimate] * 3) if high - low < 1e-7 * abs(estimate) else found
