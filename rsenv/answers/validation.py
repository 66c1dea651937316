"""How a model's outputs compare with those of the real system."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from enum import StrEnum
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np

from rsenv import validate
from rsenv.analysis.contrasts import is_clear, least_size
from rsenv.analysis.intervals import Interval
from rsenv.answers.follow_up import FollowUp, as_data
from rsenv.answers.saved_values import storable
from rsenv.report import axes, figures, page, plain
from rsenv.report.table import Section, Table
from rsenv.theory import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PLOTS, _MOST_SAID = 6, 3


class Match(StrEnum):
    """From the worst on."""

    DIFFERS = "differs"
    TOO_LITTLE_DATA = "too little data"
    NO_DIFFERENCE_FOUND = "no difference found"  # with no tolerance, which is no agreement
    CLOSE_ENOUGH = "close enough"

    def __repr__(self) -> str:
        return repr(self.value)


@storable("Comparison")
class Comparison(NamedTuple):
    """Each pair has the model first."""

    model: float
    real: float
    difference: Interval
    tolerance: float | None
    counts: tuple[int, int]
    spreads: tuple[float, float] | None  # standard deviations, for an output itself
    spreads_differ: bool
    quantiles: list[Floats]

    @property
    def verdict(self) -> Match:
        if least_size(self.difference) > (self.tolerance or 0):
            return Match.DIFFERS
        if self.tolerance is None:
            return Match.NO_DIFFERENCE_FOUND
        inside = max(map(abs, self.difference)) <= self.tolerance
        return Match.CLOSE_ENOUGH if inside else Match.TOO_LITTLE_DATA


@storable("Validation")
@attrs.frozen(kw_only=True, repr=False, eq=False)
class Validation(FollowUp):
    """The answer of `Scenario.validate`.

    Attributes
    ----------
    system : str
        The one that was set beside the data.
    """

    _QUESTION = "The model beside what was seen"

    system: str
    _comparisons: dict[str, Comparison] = attrs.field(factory=dict)
    _unused: list[str] = attrs.field(factory=list)  # columns

    @property
    def differences(self) -> dict[str, Interval]:
        """By output, the model's mean less reality's."""
        return {output: own.difference for output, own in self._comparisons.items()}

    @property
    def spreads(self) -> dict[str, tuple[float, float]]:
        """By output, the standard deviation of the model's replications, and of reality's rows."""
        return {output: own.spreads for output, own in self._comparisons.items() if own.spreads}

    @property
    def verdicts(self) -> dict[str, Match]:
        """By output: "close enough", "differs" or "too little data".

        With no tolerance it is "differs" or "no difference found", which is not agreement.
        """
        return {output: own.verdict for output, own in self._comparisons.items()}

    def _columns(self) -> dict[str, list[Any]]:
        rows = [
            (
                own.model,
                own.real,
                *own.difference,
                *(own.spreads or [math.nan] * 2),
                own.counts[1],
                own.tolerance,
                own.verdict.value,
            )
            for own in self._comparisons.values()
        ]
        names = [
            "model",
            "real",
            "difference",
            "low",
            "high",
            "model_sd",
            "real_sd",
            "rows",
            "tolerance",
            "verdict",
        ]
        return {name: [row[place] for row in rows] for place, name in enumerate(names)}

    def _own_fields(self) -> Iterable[tuple[str, Any]]:
        names = ("system", "differences", "spreads", "verdicts")
        yield from ((name, as_data(getattr(self, name))) for name in names)
        yield "means", {name: [own.model, own.real] for name, own in self._comparisons.items()}

    def to_pandas(self) -> Any:
        """A row an output: `model`, `real`, `difference`, `low`, `high`, spreads and `verdict`."""
        return plain.to_frame(self._columns(), list(self._comparisons), "output")

    def _said(self, most: int) -> dict[str, Any]:
        replications, rows = next(iter(self._comparisons.values())).counts
        return {
            "answer": self._answer(),
            "findings": list(self._findings()),
            "promise": f"The differences all lie in their ranges with {self._confidence} "
            f"confidence, if means are about normal. That assumes that the {rows:,} rows are "
            "independent, and that each stands for what one replication does. They are set beside "
            f"{replications:,} of {self.system}, and say nothing of other systems.",
            "tables": [self._table(most)],
        }

    def _answer(self) -> str:
        worst = min(self.verdicts.values(), key=list(Match).index)
        outputs = validate.series([name for name, own in self.verdicts.items() if own is worst], 4)
        return {
            Match.DIFFERS: f"The model differs from reality in {outputs}",
            Match.TOO_LITTLE_DATA: f"There is too little data to tell, for {outputs}",
            Match.NO_DIFFERENCE_FOUND: f"No difference found in {outputs}",
            Match.CLOSE_ENOUGH: f"The model is close enough in mean {outputs}",
        }[worst]

    def _findings(self) -> Iterator[str]:
        ranked = sorted(
            self._comparisons.items(), key=lambda own: list(Match).index(own[1].verdict)
        )
        for output, own in ranked[:_MOST_SAID]:
            found, unit = own.difference, self._unit(output)
            if is_clear(found):
                size = figures.difference(found if found.low > 0 else found.negated(), unit)
                yield f"Its {output} is too {'high' if found.low > 0 else 'low'} by {size}."
            elif own.verdict is not Match.CLOSE_ENOUGH and math.isfinite(found.high - found.low):
                style = figures.Style.in_a_sentence(found, unit)
                most = max(map(abs, found))
                yield (
                    f"Its {output} could still be off by as much as "
                    f"{style.difference(Interval(most, most, most))}."
                )
        if Match.NO_DIFFERENCE_FOUND in self.verdicts.values():
            yield "To find no difference is not to show a match. For that, give a tolerance."
        uneven = [(name, own.spreads) for name, own in ranked if own.spreads_differ and own.spreads]
        for output, (model, real) in uneven[:_MOST_SAID]:
            yield (
                f"Its {output} varies {'less' if model < real else 'more'} than reality's does, "
                "so do not rely on its extremes."
            )
        if self._unused:
            yield (
                "Not compared, as the model has no such output: "
                f"{validate.series(self._unused, 5)}."
            )

    def _table(self, most: int) -> Section:
        rows, with_tolerance = [], any(own.tolerance for own in self._comparisons.values())
        for output, own in list(self._comparisons.items())[:most]:
            style = self._style(output, [own.difference])
            spreads = [style.difference(Interval(x, x, x)) for x in own.spreads or [math.nan] * 2]
            if with_tolerance:
                size = Interval(*[own.tolerance or math.nan] * 3)
                places = len(
                    f"{size.estimate * style.unit.scale:.10f}".rstrip("0").partition(".")[2]
                )
                spreads.append(style._replace(places=places).difference(size))
            rows.append(
                [
                    style.unit.heading(output),
                    own.verdict.value,
                    style.number(own.model),
                    style.number(own.real),
                    style.change(own.difference),
                    *spreads,
                ]
            )
        header = ["output", "verdict", "model", "real", "model less real", "model sd", "real sd"]
        header += ["tolerance"] if with_tolerance else []
        table = Table(header, rows, range(2, len(header)), len(self._comparisons) - len(rows))
        return Section("Each output", table, "An sd is the standard deviation of single values.")

    def plot(self, ax: Axes | None = None, *, output: str | None = None) -> Figure:
        """The distribution of `output`, or else of the first, in the model and in reality."""
        if not self.finished:
            return self._blank(ax)
        output = validate.known("output", output or next(iter(self.spreads)), self.spreads)
        ax, own = axes.prepare(ax), self._comparisons[output]
        labels = f"model ({own.counts[0]:,} replications)", f"real ({own.counts[1]:,} rows)"
        for values, mean, label, colour, dash in zip(
            own.quantiles, own[:2], labels, axes.LINES, axes.DASHES, strict=False
        ):
            ax.step(
                values,
                np.linspace(0, 100, len(values)),
                where="post",
                color=colour,
                ls=dash,
                label=label,
            )
            ax.axvline(mean, color=colour, ls=":", lw=1)
        ax.grid(alpha=0.25)
        x = axes.in_unit(ax.xaxis, self._unit(output), output)
        return axes.finish(ax, "The model beside reality", axes.label(x, 60), "% at or below")

    def _drawn(self) -> page.Figures:
        return (
            (
                f"Single values of {output}. The dotted lines are the means.",
                self.plot(output=output),
            )
            for output in list(self.spreads)[:_MOST_PLOTS]
        )
