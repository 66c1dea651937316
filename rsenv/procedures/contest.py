"""Several leaders against the rest: how far any system may be above each, and whom to sample."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rsenv.procedures.evidence import Evidence
from rsenv.theory import Floats, Ints, Mask

_MOST_PAIRED = 40  # leaders; among more, only the systems' own bounds are used
_FOCUS, _LEAST_FOCUS = 0.5, 4  # the share of open questions that a round works on, and the fewest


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

    def __init__(self, evidence: Evidence, errors: Errors, rows: list[int]) -> None:
        self._evidence, self._errors = evidence, errors
        bounds = {row: evidence.bounds[row] for row in rows}
        self._lower = {row: bound.lower(errors.lower) for row, bound in bounds.items()}
        self._upper = {row: bound.upper(errors.upper) for row, bound in bounds.items()}

    def excess(self, leaders: Ints, row: int, *, among: int) -> Floats:
        """How far each system may be above each of `leaders`, of which there are `among` in all."""
        excess = self._upper[row] - self._lower[row][leaders, None]
        self._paired = bool(self._errors.pair) and among <= _MOST_PAIRED
        for place, leader in enumerate(leaders.tolist() if self._paired else ()):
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
        return self._evidence.steps() * wanted

    def remaining(self, questions: OpenQuestions, deltas: dict[int, float]) -> float:
        """The observations that it takes to settle `questions`, if the estimates are true."""
        evidence, needs = self._evidence, np.zeros(len(self._evidence.counts))
        for row, delta in deltas.items():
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
