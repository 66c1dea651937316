"""What a stage's observations show, as bounds that hold at every sample size.

A procedure that stands on these may sample in any order, and stop when it likes. Which bound
serves depends on the output: one for a known range, or else one for normal values with guards.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Iterable, Sequence
from typing import Any

import numpy as np
import simpy

from rsenv.engine import guarantee
from rsenv.engine.stage import Stage
from rsenv.errors import InputError
from rsenv.procedures.percentiles import Percentiles
from rsenv.theory import Floats, Ints, Mask, anytime, bounded, confidence, guards, quantiles
from rsenv.theory.looks import GROWTH, Looks, like_error
from rsenv.theory.moments import Moments
from rsenv.theory.pairs import History, prefix_means


class Evidence:
    """Systems are numbered by their place among those that entered the stage.

    An `output` is a row of the stage's observations: the objective, then each constraint.
    Given `n0`, bounds are narrow at the sizes that `steps` leads to from there, and wide between.
    """

    def __init__(
        self, stage: Stage, alpha: float, rare: float | None = guards.RARE, n0: int | None = None
    ) -> None:
        self.stage, self.systems, self.everyone = stage, stage.alive, np.arange(stage.k)
        self._alpha, self._rare = alpha, rare
        self._histories = [History(stage.k) for _ in stage.goal.outputs]
        self.counts = self._histories[0].counts
        needed = guards.replications_to_see(rare or guards.RARE, alpha)
        self._patience = math.ceil(needed / stage.batch_means)
        self._looks = None if n0 is None else Looks(n0, self._patience)
        self._ranges = stage.bounds
        levels = enumerate(stage.goal.quantiles)
        self._percentiles = {row: Percentiles(self._histories[row], p) for row, p in levels if p}
        held = stage.counts[self.systems]
        if held.any():
            self._absorb(self.everyone, held)

    def sample(self, more: Ints) -> Generator[simpy.Event, Any, None]:
        """Take `more`, or first what a cap leaves of it, so that the last data count too."""
        if self.counts[0]:
            allowed = self.stage.affordable(self.systems, more)
            more = allowed if allowed.any() else more
        members = np.flatnonzero(more)
        yield self.stage.sample(self.systems[members], more[members])
        self._absorb(members, more[members])
        self.stage.charge(self.stage.k)

    def _absorb(self, members: Ints, counts: Ints) -> None:
        values = self.stage.observations(self.systems[members], self.counts[members])
        for history, row in zip(self._histories, values, strict=True):
            history.add(members, counts, row)
        self._ranges = self.stage.bounds

    def steps(self) -> Ints:
        """Each system's share of a round."""
        if self._looks:
            return self._looks.after(self.counts) - self.counts
        return np.ceil(self.counts * GROWTH).astype(np.int64)

    def towards(self, system: int, size: float) -> int:
        """What takes `system` to the first look from `size` on, or two looks on if that is less."""
        assert self._looks
        held = self.counts[system : system + 1]
        furthest = self._looks.after(self._looks.after(held))[0]
        return max(int(min(self._looks.round_up(size), furthest) - held[0]), 0)

    @property
    def between_looks(self) -> bool:
        """Whether a cap, or the end of recorded data, has cut a round short."""
        return bool(self._looks and (self._looks.round_down(self.counts) < self.counts).any())

    def looks_until(self, n: int) -> Ints:
        assert self._looks
        return np.append(self._looks.sizes[self._looks.sizes < n], n)

    def margins(self, error: float, n: Ints) -> Floats:
        """The radius for `n` normal values, in their standard deviations."""
        return self._looks.margins(error, n) if self._looks else anytime.margins(error, n)

    def _planned(self, error: float) -> float:
        return like_error(error) if self._looks else error

    def values(self, system: int, output: int = 0) -> Floats:
        return self._histories[output].values(system)

    def moments(self, output: int = 0) -> Moments:
        """For a percentile: its estimate, and a spread to plan by."""
        if own := self._percentiles.get(output):
            return Moments(self.counts, own.estimates(), own.spreads())
        return self._histories[output].moments()

    def estimates(self, output: int = 0, reference: int | None = None) -> Floats:
        """The means. With common numbers, less the luck that `reference` had in the same runs.

        That is by default the system with the most observations.
        """
        own, reference = (
            self.moments(output),
            int(self.counts.argmax()) if reference is None else reference,
        )
        spread = own.sds[reference]
        if not self.stage.crn or spread == 0 or output in self._percentiles:
            return own.means
        pairs = self.differences(reference, output)
        slopes = ((1 + (own.sds / spread) ** 2 - (pairs.sds / spread) ** 2) / 2).clip(0, 1)
        return own.means - slopes * prefix_means(self.values(reference, output), pairs.n)

    def keep(self, standing: Ints, why: str, excess: Floats, most: float, unit: str = "") -> None:
        """Leave those `standing` in contention. The others' `excess` is no more than `most`."""

        def because(system: int) -> tuple[str, float, float]:
            return (
                f"{unit}the most that it may lead by",
                excess[self.systems.searchsorted(system)],
                most,
            )

        self.stage.keep(self.systems[standing], why, because)

    def without_jumps(self, more: Ints, error: float, outputs: Iterable[int]) -> Ints:
        """`more`, less any for a percentile that cannot be pinned down. Halts if none is left."""
        for output in self._percentiles.keys() & outputs if more.any() else ():
            stuck = self._percentiles[output].at_a_jump(error)
            if not (more * ~stuck).any():
                self.stage.halt(
                    f"the {self.stage.goal.measures[output]} of "
                    f"{self.stage.names[self.systems[more.argmax()]]!r} lies at a jump between two "
                    "values, and more replications cannot tell which it is"
                )
            more = more * ~stuck
        return more

    def refuse_extreme_percentiles(self, error: float, outputs: Iterable[int]) -> None:
        for output in self._percentiles.keys() & outputs:
            needed = quantiles.fewest(error, self._percentiles[output].p)
            lacking = (needed - self.counts).clip(0)
            if (self.stage.affordable(self.systems, lacking) < lacking).any():
                raise InputError(
                    f"To bound the {self.stage.goal.measures[output]} takes about {needed:,} "
                    f"replications of a system, or {needed * len(lacking):,} in all, which "
                    "max_replications or the recorded data do not allow. Allow more, or take a "
                    "less extreme percentile."
                )

    def differences(self, leader: int, output: int = 0) -> Moments:
        """Of the leader less each system, over the replications that both have."""
        return self._histories[output].against(leader)

    def below(self, error: float, output: int = 0, systems: Any = slice(None)) -> Floats:
        """How far each system's mean may lie below its sample mean."""
        if order := self._percentiles.get(output):
            return (order.estimates() - order.lower(error))[systems]
        own, known = self.moments(output).of(systems), self._ranges[output]
        return self._radii(error, own, known.low if known else None, own.sds == 0, output)

    def above(self, error: float, output: int = 0) -> Floats:
        """How far each system's mean may lie above its sample mean."""
        if order := self._percentiles.get(output):
            return order.upper(error) - order.estimates()
        own, known = self.moments(output).negated(), self._ranges[output]
        return self._radii(error, own, -known.high if known else None, own.sds == 0, output)

    def least_lead(self, error: float, leader: int, output: int = 0) -> Floats:
        """A lower bound on the leader's mean less each system's."""
        if not error:
            return np.full(len(self.counts), -np.inf)
        gaps = self.differences(leader, output)
        least = self._least(error, gaps, leader, output)
        return least - self.unshared_loss(error, leader, output)

    def least_lag(self, error: float, system: int) -> Floats:
        """A lower bound on each system's mean less that of `system`, from the same pairs."""
        return self._least(error, self.differences(system).negated(), system, 0)

    def _least(self, error: float, gaps: Moments, system: int, output: int) -> Floats:
        known, sds = self._ranges[output], self.moments(output).sds
        flat = gaps.sds <= guards.FLAT * (sds + sds[system])
        floor = known.low - known.high if known else None
        return gaps.means - self._radii(error, gaps, floor, flat, output)

    def unshared_loss(self, error: float, leader: int, output: int = 0) -> Floats:
        """What each pair's bound must give up for a loss of the leader's that it has not seen."""
        if not self._rare or self._ranges[output]:
            return np.zeros(len(self.counts))
        _, means, sds, _ = self.moments(output)
        margin = min(self.margins(error, self.counts[leader : leader + 1])[0], 1e50)
        own, shared = self.values(leader, output), np.minimum(self.counts, self.counts[leader])
        return guards.unshared_loss(own, means[leader], sds[leader], shared, margin)

    def exceeds(self, error: float, output: int, sign: int, level: float, likely: float) -> Mask:
        """Whether `sign` times each mean is shown to be above `level`, if it may be `likely`."""
        if order := self._percentiles.get(output):
            return (order.lower(error) if sign > 0 else -order.upper(error)) > level
        own, known = self.moments(output), self._ranges[output]
        own = own if sign > 0 else own.negated()
        if not known or known.exact:
            return own.means - self._radii(error, own, None, own.sds == 0, output) > level
        floor, ceiling = sorted((sign * known.low, sign * known.high))
        shown = bounded.exceeds(error, own, floor, ceiling, level, likely)
        return shown & ~self._doubted(own, own.sds == 0, output)

    def _radii(
        self, error: float, sample: Moments, floor: float | None, flat: Mask, output: int
    ) -> Floats:
        if (known := self._ranges[output]) and known.exact:
            return np.zeros(len(sample.n))
        if floor is None:
            radii = confidence.guarded_radii(self.margins(error, sample.n), sample)
        else:
            radii = bounded.radii(error, sample, floor)
        radii[self._doubted(sample, flat, output)] = np.inf
        return radii

    def _doubted(self, sample: Moments, flat: Mask, output: int) -> Mask:
        """A short run of identical values is no evidence, unless their range was declared."""
        return flat & (sample.n < (0 if self._declared(output) else self._patience))

    def _declared(self, output: int) -> bool:
        known = self._ranges[output]
        return output in self._percentiles or (known is not None and known.declared)

    def sizes_for(self, error: float, room: Floats, sds: Floats, output: int = 0) -> Floats:
        """About how many observations bring a radius down to `room`."""
        if not error:
            return np.full(np.shape(room), np.inf)
        margins = room / np.maximum(sds, 1e-50 * np.abs(room) + 1e-300)
        sizes = anytime.sizes_for(self._planned(error), margins)
        if (known := self._ranges[output]) and not known.exact:
            drift = bounded.drift(error, known.high - known.low)
            sizes = sizes + drift / np.maximum(room, 1e-100 * drift)
        return sizes

    def radii_at(self, error: float, sizes: Ints, sd: float, output: int = 0) -> Floats:
        """About the radius that each of `sizes` observations would give."""
        radii = anytime.margins(self._planned(error), sizes).clip(0, 1e50) * sd
        if known := self._ranges[output]:
            radii = np.hypot(radii, bounded.drift(error, known.high - known.low) / sizes)
        return radii

    def to_floor(self, picks: Any) -> Ints:
        """What `picks` lack until a rare loss would have shown itself, as far as it can be had."""
        more = np.zeros(len(self.counts), dtype=np.int64)
        if self._rare and not all(map(self._declared, range(len(self._ranges)))):
            more[picks] = np.maximum(self._patience - self.counts[picks], 0)
        more = self.stage.affordable(self.systems, more) if more.any() else more
        if self._looks and more.any():  # to stop between looks could undo what is settled
            more = (self._looks.round_down(self.counts + more) - self.counts).clip(0)
        return more

    def terms(self, outputs: Sequence[int], *, paired: bool, picks: Any = None) -> dict[str, Any]:
        """The keywords of a `Guarantee` that rests on the bounds for `outputs`."""
        names, signs = self.stage.goal.outputs, self.stage.goal.signs
        stated = [k and k.times(sign) for k, sign in zip(self._ranges, signs, strict=True)]
        means = [output for output in outputs if output not in self._percentiles]
        ranges = {names[output]: stated[output] for output in means}
        objectives = (row for row in self.stage.goal.objective_rows if row in means)
        joint = paired and self.stage.crn and any(self._ranges[row] is None for row in objectives)
        percentiles = len(means) < len(outputs)
        assumptions = guarantee.assumed_of(ranges, joint=joint, percentiles=percentiles)
        terms = {"proved": True, "assumptions": assumptions}
        if picks is not None and None in ranges.values():
            fewest = int(np.min(self.counts[picks])) * self.stage.batch_means
            terms["rare"] = guards.rarest_seen(fewest, self._alpha)
        return terms

    def admit_missed_floor(self, picks: Any) -> None:
        """Warn if a cap or the end of recorded data kept `picks` below the floor."""
        fewest, batch = int(np.min(self.counts[picks])), self.stage.batch_means
        unbounded = any(
            not k and row not in self._percentiles for row, k in enumerate(self._ranges)
        )
        if self._rare and unbounded and fewest < self._patience:
            self.stage.warn(
                f"It takes {self._patience * batch:,} replications of the pick to see a loss as "
                f"rare as rare={self._rare:g}, and only {fewest * batch:,} could be had. Raise "
                "max_replications, or record more."
            )
