"""What the confirmation's fresh replications show against the pick."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rsenv.analysis.facts import Facts
from rsenv.analysis.guarantee import meets_limits
from rsenv.analysis.intervals import Interval


class Objection(NamedTuple):
    """A rival is shown to be better than the pick, or the pick to be past a limit."""

    system: int  # the rival, or else the pick
    row: int  # of the goal
    size: Interval  # the rival's lead, or the pick's excess
    allowed: float  # delta, or the tolerance
    narrowly: bool  # whether the rival seems to meet the limits by less than their tolerances
    refutes: bool  # whether it shows the promise to have failed

    @property
    def matters(self) -> bool:
        return self.size.estimate > self.allowed and not self.narrowly


def objections(facts: Facts) -> list[Objection]:
    """The limits first, and then the rivals from the best down."""
    goal, inference, pick, systems = facts.goal, facts.inference, facts.leader, facts.confirmed
    if not len(systems):
        return []
    found, set_aside = [], facts.fates.left_on_a_limit(systems)
    contends, seems_clear, is_clear = np.ones((3, len(systems)), dtype=bool)
    for limit, tolerance, row in zip(goal.limits, goal.tolerances, goal.limit_rows, strict=True):
        levels = inference.fresh_levels(facts.outputs[row], systems).times(goal.signs[row])
        excess = Interval(*(end - limit for end in levels.at(int(systems.searchsorted(pick)))))
        if excess.low > 0:
            refutes = meets_limits(facts.promise) and excess.low > tolerance
            found.append(Objection(pick, row, excess, tolerance, False, bool(refutes)))
        contends &= np.where(set_aside, levels.high, levels.estimate) <= limit
        seems_clear &= levels.estimate <= limit - tolerance
        is_clear &= levels.high <= limit - tolerance
    leads = inference.fresh_differences(facts.outputs[0], pick, systems).times(-facts.sign)
    # Fresh replications that lack a rival's rare loss only seem to favour it.
    contends &= ~inference.run_has_seen_more(facts.outputs[0], pick, systems)
    refuting = is_clear & (leads.low > facts.promise.delta) & (facts.promise.kind == "good")
    for place in np.argsort(-leads.estimate, kind="stable").tolist():
        if contends[place] and leads.low[place] > 0:
            rival, lead, narrowly = int(systems[place]), leads.at(place), not seems_clear[place]
            found.append(Objection(rival, 0, lead, facts.delta, narrowly, bool(refuting[place])))
    return found
