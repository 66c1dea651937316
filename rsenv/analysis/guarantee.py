"""What a procedure promises, and what two in a row promise together."""

from __future__ import annotations

from collections.abc import Sequence

import attrs

from rsenv import validate
from rsenv.analysis.bound import Bound
from rsenv.analysis.goal import Goal
from rsenv.analysis.support import EXACT, Support
from rsenv.analysis.tallies import in_words

SCREENING = ("inclusion", "rate", "system", "set")  # each implies those before it
NORMAL = "replications are independent and normally distributed"
JOINT = "the differences between systems on the same random numbers are normal too"
REPEATED = "replications are independent"
INDEPENDENT = "systems are simulated independently"


@validate.typed
@attrs.frozen
class Guarantee:
    """The terms of a promise, as data. A result has one, and a procedure returns one.

    A system is good if its mean is within `delta` of the best. The kinds of promise:

    - `good`: the pick is good.
    - `correct`: the pick is the best, if the best leads every other by `delta`.
    - `set`: all good systems are kept. `system`: any one given good system is kept.
    - `rate`: that share of the good systems is kept, on average. `inclusion`: at least one is.
    - `feasible`: every verdict on the constraints is right, up to their tolerances.
    - `top`: each system kept is within `delta` of the m-th best, or better.
    - `front`: those kept match every system within `deltas`, and none is beaten by more.
    - `estimate`: each range covers its mean.
    - `none`: nothing is promised.

    Parameters
    ----------
    kind : str, default "none"
        One of the above.
    confidence : float, default 0
        The least probability that it holds.
    delta : float, default 0
        What it counts as good.
    proved : bool, default False
        Whether it is proved from its assumptions.
    constrained : bool, default False
        Whether it is about the systems that meet the constraints.
    assumptions : tuple of str
        Each completes "it assumes that". The default is independent, normal replications.
    estimate : float, optional
        An estimate of the chance that the pick is good, which is no promise.
    rare : float, optional
        The probability below which a loss of the pick could have gone unseen.
    deltas : tuple of pairs
        For a front, each objective with its delta.
    uncovered : tuple of str
        The outputs that break the proof's assumption of normality.
    searched : bool, default False
        Whether it is about a search's short list, and not the rest of its grid.

    Examples
    --------
    >>> scenario = rsenv.Scenario(rsenv.normal([1, 2], 1), rsenv.Champion(delta=1), minimize=True)
    >>> terms = scenario.run(seed=1).terms
    >>> terms.kind, terms.confidence, terms.delta, terms.proved
    ('good', 0.95, 1.0, True)
    """

    kind: str = validate.field(
        validate.one_of(
            "none", "good", "correct", "feasible", "top", "front", "estimate", *SCREENING
        ),
        default="none",
    )
    confidence: float = validate.field(validate.share, default=0.0)
    delta: float = validate.field(validate.not_negative, default=0.0)
    proved: bool = attrs.field(default=False, kw_only=True)
    constrained: bool = attrs.field(default=False, kw_only=True)
    assumptions: tuple[str, ...] = attrs.field(default=(NORMAL,), kw_only=True)
    estimate: float | None = attrs.field(default=None, kw_only=True)
    rare: float | None = attrs.field(default=None, kw_only=True)
    deltas: tuple[tuple[str, float], ...] = attrs.field(default=(), kw_only=True)
    uncovered: tuple[str, ...] = attrs.field(default=(), kw_only=True)
    searched: bool = attrs.field(default=False, kw_only=True)


def assumed(crn: bool) -> tuple[str, ...]:
    """The assumptions of a rule that leans on independence wherever it has it."""
    return (NORMAL,) if crn else (NORMAL, INDEPENDENT)


def assumed_of_pairs(crn: bool) -> tuple[str, ...]:
    """The assumptions of a rule on paired differences."""
    return (NORMAL, JOINT) if crn else (NORMAL,)


def assumed_by(bounds: Sequence[Bound], *, joint: bool) -> tuple[str, ...]:
    """What `bounds` assume together. If `joint`, some are on differences of common numbers."""
    uncertain = [bound for bound in bounds if bound.column.support != EXACT]
    if all(bound.normal for bound in uncertain):
        besides = dict.fromkeys(text for bound in uncertain for text in bound.assumptions)
        return (*assumed_of_pairs(joint), *besides) if uncertain else ()
    return (REPEATED, *shapes_assumed_by(uncertain), *([JOINT] if joint else []))


def shapes_assumed_by(bounds: Sequence[Bound]) -> tuple[str, ...]:
    """What they assume of each output, by name."""
    shapes = [text for bound in bounds for text in bound.assumptions]
    read = (column for bound in bounds if bound.normal for column in bound.inputs)
    if normal := list(
        dict.fromkeys(in_words(column.name) for column in read if column.support != EXACT)
    ):
        verb = "are" if len(normal) > 1 else "is"
        shapes.append(f"{validate.series(normal)} {verb} normally distributed")
    return tuple(dict.fromkeys(shapes))


def contradicted(bounds: Sequence[Bound]) -> tuple[str, ...]:
    """What is known of the outputs that a bound takes for normal, though they have ends.

    Only a constant denominator is excused.
    """
    return tuple(
        column.support.said_of(column.name)
        for bound in bounds
        for place, column in enumerate(bound.inputs if bound.normal else ())
        if column.support and not column.support.exact
        if not place or (column.series.moments().sds > 0).any()
    )


def qualified(promise: Guarantee, goal: Goal, supports: Sequence[Support | None]) -> Guarantee:
    """`promise`, less its proof if that takes an output with a known support for normal."""
    if NORMAL not in promise.assumptions or promise.kind == "none":
        return promise
    uncovered = dict.fromkeys(
        support.said_of(goal.outputs[row])
        for row in rows_promised(promise, goal)
        if (support := supports[row]) and not support.exact and len(goal.input_rows(row)) == 1
    )
    return attrs.evolve(promise, proved=False, uncovered=tuple(uncovered)) if uncovered else promise


def rows_promised(promise: Guarantee, goal: Goal) -> list[int]:
    """The rows whose measures it speaks of."""
    objectives = [] if promise.kind == "feasible" else goal.objective_rows
    return [*objectives, *(goal.limit_rows if promise.constrained else ())]


def meets_limits(promise: Guarantee) -> bool:
    """Whether it says that each system kept meets every limit, to within its tolerance."""
    return promise.constrained and promise.kind not in ("none", "system")


def compose(first: Guarantee | None, second: Guarantee, *, reuse: bool) -> Guarantee:
    """The promise of `second` run on the survivors of `first`."""
    if first is None:
        return second
    if first.searched and not reuse:  # it only chooses the systems that the rest is about
        before = None if first.kind == "none" else attrs.evolve(first, searched=False)
        return attrs.evolve(compose(before, second, reuse=False), searched=True)
    if first.kind == "good":  # a stage that settles early leaves a short list of one
        first = attrs.evolve(first, kind="inclusion")
    if first.kind == "feasible" and second.kind == "none":
        return attrs.evolve(first, delta=second.delta, estimate=second.estimate)
    if second.kind == "top" and first.kind != "feasible":  # a screen keeps only one for sure
        return Guarantee(delta=second.delta)
    narrows = first.kind == "feasible" or (first.kind in SCREENING and not second.constrained)
    if not narrows or second.kind in ("none", "feasible", "front", "estimate"):
        return Guarantee(delta=second.delta, estimate=second.estimate)
    kind, delta = second.kind, first.delta + second.delta
    if kind in SCREENING:
        exact = delta == 0 and first.kind in SCREENING
        kind = min(first.kind, kind, key=SCREENING.index) if exact else "inclusion"
    a, b = first.confidence, second.confidence
    return Guarantee(
        kind,
        max(0.0, a + b - 1) if reuse else a * b,
        delta,
        proved=first.proved and second.proved and not reuse,
        constrained=first.constrained or second.constrained,
        assumptions=tuple(dict.fromkeys((*first.assumptions, *second.assumptions))),
        uncovered=tuple(dict.fromkeys((*first.uncovered, *second.uncovered))),
        rare=max(filter(None, (first.rare, second.rare)), default=None),
    )
