"""What pilot replications say of a model's warm-up."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np

from rsenv import validate
from rsenv.answers.answer import Answer
from rsenv.report import axes, page, plain, words
from rsenv.report.table import Section, Table
from rsenv.theory import Floats, transient

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_CURVES, _MOST_ROWS = 6, 20
_SEVERITY = (transient.NEVER_SETTLES, transient.TOO_SHORT, transient.SETTLED)


class Curve(NamedTuple):
    """One output of one system."""

    system: str
    output: str
    verdict: str
    length: float
    times: Floats
    means: Floats


def _slowest_first(curves: list[Curve]) -> list[Curve]:
    return sorted(curves, key=lambda curve: (_SEVERITY.index(curve.verdict), -curve.length))


@attrs.frozen(kw_only=True, repr=False, eq=False)
class WarmUp(Answer):
    """A suggested warm-up. Print it for the reasons, and look at its plot."""

    replications: int
    seed: int
    _curves: list[Curve] = attrs.field(converter=_slowest_first)
    _drawn: int = 0  # the points that stand for a searched grid

    @property
    def length(self) -> float | None:
        """The warm-up of the slowest system and output; None if the pilots cannot tell."""
        return self._curves[0].length if self.verdict == transient.SETTLED else None

    @property
    def verdict(self) -> str:
        """ "settled", "too short" or "never settles"."""
        return self._curves[0].verdict

    def _fields(self) -> Iterable[tuple[str, Any]]:
        names = ("length", "verdict", "replications", "seed")
        curves = [curve._asdict() for curve in self._curves]
        return [*((name, getattr(self, name)) for name in names), ("curves", curves)]

    def to_pandas(self) -> Any:
        """A row for each system and output, with its `verdict` and `length`."""
        names = ("system", "output", "verdict", "length")
        columns = {name: [getattr(curve, name) for curve in self._curves] for name in names}
        return plain.to_frame(columns, range(len(self._curves)), None)

    def plot(self, ax: Axes | None = None, *, output: str | None = None) -> Figure:
        """Welch's plot of the slowest systems, for `output` or else the slowest one."""
        output = output or self._curves[0].output
        validate.known("output", output, {curve.output for curve in self._curves})
        ax, curves = axes.prepare(ax), [c for c in self._curves if c.output == output]
        for curve, colour, dash in zip(
            curves[:_MOST_CURVES], axes.LINES, axes.DASHES, strict=False
        ):
            ax.plot(curve.times, curve.means, color=colour, ls=dash, label=axes.label(curve.system))
        if self.length is not None:
            ax.axvspan(0, self.length, color=axes.GREY, alpha=0.2, lw=0, label="suggested warm-up")
        ax.set_xlim(0, max(curve.times[-1] for curve in curves))
        ax.grid(alpha=0.25)
        title = f"When does it settle? Moving average of {self.replications} pilots"
        return axes.finish(ax, title, "simulated time", axes.label(output, 50))

    def _figures(self) -> page.Figures:
        outputs = list(dict.fromkeys(curve.output for curve in self._curves))[:_MOST_CURVES]
        return ((f"Welch's plot of {output}.", self.plot(output=output)) for output in outputs)

    def _page(self) -> page.Page:
        slowest = self._curves[0]
        subject = f"{slowest.output} of {slowest.system}"
        method = f"The suggestion is {transient.MARGIN} times what the rule MSER would cut."
        if slowest.length >= slowest.times[-1] / 2:
            method = "It may take half of the run or more, so raise until and ask again."
        answer, reason = {
            transient.SETTLED: (
                f"Suggested warm-up: {slowest.length:g}",
                f"The slowest to settle is {subject}. {method} That is a guide and no guarantee: "
                "look at the plot, and err on the long side.",
            ),
            transient.TOO_SHORT: (
                "The run is too short to tell",
                f"In its second half, {subject} is still moving or has too few values. Raise "
                "until, fivefold to start with, and ask again.",
            ),
            transient.NEVER_SETTLES: (
                "The output never settles",
                f"To the end of the run, {subject} moves about as fast as at first. Either the "
                "system is overloaded and has no steady state, or the run is far too short.",
            ),
        }[self.verdict]
        rows = [
            [c.system, c.output, f"{c.length:g}" if c.verdict == transient.SETTLED else c.verdict]
            for c in self._curves[:_MOST_ROWS]
        ]
        table = Table(
            ["system", "output", "warm-up"], rows, range(2, 3), len(self._curves) - len(rows)
        )
        who = f"of {self._drawn} random points of the grid" if self._drawn else "system"
        return page.Page(
            question="Length of the warm-up",
            answer=answer,
            guarantee=reason,
            effort=f"{words.plural(self.replications, 'pilot')} of each {who}, seed {self.seed}.",
            tables=[Section("Each system", table)],
            repeat=[("Pilots", str(self.replications)), ("Seed", str(self.seed))],
        )


def curve_of(system: str, output: str, pilots: Floats, until: float, level: float) -> Curve:
    cut, verdict = transient.truncation(pilots, level)
    period = until / pilots.shape[1]
    times, means = period * (np.arange(pilots.shape[1]) + 0.5), transient.welch_curve(pilots, 5)
    length = words.rounded(cut * period, up=True, digits=2)
    return Curve(system, output, verdict, length, times, means)
