"""The runs behind one question. They share a seed, `max_replications` and one Ctrl-C."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
import simpy

from rsenv.analysis.goal import Goal
from rsenv.analysis.measures import Measure
from rsenv.analysis.samples import OutputTable
from rsenv.answers.follow_up import Work
from rsenv.engine import interrupts
from rsenv.engine.environment import Process
from rsenv.engine.run import INTERRUPTED, Requests, Run
from rsenv.engine.streams import MOST_PHASES
from rsenv.engine.traits import USUAL_ALPHA, Traits
from rsenv.errors import InputError
from rsenv.experiment.options import Options
from rsenv.experiment.plan import Plan
from rsenv.experiment.single import draw_seed, opened, run_once
from rsenv.report import page, progress, words
from rsenv.report.findings import Findings
from rsenv.store.database import Store
from rsenv.systems.grid import Grid
from rsenv.systems.model import Models
from rsenv.systems.outputs import OutputLog
from rsenv.theory import Floats
from rsenv.workers.runner import Call

_OWN_STAGE = MOST_PHASES - 1  # whose random numbers the scenario's run has not seen


class Trial:
    """Replications on common random numbers, in amounts that a question chooses."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._data = run.new_phase(Traits(sizes="fixed", supports_crn=True), _OWN_STAGE)
        self._data.owner = self._requests = Requests(run_ahead=False, budgeted=False)

    @property
    def goal(self) -> Goal:
        return self._run.named_goal()

    @property
    def counts(self) -> np.ndarray:
        return self._data.stats.counts

    @property
    def failures(self) -> dict[tuple[int, int], str]:
        """Why each failed, by system and replication, if the variant allows that."""
        return self._run.source.failures

    @property
    def outputs_so_far(self) -> list[str]:
        return self._run.source.outputs_so_far()

    def text(self, output: str) -> str:
        table = self.table
        return table.text(output) if isinstance(table, OutputLog) else ""

    def sample(self, systems: Sequence[int], upto: Any) -> simpy.Event:
        """Ask for so many replications of each in all, or as many as are recorded."""
        which, wanted = np.array(systems), np.zeros(len(self.counts), dtype=np.int64)
        wanted[which] = upto
        if self._data.available is not None:
            wanted = np.minimum(wanted, self._data.available)
        which = np.flatnonzero(wanted > self._data.asked)
        return self._run.sample(
            self._requests, self._data, which, (wanted - self._data.asked)[which]
        )

    def in_use(self, row: int, system: int) -> list[Floats]:
        """Each input of the goal's measure in `row`, so far. A failure is NaN."""
        one = np.array([system])
        values = self._run.source.draw(self._data.phase, one, 0 * one, self.counts[one]).copy()
        values[:, [n for s, n in self.failures if s == system and n < self.counts[system]]] = np.nan
        return list(values[self.goal.input_rows(row)])

    @cached_property
    def table(self) -> OutputTable:
        """Of every output. To read its columns ends the trial."""
        return self._run.source.table({_OWN_STAGE: self.counts})

    def inputs(self, measure: Measure, systems: Sequence[int]) -> list[list[Floats]]:
        """Once it has ended: for each input, a row for each system."""
        table, phase, every = self.table, self._data.phase, np.array(systems)[:, None]
        return [
            [table.read(name, phase, one, 0, self.counts[one]) for one in every]
            for name in measure.inputs
        ]


class Inquiry:
    def __init__(self, plan: Plan, options: Options) -> None:
        if len(plan.stages) + (plan.confirm is not None) > _OWN_STAGE:
            raise InputError(f"This question takes a stage of its own. Use {_OWN_STAGE} at most.")
        self.plan, self._options = plan, options
        self.alpha = plan.traits.alpha or USUAL_ALPHA
        self.seed = _last_seed(options) if options.seed is None else options.seed
        self.halted: str | None = None
        self.warnings: list[str] = []
        self.used = self._reused = 0

    def _next_options(self, **changes: Any) -> Options | None:
        cap = self._options.max_replications
        if cap is not None and self.used >= cap:
            self.halted = self.halted or f"it reached max_replications ({cap:,})"
        if self.halted:
            return None
        left = cap and cap - self.used
        return attrs.evolve(self._options, seed=self.seed, max_replications=left, **changes)

    def _note(self, used: int, reused: int, halted: str | None, options: Options) -> None:
        self.used, self._reused = self.used + used, self._reused + reused
        if halted and options.max_replications:  # it speaks of its own part of the cap
            own, whole = options.max_replications, self._options.max_replications
            halted = halted.replace(f"({own:,})", f"({whole:,})")
        self.halted = halted

    def run(self, plan: Plan, heading: str = "") -> Findings | None:
        """A whole run of the procedure. None if an earlier part was cut short."""
        if not (options := self._next_options()):
            return None
        found = run_once(plan, options, heading and f"{heading}: ")
        stopped = found.halted if found.halted and _ends_everything(found.halted) else None
        self._note(found.replications, found.workings.reused, stopped, options)
        return found

    def trial(self, plan: Plan, control: Callable[[Trial], Process]) -> Trial | None:
        """Run `control` on the plan's systems. None if it is cut short, or an earlier part was."""
        if not (options := self._next_options(machine=None, trace=False)):
            return None
        assert plan.variant
        label = plan.variant.label
        plan = attrs.evolve(plan, crn=None, batch_means=1, baseline=None, controls=None)
        with opened(plan, options) as (run, _):
            trial = Trial(run)

            def whole() -> Process:
                yield from control(trial)
                run.record.finished = True

            def line() -> str:
                return f"{label}: {words.plural(run.source.simulated, 'replication')}"

            with progress.following(line, options.progress):
                run.complete(whole())
        self.warnings += run.source.warnings
        self._note(run.record.used, run.source.reused, run.halted, options)
        return None if run.halted else trial

    def work(self) -> Work:
        warnings = list(dict.fromkeys(self.warnings))
        return Work(
            self.seed, self.used, self._reused, self.alpha, self.halted, warnings, page.versions()
        )


def _ends_everything(reason: str) -> bool:
    """A run that is hopeless by itself leaves the other conditions worth asking about."""
    return reason == INTERRUPTED or "max_replications" in reason


def _last_seed(options: Options) -> int:
    if options.store is None:
        return draw_seed()
    with contextlib.closing(Store(options.store)) as store:
        return store.begin(None, draw_seed(), "")


@contextlib.contextmanager
def inquiring(plan: Plan, options: Options) -> Iterator[Inquiry]:
    with interrupts.held():
        yield Inquiry(plan, options)


def models_of(plan: Plan, question: str) -> Models:
    if not isinstance(plan.systems, Models):
        raise InputError(
            f"{question} runs the model again, and these systems have none. Give the scenario "
            "grid(model, ...), table(model, ...) or a list of System."
        )
    return plan.systems


def calls_by_name(plan: Plan) -> Callable[[str], Call]:
    """Gives the model and parameters of any of its systems, or of a point that a search visits."""
    systems = models_of(plan, "This")
    if not (plan.searches and isinstance(systems, Grid)):
        return dict(zip(systems.names, systems._calls, strict=True)).__getitem__

    def call(name: str) -> Call:
        if plan.off_grid and name == plan.off_grid.name:
            return plan.off_grid.call
        place = systems.lattice.named(name)
        assert place is not None
        return systems.lattice.call(place)

    return call


def baseline_name(plan: Plan) -> str | None:
    if plan.off_grid:
        return plan.off_grid.name
    if plan.baseline is None:
        return None
    if plan.searches and isinstance(plan.systems, Grid):
        return plan.systems.lattice.name(plan.baseline)
    return plan.systems.names[plan.baseline]


def chosen(names: Sequence[str], call: Callable[[str], Call]) -> Models:
    return Models(list(names), [*map(call, names)], list(names))
