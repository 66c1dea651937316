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
from rsenv.theory import Floats, Ints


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
class Findings:
    names: Sequence[str]
    goal: Goal
    outputs: list[str]
    procedure: str
    role: str
    terms: Guarantee
    fewest: int  # the least replications on which any system was judged
    halted: str | None
    best: int | None
    params: dict[str, Any] | None
    kept: Ints
    counts: Ints
    means: Floats  # a row an output
    errors: Floats
    left_in: Any  # the stage in which each system left, or -1
    reason: Any  # each system's place in `reasons`
    reasons: list[str]
    stages: list[StageSummary]
    sketches: list[Sketch]
    snapshots: list[tuple[int, Ints]]
    seed: int
    crn: list[bool]
    batch_means: int
    simulated: int
    reused: int
    warnings: list[str]
    machine: Machine | None
    elapsed: float | None
    trace: list[Event]
    spans: list[Span]
    data: str | None  # what was read, for recorded systems

    @cached_property
    def replications(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def ranking(self) -> Ints:
        """The pick, then the rest that were kept, then the others, each by their means."""
        tier = np.where(self.left_in < 0, 1, 2)
        if self.best is not None:
            tier[self.best] = 0
        return np.lexsort((self.means[0] * (-1 if self.goal.maximize else 1), tier))

    def verdict(self, system: int) -> str:
        if system == self.best:
            return "leading" if self.halted else "best"
        if self.left_in[system] >= 0:
            return self.reasons[self.reason[system]]
        if self.halted:
            return "in contention"
        return "feasible" if self.role == "feasibility" else "kept"
