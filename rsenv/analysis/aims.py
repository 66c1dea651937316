"""The kinds of question: what each needs, what may follow it, and how a study scores it."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from rsenv.analysis.intervals import Intervals
from rsenv.theory import Ints, Mask
from rsenv.theory.scoring import Truth


class Field(IntEnum):
    """The systems that a stage is sure to leave to the next. Each holds those before it."""

    NOTHING = 0
    A_GOOD_ONE = 1
    THE_CANDIDATES = 2  # all that the rest of the run is about
    EVERY_SYSTEM = 3


class Outcome(NamedTuple):
    """What one run of a study answered."""

    best: int  # or -1
    kept: Ints
    intervals: dict[str, Intervals]  # by measure, if they are the answer
    short_list: Ints | None = None  # of a search


class Aim:
    role: str  # its name in `Traits`
    kept_as = "kept"  # what the frame calls a system that stays
    needs, leaves = Field.A_GOOD_ONE, Field.NOTHING
    needs_direction = True
    needs_constraints = True  # if its procedure honours them
    several_objectives = False
    ranks = True  # whether it sets systems against each other on one objective
    picks = True  # whether a sole survivor is the pick
    seeks_the_best = True  # whether one better system is enough to rule another out
    follows_a_pick = True  # whether a study can score the run along its way
    screens = False  # whether its answer is those that may be the best
    budgeted = False  # whether it spends a set amount, and promises nothing
    searches = False  # whether it chooses its own systems from a grid
    estimates = False  # whether its answer is the intervals, each by itself
    rules_out = True  # whether better systems keep another out of its answer
    confirmable = False  # whether it ends on one pick, which fresh replications can test

    def places(self, kept: int) -> int:
        """How many better systems it takes to keep one out, if `kept` are in the answer."""
        return 1

    def score(self, truth: Truth, outcome: Outcome) -> tuple[float, float]:
        """Whether it is correct, and whether good. A short list scores by its best member."""
        if outcome.best < 0 and len(outcome.kept):
            return bool(truth.correct[outcome.kept].any()), bool(truth.good[outcome.kept].any())
        correct, good = truth.picks(np.array([outcome.best]))
        return correct[0], good[0]

    def regret(self, truth: Truth, outcome: Outcome) -> float:
        """How far its pick is behind the best, or the best that it kept. NaN if it has neither."""
        chosen = outcome.kept if outcome.best < 0 else np.array([outcome.best])
        return truth.regret(chosen) if self.ranks else np.nan

    def wanted(self, truth: Truth) -> Mask:
        """The systems that it should keep."""
        return truth.good


class PickOne(Aim):
    role = "select"
    confirmable = True


class PickOnBudget(Aim):
    role = "budget"
    budgeted = confirmable = True


class ShortList(Aim):
    role = "screen"
    leaves = Field.A_GOOD_ONE
    screens = True


class Exploration(Aim):
    role = "search"
    needs, leaves = Field.EVERY_SYSTEM, Field.THE_CANDIDATES
    needs_constraints = False
    searches = confirmable = True


class BestFew(Aim):
    role = "top"
    needs = Field.THE_CANDIDATES
    seeks_the_best = follows_a_pick = False

    def places(self, kept: int) -> int:
        return max(kept, 1)

    def score(self, truth: Truth, outcome: Outcome) -> tuple[float, float]:
        return truth.keeps_the_best(outcome.kept)

    def regret(self, truth: Truth, outcome: Outcome) -> float:
        return truth.regret_of_few(outcome.kept)


class Front(Aim):
    role = "front"
    needs = Field.EVERY_SYSTEM
    several_objectives = True
    needs_constraints = ranks = picks = seeks_the_best = follows_a_pick = False

    def score(self, truth: Truth, outcome: Outcome) -> tuple[float, float]:
        return truth.keeps_the_front(outcome.kept)


class Feasible(Aim):
    role = "feasibility"
    kept_as = "feasible"
    leaves = Field.THE_CANDIDATES
    needs_direction = ranks = picks = rules_out = False

    def score(self, truth: Truth, outcome: Outcome) -> tuple[float, float]:
        right = truth.sorts_rightly(outcome.kept)
        return right, right

    def wanted(self, truth: Truth) -> Mask:
        return truth.desirable


class Estimates(Aim):
    role = "estimate"
    kept_as = "estimated"
    needs = Field.EVERY_SYSTEM
    several_objectives = estimates = True
    needs_direction = ranks = picks = rules_out = seeks_the_best = follows_a_pick = False

    def score(self, truth: Truth, outcome: Outcome) -> tuple[float, float]:
        _, low, high = np.swapaxes(list(outcome.intervals.values()), 0, 1)
        covered = truth.share_covered(low, high)
        return covered, covered


AIMS = {aim.role: aim() for aim in Aim.__subclasses__()}
