"""A leader against its rivals, on paired bounds that hold at every sample size."""

from __future__ import annotations

from collections.abc import Generator
from typing import Any

import numpy as np
import simpy

from rsenv.engine.ledger import MOST_PATHS, Path
from rsenv.engine.stage import Stage
from rsenv.theory import Floats, Ints, Mask, anytime
from rsenv.theory.pairs import History
from rsenv.theory.shares import level

GROWTH = 0.08  # of a system's observations, in one round
_FLAT = 1e-5  # of the systems' own spread: differences that vary less are rounding error


class Duel:
    """Systems are numbered by their place among those that entered the stage."""

    def __init__(self, stage: Stage, error: float, alpha: float, delta: float, n0: int) -> None:
        self.stage, self.systems, self.error = stage, stage.alive, error
        self.wait = anytime.patience(alpha)
        self.everyone = np.arange(stage.k)
        self.history = History(stage.k)
        self.counts = self.history.counts
        self.leader = 0
        self.failed = np.zeros(stage.k, dtype=bool)  # those that need no beating
        stage._sketch(lambda: self._paths(delta, n0))

    def sample(self, more: Ints) -> Generator[simpy.Event, Any, None]:
        """Take `more`, or first what the cap leaves of it, so that the last data count too."""
        room, stage = self.stage._run.room(), self.stage
        if self.counts[0]:
            if 0 < room < more.sum():
                more = level(more, int(room))
            if stage._feed.available is not None:
                left = np.minimum(more, stage._feed.available[self.systems] - self.counts)
                more = left if left.any() else more
        members = np.flatnonzero(more)
        values = yield stage._observe(self.systems[members], more[members])
        self.history.add(members, more[members], values[0])
        self.means = stage.means[self.systems]
        self.sds = np.sqrt(stage.variances[self.systems])
        stage.env._owe(stage.k)

    def doubted(self, sds: Floats) -> Mask:
        """A short run of identical values is no evidence."""
        return (sds == 0) & (self.counts < self.wait)

    def crown(self, eligible: Mask | None = None) -> None:
        """Let the best-looking eligible system lead. Sets `gaps`, `pairing` and `radii`."""
        estimates = self._estimates()
        self.leader = int(
            (estimates if eligible is None else np.where(eligible, estimates, -np.inf)).argmax()
        )
        self.gaps = estimates[self.leader] - estimates
        self.pairing = pair = self.history.against(self.leader, self.everyone)
        flat = pair.sds <= _FLAT * (self.sds + self.sds[self.leader])
        self.radii = anytime.radii(self.error, pair.n, pair.sds, flat & (pair.n < self.wait))

    def _estimates(self) -> Floats:
        """The means. With common numbers, less the luck that the leader had in the same runs."""
        own = self.sds[self.leader]
        if not self.stage.crn or own == 0:
            return self.means
        pair = self.history.against(self.leader, self.everyone)
        slopes = ((1 + (self.sds / own) ** 2 - (pair.sds / own) ** 2) / 2).clip(0, 1)
        return self.means - slopes * pair.leader_sums / pair.n

    def steps(self) -> Ints:
        return np.ceil(self.counts * GROWTH).astype(np.int64)

    def remaining(self, unbeaten: Mask, delta: float) -> float:
        """The observations that it takes to beat these rivals, if the estimates are true."""
        room = self.gaps[unbeaten].clip(0) + delta
        needs = anytime.sizes_for(self.error, room / self.pairing.sds[unbeaten])
        return float(needs.sum() + needs.max(initial=0))

    def _paths(self, delta: float, n0: int) -> list[Path]:
        """The closest rivals: the leader's lead plus delta, summed, and what it has to pass."""
        feed, paths = self.stage._feed, []
        leader = int(self.systems[self.leader])
        order = np.argsort(-self.counts, kind="stable")
        rivals = order[(order != self.leader) & ~self.failed[order]]
        for rival in rivals[:MOST_PATHS] if self.counts[0] else ():
            n = int(min(self.counts[rival], self.counts[self.leader]))
            gaps = feed.series(leader, n)[0] - feed.series(self.systems[rival], n)[0]
            steps, shifted = np.arange(1, n + 1), gaps - gaps[0]
            squares = (shifted**2).cumsum() - shifted.cumsum() ** 2 / steps
            sds = np.sqrt(squares.clip(0) / np.maximum(steps - 1, 1))
            bound = steps * anytime.radii(self.error, steps, sds, steps < 2)
            shown = steps >= min(n, n0)
            pair, sums = (leader, int(self.systems[rival])), (gaps + delta).cumsum()
            paths.append(
                Path(pair, "sum of (lead + delta)", steps[shown], sums[shown], None, bound[shown])
            )
        return paths
