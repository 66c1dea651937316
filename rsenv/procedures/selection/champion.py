"""Good selection on anytime-valid bounds. docs/champion.md has the proof."""

from __future__ import annotations

import math
from functools import partial

import attrs
import numpy as np

from rsenv.engine.guarantee import Guarantee, assumed_of_pairs
from rsenv.engine.procedure import Control, Procedure
from rsenv.engine.stage import Stage
from rsenv.procedures import fields
from rsenv.procedures.duel import Duel
from rsenv.theory import Floats, Ints, Mask, anytime

_FEW = 20  # up to so many systems, all of alpha goes to the pairs
# Of alpha, for pairs, lower bounds and upper bounds: without common random numbers, and with.
_SHARES = {False: (0.1, 0.25, 0.65), True: (0.5, 0.1, 0.4)}
_PLANS = 1.5 ** np.arange(16)[:, None]  # multiples of the leader's observations
_FOCUS = 0.35  # the share of unbeaten rivals that a round samples
_LEAST_FOCUS = 3
_BOOST = 2


@attrs.frozen(kw_only=True)
class Champion(Procedure):
    """Picks a system within `delta` of the best with probability 1 - alpha, whatever the means."""

    delta: float = fields.delta()
    alpha: float = fields.alpha()
    n0: int = fields.n0(10)

    supports_crn = True

    def _errors(self, stage: Stage) -> tuple[float, float, float]:
        """The chance that each pair's bound, each lower bound and each upper bound may fail."""
        pairs, lower, upper = (1.0, 0.0, 0.0) if stage.k <= _FEW else _SHARES[stage.crn]
        others = max(stage.k - 1, 1)
        return self.alpha * pairs / others, self.alpha * lower / others, self.alpha * upper

    def control(self, stage: Stage) -> Control:
        promise = partial(
            Guarantee, "good", 1 - self.alpha, proved=True, assumptions=assumed_of_pairs(stage.crn)
        )
        if stage._decided:
            return promise(self.delta)
        pair_error, lower_error, upper_error = self._errors(stage)
        duel = Duel(stage, pair_error, self.alpha, self.delta, self.n0)
        more = np.full(stage.k, self.n0)
        while True:
            yield from duel.sample(more)
            duel.crown()
            leader = duel.leader
            # How far each rival may be above the leader, by each of the two kinds of bound.
            by_pair = duel.radii - duel.pairing.gaps
            by_pair[leader] = -np.inf
            excess, above = by_pair, None
            if upper_error:
                doubted, own = duel.doubted(duel.sds), slice(leader, leader + 1)
                above = duel.means - duel.means[leader]
                above += anytime.radii(upper_error, duel.counts, duel.sds, doubted)
                below = anytime.radii(lower_error, duel.counts[own], duel.sds[own], doubted[own])
                excess = np.minimum(by_pair, above + below)
            unbeaten, tolerance = excess > self.delta, max(float(excess.max()), 0.0)
            standing = unbeaten | (duel.everyone == leader)
            claim = promise(max(tolerance, self.delta)) if tolerance < math.inf else Guarantee()
            stage._interim(int(duel.systems[leader]) if tolerance < math.inf else None, claim)
            stage._focus(duel.systems[standing], "beaten")
            if not unbeaten.any():
                return promise(self.delta)
            stage._forecast(partial(duel.remaining, unbeaten, self.delta), fields.SHRINK_SELECTION)
            more = self._next_round(duel, unbeaten, by_pair, above)

    def _next_round(
        self, duel: Duel, unbeaten: Mask, by_pair: Floats, above: Floats | None
    ) -> Ints:
        """Whom to sample. Any choice is valid; this one aims at few replications."""
        counts, leader, steps = duel.counts, duel.leader, duel.steps()
        excess, planned, pairs = by_pair, 0.0, unbeaten
        if above is not None:
            planned, radius, pairs = self._plan(duel, unbeaten)
            excess = np.minimum(by_pair, above + radius)
        rivals = np.flatnonzero(excess > self.delta)
        rivals = rivals[unbeaten[rivals]]
        most = max(_LEAST_FOCUS, int(_FOCUS * len(rivals)))
        if len(rivals) > most:
            rivals = rivals[excess[rivals] >= np.partition(excess[rivals], -most)[-most]]
        more = np.zeros(len(counts), dtype=np.int64)
        # A pair's bound waits for the leader when the rival is ahead of it in observations.
        waiting = pairs[rivals] & (counts[rivals] > counts[leader])
        more[rivals] = np.where(waiting, 0, steps[rivals])
        wanted = (counts + more)[rivals].max(initial=0) - counts[leader]
        boost = (
            min(planned - counts[leader], _BOOST * steps[leader]) if len(rivals) else steps[leader]
        )
        more[leader] = max(min(wanted, _BOOST * steps[leader]), int(boost), 0)
        return more

    def _plan(self, duel: Duel, unbeaten: Mask) -> tuple[float, float, Mask]:
        """The leader's cheapest final size if the estimates are true, and its radius then.

        Also which rivals are then better beaten as a pair.
        """
        pair_error, lower_error, upper_error = self._errors(duel.stage)
        leader, tiny = duel.leader, 1e-50 * self.delta
        sizes = (duel.counts[leader] * _PLANS).astype(np.int64)
        radii = anytime.margins(lower_error, sizes[:, 0]).clip(0, 1e50)[:, None] * duel.sds[leader]
        room = duel.gaps[unbeaten] + self.delta
        alone = anytime.sizes_for(
            upper_error, (room - radii) / np.maximum(duel.sds[unbeaten], tiny)
        )
        paired = anytime.sizes_for(pair_error, room / np.maximum(duel.pairing.sds[unbeaten], tiny))
        needs = np.where(paired <= sizes, np.minimum(alone, paired), alone)
        best = (sizes[:, 0] + np.maximum(needs, duel.counts[unbeaten]).sum(axis=1)).argmin()
        pairs = unbeaten.copy()
        pairs[unbeaten] = paired < alone[best]
        return float(sizes[best, 0]), float(radii[best, 0]), pairs
