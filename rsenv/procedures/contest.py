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


class Doubts(NamedTuple):
    """Open questions: by how many deltas a rival may be above a leader on an output."""

    leaders: Ints
    rivals: Ints
    outputs: Ints
    excess: Floats

    def where(self, chosen: Mask) -> Doubts:
        leaders, rivals, outputs, excess = self
        return Doubts(leaders[chosen], rivals[chosen], outputs[chosen], excess[chosen])


class Contest:
    """The bounds of one round."""

    def __init__(self, evidence: Evidence, errors: Errors, outputs: list[int]) -> None:
        self._evidence, self._errors = evidence, errors
        self._below = {output: evidence.below(errors.lower, output) for output in outputs}
        self._above = {output: evidence.above(errors.upper, output) for output in outputs}

    def excess(self, leaders: Ints, output: int, *, among: int) -> Floats:
        """How far each system may be above each of `leaders`, of which there are `among` in all."""
        means = self._evidence.moments(output).means
        excess = (means + self._above[output]) - (means - self._below[output])[leaders, None]
        self._paired = bool(self._errors.pair) and among <= _MOST_PAIRED
        for row, leader in enumerate(leaders.tolist() if self._paired else ()):
            least = self._evidence.least_lead(self._errors.pair, leader, output)
            excess[row] = np.minimum(excess[row], -least)
        return excess

    def next_round(self, doubts: Doubts) -> Ints:
        """Work on the worst doubts, each through whichever of its two systems is known less."""
        most = max(_LEAST_FOCUS, int(_FOCUS * len(doubts.excess)))
        worst = doubts.excess >= np.sort(doubts.excess)[-min(most, len(doubts.excess))]
        leaders, rivals, outputs, _ = doubts.where(worst)
        counts, wanted = self._evidence.counts, np.zeros(len(self._evidence.counts), dtype=bool)
        own, other = 1.0 / counts[leaders], 1.0 / counts[rivals]
        if not self._paired:
            for output in self._below:
                own = np.where(outputs == output, self._below[output][leaders], own)
                other = np.where(outputs == output, self._above[output][rivals], other)
            # A system that is in many doubts is worth knowing better than those it faces.
            load = np.bincount(np.append(leaders, rivals), minlength=len(counts)) ** (1 / 3)
            own, other = own * load[leaders], other * load[rivals]
        wanted[leaders[own >= 0.95 * other]] = wanted[rivals[other >= 0.95 * own]] = True
        return self._evidence.steps() * wanted

    def remaining(self, doubts: Doubts, deltas: dict[int, float]) -> float:
        """The observations that it takes to settle `doubts`, if the estimates are true."""
        evidence, needs = self._evidence, np.zeros(len(self._evidence.counts))
        for output, delta in deltas.items():
            leaders, rivals = (part[doubts.outputs == output] for part in doubts[:2])
            _, means, sds, _ = evidence.moments(output)
            room = (means[leaders] - means[rivals]).clip(0) + delta
            spread = sds[leaders] + sds[rivals]
            if self._paired:
                pairs = zip(leaders.tolist(), rivals.tolist(), strict=True)
                spread = np.array([evidence.differences(a, output).sds[b] for a, b in pairs])
            sizes = evidence.sizes_for(self._errors.lower, room, spread, output)
            np.maximum.at(needs, np.append(leaders, rivals), np.tile(sizes, 2))
        return float(needs.sum())
