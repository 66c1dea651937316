"""How far a run has got, and how far it has to go."""

from __future__ import annotations

import math
import time

import numpy as np

from rsenv.analysis.goal import Goal
from rsenv.analysis.measures import Mean
from rsenv.engine.run import Run
from rsenv.experiment.plan import Plan
from rsenv.report import words
from rsenv.theory import Floats
from rsenv.theory.running import Running

_REFRESH = 0.3  # seconds


def leader(run: Run) -> int:
    """The system that the run would name now, or -1."""
    record, data = run.record, run.record.phases[-1]
    if record.best is not None or not len(record.alive):
        return -1 if record.best is None else record.best
    if run.pick:
        return run.pick()
    stats = (data if data.used else record.phases[max(len(record.phases) - 2, 0)]).stats
    means = _rough(run.goal, stats, 0)[record.alive]
    for row, limit in enumerate(run.goal.limits, start=1):
        means[_rough(run.goal, stats, row)[record.alive] > limit] = -np.inf
    return int(record.alive[means.argmax()])


def _rough(goal: Goal, stats: Running, row: int) -> Floats:
    """A measure in the procedure's sign, from running sums: as if the outputs were normal."""
    measure, rows = goal.measures[row], goal.input_rows(row)
    if isinstance(measure, Mean):
        return stats.means(row)
    means = np.array([goal.signs[own] * stats.means(own) for own in rows])
    found = measure.of_normal(means, np.sqrt([stats.variances(own) for own in rows]))
    return np.nan_to_num(goal.signs[row] * (means[0] if found is None else found), nan=-np.inf)


class Status:
    """`watch` runs in the event loop, where statistics are whole. Any thread may read `line`."""

    def __init__(self, run: Run, plan: Plan) -> None:
        self._run, self._plan = run, plan
        self._due, self._standing = 0.0, ""
        self._total: float | None = None  # the replications that the stage should end on

    def watch(self, run: Run) -> None:
        if time.monotonic() < self._due or not run.record.used:
            return
        record, data = run.record, run.record.phases[-1]
        budget = self._plan.stages[: data.phase.index + 1][-1].budget
        self._due, notes = time.monotonic() + _REFRESH, []
        if run.goal.directed and (system := leader(run)) >= 0:
            notes.append(f"{run.names[system]} leads")
        if run.guarantee.kind == "good" and not run.record.finished:
            aim = self._plan.traits.sole_delta
            reached = words.rounded(run.guarantee.delta, up=True, digits=2)
            notes.append(f"within {reached:g} of the best, aiming for {aim:g}")
        self._standing = ", ".join(notes)
        if record.finished:  # what is left is all asked for
            self._total = record.used
        elif budget:
            self._total = record.used - data.used + budget
        elif run.estimate:
            with np.errstate(all="ignore"):
                needed = run.estimate() - data.stats.counts[record.alive].sum()
            self._total = record.used + max(needed, 0) * run.batch

    def line(self) -> str:
        run, record = self._run, self._run.record
        done = max(run.source.simulated, record.used)
        left_or_visited = f"{len(record.alive):,} of {record.k:,} systems left"
        if run.visits and len(record.phases) == 1:
            left_or_visited = f"{record.k:,} points visited"
        counted = f"{words.plural(done, 'replication')}, {left_or_visited}"
        asked = record.used + sum(data.outstanding() for data in record.phases[-1:]) * run.batch
        left = min(max(self._total or 0, asked), run.cap) - done
        seconds, estimate = run.source.seconds(left), ""
        if 0 < seconds < math.inf:
            estimate = (
                f"{'at least' if self._total is None else 'about'} {_duration(seconds)} to go"
            )
        return "; ".join(filter(None, (counted, self._standing, estimate)))


def _duration(seconds: float) -> str:
    for size, unit in ((86400, "days"), (3600, "h"), (60, "min")):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{math.ceil(seconds)} s"
