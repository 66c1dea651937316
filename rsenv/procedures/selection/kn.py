"""The fully sequential procedure of Kim and Nelson (2001)."""

from __future__ import annotations

import math
from functools import partial

import attrs
import numpy as np

from rsenv.engine.feed import Feed
from rsenv.engine.guarantee import Guarantee, assumed_of_pairs
from rsenv.engine.ledger import MOST_PATHS, Path
from rsenv.engine.procedure import Control, Procedure
from rsenv.engine.stage import Stage
from rsenv.errors import InputError
from rsenv.procedures import fields
from rsenv.theory import Floats, Ints, triangle
from rsenv.theory.constants import triangle_constant

MOST_PAIRED = 10_000


def check_pairs(name: str, k: int) -> None:
    if k > MOST_PAIRED:
        raise InputError(
            f"{name} keeps a variance for every pair, which for {k:,} systems takes "
            f"{8e-9 * k * k:,.1f} GB of memory. Its limit is {MOST_PAIRED:,} systems. Use Champion "
            "or AKPlus, or screen first with Chain(STTB(n=20), ...)."
        )


@attrs.frozen(kw_only=True)
class KN(Procedure):
    """Picks the best with probability 1 - alpha, if it leads every other by `delta`.

    Observations that it finds already taken enter by their mean, as in the second phase of AGK.
    """

    delta: float = fields.delta()
    alpha: float = fields.alpha()
    n0: int = fields.n0(20)

    supports_crn = True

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
        systems, delta, r = stage.alive, self.delta, self.n0
        first = (yield stage.outputs(systems, r))[0]
        h2 = triangle_constant(self.alpha / max(stage.k - 1, 1), r)
        heights = triangle.pair_heights(first, h2 / (2 * delta))
        origin, held = first[0, 0], stage.counts[systems]
        remembered, last_held = stage.means[systems] - origin, held.max()
        losses: list[tuple[Ints, Ints, Ints]] = []
        stage.sketch(partial(_paths, stage._feed, systems, held, heights, losses, r, delta))

        members, steps = np.arange(stage.k), np.array([r])
        sums = (r * remembered)[:, None]
        end = heights.max() / (delta / 2)
        while True:
            exits, winners = triangle.knock_out(sums, steps, heights, members, delta)
            out = exits < len(steps)
            last = exits[out].max(initial=0) if (~out).sum() == 1 else len(steps) - 1
            played = np.minimum(exits, last)
            stage.charge((int(played.sum()) + len(members)) * len(members))
            if steps[0] > self.n0:
                stage.use(steps[played])
            if out.any():
                losses.append((members[out], members[winners[out]], steps[exits[out]]))
                stage.eliminate(systems[members[out]])
            members, carry, r = members[~out], sums[~out, -1], int(steps[-1])
            if len(members) == 1:
                return promise
            estimate = partial(_remaining, carry / r, heights, members, delta)
            stage.forecast(estimate, fields.SHRINK_SELECTION)
            most = math.ceil(min(end - r, 1e9))
            block = (yield stage._peek(systems[members], r, most, budgeted=False))[0] - origin
            steps = np.arange(r + 1, r + 1 + block.shape[1])
            if r < last_held:
                block = np.where(steps <= held[members, None], remembered[members, None], block)
            sums = triangle.accumulate(carry, block)


def _remaining(means: Floats, heights: Floats, members: Ints, delta: float) -> float:
    """The observations that it takes if the sample means are true."""
    top = means.argmax()
    needs = heights[members[top], members] / (means[top] - means + delta / 2)
    return float(needs.sum() + needs.max())


def _paths(
    feed: Feed,
    systems: Ints,
    held: Ints,
    heights: Floats,
    losses: list[tuple[Ints, Ints, Ints]],
    n0: int,
    delta: float,
) -> list[Path]:
    """The last eliminations: the loser's sum less the winner's, inside its triangle."""

    def sums(member: int, r: int) -> Floats:
        values = feed.series(systems[member], max(r, held[member]))[0].copy()
        values[: held[member]] = values[: held[member]].mean()
        return values.cumsum()[n0 - 1 : r]

    events = sorted((r, i, j) for part in losses for i, j, r in zip(*part, strict=True))
    paths = []
    for r, i, j in events[: -MOST_PATHS - 1 : -1]:
        steps, pair = np.arange(n0, r + 1), (int(systems[i]), int(systems[j]))
        bound = np.maximum(heights[i, j] - steps * delta / 2, 0)
        paths.append(
            Path(pair, "sum of differences", steps, sums(i, r) - sums(j, r), -bound, bound)
        )
    return paths
