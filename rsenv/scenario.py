"""Systems, a procedure and an aim, put together."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from rsenv import validate
from rsenv.analysis.goal import Constraint
from rsenv.analysis.measures import Quantile, Ratio
from rsenv.analysis.samples import Phase
from rsenv.answers.effects import Effects
from rsenv.answers.input_error import InputUncertainty
from rsenv.answers.over_time import OverTime
from rsenv.answers.result import Result
from rsenv.answers.study import Study
from rsenv.answers.validation import Validation
from rsenv.answers.warm_up import WarmUp
from rsenv.answers.what_if import WhatIf
from rsenv.engine.machine import Machine
from rsenv.engine.procedure import Procedure, describe
from rsenv.engine.source import Replication
from rsenv.engine.streams import MOST_PHASES
from rsenv.errors import InputError, RunError
from rsenv.experiment.options import Options
from rsenv.experiment.plan import Plan, make_plan, rivals
from rsenv.experiment.repeated import compare
from rsenv.experiment.single import draw_seed, run_once
from rsenv.experiment.warming import suggest_warm_up
from rsenv.questions import input_error, validation
from rsenv.questions.conditions import Conditions
from rsenv.questions.effects import effects
from rsenv.questions.inquiry import inquiring
from rsenv.questions.over_time import over_time
from rsenv.questions.what_if import what_if
from rsenv.systems.completion import Completion
from rsenv.systems.family import Systems
from rsenv.systems.grid import Grid
from rsenv.systems.model import Models, System
from rsenv.systems.visited import find, runner_of
from rsenv.workers.dispatch import worker_count
from rsenv.workers.outputs import Outputs, without_notes
from rsenv.workers.replication import Failure, borrowed_globals
from rsenv.workers.runner import ModelRunner

Objective = str | Ratio | Quantile

_seed = validate.optional(validate.whole(0))
_maybe = validate.optional(validate.flag)


class Scenario:
    """A question about some systems, and the procedure that answers it.

    Parameters
    ----------
    systems : Systems, System or list
        From `grid`, `table`, `normal` or `recorded`, or a list of `System` and grids.
    procedure : Procedure
        Such as `Champion(delta=...)`.
    minimize, maximize : str, True, Ratio, Quantile or a list
        The objective: the name of an output or of a parameter, or True if there is only one output.
        Give exactly one. `Pareto` takes lists, and `Estimate` and `Feasibility` need neither.
    subject_to : list of Constraint, optional
        Limits on outputs.
    crn : bool, optional
        Whether all systems meet the same random numbers. By default they do in each stage that
        stays valid with that.
    batch_means : int, default 1
        The procedure sees the mean of this many whole replications as one observation, which is
        more nearly normal. This is not the textbooks' cutting of one long run into batches.
    bounds : mapping, optional
        An output's least and greatest possible value, like `{'share': (0, 1)}`. That frees its
        guarantee from normality. An output that is 0 or 1 needs none.
    baseline : str or mapping, optional
        Today's system, by name or by its parameters. The result says what the pick saves against
        it, or with `Estimate` how each system differs from it. A search's may lie off its grid.
    derive : mapping, optional
        Further outputs, each a function of other outputs and of parameters, which its arguments
        name: `{'total': lambda cost, wait: cost + 30 * wait}`. They are not stored, so a new price
        simulates nothing that a store holds.
    within : {"mean", "last", "sum"} or mapping, optional
        How to make one number of the rows or the series that a model returns: one way for all, or
        one for each output by name.
    confirm : int, optional
        After the pick, run this many fresh replications of it, the baseline and the nearest rivals,
        ten systems at most. They give narrow ranges, and a warning if they speak against the pick.
    units : mapping, optional
        Outputs' units, like `{'wait': 'min'}`. `'share'` shows an output from 0 to 1 as a
        percentage, and `'percent'` marks one that is already. With `'%'`, its values decide which.
    controls : "streams" or mapping, optional
        Control variates, which take the luck out of each replication, so that fewer are needed.
        `"streams"` finds them in what the model draws from `rng` and `streams`. A mapping gives the
        known means of some outputs, like `{'arrivals': 48}`.

    Examples
    --------
    >>> systems = rsenv.grid(rsenv.models.inventory, s=[20, 40], S=[55, 100])
    >>> scenario = rsenv.Scenario(systems, rsenv.Champion(delta=1), minimize="cost")
    >>> scenario.run(seed=1).params
    {'s': 20, 'S': 55}
    """

    def __init__(
        self,
        systems: Systems | Iterable[System],
        procedure: Procedure,
        *,
        minimize: Objective | bool | Sequence[Objective] | None = None,
        maximize: Objective | bool | Sequence[Objective] | None = None,
        subject_to: Iterable[Constraint] = (),
        crn: bool | None = None,
        batch_means: int = 1,
        bounds: Mapping[str, tuple[float, float]] | None = None,
        baseline: str | Mapping[str, Any] | None = None,
        derive: Mapping[str, Callable[..., float]] | None = None,
        within: str | Mapping[str, str] | None = None,
        confirm: int | None = None,
        units: Mapping[str, str] | None = None,
        controls: str | Mapping[str, float] | None = None,
    ) -> None:
        self._given: dict[str, Any] = {
            "minimize": minimize,
            "maximize": maximize,
            "crn": crn,
            "batch_means": batch_means,
            "bounds": bounds,
            "baseline": baseline,
            "derive": derive,
            "within": within,
            "confirm": confirm,
            "units": units,
            "controls": controls,
        }
        self._plan = make_plan(systems, procedure, subject_to=subject_to, **self._given)

    def __repr__(self) -> str:
        systems = "a grid" if self._plan.searches else f"{len(self._plan.systems):,} systems"
        return f"<Scenario {systems}, {describe(self._plan.procedure)}>"

    def run(
        self,
        *,
        seed: int | None = None,
        workers: int | str = 1,
        executor: Any = None,
        store: str | os.PathLike[str] | None = None,
        timeout: float | None = None,
        max_replications: int | None = None,
        progress: bool | None = None,
        checks: bool = True,
        machine: Machine | None = None,
        trace: bool = False,
        retries: int = 0,
        trust_store: bool = False,
    ) -> Result:
        """Run the procedure. The same seed gives the same answer, however the work is spread.

        Parameters
        ----------
        seed : int, optional
            Without one, the store's last seed is used, or a new one is drawn.
        workers : int or "all", default 1
            Local processes to work on.
        executor : Executor or Dask Client, optional
            A pool or cluster to work on instead.
        store : path, optional
            A file that keeps every replication. The same call resumes from it.
        timeout : float, optional
            The seconds that one replication may take.
        max_replications : int, optional
            Stop, unfinished, at this many.
        progress : bool, optional
            Show progress on standard error. The default is to do so on a terminal only.
        checks : bool, default True
            Spend a few replications on checking that the model repeats itself, that workers agree
            with this process, and that a store is not stale.
        machine : Machine, optional
            A modelled computer, whose time the result gives as `elapsed`.
        trace : bool, default False
            Record each request, output and elimination.
        retries : int, default 0
            How often to try a failed replication again, on the same seed.
        trust_store : bool, default False
            Reuse the store across an edit of the model, if a sample comes out the same.

        Returns
        -------
        Result
            Print it for the answer. After Ctrl-C it is unfinished.

        Examples
        --------
        >>> systems = rsenv.grid(rsenv.models.inventory, s=[20, 40], S=[55, 100])
        >>> scenario = rsenv.Scenario(systems, rsenv.Champion(delta=1), minimize="cost")
        >>> result = scenario.run(seed=1, store="runs.db")
        >>> result.best, result.finished
        ('s=20, S=55', True)
        """
        options = Options(
            seed=seed,
            workers=workers,
            executor=executor,
            store=store,
            timeout=timeout,
            max_replications=max_replications,
            progress=progress,
            checks=checks,
            machine=machine,
            trace=trace,
            retries=retries,
            trust_store=trust_store,
        )
        return Result(run_once(self._plan, options))

    def input_error(self, budget: int | None = None, **options: Any) -> InputUncertainty:
        """Make the pick, and allow for the error of the `observed` data behind it.

        It runs the systems on 100 resamples of the data, so it serves whether the model draws from
        them or fits to them.

        Parameters
        ----------
        budget : int, optional
            The most replications on resamples. The default is nine times the pick's, from 2,000 to
            100,000. Fewer are used if their noise is small.
        **options
            Those of `run`.

        Returns
        -------
        InputUncertainty
            The real `saving`, how far `behind` the best the pick may be, and the data's `shares`.

        Examples
        --------
        >>> def stall(rng, stock, days):
        ...     return stock + 4 * (rng.choice(days, 20) - stock).clip(0).mean()
        >>> days = rsenv.observed([12, 9, 14, 11, 8, 15, 10, 13, 9, 12] * 4)
        >>> systems = rsenv.grid(stall, stock=[8, 12, 16], days=days)
        >>> scenario = rsenv.Scenario(systems, rsenv.KN(delta=1), minimize=True, baseline="stock=8")
        >>> scenario.input_error(seed=1).saving.low > 0
        True
        """
        input_error.check(self._plan)
        budget = validate.optional(validate.whole(input_error.LEAST_BUDGET))("budget", budget)
        with inquiring(self._plan, Options.of(options)) as inquiry:
            return input_error.input_error(inquiry, budget)

    def what_if(self, conditions: Mapping[str, Any], **options: Any) -> WhatIf:
        """Run the scenario under other conditions, and say what keeping its pick would lose.

        Parameters
        ----------
        conditions : mapping
            Values for parameters that all systems share, or that have a default in the model or in
            `derive`. Every combination is run.
        **options
            Those of `run`.

        Returns
        -------
        WhatIf
            The `results` and the pick's `losses` in each condition, and the `safest` system.

        Examples
        --------
        >>> def stall(rng, stock, demand=10):
        ...     return stock + 4 * (rng.poisson(demand, 20) - stock).clip(0).mean()
        >>> systems = rsenv.grid(stall, stock=[8, 12, 16])
        >>> scenario = rsenv.Scenario(systems, rsenv.Champion(delta=0.5), minimize=True)
        >>> [result.best for result in scenario.what_if({"demand": [6, 14]}, seed=1).results]
        ['stock=8', 'stock=16']
        """
        asked = Conditions(self._plan, conditions)
        with inquiring(self._plan, Options.of(options)) as inquiry:
            return what_if(inquiry, asked)

    def effects(self, n: int | None = None, **options: Any) -> Effects:
        """How far each parameter moves every output, from its first value to its last.

        A grid of over 64 points is not run whole: each round takes a random point, and moves one
        parameter at a time.

        Parameters
        ----------
        n : int, optional
            The independent rounds. The default spends about 1,000 replications.
        **options
            Those of `run`.

        Returns
        -------
        Effects
            The `effects` with their ranges, and the `interactions` and `bends` that are clear.

        Examples
        --------
        >>> systems = rsenv.grid(rsenv.models.inventory, s=[20, 40], S=[55, 100])
        >>> scenario = rsenv.Scenario(systems, rsenv.Champion(delta=1), minimize="cost")
        >>> scenario.effects(20, seed=1).effects["cost"]["S"].low > 0
        True
        """
        n = validate.optional(validate.whole(3))("n", n)
        with inquiring(self._plan, Options.of(options)) as inquiry:
            return effects(inquiry, n)

    def validate(
        self,
        data: Any,
        tolerance: float | Mapping[str, float] | None = None,
        *,
        n: int | None = None,
        **options: Any,
    ) -> Validation:
        """Set the baseline, or the only system, beside what was really seen.

        Parameters
        ----------
        data : path, DataFrame or mapping
            A column for each output that was measured, and a row for each day, or whatever one
            replication stands for. Rows that follow each other may be `observed(data, block=...)`.
        tolerance : float or mapping, optional
            How far a mean may be off and still be close enough: for all outputs, or by name.
        n : int, optional
            The model's replications. The default is ten for each row, from 100 to 1,000.
        **options
            Those of `run`.

        Returns
        -------
        Validation
            The `differences`, which are the model less reality, the `spreads` and the `verdicts`.

        Examples
        --------
        >>> today = rsenv.System(rsenv.models.inventory, {"s": 20, "S": 55})
        >>> scenario = rsenv.Scenario(today, rsenv.Estimate(n=30))
        >>> scenario.validate({"cost": [150, 162, 155, 158]}, tolerance=5, seed=1).verdicts
        {'cost': 'differs'}
        """
        validation.subject_of(self._plan)
        reality, allowed = validation.reality_in(data), validation.checked_tolerance(tolerance)
        n = validate.optional(validate.whole(validation.FEWEST_ROWS))("n", n)
        with inquiring(self._plan, Options.of(options)) as inquiry:
            return validation.validation(inquiry, reality, allowed, n)

    def over_time(
        self, output: str, n: int = 100, *, periods: int = 48, **options: Any
    ) -> OverTime:
        """An output's path through a replication, for the pick and the baseline.

        Parameters
        ----------
        output : str
            A level or a tally of a `timed` model, or a series that a model returns.
        n : int, default 100
            The replications of each system.
        periods : int, default 48
            Those into which a replication is cut. A returned series gets about as many, or fewer.
        **options
            Those of `run`.

        Returns
        -------
        OverTime
            The `times`, and each system's mean and bands in `paths`.

        Examples
        --------
        >>> def oven(env, record, rng):
        ...     while True:
        ...         record.level("heat", min(env.now, 20) + rng.normal())
        ...         yield env.timeout(1)
        >>> system = rsenv.System(rsenv.timed(oven, until=40))
        >>> scenario = rsenv.Scenario(system, rsenv.Estimate(n=9))
        >>> scenario.over_time("heat", periods=2, seed=1).paths["oven"].mean[1].round().item()
        20.0
        """
        output, n = validate.output_name("output", output), validate.whole(5)("n", n)
        periods = validate.whole(2)("periods", periods)
        with inquiring(self._plan, Options.of(options)) as inquiry:
            return over_time(inquiry, output, n, periods)

    def study(
        self,
        macroreplications: int,
        *,
        seed: int | None = None,
        workers: int | str = 1,
        truth: Any = None,
        delta: float | None = None,
        budgets: Sequence[int] | None = None,
        paths: bool = False,
        progress: bool | None = None,
        against: Sequence[Procedure] = (),
    ) -> Study:
        """Repeat the run with other seeds, and score each answer against the true means.

        Parameters
        ----------
        macroreplications : int
            How many runs.
        seed : int, optional
            Fixes the outcome. Without one, a seed is drawn, and shown.
        workers : int or "all", default 1
            Local processes to work on.
        truth : sequence, mapping or callable, optional
            The true means: in order, by system, by output, or as a function of the parameters.
            `normal` systems know their own, and so does a model with an attribute `exact`.
        delta : float, optional
            Which systems count as good. The default is the procedure's.
        budgets : sequence of int, optional
            The points of the study's curve.
        paths : bool, default False
            Keep every run's counts and means at those points.
        progress : bool, optional
            Show progress on standard error. The default is to do so on a terminal only.
        against : list of Procedure, optional
            Others to run on the same seeds, and to score by the same delta.

        Returns
        -------
        Study
            How often the answer was right, what it cost, and whether its promise was kept.

        Examples
        --------
        >>> systems = rsenv.grid(rsenv.models.inventory, s=[20, 40], S=[55, 100])
        >>> scenario = rsenv.Scenario(systems, rsenv.Champion(delta=1), minimize="cost")
        >>> scenario.study(10, seed=1).pgs
        1.0
        """
        return compare(
            [self._plan, *rivals(self._plan, self._given, against)],
            validate.whole(1)("macroreplications", macroreplications),
            seed=draw_seed() if seed is None else _seed("seed", seed),
            workers=worker_count(workers),
            truth=truth,
            delta=validate.optional(validate.not_negative)("delta", delta),
            budgets=budgets,
            paths=validate.flag("paths", paths),
            show=_maybe("progress", progress),
        )

    def warm_up(
        self,
        replications: int = 50,
        *,
        output: str | None = None,
        cycle: float | None = None,
        seed: int | None = None,
        workers: int | str = 1,
        progress: bool | None = None,
    ) -> WarmUp:
        """Suggest a warm-up, from pilots that no run reuses, or from recorded rows.

        It looks at what `timed` models record, or at the series that any other model returns.

        Parameters
        ----------
        replications : int, default 50
            The pilots of each system.
        output : str, optional
            The one to look at. The default is those in use, or else all.
        cycle : float, optional
            The length of a day, a week or another cycle. The default is to look for one.
        seed : int, optional
            Fixes the outcome. Without one, a seed is drawn, and shown.
        workers : int or "all", default 1
            Local processes to work on.
        progress : bool, optional
            Show progress on standard error. The default is to do so on a terminal only.

        Returns
        -------
        WarmUp
            Its `length` is the suggestion, or None. Its `verdict` is "settled", "too short" or
            "never settles", and its `cycle` a length or None. It has `plot()`, `report(path)`,
            `to_json()` and `to_pandas()`.

        Examples
        --------
        >>> def oven(env, record, rng):
        ...     while True:
        ...         record("heat", min(env.now, 20) + rng.normal())
        ...         yield env.timeout(1)
        >>> system = rsenv.System(rsenv.timed(oven, until=400))
        >>> advice = rsenv.Scenario(system, rsenv.Estimate(n=10)).warm_up(10, seed=1)
        >>> advice.verdict, advice.length >= 20
        ('settled', True)
        """
        return suggest_warm_up(
            self._plan,
            validate.whole(5)("replications", replications),
            validate.optional(validate.output_name)("output", output),
            validate.optional(validate.positive)("cycle", cycle),
            seed=draw_seed() if seed is None else _seed("seed", seed),
            show=_maybe("progress", progress),
            workers=worker_count(workers),
        )

    def replicate(
        self, system: str, replication: int, *, seed: int, stage: int = 1, crn: bool | None = None
    ) -> Outputs:
        """Run one replication of a run alone, in this process, with its prints and exceptions.

        Parameters
        ----------
        system : str
            Its name, or "#3" for the third.
        replication : int
            Its number, from 1.
        seed : int
            The run's seed.
        stage : int, default 1
            The stage of a chain. A confirmation is one more.
        crn : bool, optional
            Whether that stage had common random numbers. The default is the scenario's.

        Returns
        -------
        dict
            The model's outputs, and those that are derived.

        Examples
        --------
        >>> systems = rsenv.grid(rsenv.models.inventory, s=[20, 40], S=[55, 100])
        >>> scenario = rsenv.Scenario(systems, rsenv.Champion(delta=1), minimize="cost")
        >>> list(scenario.replicate("s=20, S=55", 3, seed=1))
        ['cost']
        """
        plan, count = self._plan, validate.whole(1)
        runner, place = _locate(plan, system, validate.whole(0)("seed", seed))
        stage, parts = (
            validate.one_of(*range(1, MOST_PHASES + 1))("stage", stage),
            plan.stages,
        )
        asked = plan.crn if crn is None else validate.flag("crn", crn)
        confirming = plan.confirm is not None and stage > len(parts)
        usual = confirming or parts[min(stage, len(parts)) - 1].supports_crn
        phase = Phase(stage - 1, usual if asked is None else asked)
        unit = Replication.of(phase, place, count("replication", replication) - 1)
        runner.within = plan.within
        with borrowed_globals(quiet=False):
            given = runner.run(unit, runner.seed)
        outputs = Completion([], {}, plan.derivation, plan.within).extended(
            runner.calls[place], given
        )
        if isinstance(outputs, Failure):
            raise RunError(f"{outputs.reason} The model gave {without_notes(given)}.")
        return without_notes(outputs)


def _locate(plan: Plan, system: str, seed: int) -> tuple[ModelRunner, int]:
    """A runner, and the place in it of a system given by name, or as "#3" by its place."""
    systems = plan.systems
    if not isinstance(systems, Models):
        raise InputError("Only a system with a model can be run alone.")
    number = int(system[1:]) if re.fullmatch(r"#[1-9]\d*", str(system)) else 0
    if plan.searches and isinstance(systems, Grid):
        runner, size = runner_of(systems, seed, plan.off_grid), systems.lattice.size
        if plan.off_grid and (system == plan.off_grid.name or number == size + 1):
            return runner, size
        return runner, number - 1 if 0 < number <= size else find(systems, system, "system")
    if system in systems.names or not 0 < number <= len(systems):
        number = 1 + systems.names.index(validate.known("system", system, systems.names))
    return systems._runner(seed), number - 1
