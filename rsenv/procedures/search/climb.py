"""One local search: a pattern search with a step for each axis, helped by a fitted surface.

A step shrinks only while both of its neighbours are clearly worse. Where noise hides the slope it
grows instead, and the surface finds the top from points that are far enough apart to differ.
"""

from __future__ import annotations

from collections.abc import Generator
from itertools import chain, compress
from typing import NamedTuple, TypeVar

import numpy as np

from rsenv.engine.space import Point
from rsenv.engine.stage import Stage
from rsenv.procedures.search.moves import Moves
from rsenv.procedures.search.samples import Samples, Wanted
from rsenv.theory.surface import Surface

T = TypeVar("T")
Steps = Generator[Wanted, None, T]  # it yields what it needs next

FIRST = 2  # observations of a new point
DOUBT = 2.0  # standard errors that count as noise
_DOUBT_OF_A_MOVE = 2.5  # the best of many neighbours is the luckiest too
_DOUBT_OF_A_PART = 1.0  # of a joint move, which is itself raced
_DOUBT_OF_FEW = 4.0  # added, over n, since a standard error from few observations is itself noisy
_NEAR = 1.5  # steps, within which points are fitted and the surface is trusted
_MOST_FOR_LEAPS = 32  # observations times axes; beyond this, leaps cost more than they find


class _Poll(NamedTuple):
    rivals: list[int]  # the neighbours that are not clearly worse
    steep: list[int]  # the axes on which all are
    flat: list[int]  # and those on which none is


class Climb:
    def __init__(self, stage: Stage, samples: Samples, moves: Moves, start: int) -> None:
        self._stage, self._samples, self._moves = stage, samples, moves
        self.leader, self._steps = start, moves.longest.copy()
        self.done = False  # whether every nearest neighbour is clearly worse
        self.breadth = 1  # the points that its last round could not dismiss
        self._n = FIRST
        self._trail = [start]  # the leaders at this sample size, none of which leads twice
        self._tried: dict[int, Point] = {}

    @property
    def _point(self) -> Point:
        return self._stage.points[self.leader]

    def settle(self, n: int) -> Steps[None]:
        """Climb until `n` observations of each point can show no more."""
        self._n, self._trail, moves = n, [self.leader], self._moves
        yield Wanted([self.leader], n)
        leaping = n * len(moves.ordered) <= _MOST_FOR_LEAPS
        while leaping:
            leaping = self._move_to_best((yield from self._race_on_axes(moves.leaps(self._point))))
        while True:
            rivals, steep, flat = yield from self._poll()
            fitted = yield from self._race(self._top_of_surface())
            if self._move_to_best(fitted + rivals):
                yield from self._press_on()
                continue
            if fitted and self._is_as_feasible(fitted[0]):
                self._move(fitted[0])  # the surface pools many points, so it needs no clear lead
            if (self._steps[steep] > 1).any():
                self._steps[steep] = np.maximum(self._steps[steep] // 2, 1)
                continue
            self._steps[flat] = np.minimum(2 * self._steps[flat], moves.longest[flat])
            self.breadth, self.done = len(rivals) + 1, not rivals and not fitted
            return

    def _poll(self) -> Steps[_Poll]:
        """Race the neighbours along the axes, and the diagonal ones if those bring nothing."""
        moves = self._moves
        by_axis = moves.along_axes(self._point, self._steps)
        straight = [*chain(*by_axis.values())]
        rivals = yield from self._race_on_axes(straight)
        standing = {self._stage.points[system] for system in rivals}
        steep = [axis for axis in moves.ordered if standing.isdisjoint(by_axis[axis])]
        flat = [a for a in moves.ordered if by_axis[a] and standing.issuperset(by_axis[a])]
        if self._clear_winner(rivals) is None:
            trades = moves.trades.near(self._point, self._steps)
            blocked = max(2 * len(moves.ordered) - len(straight), 0)
            rivals += yield from self._race(
                trades or moves.diagonal(self._point, self._steps, blocked)
            )
        return _Poll(rivals, steep, flat)

    def _race_on_axes(self, points: list[Point]) -> Steps[list[int]]:
        """Each differs from the leader on one axis. What helps alone is then tried together."""
        rivals, joint = (yield from self._race(points)), list(self._point)
        if len(rivals) < 2:
            return rivals
        standing = self._samples.beside(self.leader, rivals, _DOUBT_OF_A_PART)
        for place in standing.order[standing.ahead[standing.order]][::-1]:
            moved = zip(joint, self._stage.points[rivals[place]], self._point, strict=True)
            joint = [new if new != old else kept for kept, new, old in moved]
        together = [
            p for p in self._moves.allowed([tuple(joint)], but=self._point) if p not in points
        ]
        return rivals + (yield from self._race(together))

    def _race(self, points: list[Point]) -> Steps[list[int]]:
        """Sample `points` beside the leader, dropping those that fall behind. Give the rest."""
        rivals = self._stage.visit(points).tolist()
        self._tried |= zip(rivals, points, strict=True)
        n = max(FIRST, self._n // 4)
        while rivals:
            yield Wanted(rivals, n)
            doubt = DOUBT + _DOUBT_OF_FEW / n
            rivals = [*compress(rivals, ~self._samples.beside(self.leader, rivals, doubt).behind)]
            if n == self._n:
                break
            n = min(2 * n, self._n)
        return list(dict.fromkeys(rivals))

    def _clear_winner(self, rivals: list[int]) -> int | None:
        """The best, if any is clearly ahead of the leader."""
        rivals = [system for system in rivals if system not in self._trail]
        if not rivals:
            return None
        standing = self._samples.beside(self.leader, rivals, _DOUBT_OF_A_MOVE)
        return rivals[standing.order[0]] if standing.ahead.any() else None

    def _move_to_best(self, rivals: list[int]) -> bool:
        if (winner := self._clear_winner(rivals)) is not None:
            self._move(winner)
        return winner is not None

    def _move(self, system: int) -> None:
        if system not in self._trail:
            self.leader = system
            self._trail.append(system)

    def _is_as_feasible(self, system: int) -> bool:
        gaps = self._samples.gaps(self.leader, [system, self.leader])
        violations = self._samples.violations(self.leader, gaps.means)
        return bool(violations[0] <= violations[1])

    def _press_on(self) -> Steps[None]:
        """Go further the way that the last few moves went, for as long as that helps."""
        while True:
            earlier = np.array([self._stage.points[system] for system in self._trail[-4:-1]])
            shifts = (self._point - earlier) * (self._steps > 0)
            ahead = self._moves.allowed(self._moves.shifted(self._point, shifts), but=self._point)
            if not self._move_to_best((yield from self._race(ahead))):
                return

    def _top_of_surface(self) -> list[Point]:
        """The best point by a quadratic through those nearby, unless that is the leader."""
        axes, samples = self._moves.ordered, self._samples
        reach = (_NEAR * self._steps).astype(np.int64)
        self._tried[self.leader] = self._point
        shifts = np.array([*self._tried.values()]) - self._point
        near = (np.abs(shifts) <= reach).all(axis=1)
        if not axes or near.sum() <= 2 * len(axes):
            return []
        gaps, scale = samples.gaps(self.leader, [*compress(self._tried, near)]), self._steps[axes]
        surface = Surface(shifts[near][:, axes] / scale, gaps.means, gaps.n.astype(float))
        top = self._moves.top(
            self._point,
            reach,
            lambda trials: samples.order(self.leader, surface.changes(trials[:, axes] / scale)),
        )
        return [] if top == self._point else [top]
