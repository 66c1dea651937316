"""The time that replications take on a modelled machine, under the same scheduler as real ones."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from rsenv.analysis.samples import Phase
from rsenv.engine import streams
from rsenv.engine.environment import Environment, Process
from rsenv.engine.machine import Machine, replication_time
from rsenv.engine.scheduler import Backlog, Deliver, Order, Processors, Scheduler
from rsenv.engine.source import Demand, Replication
from rsenv.theory import Ints
from rsenv.theory.running import lengthened


class ModelledProcessors(Processors):
    def __init__(self, env: Environment, machine: Machine, seed: int) -> None:
        self._env, self._machine, self.count = env, machine, machine.processors
        self._key = streams.phase_key(seed, -1, None)
        self.fixed_time = machine.replication if isinstance(machine.replication, float) else None
        self._busy = 0
        self._share = 0  # of the work that was waiting when the processors were last all idle
        typical = np.mean([self._time(Replication(n, -1, 0, None)) for n in range(20)])
        # Work ahead of need stops before it takes half of the master's time.
        self._most_ahead = typical / (4 * machine.message) if machine.message else math.inf
        self._most_ahead = min(self._most_ahead, self.count) if typical and self.count > 1 else 0

    def task_size(self, waiting: int) -> int:
        idle = self.count - self._busy
        if not idle or self.fixed_time is None:
            return min(idle, 1)
        if not self._busy or not self._share:
            self._share = math.ceil(waiting / self.count)
        return min(math.ceil(waiting / idle), self._share)

    def spare_size(self) -> int:
        self._share = 0
        return int(self._busy < self._most_ahead)

    def run(self, units: list[Any], deliver: Deliver, *, ahead: bool) -> Process:
        self._busy += 1

        def task() -> Process:
            yield from self._env._job(sum(map(self._time, units)))
            self._busy -= 1
            for unit in units:
                deliver(unit, None)

        return task()

    def _time(self, unit: Replication) -> float:
        if self.fixed_time is not None:
            return self.fixed_time
        address = b"%d %d %d" % (unit.phase, unit.system, unit.number)
        return replication_time(self._machine, streams.generator(self._key + address))


class ModelledClock:
    """Knows which replications the machine has finished. Their outputs come from the source."""

    def __init__(self, env: Environment, machine: Machine, seed: int) -> None:
        self._env = env
        self._processors = ModelledProcessors(env, machine, seed)
        self.scheduler = Scheduler(env, self._processors, self._finish)
        self._backlogs: dict[tuple[int, int], Backlog] = {}
        self._in_bulk: dict[int, Ints] = {}  # by phase: replications timed with no backlog
        self.finished = 0

    def fetch(self, demand: Demand, k: int) -> Process:
        """Wait for the replications in `demand`, of a run that now has `k` systems."""
        yield from self._env._on_master()
        bulk = self._in_bulk.get(demand.phase.index, np.zeros(0, dtype=np.int64))
        if k > len(bulk):
            bulk = self._in_bulk[demand.phase.index] = lengthened(bulk, k - len(bulk))
        alone = demand.needed and not (demand.ahead or self._backlogs)
        if alone and self._processors.fixed_time is not None:
            yield from self._share_evenly(demand, bulk, self._processors.fixed_time)
            return
        order = Order(self._env.event(), math.inf)
        order.unfilled = len(demand.systems)
        candidates: Callable[[], list[Backlog]] | None = None
        if demand.ahead:
            candidates = partial(self._candidates, demand)
        self.scheduler.begin_request(order.event, candidates)
        for system, upto in zip(demand.systems.tolist(), demand.upto.tolist(), strict=True):
            backlog = self._backlog(demand.phase, system)
            backlog.orders.append((upto, order))
            self.scheduler.ask(backlog, upto)
            backlog.emit()
        if len(demand.systems):
            yield order.event

    def _share_evenly(self, demand: Demand, done: Ints, each: float) -> Process:
        """With equal times and nothing ahead, counting is enough, even for a million systems."""
        new = np.maximum(demand.upto - done[demand.systems], 0)
        done[demand.systems] += new
        total = int(new.sum())
        jobs = min(self._processors.count, total)
        sizes = ((total + job) // jobs for job in reversed(range(jobs)))
        yield self._env.all_of([self._env.compute(size * each) for size in sizes])
        self.finished += total

    def ready(self, phase: Phase, systems: Ints) -> int:
        """How many replications all of `systems` have finished."""
        if not self._backlogs:
            return int(self._in_bulk[phase.index][systems].min())
        return min(self._backlog(phase, system).done for system in systems.tolist())

    def _candidates(self, demand: Demand) -> list[Backlog]:
        systems = demand.candidates(self._processors.count)
        return [self._backlog(demand.phase, system) for system in systems]

    def _backlog(self, phase: Phase, system: int) -> Backlog:
        backlog = self._backlogs.get((phase.index, system))
        if backlog is None:
            backlog = self._backlogs[phase.index, system] = Backlog(phase, system)
            backlog.started = backlog.done = int(self._in_bulk[phase.index][system])
        return backlog

    def _finish(self, unit: Replication, _: None) -> None:
        self.finished += 1
        backlog = self._backlogs[unit.phase, unit.system]
        backlog.finish(unit.number)
        backlog.emit()
