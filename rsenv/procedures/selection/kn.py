"""The fully sequential procedure of Kim and Nelson (2001)."""

from __future__ import annotations

from rsenv import validate
from rsenv.analysis.guarantee import Guarantee, assumed_of_pairs
from rsenv.engine.procedure import Procedure
from rsenv.engine.stage import Control, Stage
from rsenv.engine.traits import Traits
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
    """The sequential selection of Kim and Nelson (2001).

    With probability 1 - alpha it picks the best, provided that the best leads every other by
    `delta`. It assumes normal outputs.

    Parameters
    ----------
    delta : float
        The smallest difference in the objective that matters to you, in the objective's own unit.
    alpha : float, default 0.05
        The chance that the guarantee fails.
    n0 : int, default 20
        The first replications of every system.

    Examples
    --------
    >>> systems = rsenv.normal(means=[10, 11, 15], sds=2)
    >>> procedure = rsenv.KN(delta=0.5)
    >>> rsenv.Scenario(systems, procedure, minimize=True).run(seed=1).best
    '1'
    """

    delta: float = validate.field(validate.positive)
    alpha: float = validate.field(validate.error_rate, default=0.05)
    n0: int = validate.field(validate.whole(2), default=20)

    @property
    def traits(self) -> Traits:
        return Traits(supports_crn=True, runs_ahead=True, alpha=self.alpha, delta=self.delta)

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
