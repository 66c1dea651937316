"""Every combination of some values. None is made until it is needed."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import compress, islice, product
from typing import Any

import numpy as np

from rsenv.engine.space import Point
from rsenv.errors import InputError
from rsenv.systems.axis import Axis
from rsenv.systems.calling import check_call
from rsenv.systems.model import MOST_MODELS, Condition, Model, Models, System, gather
from rsenv.systems.observed import Measurements, marks_in, without_marks
from rsenv.workers.runner import Call

_MOST_TRIES = 200_000  # random points, in looking for those that `where` allows
_FEW_TRIES = 2000


def grid(model: Model, /, **values: Any) -> Models:
    """A system for each combination of values.

    No combination is made until it is needed, so `Search` can take a grid of any size.

    Parameters
    ----------
    model : callable
        Runs one replication, and returns a number or a mapping of outputs. It gets its parameters,
        and any of `env`, `rng`, `streams`, `seed` and `folder` that it names.
    **values
        Each parameter's values. A single value is the same for all systems, and stays out of their
        names. For a list as one value, nest it: `rates=[[1, 2]]`.

    Returns
    -------
    Systems
        For a `Scenario`. Its `names` lists them, and `where(predicate)` keeps those for which a
        function of their parameters is true.

    Examples
    --------
    >>> systems = rsenv.grid(rsenv.models.inventory, s=[20, 40], S=[40, 60])
    >>> systems.where(lambda s, S: s < S).names
    ['s=20, S=40', 's=20, S=60', 's=40, S=60']
    """
    fixed = {key: value for key, value in values.items() if is_single(value)}
    axes = [Axis(key, value) for key, value in values.items() if key not in fixed]
    if not axes:
        return gather([System(model, fixed)])
    check_call(model, without_marks(values))
    return Grid(Lattice(model, axes, fixed), ())


class Lattice:
    """All the combinations. Each has a place, from 0, with the last axis changing fastest."""

    def __init__(self, model: Model, axes: list[Axis], fixed: dict[str, Any]) -> None:
        self.model, self.axes, self.fixed = model, axes, without_marks(fixed)
        self.marks = marks_in(fixed.values())
        for axis in axes:
            self.marks |= axis.marks
        self.sizes = tuple(map(len, axes))
        self.size = math.prod(self.sizes)
        self.spelled_apart = all(axis.spelled_apart for axis in axes)

    def place(self, indices: Sequence[int]) -> int:
        place = 0
        for size, index in zip(self.sizes, indices, strict=True):
            place = place * size + index
        return place

    def indices(self, place: int) -> list[int]:
        found = []
        for size in reversed(self.sizes):
            place, index = divmod(place, size)
            found.append(index)
        return found[::-1]

    def params(self, indices: Sequence[int]) -> dict[str, Any]:
        pairs = zip(self.axes, indices, strict=True)
        return {axis.key: axis.values[index] for axis, index in pairs} | self.fixed

    def call(self, place: int) -> Call:
        return Call(self.model, self.params(self.indices(place)))

    def name(self, place: int) -> str:
        return ", ".join(map(Axis.label, self.axes, self.indices(place)))

    def key(self, place: int) -> str:
        """What its streams are keyed by."""
        spelling = Axis.text if self.spelled_apart else Axis.label
        return ", ".join(map(spelling, self.axes, self.indices(place)))

    def named(self, name: str) -> int | None:
        """The place of the point with this name."""

        def readings(text: str, axes: list[Axis]) -> Iterator[list[int]]:
            if not axes:
                yield from [[]] * (not text)
                return
            for index in axes[0].labelled(text):
                rest = text[len(axes[0].label(index)) + 2 :]
                yield from ([index, *more] for more in readings(rest, axes[1:]))

        return next(map(self.place, readings(name, self.axes)), None)


class Grid(Models):
    """The points of a lattice that pass some conditions. It is also a search's `Space`."""

    def __init__(self, lattice: Lattice, conditions: tuple[Condition, ...]) -> None:
        self.lattice, self._conditions = lattice, conditions
        self.sizes, self._marks = lattice.sizes, lattice.marks
        self.ordered = tuple(axis.ordered for axis in lattice.axes)

    def __repr__(self) -> str:
        if self.lattice.size <= MOST_MODELS:
            return super().__repr__()
        return (
            f"<grid of {self.lattice.size:,} points{', before where()' * bool(self._conditions)}>"
        )

    def where(self, predicate: Callable[..., Any]) -> Models:
        """The systems for which `predicate` is true. It takes any of their parameters by name."""
        narrower = Grid(self.lattice, (*self._conditions, Condition(predicate)))
        narrower.draw(np.random.default_rng(0), 1)
        return narrower

    def _every_value(self) -> Iterator[tuple[str, Any]]:
        yield from self.lattice.fixed.items()
        yield from (
            (axis.key, value) for axis in self.lattice.axes if axis.marks for value in axis.values
        )

    # As a list of systems

    @cached_property
    def places(self) -> Sequence[int]:
        """Those of all its systems."""
        lattice = self.lattice
        if lattice.size > MOST_MODELS:
            raise InputError(
                f"The grid has {lattice.size:,} points, and at most {MOST_MODELS:,} can each be "
                "run. Search it instead, with Chain(Search(budget=...), Champion(delta=...)), or "
                "use fewer values."
            )
        if not self._conditions:
            return range(lattice.size)
        points = product(*map(range, self.sizes))
        return list(compress(range(lattice.size), map(self._passes, points)))

    def _combinations(self, part: Callable[[Axis, int], Any]) -> Iterator[tuple[Any, ...]]:
        allowed = np.zeros(self.places[-1] + 1, dtype=bool)
        allowed[self.places] = True
        columns = ([part(axis, i) for i in range(len(axis))] for axis in self.lattice.axes)
        return compress(product(*columns), allowed.tolist())

    @cached_property
    def names(self) -> list[str]:  # type: ignore[override]
        return [*map(", ".join, self._combinations(Axis.label))]

    @cached_property
    def _keys(self) -> list[str]:  # type: ignore[override]
        if not self.lattice.spelled_apart:
            return self.names
        keys = [*map(", ".join, self._combinations(Axis.text))]
        return self.names if keys == self.names else keys

    @cached_property
    def _calls(self) -> list[Call]:  # type: ignore[override]
        items = self._combinations(lambda axis, index: (axis.key, axis.values[index]))
        return [Call(self.lattice.model, dict(own) | self.lattice.fixed) for own in items]

    # As a space

    def _passes(self, indices: Sequence[int]) -> bool:
        params = self.lattice.params(indices) if self._conditions else {}
        return all(allows(params) for allows in self._conditions)

    def place_of(self, point: Point) -> int:
        return self.lattice.place([*map(Axis.index, self.lattice.axes, point)])

    def point_at(self, place: int) -> Point:
        return tuple(map(Axis.position, self.lattice.axes, self.lattice.indices(place)))

    def allows(self, point: Point) -> bool:
        if min(point) < 0 or not all(map(operator.lt, point, self.sizes)):
            return False
        return not self._conditions or self._passes([*map(Axis.index, self.lattice.axes, point)])

    def draw(self, rng: np.random.Generator, n: int) -> list[Point]:
        found: dict[Point, None] = {}
        listable = self.lattice.size <= MOST_MODELS
        tried, size = 0, n
        while len(found) < n and tried < (_FEW_TRIES + 4 * n if listable else _MOST_TRIES):
            found |= dict.fromkeys(filter(self.allows, _latin_hypercube(rng, self.sizes, size)))
            tried, size = tried + size, min(2 * size, 10 * _FEW_TRIES)
        if len(found) < n and listable:
            some = rng.permutation(len(self.places))[:n]
            found |= dict.fromkeys(self.point_at(self.places[each]) for each in some)
        if not found and not listable:
            found = dict.fromkeys(islice(filter(self.allows, _in_corners(rng, self.sizes)), n))
        if not found and listable:
            raise InputError(
                f"where() allows none of the {self.lattice.size:,} systems. Loosen it."
            )
        if not found:
            raise InputError(
                f"where() allowed none of {tried:,} random points of the grid, which leaves a "
                "search nowhere to start. Loosen it. If parameters must add up to a total, leave "
                "one out of the grid, and work it out in the model."
            )
        return list(found)[:n]


def _latin_hypercube(rng: np.random.Generator, sizes: Point, n: int) -> Iterator[Point]:
    """`n` points, one in each n-th of every axis."""
    shares = (rng.random((len(sizes), n)).argsort() + rng.random((len(sizes), n))) / n
    ends = np.array(sizes)[:, None]
    return zip(*np.minimum((shares * ends).astype(np.int64), ends - 1).tolist(), strict=True)


def _in_corners(rng: np.random.Generator, sizes: Point) -> Iterator[Point]:
    """Ever nearer the lowest and the highest point, where a tight shared limit leaves room."""
    box = sizes
    while max(box) > 1:
        box = tuple((size + 1) // 2 for size in box)
        for point in _latin_hypercube(rng, box, _FEW_TRIES):
            yield point
            yield tuple(size - 1 - own for size, own in zip(sizes, point, strict=True))


def is_single(value: Any) -> bool:
    """A table, a pydantic model and a graph can be iterated, but over their own parts."""
    kind = type(value)
    whole = any(hasattr(kind, mark) for mark in ("columns", "model_dump", "__fields__", "edges"))
    return (
        whole or isinstance(value, str | bytes | Mapping | Measurements) or not np.iterable(value)
    )
