"""What the engine asks of systems."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rsenv.analysis.goal import resolve
from rsenv.analysis.samples import OutputTable, Phase
from rsenv.engine.environment import Process
from rsenv.errors import Error, InputError
from rsenv.theory import Floats, Ints
from rsenv.theory.running import positions

MOST_SYSTEMS = 10_000_000
LARGEST = 1e150  # an output whose square still fits
_FEW, _MANY = 4096, 1 << 16  # values in a block of look-ahead that costs next to nothing
_CANDIDATES_A_PROCESSOR = 16


class Replication(NamedTuple):
    """The address of one replication. With the run's seed, it fixes the outputs."""

    number: int  # from 0
    system: int
    phase: int
    seeded_as: int | None  # the system whose name keys its streams; None for common ones

    @classmethod
    def of(cls, phase: Phase, system: int, number: int) -> Replication:
        return cls(number, system, phase.index, None if phase.crn else system)


class Demand(NamedTuple):
    """The first `upto` replications of each of some distinct systems."""

    phase: Phase
    systems: Ints
    upto: Ints
    ahead: Callable[[], Ints] | None = None  # who may be asked next, if running ahead is allowed
    needed: float = math.inf  # replications from this number on are look-ahead, and may fail

    def candidates(self, processors: int) -> list[int]:
        """Enough systems to run ahead on, those asked for first."""
        assert self.ahead
        most = _CANDIDATES_A_PROCESSOR * processors
        return list(dict.fromkeys(self.systems[:most].tolist() + self.ahead()[:most].tolist()))


class Recording(NamedTuple):
    """What there is of recorded systems, and how it came about."""

    counts: Ints  # the observations of each system
    adaptive: bool  # whether the counts depended on the outputs
    continued: bool  # whether an earlier stage has taken some


class Source(ABC):
    """Outputs by phase, system and replication number. Asking twice gives the same, for free."""

    costly = False  # whether a replication that is not used is a loss
    processors = 1  # that can work on its replications at once
    normal = False  # whether the outputs are normal by construction
    continuous = False  # whether no output can be taken for a yes or no
    adaptive = False  # as in `Recording`
    unbroken = True  # whether each system's values are the start of one independent sequence

    def __init__(self, names: Sequence[str], outputs: Sequence[str]) -> None:
        self.names, self.outputs = names, list(outputs)
        self.parameters: set[str] = set()  # the outputs that are parameters, and so exact
        self.simulated = 0
        self.reused = 0
        self.warnings: list[str] = []
        self.failures: dict[tuple[int, int], str] = {}  # that are allowed, by system and number

    def fetch(self, demand: Demand) -> Process:
        """Wait until the replications can be drawn. A family in an array needs no waiting."""
        yield from ()

    def withdraw(self) -> None:  # noqa: B027
        """Drop the demands that are still open."""

    @abstractmethod
    def draw(self, phase: Phase, systems: Ints, start: Ints, counts: Ints) -> Floats:
        """A row an output, holding `counts` fetched replications from `start` of each system."""

    @abstractmethod
    def table(self, used: dict[int, Ints]) -> OutputTable:
        """For the result, given each phase's replications of each system."""

    def read_controls(
        self, names: Sequence[str], phase: Phase, systems: Ints, start: Ints, counts: Ints
    ) -> Floats:
        """As `draw`, of outputs that serve as control variates."""
        table, first = self._every_output, int(start.min())
        wanted = positions((start + counts - first).cumsum() - counts, counts)
        every = resolve(names, table.names)
        rows = (table.read(name, phase, systems, first, start + counts - first) for name in every)
        return np.array([row[wanted] for row in rows])

    @cached_property
    def _every_output(self) -> OutputTable:
        return self.table({})

    def sums_of_draws(self, phase: Phase, systems: Ints, n: Ints) -> list[str]:
        """The names of those that were tallied in the first `n` replications of `systems`."""
        return []

    def keep_controls(self, phase: Phase, names: Sequence[str]) -> None:  # noqa: B027
        """No others will be read in this phase."""

    def outputs_so_far(self) -> list[str]:
        """Of a model, in use or not."""
        return []

    def ready(self, phase: Phase, systems: Ints) -> int:
        """How many replications all of `systems` have finished, without a failure."""
        return 1 << 62

    def depth(self, systems: int, done: int) -> int:
        """How far a peek should look for so many systems, which have `done` replications each."""
        return max(1, min(max(_FEW // systems, done // 3), max(_MANY // systems, 16)))

    def blame(self, phase: Phase, system: int, replication: int, reason: str) -> Error:
        """The error for a replication whose output cannot be used."""
        number = replication + 1 + (0 if phase.skip is None else phase.skip[system])
        return InputError(f"Replication {number} of system {self.names[system]!r}: {reason}")

    def couples(self, asked: bool | None) -> bool:
        """Whether common random numbers would make the systems depend on each other."""
        return True

    def available(self, phase: Phase) -> Ints | None:
        """How many replications each system can give, if there is an end to them."""
        return None

    def seconds(self, replications: float) -> float:
        """A forecast of the real time that more replications take."""
        return replications * 1e-7

    def check(self, phase: Phase, counts: Ints, means: Floats, room: float) -> Process:
        """Spend at most `room` replications on finding faults in a model, given those used."""
        yield from ()

    def review(self) -> None:  # noqa: B027
        """Look for faults of a model that showed as it ran."""

    def close(self) -> None:  # noqa: B027
        """Let go of workers. What was drawn can still be read."""
