"""Which systems some others are shown to beat outright. docs/background/proofs.md has the proof."""

from __future__ import annotations

import numpy as np

from rsenv.analysis.bound import PairedBound
from rsenv.analysis.facts import Facts
from rsenv.analysis.samples import UsedPhase
from rsenv.analysis.sampling import Sizes
from rsenv.theory import Ints, Mask

# Each system that is tried against the rest costs one reading of the data.
_MOST_TRIED, _MOST_READ = 100, 5_000_000


def shown_inferior(facts: Facts, acceptable: Mask) -> Mask:
    """Those that enough `acceptable` systems beat to keep them out of the answer.

    A fixed sample's intervals say as much, and a search has too many points to allow for.
    """
    inferior = np.zeros(len(facts.names), dtype=bool)
    for used in facts.samples.phases[facts.searched :] if facts.origin.unbroken else ():
        if used.sampling.sizes is not Sizes.FIXED:
            inferior |= _in_phase(facts, used, acceptable)
    return inferior


def _in_phase(facts: Facts, used: UsedPhase, acceptable: Mask) -> Mask:
    k, places = used.population, facts.aim.places(len(facts.kept))
    longest = np.argsort(-used.counts, kind="stable")
    tried = longest[(acceptable & used.judged)[longest]]
    tried = tried[: min(_MOST_TRIED, _MOST_READ // int(used.counts.sum()))]
    pairs = k * (k - 1) if facts.aim.several_objectives else max(places * (k - places), k - 1, 1)
    inferior = _times_beaten(facts, used, tried, pairs) >= places
    # Those that are left may be tied, and then each pair of them is a further chance to err.
    left = int((used.judged & ~inferior).sum())
    if inferior.any() and (among_them := left * (left - 1) // 2) > pairs:
        inferior = _times_beaten(facts, used, tried, among_them) >= places
    return inferior


def _times_beaten(facts: Facts, used: UsedPhase, tried: Ints, pairs: int) -> Ints:
    """By how many of `tried` each system is, on every objective. `pairs` share the error."""
    goal, error = facts.goal, facts.inference.alpha / facts.inference.stages / pairs
    beaten = np.zeros(len(facts.names), dtype=np.int64)
    for system in tried.tolist():
        beats = used.judged & (np.arange(len(beaten)) != system)
        for row in goal.objective_rows:
            bound, sign = facts.samples.bound(facts.outputs[row], used), goal.signs[row]
            if not isinstance(bound, PairedBound):
                return beaten
            least = (bound.least_lead if sign > 0 else bound.least_lag)(error, system)
            beats &= least > bound.unshared_loss(error, system, sign)
        beaten += beats
    return beaten
