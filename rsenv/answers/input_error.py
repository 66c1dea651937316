"""How far the pick and its figures depend on the few data that the model was given."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np

from rsenv import validate
from rsenv.analysis.goal import Constraint, limit_of
from rsenv.analysis.intervals import Interval
from rsenv.analysis.resampling import RESAMPLES
from rsenv.answers.follow_up import FollowUp, as_data
from rsenv.answers.result import Result
from rsenv.answers.saved_values import storable
from rsenv.report import axes, figures, page, plain, words
from rsenv.report.findings import Findings
from rsenv.report.table import Section, Table
from rsenv.report.units import Unit
from rsenv.theory import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ROUNDING = 1e-9
_SAVING = "saving"
_WAYS = ("data as exact", "with their error", "with twice the data")


@storable("Spread")
class Spread(NamedTuple):
    now: Interval
    with_twice_the_data: Interval


@storable("InputUncertainty")
@attrs.frozen(kw_only=True, repr=False, eq=False)
class InputUncertainty(FollowUp):
    """The answer of `Scenario.input_error`.

    Attributes
    ----------
    best : str or None
        The scenario's pick, from `result`.
    result : Result
        The scenario's run, which takes the data as exact.
    behind : float or None
        The most by which the pick may really be worse than the best.
    shares : dict
        Each observed parameter's part of the error, about; NaN if that did not show. The error is
        that of a limit in doubt, or else of the saving, or else of the objective.
    """

    _QUESTION = "Error from the observed data"

    best: str | None
    result: Result
    behind: float | None = None
    shares: dict[str, float] = attrs.field(factory=dict)
    _rows: dict[str, int]
    _saved: Spread | None = None
    _spreads: dict[str, Spread] = attrs.field(factory=dict)
    _rival: str | None = None  # that sets `behind`
    _unseen: int = 0  # rivals that the budget left out
    _today_breaks: bool = False  # a limit
    _in_doubt: str | None = None  # an output with a limit, which `shares` is then about
    _resamples: Floats = attrs.field(factory=lambda: np.empty(0))

    @property
    def params(self) -> dict[str, Any] | None:
        """The parameters of `best`."""
        return self.result.params

    @property
    def saving(self) -> Interval | None:
        """What the pick really saves against the baseline. It is positive where the pick helps."""
        return self._saved and self._saved.now

    @property
    def levels(self) -> dict[str, Interval]:
        """The pick's real objective, and each real output that has a limit."""
        return {label: own.now for label, own in self._spreads.items()}

    @property
    def with_twice_the_data(self) -> Interval | None:
        """About what the range of `saving`, or else of the objective, would be, if that showed."""
        later = self._headline[1].with_twice_the_data if self._spreads else None
        return later if later and not math.isnan(later.estimate) else None

    @property
    def _found(self) -> Findings:
        return self.result._found

    @property
    def _has_a_saving(self) -> bool:
        return self._saved is not None and self._found.baseline != self._found.leader

    @property
    def _has_sources(self) -> bool:
        return len(self.shares) > 1 and not math.isnan(sum(self.shares.values()))

    @property
    def _headline(self) -> tuple[Interval, Spread]:
        return next(iter(self._quantities()))[2:]

    def _quantities(self) -> Iterator[tuple[str, str, Interval, Spread]]:
        """Each with its name, its output, and its range if the data are taken as exact."""
        found = self._found
        if self._saved and self._has_a_saving:
            change = found.change(found.outputs[0])
            yield (
                _SAVING,
                found.outputs[0],
                change if found.sign > 0 else change.negated(),
                self._saved,
            )
        for label, own in self._spreads.items():
            yield label, label, found.inference.levels(label).at(found.leader), own

    def _own_fields(self) -> Iterable[tuple[str, Any]]:
        yield "params", plain.writable(self.params)
        names = ("best", "saving", "behind", "levels", "shares", "with_twice_the_data")
        yield from ((name, as_data(getattr(self, name))) for name in names)

    def to_pandas(self) -> Any:
        """A row for the saving and each level, with its three ranges."""
        rows = [
            (*own.now, *exact[1:], *own.with_twice_the_data[1:])
            for *_, exact, own in self._quantities()
        ]
        names = ("estimate", "low", "high", "exact_low", "exact_high", "twice_low", "twice_high")
        columns = {name: [row[place] for row in rows] for place, name in enumerate(names)}
        return plain.to_frame(columns, [name for name, *_ in self._quantities()], "quantity")

    def _said(self, most: int) -> dict[str, Any]:
        if not self._spreads:
            return {
                "answer": "There is no pick to judge",
                "promise": f"The run itself says: {self.result._page(1).answer}.",
            }
        data = [f"{rows:,} rows of {name}" for name, rows in self._rows.items()]
        return {
            "answer": self._answer(),
            "findings": [
                *self._about_the_pick(),
                *self._about_the_limits(),
                *self._about_more_data(),
            ],
            "promise": f"Each range holds with about {self._confidence} confidence. It comes from "
            f"{RESAMPLES} resamples of the {validate.series(data, 3)}, so it is approximate. It "
            "assumes that those are a fair sample of what is to come, and that the model is "
            "otherwise right. No resample holds an event that the data lack.",
            "decision": [self._ranges(most)],
            "tables": [self._sources(most)] if self._has_sources else [],
        }

    def _answer(self) -> str:
        found, (label, level) = self._found, next(iter(self.levels.items()))
        if not (self._has_a_saving and self.saving):
            who = f"The real {found.measure(label)}"
            return f"{who} is {figures.level(level, self._unit(label))}"
        size = figures.difference(self.saving, self._unit(label))
        saving = f"{'gain' if found.sign > 0 else 'saving'} in {label}"
        if self.saving.low > 0:
            return f"The {saving} holds: {size}"
        if self.saving.high < 0:
            return (
                f"Against today, the pick really gives up "
                f"{figures.difference(self.saving.negated(), self._unit(label))} in {label}"
            )
        hidden = self.with_twice_the_data is None
        cause = "The noise leaves no" if hidden else "The data are too few to show a"
        return f"{cause} clear {saving}: {size}"

    def _about_the_pick(self) -> Iterator[str]:
        found, behind = self._found, self.behind
        if len(found.names) == 1 or behind is None:
            return
        kept = ", as today" if found.baseline == found.leader else ""
        yield f"The pick is {found.labels.name(found.leader)}{kept}."
        rivals = "the best on the search's short list" if found.searched else "the best"
        rivals += " that meets the limits" if found.goal.constraints else ""
        if self._rival is None:
            who = "on the search's short list " if found.searched else ""
            who += "that may meet the limits " if found.goal.constraints else ""
            yield f"With the data's error allowed for, no rival {who}looks able to beat it."
        elif math.isinf(behind):
            yield f"There is no bound on how far it may be behind {rivals}: see the warnings."
        else:
            unit = self._unit(found.outputs[0])
            size = unit.amount(words.rounded(behind, up=True, digits=2), difference=True)
            rival = found.labels.name(found.names.index(self._rival))
            delta = (
                f", where delta is {unit.amount(found.delta, difference=True)}"
                if found.delta
                else ""
            )
            yield (
                f"It may really be up to {size} behind {rivals}{delta}. That is against {rival}."
            )
        if found.searched:
            yield (
                "Points off that list were not tried, and with other data one of them may be "
                "better."
            )
        if self._unseen:
            yield (
                f"That leaves out the {words.plural(self._unseen, 'system')} that looked worst, "
                "for want of budget."
            )

    def _about_the_limits(self) -> Iterator[str]:
        found = self._found
        for row, rule in enumerate(found.goal.constraints, start=1):
            if level := self.levels.get(found.outputs[row]):
                hidden = math.isnan(self._spreads[found.outputs[row]].with_twice_the_data.low)
                yield f"{_standing(rule, level, hidden)} {words.constraint(found, rule)}."
        if self._today_breaks:
            yield "Today's system really breaks a limit."

    def _about_more_data(self) -> Iterator[str]:
        own = self._spreads[self._in_doubt] if self._in_doubt else self._headline[1]
        (_, low, high), (_, new_low, new_high) = own
        if not _ROUNDING * abs(low) < high - low < math.inf:
            return
        subject = f"the range of {self._in_doubt}" if self._in_doubt else "the range"
        if math.isnan(new_low):
            yield f"Whether more data would narrow {subject} did not show."
            return
        narrower = round(100 * (1 - (new_high - new_low) / (high - low)))
        yield f"Twice the data would narrow {subject} by about {narrower}%."
        if len(self.shares) > 1:
            name = max(self.shares, key=self.shares.__getitem__)
            if math.isnan(self.shares[name]):
                yield "Which data cause the error did not show. A larger budget may show it."
            else:
                yield (
                    f"The largest part of the error, about {self.shares[name]:.0%}, comes from "
                    f"{name}."
                )

    def _ranges(self, most: int) -> Section:
        rows, every = [], list(self._quantities())
        for name, output, exact, own in every[:most]:
            style = self._style(output, [own.now])
            write = style.difference if name is _SAVING else style.level
            shown = (
                f"{'gain' if self._found.sign > 0 else 'saving'} in {output}"
                if name is _SAVING
                else name
            )
            rows.append([style.unit.heading(shown), write(exact), *map(write, own)])
        return Section("The pick", Table(["", *_WAYS], rows, range(1, 4), len(every) - len(rows)))

    def _sources(self, most: int) -> Section:
        whole, share = figures.Style(), figures.Style(0, Unit("%", share=True))
        ranked = sorted(self.shares, key=self.shares.__getitem__, reverse=True)[:most]
        rows = [
            [
                name,
                whole.number(self._rows[name]),
                share.number(own),
                share.number(1 - (1 - own / 2) ** 0.5),
            ]
            for name, own in ((name, self.shares[name]) for name in ranked)
        ]
        header = ["data", "rows", "part of the error", "narrower with twice the rows"]
        return Section("The data", Table(header, rows, range(1, 4), len(self.shares) - len(rows)))

    def plot(self, ax: Axes | None = None) -> Figure:
        """The saving on each resample, above its range without the data's error and with it."""
        if not self._spreads:
            return self._blank(ax)
        ax, (name, output, exact, own) = axes.prepare(ax, 3.6), next(self._quantities())
        values = self._resamples[np.isfinite(self._resamples)]
        ends = [end for each in (exact, *own) for end in each if math.isfinite(end)]
        left, right = min([*values, *ends], default=0), max([*values, *ends], default=1)
        margin = max(0.05 * (right - left), 1e-3 * abs(left)) or 1.0
        counts, edges = np.histogram(values, 24, (left - margin, right + margin))
        ax.stairs(
            1 + 2.2 * counts / max(counts.max(), 1), edges, baseline=1, fill=True, color=axes.SKY
        )
        colours = axes.GREY, axes.BLUE, axes.GREEN
        for row, ((estimate, *span), colour) in enumerate(zip((exact, *own), colours, strict=True)):
            ax.plot(np.clip(span, left - margin, right + margin), [-row] * 2, color=colour, lw=2.5)
            ax.plot(estimate, -row, "o", color=colour)
        if name is _SAVING:
            ax.axvline(0, color="black", lw=0.8)
        ax.set_yticks([2, 0, -1, -2], ["the resamples", *_WAYS])
        ax.set_ylim(-2.7, 3.4)
        shown = (
            f"{'gain' if self._found.sign > 0 else 'saving'} in {output}"
            if name is _SAVING
            else output
        )
        x = axes.in_unit(ax.xaxis, self._unit(output), shown, difference=name is _SAVING)
        return axes.finish(ax, "What other data might have given", axes.label(x, 60), "")

    def _drawn(self) -> page.Figures:
        caption = "The resamples are shown without the simulation's own noise."
        return [(caption, self.plot())] if self._spreads else []


def _standing(rule: Constraint, level: Interval, hidden: bool) -> str:
    past = Interval(*(end - limit_of(rule) for end in level))
    _, least, most = past.negated() if rule.at_most is None else past
    if most <= rule.tolerance:
        return "It still meets" if most <= 0 else "To within the tolerance, it still meets"
    if least > 0:
        return "It really breaks"
    cause = "The noise is too large" if hidden else "The data are too few"
    return f"{cause} to show that it really meets"
