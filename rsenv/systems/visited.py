"""The points of a grid that one search has visited, as that run's systems."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import islice, product
from typing import Any

from rsenv import validate
from rsenv.engine.source import Source
from rsenv.engine.space import Point
from rsenv.errors import InputError
from rsenv.systems import naming
from rsenv.systems.family import Setup, Systems
from rsenv.systems.grid import Grid
from rsenv.systems.simulator import Simulator
from rsenv.workers.runner import ModelRunner


class _ByPlace:
    """Looks like a list of every point's name or call, and makes each when it is asked for."""

    def __init__(self, make: Callable[[int], Any]) -> None:
        self._make, self._made = make, dict[int, Any]()

    def __getitem__(self, place: int) -> Any:
        if place not in self._made:
            self._made[place] = self._make(place)
        return self._made[place]


def runner_of(grid: Grid, seed: int) -> ModelRunner:
    """It knows systems by their place on the grid, so a worker needs no word of what is visited."""
    lattice = grid.lattice
    names, keys, calls = (_ByPlace(make) for make in (lattice.name, lattice.key, lattice.call))
    return ModelRunner(names, keys, calls, seed, [lattice.model])  # type: ignore[arg-type]


def find(grid: Grid, given: Any, what: str) -> int:
    """The place of the point with this name, or these parameters."""
    lattice = grid.lattice
    if isinstance(given, Mapping):
        fixed = {key: naming.spell(value) for key, value in lattice.fixed.items()}
        others = given.keys() - {axis.key for axis in lattice.axes}
        known = all(fixed.get(key) == naming.spell(given[key]) for key in others)
        fits = (
            a.equal_to(given[a.key]) if a.key in given else range(len(a))[:2] for a in lattice.axes
        )
        places = [lattice.place(indices) for indices in islice(product(*fits), 2)] * known
    else:
        places = [place for place in [lattice.named(str(given))] if place is not None]
    if len(places) != 1:
        raise InputError(
            f"The {what} {given!r} is not one point of the grid. Give each of "
            f"{validate.listing(axis.key for axis in lattice.axes)} one of its values, as in "
            f"{lattice.name(0)!r}."
        )
    if not grid.allows(grid.point_at(places[0])):
        raise InputError(
            f"The {what} {given!r} is ruled out by where(). Allow it, or give another."
        )
    return places[0]


class Visited(Systems):
    names: list[str]

    def __init__(self, grid: Grid) -> None:
        self.space, self.population = grid, grid.lattice.size
        self.names, self.points, self.places = [], list[Point](), list[int]()
        self._systems: dict[Point, int] = {}

    def __bool__(self) -> bool:
        """It is there even before any point is visited."""
        return True

    def visit(self, point: Point) -> int:
        if point not in self._systems:
            self._systems[point] = len(self.points)
            self.points.append(point)
            self.places.append(self.space.place_of(point))
            self.names.append(self.space.lattice.name(self.places[-1]))
        return self._systems[point]

    def _open(self, setup: Setup) -> Source:
        return Simulator(runner_of(self.space, setup.seed), setup, self.names, self.places)

    def _params(self, system: int) -> dict[str, Any]:
        return self.space.lattice.call(self.places[system]).params

    def _parameters(self) -> dict[str, list[Any]]:
        lattice = self.space.lattice
        columns = {
            axis.key: [axis.shown[axis.index(point[row])] for point in self.points]
            for row, axis in enumerate(lattice.axes)
        }
        plain = int | float | str | None
        return columns | {
            key: [value if isinstance(value, plain) else naming.labels([value])[0]] * len(self)
            for key, value in lattice.fixed.items()
        }
