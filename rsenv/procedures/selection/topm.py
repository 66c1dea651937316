"""The best m systems, on anytime-valid bounds. docs/background/proofs.md has the proof."""

from __future__ import annotations

from functools import partial

import numpy as np

from rsenv import validate
from rsenv.analysis.guarantee import Guarantee
from rsenv.analysis.measures import OfMeans
from rsenv.engine.procedure import Procedure
from rsenv.engine.stage import Control, Stage
from rsenv.engine.traits import Traits
from rsenv.errors import InputError
from rsenv.procedures import fields
from rsenv.procedures.contest import Contest, Errors, OpenQuestions
from rsenv.procedures.evidence import Evidence
from rsenv.procedures.race import BEATEN
from rsenv.theory import Floats, Ints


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
    """Keeps the best few systems, with a guarantee.

    With probability 1 - alpha each system in the result's `kept` is within `delta` of the true m-th
    best, or better. Their order is not promised.

    Parameters
    ----------
    m : int
        How many to keep.
    delta : float
        The smallest difference in the objective that matters to you, in the objective's own unit.
    alpha : float, default 0.05
        The chance that the guarantee fails.
    n0 : int, default 10
        The first replications of every system.
    rare : float or None, default 0.05
        What is kept is sampled until a loss this rare would have shown itself. None turns that off.

    Examples
    --------
    >>> systems = rsenv.normal(means=[10, 11, 15], sds=2)
    >>> procedure = rsenv.TopM(m=2, delta=0.5)
    >>> rsenv.Scenario(systems, procedure, minimize=True).run(seed=1).kept
    ['1', '2']
    """

    m: int = validate.field(validate.whole(1))
    delta: float = validate.field(validate.positive)
    alpha: float = validate.field(validate.error_rate, default=0.05)
    n0: int = validate.field(validate.whole(2), default=10)
    rare: float | None = validate.field(validate.optional(validate.rarity), default=0.05)

    _by_position = True
    _judges = OfMeans

    @property
    def traits(self) -> Traits:
        return fields.at_looks(self, role="top", keeps=self.m)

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
        evidence = Evidence(stage, self.traits)
        more = np.full(stage.k, self.n0)
        while more.any():
            yield from evidence.sample(more)
            best = np.sort(np.argsort(-evidence.estimates(), kind="stable")[: self.m])
            contest = Contest(evidence, errors, {0: self.delta})
            questions, excess = self._open_questions(contest, best, stage.k)
            standing = excess > self.delta
            standing[best] = True
            evidence.keep(np.flatnonzero(standing), BEATEN, excess, self.delta)
            if len(questions.rivals):
                estimate = partial(contest.remaining, questions)
                stage.forecast(estimate, fields.SHRINK_SELECTION)
                more = contest.next_round(questions)
            else:
                more = evidence.to_floor(best)
        evidence.admit_missed_floor(best)
        return promise(**evidence.terms([0], paired=True, picks=best))

    def _open_questions(self, contest: Contest, best: Ints, k: int) -> tuple[OpenQuestions, Floats]:
        """Each leader's most threatening rival and each rival's weakest leader, if unsettled."""
        if contest.uses_pairs(len(best)):
            table = contest.excess(best, 0, among=len(best))
            table[:, best] = -np.inf
            threats, threat_excess = table.argmax(axis=1), table.max(axis=1)
            weakest, excess = best[table.argmax(axis=0)], table.max(axis=0)
        else:  # one rival is every leader's threat, and one leader every rival's weakest
            lower, upper = contest.ends(0)
            rest = np.delete(np.arange(k), best)
            threat, least = rest[upper[rest].argmax()], best[lower[best].argmin()]
            threats, threat_excess = np.full(len(best), threat), upper[threat] - lower[best]
            weakest, excess = np.full(k, least), upper - lower[least]
            excess[best] = -np.inf
        leaders, rivals = np.append(best, weakest), np.append(threats, np.arange(k))
        sizes = np.append(threat_excess, excess) / self.delta
        return OpenQuestions(leaders, rivals, 0 * rivals, sizes).where(sizes > 1), excess
