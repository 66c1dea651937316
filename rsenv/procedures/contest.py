"""Several leaders against the rest: how far any system may be above each, and whom to sample."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rsenv.procedures.evidence import Evidence
from rsenv.theory import Floats, Ints, Mask

_MOST_PAIRED = 40  # leaders; among more, only the systems' own bounds are used
_FOCUS, _LEAST_FOCUS = 0.5, 4  # the share of open questions that a round works on, and the fewest
_MANY, _LEAST_ROUND = 100, 0.02  # among more systems, a round is this share of all that was taken
_MOST_SKIPPED = 8  # looks, by a round that is far smaller than that
_WITH_THE_OTHER = 1.2  # radii. At 2, a short list of five takes half as many replications again


class Errors(NamedTuple):
    """The chance that each bound of a kind may fail."""

    pair: float
    lower: float
    upper: float


class OpenQuestions(NamedTuple):
    """By how many deltas a rival may still be above a leader, on the objective in a row."""

    leaders: Ints
    rivals: Ints
    rows: Ints
    excess: Floats

    def where(self, chosen: Mask) -> OpenQuestions:
        leaders, rivals, rows, excess = self
        return OpenQuestions(leaders[chosen], rivals[chosen], rows[chosen], excess[chosen])


class Contest:
    """The bounds of one round."""

    def __init__(self, evidence: Evidence, errors: Errors, deltas: dict[int, float]) -> None:
        self._evidence, self._errors, self._deltas = evidence, errors, deltas
        bounds = {row: evidence.bounds[row] for row in deltas}
        self._lower = {row: bound.lower(errors.lower) for row, bound in bounds.items()}
        self._upper = {row: bound.upper(errors.upper) for row, bound in bounds.items()}

    def uses_pairs(self, leaders: int) -> bool:
        self._paired = bool(self._errors.pair) and leaders <= _MOST_PAIRED
        return self._paired

    def ends(self, row: int) -> tuple[Floats, Floats]:
        """Each system's own lower and upper bound."""
        return self._lower[row], self._upper[row]

    def excess(self, leaders: Ints, row: int, *, among: int) -> Floats:
        """How far each system may be above each of `leaders`, of which there are `among` in all."""
        excess = self._upper[row] - self._lower[row][leaders, None]
        for place, leader in enumerate(leaders.tolist() if self.uses_pairs(among) else ()):
            least = self._evidence.least_lead(self._errors.pair, leader, row)
            excess[place] = np.minimum(excess[place], -least)
        return excess

    def next_round(self, questions: OpenQuestions) -> Ints:
        """Work on the widest questions, each through whichever of its two systems is known less."""
        most = max(_LEAST_FOCUS, int(_FOCUS * len(questions.excess)))
        worst = questions.excess >= np.sort(questions.excess)[-min(most, len(questions.excess))]
        leaders, rivals, rows, _ = questions.where(worst)
        counts, wanted = self._evidence.counts, np.zeros(len(self._evidence.counts), dtype=bool)
        own, other = 1.0 / counts[leaders], 1.0 / counts[rivals]
        if not self._paired:
            for row in self._lower:
                means = self._evidence.bounds[row].moments().means
                own = np.where(rows == row, (means - self._lower[row])[leaders], own)
                other = np.where(rows == row, (self._upper[row] - means)[rivals], other)
            # A system that is in many questions is worth knowing better than those it faces.
            load = np.bincount(np.append(leaders, rivals), minlength=len(counts)) ** (1 / 3)
            own, other = own * load[leaders], other * load[rivals]
        wanted[leaders[own >= 0.95 * other]] = wanted[rivals[other >= 0.95 * own]] = True
        if len(counts) > _MANY:
            return self._filled(wanted, questions)
        return self._evidence.steps() * wanted

    def _filled(self, wanted: Mask, questions: OpenQuestions) -> Ints:
        """A round costs time for every system, so it takes in more of them, or goes further."""
        evidence, further = self._evidence, self._most_in_doubt(questions)
        least, steps = _LEAST_ROUND * evidence.counts.sum(), evidence.steps()
        further = further[~wanted[further]]
        wanted[further[steps[further].cumsum() <= least - steps[wanted].sum()]] = True
        more, systems = steps * wanted, np.flatnonzero(wanted)
        assert evidence.looks
        for _ in range(_MOST_SKIPPED):
            held = evidence.counts[systems]
            longer = evidence.looks.after(held + more[systems]) - held
            more[systems] = longer if longer.sum() <= least / _MOST_SKIPPED else more[systems]
        return more

    def _most_in_doubt(self, questions: OpenQuestions) -> Ints:
        """The systems that would leave a question open, even once its other one is well known.

        Among many close systems the widest questions all turn on one lucky leader, and without
        these each would wait its turn.
        """
        counts, doubts = self._evidence.counts, np.zeros(len(self._evidence.counts))
        for row, delta in self._deltas.items():
            leaders, rivals, _, excess = questions.where(questions.rows == row)
            means = self._evidence.bounds[row].moments().means
            gaps, fewer = (
                means[rivals] - means[leaders],
                np.minimum(counts[leaders], counts[rivals]),
            )
            for side, radii in (
                (leaders, means - self._lower[row]),
                (rivals, self._upper[row] - means),
            ):
                reach = (gaps + _WITH_THE_OTHER * radii[side]) / delta
                if self._paired:  # then the one with fewer observations holds a pair back
                    reach = np.where(counts[side] == fewer, excess, 0.0)
                np.fmax.at(doubts, side, reach)
        return np.argsort(-doubts, kind="stable")[: np.count_nonzero(doubts > 1)]

    def remaining(self, questions: OpenQuestions) -> float:
        """The observations that it takes to settle `questions`, if the estimates are true."""
        evidence, needs = self._evidence, np.zeros(len(self._evidence.counts))
        for row, delta in self._deltas.items():
            leaders, rivals = (part[questions.rows == row] for part in questions[:2])
            _, means, sds, _ = evidence.bounds[row].moments()
            room = (means[leaders] - means[rivals]).clip(0) + delta
            spread = sds[leaders] + sds[rivals]
            if self._paired:
                pairs = zip(leaders.tolist(), rivals.tolist(), strict=True)
                spread = np.array([evidence.paired(row).gaps(a).sds[b] for a, b in pairs])
            sizes = evidence.sizes_for(self._errors.lower, room, spread, row)
            np.maximum.at(needs, np.append(leaders, rivals), np.tile(sizes, 2))
        return float(needs.sum())
