"""One run: the process that serves the systems' outputs, within the run's limits."""

from __future__ import annotations

import logging
import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import simpy

from rsenv.engine.environment import Environment, Process
from rsenv.engine.feed import Feed
from rsenv.engine.goal import Goal
from rsenv.engine.guarantee import Guarantee
from rsenv.engine.ledger import Ledger
from rsenv.engine.procedure import Procedure, wants_crn
from rsenv.engine.source import Lane, Source
from rsenv.errors import InputError
from rsenv.theory import Floats, Ints
from rsenv.theory.shares import level

MOST_LANES = 15
INTERRUPTED = "it was interrupted"
HOPELESS = "it would take too many replications"
_HOPELESS, _ENORMOUS, _ENORMOUS_FOR_MODELS, _LONG = 1e10, 1e8, 1e6, 600

Work = Callable[[], tuple[Any, int]]  # gives the reply, and the replications to put on the clock


class Halt(Exception):
    """The run ends here, unfinished. The argument completes "it stopped because"."""


class Run:
    def __init__(
        self,
        source: Source,
        names: Sequence[str],
        goal: Goal,
        env: Environment,
        *,
        seed: int,
        crn: bool | None,
        batch: int,
        cap: int | None,
    ) -> None:
        self.source, self.names, self.goal, self.env = source, names, goal, env
        self.seed, self.crn, self.batch = seed, crn, batch
        self.cap = math.inf if cap is None else cap
        self.ledger = Ledger(len(names))
        self.halted: str | None = None
        self.guarantee = Guarantee()  # what holds if the run ends now
        self.forecast: str | None = None
        self.modelled = 0  # replications on the modelled clock
        self.pick: Callable[[], int] | None = None  # a procedure's own rule for its pick so far
        self.watch: Callable[[Run], None] | None = None  # called before more data are used
        self._inbox: deque[tuple[Work, simpy.Event]] = deque()  # the requests not yet answered
        self._bell = env.event()
        env._spawn(self._serve())

    def complete(self, controller: Process) -> None:
        try:
            self.guarantee = self.env._complete(controller)
            if self._inbox:
                raise InputError("The procedure ended on a request that it must yield to wait for.")
        except Halt as halt:
            self.halted = str(halt)
        except KeyboardInterrupt:
            self.halted = INTERRUPTED
        if self.cap < math.inf and self.halted != INTERRUPTED and self.ledger.used:
            feed = self.ledger.feeds[0]
            self.source.audit(feed.lane, self.cap - self.source.simulated, feed.stats.means())

    def new_feed(self, procedure: Procedure) -> Feed:
        """A lane that no stage has drawn from."""
        ledger = self.ledger
        if ledger.feeds and not ledger.feeds[-1].used:
            ledger.feeds.pop()
        if len(ledger.feeds) == MOST_LANES:
            raise InputError(f"At most {MOST_LANES} stages can take fresh replications. Use fewer.")
        crn = wants_crn(procedure, self.crn) and self.source.couples(self.crn)
        skip = None
        if ledger.feeds:
            last = ledger.feeds[-1]
            skip = last.stats.counts * last.batch + (
                0 if last.lane.skip is None else last.lane.skip
            )
            if crn:  # a replication that any system has used is no longer fresh for the others
                skip[:] = skip.max()
        lane = Lane(len(ledger.feeds), crn, skip)
        ledger.feeds.append(Feed(self.source, lane, self.goal, ledger.k, self.batch))
        return ledger.feeds[-1]

    def request(self, work: Work) -> simpy.Event:
        reply = self.env.event()
        self._inbox.append((work, reply))
        if not self._bell.triggered:
            self._bell.succeed()
        return reply

    def _serve(self) -> Process:
        """The systems' process: wait for a request, take processors, and emit the outputs."""
        while True:
            if not self._inbox:
                self._bell = self.env.event()
                yield self._bell
            work, reply = self._inbox[0]
            value, replications = work()
            if self.env.machine:
                self.modelled += replications
                yield from self.env._replicate(replications)
                self.env.log("output", f"{replications:,} new replications")
            self._inbox.popleft()
            reply.succeed(value)

    def room(self) -> float:
        """The observations that `max_replications` still allows."""
        return self.cap if self.cap == math.inf else (self.cap - self.ledger.used) // self.batch

    def take(self, feed: Feed, systems: Ints, counts: Ints) -> int:
        """Use `counts` more observations of each system, or halt after those that there can be."""
        held, halt = feed.stats.counts, None
        if feed.available is not None:
            left = feed.available[systems] - held[systems]
            if (counts > left).any():
                halt = self._ran_out(systems[(counts > left).argmax()])
                counts = np.minimum(counts, left)
        total = int(counts.sum())
        if total > self.room():
            total = int(self.room())
            halt, counts = self._capped(), level(counts, total)
        first = not self.ledger.used
        for part, sizes in feed.chunks(systems, counts, total):
            self.use(feed, part, sizes, feed.read(part, held[part], sizes))
        if halt:
            raise halt
        if first and total and self.cap == math.inf:
            self.source.audit(feed.lane, math.inf, feed.stats.means())
        return feed.charge(systems, held[systems]) if self.env.machine else 0

    def use(self, feed: Feed, systems: Ints, counts: Ints, values: Floats) -> None:
        if self.watch:
            self.watch(self)
        self.ledger.spend(feed.add(systems, counts, values))

    def peek(
        self, feed: Feed, systems: Ints, start: int, most: float, budgeted: bool
    ) -> tuple[Floats, int]:
        """Observations from `start` on: one column that is needed, and as many more as pay."""
        size, machine = len(systems), self.env.machine
        if self.source.costly and (budgeted or self.cap < math.inf):
            width = 1  # a wasted replication could be one too many
        elif machine:
            width = max(1, machine.processors // (size * self.batch))
        else:
            width = max(1, self.source.depth(size, start * self.batch) // self.batch)
        width = int(min(width, max(most, 1)))
        if feed.available is not None:
            poorest = systems[feed.available[systems].argmin()]
            width = min(width, int(feed.available[poorest]) - start)
            if width < 1:
                raise self._ran_out(poorest)
        if self.cap < math.inf:
            held = np.sort(feed.stats.counts[systems])
            costs = held.searchsorted(np.arange(start, start + width), side="right").cumsum()
            width = int(costs.searchsorted(self.room(), side="right"))
            if width < 1:
                raise self._capped()
        block = feed.block(systems, start, width, needed=start + 1)
        if self.source.costly and np.isnan(block).any():
            failed = np.isnan(block.sum(axis=0))
            if failed[:, 0].any():
                feed.raise_failure(int(systems[failed[:, 0].argmax()]), start)
            block = block[:, :, : failed.any(axis=0).argmax()]
        return block, feed.charge(systems, start + width) if machine else 0

    def _capped(self) -> Halt:
        return Halt(f"it reached max_replications ({self.cap:,})")

    def _ran_out(self, system: int) -> Halt:
        return Halt(f"the recorded replications of {self.names[system]!r} ran out")

    def expect(self, observations: float, remedy: str) -> None:
        """Say so if the run will be enormous, and halt it if it is hopeless and has no cap."""
        total = observations * self.batch
        seconds = self.source.seconds(min(total, self.cap))
        enormous = total >= (_ENORMOUS_FOR_MODELS if self.source.costly else _ENORMOUS)
        if not (enormous or seconds >= _LONG) or self.ledger.feeds[-1].available is not None:
            return
        figure = f"{float(f'{total:.2g}'):,.0f}" if total < 1e12 else f"{total:.1e}"
        message = f"This run needs about {figure} replications. {remedy}"
        if total >= _HOPELESS and self.cap == math.inf:
            self.forecast = f"{message} To run it all the same, set max_replications."
            raise Halt(HOPELESS)
        if not self.forecast and min(total, self.cap) > 2 * self.ledger.used and seconds >= 10:
            logging.getLogger("rsenv").warning("%s Expect %.0f minutes.", message, seconds / 60)
        self.forecast = message if enormous else self.forecast
