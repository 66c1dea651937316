"""How a result shares its alpha, so that intervals hold after the sampling and the pick.

docs/how-to/read-a-result.md says which hold together, and docs/background/proofs.md why.
"""

from __future__ import annotations

import attrs
import numpy as np

from rsenv.analysis.bound import PairErrors
from rsenv.analysis.intervals import Intervals
from rsenv.analysis.means import Student
from rsenv.analysis.samples import Samples, UsedPhase
from rsenv.analysis.sampling import Sizes
from rsenv.theory import Ints, Mask, confidence

_MOST_IN_PAIRS = 200  # systems; among more, a screen's distances come from their own intervals


def _judged(used: UsedPhase) -> Mask:
    """The systems with the two observations that any interval needs."""
    return used.counts >= 2 * used.sampling.batch


@attrs.frozen(kw_only=True, eq=False)
class Inference:
    samples: Samples
    alpha: float
    stages: int  # that could have taken fresh replications, whether or not they came to
    baseline: int | None
    pooled: str | None  # the output on which all systems are taken to have one variance
    separately: bool  # whether each system's interval is wanted by itself, as nothing is chosen
    _levels: dict[str, Intervals] = attrs.field(factory=dict, init=False)

    @property
    def fixed(self) -> bool:
        """Whether there was one sample, whose sizes ignored the data."""
        sizes = [used.sampling.sizes for used in self.samples.phases]
        return self.stages == 1 and sizes == [Sizes.FIXED]

    @property
    def _stage_alpha(self) -> float:
        return self.alpha / self.stages

    def _own_error(self, used: UsedPhase) -> float:
        return self._stage_alpha / (2 * used.population)

    def _pair_error(self, used: UsedPhase, with_baseline: bool, alone: bool) -> float:
        """The baseline's few pairs get half of alpha, so that the saving's interval is narrow."""
        k = used.population
        if k <= 2 or (alone and self.fixed):
            return self._stage_alpha / 2
        if self.baseline is None:
            return self._stage_alpha / (k * (k - 1))
        return self._stage_alpha / (4 * (k - 1) if with_baseline else 2 * (k - 1) * (k - 2))

    def levels(self, label: str) -> Intervals:
        """Every system's own, from the last phase that it was in."""
        if label not in self._levels:
            self._levels[label] = self._work_out_levels(label)
        return self._levels[label]

    def _work_out_levels(self, label: str) -> Intervals:
        estimate = self.samples.estimates(label)
        low, high = np.where(np.isnan(estimate), np.nan, [[-np.inf], [np.inf]])
        for used in self.samples.phases:
            systems = np.flatnonzero(_judged(used))
            error = self._stage_alpha / 2 if self.separately else self._own_error(used)
            _, low[systems], high[systems] = self.samples.bound(label, used).intervals(
                error, systems
            )
        return Intervals(estimate, np.minimum(low, estimate), np.maximum(high, estimate))

    def differences(
        self, label: str, system: int, others: Ints, *, alone: bool = False
    ) -> Intervals:
        """`system` less each of `others`, from the last phase that both were in.

        They hold together, for all pairs. With `alone`, each holds by itself if sizes were fixed.
        """
        columns = np.full((3, len(others)), np.nan)
        with_baseline = (others == self.baseline) | (system == self.baseline)
        for used in self.samples.phases:
            both = _judged(used)[others] & _judged(used)[system]
            for group, named in ((both & with_baseline, True), (both & ~with_baseline, False)):
                if group.any():
                    error = self._pair_error(used, named, alone)
                    columns[:, group] = self._pairs(label, used, system, others[group], error)
        columns[:, others == system] = 0.0
        return Intervals(*columns)

    def _pairs(
        self, label: str, used: UsedPhase, system: int, others: Ints, error: float
    ) -> Intervals:
        errors = PairErrors(error, self._own_error(used))
        return self.samples.bound(label, used).differences(errors, system, others, used.phase.crn)

    def past_floor(self, label: str, system: int) -> Mask:
        """Whether each system's pair with `system` is long enough for a rare event to show."""
        past = np.zeros(self.samples.k, dtype=bool)
        for used in self.samples.phases:
            bound, both = self.samples.bound(label, used), _judged(used) & _judged(used)[system]
            shared = np.minimum(bound.series.counts, bound.series.counts[system])
            past[both] = (shared[both] >= used.sampling.floor) | (not bound.needs_floor)
        return past

    def against(self, label: str, control: int) -> Intervals:
        """For fixed sizes: `control` less every system, together (Dunnett 1955).

        Without a pooled variance, each is on Bonferroni's share.
        """
        (used,), k = self.samples.phases, self.samples.k
        bound = self.samples.bound(label, used)
        own = bound.moments()
        if (
            label == self.pooled
            and isinstance(bound, Student)
            and own.sds.any()
            and not used.phase.crn
        ):
            radii = confidence.dunnett_radii(self.alpha, own, control)
            found = Intervals.around(own.means[control] - own.means, radii, radii)
        else:
            found = self._pairs(label, used, control, np.arange(k), self.alpha / max(2 * k - 2, 2))
        for column in found:
            column[control] = 0.0
        return found

    def behind_the_best(self, label: str, sign: float) -> Intervals:
        """For fixed sizes: how far each system is from the true best, whichever that is.

        These are multiple comparisons with the best (Edwards and Hsu 1983): only the true best's
        own pairs must hold, so each system that may be the best is tried as it.
        """
        levels = self.levels(label).times(sign)
        top = int(np.nanargmax(levels.estimate))
        if self.samples.k <= _MOST_IN_PAIRS:
            leads = [self.against(label, system).times(sign) for system in range(self.samples.k)]
            possible = [lead for lead in leads if (lead.high >= 0).all()] or [leads[top]]
            low = np.min([lead.low for lead in possible], axis=0)
            high = np.max([lead.high for lead in possible], axis=0)
            return Intervals(leads[top].estimate.clip(0), low.clip(0), high.clip(0))
        estimate = levels.estimate[top] - levels.estimate
        low, high = np.nanmax(levels.low) - levels.high, np.nanmax(levels.high) - levels.low
        return Intervals(estimate, low.clip(0), high)

    def supported_delta(self, label: str, sign: float, pick: int) -> float:
        """How far the pick may be behind the best of the last phase, by Champion's argument."""
        used = self.samples.phases[-1]
        bound, rivals = self.samples.bound(label, used), np.flatnonzero(used.counts)
        rivals = rivals[rivals != pick]
        if not len(rivals):
            return 0.0
        if not _judged(used)[[pick, *rivals]].all():
            return np.inf
        upper = bound.intervals(self.alpha / 2, rivals).times(sign).high
        lower = bound.intervals(self.alpha / 2 / len(rivals), [pick]).times(sign).low
        return max(float(upper.max() - lower[0]), 0.0)
