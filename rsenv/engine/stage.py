"""A procedure's view of a run."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Generator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, NoReturn, Protocol

import numpy as np
import simpy

from rsenv import validate
from rsenv.analysis.controls import Controls
from rsenv.analysis.goal import Goal
from rsenv.analysis.guarantee import Guarantee, compose, qualified
from rsenv.analysis.support import Support
from rsenv.analysis.verdicts import Reason
from rsenv.engine.environment import Process
from rsenv.engine.observations import Observations
from rsenv.engine.paths import Path
from rsenv.engine.record import StageRecord
from rsenv.engine.run import Halt, Requests, Run
from rsenv.engine.source import Recording
from rsenv.engine.space import Point, Space, Visits
from rsenv.engine.traits import traits_of
from rsenv.errors import InputError
from rsenv.theory import Floats, Ints
from rsenv.theory.shares import level

Indices = int | Sequence[int] | Ints
Control = Generator[simpy.Event, Any, Guarantee | None]
Because = Callable[[int], tuple[str, float, float]]  # a statistic's name, its value, its threshold

_MOST_EXPLAINED = 1000  # systems of one elimination that get a line of the trace each


class Controller(Protocol):
    """What a stage needs of a procedure, besides its traits."""

    def control(self, stage: Stage) -> Control: ...


class _Peeked(NamedTuple):
    systems: Ints
    start: int
    values: Floats


class Stage:
    """What a procedure knows and can do. Its `control` is given one.

    Systems are numbers from 0, and larger is always better. An observation is one replication, or
    the mean of `batch_means` of them.

    Attributes
    ----------
    env : Environment
        The run's event loop.
    names : sequence of str
        Each system's name.

    Examples
    --------
    >>> class Counts(rsenv.Procedure):
    ...     def control(self, stage):
    ...         yield stage.sample(stage.alive, [3, 5])
    ...         print(stage.k, stage.counts)
    >>> _ = rsenv.Scenario(rsenv.normal([10, 15], 2), Counts(), minimize=True).run(seed=1)
    2 [3 5]
    """

    def __init__(
        self,
        run: Run,
        procedure: Controller,
        data: Observations,
        before: Guarantee | None,
        reuse: bool,
    ) -> None:
        self.env, self.names = run.env, run.names
        self._run, self._record, self._procedure, self._data = run, run.record, procedure, data
        self._before, self._reuse = before, reuse
        self._entered = len(run.record.alive)
        self._peeked: _Peeked | None = None
        self._inherited, self._delegated = before, False
        self._guaranteed_for = self.k  # how many systems `_before` speaks of
        self._forecast_due = 0
        self._traits = traits = traits_of(procedure)
        budgeted = traits.aim.budgeted or traits.budget is not None
        self._requests = Requests(run_ahead=traits.runs_ahead, budgeted=budgeted)
        data.owner = data.owner or self._requests

    # What is known

    @property
    def alive(self) -> Ints:
        """The systems still in contention, in rising order."""
        return self._record.alive

    @property
    def k(self) -> int:
        """How many systems entered this stage."""
        return self._entered

    @property
    def decided(self) -> bool:
        """Whether earlier stages left nothing to compare."""
        return self.k <= 1 and self._record.used > 0

    @property
    def crn(self) -> bool:
        """Whether the systems share their random numbers."""
        return self._data.phase.crn

    @property
    def goal(self) -> Goal:
        """The `outputs` by name, the `constraints`, and their `limits` and `tolerances`."""
        return self._run.named_goal()

    @property
    def batch_means(self) -> int:
        """How many replications make one observation."""
        return self._run.batch

    @property
    def bounds(self) -> list[Support | None]:
        """Each output's `low` and `high`, if they are `declared` or it has only been 0 or 1."""
        rows = zip(self._data.supports, self._run.goal.signs, strict=True)
        return [support and support.times(sign) for support, sign in rows]

    @property
    def controls(self) -> Controls | None:
        """If it is `controlled`: the control variates' `names`, and `first_of(systems, n)`."""
        controls = self._data.controls
        return controls.so_far(self._data.stats.counts) if controls else None

    @property
    def recorded(self) -> Recording | None:
        """For recorded systems: the `counts` that there are, and whether they were `adaptive`."""
        counts, source = self._data.available, self._run.source
        if counts is None:
            return None
        return Recording(counts, source.adaptive, self._data.phase.index > 0)

    @property
    def counts(self) -> Ints:
        """The observations of every system, alive or not."""
        return self._data.stats.counts.copy()

    @property
    def means(self) -> Floats:
        """The objective's sample mean for every system; 0 where there is no observation."""
        return self._data.stats.means()

    @property
    def variances(self) -> Floats:
        """The objective's sample variance for every system; 0 below two observations."""
        return self._data.stats.variances()

    def observations(self, systems: Indices, start: Indices = 0) -> Floats:
        """Those already taken from number `start` on: a row an output, each system's in turn."""
        which = self._indices(systems)
        held = self._data.stats.counts[which]
        first = np.minimum(start, held)
        return self._data.read_again(which, first, held - first)

    def affordable(self, systems: Ints, n: Ints) -> Ints:
        """`n` more of each system, cut to what `max_replications` and recorded data allow."""
        if self._data.available is not None:
            n = np.minimum(n, (self._data.available - self._data.asked)[systems])
        room = self._run.room()
        return level(n, int(room)) if room < math.inf and room < n.sum() else n

    @cached_property
    def rng(self) -> np.random.Generator:
        """For the procedure's own random choices."""
        return np.random.default_rng([len(self._record.stages), self._run.seed])

    # Searching

    @property
    def space(self) -> Space:
        """For a search: the axes' `sizes`, which are `ordered`, `allows(point)`, `draw(rng, n)`."""
        return self._visits.space

    @property
    def points(self) -> Sequence[Point]:
        """Each visited system's position on each axis. The first is the baseline's, or near it."""
        return self._visits.points

    def visit(self, points: Sequence[Point]) -> Ints:
        """The systems at these allowed points. Those that are new enter contention."""
        systems = np.array([*map(self._visits.visit, points)], dtype=np.int64)
        self._run.admit_visited()
        return systems

    @property
    def _visits(self) -> Visits:
        if self._run.visits is None or self._data.phase.index:
            raise InputError('Only a first stage whose role is "search" can move about a grid.')
        return self._run.visits

    # Requests

    def sample(self, systems: Indices, n: Indices) -> simpy.Event:
        """Ask for `n` more observations of each system, or a number for each. Yield this."""
        which, counts = self._distinct(systems, n)
        self._log_request(which, counts)
        return self._run.sample(self._requests, self._data, which, counts)

    def reserve(self, systems: Indices, n: Indices) -> None:
        """Start on `n` observations in all of each system, ahead of the request that takes them.

        That keeps processors busy, and changes no statistic. Count them against any budget.
        """
        budget = self._traits.budget or math.inf
        if self._stage_record.start + budget <= self._run.cap:
            self._run.reserve(self._data, *self._distinct(systems, n))

    def outputs(self, systems: Indices, n: int) -> simpy.Event:
        """Ask for the first `n` observations, shaped (outputs, systems, n). Yield this.

        Output 0 is the objective. Each constraint follows, negated if it is an `at_least`.
        """
        which, data = self._indices(systems), self._data
        distinct = which if which is self.alive else np.unique(which)
        missing = np.maximum(validate.whole(1)("n", n) - data.asked[distinct], 0)
        self._log_request(distinct, missing)
        return self._run.sample(
            self._requests, data, distinct, missing, lambda: data.block(which, 0, n)
        )

    def peek(self, systems: Indices, start: int, most: float = math.inf) -> simpy.Event:
        """Ask to see observations from number `start` on, shaped as by `outputs`. Yield this.

        At least one column comes and at most `most`. None counts as used until `use` says so.
        """
        which, start = self._indices(systems), validate.whole(0)("start", start)
        if not len(which):
            raise InputError("stage.peek needs at least one system.")

        def remember(values: Floats) -> Floats:
            self._peeked = _Peeked(which, start, values)
            return values

        self._log("request", which, f": from observation {start + 1:,}, looking ahead")
        return self._run.peek(self._requests, self._data, which, start, most, remember)

    def use(self, upto: Indices) -> None:
        """Take from the last `peek` until its systems have `upto` observations, or one each."""
        if self._peeked is None:
            raise InputError("stage.use takes from a block. Yield stage.peek first.")
        systems, start, block = self._peeked
        low, high = self._data.stats.counts[systems] - start, np.asarray(upto) - start
        counts = np.maximum(high - low, 0)
        if low.min() < 0 or high.max() > block.shape[2]:
            raise InputError("stage.use can take only what the last peek showed, with no gap.")
        columns = np.arange(block.shape[2])
        wanted = (columns >= low[:, None]) & (columns < high[..., None])
        values = block.reshape(len(block), -1).compress(wanted.ravel(), axis=1)
        self._run.use(self._data, systems, counts, values)
        self._data.asked[systems] = np.maximum(self._data.asked[systems], upto)

    # Decisions

    def eliminate(
        self, systems: Indices, why: str | Reason = "eliminated", because: Because | None = None
    ) -> None:
        """Take systems out of contention.

        `why` goes into the trace and the frame's `verdict` column. It never sets `result.verdicts`,
        which rest on the data, and is printed only after "not settled". For a trace,
        `because(system)` gives a statistic's name, its value and its threshold.
        """
        which = self._indices(systems)
        which = which[self._record.left_in[which] < 0]
        if not len(which):
            return
        reason = why if isinstance(why, Reason) else Reason(str(why))
        self._record.drop(which, reason)
        if self.env.tracing and because and len(which) <= _MOST_EXPLAINED:
            for system in which.tolist():
                name, value, threshold = because(system)
                cause = f"{name} is {value:.4g} against a threshold of {threshold:.4g}"
                self.env.log("eliminate", f"{self.names[system]}: {reason.text}, as {cause}")
        else:
            self._log("eliminate", which, f": {reason.text}, {len(self.alive):,} left")

    def keep(
        self, systems: Indices, why: str | Reason = "eliminated", because: Because | None = None
    ) -> None:
        """Make distinct `systems` the ones in contention, whether or not they had left it."""
        which = self._indices(systems)
        back = which[self._record.left_in[which] >= 0]
        if len(back):
            self._record.revive(back)
            self._log("revive", back, "")
        if len(self.alive) > len(which):
            out = self._record.left_in < 0
            out[which] = False
            self.eliminate(np.flatnonzero(out), why, because)

    def select(self, system: int) -> None:
        """Pick `system`, and eliminate the rest. A sole survivor needs no picking."""
        if system not in self.alive:
            raise InputError(f"stage.select needs a system in contention, not {system!r}.")
        means = self.means

        def because(other: int) -> tuple[str, float, float]:
            return "the pick's lead in sample means", means[system] - means[other], 0.0

        self.eliminate(self.alive[self.alive != system], "not picked", because)

    def lead(self, system: int | Callable[[], int], guarantee: Guarantee | None = None) -> None:
        """Name the leader so far, and what holds of it if the run is cut short from here on.

        A function that finds the leader is called only when it is wanted. A search's last leader is
        its pick.
        """
        if callable(system):
            self._run.pick = system
            return
        if self._traits.aim.searches:
            self._record.leads.append((self._record.used, int(system)))
            self._run.pick = lambda: int(system)
        self._record.best = None if guarantee is None else int(system)
        self._run.guarantee = compose(self._before, guarantee or Guarantee(), reuse=self._reuse)

    def halt(self, reason: str) -> NoReturn:
        """End the run unfinished. `reason` completes "The run is unfinished:"."""
        raise Halt(reason)

    def then(self, procedure: Controller, *, reuse: bool = False) -> simpy.Event:
        """Run `procedure` on the survivors, on fresh replications or these. Yield this.

        Its value is the guarantee of all the stages so far.
        """
        if self._traits.aim.searches and self._data.used and not self._delegated:
            self._run.short_list_baseline(to_be_judged=True)
        looked = not self._delegated and (self._data.used > 0 or self._peeked is not None)
        if looked or len(self.alive) < self._guaranteed_for:  # its own work comes with no promise
            self._before = Guarantee()
        elif not self._delegated:
            self._record.stages.pop()
        reuse_data = reuse and self._data.used > 0
        self._delegated = True
        if not reuse:
            self._data = self._run.new_phase(traits_of(procedure))
        child = Stage(self._run, procedure, self._data, self._before, reuse_data)

        def run_child() -> Process:
            self._before = yield from child._drive()
            self._guaranteed_for = len(self.alive)
            return self._before

        return self.env._spawn(run_child())

    # Notes for the user, which decide nothing

    def warn(self, text: str) -> None:
        """Add a warning to the result."""
        self._run.source.warnings.append(text)

    def charge(self, comparisons: float) -> None:
        """Put the procedure's own work on the modelled clock."""
        self.env._charge(comparisons)

    def forecast(self, estimate: Callable[[], float], remedy: str) -> None:
        """Offer an estimate of the observations needed. It is read each time the work triples."""
        self._run.estimate = estimate
        if self._record.used >= self._forecast_due:
            self._forecast_due = 3 * self._record.used
            with np.errstate(all="ignore"):
                self._run.expect(min(float(estimate()), 1e300), remedy)

    def sketch(self, paths: Callable[[], Sequence[Path]]) -> None:
        """Say how to draw this stage's statistics against their boundary, if anyone asks."""
        self._stage_record.paths = paths

    def _drive(self) -> Process:
        """Run the procedure, and give the guarantee of everything up to its end."""
        name = type(self._procedure).__name__.lstrip("_")
        self._stage_record = StageRecord(name, self.k, self.k, self._record.used)
        self._record.stages.append(self._stage_record)
        self._run.pick = self._run.estimate = None
        self.env.log("stage", f"{name} starts with {self.k:,} systems")
        controller = self._procedure.control(self)
        if not inspect.isgenerator(controller):
            raise InputError(f"{name}.control must yield its requests: `yield stage.sample(...)`.")
        guarantee = yield from controller
        if self._requests.open == self._requests.most_open == 1:
            raise InputError("The procedure ended on a request that it must yield to wait for.")
        self._run.withdraw(self._requests)
        if self._traits.aim.searches and not (self._delegated or self._run.ends_on_a_search):
            self._run.short_list_baseline(to_be_judged=True)
        if guarantee is None:
            guarantee = Guarantee()
        if not isinstance(guarantee, Guarantee):
            raise InputError(
                f"{name}.control must return a Guarantee or nothing, not {guarantee!r}. To pick a "
                "system, call stage.select."
            )
        yield from self.env._on_master()
        if guarantee is self._before:  # the value of `then`, which covers earlier stages
            return guarantee
        if self._data.used:
            guarantee = qualified(guarantee, self.goal, self._data.supports)
        return compose(self._inherited, guarantee, reuse=self._reuse)

    def _indices(self, systems: Indices) -> Ints:
        if systems is self._record.alive:
            return self._record.alive
        which = np.array(systems, ndmin=1)
        if not which.size:
            return np.empty(0, dtype=np.int64)
        k = self._record.k
        whole = which.dtype.kind in "iu" and which.ndim == 1
        if not whole or which[which.argmin()] < 0 or which[which.argmax()] >= k:
            raise InputError(
                f"Systems are whole numbers from 0 to {k - 1}, as in stage.alive, not {systems!r}."
            )
        return which.astype(np.int64, copy=False)

    def _distinct(self, systems: Indices, n: Any) -> tuple[Ints, Ints]:
        """Each system once, in rising order, with all that is asked of it."""
        which, counts = self._indices(systems), np.array(n)
        if counts.ndim == 0:
            counts = np.full(len(which), counts)
        if counts.dtype != np.int64 and counts.dtype.kind in "iuf" and (counts % 1 == 0).all():
            counts = counts.astype(np.int64)
        fits = counts.dtype == np.int64 and counts.shape == which.shape
        if not fits or (len(counts) and counts[counts.argmin()] < 0):
            raise InputError(
                f"n must be a whole number, 0 or more, or one for each system, not {n!r}."
            )
        if which is not self._record.alive and (which[1:] <= which[:-1]).any():
            which, where = np.unique(which, return_inverse=True)
            counts = np.bincount(where, counts).astype(np.int64)
        return which, counts

    def _log_request(self, systems: Ints, counts: Ints) -> None:
        if self.env.tracing:
            self._log("request", systems[counts > 0], f": {counts.sum():,} observations")

    def _log(self, kind: str, systems: Ints, text: str) -> None:
        if self.env.tracing and len(systems):
            names = "; ".join(self.names[system] for system in systems[:3])
            self.env.log(kind, (names if len(systems) <= 3 else f"{len(systems):,} systems") + text)
