"""The points of a grid that one search has visited, as that run's systems."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import islice, product
from typing import Any, NamedTuple

from rsenv import validate
from rsenv.engine.source import Source
from rsenv.engine.space import Point
from rsenv.errors import InputError
from rsenv.systems import naming
from rsenv.systems.family import Setup, Systems
from rsenv.systems.grid import Grid
from rsenv.systems.model import System
from rsenv.systems.observed import Marks
from rsenv.systems.simulator import Simulator
from rsenv.workers.runner import Call, ModelRunner


class _ByPlace:
    """Looks like a list of every point's name or call, and makes each when it is asked for."""

    def __init__(self, make: Callable[[int], Any]) -> None:
        self._make, self._made = make, dict[int, Any]()

    def __getitem__(self, place: int) -> Any:
        if place not in self._made:
            self._made[place] = self._make(place)
        return self._made[place]

    def __setitem__(self, place: int, made: Any) -> None:
        self._made[place] = made


class OffGrid(NamedTuple):
    """A search's baseline that is no point of its grid. Its place is the one after the last."""

    name: str
    key: str  # of its streams
    call: Call
    nearest: Point | None  # where the search starts, if the grid allows it


def runner_of(grid: Grid, seed: int, off_grid: OffGrid | None) -> ModelRunner:
    """It knows systems by their place on the grid, so a worker needs no word of what is visited."""
    lattice = grid.lattice
    names, keys, calls = (_ByPlace(make) for make in (lattice.name, lattice.key, lattice.call))
    if off_grid:
        names[lattice.size], keys[lattice.size], calls[lattice.size], _ = off_grid
    return ModelRunner(names, keys, calls, seed, [lattice.model])  # type: ignore[arg-type]


def baseline_of(grid: Grid, given: Any) -> int | OffGrid:
    """Its place on the grid, or what it is if it has a value for each axis and lies off them."""
    lattice, params = grid.lattice, given.params if isinstance(given, System) else given
    try:
        return find(
            grid, given.name if isinstance(given, System) and not params else params, "baseline"
        )
    except InputError:
        keys = {axis.key for axis in lattice.axes}
        if not isinstance(params, Mapping) or not keys <= params.keys():
            raise
    for key in params.keys() - keys:
        if key not in lattice.fixed or not naming.same(lattice.fixed[key], params[key]):
            raise InputError(
                f"The baseline sets {key}, which the grid does not vary. Leave it out of the "
                "baseline, or give the grid several values of it."
            )
    values, position = {}, []
    for axis in lattice.axes:
        own, equal = params[axis.key], axis.equal_to(params[axis.key])
        values[axis.key] = axis.values[equal[0]] if equal else own
        position.append(axis.position(equal[0]) if equal else axis.position_near(own))
    system, nearest = System(lattice.model, values | lattice.fixed), tuple(position)
    name = ", ".join(f"{key}={naming.labels([value])[0]}" for key, value in values.items())
    key = ", ".join(f"{key}={naming.spell(value)}" for key, value in values.items())
    if (place := lattice.named(name)) is not None and grid.allows(grid.point_at(place)):
        name = key = f"{name} (off the grid)"  # its values only look like the point's
    return OffGrid(
        name, key, Call(system.model, system.params), nearest if grid.allows(nearest) else None
    )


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

    def __init__(self, grid: Grid, off_grid: OffGrid | None) -> None:
        self.space, self.population, self._off_grid = grid, grid.lattice.size, off_grid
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

    def visit_baseline(self) -> int | None:
        if not self._off_grid:
            return None
        self.places.append(self.population)
        self.names.append(self._off_grid.name)
        return len(self.names) - 1

    def _open(self, setup: Setup) -> Source:
        runner = runner_of(self.space, setup.seed, self._off_grid)
        return Simulator(runner, setup, self.names, self.places)

    def _observed(self) -> dict[str, Marks]:
        return self.space._observed()

    def _params(self, system: int) -> dict[str, Any]:
        if self._off_grid and system == len(self.points):
            return dict(self._off_grid.call.params)
        return self.space.lattice.call(self.places[system]).params

    def _parameters(self) -> dict[str, list[Any]]:
        lattice, apart = self.space.lattice, range(len(self.points), len(self))
        columns = {
            axis.key: [axis.shown[axis.index(point[row])] for point in self.points]
            + [naming.shown(self._params(system)[axis.key]) for system in apart]
            for row, axis in enumerate(lattice.axes)
        }
        return columns | {
            key: [naming.shown(own)] * len(self) for key, own in lattice.fixed.items()
        }

    def _spans(self, parameters: Mapping[str, Sequence[Any]]) -> dict[str, tuple[float, float]]:
        return super()._spans({axis.key: axis.shown for axis in self.space.lattice.axes})
