"""Hands replications to processors: first those that are asked for, then some ahead of need."""

from __future__ import annotations

import heapq
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import simpy

from rsenv.analysis.samples import Phase
from rsenv.engine.environment import Environment, Process
from rsenv.engine.source import Replication

Deliver = Callable[[Any, Any], None]  # takes a unit of work and its outcome

# A system runs ahead to at most this many times what was asked of it, plus a few, so that one
# replication which never ends does not fill the store.
_FURTHEST, _FURTHEST_EXTRA = 10, 100


class Processors(ABC):
    """Real workers, or a modelled machine's."""

    count = 1

    @abstractmethod
    def task_size(self, waiting: int) -> int:
        """How many of the `waiting` units the next task should hold; 0 if none can start."""

    def spare_size(self) -> int:
        """How many units an idle processor could run ahead now."""
        return 0

    @abstractmethod
    def run(self, units: list[Any], deliver: Deliver, *, ahead: bool) -> Process:
        """Take a processor at once, and give the task's process. That returns the units left."""


class Order:
    """One request, as the systems that share it see it."""

    __slots__ = ("event", "needed", "unfilled")

    def __init__(self, event: simpy.Event, needed: float) -> None:
        self.event, self.unfilled = event, 0
        self.needed = needed  # replications from this number on may fail without harm


class Backlog:
    """How far one system's replications have got in one phase. They are numbered from 0."""

    __slots__ = ("asked", "asked_at", "done", "early", "orders", "phase", "started", "system")

    def __init__(self, phase: Phase, system: int) -> None:
        self.phase, self.system = phase, system
        self.asked = self.started = self.done = self.asked_at = 0
        self.early: set[int] | None = None  # those that finished before an earlier one
        self.orders: list[tuple[int, Order]] = []

    def next(self) -> Replication | None:
        """Start the next replication, unless it needs no processor."""
        self.started += 1
        return Replication.of(self.phase, self.system, self.started - 1)

    def may_run_ahead(self) -> bool:
        return self.started < _FURTHEST * self.asked + _FURTHEST_EXTRA

    def finish(self, number: int) -> None:
        if number > self.done:
            self.early = self.early or set()
            self.early.add(number)
            return
        self.done += 1
        while self.early and self.done in self.early:
            self.early.remove(self.done)
            self.done += 1

    def emit(self) -> None:
        """Fill each order whose replications are all done."""
        waiting = []
        for upto, order in self.orders:
            if upto > self.done:
                waiting.append((upto, order))
                continue
            order.unfilled -= 1
            if not order.unfilled:
                order.event.succeed()
        self.orders = waiting


class _Batch(NamedTuple):
    """Units that go before the backlogs: checks, and those that a task gave back."""

    units: deque[Any]
    deliver: Deliver


class Scheduler:
    """A process that starts a task whenever there is work and a processor for it."""

    def __init__(self, env: Environment, processors: Processors, deliver: Deliver) -> None:
        self._env, self.processors, self._deliver = env, processors, deliver
        self._queue: deque[Backlog] = deque()
        self._batches: deque[_Batch] = deque()
        self._waiting = 0  # units in either
        self._requests = 0
        self._candidates: Callable[[], Sequence[Backlog]] | None = None
        self._ahead: list[tuple[float, int, Backlog]] | None = None
        self._awaited: simpy.Event | None = None
        self._bell: simpy.Event | None = None
        env._spawn(self._dispatch())
        env._on_long_wait.append(self._ring)

    def ask(self, backlog: Backlog, upto: int) -> None:
        """Have the system's first `upto` replications run."""
        backlog.asked_at = self._requests
        if upto > backlog.asked:
            before = max(backlog.asked - backlog.started, 0)
            backlog.asked = upto
            if upto > backlog.started:
                self._waiting += upto - backlog.started - before
                if not before:
                    self._queue.append(backlog)
                self._ring()

    def begin_request(
        self, awaited: simpy.Event, candidates: Callable[[], Sequence[Backlog]] | None
    ) -> None:
        """Until `awaited`, idle processors may run ahead on the systems that `candidates` gives."""
        self._requests += 1
        self._awaited, self._candidates, self._ahead = awaited, candidates, None
        self._ring()

    def withdraw(self) -> None:
        """Start nothing more of what was asked."""
        for backlog in self._queue:
            self._waiting -= backlog.asked - backlog.started
            backlog.asked = backlog.started
        self._queue.clear()
        self._candidates = None

    def run(self, units: Sequence[Any], deliver: Deliver | None = None) -> simpy.Event:
        """Run distinct `units` before anything else. The event's value is their outcomes."""
        event, outcomes = self._env.event(), {}

        def collect(unit: Any, outcome: Any) -> None:
            if deliver:
                deliver(unit, outcome)
            outcomes[unit] = outcome
            if len(outcomes) == len(units):
                event.succeed([outcomes[unit] for unit in units])

        self._add(units, collect)
        return event if units else event.succeed([])

    def _add(self, units: Sequence[Any], deliver: Deliver) -> None:
        if units:
            self._batches.append(_Batch(deque(units), deliver))
            self._waiting += len(units)
        self._ring()

    def _ring(self) -> None:
        if self._bell:
            self._bell.succeed()
            self._bell = None

    def _dispatch(self) -> Process:
        processors = self.processors
        while True:
            yield self._env._when_quiet()  # the controller may be about to ask for more
            while self._waiting and (size := processors.task_size(self._waiting)):
                self._start(*self._take(size))
            while self._may_run_ahead() and (units := self._take_ahead(processors.spare_size())):
                self._start(units, self._deliver, ahead=True)
            self._bell = self._env.event()
            yield self._bell

    def _start(self, units: list[Any], deliver: Deliver, *, ahead: bool = False) -> None:
        def finish(task: Process) -> Process:
            self._add((yield from task), deliver)

        if units:
            self._env._spawn(finish(self.processors.run(units, deliver, ahead=ahead)))

    def _take(self, size: int) -> tuple[list[Any], Deliver]:
        """The systems take turns, so that a fault in any of them shows early."""
        if self._batches:
            held, deliver = self._batches[0]
            units = [held.popleft() for _ in range(min(size, len(held)))]
            self._waiting -= len(units)
            if not held:
                self._batches.popleft()
            return units, deliver
        units, queue = [], self._queue
        while queue and len(units) < size:
            backlog = queue.popleft()
            self._waiting -= 1
            if (unit := backlog.next()) is not None:
                units.append(unit)
            if backlog.started < backlog.asked:
                queue.append(backlog)
        return units, self._deliver

    def _may_run_ahead(self) -> bool:
        awaited = self._awaited is not None and not self._awaited.triggered
        return awaited and self._candidates is not None and not self._waiting

    def _take_ahead(self, size: int) -> list[Any]:
        """Of the systems that are least far ahead for their counts, and were asked most lately."""
        if not size:
            return []
        if self._ahead is None:
            assert self._candidates
            backlogs = [backlog for backlog in self._candidates() if backlog.asked]
            self._ahead = [(self._distance(b), b.system, b) for b in backlogs]
            heapq.heapify(self._ahead)
        units: list[Any] = []
        while self._ahead and len(units) < size:
            _, system, backlog = heapq.heappop(self._ahead)
            if backlog.may_run_ahead():
                units.append(backlog.next())
                heapq.heappush(self._ahead, (self._distance(backlog), system, backlog))
        return units

    def _distance(self, backlog: Backlog) -> float:
        age = self._requests - backlog.asked_at
        return (backlog.started - backlog.asked + 1) / backlog.asked + 0.02 * age
