"""Signs that a tally's plain mean is not the mean that a customer meets."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from rsenv.analysis.cautions import MOST_READ, Caution, Symptom
from rsenv.analysis.facts import Facts
from rsenv.analysis.tallies import Note, tally_of
from rsenv.theory import Floats, diagnostics

_MOST_SYSTEMS = 50  # that are read, of those on which the answer turns
_FALSE_ALARMS = 0.01  # the share of runs in which chance may pass for a sign, for each tally
_MATTERS = 0.5  # of delta, a tolerance or a range's reach: two systems may each be off by as much
_GROWN = 1.5  # times its mean. A queue that grows steadily from empty ends at about twice its mean


def about_tallies(facts: Facts) -> list[Caution]:
    found = []
    for label in facts.with_intervals if facts.replications else ():
        tally = tally_of(facts.samples.measured(label).inputs[0])
        if Note.COUNT.of(tally) in facts.samples.names and facts.samples.is_of_means(label):
            checks = _Checks(facts, label, tally)
            found += [next(checks.unfinished(), None) or next(checks.growing(), None)]
            found += [next(checks.uneven(), None)] if label == tally else []
    return [caution for caution in found if caution]


class _Checks:
    def __init__(self, facts: Facts, label: str, tally: str) -> None:
        self._facts, self._label, self._tally = facts, label, tally
        self._estimates = facts.estimates(label)
        self._is_objective = label == facts.outputs[0] and facts.compares
        self._reported = [facts.leader, *facts.kept[:_MOST_SYSTEMS].tolist()]
        if label not in facts.answered and facts.baseline is not None:
            self._reported.append(facts.baseline)
        rivals = np.argsort(-facts.counts, kind="stable")[:_MOST_SYSTEMS].tolist()
        systems = dict.fromkeys(self._reported + (rivals if label in facts.answered else []))
        self._systems = [system for system in systems if facts.has_spread[system]]
        self._level = _FALSE_ALARMS / max(len(self._systems), 1)

    def _values(self, name: str, system: int) -> Floats:
        samples = self._facts.samples
        if name not in samples.names:
            return np.full(min(self._facts.counts[system], MOST_READ), np.nan)
        return samples.of_system(name, system)[:MOST_READ]

    def _yardstick(self, system: int) -> float:
        facts, goal = self._facts, self._facts.goal
        sizes = [facts.delta] if self._is_objective else []
        sizes += [size for label, size in facts.promise.deltas if label == self._label]
        limited = zip(goal.limit_rows, goal.tolerances, strict=True)
        sizes += [size for row, size in limited if facts.outputs[row] == self._label]
        _, low, high = facts.inference.levels(self._label).at(system)
        # A limit that is strict has no tolerance worth the name.
        return min((size for size in sizes if size > 1e-6 * (high - low)), default=(high - low) / 2)

    def _could_decide(self, system: int, shift: float) -> bool:
        """Whether it would matter if the system's estimate moved by `shift`."""
        facts, goal, estimate = self._facts, self._facts.goal, self._estimates[system]
        if not abs(shift) > _MATTERS * self._yardstick(system):
            return False
        if system in self._reported:
            return True
        if self._is_objective and not facts.fates.left_on_a_limit(np.array([system]))[0]:
            return bool(facts.sign * (estimate + shift - self._estimates[facts.leader]) > 0)
        return any(
            goal.signs[row] * (estimate + shift) < limit < goal.signs[row] * estimate
            for row, limit in zip(goal.limit_rows, goal.limits, strict=True)
            if facts.outputs[row] == self._label
        )

    def _caution(self, symptom: Symptom, system: int, shift: float, number: float = 0) -> Caution:
        return Caution(symptom, self._tally, (system,), shift, number=number)

    def uneven(self) -> Iterator[Caution]:
        """The two means differ by the covariance of the replications' means and counts."""
        for system in self._systems:
            means, counts = (
                self._values(n, system) for n in (self._tally, Note.COUNT.of(self._tally))
            )
            known = ~np.isnan(means + counts)
            means, counts = means[known], counts[known]
            if diagnostics.are_related(means, counts, self._level):
                shift = means @ counts / counts.sum() - means.mean()
                if self._could_decide(system, shift):
                    yield self._caution(Symptom.UNEVEN, system, shift)

    def unfinished(self) -> Iterator[Caution]:
        for system in self._systems:
            notes = (
                self._values(note.of(self._tally), system) for note in (Note.BIAS, Note.UNFINISHED)
            )
            shift, waiting = (float(np.nan_to_num(values).mean()) for values in notes)
            if self._could_decide(system, shift):
                yield self._caution(Symptom.UNFINISHED, system, shift, waiting)

    def growing(self) -> Iterator[Caution]:
        for system in self._systems:
            means, late = (
                self._values(n, system) for n in (self._tally, Note.LATE.of(self._tally))
            )
            known = ~np.isnan(means + late)
            if (
                2 * known.sum() > len(known)
                and late[known].mean() > _GROWN * means[known].mean() > 0
            ):
                rise = (late - means)[known]
                real = diagnostics.is_above_zero(rise, self._level)
                if real and self._could_decide(system, float(rise.mean())):
                    yield self._caution(Symptom.GROWING, system, float(rise.mean()))
