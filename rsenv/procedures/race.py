"""A leader against its rivals: who leads, and how far each rival may still be ahead."""

from __future__ import annotations

import numpy as np

from rsenv.analysis.means import Normal
from rsenv.analysis.verdicts import Reason, Verdict
from rsenv.engine.paths import MOST_PATHS, Path
from rsenv.procedures.evidence import Evidence
from rsenv.theory import Floats, Ints, Mask
from rsenv.theory.pairs import prefix_sds

BEATEN = Reason("beaten", meaning=Verdict.NOT_SETTLED)
_MOST_FOR_TWINS = 100  # systems; among more, trying every pair would cost more than it saves


class Race:
    """Compares the objective in pairs, each on a bound that fails with probability `error`."""

    def __init__(self, evidence: Evidence, error: float, delta: float) -> None:
        self.evidence, self.error, self.delta = evidence, error, delta
        self.leader = 0
        self.exempt = np.zeros(len(evidence.counts), dtype=bool)  # those that need no beating
        self._inferior, self._tried_at = self.exempt.copy(), np.zeros_like(evidence.counts)
        self._superiors = evidence.everyone.copy()  # who is shown to be better than each
        self._bound = evidence.bounds[0]  # by which that was shown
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

    def inferior(self, excess: Floats) -> Mask:
        """The rivals that some other system is shown to be better than, so that none is the best.

        That finds near twins on common random numbers. The other system is not sampled until its
        rare losses show, so this counts only for a rival that the leader looks better than too.
        """
        evidence, counts = self.evidence, self.evidence.counts
        if not self.error or len(counts) > _MOST_FOR_TWINS:
            return np.zeros(len(counts), dtype=bool)
        if (bound := evidence.paired()) is not self._bound:  # the objective was no yes or no
            self._bound, self._inferior[:], self._tried_at[:] = bound, False, 0
        plausible = (self.gaps > 0) & (bound.unshared_loss(self.error, self.leader) == 0)
        for rival in np.flatnonzero(plausible & (excess > self.delta)).tolist():
            if self._tried_at[rival] != counts[rival] + counts[self._superiors[rival]]:
                self._superiors[rival] = superior = self._superior_to(rival)
                self._inferior[rival] = superior != rival
                self._tried_at[rival] = counts[rival] + counts[superior]
        return self._inferior & plausible

    def _superior_to(self, rival: int) -> int:
        """The system that is most clearly better, even after its late losses; or else the rival."""
        bound = self.evidence.paired()
        lags = bound.least_lag(self.error, rival)
        for other in np.argsort(-lags, kind="stable")[: np.count_nonzero(lags > 0)].tolist():
            if lags[other] > bound.unshared_loss(self.error, other)[rival]:
                return other
        return rival

    def keep(self, standing: Mask, excess: Floats) -> None:
        """Leave the leader and those `standing` in contention. The rest are beaten."""
        standing = standing | (self.evidence.everyone == self.leader)
        if (inferior := ~standing & (excess == -np.inf) & self._inferior).any():
            self.evidence.stage.eliminate(
                self.evidence.systems[inferior], BEATEN, self._why_inferior
            )
        self.evidence.keep(np.flatnonzero(standing), BEATEN, excess, self.delta)

    def _why_inferior(self, system: int) -> tuple[str, float, float]:
        evidence = self.evidence
        rival = int(evidence.systems.searchsorted(system))
        superior = self._superiors[rival]
        name = f"its least lag behind {evidence.stage.names[evidence.systems[superior]]}"
        return name, evidence.paired().least_lag(self.error, rival)[superior], 0.0

    def pair_sizes(self, rivals: Mask) -> Floats:
        """The observations at which each rival's pair is settled, if the estimates are true."""
        if not self.error:
            return np.full(rivals.sum(), np.inf)
        sds = self.evidence.paired().gaps(self.leader).sds[rivals]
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
        normal, series = evidence.bounds[0], evidence.histories[0]
        if not (
            isinstance(normal, Normal) and evidence.looks and evidence.counts[0] and self.error
        ):
            return []
        for rival in rivals[: 10 * MOST_PATHS]:
            n = int(evidence.counts[[rival, self.leader]].min())
            gaps = series.values(self.leader)[:n] - series.values(rival)[:n]
            steps = np.append(evidence.looks.sizes[evidence.looks.sizes < n], n)
            margins = normal.margins(self.error, steps)
            bound = np.full(len(steps), np.inf)
            np.multiply(steps * margins, prefix_sds(gaps, steps), bound, where=margins < np.inf)
            pair = int(evidence.systems[self.leader]), int(evidence.systems[rival])
            sums = (gaps + self.delta).cumsum()[steps - 1]
            # A rival that fell to another kind of bound has no boundary here.
            if sums[-1] >= bound[-1] or pair[1] in evidence.stage.alive:
                paths.append(Path(pair, "sum of (lead + delta)", steps, sums, None, bound))
        return paths[:MOST_PATHS]
