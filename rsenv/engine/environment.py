"""The experiment's own SimPy environment, whose time is computing time."""

from __future__ import annotations

import math
import queue
import threading
import time
from collections.abc import Callable, Generator
from concurrent.futures import Future
from typing import Any, NamedTuple

import simpy

from rsenv.engine import interrupts
from rsenv.engine.machine import Machine
from rsenv.errors import InputError

Process = Generator[simpy.Event, Any, Any]

MASTER = -1
_LONGEST_WAIT = 2.0  # seconds, after which a cluster may have grown


class Event(NamedTuple):
    """A line of the trace."""

    time: float
    kind: str  # stage, request, task, output, eliminate, revive or select
    text: str


class Span(NamedTuple):
    """A stretch of work on a processor, or on the master."""

    processor: int
    start: float
    end: float


class Environment(simpy.Environment):
    """The `simpy.Environment` in which systems and procedures run as processes.

    A procedure finds it at `stage.env`. With a machine, its time is modelled. Without one, it is
    the seconds that models have taken.

    Parameters
    ----------
    machine : Machine, optional
        The modelled computer.
    trace : bool, default False
        Keep a trace. Without a machine, that is on one modelled processor.
    real : bool, default False
        Keep the trace in seconds instead, as a run on workers does.

    Attributes
    ----------
    tracing, trace
        Whether there is a trace, and its events.
    processors, master
        The machine's resources, if there is one.

    Examples
    --------
    >>> env = rsenv.Environment(rsenv.Machine(processors=2))
    >>> _ = env.run(env.all_of([env.compute(5) for _ in range(4)]))
    >>> float(env.now)
    10.0
    """

    def __init__(
        self, machine: Machine | None = None, *, trace: bool = False, real: bool = False
    ) -> None:
        super().__init__()
        self.machine = machine or (Machine() if trace and not real else None)
        self.tracing = trace
        self.trace: list[Event] = []
        self._spans: list[Span] = []
        self._master_backlog = 0.0
        self._error: BaseException | None = None
        self._end = self.event()
        self._lull: simpy.Event | None = None
        self._running = 0  # real tasks
        self._finished: queue.SimpleQueue[tuple[simpy.Event, Future[Any]]] = queue.SimpleQueue()
        self._on_long_wait: list[Callable[[], None]] = []
        self._epoch = time.perf_counter()
        if self.machine:
            self.master = simpy.Resource(self)
            self.processors = simpy.Resource(self, self.machine.processors)
            self._idle = list(reversed(range(self.machine.processors)))

    def log(self, kind: str, text: str) -> None:
        """Add a line to the trace, if there is one."""
        if self.tracing:
            self.trace.append(Event(self.now, kind, text))

    def compute(self, duration: float, replies: float = 1) -> simpy.Event:
        """A message out, `duration` on a modelled processor, and `replies` messages back."""
        return self._spawn(self._job(duration, replies)) if self.machine else self.timeout(0)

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

    def _complete(
        self, generator: Process, between_events: Callable[[], None] | None = None
    ) -> Any:
        """Run until `generator` returns. When nothing is due, wait for a real task to finish."""

        def main() -> Process:
            value = yield from generator
            if end is self._end and not end.triggered:
                end.succeed(value)

        self._end = end = self.event()
        self._error = None
        self._spawn(main())
        try:
            while not end.triggered:
                if (self._lull or self._running) and self.peek() > self.now and not self._rest():
                    continue
                interrupts.check()
                if between_events:
                    between_events()
                self.step()
        except (simpy.core.EmptySchedule, RuntimeError) as error:
            if isinstance(error, RuntimeError) and "Invalid yield value" not in str(error):
                raise
            raise InputError(
                "The procedure waits for an event that never happens. Yield only the stage's "
                "requests, and events that some process triggers."
            ) from None
        if self._error:
            raise self._error
        return end.value

    def _when_quiet(self) -> simpy.Event:
        """An event for when every process has had its turn at the present moment."""
        self._lull = self._lull or self.event()
        return self._lull

    def _when_done(self, future: Future[Any]) -> simpy.Event:
        """An event for a real task. Its value is the future."""
        event = self.event()
        self._running += 1
        future.add_done_callback(lambda _: self._finished.put((event, future)))
        return event

    def _after_real(self, seconds: float) -> simpy.Event:
        """An event for a pause in real time, whichever clock the run is on."""
        future: Future[None] = Future()
        timer = threading.Timer(seconds, future.set_result, [None])
        timer.daemon = True
        timer.start()
        return self._when_done(future)

    def _real_time(self) -> float:
        """The present by the wall clock. Real work takes no modelled time."""
        if self.machine:
            return float(self.now)
        self._epoch = min(self._epoch, time.perf_counter() - self.now)  # a timeout jumped ahead
        return max(time.perf_counter() - self._epoch, self.now)

    def _rest(self) -> bool:
        """Nothing is due now. End the lull, or wait for real work; say if a step can follow."""
        if self._lull:
            lull, self._lull = self._lull, None
            lull.succeed()
            return True
        until_due = math.inf if self.machine else max(self.peek() - self._real_time(), 0.0)
        try:
            event, future = interrupts.allowing(
                self._finished.get, timeout=min(until_due, _LONGEST_WAIT)
            )
        except queue.Empty:
            for wake in self._on_long_wait:
                wake()
            return until_due <= _LONGEST_WAIT
        self._running -= 1

        def arrive(_: simpy.Event) -> None:
            event.succeed(future)

        self.timeout(self._real_time() - self.now).callbacks.append(arrive)
        return True

    def _charge(self, comparisons: float) -> None:
        """Note work that the master does before its next message."""
        if self.machine:
            self._master_backlog += comparisons * self.machine.comparison

    def _on_master(self, duration: float = 0.0) -> Process:
        duration, self._master_backlog = duration + self._master_backlog, 0.0
        if duration:
            with self.master.request() as turn:
                yield turn
                yield from self._busy(MASTER, duration)

    def _job(self, duration: float, replies: float = 1) -> Process:
        assert self.machine
        yield from self._on_master(self.machine.message)
        with self.processors.request() as turn:
            yield turn
            processor = self._idle.pop()
            yield from self._busy(processor, duration)
            self._idle.append(processor)
        yield from self._on_master(self.machine.message * replies)

    def _busy(self, processor: int, duration: float) -> Process:
        start = self.now
        yield self.timeout(duration)
        if self.tracing:
            self._spans.append(Span(processor, start, self.now))
