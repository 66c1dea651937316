"""What the confirmation's fresh replications show against the pick."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rsenv.analysis.facts import Facts
from rsenv.analysis.intervals import Interval


class Objection(NamedTuple):
    """A rival is shown to be better than the pick, or the pick to be past a limit."""

    system: int  # the rival, or else the pick
    row: int  # of the goal
    size: Interval  # the rival's lead, or the pick's excess
    allowed: float  # by the promise: delta, or the tolerance

    @property
    def matters(self) -> bool:
        return self.size.estimate > self.allowed

    @property
    def refutes(self) -> bool:
        return self.size.low > self.allowed


def objections(facts: Facts) -> list[Objection]:
    """The limits first, and then the rivals from the best down."""
    goal, inference, pick, systems = facts.goal, facts.inference, facts.leader, facts.confirmed
    if not len(systems):
        return []
    found, contends = [], np.ones(len(systems), dtype=bool)
    set_aside = facts.fates.left_on_a_limit(systems)
    for limit, tolerance, row in zip(goal.limits, goal.tolerances, goal.limit_rows, strict=True):
        levels = inference.fresh_levels(facts.outputs[row], systems).times(goal.signs[row])
        own = levels.at(int(systems.searchsorted(pick)))
        if own.low > limit:
            found.append(Objection(pick, row, Interval(*(end - limit for end in own)), tolerance))
        contends &= np.where(set_aside, levels.high, levels.estimate) <= limit
    leads = inference.fresh_differences(facts.outputs[0], pick, systems).times(-facts.sign)
    for place in np.argsort(-leads.estimate, kind="stable").tolist():
        if contends[place] and leads.low[place] > 0:
            found.append(Objection(int(systems[place]), 0, leads.at(place), facts.delta))
    return found
