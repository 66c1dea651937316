"""What a run was asked and what it did, and the intervals that follow, in the user's own signs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from rsenv.analysis.aims import Aim
from rsenv.analysis.goal import Goal, resolve
from rsenv.analysis.guarantee import Guarantee
from rsenv.analysis.inference import Inference
from rsenv.analysis.intervals import Interval, Intervals
from rsenv.analysis.measures import Measure, OfMeans
from rsenv.analysis.samples import Samples
from rsenv.analysis.verdicts import Fates
from rsenv.errors import InputError
from rsenv.theory import Floats, Ints, Mask


@attrs.frozen(kw_only=True)
class Origin:
    """What is known of where the replications came from."""

    normal: bool  # whether they are normal by construction
    unbroken: bool  # whether each system's are the start of one independent sequence
    fewest_recorded: int | None  # of any system, if there is an end to them


@attrs.frozen(kw_only=True, eq=False, slots=False)
class Facts:
    goal: Goal
    aim: Aim
    delta: float  # the smallest difference that matters to the user
    baseline: int | None
    confirm: int | None  # the fresh replications that were asked for
    batch_means: int
    searched: bool  # whether the first stage chose the systems from a grid
    origin: Origin
    names: Sequence[str]
    parameters: dict[str, list[Any]]  # each system's value, or its label if that is no plain value
    spans: Mapping[str, tuple[float, float]]  # the ends of those that run over several numbers
    outputs: list[str]  # the labels of the measures in use, a row each
    derived_from: Mapping[str, list[str]]  # the outputs that each derived one rests on
    inference: Inference
    promise: Guarantee  # as the procedure gave it
    halted: str | None
    fates: Fates
    best: int | None
    kept: Ints
    counts: Ints
    means: Floats  # a row a measure in use
    errors: Floats

    @property
    def samples(self) -> Samples:
        return self.inference.samples

    @cached_property
    def replications(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def has_spread(self) -> Mask:
        """The systems with the two observations that a variance needs."""
        return self.counts >= 2 * self.batch_means

    @property
    def sign(self) -> float:
        return float(self.goal.signs[0])

    @cached_property
    def all_outputs(self) -> list[str]:
        return list(dict.fromkeys([*self.outputs, *self.samples.outputs]))

    @property
    def answered(self) -> list[str]:
        """The outputs that the answer is about."""
        return self.all_outputs if self.aim.estimates else list(dict.fromkeys(self.outputs))

    @property
    def behind_the_answer(self) -> list[str]:
        """The outputs that those are made from."""
        inputs = (name for label in self.answered for name in self.samples.measured(label).inputs)
        return list(dict.fromkeys(inputs))

    @property
    def with_intervals(self) -> list[str]:
        """The outputs that a result shows with an interval."""
        changes = self.compares and self.baseline not in (None, self.leader)
        return self.all_outputs if changes else self.answered

    def admit(self, measure: Measure) -> str:
        """The label of a measure that the run did not use, if its data give one."""
        resolve(measure.inputs, self.samples.names)
        if self.batch_means > 1 and not isinstance(measure, OfMeans):
            raise InputError(f"The {measure} is of single replications. Leave batch_means out.")
        return self.samples.admit(measure)

    def estimates(self, output: str) -> Floats:
        if output in self.outputs:
            return self.means[self.outputs.index(output)] + 0.0
        return self.samples.estimates(output)

    @cached_property
    def excesses(self) -> Floats:
        """How far each system's estimate is past each limit, a row a constraint."""
        goal, rows = self.goal, self.goal.limit_rows
        return goal.signs[rows, None] * self.means[rows] - goal.limits[:, None]

    def with_gaps(self, output: str) -> list[int]:
        """The systems for which an output has no mean, since a replication gave no number."""
        if not self.samples.is_mean(output):
            return []
        return np.flatnonzero(np.isnan(self.estimates(output)) & (self.counts > 0)).tolist()

    @cached_property
    def compares(self) -> bool:
        """Whether the run ranks its systems on an objective, and has the data to."""
        enough = len(self.kept) > 0 and self.has_spread[self.kept].all()
        return bool(self.goal.directed and self.aim.ranks and len(self.names) > 1 and enough)

    @cached_property
    def leader(self) -> int:
        """The pick, or else the best-looking system that was kept."""
        if self.best is not None or not len(self.kept):
            return self.best or 0
        scores = np.nan_to_num(self.sign * self.means[0, self.kept], nan=-np.inf)
        return int(self.kept[scores.argmax()])

    @cached_property
    def covered(self) -> Mask:
        """The systems that the guarantee speaks of: all but those that a search left."""
        return (self.fates.left_in != 0) | (not self.searched)

    @cached_property
    def from_the_best(self) -> bool:
        """Whether `behind` is measured from the unknown best, and not from the leader."""
        classical = self.inference.fixed and self.aim.screens and not self.goal.constraints
        return classical and bool(self.has_spread.all())

    @cached_property
    def behind(self) -> Intervals:
        """How much worse each system's objective is."""
        if self.from_the_best:
            return self.inference.behind_the_best(self.outputs[0], self.sign)
        everyone = np.arange(len(self.names))
        return self.inference.differences(self.outputs[0], self.leader, everyone).times(self.sign)

    @cached_property
    def confirmed(self) -> Ints:
        """The systems that had fresh replications after the pick."""
        fresh = self.samples.confirmation
        return np.flatnonzero(fresh.judged if fresh else ())

    @property
    def has_options(self) -> bool:
        """Whether its answer is every system's change from the baseline."""
        return self.aim.estimates and self.baseline is not None and len(self.names) > 1

    def options(self, output: str) -> Intervals:
        """Each system's less the baseline's."""
        assert self.baseline is not None
        everyone = np.arange(len(self.names))
        return self.inference.differences(output, self.baseline, everyone).times(-1)

    def slice_through_leader(self, free: Sequence[str]) -> Ints:
        """The systems that have data, and agree with the leader on all but some parameters."""
        same = self.counts > 0
        for name, values in self.parameters.items():
            if name not in free:
                own = values[self.leader]
                same &= np.array([value is own or value == own for value in values])
        return np.flatnonzero(same)

    def change(self, output: str) -> Interval:
        """The leader's less the baseline's."""
        assert self.baseline is not None
        if self.from_the_best:
            return self.inference.against(output, self.baseline).times(-1).at(self.leader)
        return self.inference.differences(output, self.leader, np.array([self.baseline])).at(0)

    def has_varied(self, output: str, systems: list[int]) -> bool:
        """Whether it has in any of `systems`, or is known not to."""
        bounds = [self.samples.bound(output, used) for used in self.samples.every_phase]
        alike = (b.needs_floor and not (b.moments().sds[systems] > 0).any() for b in bounds)
        return not all(alike)

    def is_random(self, label: str) -> bool:
        """Whether it has differed between two replications of some system."""
        inputs, phases = self.samples.measured(label).inputs, self.samples.every_phase
        every = (self.samples.series(name, used) for name in inputs for used in phases)
        return any((series.moments().sds > 0).any() for series in every)

    @cached_property
    def first_random(self) -> str:
        """The objective, unless each system fixes that and some other output is random."""
        return next(filter(self.is_random, self.all_outputs), self.outputs[0])

    @cached_property
    def supported_delta(self) -> float | None:
        """For a budget's pick: how far behind the best it may be, at the intervals' confidence."""
        spent = len(self.samples.phases) == self.inference.stages  # else it had nothing to choose
        if not (self.aim.budgeted and self.compares and spent) or self.best is None:
            return None
        if len(self.confirmed):  # whose narrower ranges say more
            lows = self.behind.low[self.samples.phases[-1].counts > 0]
            return np.inf if np.isnan(lows).any() else max(0.0, -float(lows.min()))
        return self.inference.supported_delta(self.outputs[0], self.sign, self.best)

    def behind_in_search(self, systems: Ints) -> tuple[Floats, Floats]:
        """How much worse each looked than the leader in the search, and the standard error."""
        series = self.samples.series(self.outputs[0], self.samples.phases[0])
        gaps = series.against(self.leader, systems)
        return self.sign * gaps.means, gaps.sds / np.sqrt(gaps.n.clip(1))

    def fewest(self, systems: Ints | slice, *, or_confirmed: bool = False) -> int:
        """The least replications on which a stage judged any of `systems`. A search judges none."""
        phases = self.samples.phases[self.searched :] or self.samples.phases
        if or_confirmed and self.samples.confirmation:
            phases = [*phases, self.samples.confirmation]
        counts = (used.counts[systems] for used in phases)
        return min((int(own[own > 0].min()) for own in counts if own.any()), default=0)
