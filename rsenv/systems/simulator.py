"""The source that runs models: each replication once, on whatever workers there are."""

from __future__ import annotations

import math
from array import array
from collections.abc import Sequence
from functools import partial

import numpy as np

from rsenv.engine.environment import Process
from rsenv.engine.goal import resolve
from rsenv.engine.scheduler import Order, Scheduler
from rsenv.engine.source import Demand, Phase, Replication, Source
from rsenv.errors import Error
from rsenv.store.reuse import Reuse
from rsenv.systems import checks
from rsenv.systems.family import Setup
from rsenv.systems.process import SystemProcess
from rsenv.theory import Floats, Ints
from rsenv.workers import dispatch
from rsenv.workers.replication import Failure, Outputs, is_external
from rsenv.workers.runner import Call, ModelRunner, Outcome, fault

_SLOW = 0.005  # seconds a replication, above which a round of decisions costs nothing beside it
_THREADS = (
    "The executor's threads share one process, so they ran one replication at a time. Use "
    "workers=, a process pool, or Dask workers with one thread each."
)


class Simulator(Source):
    costly = True

    def __init__(self, names: Sequence[str], calls: Sequence[Call], setup: Setup) -> None:
        super().__init__(names, setup.outputs)
        self.env, self._setup = setup.env, setup
        self._runner = runner = ModelRunner(names, calls, setup.seed)
        self._resolved = False  # whether the outputs' names have been matched to the model's
        self._systems: dict[tuple[int, int], SystemProcess] = {}  # by phase and system
        self._processors = dispatch.processors_for(
            self.env,
            runner,
            runner.models,
            workers=setup.workers,
            executor=setup.executor,
            timeout=setup.timeout,
            isolate=any(map(is_external, runner.models)),
        )
        self.scheduler = Scheduler(self.env, self._processors, self._deliver)
        self._reuse = Reuse(setup.store, runner, self.warnings) if setup.store else None

    def fetch(self, demand: Demand) -> Process:
        if not len(demand.systems):
            return
        if self._reuse:
            rerun = self.scheduler.run if self._setup.checks else None
            yield from self._reuse.verify(demand, self.outputs, rerun)
        order = Order(self.env.event(), demand.needed)
        order.unfilled = len(demand.systems)
        candidates = partial(self._candidates, demand) if demand.ahead else None
        self.scheduler.begin_request(order.event, candidates)
        phase, systems = demand.phase, self._systems
        for system, upto in zip(demand.systems.tolist(), demand.upto.tolist(), strict=True):
            process = systems.get((phase.index, system))
            if process is None:
                process = systems[phase.index, system] = SystemProcess(self, phase, system)
            process.request(upto, order)
        yield order.event

    def _candidates(self, demand: Demand) -> list[SystemProcess]:
        keys = ((demand.phase.index, s) for s in demand.candidates(self._processors.count))
        return [self._systems[key] for key in keys if key in self._systems]

    def withdraw(self) -> None:
        self.scheduler.withdraw()
        for process in self._systems.values():
            process.withdraw()

    def stored(self, phase: Phase, system: int) -> dict[int, Outputs]:
        return self._reuse.load(phase, system, self.outputs) if self._reuse else {}

    def reuse(self, system: SystemProcess, number: int, outputs: Outputs) -> None:
        self.reused += 1
        self._accept(system, number, outputs)

    def _deliver(self, unit: Replication, outcome: Outcome) -> None:
        system = self._systems[unit.phase, unit.system]
        if self._reuse and not isinstance(outcome, Failure):
            self._reuse.save(unit, outcome)
        self._accept(system, unit.number, outcome)

    def _accept(self, system: SystemProcess, number: int, outcome: Outcome) -> None:
        self.simulated += 1
        if isinstance(outcome, Failure):
            system.fail(number, outcome)
            return
        if not self._resolved:
            self.outputs, self._resolved = resolve(self.outputs, list(outcome)), True
            resolve(self._setup.bounded, list(outcome))
        if failure := fault(outcome, self.outputs):
            system.fail(number, failure)
        else:
            system.receive(number, [outcome[name] for name in self.outputs])  # type: ignore[misc]

    def error(self, unit: Replication, failure: Failure) -> Error:
        return self._runner.error(unit, failure)

    def blame(self, phase: Phase, system: int, replication: int, reason: str) -> Error:
        return self.error(Replication.of(phase, system, replication), Failure(reason))

    def draw(self, phase: Phase, systems: Ints, start: Ints, counts: Ints) -> Floats:
        width, drawn = len(self.outputs), array("d")
        for system, first, n in zip(systems.tolist(), start.tolist(), counts.tolist(), strict=True):
            if n:
                values = self._systems[phase.index, system].values
                drawn += values[first * width : (first + n) * width]
        return np.array(drawn).reshape(-1, width).T

    def ready(self, phase: Phase, systems: Ints) -> int:
        return min(self._systems[phase.index, system].usable for system in systems.tolist())

    def depth(self, systems: int, done: int) -> int:
        """Several workers run ahead by themselves. One looks ahead only to save on decisions."""
        if self._processors.count > 1 or _SLOW <= self._processors.fastest < math.inf:
            return 1
        return max(1, done // 25)

    def seconds(self, replications: float) -> float:
        cost = self._processors.cost
        return 0.0 if cost == math.inf else replications * cost / self._processors.count

    def check(self, phase: Phase, counts: Ints, means: Floats, room: float) -> Process:
        if self._setup.checks and room >= checks.MOST_REPLICATIONS:
            sample = self._sample(phase, counts)
            self.warnings += yield from checks.probe(sample, means, self.scheduler.run)

    def review(self, phase: Phase, counts: Ints) -> None:
        if self._setup.checks and phase.crn:
            self.warnings += checks.twins(self._sample(phase, counts))
        if self._processors.shares_a_process and not all(map(is_external, self._runner.models)):
            self.warnings.append(_THREADS)

    def _sample(self, phase: Phase, counts: Ints) -> checks.Sample:
        width = len(self.outputs)
        rows = {
            system: np.array(self._systems[phase.index, system].values[: n * width]).reshape(n, -1)
            for system, n in enumerate(counts.tolist())
            if n
        }
        return checks.Sample(phase, self.names, self.outputs, rows)

    def close(self) -> None:
        self._processors.close()
        if self._reuse:
            self._reuse.close()
