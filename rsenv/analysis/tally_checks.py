"""Signs that a tally's plain mean is not the mean that a customer meets."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

import numpy as np

from rsenv.analysis.cautions import MOST_READ, Caution, Symptom
from rsenv.analysis.facts import Facts
from rsenv.analysis.tallies import Note, tallies_among, tally_of
from rsenv.theory import Floats, diagnostics

_MOST_SYSTEMS = 50  # that are read, of those on which the answer turns
_FALSE_ALARMS = 0.01  # the share of runs in which chance may pass for a sign, for each tally
_MATTERS = 0.5  # of delta, a tolerance or a range's reach: two systems may each be off by as much
_GROWN = 1.5  # times its mean. A queue that grows steadily from empty ends at about twice its mean
_BACKLOG = 0.02  # of a tally's observations: a level that ends lower than this hides too few


def about_tallies(facts: Facts) -> list[Caution]:
    """At most two for each tally, whether it is judged itself or through a derived output."""
    tallies = set(tallies_among(facts.samples.names)) if facts.replications else set()
    incomplete: dict[str, Caution] = {}
    uneven: dict[str, Caution] = {}
    for label in facts.with_intervals if tallies else ():
        output = facts.samples.measured(label).inputs[0]
        for source in facts.derived_from.get(output, [output]):
            tally = tally_of(source)
            if tally not in tallies or source.endswith(Note.COUNT):
                continue
            checks = _Checks(facts, label, source)
            signs = chain(checks.unfinished(), checks.growing())
            if tally not in incomplete and (caution := next(signs, None)):
                incomplete[tally] = caution
            as_plain_mean = source == tally and Note.TOTAL.of(tally) not in facts.behind_the_answer
            if as_plain_mean and tally not in uneven and (caution := next(checks.uneven(), None)):
                uneven[tally] = caution
    return [*incomplete.values(), *uneven.values()]


class _Checks:
    """Of one measure, through one `source`: a tally, or its total."""

    def __init__(self, facts: Facts, label: str, source: str) -> None:
        self._facts, self._label, self._source = facts, label, source
        self._tally, self._estimates = tally_of(source), facts.estimates(label)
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

    def _noted(self, note: Note, system: int) -> Floats:
        return self._values(note.of(self._tally), system)

    def _effect(self, system: int) -> float:
        """How far the measure moves with the tally's mean: for a derived output, by a line."""
        output = self._facts.samples.measured(self._label).inputs[0]
        if not (sources := self._facts.derived_from.get(output)):
            return 1.0
        rows = np.array([self._values(name, system) for name in (output, *sources)]).T
        rows = rows[~np.isnan(rows).any(axis=1)]
        if len(rows) < 2:
            return 0.0
        rows -= rows.mean(axis=0)
        slope = np.linalg.lstsq(rows[:, 1:], rows[:, 0])[0][sources.index(self._source)]
        if self._source == self._tally:
            return float(slope)
        return float(slope * np.nan_to_num(self._noted(Note.COUNT, system)).mean())

    def _yardstick(self, system: int) -> float:
        facts, goal = self._facts, self._facts.goal
        sizes = [facts.delta] if self._is_objective else []
        sizes += [size for label, size in facts.promise.deltas if label == self._label]
        limited = zip(goal.limit_rows, goal.tolerances, strict=True)
        sizes += [size for row, size in limited if facts.outputs[row] == self._label]
        _, low, high = facts.inference.levels(self._label).at(system)
        reach = (high - low) / 2
        # A limit that is strict has no tolerance worth the name.
        slight = 1e-6 * reach if reach < np.inf else 0.0
        return min((size for size in sizes if size > slight), default=reach)

    def _could_decide(self, system: int, shift: float) -> bool:
        """Whether it would matter if the system's mean of the tally moved by `shift`."""
        facts, goal, estimate = self._facts, self._facts.goal, self._estimates[system]
        shift = shift and shift * self._effect(system)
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

    def uneven(self) -> Iterator[Caution]:
        """The two means differ by the covariance of the replications' means and counts."""
        for system in self._systems if self._facts.samples.is_mean(self._label) else ():
            means, counts = self._values(self._tally, system), self._noted(Note.COUNT, system)
            known = ~np.isnan(means + counts)
            means, counts = means[known], counts[known]
            if diagnostics.are_related(means, counts, self._level):
                shift = means @ counts / counts.sum() - means.mean()
                if self._could_decide(system, shift):
                    yield Caution(Symptom.UNEVEN, self._tally, (system,), shift)

    def unfinished(self) -> Iterator[Caution]:
        for system in self._systems:
            notes = (self._noted(note, system) for note in (Note.BIAS, Note.UNFINISHED))
            shift, waiting = (float(np.nan_to_num(values).mean()) for values in notes)
            if self._could_decide(system, shift):
                yield Caution(Symptom.UNFINISHED, self._tally, (system,), shift, number=waiting)

    def growing(self) -> Iterator[Caution]:
        """Where nothing shows who is still waiting: the tally's own growth, or that of a level."""
        names = self._facts.samples.names
        ending = (tally_of(name) for name in names if name.endswith(Note.LATE))
        levels = [name for name in ending if Note.COUNT.of(name) not in names]
        for system in self._systems:
            if np.isnan(self._noted(Note.LATE, system)).mean() >= 0.5:
                continue
            if (rise := self._rise(self._tally, system)) and self._could_decide(system, rise):
                yield Caution(Symptom.GROWING, self._tally, (system,), rise)
            count = np.nan_to_num(self._noted(Note.COUNT, system)).mean()
            for level in levels if system in self._reported else ():
                if self._rise(level, system) > _BACKLOG * count:
                    yield Caution(Symptom.BACKLOG, self._tally, (system,), other=level)

    def _rise(self, output: str, system: int) -> float:
        """From its mean to its end, if that is large and no chance. Else 0."""
        means, late = (self._values(name, system) for name in (output, Note.LATE.of(output)))
        known = ~np.isnan(means + late)
        means, late = means[known], late[known]
        grown = known.any() and late.mean() > _GROWN * means.mean() > 0
        real = grown and diagnostics.is_above_zero(late - means, self._level)
        return float((late - means).mean()) if real else 0.0
