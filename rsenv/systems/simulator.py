"""The source that runs models: each replication once, on whatever workers there are."""

from __future__ import annotations

import math
from array import array
from collections.abc import Sequence
from functools import partial

import numpy as np
import simpy

from rsenv import validate
from rsenv.analysis.goal import Unnamed
from rsenv.analysis.samples import Phase
from rsenv.analysis.tallies import DRAWN
from rsenv.engine.environment import Process
from rsenv.engine.scheduler import Order, Scheduler
from rsenv.engine.source import Demand, Replication, Source
from rsenv.errors import Error
from rsenv.identity.values import Known
from rsenv.store.reuse import Reuse
from rsenv.systems import agreement, checks
from rsenv.systems.completion import Completion
from rsenv.systems.control_log import ControlLog, apart_from_draws
from rsenv.systems.family import Setup
from rsenv.systems.outputs import OutputLog
from rsenv.systems.process import SystemProcess
from rsenv.theory import Floats, Ints
from rsenv.workers import dispatch
from rsenv.workers.outputs import Outputs
from rsenv.workers.replication import Failure, is_external
from rsenv.workers.runner import ModelRunner, Observed, Outcome, Repeat, outputs_of

_SLOW = 0.005  # seconds a replication, above which a round of decisions costs nothing beside it
_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 5.0  # seconds before a failed replication is tried again
_THREADS = (
    "The executor's threads share one process, so they ran one replication at a time. Use "
    "workers=, a process pool, or Dask workers with one thread each."
)
_UNTALLIED = (
    "Some replications were stored without controls='streams', so they were simulated again, to "
    "tally their draws. They now serve either way."
)
_UNSENT = (
    "rsenv can neither read nor send {}, so each worker used its own, as imported. If you have "
    "changed that since, make the change inside the model."
)


class Simulator(Source):
    """The run knows a system by its number, and the runner by its place in `places`.

    The two differ only in a search, which numbers the points of a grid as it visits them.
    """

    costly = True

    def __init__(
        self, runner: ModelRunner, setup: Setup, names: Sequence[str], places: Sequence[int]
    ) -> None:
        super().__init__(names, setup.outputs)
        self._places, self._numbers = places, dict[int, int]()
        self.env, self._setup, self._runner = setup.env, setup, runner
        runner.watches_files = bool(setup.store or setup.executor or setup.workers > 1)
        runner.within, runner.variant = setup.within, setup.variant
        runner.tallies_draws = bool(setup.controls and setup.controls.from_draws)
        self._declared = list(setup.controls.known) if setup.controls else []
        self._controls, self._untallied = ControlLog(), set[tuple[int, int, int]]()
        self._shared_files = checks.SharedFiles()
        self._succeeded = False
        self._log = OutputLog()
        self._completion = Completion(
            setup.outputs, setup.bounds, setup.derivation, setup.within, self._declared
        )
        self._systems: dict[tuple[int, int], SystemProcess] = {}  # by phase and place
        large, external = Known(), any(map(is_external, runner.models))
        self._reuse = setup.store and Reuse(
            setup.store, runner, self.warnings, large, trust=setup.trust_store, checks=setup.checks
        )
        self._processors = workers = dispatch.processors_for(
            self.env,
            runner,
            workers=setup.workers,
            executor=setup.executor,
            timeout=setup.timeout,
            isolate=external,
            large=large,
        )
        self.scheduler = Scheduler(self.env, workers, self._deliver)
        self._agreement = None
        if isinstance(workers, dispatch.Workers) and setup.checks and not external:
            read_from = self._completion.read_from
            self._agreement = agreement.Agreement(
                self.env, runner, workers, read_from, self._rerun, self._shared_files
            )
        self._choosing = simpy.Resource(self.env)

    @property
    def processors(self) -> int:  # type: ignore[override]
        return self._processors.count

    def fetch(self, demand: Demand) -> Process:
        if not len(demand.systems):
            return
        numbers = demand.systems.tolist()
        asked = [self._places[system] for system in numbers]
        if self._reuse and not self._reuse.knows(asked):
            with self._choosing.request() as turn:
                yield turn
                yield from self._reuse.choose(asked, self._completion.read_from, self._rerun)
        order = Order(self.env.event(), demand.needed)
        order.unfilled = len(demand.systems)
        candidates = partial(self._candidates, demand) if demand.ahead else None
        self.scheduler.begin_request(order.event, candidates)
        phase, systems = demand.phase, self._systems
        for system, place, upto in zip(numbers, asked, demand.upto.tolist(), strict=True):
            process = systems.get((phase.index, place))
            if process is None:
                process = systems[phase.index, place] = SystemProcess(self, phase, place)
                self._numbers[place] = system
            process.request(upto, order)
        yield order.event

    def _candidates(self, demand: Demand) -> list[SystemProcess]:
        systems = demand.candidates(self._processors.count)
        keys = ((demand.phase.index, self._places[system]) for system in systems)
        return [self._systems[key] for key in keys if key in self._systems]

    def _process(self, phase: Phase, system: int) -> SystemProcess:
        return self._systems[phase.index, self._places[system]]

    def withdraw(self) -> None:
        self.scheduler.withdraw()
        for process in self._systems.values():
            process.withdraw()

    def stored(self, phase: Phase, system: int) -> dict[int, Outputs]:
        held, call = (
            self._reuse.load(phase, system) if self._reuse else {},
            self._runner.calls[system],
        )
        if self._runner.tallies_draws:
            self._untallied |= {(phase.index, system, n) for n in held if DRAWN not in held[n]}
            held = {n: stored for n, stored in held.items() if DRAWN in stored}
        return {n: stored for n, stored in held.items() if self._completion.can_use(call, stored)}

    def reuse(self, system: SystemProcess, number: int, outputs: Outputs) -> None:
        self.reused += 1
        self._accept(system, number, outputs)

    def _deliver(self, unit: Replication, outcome: Outcome) -> None:
        if isinstance(outcome, Failure) and self._setup.retries:
            self.env._spawn(self._recover(unit, outcome))
        else:
            self._keep(unit, outcome)

    def _recover(self, unit: Replication, failure: Failure) -> Process:
        self._keep(unit, (yield from self._retry(unit, failure)))

    def _retry(self, unit: Replication | Repeat, outcome: Outcome) -> Process:
        """Try a failed replication again, after a pause that doubles. Give its last outcome."""
        for attempt in range(self._setup.retries):
            if not isinstance(outcome, Failure):
                break
            yield self.env._after_real(min(_FIRST_PAUSE * 2 ** min(attempt, 20), _LONGEST_PAUSE))
            (outcome,) = yield self.scheduler.run([unit])
        if isinstance(outcome, Failure) and self._setup.retries:
            return outcome._replace(reason=f"{outcome.reason} It was tried {attempt + 2} times.")
        return outcome

    def _rerun(self, units: Sequence[Repeat]) -> simpy.Event:
        """Replications for a check, which count for nothing. The value is their outcomes."""

        def rerun() -> Process:
            outcomes = yield self.scheduler.run(units)
            for place, unit in enumerate(units):
                outcomes[place] = yield from self._retry(unit, outcomes[place])
            return outcomes

        return self.env._spawn(rerun())

    def _keep(self, unit: Replication, outcome: Outcome) -> None:
        system = self._systems[unit.phase, unit.system]
        if isinstance(outcome, Failure):
            self.simulated += 1
            self._fail(system, unit.number, outcome)
            return
        if (unit.phase, unit.system, unit.number) in self._untallied:
            self.warnings += [] if _UNTALLIED in self.warnings else [_UNTALLIED]
        on_trial = self._agreement is not None and not self._agreement.settled
        if self._reuse:
            here = isinstance(self._processors, dispatch.Inline)
            self._reuse.save(unit, outcome, here=here, on_trial=on_trial)
        if self._agreement and on_trial:
            further = self._places[len(self._places) // 2], self._places[-1]
            self._agreement.offer(unit, outputs_of(outcome), further, now=not self._setup.capped)
        if isinstance(outcome, Observed):
            self._shared_files.note(outcome)
            outcome = outcome.outputs
        self._accept(system, unit.number, outcome)

    def _accept(self, system: SystemProcess, number: int, outputs: Outputs) -> None:
        self.simulated += 1
        completion, (outputs, drawn) = self._completion, apart_from_draws(outputs)
        complete = completion(self._runner.call(system.system, number), outputs)
        self.outputs, self.parameters = completion.outputs, completion.exact
        if isinstance(complete, Failure):
            self._fail(system, number, complete)
        else:
            address = system.phase.index, self._numbers[system.system], number
            self._log.add(*address, complete)
            if self._setup.controls:
                declared = {name: complete[name] for name in self._declared}
                self._controls.add(*address, declared or drawn)
            system.receive(number, completion.row(complete))

    def _fail(self, system: SystemProcess, number: int, failure: Failure) -> None:
        if not (self._setup.variant and self._setup.variant.may_fail):
            system.fail(number, failure)
            return
        self.failures[self._numbers[system.system], number] = failure.reason
        system.receive(number, [0.0] * len(self.outputs))

    def table(self, used: dict[int, Ints]) -> OutputLog:
        self._log.used = used
        return self._log

    def read_controls(
        self, names: Sequence[str], phase: Phase, systems: Ints, start: Ints, counts: Ints
    ) -> Floats:
        return self._controls.read(names, phase.index, systems, start, counts)

    def sums_of_draws(self, phase: Phase, systems: Ints, n: Ints) -> list[str]:
        return self._controls.sums_of_draws(phase.index, systems, n)

    def keep_controls(self, phase: Phase, names: Sequence[str]) -> None:
        self._controls.keep(phase.index, names)

    def outputs_so_far(self) -> list[str]:
        return self._log.names_so_far()

    def error(self, unit: Replication, failure: Failure) -> Error:
        return self._runner.error(unit, failure)

    def blame(self, phase: Phase, system: int, replication: int, reason: str) -> Error:
        return self.error(Replication.of(phase, self._places[system], replication), Failure(reason))

    def draw(self, phase: Phase, systems: Ints, start: Ints, counts: Ints) -> Floats:
        width, drawn = len(self.outputs), array("d")
        for system, first, n in zip(systems.tolist(), start.tolist(), counts.tolist(), strict=True):
            if n:
                values = self._process(phase, system).values
                drawn += values[first * width : (first + n) * width]
        return np.array(drawn).reshape(-1, width).T

    def ready(self, phase: Phase, systems: Ints) -> int:
        return min(self._process(phase, system).usable for system in systems.tolist())

    def depth(self, systems: int, done: int) -> int:
        """Several workers run ahead by themselves. One looks ahead only to save on decisions."""
        if self._processors.count > 1 or _SLOW <= self._processors.fastest < math.inf:
            return 1
        return max(1, done // 25)

    def seconds(self, replications: float) -> float:
        cost = self._processors.cost
        return 0.0 if cost == math.inf else replications * cost / self._processors.count

    def check(self, phase: Phase, counts: Ints, means: Floats, room: float) -> Process:
        if self._agreement and room >= agreement.MOST_REPLICATIONS:
            settling = self.env._spawn(self._agreement.settle())
            yield from self._probe(phase, counts, means, room - agreement.MOST_REPLICATIONS)
            yield settling
        else:
            yield from self._probe(phase, counts, means, room)

    def _probe(self, phase: Phase, counts: Ints, means: Floats, room: float) -> Process:
        wanted = self._setup.checks and (not self._setup.variant or self._setup.variant.probed)
        if wanted and room >= checks.MOST_REPLICATIONS:
            sample = self._sample(phase, counts)
            by_place = {place: means[self._numbers[place]] for place in sample.data}
            stale = self._reuse.refute if self._reuse and self.reused else None
            self.warnings += yield from checks.probe(sample, by_place, self._rerun_in_full, stale)

    def _rerun_in_full(self, units: Sequence[Repeat]) -> simpy.Event:
        """As `_rerun`, with the outputs that are worked out from the model's."""

        def complete(unit: Repeat, outcome: Outcome) -> Outcome:
            if isinstance(outcome, Failure):
                return outcome
            call = self._runner.call(unit.replication.system, unit.replication.number)
            outputs = self._completion.extended(call, outputs_of(outcome))
            if isinstance(outcome, Observed) and not isinstance(outputs, Failure):
                return outcome._replace(outputs=outputs)
            return outputs

        def rerun() -> Process:
            return list(map(complete, units, (yield self._rerun(units))))

        return self.env._spawn(rerun())

    def review(self) -> None:
        self._succeeded = True
        self.warnings += self._shared_files.warnings() + self._completion.awaited.warnings()
        if self._processors.shares_a_process and not all(map(is_external, self._runner.models)):
            self.warnings.append(_THREADS)
        if unseen := getattr(self._processors, "unseen", ()):
            self.warnings.append(_UNSENT.format(validate.series(unseen, 3)))

    def _sample(self, phase: Phase, counts: Ints) -> checks.Sample:
        width = len(self.outputs)
        own = [row for row, name in enumerate(self.outputs) if name not in self.parameters]
        rows = {
            self._places[system]: np.array(
                self._process(phase, system).values[: n * width]
            ).reshape(n, -1)
            for system, n in enumerate(counts.tolist())
            if n
        }
        if self.parameters:
            rows = {system: values[:, own] for system, values in rows.items() if own}
        outputs = [self.outputs[row] for row in own]
        whole = Unnamed.FIRST in self._setup.outputs
        return checks.Sample(phase, self._runner.seed, self._runner.names, outputs, whole, rows)

    def close(self) -> None:
        self._processors.close()
        if self._agreement:
            self._agreement.close()
        if self._reuse:
            if self._agreement and self._agreement.failed:
                self._reuse.discard()
            self._reuse.close(succeeded=self._succeeded)
