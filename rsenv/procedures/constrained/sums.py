"""Algorithm I's sums, which run a block of steps at a time, with verdicts as if one at a time."""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import Any

import numpy as np
import simpy

from rsenv.engine.paths import MOST_PATHS, Path
from rsenv.engine.stage import Stage
from rsenv.procedures import fields
from rsenv.procedures.constrained.limits import reject
from rsenv.theory import Floats, triangle


class ExcessSums:
    """Each system's excesses over each limit, summed until they leave a triangle.

    Arrays have a row a constraint and a column a system.
    """

    def __init__(self, stage: Stage, first: Floats, heights: Floats) -> None:
        self._stage, self._n0 = stage, first.shape[2]
        self._limits, self._tolerances = stage.goal.limits[:, None, None], stage.goal.tolerances
        self._rows = slice(1, stage.goal.limit_rows.stop)
        self._entered, self._all_heights = stage.alive, heights
        self._settled_at = np.zeros(len(stage.names), dtype=np.int64)
        self._systems, self._heights = stage.alive, heights  # of those with no verdict yet
        self._sums = (first[self._rows] - self._limits).sum(axis=2, keepdims=True)
        self._steps = np.array([self._n0])
        self._pending = np.ones(heights.shape, dtype=bool)
        stage.sketch(self._paths)

    def judge_those_outside(self) -> bool:
        """Play through the block, using only the steps that were needed. Say if any is unsettled.

        A system is feasible once every sum has left downward, and fails when one leaves upward.
        """
        stage, systems, steps = self._stage, self._systems, self._steps
        sums, heights = self._sums, self._heights
        exits, upward = triangle.exits(sums, steps, heights, self._tolerances)
        exits, upward = np.where(self._pending, exits, -1), upward & self._pending
        failed_at = np.where(upward, exits, len(steps)).min(axis=0)
        ends = np.minimum(failed_at, exits.max(axis=0))
        reached = steps[np.minimum(ends, len(steps) - 1)]
        stage.charge(float((reached - steps[0] + 1).sum()))
        if steps[0] > self._n0:
            stage.use(reached)

        def because(row: int, column: int) -> tuple[str, float, float]:
            step = exits[row, column]
            width = max(heights[row, column] - steps[step] * self._tolerances[row] / 2, 0.0)
            return "its summed excess over the limit", sums[row, column, step], width

        reject(stage, systems, upward & (exits == failed_at), because)
        going = ends == len(steps)
        self._settled_at[systems[~going]] = reached[~going]
        self._systems, self._heights = systems[going], heights[:, going]
        self._sums, self._pending = sums[:, going, -1:], exits[:, going] == len(steps)
        return bool(going.any())

    def advance(self) -> Generator[simpy.Event, Any, None]:
        """See one more observation of each unsettled system, or as many more as are at hand."""
        done = int(self._steps[-1])
        self._stage.forecast(self._remaining, fields.SHRINK_FEASIBILITY)
        last_step = (self._heights.max(axis=1) / (self._tolerances / 2)).max()
        block = yield self._stage.peek(self._systems, done, math.ceil(min(last_step - done, 1e9)))
        self._sums = triangle.accumulate(self._sums[:, :, 0], block[self._rows] - self._limits)
        self._steps = np.arange(done + 1, done + 1 + block.shape[2])

    def _remaining(self) -> float:
        """The observations that it takes if the sample means are true."""
        excess, heights = self._sums[:, :, 0] / self._steps[-1], self._heights * self._pending
        needs = heights / (np.abs(excess) + self._tolerances[:, None] / 2)
        failing = np.where((excess > 0) & (heights > 0), needs, np.inf).min(axis=0)
        return float(np.minimum(needs.max(axis=0), failing).sum())

    def _paths(self) -> list[Path]:
        """For the systems that took longest, the sum of the constraint that was decided last."""
        ends, paths = self._settled_at[self._entered], []
        for member in np.argsort(-ends, kind="stable")[: min(MOST_PATHS, np.count_nonzero(ends))]:
            system, steps = int(self._entered[member]), np.arange(self._n0, ends[member] + 1)
            values = (
                self._stage.observations(system)[self._rows, None, : ends[member]] - self._limits
            )
            sums, heights = (
                values.cumsum(axis=2)[:, :, self._n0 - 1 :],
                self._all_heights[:, member],
            )
            exits = triangle.exits(sums, steps, heights[:, None], self._tolerances)[0][:, 0]
            last = int((exits == len(steps) - 1).argmax())
            width = np.maximum(heights[last] - steps * self._tolerances[last] / 2, 0)
            label = "sum of excesses over the limit"
            paths.append(Path((system,), label, steps, sums[last, 0], -width, width))
        return paths
