"""A stage's observations, with the bounds that they give and the sampling that narrows those.

On bounds that hold at every sample size, a procedure may sample in any order, and stop when it
likes.
"""

from __future__ import annotations

from collections.abc import Generator, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import simpy
from attrs import evolve

from rsenv.analysis import guarantee
from rsenv.analysis.bound import Bound, Column, PairedBound
from rsenv.analysis.controls import Controls
from rsenv.analysis.measures import MOST_UNDEFINED
from rsenv.analysis.sampling import Sizes
from rsenv.analysis.verdicts import Reason
from rsenv.engine.stage import Stage
from rsenv.engine.traits import Traits
from rsenv.errors import InputError
from rsenv.theory import Floats, Ints, Mask, anytime, guards
from rsenv.theory.looks import GROWTH, like_error
from rsenv.theory.pairs import History


class Evidence:
    """Systems are numbered by their place among those that entered the stage.

    `bounds` has one for each row of the goal: the objective, then each constraint.
    """

    def __init__(self, stage: Stage, traits: Traits) -> None:
        self.stage, self.systems, self.everyone = stage, stage.alive, np.arange(stage.k)
        adaptive = bool(stage.recorded and stage.recorded.adaptive)
        self.sampling = traits.sampling(stage.batch_means, adaptive=adaptive)
        self.looks = self.sampling.looks if self.sampling.sizes is Sizes.LOOKS else None
        self.histories = [History(stage.k) for _ in stage.goal.outputs]
        self.counts = self.histories[0].counts
        self._controls: Controls | None = None
        self._choose_bounds()
        held = stage.counts[self.systems]
        if held.any():
            self._absorb(self.everyone, held)

    def sample(self, more: Ints) -> Generator[simpy.Event, Any, None]:
        """Take `more`, or first what a cap leaves of it, so that the last data count too."""
        yield from self._take(more)
        yield from self.sample_until_defined()

    def sample_until_defined(self, *, fixed: bool = False) -> Generator[simpy.Event, Any, None]:
        """Until every system's measures are known to exist, or refuse. A `fixed` sample stays."""
        for row in range(len(self.bounds)):
            while (found := self.bounds[row].undefined())[0].any():
                doubtful, hopeless = found
                system = int(hopeless.argmax() if hopeless.any() else doubtful.argmax())
                held, recorded = int(self.counts[system]), self.stage.recorded
                most = 0 if fixed or hopeless[system] else MOST_UNDEFINED / self.sampling.batch
                if held >= most or (recorded and held >= recorded.counts[self.systems[system]]):
                    raise self._undefined(row, system)
                yield from self._take(self.steps() * (self.everyone == system))

    def _undefined(self, row: int, system: int) -> InputError:
        goal, name = self.stage.goal, self.stage.names[self.systems[system]]
        values = (self.histories[own].values(system) for own in goal.input_rows(row))
        why = goal.measures[row].why_undefined(*(v.repeat(self.sampling.batch) for v in values))
        return InputError(f"System {name!r} has no {goal.labels[row]}. {why}")

    def _take(self, more: Ints) -> Generator[simpy.Event, Any, None]:
        if self.counts[0]:
            allowed = self.stage.affordable(self.systems, more)
            more = allowed if allowed.any() else more
        members = np.flatnonzero(more)
        yield self.stage.sample(self.systems[members], more[members])
        self._absorb(members, more[members])
        self.stage.charge(self.stage.k)

    def _absorb(self, members: Ints, counts: Ints) -> None:
        values = self.stage.observations(self.systems[members], self.counts[members])
        for history, row in zip(self.histories, values, strict=True):
            history.add(members, counts, row)
        if (controls := self.stage.controls) and not self._controls:
            self._controls = evolve(controls, places=self.systems)
            self._choose_bounds()
        # A model's outputs get their names late, and a yes or no may show another value.
        if self.stage.bounds != self._supports or self.stage.goal is not self._goal:
            self._choose_bounds()

    def _choose_bounds(self) -> None:
        goal = self._goal = self.stage.goal
        self._supports = self.stage.bounds
        rows = zip(goal.outputs, self.histories, self._supports, goal.signs, strict=True)
        columns = [
            Column(name, history, turned and turned.times(sign), sign, self._controls)
            for name, history, turned, sign in rows
        ]
        self.bounds: list[Bound] = [
            measure.bound([columns[own] for own in goal.input_rows(row)], self.sampling)
            for row, measure in enumerate(goal.measures)
        ]

    def paired(self, row: int = 0) -> PairedBound:
        bound = self.bounds[row]
        assert isinstance(bound, PairedBound)
        return bound

    def has_pairs(self, row: int = 0) -> bool:
        """A difference of percentiles, for one, is no percentile of differences."""
        return isinstance(self.bounds[row], PairedBound)

    def least_lead(self, error: float, leader: int, row: int = 0) -> Floats:
        """A lower bound on the leader less each system, with the guard against late losses."""
        if not error:
            return np.full(len(self.counts), -np.inf)
        bound = self.paired(row)
        return bound.least_lead(error, leader) - bound.unshared_loss(error, leader)

    def estimates(self, row: int = 0, reference: int | None = None) -> Floats:
        """With common numbers, less the luck of `reference`: by default the most sampled system."""
        if not (self.stage.crn and self.has_pairs(row)):
            return self.bounds[row].moments().means
        reference = int(self.counts.argmax()) if reference is None else reference
        return self.paired(row).estimates_beside(reference)

    def keep(
        self, standing: Ints, why: Reason, excess: Floats, most: float, unit: str = ""
    ) -> None:
        """Leave those `standing` in contention. The others' `excess` is no more than `most`."""

        def because(system: int) -> tuple[str, float, float]:
            name = f"{unit}the most that it may lead by"
            return name, excess[self.systems.searchsorted(system)], most

        self.stage.keep(self.systems[standing], why, because)

    # Whom to sample, and how much

    def steps(self) -> Ints:
        """Each system's share of a round."""
        if self.looks:
            return self.looks.after(self.counts) - self.counts
        return np.ceil(self.counts * GROWTH).astype(np.int64)

    def towards(self, system: int, size: float) -> int:
        """What takes `system` to the first look from `size` on, or two looks on if that is less."""
        assert self.looks
        held = self.counts[system : system + 1]
        furthest = self.looks.after(self.looks.after(held))[0]
        return max(int(min(self.looks.round_up(size), furthest) - held[0]), 0)

    @property
    def between_looks(self) -> bool:
        """Whether a cap, or the end of recorded data, has cut a round short."""
        return bool(self.looks and (self.looks.round_down(self.counts) < self.counts).any())

    def _planned(self, error: float) -> float:
        return like_error(error) if self.looks else error

    def sizes_for(self, error: float, room: Floats, sds: Floats, row: int = 0) -> Floats:
        """About how many observations bring a radius down to `room`."""
        margins = room / np.maximum(sds, 1e-50 * np.abs(room) + 1e-300)
        sizes = anytime.sizes_for(self._planned(error), margins)
        if drift := self.bounds[row].drift(error):
            sizes = sizes + drift / np.maximum(room, 1e-100 * drift)
        return sizes

    def radii_at(self, error: float, sizes: Ints, sd: float) -> Floats:
        """About the objective's radius at each of `sizes`."""
        radii = anytime.margins(self._planned(error), sizes).clip(0, 1e50) * sd
        return np.hypot(radii, self.bounds[0].drift(error) / sizes)

    def without_stuck(self, more: Ints, error: float, unsettled: Mapping[int, Mask]) -> Ints:
        """`more`, less any for a system that is stuck in each row where it is `unsettled`.

        Halts if none is left.
        """
        stuck = {row: self.bounds[row].stuck(error) & own for row, own in unsettled.items()}
        hopeless = np.all([stuck[row] == own for row, own in unsettled.items()], axis=0)
        useful = np.where(hopeless & np.any([*stuck.values()], axis=0), 0, more)
        if more.any() and not useful.any():
            system = int(more.argmax())
            measure = next(self.stage.goal.measures[row] for row in stuck if stuck[row][system])
            self.stage.halt(
                f"the {measure} of {self.stage.names[self.systems[system]]!r} lies at a jump "
                "between two values, or too near one to be worth settling. Try a percentile a "
                "little higher or lower"
            )
        return useful

    def refuse_out_of_reach(self, error: float, rows: Iterable[int]) -> None:
        """Refuse a measure whose bounds would stay infinite for all the data that can be had."""
        for row in rows:
            needed = self.bounds[row].fewest(error)
            lacking = (needed - self.counts).clip(0)
            if (self.stage.affordable(self.systems, lacking) < lacking).any():
                raise InputError(
                    f"To bound the {self.stage.goal.measures[row]} takes about {needed:,} "
                    f"replications of a system, or {needed * len(lacking):,} in all, which "
                    "max_replications or the recorded data do not allow. Allow more, or take a "
                    "less extreme percentile."
                )

    def to_floor(self, picks: Any) -> Ints:
        """What `picks` lack until a rare loss would have shown itself, as far as it can be had."""
        more = np.zeros(len(self.counts), dtype=np.int64)
        if self.sampling.rare and any(bound.needs_floor for bound in self.bounds):
            more[picks] = np.maximum(self.sampling.floor - self.counts[picks], 0)
        more = self.stage.affordable(self.systems, more) if more.any() else more
        if self.looks and more.any():  # to stop between looks could undo what is settled
            more = (self.looks.round_down(self.counts + more) - self.counts).clip(0)
        return more

    # What is promised

    def terms(self, rows: Sequence[int], *, paired: bool, picks: Any = None) -> dict[str, Any]:
        """The keywords of a `Guarantee` that rests on the bounds of `rows`."""
        bounds, objectives = [self.bounds[row] for row in rows], self.stage.goal.objective_rows
        normal_objective = any(self.bounds[row].normal for row in rows if row in objectives)
        joint = paired and self.stage.crn and normal_objective
        terms = {"proved": True, "assumptions": guarantee.assumed_by(bounds, joint=joint)}
        if picks is not None and any(bound.normal for bound in bounds):
            fewest = int(np.min(self.counts[picks])) * self.sampling.batch
            terms["rare"] = guards.rarest_seen(fewest, self.sampling.alpha)
        return terms

    def admit_missed_floor(self, picks: Any) -> None:
        """Warn if a cap or the end of recorded data kept `picks` below the floor."""
        fewest, sampling = int(np.min(self.counts[picks])), self.sampling
        if sampling.rare and fewest < sampling.floor and any(b.normal for b in self.bounds):
            self.stage.warn(
                f"It takes {sampling.floor * sampling.batch:,} replications of the pick to see a "
                f"loss as rare as rare={sampling.rare:g}, and only {fewest * sampling.batch:,} "
                "could be had. Raise max_replications, or record more."
            )
