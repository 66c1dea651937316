"""The best m systems, on anytime-valid bounds. docs/proofs.md has the proof."""

from __future__ import annotations

from functools import partial

import numpy as np

from rsenv import validate
from rsenv.engine.guarantee import Guarantee
from rsenv.engine.procedure import Procedure
from rsenv.engine.stage import Control, Stage
from rsenv.errors import InputError
from rsenv.procedures import fields
from rsenv.procedures.contest import Contest, Doubts, Errors
from rsenv.procedures.evidence import Evidence
from rsenv.theory import Floats, Ints

_CELLS = 1 << 18  # of the table of leaders against rivals that is held at once


def split_alpha(alpha: float, k: int, m: int, crn: bool) -> Errors:
    """A wrong answer keeps one of the k - m others in place of one of the true m best."""
    pairs = 0.8 if crn else 0.0
    return Errors(
        alpha * pairs / (m * (k - m)),
        alpha * (1 - pairs) / 2 / (k - m),
        alpha * (1 - pairs) / 2 / m,
    )


@fields.settings
class TopM(Procedure):
    """Keeps `m` systems, each within `delta` of the true m-th best or better."""

    m: int = validate.field(validate.whole(1))
    delta: float = fields.delta()
    alpha: float = fields.alpha()
    n0: int = fields.n0(10)
    rare: float | None = fields.rare()

    role = "top"
    supports_crn = True
    runs_ahead = True

    def _fit(self, k: int) -> None:
        if self.m >= k:
            raise InputError(
                f"m is {self.m:,} and there are {k:,} systems, so there is nothing to leave out. "
                "Make m smaller than the number of systems."
            )

    def control(self, stage: Stage) -> Control:
        promise = partial(Guarantee, "top", 1 - self.alpha, self.delta)
        if stage.k <= self.m:  # an earlier stage left no more
            return promise(proved=True, assumptions=())
        errors = split_alpha(self.alpha, stage.k, self.m, stage.crn)
        evidence = Evidence(stage, self.alpha, self.rare, self.n0)
        more = np.full(stage.k, self.n0)
        while more.any():
            yield from evidence.sample(more)
            best = np.sort(np.argsort(-evidence.estimates(), kind="stable")[: self.m])
            contest = Contest(evidence, errors, [0])
            doubts, excess = self._doubts(contest, best, stage.k)
            evidence.keep(np.union1d(best, doubts.rivals), "beaten", excess, self.delta)
            if len(doubts.rivals):
                estimate = partial(contest.remaining, doubts, {0: self.delta})
                stage.forecast(estimate, fields.SHRINK_SELECTION)
                more = contest.next_round(doubts)
            else:
                more = evidence.to_floor(best)
        evidence.admit_missed_floor(best)
        return promise(**evidence.terms([0], paired=True, picks=best))

    def _doubts(self, contest: Contest, best: Ints, k: int) -> tuple[Doubts, Floats]:
        """Each leader's most threatening rival and each rival's weakest leader, if unsettled."""
        excess, weakest = np.full(k, -np.inf), np.zeros(k, dtype=np.int64)
        threats, threat_excess = [], []
        for leaders in np.array_split(best, -(-len(best) * k // _CELLS)):
            table = contest.excess(leaders, 0, among=len(best))
            table[:, best] = -np.inf
            threats.append(table.argmax(axis=1))
            threat_excess.append(table.max(axis=1))
            worse = table.max(axis=0) > excess
            excess[worse], weakest[worse] = (
                table.max(axis=0)[worse],
                leaders[table.argmax(axis=0)][worse],
            )
        leaders, rivals = np.append(best, weakest), np.concatenate([*threats, np.arange(k)])
        sizes = np.concatenate([*threat_excess, excess]) / self.delta
        open_ = sizes > 1
        return Doubts(leaders[open_], rivals[open_], 0 * rivals[open_], sizes[open_]), excess
