"""What the fixed-budget procedures share: the first stage, the rounds and the pick."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import attrs
import numpy as np

from rsenv import validate
from rsenv.engine.guarantee import Guarantee, assumed
from rsenv.engine.procedure import Control, Procedure
from rsenv.engine.stage import Stage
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


@attrs.frozen(kw_only=True)
class Budgeted(Procedure, ABC):
    """Spends exactly `budget` replications. It estimates its chance of success, and promises none.

    `pick="mean"` takes the best sample mean, and `pick="chance"` the system that is likeliest to be
    within `delta` of the best.
    """

    budget: int = validate.field(validate.whole(2))
    delta: float = fields.optional_delta()
    n0: int = fields.n0(5)
    pick: str = validate.field(validate.one_of("mean", "chance"), "mean")

    role = "budget"

    def _check(self, k: int, batch_means: int) -> None:
        affordable(self.budget, self.n0, k, batch_means)

    @abstractmethod
    def _allocate(self, stage: Stage, state: State) -> Ints:
        """The next round's observations for each system: at least one, at most what is left."""

    def control(self, stage: Stage) -> Control:
        systems, estimate = stage.alive, 1.0
        if not stage.decided:
            total = affordable(self.budget, self.n0, stage.k, stage.batch_means)
            before = stage._feed.used
            yield stage.sample(systems, self.n0)
            stage._run.pick = lambda: int(systems[self._choose(stage)])
            stats, spent = stage._feed.stats, self.n0 * stage.k
            own = slice(None) if stage.k == len(stats.counts) else systems
            while spent < total:
                state = State(
                    stats.counts[own],
                    stats.means()[own],
                    stats.variances()[own],
                    spent,
                    total - spent,
                )
                counts = self._allocate(stage, state) if stage.k > 1 else np.array([state.left])
                stage.charge(stage.k)
                yield stage._sample(systems, counts)
                spent = (stage._feed.used - before) // stage.batch_means
            best = self._choose(stage)
            estimate = posterior.chance_good(best, stage.means[systems], _errors(stage), self.delta)
            stage.select(systems[best])
        return Guarantee(delta=self.delta, assumptions=assumed(False), estimate=estimate)

    def _choose(self, stage: Stage) -> int:
        means = stage.means[stage._entered]
        if self.pick == "mean":
            return int(means.argmax())
        return posterior.likeliest_good(means, _errors(stage), self.delta)


def _errors(stage: Stage) -> Floats:
    return np.sqrt(stage.variances[stage._entered] / stage.counts[stage._entered])
