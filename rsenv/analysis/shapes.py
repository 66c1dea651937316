"""Signs that an output's values are not independent, or are too far from normal."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from rsenv.analysis.cautions import MOST_READ, Caution, Symptom, rests_on_no_shape
from rsenv.analysis.facts import Facts
from rsenv.analysis.measures import OfMeans
from rsenv.analysis.samples import UsedPhase
from rsenv.theory import Floats, diagnostics, guards

_CLOSEST = 6  # systems whose outputs are read
# The share of runs on normal outputs in which each kind of test may fire: on all the outputs that
# decide, and on each one that only has an interval. So no output's test depends on the others.
_FALSE_ALARMS, _FALSE_ALARMS_OF_EACH = 0.006, 0.002
_SKEW = 1.5  # below which no guarantee has been seen to suffer
# Skewness g shifts a t statistic by about 3 g / sqrt(n) in the tails that decide. Below 200 g^2
# values, that doubles the error of a classical bound. A guarded bound corrects for the shift, and
# is in doubt only while it is too large for a correction of first order.
_CLASSICAL_NEEDS, _GUARDED_NEEDS = 200, 8
_FEW_MORE = 3
_CORRELATION = 0.1  # at which a 95% interval covers about 92%
_MOSTLY = 0.8  # the share of identical values above which the others are a rare event


def about_shapes(facts: Facts) -> list[Caution]:
    """At most one for each output that is shown with an interval."""
    if facts.origin.normal or not facts.replications:
        return []
    shapes = _Shapes(facts)
    found = (shapes.serial(label) or shapes.skewed(label) for label in facts.with_intervals)
    return [caution for caution in found if caution]


class _Suspect(NamedTuple):
    systems: tuple[int, ...]
    values: Floats
    harmful: float  # the sign of the skew that flatters the answer, or 0 if either may


class _Shapes:
    """Reads the first observations of the systems on which the answer turns."""

    def __init__(self, facts: Facts) -> None:
        self._facts = facts
        self._used: UsedPhase = max(facts.samples.phases, key=lambda used: used.counts.sum())
        self._counts = self._used.counts // facts.batch_means
        left = facts.fates.left_in >= 0
        scores = np.nan_to_num(facts.sign * facts.means[0]) * facts.goal.directed
        order = np.lexsort((-scores, -self._counts, left))
        # The kept and the dropped both decide a short list, so each get half of the places.
        places = max(_CLOSEST // 2, _CLOSEST - int(left.sum()))
        order = np.concatenate([order[~left[order]][:places], order[left[order]]])[:_CLOSEST]
        self._closest = [system for system in order.tolist() if self._counts[system] > 4]
        self._guarded = facts.promise.rare is not None

    def _decides(self, label: str) -> bool:
        return label in self._facts.outputs and not self._facts.aim.estimates

    def _level(self, label: str, tests: int) -> float:
        each = _FALSE_ALARMS / len(self._facts.outputs)
        return (each if self._decides(label) else _FALSE_ALARMS_OF_EACH) / max(tests, 1)

    def _first(self, label: str, system: int) -> Floats:
        """Of an output, or those behind a ratio's estimate."""
        samples, n = self._facts.samples, np.minimum(self._counts[[system]], MOST_READ)
        measure, inputs = samples.measured(label)
        assert isinstance(measure, OfMeans)
        every = (samples.series(name, self._used) for name in inputs)
        return measure.linearised(*(own.observations(np.array([system]), n) for own in every))

    def serial(self, label: str) -> Caution | None:
        """No size of batch makes correlated values independent, so single ones are tested too."""
        facts, voids = self._facts, label in self._facts.answered
        systems = self._closest or np.flatnonzero(self._counts)[:_CLOSEST].tolist()
        level = self._level(label, len(systems))
        for output, system in product(facts.samples.measured(label).inputs, systems):
            singles = self._singles(output, system)
            values = singles if facts.batch_means == 1 else self._first(output, system)
            if (lagged := diagnostics.serial_correlation(values, level)) > _CORRELATION:
                batch = facts.batch_means * diagnostics.batch_for_independence(values)
                return Caution(Symptom.CORRELATED, output, (system,), lagged, batch, voids)
            if (lagged := diagnostics.serial_correlation(singles, level)) > _CORRELATION:
                return Caution(Symptom.ONE_LONG_RUN, output, (system,), lagged, voids=voids)
        return None

    def _singles(self, output: str, system: int) -> Floats:
        """Of recorded data, also those not used: ten values are too few to show a correlation."""
        samples, recorded = self._facts.samples, self._facts.origin.fewest_recorded
        used = self._used if recorded is None else samples.phases[0]
        n = min(max(used.counts[system], recorded or 0), MOST_READ)
        return samples.series(output, used).replications(np.array([system]), np.array([n]))

    def skewed(self, label: str) -> Caution | None:
        facts = self._facts
        if not facts.samples.is_of_means(label) or rests_on_no_shape(facts, label):
            return None
        if self._decides(label):
            suspects, least = list(self._deciding(label)), _SKEW
            needs, tests = _GUARDED_NEEDS if self._guarded else _CLASSICAL_NEEDS, len(suspects)
        else:
            suspects, least = list(self._shown(label)), 0.0
            corrected = facts.samples.bound(label, self._used).corrects_skew
            needs = _GUARDED_NEEDS if corrected else guards.COCHRAN
            tests = max(len(facts.names) if facts.aim.estimates else 0, len(suspects))
        for systems, values, harmful in suspects:
            skew, n = diagnostics.skewness(values), int(self._counts[[*systems]].min())
            matters = abs(skew) > least and skew * harmful >= 0 and n < needs * skew**2
            if matters and diagnostics.skew_is_real(skew, len(values), self._level(label, tests)):
                rare = np.unique(values, return_counts=True)[1].max() > _MOSTLY * len(values)
                batch = facts.batch_means * min(100, max(5, math.ceil(2 * skew**2)))
                symptom = Symptom.RARE_EVENT if rare else Symptom.SKEWED
                return Caution(symptom, label, systems, abs(skew), batch)
        return None

    def _shown(self, output: str) -> Iterator[_Suspect]:
        """Behind the intervals on an output that decides nothing."""
        facts = self._facts
        if facts.aim.estimates:
            own = facts.samples.bound(output, self._used).moments()
            systems = np.argsort(-np.nan_to_num(own.skews**2 / own.n.clip(1)))[:_CLOSEST].tolist()
        else:
            systems = [facts.leader, facts.baseline]
        systems = [system for system in systems if self._counts[system] > 4]
        if len(systems) == 2 and self._used.phase.crn and not facts.aim.estimates:
            yield _Suspect(tuple(systems), self._gaps(output, *systems)[0], 0)
        else:
            yield from (_Suspect((system,), self._first(output, system), 0) for system in systems)
        if facts.has_options and self._used.phase.crn:
            yield from self._changes(output)

    def _changes(self, output: str) -> Iterator[_Suspect]:
        """Paired differences may be skewed where neither system is."""
        today = self._facts.baseline
        assert today is not None
        gaps = self._facts.inference.gaps(output, self._used, today, np.arange(len(self._counts)))
        for system in np.argsort(-np.nan_to_num(gaps.skews**2))[:_CLOSEST].tolist():
            if system != today and self._counts[[system, today]].min() > 4:
                yield _Suspect((system, today), self._gaps(output, system, today)[0], 0)

    def _deciding(self, output: str) -> Iterator[_Suspect]:
        """Each system on its own, then each difference from the leader."""
        facts, goal = self._facts, self._facts.goal
        rows = [row for row, label in enumerate(facts.outputs) if label == output]
        if not self._closest or (rows == [0] and facts.promise.kind == "feasible"):
            return
        leader, row = self._closest[0], rows[-1]
        compared = rows[0] == 0 and goal.directed and facts.promise.kind != "feasible"
        if not self._guarded:
            yield from (_Suspect((s,), self._first(output, s), 0) for s in self._closest)
        elif not (compared and self._used.phase.crn):
            harmful = goal.signs[row] if row in goal.limit_rows else -goal.signs[row]
            yield _Suspect((leader,), self._first(output, leader), harmful)
        # On common numbers, yes-or-no outputs mostly differ one way, and that does no harm.
        supported = facts.samples.is_mean(output) and facts.samples.support(output)
        harmful = -facts.sign if self._guarded or supported else 0
        for system in self._closest[1:] if compared else ():
            rounded, gaps = self._gaps(output, leader, system)
            # A guarded pair is in doubt if a few more gaps as bad as the worst would overturn it.
            slack = facts.sign * gaps + facts.promise.delta
            if not self._guarded or slack.sum() + _FEW_MORE * slack.min() < 0:
                yield _Suspect((leader, system), rounded, harmful)

    def _gaps(self, output: str, one: int, other: int) -> tuple[Floats, Floats]:
        """Their differences: first rounded, so that a constant gap is one, and then as they are."""
        first, second = self._first(output, one), self._first(output, other)
        n = min(len(first), len(second))
        gaps, spread = first[:n] - second[:n], first[:n].std()
        return (gaps / spread).round(9) if spread else gaps, gaps
