"""What a search has seen of its points, and how they compare on the same random numbers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rsenv.engine.stage import Stage
from rsenv.theory import Floats, Ints, Mask


class Wanted(NamedTuple):
    """The first `n` observations of some systems."""

    systems: list[int]
    n: int


class Gaps(NamedTuple):
    """Some systems less a leader, over the observations that each shares with it."""

    n: Ints
    means: Floats  # a row a system, and a column an output
    errors: Floats


class Standing(NamedTuple):
    """Some systems beside a leader."""

    order: Ints  # those that meet the limits by their objective, then the rest by how far they miss
    ahead: Mask  # by more than the noise
    behind: Mask


class Samples:
    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._rows: dict[int, Floats] = {}  # by system: a row an output
        self._counts: dict[int, int] = {}
        self._limits, self._tolerances = stage.goal.limits, stage.goal.tolerances
        self.spent = 0

    def count(self, system: int) -> int:
        return self._counts.get(system, 0)

    def take_in(self, systems: Ints, counts: Ints) -> None:
        """Read the last `counts` observations of each of `systems`."""
        held = np.array([*map(self.count, systems.tolist())])
        values, ends = self._stage.observations(systems, held), counts.cumsum().tolist()
        for system, start, end in zip(systems.tolist(), [0, *ends], ends, strict=False):
            new, old = values[:, start:end], self._rows.get(system)
            self._rows[system] = new if old is None else np.concatenate([old, new], axis=1)
            self._counts[system] = self.count(system) + end - start
        self.spent += ends[-1]

    def gaps(self, leader: int, systems: list[int]) -> Gaps:
        own = self._rows[leader]
        n = np.minimum([self._counts[system] for system in systems], own.shape[1])
        parts = zip(systems, n.tolist(), strict=True)
        gaps = np.concatenate([self._rows[s][:, :m] - own[:, :m] for s, m in parts], axis=1)
        starts = n.cumsum() - n
        means = np.add.reduceat(gaps, starts, axis=1) / n
        squares = np.add.reduceat((gaps - means.repeat(n, axis=1)) ** 2, starts, axis=1)
        return Gaps(n, means.T, np.sqrt(squares / np.maximum(n * (n - 1), 1)).T)

    def beside(self, leader: int, systems: list[int], doubt: float) -> Standing:
        """`doubt` is how many standard errors count as noise."""
        _, means, errors = self.gaps(leader, systems)
        margins, order = doubt * errors, self.order(leader, means)
        better, worse = means[:, 0] > margins[:, 0], means[:, 0] <= -margins[:, 0]
        if not len(self._limits):
            return Standing(order, better, worse)
        own, over, least = (self.violations(leader, m) for m in (0 * means, means, means - margins))
        ahead = (over < own) | (better & (over <= own))
        return Standing(order, ahead, (least > own) | (worse & (least >= own)))

    def order(self, leader: int, changes: Floats) -> Ints:
        """Rows of `changes` from the leader's outputs, the best first."""
        return np.lexsort((-changes[:, 0], self.violations(leader, changes)))

    def violations(self, leader: int, changes: Floats) -> Floats:
        """How far each is over its limits, in tolerances. The leader's run sets the level."""
        if not len(self._limits):
            return np.zeros(len(changes))
        levels = self._rows[leader][1:].mean(axis=1) + changes[:, 1:]
        return (np.maximum(levels - self._limits, 0) / self._tolerances).sum(axis=1)

    def excess(self, system: int, errors: float) -> Floats:
        """Each constraint's mean over its limit, with so many standard errors added."""
        rows = self._rows[system][1:]
        return rows.mean(axis=1) + errors * rows.std(axis=1) / rows.shape[1] ** 0.5 - self._limits
