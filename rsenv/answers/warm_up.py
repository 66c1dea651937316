"""What pilot replications, or recorded ones, say of a model's warm-up."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs

from rsenv import validate
from rsenv.answers.answer import Answer
from rsenv.answers.saved_values import storable
from rsenv.report import axes, page, plain, words
from rsenv.report.table import Section, Table
from rsenv.theory import Floats, transient
from rsenv.theory.traces import ROWS, SIMULATED_TIME

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_CURVES = 6
_SEVERITY = (transient.NEVER_SETTLES, transient.TOO_SHORT, transient.SETTLED)


@storable("WarmUpCurve")
class Curve(NamedTuple):
    """One output of one system."""

    system: str
    output: str
    verdict: str
    length: float
    times: Floats
    means: Floats
    cycle: float | None
    clock: str  # what its times are on
    start: float  # on that clock


def _slowest_first(curves: list[Curve]) -> list[Curve]:
    """Each length is rounded up: to whole cycles, if there is a cycle on its clock."""
    cycles: dict[str, float] = {}
    for curve in curves:
        cycles[curve.clock] = max(cycles.get(curve.clock, 0.0), curve.cycle or 0.0)

    def rounded(curve: Curve) -> Curve:
        if cycle := cycles[curve.clock]:
            return curve._replace(
                length=cycle * math.ceil(curve.length / cycle - 1e-9), cycle=cycle
            )
        length = words.rounded(curve.length, up=True, digits=2)
        return curve._replace(length=math.ceil(length) * 1.0 if curve.clock == ROWS else length)

    return sorted(map(rounded, curves), key=lambda own: (_SEVERITY.index(own.verdict), -own.length))


@storable("WarmUp")
@attrs.frozen(kw_only=True, repr=False, eq=False)
class WarmUp(Answer):
    """A suggested warm-up. Print it for the reasons, and look at its plot."""

    replications: int
    seed: int | None  # None for recorded replications
    _curves: list[Curve] = attrs.field(converter=_slowest_first)
    _drawn: int = 0  # the points that stand for a searched grid
    _skipped: Sequence[str] = ()  # the series that only rise, or are too short
    _versions: str = attrs.field(factory=page.versions)

    @property
    def length(self) -> float | None:
        """The warm-up of the slowest system and output; None if the pilots cannot tell."""
        return self._curves[0].length if self.verdict == transient.SETTLED else None

    @property
    def verdict(self) -> str:
        """ "settled", "too short" or "never settles"."""
        return self._curves[0].verdict

    @property
    def cycle(self) -> float | None:
        """The length of the cycle that was found or given, of which `length` is a whole number."""
        return self._curves[0].cycle

    def _fields(self) -> Iterable[tuple[str, Any]]:
        names = ("length", "verdict", "cycle", "replications", "seed")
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
        start, cycle, clock = curves[0].start, curves[0].cycle, curves[0].clock
        if self.length is not None and clock == self._curves[0].clock:
            shade = {"color": axes.GREY, "alpha": 0.2, "lw": 0, "label": "suggested warm-up"}
            ax.axvspan(start, start + self.length, **shade)  # type: ignore[arg-type]
        ax.set_xlim(start, max(curve.times[-1] for curve in curves) + (cycle or 0) / 2)
        ax.grid(alpha=0.25)
        way = "Each cycle's mean over" if cycle else "Moving average of"
        title = f"When does it settle? {way} {self._runs}"
        return axes.finish(ax, title, axes.label(clock, 50), axes.label(output, 50))

    @property
    def _runs(self) -> str:
        return words.plural(self.replications, "recorded run" if self.seed is None else "pilot")

    def _figures(self) -> page.Figures:
        outputs = list(dict.fromkeys(curve.output for curve in self._curves))[:_MOST_CURVES]
        return ((f"Welch's plot of {output}.", self.plot(output=output)) for output in outputs)

    def _page(self, most: int) -> page.Page:
        slowest = self._curves[0]
        subject = f"{slowest.output} of {slowest.system}"
        remedy = "raise until" if slowest.clock == SIMULATED_TIME else "lengthen the run"
        method = f"The suggestion is {transient.MARGIN} times what the rule MSER would cut."
        if slowest.cycle:
            method = f"The suggestion is {transient.MARGIN} times the start-up that shows."
        if slowest.length and slowest.length >= _half_of(slowest):
            method = f"It may take half of the run or more, so {remedy} and ask again."
        length, cycle = f"{slowest.length:g}{_unit(slowest)}", ""
        if slowest.start and slowest.clock != ROWS:
            length += f", from {slowest.start:g} on"
        if slowest.cycle:
            length += f" ({words.plural(round(slowest.length / slowest.cycle), 'cycle')})"
            cycle = (
                f" It has a cycle of {slowest.cycle:g}, so whole cycles were compared. Run for a "
                "whole number of them too."
            )
        answer, reason = {
            transient.SETTLED: (
                f"Suggested warm-up: {length}",
                f"The slowest to settle is {subject}.{cycle} {method} That is a guide and no "
                "guarantee: look at the plot, and err on the long side.",
            ),
            transient.TOO_SHORT: (
                "The run is too short to tell",
                f"In its second half, {subject} is still moving or has too few values.{cycle} "
                f"{remedy.capitalize()}, fivefold to start with, and ask again.",
            ),
            transient.NEVER_SETTLES: (
                "The output never settles",
                f"To the end of the run, {subject} moves about as fast as at first. Either the "
                "system is overloaded and has no steady state, or the run is far too short."
                + (cycle or " If it has a cycle, run for three or more, or give its length."),
            ),
        }[self.verdict]
        if self.verdict != transient.SETTLED and len({c.output for c in self._curves}) > 1:
            reason += " To ask about one output alone, name it."
        if self._skipped:
            reason += (
                f" Left out, as they only rise or are too short: {validate.series(self._skipped)}."
            )
        rows = [
            [
                c.system,
                c.output,
                f"{c.length:g}{_unit(c)}" if c.verdict == transient.SETTLED else c.verdict,
            ]
            for c in self._curves[:most]
        ]
        table = Table(
            ["system", "output", "warm-up"], rows, range(2, 3), len(self._curves) - len(rows)
        )
        who = f"of {self._drawn} random points of the grid" if self._drawn else "system"
        seeded, repeat = "", []
        if self.seed is not None:
            seeded = f", seed {self.seed}"
            repeat = [("Pilots", str(self.replications)), ("Seed", str(self.seed))]
        return page.Page(
            question="Length of the warm-up",
            answer=answer,
            promise=reason,
            effort=f"{self._runs} of each {who}{seeded}.",
            tables=[Section("Each system", table)],
            repeat=[*repeat, ("Versions", self._versions)],
        )


def _unit(curve: Curve) -> str:
    return {SIMULATED_TIME: "", ROWS: " rows"}.get(curve.clock, f" in {curve.clock}")


def _half_of(curve: Curve) -> float:
    """The longest warm-up that is suggested: half of its periods."""
    period = 2 * float(curve.times[0] - curve.start)
    return len(curve.times) // 2 * period * (1 - transient.ROUNDING)
