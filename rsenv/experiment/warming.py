"""A warm-up for a scenario, from the paths of its outputs: those of pilots, or recorded ones."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from rsenv import validate
from rsenv.analysis.tallies import PARTS, tally_of
from rsenv.answers.warm_up import Curve, WarmUp
from rsenv.errors import InputError
from rsenv.experiment import pilot
from rsenv.experiment.plan import Plan
from rsenv.files.reading import likeness
from rsenv.systems.recorded import Recorded
from rsenv.systems.recorded_series import recorded_traces
from rsenv.theory import Floats, transient
from rsenv.theory.cycles import find_cycle
from rsenv.theory.traces import SIMULATED_TIME, Trace

_PERIODS, _FINEST = 200, 4096  # that a run is cut into: to judge it, and at most to find a cycle
_FALSE_ALARMS = 0.002  # the share of studies in which noise is taken for a drift
_PERIODS_A_CYCLE = 24  # in which its swing is measured


class _Judge:
    """Turns each system's replications into a curve for each output."""

    def __init__(
        self, plan: Plan, names: Sequence[str], output: str | None, cycle: float | None
    ) -> None:
        self._plan, self._names, self._output, self._cycle = plan, names, output, cycle
        self.curves: list[Curve] = []
        self.skipped: dict[str, None] = {}

    def wanted(self, offered: Collection[str]) -> list[str]:
        """The outputs that were asked for, or else those that the scenario's come from."""
        if self._output is not None:
            alike = [name for name in offered if likeness(name) == likeness(self._output)]
            return alike or [validate.known("series", self._output, offered)]
        derivation = self._plan.derivation
        totals = (part.of(name) for name in offered for part in PARTS)
        roots = derivation.roots([*offered, *totals, *derivation.names])
        sources = (own for name in self._plan.goal.outputs for own in roots.get(name, [name]))
        named = {likeness(tally_of(name)) for name in sources}
        return [name for name in offered if likeness(name) in named]

    def take(self, system: int, runs: list[dict[str, Trace]]) -> None:
        offered = list(dict.fromkeys(name for run in runs for name in run))
        traces = {name: [run[name] for run in runs if name in run] for name in offered}
        if not (outputs := self.wanted(offered)):
            outputs = [name for name in offered if not all(map(_cannot_settle, traces[name]))]
            self.skipped |= dict.fromkeys(
                name for name in offered if outputs and name not in outputs
            )
        outputs = outputs or offered
        cycles: dict[str, float] = {}  # the longest on each clock, as an output may hardly show it
        for own in map(traces.__getitem__, outputs):
            cycle = self._cycle or _cycle_in(own) or 0.0
            cycles[own[0].clock] = max(cycles.get(own[0].clock, 0.0), cycle)
        level = _FALSE_ALARMS / (len(self._names) * max(len(outputs), 1))
        for name in outputs:
            length = cycles[traces[name][0].clock] or None
            self.curves.append(_curve(self._names[system], name, traces[name], length, level))


def _cannot_settle(trace: Trace) -> bool:
    """Among the columns of a table: an id, a running total, or one with too few values."""
    steps = np.diff(trace.values[np.argsort(trace.times, kind="stable")])
    steps = steps[~np.isnan(steps)]
    steadily = (steps >= 0).all() and steps[-len(steps) // 4 :].any()
    return trace.clock != SIMULATED_TIME and bool(
        steadily or len(steps) + 1 < transient.FEWEST_PERIODS
    )


def _extent(traces: list[Trace]) -> tuple[float, float]:
    """The start and the length of the time that most of them cover."""
    start = min(trace.start for trace in traces)
    return start, float(np.quantile([trace.end for trace in traces], 0.25, method="lower")) - start


def _table(traces: list[Trace], start: float, width: float, periods: int) -> Floats:
    return np.array([trace.means(start, width, periods) for trace in traces])


def _periods(traces: list[Trace], most: int) -> int:
    """No more than there are distinct times, unless values last."""
    times = np.unique(np.concatenate([trace.times for trace in traces[:20]]))
    return most if traces[0].stepwise else int(min(most, len(times)))


def _cycle_in(traces: list[Trace]) -> float | None:
    (start, length), periods = _extent(traces), _periods(traces, _FINEST)
    return find_cycle(_table(traces, start, length / periods, periods), length / periods)


def _curve(
    system: str, output: str, traces: list[Trace], cycle: float | None, level: float
) -> Curve:
    (start, length), periods, swing = _extent(traces), _periods(traces, _PERIODS), 0.0
    width = length / periods
    if cycle:
        cycles = int(length / cycle + 1e-9)
        if cycles < 2:
            raise InputError(
                f"The run lasts {length:g}, which is less than two cycles of {cycle:g}. Run for "
                "several, or check the cycle's unit."
            )
        last = _table(
            traces, start + (cycles - 1) * cycle, cycle / _PERIODS_A_CYCLE, _PERIODS_A_CYCLE
        )
        profile = transient.average(last, 0)
        swing = float(np.ptp(profile[~np.isnan(profile)])) if np.isfinite(profile).any() else 0.0
        together = -(-cycles // _PERIODS)
        width, periods = together * cycle, cycles // together
    pilots = _table(traces, start, width, periods)
    cut, verdict = transient.truncation(pilots, level, swing if cycle else None)
    times = start + width * (np.arange(periods) + 0.5)
    shown = transient.welch_curve(pilots, 0 if cycle else 5)
    return Curve(system, output, verdict, cut * width, times, shown, cycle, traces[0].clock, start)


def suggest_warm_up(
    plan: Plan, replications: int, output: str | None, cycle: float | None, *,
    seed: int, workers: int, show: bool | None,
) -> WarmUp:  # fmt: skip
    if isinstance(plan.systems, Recorded):
        judge, fewest = _Judge(plan, plan.systems.names, output, cycle), 1 << 62
        for system, runs in enumerate(recorded_traces(plan.systems, judge.wanted)):
            judge.take(system, runs)
            fewest = min(fewest, len(runs))
        replications, drawn, own_seed = fewest, 0, None
    else:
        systems = pilot.systems_to_pilot(plan, seed)
        judge = _Judge(plan, systems.names, output, cycle)
        pilot.run_pilots(systems, replications, judge.take, seed=seed, workers=workers, show=show)
        drawn, own_seed = len(systems) * plan.searches, seed
    if not judge.curves:
        raise InputError("Nothing was recorded over time. Record something, or run for longer.")
    return WarmUp(
        replications=replications,
        seed=own_seed,
        curves=judge.curves,
        drawn=drawn,
        skipped=list(judge.skipped),
    )
