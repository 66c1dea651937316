"""Algorithms 1 and 2 of Kim and Eckman (2024)."""

from __future__ import annotations

from rsenv import validate
from rsenv.engine.stage import Control, Stage
from rsenv.procedures import fields
from rsenv.procedures.budget.base import Budgeted, State
from rsenv.theory import Ints
from rsenv.theory.solver import estimated_weights


@fields.settings
class PlugIn(Budgeted):
    """Spends a budget by the shares that would be optimal if its estimates were true.

    These are the algorithms of Kim and Eckman (2024). It promises nothing, and estimates the chance
    that its pick is good.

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
    mix : float, default 0
        The part of each round that aims at the very best, and not at any good system.
    batch : int, default 50
        The replications of each round.
    decay : float, default 0
        Lets that part fall, as `mix * (first stage / spent) ** decay`.

    Examples
    --------
    >>> systems = rsenv.normal(means=[10, 11, 15], sds=2)
    >>> procedure = rsenv.PlugIn(budget=200, delta=0.5, mix=0.75)
    >>> rsenv.Scenario(systems, procedure, minimize=True).run(seed=1).best
    '1'
    """

    mix: float = validate.field(validate.share, default=0.0)
    batch: int = validate.field(validate.whole(1), default=50)
    decay: float = validate.field(validate.share, default=0.0)

    def control(self, stage: Stage) -> Control:
        if self.delta > 0 and self.mix == 0:
            stage.warn(
                "PlugIn with delta > 0 and no mixing is inconsistent: it can stop sampling a bad "
                "system that looks good, and pick it however large the budget. Set mix=0.75, or "
                "use TopTwo."
            )
        return (yield from super().control(stage))

    def _allocate(self, stage: Stage, state: State) -> Ints:
        mix = self.mix * (self.n0 * stage.k / state.spent) ** self.decay if self.delta else 0.0
        weights = estimated_weights(state.means, state.variances, self.delta)
        if mix:
            weights = (1 - mix) * weights + mix * estimated_weights(state.means, state.variances, 0)
        # Rounded, since the draw would follow the last bits of a weight, which depend on units.
        weights = weights.round(4 + len(str(stage.k)))
        return stage.rng.multinomial(min(self.batch, state.left), weights / weights.sum())
