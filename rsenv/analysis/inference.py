"""How a result shares its alpha, so that intervals hold after the sampling and the pick.

docs/how-to/read-a-result.md says which hold together, and docs/background/proofs.md why.
"""

from __future__ import annotations

import attrs
import numpy as np
import scipy

from rsenv.analysis.bound import PairedBound, PairErrors
from rsenv.analysis.intervals import Intervals
from rsenv.analysis.means import Student
from rsenv.analysis.samples import Samples, UsedPhase
from rsenv.analysis.sampling import Sizes
from rsenv.theory import Floats, Ints, Mask, confidence
from rsenv.theory.moments import Moments

_MOST_IN_PAIRS = 200  # systems; among more, a screen's distances come from their own intervals
_ON_THE_PICK = 0.8  # of the confirmation's error on pairs
_WILDER = 4  # a ratio of standard deviations that ten normal values give in 1 of 4,000 pairs
_BY_CHANCE = 0.002  # that normal values make the run's sample look wider than the fresh one


def _has_seen_more(old: Moments, fresh: Moments) -> Mask:
    """Whether the run's spread is the larger, as after a rare event that the fresh sample lacks."""
    ratio = scipy.special.fdtri((old.n - 1).clip(1), (fresh.n - 1).clip(1), 1 - _BY_CHANCE)
    return old.sds > np.minimum(np.sqrt(ratio), _WILDER) * fresh.sds


def _prefers_fresh(old: Intervals, fresh: Intervals, before: Moments, now: Moments) -> Mask:
    """The narrower serves, unless one sample has seen what the other has not, or they disagree."""
    narrower = ~(old.high - old.low < fresh.high - fresh.low)
    apart = (fresh.low > old.high) | (fresh.high < old.low)
    return (narrower | apart | (now.sds > _WILDER * before.sds)) & ~_has_seen_more(before, now)


@attrs.frozen(kw_only=True, eq=False)
class Inference:
    samples: Samples
    alpha: float
    stages: int  # that could have taken fresh replications, whether or not they came to
    confirms: bool  # whether a confirmation was asked for. It has half of alpha
    pick: int | None
    baseline: int | None
    pooled: str | None  # the output on which all systems are taken to have one variance
    separately: bool  # whether each system's interval is wanted by itself, as nothing is chosen
    _levels: dict[str, Intervals] = attrs.field(factory=dict, init=False)

    @property
    def fixed(self) -> bool:
        """Whether there was one sample, whose sizes ignored the data."""
        sizes = [used.sampling.sizes for used in self.samples.phases]
        return self.stages == 1 and sizes == [Sizes.FIXED]

    def _alpha_of(self, used: UsedPhase) -> float:
        stages = 1 if used is self.samples.confirmation else self.stages
        return self.alpha / stages / (2 if self.confirms else 1)

    def _own_error(self, used: UsedPhase) -> float:
        return self._alpha_of(used) / (2 * used.population)

    def _favoured(self, used: UsedPhase) -> tuple[int | None, float]:
        """The system that was named before the phase, and the share of alpha that its pairs get."""
        if used is self.samples.confirmation:
            return self.pick, _ON_THE_PICK
        return self.baseline, 1.0 if self.separately else 0.5

    def _pair_error(self, used: UsedPhase, favoured: bool, alone: bool) -> float:
        k, alpha, (named, share) = used.population, self._alpha_of(used), self._favoured(used)
        if self.separately and favoured:
            return alpha / max(2 * (k - 1), 2)
        if k <= 2 or (alone and self.fixed):
            return alpha / 2
        if named is None or self.separately:
            return alpha / (k * (k - 1))
        return alpha * (share / (2 * (k - 1)) if favoured else (1 - share) / ((k - 1) * (k - 2)))

    def levels(self, label: str) -> Intervals:
        """Every system's own, from the last stage that it was in, or from the confirmation."""
        if label not in self._levels:
            self._levels[label] = self._work_out_levels(label)
        return self._levels[label]

    def _work_out_levels(self, label: str) -> Intervals:
        estimate = self.samples.estimates(label)
        low, high = np.where(np.isnan(estimate), np.nan, [[-np.inf], [np.inf]])
        last = Moments(np.zeros(len(estimate), dtype=np.int64), estimate, estimate * np.nan)
        for used in self.samples.every_phase:
            systems, bound = np.flatnonzero(used.judged), self.samples.bound(label, used)
            error = self._alpha_of(used) / 2 if self.separately else self._own_error(used)
            if used is self.samples.confirmation:
                old = Intervals(estimate[systems], low[systems], high[systems])
                fresh, now = bound.intervals(error, systems), bound.moments().of(systems)
                systems = systems[_prefers_fresh(old, fresh, last.of(systems), now)]
            if len(systems):
                _, low[systems], high[systems] = bound.intervals(error, systems)
                last.n[systems], _, last.sds[systems], _ = bound.moments().of(systems)
        return Intervals(estimate, np.minimum(low, estimate), np.maximum(high, estimate))

    def fresh_levels(self, label: str, systems: Ints) -> Intervals:
        """Of confirmed systems, on the confirmation's replications alone."""
        used = self.samples.confirmation
        assert used
        return self.samples.bound(label, used).intervals(self._own_error(used), systems)

    def fresh_differences(self, label: str, system: int, others: Ints) -> Intervals:
        places = np.full(len(others), len(self.samples.phases))
        return self._differences(label, system, others, places)

    def sources(self, system: int, others: Ints) -> Ints:
        """The phase that serves each pair on every output, by its place; -1 if they share none."""
        places = self._last_stages(system, others)
        if (fresh := self.samples.confirmation) and fresh.judged[system]:
            both = np.flatnonzero(fresh.judged[others] & (others != system))
            preferred = self._rest_on_confirmation(system, others[both], places[both])
            places[both[preferred]] = len(self.samples.phases)
        return places

    def _last_stages(self, system: int, others: Ints) -> Ints:
        places = np.full(len(others), -1)
        for place, used in enumerate(self.samples.phases):
            places[used.judged[others] & used.judged[system]] = place
        return places

    def _rest_on_confirmation(self, system: int, others: Ints, old: Ints) -> Mask:
        """As the first measure in use that varies has it."""
        preferred, new = np.ones(len(others), dtype=bool), 0 * old + len(self.samples.phases)
        for label in reversed(list(self.samples.in_use)):
            before, fresh = (self._differences(label, system, others, own) for own in (old, new))
            then, now = (self._spreads(label, system, others, own) for own in (old, new))
            varies = (then.sds > 0) | (now.sds > 0)
            preferred = np.where(varies, _prefers_fresh(before, fresh, then, now), preferred)
        return preferred

    def run_has_seen_more(self, label: str, system: int, others: Ints) -> Mask:
        """Whether each pair's spread was larger in the run than in the confirmation."""
        places = self._last_stages(system, others), np.full(len(others), len(self.samples.phases))
        return _has_seen_more(*(self._spreads(label, system, others, own) for own in places))

    def _spreads(self, label: str, system: int, others: Ints, places: Ints) -> Moments:
        found = Moments(np.zeros(len(others), dtype=np.int64), *np.full((2, len(others)), np.nan))
        for place, used in enumerate(self.samples.every_phase):
            if (own := places == place).any():
                found.n[own], found.means[own], found.sds[own], _ = self.gaps(
                    label, used, system, others[own]
                )
        return found

    def gaps(self, label: str, used: UsedPhase, system: int, others: Ints) -> Moments:
        """To describe `system` less each of `others` by, where no bound is needed."""
        bound = self.samples.bound(label, used)
        if used.phase.crn and isinstance(bound, PairedBound):
            return bound.gaps(system, others)
        n, means, sds, _ = bound.moments()
        fewer = np.minimum(n[system], n[others])
        variances = sds[system] ** 2 / n[system] + sds[others] ** 2 / n[others]
        return Moments(fewer, means[system] - means[others], np.sqrt(fewer * variances))

    def differences(
        self, label: str, system: int, others: Ints, *, alone: bool = False
    ) -> Intervals:
        """`system` less each of `others`.

        They hold together, for all pairs. With `alone`, each holds by itself if sizes were fixed.
        """
        found = self._differences(label, system, others, self.sources(system, others), alone)
        if self.samples.confirmation:
            self._restore_constants(label, system, others, found)
        return found

    def _restore_constants(self, label: str, system: int, others: Ints, found: Intervals) -> None:
        """A confirmation may be too short to call constant what the run has shown to be."""
        short = np.flatnonzero(np.isinf(found.low) & np.isinf(found.high))
        own = others[short]
        before = self._differences(label, system, own, self._last_stages(system, own))
        unvaried = self._spreads(label, system, own, self.sources(system, own)).sds == 0
        same = short[unvaried & (before.low == before.high) & (before.low == found.estimate[short])]
        found.low[same] = found.high[same] = found.estimate[same]

    def _differences(
        self, label: str, system: int, others: Ints, places: Ints, alone: bool = False
    ) -> Intervals:
        columns = np.full((3, len(others)), np.nan)
        for place, used in enumerate(self.samples.every_phase):
            named, _ = self._favoured(used)
            for favoured in (True, False):
                group = (places == place) & (((others == named) | (system == named)) == favoured)
                if group.any():
                    error = self._pair_error(used, favoured, alone)
                    columns[:, group] = self._pairs(label, used, system, others[group], error)
        columns[:, others == system] = 0.0
        return Intervals(*columns)

    def _pairs(
        self, label: str, used: UsedPhase, system: int, others: Ints, error: float
    ) -> Intervals:
        errors = PairErrors(error, self._own_error(used))
        return self.samples.bound(label, used).differences(errors, system, others, used.phase.crn)

    def side_by_side(self, label: str, pair: Ints) -> Floats:
        """The estimates of two systems, on the very replications that give their difference."""
        (place,) = self.sources(pair[0], pair[1:])
        if place < 0:
            return self.samples.estimates(label)[pair]
        used = self.samples.every_phase[place]
        bound, (measure, inputs) = self.samples.bound(label, used), self.samples.measured(label)
        if (own := bound.side_by_side(pair, used.phase.crn)) is not None:
            return own
        paired = used.phase.crn and isinstance(bound, PairedBound)
        n = bound.series.counts[pair].min() if paired else None
        every = [self.samples.series(name, used) for name in inputs]
        return np.array([measure.estimate(*(own.values(s)[:n] for own in every)) for s in pair])

    def past_floor(self, label: str, system: int) -> Mask:
        """Whether each system's pair with `system` is long enough for a rare event to show."""
        past = np.zeros(self.samples.k, dtype=bool)
        places = self.sources(system, np.arange(self.samples.k))
        for place, used in enumerate(self.samples.every_phase):
            bound, own = self.samples.bound(label, used), places == place
            shared = np.minimum(bound.series.counts, bound.series.counts[system])
            past[own] = (shared[own] >= used.sampling.floor) | (not bound.needs_floor)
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
        if not used.judged[[pick, *rivals]].all():
            return np.inf
        upper = bound.intervals(self.alpha / 2, rivals).times(sign).high
        lower = bound.intervals(self.alpha / 2 / len(rivals), [pick]).times(sign).low
        return max(float(upper.max() - lower[0]), 0.0)
