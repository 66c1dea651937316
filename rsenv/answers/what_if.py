"""How the pick fares under other conditions."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from enum import StrEnum
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np

from rsenv import validate
from rsenv.analysis.intervals import Interval, Intervals
from rsenv.answers.follow_up import FollowUp, as_data
from rsenv.answers.result import Result
from rsenv.answers.saved_values import storable
from rsenv.report import axes, figures, page, plain, words
from rsenv.report.findings import Findings
from rsenv.report.labels import Key, key_for
from rsenv.report.table import Section, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NO_RANGE = Interval(math.nan, math.nan, math.nan)
_MOST_CHANGES = 4  # that get a sentence


@storable("Limits")
class Limits(StrEnum):
    MET = "met"  # to within their tolerances
    BROKEN = "broken"
    NOT_SETTLED = "not settled"

    def __repr__(self) -> str:
        return repr(self.value)


@storable("Showing")
class Showing(NamedTuple):
    """One system in one condition."""

    loss: Interval | None  # against that condition's pick, if there is one
    levels: list[Interval]  # of the objective, and of each output with a limit
    limits: Limits | None


@storable("Case")
class Case(NamedTuple):
    condition: str
    best: str | None
    showings: dict[str, Showing]


@storable("Change")
class Change(NamedTuple):
    """The pick is `before` at the value `low`, and `after` at `high`."""

    parameter: str
    low: float
    high: float
    about: float | None
    before: str
    after: str
    clear: bool  # whether it is shown to be more than chance


@storable("WhatIf")
@attrs.frozen(kw_only=True, repr=False, eq=False)
class WhatIf(FollowUp):
    """The answer of `Scenario.what_if`.

    Attributes
    ----------
    best : str or None
        The scenario's own pick, from `result`.
    result : Result
        The scenario as it is.
    conditions : list of dict
        Every combination of the values, with the last parameter changing fastest.
    results : list of Result
        One for each condition.
    changes : list
        Along one number, each place where the pick changes: from `before` at the value `low` to
        `after` at `high`, and `about` where. It is `clear` if shown to be more than chance.
    """

    _QUESTION = "The scenario under other conditions"

    best: str | None
    result: Result
    conditions: list[dict[str, Any]]
    results: list[Result]
    changes: list[Change]
    _cases: list[Case]
    _labels: Mapping[str, str]  # of systems, with no condition spelled in them
    _as_now: str

    def _of_the_pick(self) -> list[Showing]:
        return [case.showings[self.best] for case in self._cases] if self.best is not None else []

    @property
    def losses(self) -> list[Interval | None]:
        """What keeping `best` loses in each condition, against the pick there, if it has one."""
        return [own.loss for own in self._of_the_pick()]

    @property
    def limits(self) -> list[Limits | None]:
        """Whether `best` keeps them in each condition: "met", "broken" or "not settled"."""
        return [own.limits for own in self._of_the_pick()]

    def _worst_losses(self) -> dict[str, Interval]:
        """Of the systems that were judged in every condition with a pick, and broke no limit."""
        cases = [case for case in self._cases if case.best is not None and self.best is not None]
        found = {}
        for system in cases[0].showings if cases else ():
            own = [case.showings.get(system) for case in cases]
            losses = [s.loss for s in own if s and s.loss and s.limits != Limits.BROKEN]
            if len(losses) == len(cases):
                found[system] = Interval(*map(max, zip(*losses, strict=True)))
        return found

    def _in_doubt(self, system: str) -> list[str]:
        cases = (case for case in self._cases if case.best is not None)
        return [c.condition for c in cases if c.showings[system].limits == Limits.NOT_SETTLED]

    @property
    def safest(self) -> str | None:
        """The system whose worst loss looks least. Those shown to meet every limit come first."""
        worst = self._worst_losses()
        ranks = {s: (bool(self._in_doubt(s)), worst[s].estimate, s != self.best) for s in worst}
        return min(ranks, key=ranks.__getitem__, default=None)

    @property
    def worst_loss(self) -> Interval | None:
        """That of `safest`, over the conditions."""
        return None if self.safest is None else self._worst_losses()[self.safest]

    @property
    def _found(self) -> Findings:
        return self.result._found

    @property
    def _output(self) -> str:
        return self._found.first_random if self.best is None else self._found.outputs[0]

    def _standing(self, case: Case, own: Showing) -> str:
        if own.limits == Limits.BROKEN:
            return "breaks a limit"
        if case.best == self.best:
            return "still the pick"
        if own.loss and own.loss.high <= self._found.delta and own.limits != Limits.NOT_SETTLED:
            return "too close to matter"
        return "loses" if own.loss and own.loss.low > 0 else "not settled"

    def _standings(self) -> list[str]:
        return [*map(self._standing, self._cases, self._of_the_pick())]

    def _own_fields(self) -> Iterable[tuple[str, Any]]:
        names = ("best", "conditions", "losses", "limits", "safest", "worst_loss", "changes")
        yield from ((name, as_data(getattr(self, name))) for name in names)
        yield "picks", [result.best for result in self.results]
        yield "standings", self._standings()
        yield "systems", [as_data(case.showings) for case in self._cases]

    def to_pandas(self) -> Any:
        """A row a condition: its values, its `best`, and our `loss`, `limits` and `standing`."""
        rows = range(len(self.results))
        columns = {name: [self.conditions[r][name] for r in rows] for name in self.conditions[0]}
        columns["best"] = [result.best for result in self.results]
        if self.losses:
            estimate, low, high = zip(*(loss or _NO_RANGE for loss in self.losses), strict=True)
            columns |= {"loss": [*estimate], "loss_low": [*low], "loss_high": [*high]}
            columns["limits"] = [own and own.value for own in self.limits]
            columns["standing"] = self._standings()
        return plain.to_frame(columns, rows, None)

    def _said(self, most: int) -> dict[str, Any]:
        each = words.plural(len(self._cases), "condition")
        if self.best is None:
            return {
                "answer": f"Answers under {each}",
                "findings": [f"As now ({self._as_now}): {self.result._page(1).answer}"],
                "promise": "Each condition has a run of its own, whose promise is in .results. "
                "With no single pick, no loss is worked out.",
                "decision": [self._answers(most)],
                "tables": [self._levels(most)],
            }
        held = sum(own in ("still the pick", "too close to matter") for own in self._standings())
        unsettled = "not settled" in self._standings()
        extent = f"in {held} of {each}" if held < len(self._cases) else "in every condition tried"
        return {
            "answer": f"The pick {'is shown to hold' if unsettled else 'holds'} {extent}",
            "findings": list(self._findings()),
            "promise": self._promise(),
            "tables": [self._table(most)],
        }

    def _findings(self) -> Iterator[str]:
        label = self._labels.__getitem__
        yield f"The pick is {label(str(self.best))}, made with {self._as_now}."
        for own in self.changes[:_MOST_CHANGES]:
            digits = max(0, 1 - math.floor(math.log10(own.high - own.low)))
            yield (
                f"Between {own.parameter}={own.low:g} and {own.high:g}, the pick changes from "
                f"{label(own.before)} to {label(own.after)}"
                f"{'' if own.clear else ', perhaps by chance'}."
            ) + (
                ""
                if own.about is None
                else f" That is at about {round(own.about, digits):g}, unless a third system is "
                "best on the way."
            )
        if len(self.changes) > _MOST_CHANGES:
            yield f"It changes {words.plural(len(self.changes) - _MOST_CHANGES, 'more time')}."
        empty = [case.condition for case in self._cases if case.best is None]
        if empty:
            yield f"There is no pick with {validate.series(empty, 3)}."
        over = "the other conditions" if empty else "these conditions"
        if self.safest is None or self.worst_loss is None:
            if len(empty) < len(self._cases):
                yield f"No system was found that meets the limits in all {over}."
        elif any(case.best not in (None, self.best) for case in self._cases):
            worst = figures.difference(self.worst_loss, self._unit(self._output))
            each = all(case.best in (None, self.safest) for case in self._cases)
            loses = "It is the pick in each" if each else f"Its worst loss is {worst}"
            doubt = self._in_doubt(self.safest)
            yield f"Over {over}, {label(self.safest)} looks safest. {loses}." + (
                f" It is not shown to meet the limits with {validate.series(doubt, 3)}."
                if doubt
                else ""
            )

    def _promise(self) -> str:
        every = [result.terms for result in self.results if result.best is not None]
        own = "Each condition has a run of its own, whose promise is in .results."
        if every and all(terms.kind == "good" and terms.proved for terms in every):
            weakest = max(every, key=lambda terms: terms.delta)
            size = self._unit(self._output).amount(float(words.delta_of(weakest)), difference=True)
            rivals = " on its search's short list" if weakest.searched else ""
            own = (
                f"In each condition, with {words.percent(weakest.confidence)} confidence, the pick "
                f"there is within {size} of the best{rivals}."
            )
        if all(case.best == self.best for case in self._cases):
            return f"{own} Nothing is promised about other values."
        return (
            f"{own} A loss is against that pick, on fresh replications. The ranges of the losses "
            f"hold together with {self._confidence} confidence, if outputs are about normal. "
            "Nothing is promised about other values."
        )

    def _keys(self, place: int) -> list[Key]:
        return [*map(key_for, self.conditions[place].values())]

    def _section(
        self, heading: str, columns: list[tuple[str, list[str]]], most: int, note: str = ""
    ) -> Section:
        names, size = list(self.conditions[0]), len(self._cases)
        rows = [[*self._keys(r), *(own[r] for _, own in columns)] for r in range(min(size, most))]
        numeric = [
            place
            for place, (_, cells) in enumerate(columns, start=len(names))
            if isinstance(cells[0], figures.Number)
        ]
        header = [*names, *(name for name, _ in columns)]
        return Section(heading, Table(header, rows, numeric, size - len(rows), len(names)), note)

    def _table(self, most: int) -> Section:
        found, own = self._found, self._of_the_pick()
        columns: list[tuple[str, list[str]]] = [("our pick", self._standings())]
        if moves := any(case.best != self.best for case in self._cases):
            losses = [loss or _NO_RANGE for loss in self.losses]
            style = self._style(self._output, losses)
            columns.append((style.unit.heading("its loss"), [*map(style.difference, losses)]))
        rules = found.goal.constraints
        for row in [*range(1, len(rules) + 1), *([] if moves else [0])]:
            output, levels = found.outputs[row], [showing.levels[row] for showing in own]
            style = self._style(output, levels)
            columns.append((style.unit.heading(f"its {output}"), [*map(style.level, levels)]))
        if moves:  # last, so that "its" can only mean our pick
            there = [self._labels.get(str(case.best), "none") for case in self._cases]
            columns.append(("the pick there", there))
        note = f"A loss is in {found.measure(self._output)}."
        if rules:
            note += f" The limits: {'; '.join(words.constraint(found, rule) for rule in rules)}."
        return self._section("Each condition", columns, most, note)._replace(terse=note)

    def _answers(self, most: int) -> Section:
        answers = [result._page(1).answer for result in self.results]
        return self._section("Each condition", [("answer", answers)], most)

    def _lines(self, *, losses: bool) -> dict[str, list[Interval]]:
        """Each system's loss or level in every condition."""
        systems = dict.fromkeys(system for case in self._cases for system in case.showings)
        first = [system for system in (self.best, self.safest) if system is not None]

        def point(own: Showing | None) -> Interval:
            if own is None or (losses and own.limits == Limits.BROKEN):
                return _NO_RANGE
            return (own.loss or _NO_RANGE) if losses else own.levels[0]

        return {
            system: [point(case.showings.get(system)) for case in self._cases]
            for system in [*dict.fromkeys([*first, *systems])][: len(axes.LINES)]
        }

    def _levels(self, most: int) -> Section:
        lines = self._lines(losses=False)
        style = self._style(self._output, [own for line in lines.values() for own in line])
        columns: list[tuple[str, list[str]]] = [
            (self._labels[system], [*map(style.level, line)]) for system, line in lines.items()
        ]
        note = f"The {self._found.measure(self._output, style.unit.heading(self._output))}."
        return self._section("The first systems", columns, most, note)._replace(lead=note)

    def plot(self, ax: Axes | None = None) -> Figure:
        """Each contender's loss in each condition. If the pick never changes, its objective."""
        if not self.finished:
            return self._blank(ax)
        losses = self.best is not None and any(case.best != self.best for case in self._cases)
        ax, lines, (name, *others) = (
            axes.prepare(ax),
            self._lines(losses=losses),
            self.conditions[0],
        )
        values = [condition[name] for condition in self.conditions]
        along = not others and np.array(values).dtype.kind in "iuf"
        x = np.array(values if along else range(len(values)), dtype=float)
        order = x.argsort()
        step = 0.025 * (np.diff(x[order]).min() if len(x) > 1 else 1)
        for place, (system, line) in enumerate(lines.items()):
            estimate, low, high = Intervals.stack(line).of(order)
            ours = " (our pick)" if system == self.best else ""
            ax.errorbar(
                x[order] + step * (place - (len(lines) - 1) / 2), estimate,
                np.nan_to_num([estimate - low, high - estimate], posinf=0).clip(0),
                color=axes.LINES[place], ls=axes.DASHES[place] if along else "", lw=1.3,
                marker="osD^v<>P"[place], ms=5, label=axes.label(self._labels[system]) + ours,
            )  # fmt: skip
        if not along:
            ax.set_xticks(x, [axes.label(", ".join(self._keys(r)), 24) for r in range(len(x))])
            ax.tick_params(axis="x", rotation=90 if len(x) > 6 else 0)
        elif len(x) <= 10:
            ax.set_xticks(x)
        ax.grid(alpha=0.25)
        shown = f"loss in {self._output}" if losses else self._output
        y = axes.in_unit(ax.yaxis, self._unit(self._output), shown, difference=losses)
        title = "What each system would lose" if losses else "Under each condition"
        if losses and self._found.goal.constraints:
            title += ", unless shown to break a limit"
        return axes.finish(ax, title, axes.label(", ".join([name, *others]), 60), axes.label(y, 50))

    def _drawn(self) -> page.Figures:
        return [("Each line is a system, and each bar its range.", self.plot())]
