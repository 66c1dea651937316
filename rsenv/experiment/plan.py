"""A scenario's parts, checked against each other."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import attrs

from rsenv import validate
from rsenv.analysis.aims import Aim
from rsenv.analysis.controls import Wanted, wanted_controls
from rsenv.analysis.goal import Constraint, Criterion, Goal, Unnamed
from rsenv.analysis.measures import Mean, Measure, OfMeans, measure_of
from rsenv.analysis.support import declared_supports
from rsenv.engine.environment import Environment
from rsenv.engine.procedure import Procedure, describe
from rsenv.engine.run import Run
from rsenv.engine.source import Source
from rsenv.engine.streams import MOST_PHASES
from rsenv.engine.traits import Traits, traits_of
from rsenv.errors import InputError
from rsenv.files.reading import likeness
from rsenv.report.units import checked_units
from rsenv.store.database import FOLLOW_UP
from rsenv.systems.derived import Derivation
from rsenv.systems.family import Setup, Systems
from rsenv.systems.grid import Grid
from rsenv.systems.model import MOST_MODELS, Models, System, gather
from rsenv.systems.naming import same, spell
from rsenv.systems.observed import without_marks
from rsenv.systems.recorded import Recorded
from rsenv.systems.visited import OffGrid, Visited, baseline_of
from rsenv.workers.outputs import Within, check_within
from rsenv.workers.variants import Variant


@attrs.frozen(slots=False)
class Plan:
    systems: Systems
    procedure: Procedure
    goal: Goal
    crn: bool | None
    batch_means: int
    baseline: int | None  # a system; before a search starts, a place on its grid
    derivation: Derivation = attrs.field(factory=Derivation)
    within: Within | None = None
    off_grid: OffGrid | None = None  # a search's baseline, in place of `baseline`
    confirm: int | None = None
    units: Mapping[str, str] = attrs.field(factory=dict)
    variant: Variant | None = None
    controls: Wanted | None = None

    @property
    def description(self) -> str:
        if self.variant:
            return FOLLOW_UP + self.variant.label
        confirmed = f"confirm={self.confirm} after " if self.confirm else ""
        return confirmed + describe(self.procedure)

    @cached_property
    def traits(self) -> Traits:
        return traits_of(self.procedure)

    @cached_property
    def stages(self) -> list[Traits]:
        return [traits_of(part) for part in self.procedure._parts()]

    @property
    def searches(self) -> bool:
        return self.stages[0].aim.searches

    def for_one_run(self) -> Plan:
        """A search's systems are the points that it visits, so each run has its own."""
        if not (self.searches and isinstance(self.systems, Grid)):
            return self
        visited = Visited(self.systems, self.off_grid)
        if self.off_grid and self.off_grid.nearest:
            visited.visit(self.off_grid.nearest)
        today = (
            None if self.baseline is None else visited.visit(self.systems.point_at(self.baseline))
        )
        return attrs.evolve(self, systems=visited, baseline=today)

    def setup(self, env: Environment, seed: int, **settings: Any) -> Setup:
        return Setup(
            env=env,
            seed=seed,
            outputs=self.goal.outputs,
            bounds=self.goal.supports,
            derivation=self.derivation,
            within=self.within,
            variant=self.variant,
            controls=self.controls,
            **settings,
        )

    def start(self, source: Source, env: Environment, seed: int, cap: int | None = None) -> Run:
        visits = self.systems if isinstance(self.systems, Visited) else None
        return Run(
            source,
            self.systems.names,
            self.goal,
            env,
            seed=seed,
            crn=self.crn,
            batch=self.batch_means,
            cap=cap,
            visits=visits,
            baseline=self.baseline,
            controls=self.controls,
        )


def make_plan(
    systems: Any,
    procedure: Any,
    minimize: Any,
    maximize: Any,
    subject_to: Any,
    crn: Any,
    batch_means: Any,
    bounds: Any,
    baseline: Any,
    derive: Any,
    within: Any,
    confirm: Any,
    units: Any,
    controls: Any,
) -> Plan:
    family = _family(systems)
    if not isinstance(procedure, Procedure):
        hint = (
            f"Call it: {procedure.__name__}(...)"
            if isinstance(procedure, type)
            else "Try Champion(delta=1)"
        )
        raise InputError(f"The second argument must be a procedure, not {procedure!r}. {hint}.")
    traits = traits_of(procedure)
    goal = _goal(traits.aim, minimize, maximize, _constraints(procedure, subject_to))
    goal = attrs.evolve(goal, supports=declared_supports(bounds))
    crn = validate.optional(validate.flag)("crn", crn)
    batch_means = validate.whole(1)("batch_means", batch_means)
    first = procedure._parts()[0]
    searches = traits_of(first).aim.searches
    k = _short_list(family, first, batch_means) if searches else len(family)
    for part in procedure._parts():
        part._fit(k)
        goal = part._fit_goal(goal)
        if crn and not (traits_of(part).supports_crn or traits_of(part).aim.budgeted):
            raise InputError(
                f"{type(part).__name__} needs independent systems, so crn=True would void its "
                "guarantee. Leave crn out, or use Champion, KN, STTB or AKPlus."
            )
    for place, part in enumerate(procedure._parts()):  # a later stage may get as few as two
        part._check(min(k, 2) if place else k, batch_means)
    for measure in goal.measures if batch_means > 1 else ():
        if not isinstance(measure, OfMeans):
            raise InputError(f"The {measure} is of single replications. Leave batch_means out.")
    if baseline is not None and traits.aim.several_objectives and not traits.aim.estimates:
        raise InputError(
            f"{type(procedure).__name__} makes no single pick to set against a baseline. Leave it "
            "out, and use result.compare(a, b) for any pair."
        )
    derivation, within = Derivation(derive), validate.optional(check_within)("within", within)
    if within and not isinstance(family, Models):
        raise InputError(
            "within= reduces the rows that a model returns. For a file's, use recorded(within=...)."
        )
    controls = _controls(wanted_controls(controls), family, procedure, goal)
    family._vet(goal.outputs, [*goal.supports, *(controls.known if controls else ())], derivation)
    summarised = isinstance(family, Recorded) and family._summarised
    if summarised and (crn or batch_means > 1 or derivation or not traits.takes_summaries):
        raise InputError(
            "Summary statistics hold no single replications, so they serve only STTB() and DSTTB() "
            "on all the data, with no crn, batch means or derive. Export each replication for "
            "the rest."
        )
    plan = Plan(
        family, procedure, goal, crn, batch_means, None, derivation, within,
        confirm=_confirm(confirm, procedure, batch_means), units=checked_units(units),
        controls=controls,
    )  # fmt: skip
    if baseline is None:
        return plan
    baseline = without_marks(baseline) if isinstance(baseline, Mapping) else baseline
    if not (goal.directed or traits.aim.estimates):
        raise InputError("A baseline is compared on an objective. Give minimize= or maximize=.")
    if not (searches and isinstance(family, Grid)):
        return attrs.evolve(plan, baseline=_baseline(family, baseline))
    today = baseline_of(family, baseline)
    if isinstance(today, OffGrid):
        return attrs.evolve(plan, off_grid=today)
    return attrs.evolve(plan, baseline=today)


def rivals(plan: Plan, given: Mapping[str, Any], procedures: Any) -> list[Plan]:
    """The scenario that was `given` these arguments, with each of `procedures` in its place."""
    listed = [procedures] if isinstance(procedures, Procedure | type) else procedures
    if not isinstance(listed, list | tuple):
        raise InputError(f"against is a list of procedures, like [KN(delta=1)], not {listed!r}.")
    plans = []
    for procedure in listed:
        if not isinstance(procedure, Procedure):
            raise InputError(f"against holds procedures, like KN(delta=1), not {procedure!r}.")
        own = {"systems": plan.systems, "subject_to": plan.goal.constraints, "procedure": procedure}
        if not _takes_controls(procedure):
            own["controls"] = None
        if not traits_of(procedure).aim.confirmable:
            own["confirm"] = None
        plans.append(make_plan(**{**given, **own}))
        aims = plan.traits.aim, plans[-1].traits.aim
        if type(aims[0]).score is not type(aims[1]).score:
            raise InputError(
                f"{type(procedure).__name__} answers another kind of question than "
                f"{type(plan.procedure).__name__}, so their scores cannot be compared. Study each "
                "by itself."
            )
    return plans


def _takes_controls(procedure: Procedure) -> bool:
    return any(traits_of(part).controlled for part in procedure._parts())


def _controls(
    wanted: Wanted | None, family: Systems, procedure: Procedure, goal: Goal
) -> Wanted | None:
    if wanted is None:
        return None
    if not _takes_controls(procedure):
        raise InputError(
            f"{type(procedure._parts()[-1]).__name__} makes no use of controls. Leave them out, or "
            "use Champion, AKPlus, TopM, Pareto or Estimate."
        )
    if wanted.from_draws and not isinstance(family, Models):
        raise InputError(
            "controls='streams' tallies a model's draws, and these systems have no model. Name an "
            "output whose mean is known, like controls={'arrivals': 48}."
        )
    if own := [label for label in goal.labels if label in wanted.known]:
        raise InputError(
            f"{own[0]!r} is what the run is to find out, so its mean cannot be known. A control is "
            "another output, such as the number of arrivals."
        )
    rows = zip(goal.measures, goal.declared, strict=False)
    if not any(isinstance(measure, Mean) and not support for measure, support in rows):
        raise InputError(
            "Control variates serve a mean that is taken for normal, and not a Ratio, a Quantile "
            "or an output with bounds. Leave controls out."
        )
    return wanted


def _confirm(given: Any, procedure: Procedure, batch_means: int) -> int | None:
    if given is None:
        return None
    if isinstance(given, bool):
        raise InputError(f"confirm is a number of replications, like confirm=30, not {given!r}.")
    replications = validate.whole(2 * batch_means)("confirm", given)
    if not traits_of(procedure).aim.confirmable:
        raise InputError(
            f"{type(procedure._parts()[-1]).__name__} makes no single pick to confirm. Leave "
            "confirm out, or end on a procedure that picks one, such as Champion."
        )
    if len(procedure._parts()) == MOST_PHASES:
        raise InputError(f"With confirm, a chain has at most {MOST_PHASES - 1} stages. Use fewer.")
    return replications


def _short_list(family: Systems, search: Procedure, batch_means: int) -> int:
    """The most systems that a search of `family` hands on."""
    if not isinstance(family, Grid):
        raise InputError(
            f"{type(search).__name__} moves along the parameters of a grid, and these systems are "
            "a list. Give it grid(model, ...), with .where(...) to leave points out. To spend a "
            "budget on a list, use TopTwo."
        )
    search._check_space(family, batch_means)
    return min(traits_of(search).keeps or MOST_MODELS, family.lattice.size)


def _baseline(family: Systems, given: Any) -> int:
    if not isinstance(given, Mapping):
        name = given.name if isinstance(given, System) else given
        if isinstance(family, Recorded) and isinstance(name, str):
            name = next((own for own in family.names if likeness(own) == likeness(name)), name)
        return family.names.index(validate.known("system for the baseline", name, family.names))
    spelled, columns = {key: spell(value) for key, value in given.items()}, family._parameters()

    def fits(system: int) -> bool:
        return all(same(columns[key][system], value) for key, value in given.items())

    found = list(filter(fits, range(len(family)))) if given.keys() <= columns.keys() else []
    if len(found) == 1:
        return found[0]
    text = ", ".join(f"{key}={value}" for key, value in spelled.items())
    names = [family.names[system] for system in found] or validate.nearest(text, family.names)
    listable = not found and isinstance(family, Models)
    remedy = " To add it, list it beside the rest as a System." if listable else ""
    raise InputError(
        f"The baseline {text} fits {len(found):,} systems, and must fit one. "
        f"{'Add the parameters that tell these apart' if found else 'The nearest'}: "
        f"{validate.listing(names, 5)}.{remedy}"
    )


def _family(systems: Any) -> Systems:
    if isinstance(systems, Systems):
        return systems
    if isinstance(systems, System):
        return gather([systems])
    if hasattr(systems, "columns"):
        raise InputError(
            "The first argument is a table. If each row holds a system's parameters, use "
            "table(model, rows). If each holds a replication's outputs, use recorded(rows)."
        )
    if not isinstance(systems, Iterable) or isinstance(systems, str | Mapping):
        raise InputError(
            "The first argument must be systems: grid(model, ...), a list of System, normal(...) "
            f"or recorded(...). It is {systems!r:.80}."
        )
    return gather(systems)


def _constraints(procedure: Procedure, subject_to: Any) -> tuple[Constraint, ...]:
    sole = () if subject_to is None else (subject_to,)
    given = tuple(subject_to) if isinstance(subject_to, Iterable) else sole
    name, traits = type(procedure).__name__, traits_of(procedure)
    if not all(isinstance(constraint, Constraint) for constraint in given):
        raise InputError(
            f"subject_to takes a list like [Constraint('wait', at_most=15, tolerance=1)], not "
            f"{subject_to!r}."
        )
    if given and not traits.constrained:
        raise InputError(
            f"{name} cannot honour constraints. Use AKPlus or AGK, or start a chain with "
            "Feasibility: Chain(Feasibility(), ...)."
        )
    if traits.constrained and not given and traits.aim.needs_constraints:
        raise InputError(
            f"{name} judges constraints, and there are none. Give subject_to=[Constraint(...)]."
        )
    return given


def _goal(aim: Aim, minimize: Any, maximize: Any, constraints: tuple[Constraint, ...]) -> Goal:
    given = [
        (measure, sign)
        for value, sign in ((minimize, -1.0), (maximize, 1.0))
        for measure in (value if isinstance(value, list | tuple) else [value])
        if measure is not None and measure is not False
    ]
    if not given and not aim.needs_direction:
        first = measure_of(constraints[0].output if constraints else Unnamed.SOLE)
        shown = first if isinstance(first, OfMeans) else first.inputs[0]
        return Goal.of_outputs([shown], constraints=constraints)
    if not given or (len(given) > 1 and not aim.several_objectives):
        raise InputError(
            "Give exactly one of minimize= and maximize=: the direction is never guessed. Set it "
            "to the name of an output, or to True if there is only one. For a second aim, use a "
            "Constraint, or Pareto."
        )
    for measure, _ in given:
        sole = len(given) == 1 and measure is True
        if not sole and not (isinstance(measure, str | Measure) and measure):
            hint = " To work one out from others, use derive=." if callable(measure) else ""
            raise InputError(
                f"An objective is an output's name, a Ratio or a Quantile, not {measure!r}.{hint}"
            )
    if len({measure for measure, _ in given}) < len(given):
        raise InputError("An output is named twice among the objectives. Name each once.")
    objectives = (Criterion(measure_of(Unnamed.SOLE if m is True else m), s) for m, s in given)
    return Goal(tuple(objectives), constraints)
