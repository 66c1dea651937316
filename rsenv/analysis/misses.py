"""The systems that a limit kept out: what each would save, and by how much it misses."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rsenv.analysis.bound import EVERY_SYSTEM
from rsenv.analysis.claims import Verdicts
from rsenv.analysis.facts import Facts
from rsenv.analysis.intervals import Interval, Intervals

_MOST = 10


class NearMiss(NamedTuple):
    system: int
    saving: Interval | None  # over the leader, if there is one
    excesses: dict[int, Interval]  # how far it is past each constraint that it misses, by place


def near_misses(facts: Facts, verdicts: Verdicts) -> list[NearMiss]:
    """Of those that look better than the leader, or of all if none was kept. The nearest first."""
    constraints = facts.goal.constraints
    if not constraints or not facts.replications or (len(facts.kept) and not facts.compares):
        return []
    missed = facts.has_spread & (facts.fates.left_on_a_limit(EVERY_SYSTEM) | (verdicts.broken >= 0))
    missed[facts.kept] = False
    if facts.compares:
        missed &= facts.covered & (facts.behind.estimate < 0)
    excesses = [_excesses(facts, place) for place in range(len(constraints))]
    distances = facts.goal.distances(np.array([own.estimate for own in excesses]))
    systems = np.flatnonzero(missed)

    def described(system: int) -> NearMiss:
        why = facts.fates.why(system)
        return NearMiss(
            system,
            facts.behind.at(system).negated() if facts.compares else None,
            {
                place: own.at(system)
                for place, own in enumerate(excesses)
                if own.estimate[system] > 0
                or place == verdicts.broken[system]
                or (why and why.limit == constraints[place])
            },
        )

    nearest = systems[np.argsort(distances[systems], kind="stable")[:_MOST]]
    return [described(system) for system in nearest.tolist()]


def _excesses(facts: Facts, place: int) -> Intervals:
    goal, row = facts.goal, facts.goal.limit_rows[place]
    levels = facts.inference.levels(facts.outputs[row]).times(goal.signs[row])
    return Intervals(*(column - goal.limits[place] for column in levels))
