"""A leader against its rivals: who leads, and how far each rival may still be ahead."""

from __future__ import annotations

import numpy as np

from rsenv.engine.paths import MOST_PATHS, Path
from rsenv.procedures.evidence import Evidence
from rsenv.theory import Floats, Ints, Mask
from rsenv.theory.pairs import prefix_sds

_MOST_FOR_TWINS = 100  # systems; among more, trying every pair would cost more than it saves


class Race:
    """Compares the objective in pairs, each on a bound that fails with probability `error`."""

    def __init__(self, evidence: Evidence, error: float, delta: float) -> None:
        self.evidence, self.error, self.delta = evidence, error, delta
        self.leader = 0
        self.exempt = np.zeros(len(evidence.counts), dtype=bool)  # those that need no beating
        self._outdone, self._tried_at = self.exempt.copy(), np.zeros_like(evidence.counts)
        self._witnesses = evidence.everyone.copy()  # who has outdone each
        self._range = evidence.stage.bounds[0]  # of the objective, when they were outdone
        evidence.stage.sketch(self._paths)

    def choose_leader(self, eligible: Mask | None = None) -> int:
        """Let the best-looking eligible system lead, and estimate its `gaps` to the others."""
        estimates = self.evidence.estimates(reference=self.leader)
        ranked = estimates if eligible is None else np.where(eligible, estimates, -np.inf)
        self.leader = int(ranked.argmax())
        self.gaps = estimates[self.leader] - estimates
        return self.leader

    def excess(self) -> Floats:
        """How far each rival may be above the leader."""
        excess = -self.evidence.least_lead(self.error, self.leader)
        excess[self.leader] = -np.inf
        return excess

    def outdone(self, excess: Floats) -> Mask:
        """The rivals that some other system is shown to be better than, so that none is the best.

        That finds near twins on common random numbers. The other system is not sampled until its
        rare losses show, so this counts only for a rival that the leader looks better than too.
        """
        evidence, counts = self.evidence, self.evidence.counts
        if not self.error or len(counts) > _MOST_FOR_TWINS:
            return np.zeros(len(counts), dtype=bool)
        if self._range != (known := evidence.stage.bounds[0]):
            self._range, self._outdone[:], self._tried_at[:] = known, False, 0
        plausible = (self.gaps > 0) & (evidence.unshared_loss(self.error, self.leader) == 0)
        for rival in np.flatnonzero(plausible & (excess > self.delta)).tolist():
            witness = self._witnesses[rival]
            if self._tried_at[rival] != counts[rival] + counts[witness]:
                lags = evidence.least_lag(self.error, rival)
                lags[rival] = -np.inf
                self._outdone[rival] = lags.max() > 0
                self._witnesses[rival] = witness = lags.argmax() if lags.max() > 0 else rival
                self._tried_at[rival] = counts[rival] + counts[witness]
        return self._outdone & plausible

    def keep(self, standing: Mask, excess: Floats) -> None:
        """Leave the leader and those `standing` in contention. The rest are beaten."""
        standing = standing | (self.evidence.everyone == self.leader)
        if (outdone := ~standing & (excess == -np.inf) & self._outdone).any():
            self.evidence.stage.eliminate(
                self.evidence.systems[outdone], "beaten", self._outdone_by
            )
        self.evidence.keep(np.flatnonzero(standing), "beaten", excess, self.delta)

    def _outdone_by(self, system: int) -> tuple[str, float, float]:
        evidence = self.evidence
        rival = int(evidence.systems.searchsorted(system))
        witness = self._witnesses[rival]
        name = f"its least lag behind {evidence.stage.names[evidence.systems[witness]]}"
        return name, evidence.least_lag(self.error, rival)[witness], 0.0

    def pair_sizes(self, rivals: Mask) -> Floats:
        """The observations at which each rival's pair is settled, if the estimates are true."""
        sds = self.evidence.differences(self.leader).sds[rivals]
        return self.evidence.sizes_for(self.error, self.gaps[rivals].clip(0) + self.delta, sds)

    def remaining(self, rivals: Mask) -> float:
        sizes = self.pair_sizes(rivals)
        return float(sizes.sum() + sizes.max(initial=0))

    def catch_up(self, more: Ints, rivals: Mask | Ints) -> int:
        """What the leader needs to keep level with `rivals`, up to two of its own steps."""
        wanted = (self.evidence.counts + more)[rivals].max(initial=0)
        return self.evidence.towards(self.leader, wanted)

    def _paths(self) -> list[Path]:
        """The closest rivals: the leader's lead plus delta, summed, and what it has to pass."""
        evidence, paths = self.evidence, []
        order = np.argsort(-evidence.counts, kind="stable")
        rivals = order[(order != self.leader) & ~self.exempt[order]]
        normal = evidence.counts[0] and self.error and not evidence.stage.bounds[0]
        for rival in rivals[: 10 * MOST_PATHS] if normal else ():
            n = int(evidence.counts[[rival, self.leader]].min())
            gaps = evidence.values(self.leader)[:n] - evidence.values(rival)[:n]
            steps = evidence.looks_until(n)
            margins = evidence.margins(self.error, steps)
            bound = np.full(len(steps), np.inf)
            np.multiply(steps * margins, prefix_sds(gaps, steps), bound, where=margins < np.inf)
            pair = int(evidence.systems[self.leader]), int(evidence.systems[rival])
            sums = (gaps + self.delta).cumsum()[steps - 1]
            # A rival that fell to another kind of bound has no boundary here.
            if sums[-1] >= bound[-1] or pair[1] in evidence.stage.alive:
                paths.append(Path(pair, "sum of (lead + delta)", steps, sums, None, bound))
        return paths[:MOST_PATHS]
