"""A system with a model, as a SimPy process."""

from __future__ import annotations

import math
from array import array
from collections.abc import Sequence
from typing import Protocol

import simpy

from rsenv.analysis.samples import Phase
from rsenv.engine.environment import Environment, Process
from rsenv.engine.scheduler import Backlog, Order, Scheduler
from rsenv.engine.source import Replication
from rsenv.errors import Error
from rsenv.workers.outputs import Outputs
from rsenv.workers.replication import Failure


class Host(Protocol):
    """What the systems of one run share."""

    env: Environment
    scheduler: Scheduler

    def stored(self, phase: Phase, system: int) -> dict[int, Outputs]: ...
    def reuse(self, system: SystemProcess, number: int, outputs: Outputs) -> None: ...
    def error(self, unit: Replication, failure: Failure) -> Error: ...


class SystemProcess(Backlog):
    """One system in one phase. It starts when it is first asked."""

    __slots__ = ("_bell", "_host", "_inbox", "_stored", "failures", "values")

    def __init__(self, host: Host, phase: Phase, system: int) -> None:
        super().__init__(phase, system)
        self._host = host
        self.values = array("d")  # each replication's outputs in turn
        self.failures: dict[int, Failure] = {}
        self._inbox: list[tuple[int, Order]] = []
        self._stored = host.stored(phase, system)
        self._bell: simpy.Event | None = None
        host.env._spawn(self._live())

    def request(self, upto: int, order: Order) -> None:
        self._inbox.append((upto, order))
        self._wake()

    def _live(self) -> Process:
        """Take requests; get each replication from the store or a processor; emit the outputs."""
        host = self._host
        while True:
            for upto, order in self._inbox:
                self.orders.append((upto, order))
                while self.asked <= self.started < upto and self.started in self._stored:
                    self.next()
                host.scheduler.ask(self, upto)
            self._inbox.clear()
            if self.failures:
                self._raise_if_needed()
            self.emit()
            self._bell = host.env.event()
            yield self._bell

    def _wake(self) -> None:
        if self._bell:
            self._bell.succeed()
            self._bell = None

    def withdraw(self) -> None:
        self._inbox.clear()
        self.orders = []

    def next(self) -> Replication | None:
        if self.started not in self._stored:
            return super().next()
        self.started += 1
        self._host.reuse(self, self.started - 1, self._stored.pop(self.started - 1))
        return None

    def may_run_ahead(self) -> bool:
        return not self.failures and self.started not in self._stored and super().may_run_ahead()

    def receive(self, number: int, row: Sequence[float]) -> None:
        """Take a replication's outputs, which may come in any order."""
        gap = number * len(row) - len(self.values)
        if gap < 0:
            self.values[gap : gap + len(row) or None] = array("d", row)
        else:
            self.values.extend([*[math.nan] * gap, *row] if gap else row)
        self._finish(number)

    def fail(self, number: int, failure: Failure) -> None:
        """A failure stops the run once the replication is needed, and not before."""
        self.failures[number] = failure
        self._raise_if_needed()
        self._finish(number)

    def _finish(self, number: int) -> None:
        self.finish(number)
        for upto, _ in self.orders:
            if upto <= self.done:
                self._wake()

    def _raise_if_needed(self) -> None:
        first = min(self.failures)
        if any(first < min(upto, order.needed) for upto, order in self.orders):
            unit = Replication.of(self.phase, self.system, first)
            raise self._host.error(unit, self.failures[first])

    @property
    def usable(self) -> int:
        """How many replications are done, up to the first that failed."""
        return min(self.done, *self.failures) if self.failures else self.done
