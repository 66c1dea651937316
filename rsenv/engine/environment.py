"""The experiment's own SimPy environment, whose time is computing time."""

from __future__ import annotations

from collections.abc import Generator
from typing import Any, NamedTuple

import attrs
import simpy

from rsenv import validate
from rsenv.errors import InputError

Process = Generator[simpy.Event, Any, Any]


@attrs.frozen(kw_only=True)
class Machine:
    """A modelled computer: a master and its processors, with costs in any one unit of time."""

    processors: int = validate.field(validate.whole(1), 1)
    replication: float = validate.field(validate.not_negative, 1.0)
    message: float = validate.field(validate.not_negative, 0.0)  # of the master's time, each way
    comparison: float = validate.field(validate.not_negative, 0.0)


class Event(NamedTuple):
    """A line of the trace."""

    time: float
    kind: str  # stage, request, output, eliminate, revive or select
    text: str


class Span(NamedTuple):
    """A stretch of work on a processor, or on the master (-1)."""

    processor: int
    start: float
    end: float


class Environment(simpy.Environment):
    """Where systems and procedures run as processes. Time passes only if there is a `machine`."""

    def __init__(self, machine: Machine | None = None, *, trace: bool = False) -> None:
        super().__init__()
        self.machine = machine or (Machine() if trace else None)
        self.tracing = trace
        self.trace: list[Event] = []
        self._spans: list[Span] = []
        self._owed = 0.0
        self._error: BaseException | None = None
        self._end = self.event()
        if self.machine:
            self.master = simpy.Resource(self)
            self.processors = simpy.Resource(self, self.machine.processors)
            self._idle = list(reversed(range(self.machine.processors)))

    def log(self, kind: str, text: str) -> None:
        if self.tracing:
            self.trace.append(Event(self.now, kind, text))

    def _spawn(self, generator: Process) -> simpy.Process:
        return self.process(self._guard(generator))

    def _guard(self, generator: Process) -> Process:
        """End the experiment on an exception, and keep it: SimPy would raise a broken copy."""
        try:
            return (yield from generator)
        except GeneratorExit:
            raise
        except BaseException as error:
            self._error = self._error or error
        if not self._end.triggered:
            self._end.succeed()
        yield self.event()

    def _complete(self, generator: Process) -> Any:
        """Run until `generator` returns."""

        def main() -> Process:
            self._end.succeed((yield from generator))

        self._spawn(main())
        try:
            while not self._end.triggered:
                self.step()
        except (simpy.core.EmptySchedule, RuntimeError):  # the second is a yield of a non-event
            raise InputError(
                "The procedure waits for an event that never happens. Yield only the stage's "
                "requests, and events that some process triggers."
            ) from None
        if self._error:
            raise self._error
        return self._end.value

    def _owe(self, comparisons: float) -> None:
        """Note work that the master does before its next message."""
        if self.machine:
            self._owed += comparisons * self.machine.comparison

    def _on_master(self, duration: float = 0.0) -> Process:
        duration, self._owed = duration + self._owed, 0.0
        if duration:
            with self.master.request() as turn:
                yield turn
                yield from self._busy(-1, duration)

    def _job(self, duration: float, replies: float = 1) -> Process:
        """A message out, `duration` on a processor, and `replies` messages' worth back."""
        assert self.machine
        yield from self._on_master(self.machine.message)
        with self.processors.request() as turn:
            yield turn
            processor = self._idle.pop()
            yield from self._busy(processor, duration)
            self._idle.append(processor)
        yield from self._on_master(self.machine.message * replies)

    def _replicate(self, replications: int) -> Process:
        """The time that replications take, shared evenly among the processors."""
        if self.machine and replications:
            yield from self._on_master()
            jobs = min(self.machine.processors, replications)
            sizes = ((replications + job) // jobs for job in reversed(range(jobs)))
            cost = self.machine.replication
            yield self.all_of([self._spawn(self._job(size * cost)) for size in sizes])

    def _busy(self, processor: int, duration: float) -> Process:
        if self.tracing:
            self._spans.append(Span(processor, self.now, self.now + duration))
        yield self.timeout(duration)
