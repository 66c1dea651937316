"""The fully sequential procedure of Kim and Nelson (2001)."""

from __future__ import annotations

from rsenv.engine.guarantee import Guarantee, assumed_of_pairs
from rsenv.engine.procedure import Procedure
from rsenv.engine.stage import Control, Stage
from rsenv.errors import InputError
from rsenv.procedures import fields
from rsenv.procedures.selection.sums import PairedSums
from rsenv.theory import triangle
from rsenv.theory.constants import triangle_constant

MOST_PAIRED = 10_000


def check_pairs(name: str, k: int) -> None:
    if k > MOST_PAIRED:
        raise InputError(
            f"{name} keeps a variance for every pair, which for {k:,} systems takes "
            f"{8e-9 * k * k:,.1f} GB of memory. Its limit is {MOST_PAIRED:,} systems. Use Champion "
            "or AKPlus, or screen first with Chain(STTB(n=20), ...)."
        )


@fields.settings
class KN(Procedure):
    """Picks the best with probability 1 - alpha, if it leads every other by `delta`.

    Observations that it finds already taken enter by their mean, as in the second phase of AGK.
    """

    delta: float = fields.delta()
    alpha: float = fields.alpha()
    n0: int = fields.n0(20)

    supports_crn = True
    runs_ahead = True

    def _check(self, k: int, batch_means: int) -> None:
        check_pairs("KN", k)

    def control(self, stage: Stage) -> Control:
        promise = Guarantee(
            "correct",
            1 - self.alpha,
            self.delta,
            proved=True,
            assumptions=assumed_of_pairs(stage.crn),
        )
        if stage.decided:
            return promise
        check_pairs("KN", stage.k)
        first = (yield stage.outputs(stage.alive, self.n0))[0]
        h2 = triangle_constant(self.alpha / max(stage.k - 1, 1), self.n0)
        heights = triangle.pair_heights(first, h2 / (2 * self.delta))
        sums = PairedSums(stage, first, heights, self.delta)
        while sums.eliminate_those_outside() > 1:
            yield from sums.advance()
        return promise
