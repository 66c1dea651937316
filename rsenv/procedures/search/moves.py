"""The points to try around one that leads."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import combinations, product

import numpy as np

from rsenv.engine.space import Point, Space
from rsenv.procedures.search.trades import Trades
from rsenv.theory import Ints

_MOST_CATEGORIES = 6  # tried at once on one axis
_DIAGONALS = 12  # tried at once, or one for each axis if those are more
_LEAPS = 4  # on each axis
_TRIALS = 48  # in each round of looking for the top of a fitted surface


class Moves:
    """`steps` has a length for each axis, in positions, and 0 for one that has no order."""

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        self._space, self._rng, self.sizes = space, rng, np.array(space.sizes)
        free = [axis for axis, size in enumerate(space.sizes) if size > 1]
        self.ordered = [axis for axis in free if space.ordered[axis]]
        self._categorical = [axis for axis in free if not space.ordered[axis]]
        self._diagonals = list(product(combinations(self.ordered, 2), (1, -1)))
        self.trades = Trades(space, rng, self.ordered)
        self.dimensions = len(free)
        self.longest = 0 * self.sizes
        self.longest[self.ordered] = np.maximum(self.sizes[self.ordered] // 4, 1)

    def allowed(self, points: Iterable[Point], *, but: Point) -> list[Point]:
        return [p for p in dict.fromkeys(points) if p != but and self._space.allows(p)]

    def shifted(self, point: Point, shifts: Ints) -> list[Point]:
        """By each row of `shifts`, stopping at the edges."""
        moved = np.minimum(np.maximum(shifts + point, 0), self.sizes - 1)
        return [*map(tuple, moved.tolist())]

    def along_axes(self, point: Point, steps: Ints) -> dict[int, list[Point]]:
        """For each axis, a step either way, or some other categories."""
        forth, back = (self.shifted(point, way * np.diag(steps)) for way in (1, -1))
        found = {axis: [forth[axis], back[axis]] for axis in self.ordered}
        for axis in self._categorical:
            size = int(self.sizes[axis])
            some = self._rng.choice(size, min(size, _MOST_CATEGORIES), replace=False).tolist()
            found[axis] = [(*point[:axis], other, *point[axis + 1 :]) for other in some]
        return {axis: self.allowed(points, but=point) for axis, points in found.items()}

    def leaps(self, point: Point) -> list[Point]:
        """Along the whole of each axis, which leaves a local optimum for a better one."""
        shares = (np.arange(_LEAPS) + self._rng.random((len(point), _LEAPS))) / _LEAPS
        targets = (shares * self.sizes[:, None]).astype(np.int64).tolist()
        found = ((*point[:a], to, *point[a + 1 :]) for a in self.ordered for to in targets[a])
        return self.allowed(found, but=point)

    def diagonal(self, point: Point, steps: Ints, blocked: int) -> list[Point]:
        """Two axes at once, which follows a ridge, a limit, or a total that must be kept.

        They also take the place of the `blocked` moves along axes.
        """
        found: list[Point] = []
        most = max(len(self.ordered), _DIAGONALS) + blocked
        for which in self._rng.permutation(len(self._diagonals)).tolist():
            (first, second), sign = self._diagonals[which]
            for lengths in (steps[[first, second]], steps[[first, second]].min()):
                shifts = np.zeros((2, len(point)), dtype=np.int64)
                shifts[:, [first, second]] = np.array([[1, sign], [-1, -sign]]) * lengths
                if allowed := self.allowed(self.shifted(point, shifts), but=point):
                    found += allowed
                    break
            if len(found) >= most:
                break
        return found

    def top(self, point: Point, reach: Ints, order: Callable[[Ints], Ints]) -> Point:
        """The allowed point within `reach` whose shift `order` puts first, by random trials."""
        low, high = (
            np.maximum(-reach, np.negative(point)),
            np.minimum(reach, self.sizes - 1 - point),
        )
        best, size = 0 * reach, (_TRIALS, len(point))
        for scale in np.geomspace(0.7, 0.05, 4 + len(self.ordered)):
            jumps = self._rng.normal(size=size) * (scale * reach + 0.7)
            jumps *= self._rng.random(size) * len(self.ordered) < 2.5
            jumps[0] = 0
            shifts = np.minimum(np.maximum(best + jumps.round().astype(np.int64), low), high)
            ranked = shifts[order(shifts)]
            best = next(s for s in ranked if self._space.allows(tuple((s + point).tolist())))
        return tuple((best + point).tolist())
