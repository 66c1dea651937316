"""Whether the runs of a study kept what each of them promised."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from rsenv.analysis.aims import Aim, Outcome
from rsenv.analysis.guarantee import Guarantee
from rsenv.theory import Ints
from rsenv.theory.scoring import Truth

_FALSE_CHARGE = 0.005  # the chance that a promise which just holds is called broken

TruthAt = Callable[[Guarantee, Ints | None], Truth]  # by its deltas, and among a search's list


class PromiseRecord(NamedTuple):
    """Of the runs that made a promise which these systems put to the test."""

    runs: int
    stated: float  # their mean confidence
    held: float  # the share in which it did
    kept: bool  # whether that is within chance of what was stated, or above it
    of_success: bool = True  # whether it is a promise of what the study counts as right


def record_of(
    aim: Aim, runs: Sequence[tuple[Guarantee, Outcome]], truth_at: TruthAt, scorer: Truth
) -> PromiseRecord | None:
    scores, stated, of_success = [], [], True
    for promise, outcome in runs:
        if promise.kind != "none" and promise.confidence > 0:
            truth = truth_at(promise, outcome.short_list)
            if (score := _held(aim, promise, outcome, truth)) is not None:
                of_success &= truth is scorer and promise.kind not in ("set", "system", "rate")
                scores.append(score)
                stated.append(promise.confidence)
    if not scores:
        return None
    # A promise about any one good system is as well kept as for the least lucky of them.
    alike = len({np.shape(score) for score in scores}) == 1
    table = np.reshape(scores if alike else [*map(np.mean, scores)], (len(scores), -1))
    held, confidence = float(table.sum(axis=0).min()), float(np.mean(stated))
    chance = scipy.special.bdtr(math.ceil(held - 1e-9), len(table), confidence) * table.shape[1]
    kept = bool(chance > _FALSE_CHARGE)
    return PromiseRecord(len(table), confidence, held / len(table), kept, of_success)


def _held(aim: Aim, promise: Guarantee, outcome: Outcome, truth: Truth) -> Any:
    """A share, or one for each good system. None if the promise says nothing of these systems."""
    kept = np.isin(np.flatnonzero(truth.good), outcome.kept)
    sound = not promise.constrained or bool(truth.allowed[outcome.kept].all())
    match promise.kind:
        case "good":
            return truth.picks(np.array([outcome.best]))[1][0]
        case "correct":
            return truth.picks(np.array([outcome.best]))[0][0] if truth.has_a_clear_best else None
        case "inclusion":
            return sound and (kept.any() or not truth.desirable.any())
        case "set":
            return kept.all()
        case "system":
            return kept if len(kept) else None
        case "rate":
            return kept.mean() if len(kept) else None
        case "feasible":
            if aim.picks and outcome.best >= 0:  # a later stage has chosen among the feasible
                return sound
            return truth.sorts_rightly(outcome.kept)
        case "top":
            return truth.keeps_the_best(outcome.kept)[1]
        case "front":
            return truth.keeps_the_front(outcome.kept)[1]
    return aim.score(truth, outcome)[1] if aim.estimates else None
