"""A budget shared by fixed weights."""

from __future__ import annotations

from typing import Any

import numpy as np
from attrs import evolve

from rsenv import validate
from rsenv.engine.stage import Stage
from rsenv.engine.traits import Traits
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
    """Shares a budget equally, or by fixed weights, and picks the best-looking system.

    It promises nothing, and estimates the chance that its pick is good.

    Parameters
    ----------
    budget : int
        The replications to spend in all.
    delta : float, default 0
        Systems within this of the best count as good too.
    n0 : int, default 5
        The first replications of every system.
    pick : {"mean", "chance"}, default "mean"
        Pick the best sample mean, or the system that is likeliest to be good.
    weights : sequence of float, optional
        Each system's share of what is left after the first replications.
    randomize : bool, default False
        Draw the shares at random by those weights.

    Examples
    --------
    >>> systems = rsenv.normal(means=[10, 11, 15], sds=2)
    >>> procedure = rsenv.Static(budget=90)
    >>> rsenv.Scenario(systems, procedure, minimize=True).run(seed=1).counts
    {'1': 30, '2': 30, '3': 30}
    """

    weights: tuple[float, ...] | None = validate.field(validate.optional(_weights), default=None)
    randomize: bool = validate.field(validate.flag, default=False)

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

    @property
    def traits(self) -> Traits:
        return evolve(super().traits, sizes="fixed")

    def _fit(self, k: int) -> None:
        if self.weights is not None:
            validate.proportions("weights", self.weights, k)
