"""Many runs of one scenario, scored against the true means."""

from __future__ import annotations

import contextlib
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from hashlib import blake2b
from typing import Any, NamedTuple, cast

import attrs
import numpy as np

from rsenv import validate
from rsenv.analysis.aims import Outcome
from rsenv.analysis.goal import Goal, Unnamed
from rsenv.analysis.guarantee import Guarantee
from rsenv.analysis.intervals import Intervals
from rsenv.analysis.promise_keeping import PromiseRecord, record_of
from rsenv.answers.study import Curve, SamplePath, Study
from rsenv.engine.conducting import conduct
from rsenv.engine.environment import Environment, Process
from rsenv.engine.run import HOPELESS, INTERRUPTED, OUT_OF_MEMORY, Run
from rsenv.engine.scheduler import Scheduler
from rsenv.errors import Error, InputError, RunError
from rsenv.experiment.plan import Plan
from rsenv.experiment.single import findings
from rsenv.experiment.status import leader
from rsenv.experiment.truth import true_means
from rsenv.report import progress
from rsenv.report.page import versions
from rsenv.systems.family import Systems
from rsenv.systems.grid import Grid
from rsenv.systems.model import MOST_MODELS
from rsenv.systems.recorded import Recorded
from rsenv.systems.visited import Visited
from rsenv.theory import Floats, Ints
from rsenv.theory.scoring import Truth
from rsenv.workers import dispatch
from rsenv.workers.replication import Failure

_POINTS = 40
_MOST_IN_PATHS = 100_000_000


class Macroreplication(NamedTuple):
    seed: int
    outcome: Outcome
    promise: Guarantee
    used: int
    marks: Ints  # rows of replications, pick and systems left, wherever the last two changed
    path: SamplePath | None


class Runs:
    """The work of a study. A unit is a run's number."""

    def __init__(self, plan: Plan, seed: int, path_budgets: Ints | None = None) -> None:
        self.plan, self.seed, self.path_budgets = plan, seed, path_budgets

    def session(self) -> contextlib.AbstractContextManager[Any]:
        return contextlib.nullcontext()

    def describe(self, units: Sequence[int]) -> str:
        return f"{len(units):,} runs"

    def __call__(self, unit: int) -> Macroreplication | Error:
        seed = int.from_bytes(blake2b(b"%d %d" % (self.seed, unit), digest_size=6).digest())
        try:
            return self._run(seed)
        except Error as error:
            return error

    def _run(self, seed: int) -> Macroreplication:
        plan, marks = self.plan.for_one_run(), [(0, 0, 0)]
        states: list[tuple[int, Ints, Floats]] = []

        def watch(run: Run) -> None:
            record = run.record
            state = leader(run), len(record.alive)
            if state != marks[-1][1:]:
                marks.append((record.used, *state))
            if self.path_budgets is not None:
                point = int(self.path_budgets.searchsorted(record.used))
                if states and states[-1][0] == point:
                    states.pop()
                states.append((point, record.counts(), record.moments(0)[0] * plan.goal.signs[0]))

        env = Environment()
        with contextlib.closing(plan.systems._open(plan.setup(env, seed))) as source:
            run = plan.start(source, env, seed)
            run.watch = watch
            conduct(run, plan.procedure, plan.confirm)
        if run.halted == INTERRUPTED:
            raise KeyboardInterrupt
        if run.halted == OUT_OF_MEMORY:
            raise RunError(f"The study's run with seed {seed} stopped: {run.halted}.")
        if run.halted == HOPELESS:
            raise InputError(str(run.forecast).partition(" To run it all")[0])
        run.pick = None
        watch(run)
        path = None
        if self.path_budgets is not None:
            points, counts, means = map(np.array, zip(*states, strict=True))
            at = (points.searchsorted(np.arange(len(self.path_budgets)), side="right") - 1).clip(0)
            path = SamplePath(counts[at], means[at])
        record, rows = run.record, np.array(marks)
        listed = np.append(self._in_the_list(plan.systems), -1)  # -1 stands for no system
        rows[1:, 1] = listed[rows[1:, 1]]
        best = int(listed[-1 if record.best is None else record.best])
        judged = (record.left_in != 0) | (len(record.stages) < 2)
        short_list = listed[:-1][judged] if plan.searches else None
        outcome = Outcome(best, listed[record.alive], _intervals(plan, run), short_list)
        return Macroreplication(seed, outcome, run.guarantee, record.used, rows, path)

    def _in_the_list(self, systems: Systems) -> Ints:
        """Each of a run's systems among all of the study's. A search has only those it visited."""
        if isinstance(systems, Visited):
            return np.array(
                [bisect_left(systems.space.places, at) for at in systems.places], dtype=int
            )
        return np.arange(len(systems))


def _intervals(plan: Plan, run: Run) -> dict[str, Intervals]:
    if not plan.traits.aim.estimates:
        return {}
    found = findings(plan, run)
    return {output: found.inference.levels(output) for output in found.outputs}


def run_study(
    plan: Plan, n: int, *, seed: int, workers: int, truth: Any, delta: float | None,
    budgets: Any, paths: bool, show: bool | None,
) -> Study:  # fmt: skip
    if isinstance(plan.systems, Recorded):
        raise InputError(
            "Recorded replications are the same in every run. Study a model, or normal(...)."
        )
    if plan.searches and (paths or cast(Grid, plan.systems).lattice.size > MOST_MODELS):
        raise InputError(
            "A study scores a search against the true best of its whole grid, so that may have at "
            f"most {MOST_MODELS:,} points, and there are no paths. Use a coarser grid without "
            "paths=True, or compare the picks of scenario.run(seed=...) yourself."
        )
    if plan.off_grid:
        raise InputError(
            "A study scores a search against the true means of its grid, and the baseline lies off "
            "it. Give a baseline on the grid, or none."
        )
    goal, traits = plan.goal, plan.traits
    unnamed = goal.outputs[0] in (Unnamed.FIRST, Unnamed.EVERY)  # until a run has shown them
    means = None if unnamed else true_means(plan, goal, truth)
    if budgets is not None:
        budgets = np.unique(validate.magnitudes("budgets", budgets).astype(np.int64))
    elif (sole := plan.stages[0]).budget and len(plan.stages) == 1:
        budgets = _grid((sole.n0 or 0) * len(plan.systems) * plan.batch_means, sole.budget)
    if paths and (budgets is None or n * len(budgets) * len(plan.systems) > _MOST_IN_PATHS):
        raise InputError(
            "paths=True needs budgets=[...] or a procedure with a budget, and keeps at most "
            f"{_MOST_IN_PATHS:,} points (runs times budgets times systems)."
        )
    work = Runs(plan, seed, budgets if paths else None)
    outcomes: dict[int, Macroreplication] = {}

    def receive(unit: int, outcome: Macroreplication | Error | Failure) -> None:
        if isinstance(outcome, Failure):
            raise RunError(
                f"Run {unit + 1} of the study with seed {seed} failed. {outcome.reason}\n"
                f"{outcome.detail}"
            )
        if isinstance(outcome, Error):
            raise outcome
        outcomes[unit] = outcome

    def all_runs() -> Process:
        yield Scheduler(env, processors, receive).run(range(n), receive)

    env = Environment()
    processors = dispatch.processors_for(env, work, workers=workers)
    with (
        contextlib.closing(processors),
        progress.following(lambda: f"{len(outcomes):,} of {n:,} runs", show),
    ):
        env._complete(all_runs())
    runs = [outcomes[unit] for unit in range(n)]
    if means is None:
        goal = goal.named(list(runs[0].outcome.intervals))
        means = true_means(plan, goal, truth)
    deltas = _deltas(plan, goal, runs[0].promise, delta)
    means = means * goal.signs[: len(means), None]
    scorer = Truth(means, deltas, goal.limits, goal.tolerances, traits.keeps)
    cautions = list(_cautions(plan, runs, scorer, asked=delta))
    delta = float(deltas[0]) if len(deltas) == 1 else delta or 0.0

    def truth_at(promise: Guarantee, among: Ints | None) -> Truth:
        by_name = dict(promise.deltas)
        own = np.array([by_name.get(goal.labels[r], promise.delta) for r in goal.objective_rows])
        if among is None and np.array_equal(own, deltas):
            return scorer
        return Truth(means, own, goal.limits, goal.tolerances, traits.keeps, among)

    record = record_of(traits.aim, [(run.promise, run.outcome) for run in runs], truth_at, scorer)
    study = _summarise(plan, runs, scorer, delta, seed, budgets, record)
    return attrs.evolve(study, cautions=cautions)


def compare(plans: Sequence[Plan], n: int, *, delta: float | None, **settings: Any) -> Study:
    """A study of the first plan, against the others on the same seeds and by the same delta."""
    first = run_study(plans[0], n, delta=delta, **settings)
    others = (run_study(plan, n, delta=first.delta, **settings) for plan in plans[1:])
    return attrs.evolve(first, against=[other._beside(first) for other in others])


def _deltas(plan: Plan, goal: Goal, promise: Guarantee, asked: float | None) -> Floats:
    """What counts as good on each objective: as asked, or else as declared, or else as promised."""
    declared = plan.traits.delta
    by_name = declared if isinstance(declared, Mapping) else dict(promise.deltas)
    sole = (plan.traits.sole_delta or promise.delta) if asked is None else asked
    return np.array([by_name.get(goal.labels[row], sole) for row in goal.objective_rows])


def _cautions(
    plan: Plan, runs: Sequence[Macroreplication], truth: Truth, asked: float | None
) -> Iterator[str]:
    """Where a high score means less than it seems to."""
    if asked is None and not plan.traits.delta and len({run.promise.delta for run in runs}) > 1:
        yield (
            "Each run promised a delta of its own, and all are scored by the first run's. Choose "
            "one, like study(..., delta=1)."
        )
    if plan.traits.aim.ranks and len(truth.good) > 1 and truth.good.all():
        yield (
            "Every system is within delta of the best, so any pick is good. To put that to the "
            "test, set some system more than delta behind."
        )


def _grid(first: int, last: int) -> Ints:
    points = np.unique(np.linspace(0, last, _POINTS + 1).round().astype(np.int64))
    return points[points >= max(min(first, last), 1)]


def _summarise(
    plan: Plan,
    runs: list[Macroreplication],
    truth: Truth,
    delta: float,
    seed: int,
    budgets: Ints | None,
    record: PromiseRecord | None,
) -> Study:
    aim, n, outcomes = plan.traits.aim, len(runs), [run.outcome for run in runs]
    wanted, used = aim.wanted(truth), np.array([run.used for run in runs])
    sizes = np.array([len(outcome.kept) for outcome in outcomes])
    held = np.array([wanted[outcome.kept].sum() for outcome in outcomes])
    correct, good = np.array([aim.score(truth, outcome) for outcome in outcomes]).T
    tally = np.zeros(len(wanted))
    for outcome in outcomes:
        tally[outcome.kept] += 1
    least = int(tally[wanted].min(initial=n))
    samples = {
        "pcs": correct,
        "pgs": good,
        "mean_replications": used,
        "mean_kept": sizes,
        "setwise_pgs": held == wanted.sum(),
        "systemwise_pgs": np.arange(n) < least,
        "efer": (wanted.sum() - held) / max(wanted.sum(), 1),
        "pgi": (held > 0) | (not wanted.any()),
    }
    regrets = np.array([aim.regret(truth, outcome) for outcome in outcomes])
    known = regrets[~np.isnan(regrets)]
    samples["regret"] = known if len(known) else regrets
    if budgets is None:
        budgets = _grid(
            min(int(run.marks[run.marks[:, 0] > 0, 0].min(initial=run.used)) for run in runs),
            int(used.max()),
        )
    states = np.array(
        [run.marks[run.marks[:, 0].searchsorted(budgets, side="right") - 1] for run in runs]
    )
    pcs, pgs = (scores.mean(axis=0) for scores in truth.picks(states[:, :, 1]))
    if not aim.follows_a_pick:
        pcs = pgs = np.full(len(budgets), np.nan)
    means: dict[str, Any] = {name: float(values.mean()) for name, values in samples.items()}
    return Study(
        **means,
        se={
            name: float(values.std() / max(len(values) - 1, 1) ** 0.5)
            for name, values in samples.items()
        },
        macroreplications=n,
        delta=delta,
        seed=seed,
        curve=Curve(
            budgets,
            pcs,
            pgs,
            states[:, :, 2].mean(axis=0),
            *(np.sqrt(p * (1 - p) / n) for p in (pcs, pgs)),
        ),
        paths=[run.path for run in runs if run.path],
        runs={
            "seed": [run.seed for run in runs],
            "best": [None if o.best < 0 else plan.systems.names[o.best] for o in outcomes],
            "correct": correct,
            "good": good,
            "replications": used,
            "kept": sizes,
            "regret": regrets,
        },
        record=record,
        procedure=plan.description,
        versions=versions(),
        aim=aim,
        k=len(wanted),
        limited=bool(plan.goal.constraints),
    )
