"""One run: it answers the controllers' requests, within the run's limits."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import simpy

from rsenv.analysis.controls import Wanted
from rsenv.analysis.goal import Goal
from rsenv.analysis.guarantee import Guarantee
from rsenv.analysis.samples import Phase
from rsenv.analysis.verdicts import LEFT_BY_SEARCH
from rsenv.engine.clock import ModelledClock
from rsenv.engine.controls import PhaseControls
from rsenv.engine.environment import Environment, Process
from rsenv.engine.memory import MemoryWatch
from rsenv.engine.observations import Observations
from rsenv.engine.record import Record
from rsenv.engine.source import Demand, Source
from rsenv.engine.space import Visits
from rsenv.engine.streams import MOST_PHASES
from rsenv.engine.traits import Traits
from rsenv.errors import InputError
from rsenv.theory import Floats, Ints
from rsenv.theory.shares import level

INTERRUPTED = "it was interrupted"
HOPELESS = "it would take too many replications"
OUT_OF_MEMORY = (
    "it would soon have run out of memory. A wider delta, tolerance or precision takes fewer "
    "replications, and a store keeps them for a larger machine"
)
_HOPELESS, _ENORMOUS, _ENORMOUS_FOR_MODELS, _LONG = 1e10, 1e8, 1e6, 600
_FAR_FROM_CAP = 3  # times what has been run and what is forecast, together
_UNFORESEEN = 100  # times what has been asked for, in place of a forecast that is yet to be made


class Halt(Exception):
    """The run ends here, unfinished. The argument completes "it stopped because"."""


class Requests:
    """The requests that one stage has open."""

    def __init__(self, *, run_ahead: bool, budgeted: bool) -> None:
        self.run_ahead, self.budgeted = run_ahead and not budgeted, budgeted
        self.open = self.most_open = 0
        self.withdrawn = False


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
        visits: Visits | None = None,
        baseline: int | None = None,
        controls: Wanted | None = None,
    ) -> None:
        self.source, self.names, self.env, self.visits = source, names, env, visits
        self.seed, self.crn, self.batch, self.controls = seed, crn, batch, controls
        self.baseline = baseline  # one that is off a search's grid has no number until that ends
        self.goal = goal.named(source.outputs)
        self.cap = math.inf if cap is None else cap
        self.record = Record(len(names))
        self.clock = env.machine and ModelledClock(env, env.machine, seed)
        self.halted: str | None = None
        self.ends_on_a_search = False
        self.guarantee = Guarantee()  # what holds if the run ends now
        self.forecast: str | None = None
        self.pick: Callable[[], int] | None = None  # a procedure's own rule for its pick so far
        self.watch: Callable[[Run], None] | None = None  # called before more data are used
        self.estimate: Callable[[], float] | None = None  # of the observations that a stage needs
        self._expected = 0.0  # the latest such estimate, in replications
        self._open = 0
        self._checking: simpy.Event | None = None

    def named_goal(self) -> Goal:
        """A model's outputs are known only once it has run, and the goal may be all of them."""
        goal = self.goal.named(self.source.outputs)
        if goal is not self.goal:
            self.record.phases[0].follow(goal)
        self.goal = goal
        return goal

    def complete(self, controller: Process) -> None:
        watch = MemoryWatch(lambda: max(self.record.used, self.source.simulated))
        try:
            try:
                self.guarantee = self.env._complete(controller, watch)
            except Halt as halt:
                self.halted = str(halt)
            if self.source.costly and self.record.used:
                self.env._complete(self._finish_checks())
        except KeyboardInterrupt:
            self.halted = self.halted or (None if self.record.finished else INTERRUPTED)
        except MemoryError:
            self.halted = self.halted or (None if self.record.finished else OUT_OF_MEMORY)
        if self.record.used:
            self.source.review()

    def _check(self) -> Process:
        first = self.record.phases[0]
        room = self.cap - self.source.simulated
        return self.source.check(first.phase, first.replications(), first.stats.means(), room)

    def _finish_checks(self) -> Process:
        """Under a cap the checks come last, and get only what the procedure left."""
        self.source.withdraw()
        yield self._checking or self.env._spawn(self._check())

    def admit_visited(self) -> None:
        """Let the points that a search has newly visited enter contention."""
        if more := len(self.names) - self.record.k:
            self.record.grow(more)

    def enter_baseline(self) -> None:
        """Give a number to one that is off a search's grid. It is not yet in contention."""
        if self.visits and self.baseline is None:
            self.baseline = self.visits.visit_baseline()
            if self.baseline is not None:
                self.admit_visited()
                self.record.drop(np.array([self.baseline]), LEFT_BY_SEARCH)

    def short_list_baseline(self, *, to_be_judged: bool) -> None:
        """After a search. Unless a later stage judges it, one that seems infeasible stays out."""
        self.enter_baseline()
        record, baseline = self.record, self.baseline
        if baseline is not None:
            why = list(record.reasons)[record.reason[baseline]]
            if to_be_judged or (len(record.alive) and not why.limit):
                record.revive(np.array([baseline]))

    def catch_up(self, baseline: int) -> Process:
        """Run the baseline on every replication that those kept had, as far as they can be had."""
        one, requests = np.array([baseline]), Requests(run_ahead=False, budgeted=False)
        for data in reversed(self.record.phases):
            counts = data.stats.counts
            wanted = counts[self.record.alive].max(initial=0)
            if data.available is not None:
                wanted = min(wanted, data.available[baseline])
            if (more := int(min(wanted - counts[baseline], self.room()))) > 0:
                self.env.log(
                    "request", f"{self.names[baseline]}, the baseline: {more:,} observations"
                )
                yield self.sample(requests, data, one, np.array([more]))
            if data.available is not None and data.used:
                break  # an earlier phase's next rows belong to this one

    def new_phase(self, traits: Traits, index: int | None = None) -> Observations:
        """Replications that no stage has drawn from. Their streams are those of stage `index`."""
        phases = self.record.phases
        if phases and not phases[-1].used:
            phases.pop()
        if len(phases) == MOST_PHASES:
            raise InputError(
                f"At most {MOST_PHASES} stages can take fresh replications. Use fewer."
            )
        wanted = traits.supports_crn if self.crn is None else self.crn
        crn = wanted and self.source.couples(self.crn)
        skip = None
        if phases:
            earlier = phases[-1].phase.skip
            skip = phases[-1].replications() + (0 if earlier is None else earlier)
            if crn:  # a replication that any system has used is no longer fresh for the others
                skip[:] = skip.max()
        phase = Phase(len(phases) if index is None else index, crn, skip)
        sampling = traits.sampling(self.batch, adaptive=self.source.adaptive)
        phases.append(Observations(self.source, phase, self.goal, self.record.k, sampling))
        phases[-1].population = len(self.record.alive)
        if self.controls and traits.controlled:
            phases[-1].controls = PhaseControls(self.controls, self.source, phase, sampling)
        if len(phases) > 1:
            phases[-1].supports = phases[-2].supports.copy()
        return phases[-1]

    def room(self) -> float:
        """The observations that `max_replications` still allows."""
        if self.cap == math.inf:
            return math.inf
        promised = sum(data.outstanding() for data in self.record.phases) if self._open else 0
        return (self.cap - self.record.used) // self.batch - promised

    def sample(
        self,
        requests: Requests,
        data: Observations,
        systems: Ints,
        counts: Ints,
        reply: Callable[[], Any] | None = None,
    ) -> simpy.Event:
        """Use `counts` more observations of each system, or halt after those that there can be."""
        start, halt = data.asked[systems], None
        if requests is not data.owner and counts.any():
            data.unfix()
        if data.available is not None and (short := counts > data.available[systems] - start).any():
            halt = self._ran_out(systems[short.argmax()])
            counts = np.minimum(counts, data.available[systems] - start)
            if self.source.adaptive:
                data.unfix()
        if self.cap < math.inf and counts.sum() > self.room():
            halt, counts = self._capped(), level(counts, int(self.room()))
        data.asked[systems] = upto = start + counts

        def answer() -> Process:
            new = counts
            if self.clock or self.source.costly:
                wanted = upto > data.stats.counts[systems]
                yield from self._fetch(self._demand(requests, data, systems[wanted], upto[wanted]))
                if requests.withdrawn:
                    return None
                self.named_goal()
                # A request that overtakes another on the same system uses that one's part too.
                new = np.maximum(upto - data.stats.counts[systems], 0)
            for part, sizes in data.chunks(systems, new):
                self.use(data, part, sizes, data.read(part, data.stats.counts[part], sizes))
            if data.controls:
                data.controls.follow(data.stats.counts)
            if halt:
                raise halt
            if self.source.costly and not self._checking and self.cap == math.inf and new.any():
                self._checking = self.env._spawn(self._check())
            return reply and reply()

        return self._request(requests, answer())

    def reserve(self, data: Observations, systems: Ints, upto: Ints) -> None:
        """Start on the first `upto` observations, which count for nothing until they are used."""
        if data.available is not None:
            upto = np.minimum(upto, data.available[systems])
        wanted = upto > data.stats.counts[systems]
        demand = Demand(data.phase, systems[wanted], upto[wanted] * self.batch, needed=0)
        if self.clock and self.env.machine and self.env.machine.processors > 1:
            self.env._spawn(self.clock.fetch(demand, self.record.k))
        elif self.source.processors > 1:
            self.env._spawn(self.source.fetch(demand))

    def use(self, data: Observations, systems: Ints, counts: Ints, values: Floats) -> None:
        if self.watch:
            self.watch(self)
        self.record.spend(data.add(systems, counts, values))

    def peek(
        self,
        requests: Requests,
        data: Observations,
        systems: Ints,
        start: int,
        most: float,
        reply: Callable[[Floats], Any],
    ) -> simpy.Event:
        """Observations from `start` on: one column that is needed, and any more at hand."""
        data.unfix()

        def answer() -> Process:
            widest, batch = self._widest_peek(requests, data, systems, start, most), self.batch
            width = min(widest, max(1, self.source.depth(len(systems), start * batch) // batch))
            if self.clock or self.source.costly:
                upto = np.full(len(systems), start + 1)
                demand = self._demand(requests, data, systems, upto, peeking=True)
                if self.clock:
                    yield from self._wait_on_clock(demand)
                    widest = min(widest, self.clock.ready(data.phase, systems) // batch - start)
                    width = widest
                needed, upto = (start + 1) * batch, (upto + width - 1) * batch
                yield from self.source.fetch(demand._replace(upto=upto, needed=needed))
                self.named_goal()
                width = min(widest, self.source.ready(data.phase, systems) // batch - start)
            return reply(data.block(systems, start, width))

        return self._request(requests, answer())

    def _widest_peek(
        self, requests: Requests, data: Observations, systems: Ints, start: int, most: float
    ) -> int:
        wasteful = self.source.costly and (requests.budgeted or self.cap < math.inf)
        width = 1 if wasteful else int(min(max(most, 1), 1 << 16))
        if data.available is not None:
            poorest = systems[data.available[systems].argmin()]
            width = min(width, int(data.available[poorest]) - start)
            if width < 1:
                raise self._ran_out(poorest)
        if self.cap < math.inf:
            held, room = np.sort(data.asked[systems]), self.room()
            width = int(min(width, max(held[-1] - start, 0) + room // len(systems) + 1))
            costs = held.searchsorted(np.arange(start, start + width), side="right").cumsum()
            width = int(costs.searchsorted(room, side="right"))
            if width < 1:
                raise self._capped()
        return width

    def _demand(
        self,
        requests: Requests,
        data: Observations,
        systems: Ints,
        upto: Ints,
        *,
        peeking: bool = False,
    ) -> Demand:
        """Near a cap, or on a budget, nothing runs ahead: a wasted one could be one too many."""
        ahead: Callable[[], Ints] | None = None
        if self._is_far_from_cap() and not requests.budgeted and (peeking or requests.run_ahead):
            ahead = (lambda: systems) if peeking else (lambda: self.record.alive)
        return Demand(data.phase, systems, upto * self.batch, ahead)

    def _is_far_from_cap(self) -> bool:
        if self.cap == math.inf:
            return True
        started = max(self.source.simulated, self.clock.finished if self.clock else 0)
        expected = self._expected or _UNFORESEEN * (self.cap - self.room() * self.batch)
        return _FAR_FROM_CAP * (started + expected) <= self.cap

    def _fetch(self, demand: Demand) -> Process:
        if self.clock:
            yield from self._wait_on_clock(demand)
        before = self.source.simulated
        yield from self.source.fetch(demand)
        if not self.clock:
            self.env.log("output", f"{self.source.simulated - before:,} new replications")

    def _wait_on_clock(self, demand: Demand) -> Process:
        assert self.clock
        before = self.clock.finished
        yield from self.clock.fetch(demand, self.record.k)
        self.env.log("output", f"{self.clock.finished - before:,} new replications")

    def _request(self, requests: Requests, answer: Process) -> simpy.Event:
        """Each request is a process, so a controller may have many open."""

        def request() -> Process:
            value = None if requests.withdrawn else (yield from answer)
            if not requests.withdrawn:
                requests.open, self._open = requests.open - 1, self._open - 1
            return value

        requests.open, self._open = requests.open + 1, self._open + 1
        requests.most_open = max(requests.most_open, requests.open)
        return self.env._spawn(request())

    def withdraw(self, requests: Requests) -> None:
        """A stage has its answer, and no longer needs what it has open."""
        requests.withdrawn, self._open = True, self._open - requests.open
        if not self._open:
            for data in self.record.phases:
                data.asked[:] = data.stats.counts
            self.source.withdraw()
            if self.clock:
                self.clock.scheduler.withdraw()

    def _capped(self) -> Halt:
        return Halt(f"it reached max_replications ({self.cap:,})")

    def _ran_out(self, system: int) -> Halt:
        return Halt(f"the recorded replications of {self.names[system]!r} ran out")

    def expect(self, observations: float, remedy: str) -> None:
        """Say so if the run will be enormous, and halt it if it is hopeless and has no cap."""
        total = self._expected = observations * self.batch
        seconds = self.source.seconds(min(total, self.cap))
        enormous = total >= (_ENORMOUS_FOR_MODELS if self.source.costly else _ENORMOUS)
        if not (enormous or seconds >= _LONG) or self.record.phases[-1].available is not None:
            return
        figure = f"{float(f'{total:.2g}'):,.0f}" if total < 1e12 else f"{total:.1e}"
        message = f"This run needs about {figure} replications. {remedy}"
        if total >= _HOPELESS and self.cap == math.inf:
            self.forecast = f"{message} To run it all the same, set max_replications."
            raise Halt(HOPELESS)
        if not self.forecast and min(total, self.cap) > 2 * self.record.used and seconds >= 10:
            logging.getLogger("rsenv").warning(
                "%s Expect %d min.", message, math.ceil(seconds / 60)
            )
        self.forecast = message if enormous else self.forecast
