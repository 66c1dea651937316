"""A budget shared by fixed weights."""

from __future__ import annotations

from typing import Any

import numpy as np

from rsenv import validate
from rsenv.engine.stage import Stage
from rsenv.errors import InputError
from rsenv.procedures import fields
from rsenv.procedures.budget.base import Budgeted, State
from rsenv.theory import Ints
from rsenv.theory.shares import apportion, top_up

_ROUNDS = 40  # a study reads the pick after each


def _weights(name: str, values: Any) -> tuple[float, ...]:
    validate.proportions(name, values)
    return tuple(np.asarray(values, dtype=float).tolist())


@fields.settings
class Static(Budgeted):
    """After the first stage, shares the budget by `weights`, or equally.

    `randomize=True` draws the shares from a multinomial, as Kim and Eckman (2024) do.
    """

    weights: tuple[float, ...] | None = validate.field(validate.optional(_weights), None)
    randomize: bool = fields.switch()

    def _allocate(self, stage: Stage, state: State) -> Ints:
        weights = np.ones(stage.k) if self.weights is None else np.array(self.weights)[stage.alive]
        if not weights.any():
            raise InputError("Every system that survived has the weight 0. Give each some weight.")
        step = -(-(state.spent + state.left) // _ROUNDS)
        size = min(step - state.spent % step, state.left)
        if self.randomize:
            return stage.rng.multinomial(size, weights / weights.sum())
        extra = state.counts - self.n0
        return top_up(apportion(weights, int(extra.sum()) + size), extra, size)

    def _fixes_sizes(self, *, adaptive: bool) -> bool:
        return True

    def _fit(self, k: int) -> None:
        if self.weights is not None:
            validate.proportions("weights", self.weights, k)
