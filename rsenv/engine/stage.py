"""A procedure's view of a run."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import simpy

from rsenv import validate
from rsenv.engine.environment import Process
from rsenv.engine.feed import Feed
from rsenv.engine.goal import Goal, Range
from rsenv.engine.guarantee import Guarantee, compose, qualified
from rsenv.engine.ledger import Entry, Path
from rsenv.engine.procedure import Procedure
from rsenv.engine.run import Run
from rsenv.engine.source import Recording
from rsenv.errors import InputError
from rsenv.theory import Floats, Ints
from rsenv.theory.shares import level

Indices = int | Sequence[int] | Ints


class Stage:
    """What a procedure knows and can do. Systems are numbers from 0, and larger is better.

    Members that start with an underscore serve rsenv's own procedures.
    """

    def __init__(
        self, run: Run, procedure: Procedure, feed: Feed, before: Guarantee | None, reuse: bool
    ) -> None:
        self.env = run.env
        self._run, self._procedure, self._feed = run, procedure, feed
        self._ledger = run.ledger
        self._before, self._reuse = before, reuse
        self._entered = run.ledger.alive
        self._block: tuple[Ints, int, Floats] | None = None
        self._inherited, self._delegated = before, False
        self._vouched = self.k  # the systems that `_before` speaks of
        self._forecast_due = 0

    @property
    def alive(self) -> Ints:
        """The systems still in contention, in rising order."""
        return self._ledger.alive

    @property
    def k(self) -> int:
        """How many systems entered this stage."""
        return len(self._entered)

    @property
    def crn(self) -> bool:
        """Whether the systems share their random numbers."""
        return self._feed.lane.crn

    @property
    def counts(self) -> Ints:
        """The observations of every system, alive or not."""
        return self._feed.stats.counts.copy()

    @property
    def means(self) -> Floats:
        """The objective's sample mean for every system; 0 where there is no observation."""
        return self._feed.stats.means()

    @property
    def variances(self) -> Floats:
        """The objective's sample variance for every system; 0 below two observations."""
        return self._feed.stats.variances()

    @property
    def goal(self) -> Goal:
        """The `outputs` by name, the `constraints`, and their `limits` and `tolerances`."""
        self._run.goal = self._run.goal.named(self._run.source.outputs[0])
        return self._run.goal

    @property
    def batch_means(self) -> int:
        """How many replications make one observation."""
        return self._run.batch

    @property
    def bounds(self) -> list[Range | None]:
        """Each output's `low` and `high`, if they are `declared` or it has only been 0 or 1."""
        pairs = zip(self._feed.ranges, self._run.goal.signs, strict=True)
        return [known and known.times(sign) for known, sign in pairs]

    @property
    def recorded(self) -> Recording | None:
        """For recorded systems: the `counts` that there are, and whether they were `adaptive`."""
        counts, source = self._feed.available, self._run.source
        return None if counts is None else Recording(counts, source.adaptive, source.unbroken)

    @property
    def decided(self) -> bool:
        """Whether earlier stages left nothing to compare."""
        return self.k <= 1 and self._ledger.used > 0

    def observations(self, systems: Ints, start: Indices = 0) -> Floats:
        """Those already taken from number `start` on: a row an output, each system's in turn."""
        first = np.broadcast_to(start, len(systems))
        return self._feed.read(systems, first, self._feed.stats.counts[systems] - first)

    def affordable(self, systems: Ints, n: Ints) -> Ints:
        """`n` more of each system, cut to what `max_replications` and recorded data allow."""
        if self._feed.available is not None:
            n = np.minimum(n, (self._feed.available - self._feed.stats.counts)[systems])
        room = self._run.room()
        return level(n, int(room)) if room < n.sum() else n

    @cached_property
    def rng(self) -> np.random.Generator:
        """For the procedure's own random choices."""
        return np.random.default_rng([len(self._ledger.entries), self._run.seed])

    def sample(self, systems: Indices, n: Indices) -> simpy.Event:
        """Ask for `n` more observations of each system, or a number for each. Yield this."""
        return self._sample(*self._request(systems, n))

    def outputs(self, systems: Indices, n: int) -> simpy.Event:
        """Ask for the first `n` observations, shaped (outputs, systems, n). Yield this.

        Output 0 is the objective. Each constraint follows, negated if it is an `at_least`.
        """
        which = self._indices(systems)
        distinct = which if which is self.alive else np.unique(which)
        missing = np.maximum(validate.whole(1)("n", n) - self._feed.stats.counts[distinct], 0)
        self._log_request(distinct, missing)

        def work() -> tuple[Floats, int]:
            replications = self._run.take(self._feed, distinct, missing)
            return self._feed.block(which, 0, n), replications

        return self._run.request(work)

    def peek(self, systems: Indices, start: int, most: float = math.inf) -> simpy.Event:
        """Ask to see observations from number `start` on, shaped as by `outputs`. Yield this.

        At least one column comes and at most `most`. None counts as used until `use` says so.
        """
        start = validate.whole(0)("start", start)
        return self._peek(self._indices(systems), start, most, budgeted=False)

    def use(self, upto: Indices) -> None:
        """Take from the last `peek` until its systems have `upto` observations, or one each."""
        if self._block is None:
            raise InputError("stage.use takes from a block. Yield stage.peek first.")
        systems, start, block = self._block
        low, high = self._feed.stats.counts[systems] - start, np.asarray(upto) - start
        counts = np.maximum(high - low, 0)
        if low.min() < 0 or high.max() > block.shape[2]:
            raise InputError("stage.use can take only what the last peek showed, with no gap.")
        columns = np.arange(block.shape[2])
        wanted = (columns >= low[:, None]) & (columns < high[..., None])
        values = block.reshape(len(block), -1).compress(wanted.ravel(), axis=1)
        self._run.use(self._feed, systems, counts, values)

    def eliminate(self, systems: Indices, why: str = "eliminated") -> None:
        """Take systems out of contention. `why` is their verdict in the result's table."""
        which = self._indices(systems)
        which = which[self._ledger.left_in[which] < 0]
        if len(which):
            self._ledger.drop(which, why)
            self._log("eliminate", which, f": {why}, {len(self.alive):,} left")

    def select(self, system: int) -> None:
        """Pick `system`, and eliminate the rest. A sole survivor needs no picking."""
        if system not in self.alive:
            raise InputError(f"stage.select needs a system in contention, not {system!r}.")
        self.eliminate(self.alive[self.alive != system], "not picked")

    def then(self, procedure: Procedure, *, reuse: bool = False) -> simpy.Event:
        """Run `procedure` on the survivors, on fresh replications or these. Yield this.

        Its value is the guarantee of all the stages so far.
        """
        looked = not self._delegated and (self._feed.used > 0 or self._block is not None)
        if looked or len(self.alive) < self._vouched:  # its own work comes with no promise
            self._before = Guarantee()
        elif not self._delegated:
            self._ledger.entries.pop()
        reuse_data = reuse and self._feed.used > 0
        self._delegated = True
        feed = self._feed if reuse else self._run.new_feed(procedure)
        self._feed = feed
        child = Stage(self._run, procedure, feed, self._before, reuse_data)

        def run_child() -> Process:
            self._before = yield from child._drive()
            self._vouched = len(self.alive)
            return self._before

        return self.env._spawn(run_child())

    def _drive(self) -> Process:
        """Run the procedure, and give the guarantee of everything up to its end."""
        name = type(self._procedure).__name__.lstrip("_")
        self._entry = Entry(name, self.k, self.k, self._ledger.used)
        self._ledger.entries.append(self._entry)
        self._run.pick = None
        self.env.log("stage", f"{name} starts with {self.k:,} systems")
        controller = self._procedure.control(self)
        if not inspect.isgenerator(controller):
            raise InputError(f"{name}.control must yield its requests: `yield stage.sample(...)`.")
        guarantee = yield from controller
        if guarantee is None:
            guarantee = Guarantee()
        if not isinstance(guarantee, Guarantee):
            raise InputError(
                f"{name}.control must return a Guarantee or nothing, not {guarantee!r}. To pick a "
                "system, call stage.select."
            )
        yield from self.env._on_master()
        self._entry.guarantee = guarantee
        if guarantee is self._before:  # the value of `then`, which covers earlier stages
            return guarantee
        if self._feed.used:
            guarantee = qualified(guarantee, self.goal.outputs, self._feed.ranges)
        return compose(self._inherited, guarantee, reuse=self._reuse)

    def _sample(self, systems: Ints, counts: Ints) -> simpy.Event:
        self._log_request(systems, counts)
        return self._run.request(lambda: (None, self._run.take(self._feed, systems, counts)))

    def _peek(self, systems: Ints, start: int, most: float, *, budgeted: bool) -> simpy.Event:
        def work() -> tuple[Floats, int]:
            block, replications = self._run.peek(self._feed, systems, start, most, budgeted)
            self._block = systems, start, block
            return block, replications

        if not len(systems):
            raise InputError("stage.peek needs at least one system.")
        self._log("request", systems, f": from observation {start + 1:,}, looking ahead")
        return self._run.request(work)

    def keep(self, systems: Ints, why: str = "eliminated") -> None:
        """Make `systems` the ones in contention, whether or not they had left it."""
        back = systems[self._ledger.left_in[systems] >= 0]
        if len(back):
            self._ledger.revive(back)
            self._log("revive", back, "")
        if len(self.alive) > len(systems):
            out = self._ledger.left_in < 0
            out[systems] = False
            self.eliminate(np.flatnonzero(out), why)

    def lead(self, system: int, guarantee: Guarantee | None) -> None:
        """Name the leader so far, and what holds of it if the run is cut short from here on."""
        self._ledger.best = None if guarantee is None else int(system)
        self._run.guarantee = compose(self._before, guarantee or Guarantee(), reuse=self._reuse)

    def warn(self, text: str) -> None:
        """Add a warning to the result."""
        self._run.source.warnings.append(text)

    def charge(self, comparisons: float) -> None:
        """Put the procedure's own work on the modelled clock."""
        self.env._owe(comparisons)

    def forecast(self, estimate: Callable[[], float], remedy: str) -> None:
        """Offer an estimate of the observations needed. It is read each time the work triples."""
        if self._ledger.used >= self._forecast_due:
            self._forecast_due = 3 * self._ledger.used
            with np.errstate(all="ignore"):
                self._run.expect(min(float(estimate()), 1e300), remedy)

    def sketch(self, paths: Callable[[], Sequence[Path]]) -> None:
        """Say how to draw this stage's statistics against their boundary, if anyone asks."""
        self._entry.paths = paths

    def _indices(self, systems: Indices) -> Ints:
        if systems is self._ledger.alive:
            return self._ledger.alive
        which = np.array(systems, ndmin=1)
        if not which.size:
            return np.empty(0, dtype=np.int64)
        k = self._ledger.k
        if which.dtype.kind not in "iu" or which.ndim > 1 or which.min() < 0 or which.max() >= k:
            raise InputError(
                f"Systems are whole numbers from 0 to {k - 1}, as in stage.alive, not {systems!r}."
            )
        return which.astype(np.int64, copy=False)

    def _request(self, systems: Indices, n: Any) -> tuple[Ints, Ints]:
        which, counts = self._indices(systems), np.array(n)
        if counts.ndim == 0:
            counts = np.full(len(which), counts)
        if counts.dtype != np.int64 and counts.dtype.kind in "iuf" and (counts % 1 == 0).all():
            counts = counts.astype(np.int64)
        if counts.dtype != np.int64 or counts.shape != which.shape or counts.min(initial=0) < 0:
            raise InputError(
                f"n must be a whole number, 0 or more, or one for each system, not {n!r}."
            )
        if which is not self._ledger.alive and (which[1:] <= which[:-1]).any():
            which, where = np.unique(which, return_inverse=True)
            counts = np.bincount(where, counts).astype(np.int64)
        return which, counts

    def _log_request(self, systems: Ints, counts: Ints) -> None:
        if self.env.tracing:
            self._log("request", systems[counts > 0], f": {counts.sum():,} observations")

    def _log(self, kind: str, systems: Ints, text: str) -> None:
        if self.env.tracing and len(systems):
            names = "; ".join(self._run.names[system] for system in systems[:3])
            self.env.log(kind, (names if len(systems) <= 3 else f"{len(systems):,} systems") + text)


def conduct(run: Run, procedure: Procedure) -> None:
    """Run `procedure` on all the systems, to its end or until it is cut short."""
    ledger = run.ledger
    stage = Stage(run, procedure, run.new_feed(procedure), None, False)
    run.complete(stage._drive())
    if run.halted is None:
        sole = len(ledger.alive) == 1 and procedure.role != "feasibility"
        ledger.best = int(ledger.alive[0]) if sole else None
    if ledger.best is not None:
        run.env.log("select", run.names[ledger.best])
