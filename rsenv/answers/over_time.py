"""An output's path through a replication."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np

from rsenv.analysis.intervals import Interval, Intervals
from rsenv.answers.follow_up import FollowUp, as_data
from rsenv.answers.saved_values import storable
from rsenv.report import axes, figures, page, plain, words
from rsenv.report.labels import key_for
from rsenv.report.table import Section, Table
from rsenv.theory import Floats
from rsenv.theory.traces import ROWS, SIMULATED_TIME

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SINGLE_RUNS = (0.1, 0.9)  # the shares of replications below each edge of their band
_PRINTED = 8  # periods


@storable("TimePath")
class TimePath(NamedTuple):
    """An entry for each period; NaN where nothing was observed."""

    mean: Floats
    low: Floats
    high: Floats
    p10: Floats
    p90: Floats

    @property
    def intervals(self) -> Intervals:
        return Intervals(self.mean, self.low, self.high)


@storable("OverTime")
@attrs.frozen(kw_only=True, repr=False, eq=False)
class OverTime(FollowUp):
    """The answer of `Scenario.over_time`.

    Attributes
    ----------
    output : str
        The one that was followed.
    best, baseline : str or None
        The scenario's pick, and today's system.
    times : array
        The middle of each period.
    paths : dict
        By system, arrays over the periods: the `mean`, its range from `low` to `high`, and the
        percentiles `p10` and `p90` of single replications.
    n : int
        The replications of each system.
    """

    _QUESTION = "An output over time"

    output: str
    best: str | None
    baseline: str | None
    n: int
    times: Floats = attrs.field(factory=lambda: np.empty(0))
    paths: dict[str, TimePath] = attrs.field(factory=dict)
    _warm_up: float
    _width: float = 0.0
    _clock: str = SIMULATED_TIME
    _is_a_level: bool = False

    def _own_fields(self) -> Iterable[tuple[str, Any]]:
        names = ("output", "best", "baseline", "n", "times", "paths")
        return ((name, as_data(getattr(self, name))) for name in names)

    def to_pandas(self) -> Any:
        """A row for each `system` and `time`: `mean`, `low`, `high`, `p10` and `p90`."""
        columns: dict[str, Any] = {
            "system": [name for name in self.paths for _ in self.times],
            "time": np.tile(self.times, len(self.paths)),
        }
        for place, name in enumerate(TimePath._fields):
            columns[name] = np.concatenate([[], *(path[place] for path in self.paths.values())])
        return plain.to_frame(columns, range(len(columns["time"])), None)

    def _role(self, system: str) -> str:
        roles = [
            role
            for role, own in (("the pick", self.best), ("today", self.baseline))
            if own == system
        ]
        return " and ".join(roles)

    def _called(self, system: str) -> str:
        return f"{self._role(system)} ({system})" if self._role(system) else system

    @property
    def _time(self) -> str:
        return {SIMULATED_TIME: "time", ROWS: "row"}.get(self._clock, self._clock)

    def _peaks(self) -> Iterator[tuple[str, str]]:
        """A period that few replications reach has no range, and is no peak."""
        for system, path in self.paths.items():
            bounded = (
                np.isfinite(path.high) if np.isfinite(path.high).any() else ~np.isnan(path.mean)
            )
            if not bounded.any():
                yield system, "is never observed"
                continue
            top = int(np.where(bounded, path.mean, -np.inf).argmax())
            size = figures.level(path.intervals.at(top), self._unit(self.output))
            if path.low[bounded].max() <= path.high[bounded].min():
                typical = Interval(*[float(np.median(path.mean[bounded]))] * 3)
                level = (
                    self._style(self.output, [path.intervals.at(top)])
                    ._replace(inline=True)
                    .level(typical)
                )
                yield system, f"shows no clear change over time, at about {level}"
                continue
            yield system, f"looks highest near {self._time} {key_for(self._shown(top))}, at {size}"

    def _shown(self, period: int) -> float:
        return round(float(self.times[period]), max(0, 2 - int(np.floor(np.log10(self._width)))))

    def _said(self, most: int) -> dict[str, Any]:
        (first, peak), *others = self._peaks()
        kind = "its mean over the time" if self._is_a_level else "the mean of all that is observed"
        start = "They start empty, with the warm-up. " if self._warm_up else ""
        return {
            "answer": f"For {self._called(first)}, mean {self.output} {peak}",
            "findings": [f"For {self._called(system)}, it {own}." for system, own in others],
            "promise": f"Each figure is {kind} in one period, over "
            f"{words.plural(self.n, 'replication')}. {start}All the ranges hold together with "
            f"{self._confidence} confidence, if means are about normal. They are of the mean, and "
            "not of a single replication.",
            "decision": [
                self._table(
                    np.unique(np.linspace(0, len(self.times) - 1, _PRINTED).round().astype(int))
                )._replace(heading="Some periods")
            ],
            "tables": [self._table(np.arange(len(self.times))[:most])._replace(sizes=(0,))],
        }

    def _table(self, periods: np.ndarray) -> Section:
        every: list[Interval] = [
            path.intervals.at(p) for path in self.paths.values() for p in periods
        ]
        style = self._style(self.output, sorted(every, key=lambda own: own.low - own.high))
        rows = [
            [
                key_for(self._shown(p)),
                *(style.level(path.intervals.at(p)) for path in self.paths.values()),
            ]
            for p in periods.tolist()
        ]
        header = [
            self._time,
            *(style.unit.heading(self._role(name) or name) for name in self.paths),
        ]
        omitted = len(self.times) - 1 - int(periods[-1])
        return Section("Every period", Table(header, rows, range(1, len(header)), omitted))

    def plot(self, ax: Axes | None = None) -> Figure:
        """Each system's mean with its range, in a band that holds 80% of single replications."""
        if not self.finished:
            return self._blank(ax)
        ax, steps = axes.prepare(ax), np.diff(self.times)
        gaps = 1 + np.flatnonzero(steps > 2.5 * np.median(steps if len(steps) else 0))
        times = np.insert(self.times, gaps, np.nan)  # so that no line crosses a time with no data
        paths = {
            s: TimePath(*np.insert(own, gaps, np.nan, axis=1)) for s, own in self.paths.items()
        }
        for (system, path), colour, dash in zip(
            paths.items(), axes.LINES, axes.DASHES, strict=False
        ):
            if len(paths) <= 2:
                ax.fill_between(times, path.p10, path.p90, color=colour, alpha=0.13, lw=0)
            ax.plot(
                times,
                path.mean,
                color=colour,
                ls=dash,
                label=axes.label(self._called(system), 44),
            )
        limits = ax.get_ylim()  # a period with few observations must not set the scale
        for path, colour in zip(paths.values(), axes.LINES, strict=False):
            ax.fill_between(times, path.low, path.high, color=colour, alpha=0.3, lw=0)
        if len(paths) <= 2:
            ax.set_ylim(limits)
        if self._warm_up:
            ax.axvspan(0, self._warm_up, color=axes.GREY, alpha=0.2, lw=0, label="warm-up")
        ax.margins(x=0)
        ax.grid(alpha=0.25)
        y = axes.in_unit(ax.yaxis, self._unit(self.output), self.output)
        title = (
            "The mean with its "
            f"range{', and 80% of single replications' if len(paths) <= 2 else ''}"
        )
        return axes.finish(ax, title, axes.label(self._time, 50), axes.label(y, 50))

    def _drawn(self) -> page.Figures:
        return [(f"The path of {self.output}. A dark band is the range of the mean.", self.plot())]
