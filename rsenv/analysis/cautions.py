"""Reasons to trust an answer less, as data, and those that come of values being the same."""

from __future__ import annotations

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from rsenv.analysis.facts import Facts
from rsenv.analysis.support import EXACT, YES_OR_NO
from rsenv.analysis.tallies import is_note, tally_of
from rsenv.theory import Floats

MOST_READ = 2000  # values of one system
_MOST_GROUPS, _MOST_IN_GROUP = 2000, 6  # of systems that start alike, that are read further
TWINS_SHARE = 3  # replications with different outputs that two systems must share to count as twins


class Symptom(Enum):
    ALL_ZERO = auto()
    ALL_CONSTANT = auto()
    CONSTANT = auto()  # one output of some systems that were kept
    TIED = auto()
    TWINS = auto()  # identical in every replication, on common random numbers
    REFUTED = auto()  # taken for a yes or no, and then seen otherwise
    CORRELATED = auto()
    ONE_LONG_RUN = auto()  # correlated, though batch means hide it
    SKEWED = auto()
    RARE_EVENT = auto()
    UNEVEN = auto()  # a tally's mean of means is not its mean over all observations
    UNFINISHED = auto()  # those still waiting at the end are missing from a tally
    GROWING = auto()  # a tally is far higher at the end than on average
    BACKLOG = auto()  # a level is, which may count those who are missing from a tally
    GAPS = auto()  # some replications give no number
    UNREDUCED = auto()  # a series or a table among the outputs
    DOUBTED_MEAN = auto()  # of a control variate


class Caution(NamedTuple):
    symptom: Symptom
    output: str = ""
    systems: tuple[int, ...] = ()  # for skew: one, or two whose difference it is
    size: float = 0.0  # the correlation, the skewness, or how far an estimate may be off
    batch: int = 0  # of the batch means that would help
    voids: bool = False  # whether it takes away the guarantee's proof
    number: float = 0  # of those still waiting, or of the gaps
    other: str = ""  # the level that grows


def about_values(facts: Facts) -> list[Caution]:
    if not facts.replications:
        return []
    twins = () if facts.origin.normal else _twins(facts)
    return [*_refuted(facts), *_constants(facts), *_ties(facts), *twins, *_missing(facts)]


def _missing(facts: Facts) -> Iterator[Caution]:
    yield from (Caution(Symptom.UNREDUCED, own.name) for own in facts.samples.left_out if own.rows)
    inputs = (name for label in facts.outputs for name in facts.samples.measured(label).inputs)
    in_ratios = set(map(tally_of, filter(is_note, inputs)))  # whose gaps are no loss
    for output in facts.with_intervals:
        if (systems := facts.with_gaps(output)) and output not in in_ratios:
            gaps = int(np.isnan(facts.samples.of_system(output, systems[0])).sum())
            yield Caution(Symptom.GAPS, output, (systems[0],), number=gaps)


def _refuted(facts: Facts) -> Iterator[Caution]:
    """A later stage, or the baseline's last replications, may show what a decision did not see."""
    stated = facts.promise.assumptions + facts.promise.uncovered
    for label, asked in zip(facts.outputs, facts.goal.outputs, strict=False):
        output = facts.samples.measured(label).inputs[0]
        if YES_OR_NO.said_of(asked) in stated and facts.samples.support(output) is None:
            yield Caution(Symptom.REFUTED, asked, voids=True)


def _random(facts: Facts) -> list[str]:
    """The outputs behind the answer that are no parameters."""
    return [name for name in facts.behind_the_answer if facts.samples.support(name) != EXACT]


def rests_on_no_shape(facts: Facts, label: str) -> bool:
    """A classical procedure takes an output for normal, whatever bound its interval has."""
    classical = facts.promise.uncovered or not facts.promise.proved
    decides = label in facts.outputs and not facts.aim.estimates
    normal = facts.samples.bound(label, facts.samples.phases[-1]).normal
    return not (normal or (decides and classical))


def _constants(facts: Facts) -> Iterator[Caution]:
    every = [
        facts.samples.series(name, used).moments()
        for name in _random(facts)
        for used in facts.samples.phases
    ]
    enough = every and facts.has_spread.all()
    if enough and all((own.sds[own.n > 0] == 0).all() for own in every):
        zero = not any((np.abs(own.means) > 0).any() for own in every)
        yield Caution(Symptom.ALL_ZERO if zero else Symptom.ALL_CONSTANT)
        return
    for label in () if facts.aim.estimates else facts.answered:
        errors, means = (rows[facts.outputs.index(label)] for rows in (facts.errors, facts.means))
        constant = facts.kept[errors[facts.kept] == 0]
        # An output that each system fixes at its own level, like a price, is plainly meant so.
        by_design = not (errors > 0).any() and len(np.unique(means[~np.isnan(means)])) > 1
        by_design = by_design or label not in _random(facts)
        if len(constant) and not by_design and not rests_on_no_shape(facts, label):
            yield Caution(Symptom.CONSTANT, label, tuple(constant.tolist()))


def _ties(facts: Facts) -> Iterator[Caution]:
    label, means, top = facts.outputs[0], facts.means[0], facts.leader
    if not facts.goal.directed or len(facts.goal.objectives) > 1 or not len(facts.kept):
        return
    tied = np.flatnonzero(means == means[top])[:50]
    tied = tied[~facts.fates.left_on_a_limit(tied)]
    support = facts.samples.support(facts.samples.measured(label).inputs[0])
    by_chance = support and facts.errors[0, top] > 0  # as counts of yeses often are
    if len(tied) > 1 and facts.samples.is_mean(label) and not by_chance and support != EXACT:
        yield Caution(Symptom.TIED, label, tuple(tied.tolist()))


def _twins(facts: Facts) -> Iterator[Caution]:
    used = facts.samples.phases[0]
    every = [facts.samples.series(name, used) for name in _random(facts)]
    systems = np.flatnonzero(used.counts >= TWINS_SHARE)
    if not (used.phase.crn and every and len(systems) > 1):
        return

    def rows(system: int) -> Floats:
        one, n = np.array([system]), np.minimum(used.counts[[system]], MOST_READ)
        return np.array([series.replications(one, n) for series in every]).T

    few = np.full(len(systems), TWINS_SHARE)
    starts = np.hstack(
        [series.replications(systems, few).reshape(-1, TWINS_SHARE) for series in every]
    )
    _, groups, sizes = np.unique(starts, axis=0, return_inverse=True, return_counts=True)
    for group in np.flatnonzero(sizes > 1)[:_MOST_GROUPS]:
        first, *rest = systems[groups == group][:_MOST_IN_GROUP].tolist()
        same, own = [], rows(first)
        for other in rest:
            shared = own[: used.counts[other]]
            varied = len(np.unique(shared, axis=0)) >= TWINS_SHARE
            same += [other] if varied and np.array_equal(shared, rows(other)[: len(own)]) else []
        if same:
            yield Caution(Symptom.TWINS, systems=(first, *same))
            return
