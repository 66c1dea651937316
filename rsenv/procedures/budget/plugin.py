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
    """Draws each batch by the weights that would be optimal if the sample statistics were true.

    `mix` of the weight follows the optimum for correct selection. With `decay`, that share is
    `mix * (first stage / spent) ** decay`.
    """

    mix: float = validate.field(validate.share, 0.0)
    batch: int = validate.field(validate.whole(1), 50)
    decay: float = validate.field(validate.share, 0.0)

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
