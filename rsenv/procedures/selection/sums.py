"""KN's sums, which run a block of steps at a time, with decisions as if one at a time."""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np
import simpy

from rsenv.engine.paths import MOST_PATHS, Path
from rsenv.engine.stage import Stage
from rsenv.procedures import fields
from rsenv.theory import Floats, Ints, triangle


class _Losses(NamedTuple):
    """Some eliminations: at which step, of whom, and to whom."""

    steps: Ints
    losers: Ints
    winners: Ints


class PairedSums:
    """Each pair's difference of sums stays in a triangle of its own height until one is out.

    Systems are numbered by their place among those that entered the stage.
    """

    def __init__(self, stage: Stage, first: Floats, heights: Floats, delta: float) -> None:
        self._stage, self._systems, self._heights, self._delta = stage, stage.alive, heights, delta
        self._origin, self._n0 = first[0, 0], first.shape[1]
        # Observations that an earlier stage took enter by their mean.
        self._held = stage.counts[self._systems]
        self._held_means = stage.means[self._systems] - self._origin
        self._most_held = self._held.max()
        self._members, self._steps = np.arange(stage.k), np.array([self._n0])
        self._sums = (self._n0 * self._held_means)[:, None]
        self._last_step = heights.max() / (delta / 2)
        self._losses: list[_Losses] = []
        stage.sketch(self._paths)

    def eliminate_those_outside(self) -> int:
        """Play through the block, using only the steps that were needed. Say how many are left."""
        stage, members, steps, sums = self._stage, self._members, self._steps, self._sums
        exits, winners = triangle.knock_out(sums, steps, self._heights, members, self._delta)
        out = exits < len(steps)
        last = exits[out].max(initial=0) if (~out).sum() == 1 else len(steps) - 1
        played = np.minimum(exits, last)
        stage.charge((int(played.sum()) + len(members)) * len(members))
        if steps[0] > self._n0:
            stage.use(steps[played])

        def because(system: int) -> tuple[str, float, float]:
            row = int(self._systems[members].searchsorted(system))
            winner, step = winners[row], exits[row]
            width = self._width(members[row], members[winner], steps[step])
            name = f"its sum's shortfall from {stage.names[self._systems[members[winner]]]}"
            return name, sums[winner, step] - sums[row, step], width

        if out.any():
            self._losses.append(_Losses(steps[exits[out]], members[out], members[winners[out]]))
            stage.eliminate(self._systems[members[out]], because=because)
        self._members, self._sums = members[~out], sums[~out, -1:]
        return len(self._members)

    def advance(self) -> Generator[simpy.Event, Any, None]:
        """See one more observation of each survivor, or as many more as are at hand."""
        members, done = self._members, int(self._steps[-1])
        self._stage.forecast(self._remaining, fields.SHRINK_SELECTION)
        most = math.ceil(min(self._last_step - done, 1e9))
        block = (yield self._stage.peek(self._systems[members], done, most))[0] - self._origin
        self._steps = np.arange(done + 1, done + 1 + block.shape[1])
        if done < self._most_held:
            earlier = self._steps <= self._held[members, None]
            block = np.where(earlier, self._held_means[members, None], block)
        self._sums = triangle.accumulate(self._sums[:, 0], block)

    def _width(self, first: int, second: int, steps: Any) -> Any:
        return np.maximum(self._heights[first, second] - steps * self._delta / 2, 0)

    def _remaining(self) -> float:
        """The observations that it takes if the sample means are true."""
        means = self._sums[:, 0] / self._steps[-1]
        top = means.argmax()
        heights = self._heights[self._members[top], self._members]
        needs = heights / (means[top] - means + self._delta / 2)
        return float(needs.sum() + needs.max())

    def _paths(self) -> list[Path]:
        """The last eliminations: the loser's sum less the winner's, inside its triangle."""

        def sums(member: int, end: int) -> Floats:
            values, held = self._stage.observations(self._systems[member])[0], self._held[member]
            values[:held] = values[:held].mean()
            return values.cumsum()[self._n0 - 1 : end]

        events = sorted(event for losses in self._losses for event in zip(*losses, strict=True))
        paths = []
        for end, loser, winner in events[: -MOST_PATHS - 1 : -1]:
            steps = np.arange(self._n0, end + 1)
            pair = int(self._systems[loser]), int(self._systems[winner])
            gaps, width = sums(loser, end) - sums(winner, end), self._width(loser, winner, steps)
            paths.append(Path(pair, "sum of differences", steps, gaps, -width, width))
        return paths
