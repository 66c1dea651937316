"""Screen to the best, as modified by Zhao, Gatica and Eckman (2023)."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from functools import partial
from typing import Any

import numpy as np
import simpy

from rsenv import validate
from rsenv.analysis.guarantee import Guarantee, assumed, assumed_of_pairs
from rsenv.analysis.verdicts import Reason, Verdict
from rsenv.engine.procedure import Procedure
from rsenv.engine.stage import Control, Stage
from rsenv.engine.traits import Traits
from rsenv.errors import InputError
from rsenv.procedures import fields
from rsenv.procedures.evidence import Evidence
from rsenv.procedures.screening import unequal
from rsenv.procedures.screening.unequal import Screened
from rsenv.theory import Floats, Ints, screening
from rsenv.theory.constants import split_error, t_quantile

EQUAL_VARIANCES = "all systems have the same variance"
FIXED_SIZES = "the numbers of replications did not depend on their outputs"
SCREENED_OUT = Reason("screened out", meaning="screened out")
_MOST_PAIRED_CELLS = 100_000_000


@fields.settings
class Screen(Procedure, ABC):
    """Takes `n` observations of each system, or all that are recorded, and applies a rule.

    `anytime=True` uses bounds that hold at every sample size, and for outputs that are 0 or 1 or
    have bounds. By default those serve only for all the data of an adaptive run.
    """

    n: int | None = validate.field(validate.optional(validate.whole(2)), default=None)
    delta: float = validate.field(validate.not_negative, default=0.0)
    alpha: float = validate.field(validate.error_rate, default=0.05)
    pooled: bool = validate.field(validate.flag, default=False)
    anytime: bool | None = validate.field(validate.optional(validate.flag), default=None)

    @property
    def traits(self) -> Traits:
        return Traits(
            role="screen",
            supports_crn=not self.pooled,
            sizes="any" if self.anytime else "fixed" if self.n else "recorded",
            alpha=self.alpha,
            delta=self.delta,
            pooled=self.pooled,
            takes_summaries=self.n is None and not self.anytime,
        )

    def control(self, stage: Stage) -> Control:
        promise = partial(Guarantee, self._kind, 1 - self.alpha, self.delta)
        if stage.decided:
            return promise(proved=True, assumptions=())
        sizes = fields.sizes(stage, self.n, type(self).__name__)
        recorded = stage.recorded if self.n is None else None
        at_any_size = (recorded and recorded.adaptive) if self.anytime is None else self.anytime
        if not at_any_size:
            self._vet(stage, np.broadcast_to(sizes, stage.k))
        yield stage.sample(stage.alive, sizes)
        if at_any_size:
            evidence = Evidence(stage, self.traits)
            keep_all = self._kind == "set"
            outcome = unequal.screen_at_any_size(
                evidence, self.alpha, self.delta, keep_all=keep_all
            )
            terms = evidence.terms([0], paired=True)
        else:
            outcome = yield from self._apply(stage)
            assumptions = self._assumed(stage.crn) + ((EQUAL_VARIANCES,) if self.pooled else ())
            assumptions += (FIXED_SIZES,) if recorded else ()
            terms = {"proved": not (recorded and recorded.adaptive), "assumptions": assumptions}
        systems = stage.alive

        def because(system: int) -> tuple[str, float, float]:
            lead = outcome.least_lead(int(systems.searchsorted(system)))
            return "the least lead of its strongest rival", lead, self.delta

        # Only a promise to keep all good systems makes every verdict hold, even among ties.
        why = (
            SCREENED_OUT._replace(shows=Verdict.RULED_OUT) if self._kind == "set" else SCREENED_OUT
        )
        stage.eliminate(systems[~outcome.kept], why, because)
        return promise(**terms)

    @property
    def _kind(self) -> str:
        return "system"

    def _assumed(self, crn: bool) -> tuple[str, ...]:
        return assumed(crn)

    @abstractmethod
    def _apply(self, stage: Stage) -> Generator[simpy.Event, Any, Screened]:
        """Which of the systems in contention are kept."""

    def _vet(self, stage: Stage, sizes: Ints) -> None:
        """Refuse a sample that the rule could not take, before it is simulated."""

    def _widths(self, stage: Stage, tail: float) -> Floats:
        """t * S / sqrt(n) for each system in contention."""
        counts, variances = stage.counts[stage.alive], stage.variances[stage.alive]
        freedom = counts - 1
        if self.pooled:
            variances = np.full(len(counts), variances @ freedom / freedom.sum())
            freedom = freedom.sum(keepdims=True)
        return t_quantile(tail, freedom) * np.sqrt(variances / counts)


@fields.settings
class STTB(Screen):
    """Screen to the best: a short list from a fixed number of replications.

    With probability 1 - alpha it keeps any one given system that is within `delta` of the best.

    Parameters
    ----------
    n : int, optional
        The replications of each system. For recorded systems, the default is all.
    delta : float, default 0
        Systems within this of the best count as good too.
    alpha : float, default 0.05
        The chance that the guarantee fails.
    pooled : bool, default False
        Assume that all systems have one variance, which keeps fewer.
    anytime : bool, optional
        Use wider bounds, which allow for yes-or-no outputs and for sample sizes that depended on
        the data. By default they serve only for the data of an adaptive run.

    Examples
    --------
    >>> systems = rsenv.normal(means=[10, 10.1, 15], sds=2)
    >>> procedure = rsenv.STTB(n=10)
    >>> rsenv.Scenario(systems, procedure, minimize=True).run(seed=1).kept
    ['1', '2']
    """

    def _assumed(self, crn: bool) -> tuple[str, ...]:
        return assumed_of_pairs(crn) if crn else assumed(crn)

    def _vet(self, stage: Stage, sizes: Ints) -> None:
        if (
            stage.crn
            and sizes.min() == sizes.max()
            and int(sizes[0]) * stage.k > _MOST_PAIRED_CELLS
        ):
            raise InputError(
                f"Paired STTB holds every output, and the limit is {_MOST_PAIRED_CELLS:,}. Use "
                "DSTTB, or crn=False."
            )

    def _apply(self, stage: Stage) -> Generator[simpy.Event, Any, Screened]:
        tail = split_error(self.alpha, stage.k - 1, independent=not stage.crn)
        stage.charge(stage.k * np.log2(stage.k))
        if not stage.crn:
            means, widths = stage.means[stage.alive], self._widths(stage, tail)
            return Screened(screening.sttb(means, widths, self.delta), leads_apart(means, widths))
        n = int(stage.counts[stage.alive[0]])
        if (stage.counts[stage.alive] != n).any():
            return unequal.screen_in_pairs(Evidence(stage, self.traits), tail, self.delta)
        data = (yield stage.outputs(stage.alive, n))[0]
        quantile = t_quantile(tail, np.array([n - 1]))[0]

        def least_lead(system: int) -> float:
            gaps = data - data[system]
            return float((gaps.mean(axis=1) - quantile * gaps.std(axis=1, ddof=1) / n**0.5).max())

        return Screened(screening.paired_sttb(data, quantile, self.delta), least_lead)


def leads_apart(means: Floats, widths: Floats) -> Callable[[int], float]:
    """The left side of equation (1), for independent systems."""
    return lambda system: float((means - means[system] - np.hypot(widths, widths[system])).max())
