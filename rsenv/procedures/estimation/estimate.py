"""Intervals with no pick, on means after Stein (1945). docs/background/proofs.md has the proof."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from rsenv import validate
from rsenv.analysis.bound import EVERY_SYSTEM, Bound
from rsenv.analysis.goal import Goal, Unnamed
from rsenv.analysis.guarantee import Guarantee
from rsenv.analysis.means import Exact, MeanBound, Stein
from rsenv.analysis.measures import MOST_UNDEFINED, Measure
from rsenv.analysis.support import EXACT
from rsenv.engine.procedure import Procedure
from rsenv.engine.stage import Control, Stage
from rsenv.engine.traits import Traits
from rsenv.errors import InputError
from rsenv.procedures import fields
from rsenv.procedures.evidence import Evidence
from rsenv.theory import Floats, Mask, guards

# Observations after which a relative precision is given up on: for values of both signs, and for
# values that are all 0. By the second an event of one in a thousand has shown in 99% of runs.
_MOST_NEAR_ZERO, _MOST_AT_ZERO = 1000, 5000
_MOST_FOR_SKEW = 20_000  # observations. In a heavy tail, skewness grows as fast as they do
_UNBOUNDED_GROWTH = 1.5
_CLEAR_OF_ZERO = 1.5  # half-widths, so that chance seldom starts a long run
_TOO_SKEWED = (
    "The precision is reached, but {} is too skewed for its range to be trusted, and more "
    "replications may not cure that. Cap it in the model, and give bounds=."
)
_SHRINK = "A range twice as wide takes a quarter of them."

Target = float | Mapping[Any, float] | None


def _target(name: str, value: Any) -> Target:
    if isinstance(value, Mapping) and value:
        for key in value:
            if not isinstance(key, str | Measure):
                raise InputError(f"{name} maps outputs' names, a Ratio or a Quantile, not {key!r}.")
        return {output: validate.positive(name, size) for output, size in value.items()}
    return validate.optional(validate.positive)(name, value)


@fields.settings
class Estimate(Procedure):
    """A range on each system's means, with no pick. It needs no direction.

    Each range covers its mean with probability 1 - alpha. Give `n`, or a precision to reach. With
    neither, it takes all that is recorded. For a `Ratio` or a `Quantile`, make it a key of the
    precision, or give it or a list as the scenario's `minimize`, which here only names it.

    Parameters
    ----------
    n : int, optional
        The replications of each system.
    precision : float or mapping, optional
        Sample until each range reaches no further than this to either side. A number is for every
        output, and a mapping for those that it names.
    relative : float or mapping, optional
        The same, as a share of the mean. Given both, either suffices. A mean that may be zero is
        given up on, with a warning.
    alpha : float, default 0.05
        The chance that the guarantee fails.
    n0 : int, default 20
        The first replications of every system.
    rare : float or None, default 0.05
        With a precision, sample at least until an event this rare would have shown itself.

    Examples
    --------
    >>> scenario = rsenv.Scenario(rsenv.normal([10], 2), rsenv.Estimate(precision=0.25))
    >>> mean = scenario.run(seed=1).interval("1")
    >>> mean.low < 10 < mean.high, mean.high - mean.estimate <= 0.25
    (True, True)
    """

    n: int | None = validate.field(validate.optional(validate.whole(2)), default=None)
    precision: float | Mapping[Any, float] | None = validate.field(_target, default=None)
    relative: float | Mapping[Any, float] | None = validate.field(_target, default=None)
    alpha: float = validate.field(validate.error_rate, default=0.05)
    n0: int = validate.field(validate.whole(2), default=20)
    rare: float | None = validate.field(validate.optional(validate.rarity), default=0.05)

    def __attrs_post_init__(self) -> None:
        if self.n is not None and self._sequential:
            raise InputError("Give Estimate either n, or a precision to reach, and not both.")

    @property
    def _sequential(self) -> bool:
        return self.precision is not None or self.relative is not None

    @property
    def traits(self) -> Traits:
        return Traits(
            role="estimate",
            supports_crn=True,
            any_objective=True,
            controlled=True,
            runs_ahead=self._sequential,
            sizes="two-stage" if self._sequential else "fixed" if self.n else "recorded",
            n0=self.n0,
            rare=self.rare,
            alpha=self.alpha,
        )

    def _fit_goal(self, goal: Goal) -> Goal:
        """The outputs that must reach a precision are in use. Any direction only names one."""
        targets = [target for target in (self.precision, self.relative) if target is not None]
        named = [key for target in targets if isinstance(target, Mapping) for key in target]
        if goal.directed:
            named = [*(goal.measures[row] for row in goal.objective_rows), *named]
        by_label = {str(measure): measure for measure in reversed(named)}
        in_use = [by_label[label] for label in dict.fromkeys(map(str, named))]
        unnamed = Unnamed.EVERY if targets else Unnamed.FIRST
        return Goal.of_outputs(in_use or [unnamed], supports=goal.supports)

    def control(self, stage: Stage) -> Control:
        """The result adds what each of its intervals assumes."""
        promise = partial(Guarantee, "estimate", 1 - self.alpha, assumptions=())
        if not self._sequential:
            yield from self._fixed_sample(stage)
            return promise(proved=True)
        first = self.traits.sampling(stage.batch_means, adaptive=False).first_stage
        yield stage.sample(stage.alive, first)
        evidence = Evidence(stage, self.traits)
        yield from evidence.sample_until_defined()
        controls, labels = stage.controls, enumerate(stage.goal.labels)
        rows = {row: label for row, label in labels if not (controls and controls.includes(label))}
        evidence.refuse_out_of_reach(self.alpha / 2, rows)
        while True:
            needs = {row: self._needs(evidence.bounds[row], label) for row, label in rows.items()}
            needed = np.max([*needs.values()], axis=0)
            lacking = (needed - evidence.counts).clip(0)
            if not lacking.any():
                break
            stage.forecast(needed.sum, _SHRINK)
            # Half of the way at a time, since the need is only an estimate.
            more = np.minimum(np.ceil(lacking / 2), evidence.counts).astype(np.int64)
            unsettled = {row: own > evidence.counts for row, own in needs.items()}
            yield from evidence.sample(evidence.without_stuck(more, self.alpha / 2, unsettled))
        for row, label in rows.items():
            self._admit_zero(evidence, evidence.bounds[row], label)
        bounds = [evidence.bounds[row] for row in rows]
        skewed = [b.column.name for b in bounds if (_cochran(b) > evidence.counts).any()]
        if skewed:
            stage.warn(_TOO_SKEWED.format(validate.series(skewed)))
        if held := self._held_by_controls(evidence, rows):
            stage.warn(
                f"What the control variates leave of {validate.series(held)} is so skewed that "
                "the run may be shorter without them."
            )
        # Stein's argument allows no stop on a mean. A relative precision makes one, and so does any
        # other kind of bound, on whose values a normal output may depend.
        on_spreads = (isinstance(bound.plain, Stein | Exact) for bound in bounds)
        on_a_mean = self.relative is not None or not all(on_spreads)
        stein = any(isinstance(bound.plain, Stein) for bound in bounds)
        return promise(proved=not skewed and not (on_a_mean and stein))

    def _fixed_sample(self, stage: Stage) -> Control:
        """A ratio that does not exist is refused after the first of the sample."""
        sizes = fields.sizes(stage, self.n, "Estimate")
        if any(len(measure.inputs) > 1 for measure in stage.goal.measures):
            first = np.minimum(sizes, math.ceil(MOST_UNDEFINED / stage.batch_means))
            if stage.recorded is None and np.any(first < sizes):
                yield stage.sample(stage.alive, first)
                yield from Evidence(stage, self.traits).sample_until_defined(fixed=True)
                sizes = sizes - first
            yield stage.sample(stage.alive, sizes)
            yield from Evidence(stage, self.traits).sample_until_defined(fixed=True)
        else:
            yield stage.sample(stage.alive, sizes)
        return None

    def _half_widths(self, bound: Bound) -> Floats:
        estimate, low, high = bound.intervals(self.alpha / 2, EVERY_SYSTEM)
        return np.maximum(estimate - low, high - estimate)

    def _needs(self, bound: Bound, name: str) -> Floats:
        """About how many observations each system needs in all; no more than it has, if done."""
        own, halves = bound.moments(), self._half_widths(bound)
        wanted = np.maximum(_of(self.precision, name), _of(self.relative, name) * np.abs(own.means))
        needs = np.zeros(len(halves))
        if _of(self.precision, name) or _of(self.relative, name):
            short = (halves > wanted) & (halves < np.inf)
            ratios = halves[short] / np.maximum(wanted[short], 1e-9 * halves[short])
            needs[short] = np.floor(own.n[short] * ratios**2) + 1
        # No need follows from a mean that may be zero. Doubling goes on until it is given up on.
        zero, most = (
            self._may_be_zero(bound, name),
            np.where(own.sds, _MOST_NEAR_ZERO, _MOST_AT_ZERO),
        )
        needs[zero] = np.where(own.n < most, 3 * own.n, 0)[zero]
        # Nor does one from a range that has no end yet.
        floor = bound.sampling.floor
        unbounded = np.where(own.n < floor, floor, _UNBOUNDED_GROWTH * own.n)
        needs = np.maximum(needs, np.where(halves == np.inf, unbounded, 0))
        return np.maximum(needs, _cochran(bound).clip(max=_MOST_FOR_SKEW))

    def _held_by_controls(self, evidence: Evidence, rows: Mapping[int, str]) -> list[str]:
        """The outputs whose residuals' skew asked much, where a plain run would be done too."""
        bounds, counts = {name: evidence.bounds[row] for row, name in rows.items()}, evidence.counts
        held = [
            name
            for name, bound in bounds.items()
            if (_cochran(bound) > np.maximum(counts / 3, _cochran(bound.plain))).any()
        ]
        done = ((self._needs(own.plain, name) <= counts).all() for name, own in bounds.items())
        return held if held and all(done) else []

    def _may_be_zero(self, bound: Bound, name: str) -> Mask:
        """Where only a relative precision is asked. Values of one sign have no mean of zero."""
        own = bound.moments()
        only_relative = _of(self.relative, name) and not _of(self.precision, name)
        if not only_relative or bound.column.support == EXACT:
            return np.zeros(len(own.n), dtype=bool)
        near = np.abs(own.means) <= _CLEAR_OF_ZERO * self._half_widths(bound)
        for system in np.flatnonzero(near & (own.means != 0)).tolist():
            values = bound.series.values(system)
            near[system] = values.min() < 0 < values.max()
        return near

    def _admit_zero(self, evidence: Evidence, bound: Bound, name: str) -> None:
        stage, zero = evidence.stage, self._may_be_zero(bound, name)
        if zero.any():
            who = validate.listing((stage.names[system] for system in evidence.systems[zero]), 3)
            what = f"mean {name}" if isinstance(bound.plain, MeanBound) else name
            remedy = "Give precision= for it, in its own unit"
            if (bound.moments().sds[zero] == 0).any():
                remedy += ", or lower rare= to wait for an event that has yet to occur"
            stage.warn(
                f"After {evidence.counts[zero].min() * stage.batch_means:,} replications the "
                f"{what} of {who} may still be zero, and no precision relative to "
                f"zero can be reached. {remedy}."
            )


def _cochran(bound: Bound) -> Floats:
    """The observations that each system's skewness calls for, if it is taken for normal."""
    own = bound.moments()
    return np.ceil(guards.COCHRAN * own.skews**2) if bound.normal else np.zeros(len(own.n))


def _of(target: Target, output: str) -> float:
    """The target for one output, or 0 if it has none."""
    if not isinstance(target, Mapping):
        return target or 0.0
    return {str(key).casefold(): size for key, size in target.items()}.get(output.casefold(), 0.0)
