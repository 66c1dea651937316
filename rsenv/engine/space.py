"""A grid as a search sees it."""

from __future__ import annotations

from typing import Protocol

import numpy as np

Point = tuple[int, ...]  # a position on each axis, from 0


class Space(Protocol):
    """The axes of a grid. Positions on an ordered axis follow its values; others are categories."""

    @property
    def sizes(self) -> Point: ...
    @property
    def ordered(self) -> tuple[bool, ...]: ...

    def allows(self, point: Point) -> bool:
        """Whether the point is on the grid, and passes its `where`."""

    def draw(self, rng: np.random.Generator, n: int) -> list[Point]:
        """At most `n` distinct allowed points, spread over the grid."""


class Visits(Protocol):
    """The points that one run has visited. They are its systems, numbered as they came."""

    @property
    def space(self) -> Space: ...
    @property
    def points(self) -> list[Point]: ...
    @property
    def population(self) -> int:
        """How many points could have been visited."""

    def visit(self, point: Point) -> int: ...

    def visit_baseline(self) -> int | None:
        """One that lies off the grid, if there is such. It has no point."""
