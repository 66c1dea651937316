"""What the fixed-budget procedures share: the first stage, the rounds and the pick."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import deque
from functools import partial
from typing import NamedTuple

import numpy as np

from rsenv import validate
from rsenv.analysis.guarantee import Guarantee, assumed
from rsenv.engine.procedure import Procedure
from rsenv.engine.stage import Control, Stage
from rsenv.engine.traits import Traits
from rsenv.procedures import fields
from rsenv.procedures.spending import affordable
from rsenv.theory import Floats, Ints, posterior


class State(NamedTuple):
    """The statistics of the systems in contention, and the observations spent and left."""

    counts: Ints
    means: Floats
    variances: Floats
    spent: int
    left: int

    @property
    def errors(self) -> Floats:
        """The standard error of each mean."""
        return np.sqrt(self.variances / self.counts)

    def after(self, pending: Ints) -> State:
        """As if `pending` had come in at the means to be expected, which takes out some luck."""
        if not (more := int(pending.sum())):
            return self
        counts, expected = self.counts + pending, posterior.shrunk(*self[:3])
        means = self.means + (expected - self.means) * pending / counts
        return State(counts, means, self.variances, self.spent + more, self.left - more)


@fields.settings
class Budgeted(Procedure, ABC):
    """Spends exactly `budget` replications. It estimates its chance of success, and promises none.

    `pick="mean"` takes the best sample mean, and `pick="chance"` the system that is likeliest to be
    within `delta` of the best.
    """

    budget: int = validate.field(validate.whole(2))
    delta: float = validate.field(validate.not_negative, default=0.0)
    n0: int = validate.field(validate.whole(2), default=5)
    pick: str = validate.field(validate.one_of("mean", "chance"), default="mean")

    @property
    def traits(self) -> Traits:
        return Traits(role="budget", n0=self.n0, delta=self.delta, budget=self.budget)

    def _check(self, k: int, batch_means: int) -> None:
        affordable(self.budget, self.n0, k, batch_means)

    @abstractmethod
    def _allocate(self, stage: Stage, state: State) -> Ints:
        """The next round's observations for each system: at least one, at most what is left."""

    def _unseen(self, state: State) -> int:
        """The most observations that may be under way when a further round is planned."""
        return 0

    def control(self, stage: Stage) -> Control:
        promise = partial(Guarantee, delta=self.delta, assumptions=assumed(False))
        if stage.decided:
            return promise(estimate=1.0)
        systems = stage.alive
        total = affordable(self.budget, self.n0, stage.k, stage.batch_means)
        yield stage.sample(systems, self.n0)
        stage.lead(lambda: int(systems[self._choose(_state(stage, systems, 0, 0))]))
        rounds: deque[Ints] = deque()  # that are planned, and whose outputs are not yet seen
        seen, pending = self.n0 * stage.k, np.zeros(stage.k, dtype=np.int64)
        while seen < total:
            state = _state(stage, systems, seen, total)
            while not rounds or pending.sum() <= min(self._unseen(state), state.left - 1):
                planned = state.after(pending)
                more = self._allocate(stage, planned) if stage.k > 1 else np.array([planned.left])
                stage.charge(stage.k)
                rounds.append(more)
                pending += more
            if len(rounds) > 1:
                stage.reserve(systems, state.counts + pending)
            yield stage.sample(systems, oldest := rounds.popleft())
            seen, pending = seen + int(oldest.sum()), pending - oldest
        state = _state(stage, systems, seen, total)
        best = self._choose(state)
        stage.select(systems[best])
        return promise(estimate=posterior.chance_good(best, state.means, state.errors, self.delta))

    def _choose(self, state: State) -> int:
        if self.pick == "mean":
            return int(state.means.argmax())
        return posterior.likeliest_good(state.means, state.errors, self.delta)


def _state(stage: Stage, systems: Ints, spent: int, total: int) -> State:
    counts, means, variances = stage.counts, stage.means, stage.variances
    if len(systems) < len(counts):
        counts, means, variances = counts[systems], means[systems], variances[systems]
    return State(counts, means, variances, spent, total - spent)
