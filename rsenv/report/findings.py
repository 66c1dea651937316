"""All that a result holds: a run's facts, the claims that follow from them, and its workings."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from rsenv.analysis import cautions, claims, savings, shapes, tally_checks
from rsenv.analysis.bound import EVERY_SYSTEM
from rsenv.analysis.controls import Wanted
from rsenv.analysis.edges import Edge, edges
from rsenv.analysis.facts import Facts
from rsenv.analysis.guarantee import Guarantee
from rsenv.analysis.misses import NearMiss, near_misses
from rsenv.analysis.objections import Objection, objections
from rsenv.engine.environment import Event, Span
from rsenv.engine.paths import Path
from rsenv.report.labels import Labels
from rsenv.report.units import Unit, unit_of
from rsenv.theory import Ints


@attrs.frozen
class StageSummary:
    """How many systems entered a stage, how many it kept, and what it spent."""

    name: str
    entered: int
    kept: int
    replications: int


class Sketch:
    """A stage's paths against its boundary, worked out when they are first wanted."""

    def __init__(self, make: Callable[[], Sequence[Path]] | Sequence[Path] | None) -> None:
        self._paths = make or ()

    def paths(self) -> Sequence[Path]:
        if callable(self._paths):
            self._paths = self._paths()
        return self._paths

    def __reduce__(self) -> tuple[Any, ...]:
        return Sketch, (self.paths(),)


@attrs.frozen(kw_only=True, eq=False)
class Workings:
    """How the run was set up, and how it went."""

    procedure: str
    versions: str  # of what made it
    in_use: frozenset[str]  # the names of its procedures, and of the classes that they build on
    seed: int
    crn: list[bool]  # in each phase
    data: str | None  # what was read, for recorded systems
    from_tables: bool  # whether that took some interpreting, which the user should see
    grid_size: int | None  # for a search: its grid's points, before any `where`
    baseline_off_grid: bool
    stages: list[StageSummary]
    sketches: list[Sketch]
    snapshots: list[tuple[int, Ints]]  # the replications used in all, and of each system
    leads: list[tuple[int, int]]  # for a search: the replications used, and its leader then
    simulated: int
    reused: int
    warnings: list[str]  # from the procedure, and from the source of outputs
    processors: int | None  # of a modelled machine
    elapsed: float | None
    trace: list[Event]
    spans: list[Span]
    observed: Mapping[str, int] = attrs.field(factory=dict)  # the rows of measured parameters
    controls: Wanted | None = None


@attrs.frozen(kw_only=True, eq=False, slots=False)
class Findings(Facts):
    workings: Workings
    params: dict[str, Any] | None  # of the pick
    units: Mapping[str, str]  # as the user gave them

    def with_units(self, units: Mapping[str, str]) -> Findings:
        """The same, shown in these units too. What was worked out is kept."""
        changed = copy.copy(self)
        vars(changed).update(units={**self.units, **units}, _units={})
        return changed

    @property
    def may_have_units(self) -> list[str]:
        return [*self.all_outputs, *self.behind_the_answer]

    @cached_property
    def _units(self) -> dict[str, Unit]:
        return {}

    def unit(self, label: str) -> Unit:
        if label not in self._units:
            self._units[label] = unit_of(self, self.units, label)
        return self._units[label]

    @cached_property
    def labels(self) -> Labels:
        return Labels(self)

    @cached_property
    def objections(self) -> list[Objection]:
        return objections(self)

    @cached_property
    def near_misses(self) -> list[NearMiss]:
        return near_misses(self, self.verdicts)

    @cached_property
    def edges(self) -> list[Edge]:
        return edges(self)

    @cached_property
    def saving_by_controls(self) -> savings.Saving | None:
        return savings.saving(self) if self.workings.controls and self.replications else None

    @cached_property
    def cautions(self) -> list[cautions.Caution]:
        return (
            cautions.about_values(self)
            + shapes.about_shapes(self)
            + tally_checks.about_tallies(self)
            + list(savings.about_declared_means(self))
        )

    @cached_property
    def terms(self) -> Guarantee:
        return claims.final_terms(self, self.cautions, self.objections)

    @cached_property
    def interval_terms(self) -> claims.IntervalTerms:
        return claims.interval_terms(self)

    @cached_property
    def verdicts(self) -> claims.Verdicts:
        return claims.judge(self, self.terms, self.objections)

    @cached_property
    def ranking(self) -> Ints:
        """The pick, then the rest that were kept, the others, and last those over a limit."""
        if not self.goal.directed and not self.goal.constraints:
            return np.argsort(np.arange(len(self.names)) != self.baseline, kind="stable")
        set_aside = self.fates.left_on_a_limit(EVERY_SYSTEM)
        tier = np.where(self.fates.left_in < 0, 1, 2) + set_aside
        tier += 2 * ~self.covered
        if self.best is not None:
            tier[self.best] = 0
        paired = any(used.phase.crn for used in self.samples.every_phase) or len(self.confirmed)
        paired = paired and self.compares and not self.from_the_best
        lasted = np.where(self.covered, 0, -self.counts)  # a few replications may flatter a point
        distance = self.behind.estimate if paired else -self.sign * self.means[0]
        if self.goal.constraints:
            distance = np.where(set_aside, self.goal.distances(self.excesses), distance)
        return np.lexsort((distance, lasted, tier))

    def measure(self, label: str, shown: str | None = None) -> str:
        """As in "mean cost" or "90th percentile of cost". `shown` may add a unit to the label."""
        return f"{'mean ' if self.samples.is_mean(label) else ''}{shown or label}"

    def fate(self, system: int) -> str:
        """What the procedure did with it."""
        if system == self.best:
            return "leading" if self.halted else "best"
        if why := self.fates.why(system):
            return why.text
        return "in contention" if self.halted else self.aim.kept_as
