"""What a run found, as plain data in the user's own signs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from rsenv.engine.environment import Event, Span
from rsenv.engine.goal import Goal
from rsenv.engine.guarantee import Guarantee
from rsenv.engine.machine import Machine
from rsenv.engine.paths import Path
from rsenv.report.intervals import Interval, Intervals, Ranges
from rsenv.report.samples import Samples
from rsenv.theory import Floats, Ints, Mask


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


@attrs.frozen(kw_only=True)
class Question:
    """What was asked, and how."""

    goal: Goal
    procedure: str
    role: str
    baseline: int | None
    seed: int
    crn: list[bool]  # in each phase
    batch_means: int
    data: str | None  # what was read, for recorded systems
    from_tables: bool  # whether that took some interpreting, which the user should see
    grid_size: int | None  # for a search: its grid's points, before any `where`


@attrs.frozen(kw_only=True, eq=False)
class Workings:
    """How the run went."""

    stages: list[StageSummary]
    sketches: list[Sketch]
    snapshots: list[tuple[int, Ints]]  # the replications used in all, and of each system
    leads: list[tuple[int, int]]  # for a search: the replications used, and its leader then
    machine: Machine | None
    elapsed: float | None
    trace: list[Event]
    spans: list[Span]


@attrs.frozen(kw_only=True, eq=False)
class Fates:
    """Who left when, and why."""

    left_in: Any  # the stage in which each system left, or -1
    reason: Any  # each system's place in `reasons`
    reasons: list[str]

    def why(self, system: int) -> str | None:
        return None if self.left_in[system] < 0 else self.reasons[self.reason[system]]

    def infeasible(self, systems: Any) -> Any:
        return np.array([why.startswith("infeasible") for why in self.reasons])[
            self.reason[systems]
        ]


@attrs.frozen(kw_only=True, eq=False)
class Findings:
    question: Question
    workings: Workings
    fates: Fates
    names: Sequence[str]
    parameters: dict[str, list[Any]]  # each system's value, or its label if that is no plain value
    outputs: list[str]  # those in use: the objective, then each constraint's
    samples: Samples
    intervals: Intervals
    terms: Guarantee
    halted: str | None
    best: int | None
    params: dict[str, Any] | None
    kept: Ints
    counts: Ints
    means: Floats  # a row an output in use
    errors: Floats
    fewest: int  # the least replications on which any system was judged
    simulated: int
    reused: int
    warnings: list[str]

    @cached_property
    def replications(self) -> int:
        return int(self.counts.sum())

    @property
    def sign(self) -> float:
        return -1.0 if self.question.goal.maximize is False else 1.0

    @cached_property
    def all_outputs(self) -> list[str]:
        return list(dict.fromkeys([*self.outputs, *self.samples.outputs]))

    @cached_property
    def varied(self) -> dict[str, int]:
        """The parameters that differ between systems, and how many values each has."""
        sizes = {name: len(set(values)) for name, values in self.parameters.items()}
        return {name: size for name, size in sizes.items() if size > 1}

    def means_of(self, output: str) -> Floats:
        if output in self.outputs:
            return self.means[self.outputs.index(output)] + 0.0
        return self.samples.means(output, len(self.names))

    @cached_property
    def compares(self) -> bool:
        """Whether the run ranks its systems on an objective, and has the data to."""
        ranks = self.question.goal.maximize is not None and self.question.role not in (
            "feasibility",
            "front",
        )
        enough = self.counts[self.kept] >= 2 * self.question.batch_means
        return ranks and len(self.names) > 1 and bool(len(self.kept) and enough.all())

    @cached_property
    def leader(self) -> int:
        """The pick, or else the best-looking system that was kept."""
        if self.best is not None or not len(self.kept):
            return self.best or 0
        return int(
            self.kept[np.nan_to_num(self.sign * self.means[0, self.kept], nan=-np.inf).argmax()]
        )

    @property
    def from_the_best(self) -> bool:
        """Whether `behind` is measured from the unknown best, and not from the leader."""
        classical = self.intervals.fixed and self.question.role == "screen"
        return classical and not self.question.goal.constraints and bool(self.counts.min() >= 2)

    @cached_property
    def behind(self) -> Ranges:
        """How much worse each system's objective is. No range reaches past the guarantee."""
        if self.from_the_best:
            return self.intervals.behind_the_best(self.outputs[0], self.sign)
        everyone = np.arange(len(self.names))
        found = self.intervals.differences(self.outputs[0], self.leader, everyone).times(self.sign)
        if self.terms.kind != "good" or self.terms.constrained:
            return found
        floor = np.where(self.covered, -self.terms.delta, -np.inf)
        return Ranges(*(np.maximum(column, floor) for column in found))

    @cached_property
    def covered(self) -> Mask:
        """The systems that the guarantee speaks of: all but those that a search left."""
        return (self.fates.left_in != 0) | (not self.terms.searched)

    def change(self, output: str) -> Interval:
        """The leader's mean less the baseline's."""
        baseline = self.question.baseline
        assert baseline is not None
        if self.from_the_best:
            return self.intervals.against(output, baseline).times(-1).at(self.leader)
        return self.intervals.differences(output, self.leader, np.array([baseline])).at(0)

    @cached_property
    def supported_delta(self) -> float | None:
        """For a budget's pick: how far behind the best it may be, at the intervals' confidence."""
        if self.question.role != "budget" or self.best is None or not self.compares:
            return None
        return self.intervals.supported_delta(self.outputs[0], self.sign, self.best)

    @cached_property
    def ranking(self) -> Ints:
        """The pick, then the rest that were kept, then the others, the infeasible last."""
        if self.question.role == "estimate":
            return np.arange(len(self.names))
        tier = np.where(self.fates.left_in < 0, 1, 2) + self.fates.infeasible(slice(None))
        tier += 2 * ~self.covered
        if self.best is not None:
            tier[self.best] = 0
        paired = self.compares and any(self.question.crn) and not self.from_the_best
        lasted = np.where(self.covered, 0, -self.counts)  # a few replications may flatter a point
        distance = self.behind.estimate if paired else -self.sign * self.means[0]
        return np.lexsort((distance, lasted, tier))

    def phrase(self, text: str) -> str:
        """`text` with "mean" dropped before the name of a percentile."""
        for label in self.samples.quantiles:
            text = text.replace(f"mean {label}", label).replace("true means", "true distributions")
        return text

    def verdict(self, system: int) -> str:
        """What the procedure did with it."""
        if system == self.best:
            return "leading" if self.halted else "best"
        if why := self.fates.why(system):
            return why
        if self.halted:
            return "in contention"
        return {"feasibility": "feasible", "estimate": "estimated"}.get(self.question.role, "kept")

    def standing(self, system: int) -> str:
        """What is known of it, in plain words."""
        left = self.fates.left_in[system] >= 0
        if not (self.compares and left and self.covered[system]) or self.fates.infeasible(system):
            return self.verdict(system)
        _, low, high = self.behind.at(system)
        delta = self.terms.delta
        if delta and self.question.role != "top" and -delta <= low and high <= delta:
            return "too close to matter"
        if low > 0 and self.question.role != "top":  # its range is from the first, not the m-th
            return "clearly worse"
        if self.question.role == "top":
            return "behind the few, or too close"
        if self.terms.kind == "good" or self.fates.why(system) == "beaten":
            return "worse, or too close"
        return "not shown worse" if self.question.role == "budget" else self.verdict(system)
