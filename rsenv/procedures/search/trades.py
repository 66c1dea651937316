"""Moves along a limit that several parameters share, such as the room in a store.

The limit is the grid's `where`, which costs no replication to ask. Its best points are often on it,
where a step on any one axis is either barred or worse.
"""

from __future__ import annotations

from itertools import permutations
from typing import NamedTuple

import numpy as np

from rsenv.engine.space import Point, Space
from rsenv.theory import Ints

_LEAST_TRIED = 12  # trades at once, or two for each axis if those are more


class Way(NamedTuple):
    axis: int
    sign: int

    def reversed(self) -> Way:
        return Way(self.axis, -self.sign)


class Trades:
    def __init__(self, space: Space, rng: np.random.Generator, ordered: list[int]) -> None:
        self._space, self._rng = space, rng
        self._ways = [Way(axis, sign) for axis in ordered for sign in (1, -1)]

    def near(self, point: Point, steps: Ints) -> list[Point]:
        """Up to the limit on each axis, and a step past it that another axis pays for."""
        barred = [w for w in self._ways if not self._allows(point, w, int(steps[w.axis]))]
        found = [self._up_to_the_limit(point, way) for way in barred]
        pairs = [(take, give) for take, give in permutations(barred, 2) if take.axis != give.axis]
        most = max(_LEAST_TRIED, len(self._ways))
        for place in self._rng.permutation(len(pairs))[:most].tolist():
            take, give = pairs[place]
            others = [
                way for way in self._shuffled(barred) if way.axis not in (take.axis, give.axis)
            ]
            wanted = self._moved(point, take, int(steps[take.axis]))
            if paid := self._paid_for(wanted, [give, *others]):
                for way in [take, *others]:
                    paid = self._up_to_the_limit(paid, way)
                found.append(paid)
        return [own for own in dict.fromkeys(found) if own != point]

    def _shuffled(self, ways: list[Way]) -> list[Way]:
        return [ways[place] for place in self._rng.permutation(len(ways)).tolist()]

    def _room(self, point: Point, way: Way) -> int:
        """The positions that are left on the grid."""
        return (
            self._space.sizes[way.axis] - 1 - point[way.axis] if way.sign > 0 else point[way.axis]
        )

    def _moved(self, point: Point, way: Way, by: int) -> Point:
        to = point[way.axis] + way.sign * min(by, self._room(point, way))
        return (*point[: way.axis], to, *point[way.axis + 1 :])

    def _allows(self, point: Point, way: Way, by: int) -> bool:
        return self._space.allows(self._moved(point, way, by))

    def _change(self, point: Point, way: Way) -> int | None:
        """About the first position at which the point's being allowed changes, if any does."""
        allowed, room, near, far = self._space.allows(point), self._room(point, way), 0, 1
        while self._allows(point, way, far) == allowed:
            if far >= room:
                return None
            near, far = far, min(2 * far, room)
        while far - near > 1:
            middle = (near + far) // 2
            same = self._allows(point, way, middle) == allowed
            near, far = (middle, far) if same else (near, middle)
        return far

    def _up_to_the_limit(self, point: Point, way: Way) -> Point:
        """From an allowed point. It stays if it meets no limit that way."""
        return self._moved(point, way, (self._change(point, way) or 1) - 1)

    def _paid_for(self, point: Point, ways: list[Way]) -> Point | None:
        """An allowed point, by backing off as little as will do on each of `ways` in turn."""
        for back in map(Way.reversed, ways):
            if change := self._change(point, back):
                return self._moved(point, back, change)
            point = self._moved(point, back, self._room(point, back))
        return None
