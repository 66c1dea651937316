"""Which systems to run for each parameter's effect, and how to weigh their outputs."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import attrs
import numpy as np

from rsenv.analysis.contrasts import Contrast
from rsenv.report.labels import key_for
from rsenv.systems import naming
from rsenv.systems.grid import Grid
from rsenv.systems.model import Models
from rsenv.theory import Floats
from rsenv.workers.runner import Call
from rsenv.workers.variants import Varying

_MOST_RUN_WHOLE = 64  # points of a grid
_USUAL_TOTAL, _USUAL_N = 960, (10, 60)  # replications in all, with room for checks; and rounds
_MOST_RANDOM = 200  # rounds of random points
_MOST_SINGLY = 3  # numbers between a parameter's ends
_TRIES = 2000  # at a random point that where() allows, for each round

Indices = tuple[int, ...]  # of a system's value of each parameter


class Factor(NamedTuple):
    name: str
    values: Sequence[Any]  # as they are shown

    @property
    def last(self) -> int:
        return len(self.values) - 1

    @property
    def is_numeric(self) -> bool:
        return isinstance(self.values, range) or all(
            isinstance(v, numbers.Real) for v in self.values
        )

    def position(self, index: int) -> float:
        """From 0 at its first value to 1 at its last. Other categories lie halfway."""
        if index in (0, self.last):
            return float(index > 0)
        first, span = self.values[0], self.values[-1] - self.values[0] if self.is_numeric else 0
        return (
            float((self.values[index] - first) / span) if span and np.isfinite(span * 1.0) else 0.5
        )

    def on_the_line(self, index: int) -> float:
        """Where an effect that is straight would put it. A category is set against the first."""
        return self.position(index) if self.is_numeric else 0.0

    def between(self) -> dict[str, range]:
        """The values between its ends, in the parts that are each tested for a bend."""
        inner = range(1, self.last)
        parts = [inner[n : n + 1] for n in range(len(inner))]
        if self.is_numeric and len(inner) > _MOST_SINGLY:
            parts = [inner, inner[: len(inner) // 2], inner[len(inner) // 2 :]]
        spelled = ([*dict.fromkeys(key_for(self.values[own[n]]) for n in (0, -1))] for own in parts)
        return dict(zip(map(" to ".join, spelled), parts, strict=True))


@attrs.define
class Design:
    factors: list[Factor]
    systems: Models
    n: int
    effects: dict[str, Contrast]
    bends: dict[tuple[str, str], Contrast]  # by parameter and values: those, less a straight line
    interactions: dict[tuple[str, str], Contrast] = attrs.field(factory=dict)
    positions: dict[str, Floats] = attrs.field(factory=dict)  # of its random points, a row each


def design_for(systems: Models, n: int | None, seed: int) -> Design:
    if isinstance(systems, Grid) and systems.lattice.size > _MOST_RUN_WHOLE:
        return _at_random_points(systems, n, seed)
    return _whole(systems, n)


def _with(point: Indices, factor: int, index: int) -> Indices:
    return (*point[:factor], index, *point[factor + 1 :])


def _factors(systems: Models) -> tuple[list[Factor], list[Indices]]:
    if isinstance(systems, Grid):
        axes = systems.lattice.axes
        points = [tuple(systems.lattice.indices(place)) for place in systems.places]
        return [Factor(axis.key, axis.shown) for axis in axes], points
    columns = systems._parameters()
    models = [*dict.fromkeys(id(call.model) for call in systems._calls)]
    factors = [Factor(name, [*dict.fromkeys(own)]) for name, own in columns.items()]
    places = [{value: index for index, value in enumerate(own.values)} for own in factors]
    return factors, [
        (
            *(own[value] for own, value in zip(places, values, strict=True)),
            models.index(id(call.model)),
        )
        for call, *values in zip(systems._calls, *columns.values(), strict=True)
    ]


def _whole(systems: Models, n: int | None) -> Design:
    """Each round runs every system that differs from another in one parameter alone."""
    factors, points = _factors(systems)
    listed, used = {point: system for system, point in enumerate(points)}, dict[int, int]()

    def averaged(terms: Iterable[dict[Indices, float]]) -> Contrast | None:
        whole = [term for term in terms if term.keys() <= listed.keys()]
        weights: dict[int, float] = {}
        for point, weight in (item for term in whole for item in term.items()):
            place = used.setdefault(listed[point], len(used))
            weights[place] = weights.get(place, 0.0) + weight / len(whole)
        return Contrast([*weights], np.array([*weights.values()])[:, None]) if whole else None

    def step(point: Indices, f: int, sign: float = 1.0) -> dict[Indices, float]:
        return {_with(point, f, 0): -sign, _with(point, f, factors[f].last): sign}

    def bend(point: Indices, f: int) -> dict[Indices, float]:
        far = factors[f].on_the_line(point[f])
        return {point: 1.0, _with(point, f, 0): far - 1, _with(point, f, factors[f].last): -far}

    varied = {f: own for f, own in enumerate(factors) if own.last}
    effects = {
        own.name: averaged(step(p, f) for p in points if not p[f]) for f, own in varied.items()
    }
    bends = {
        (own.name, at): averaged(bend(p, f) for p in points if p[f] in part)
        for f, own in varied.items()
        for at, part in own.between().items()
    }
    interactions = {
        (factors[f].name, factors[g].name): averaged(
            step(p, f, -1) | step(_with(p, g, factors[g].last), f)
            for p in points
            if not (p[f] or p[g])
        )
        for f, g in combinations(varied, 2)
    }
    names = [systems.names[system] for system in used]
    chosen = Models(names, [systems._calls[system] for system in used], names)
    usual = int(np.clip(_USUAL_TOTAL // max(len(used), 1), *_USUAL_N))
    return Design(
        [*varied.values()],
        chosen,
        n or usual,
        _present(effects),
        _present(bends),
        _present(interactions),
    )


def _present(contrasts: dict[Any, Contrast | None]) -> dict[Any, Contrast]:
    return {key: own for key, own in contrasts.items() if own is not None}


@attrs.frozen(eq=False)
class Scheduled(Varying):
    values: list[Any]

    def at(self, replication: int) -> Any:
        return self.values[replication]

    def described(self, parameter: str, replication: int) -> str:
        return f"{parameter}={naming.labels([self.values[replication]])[0]}"


def _at_random_points(grid: Grid, n: int | None, seed: int) -> Design:
    """Each round takes a random point, and moves one parameter at a time (Morris 1991)."""
    lattice = grid.lattice
    factors = [Factor(axis.key, axis.shown) for axis in lattice.axes]
    varied = {f: own for f, own in enumerate(factors) if own.last}
    n = n or int(np.clip(_USUAL_TOTAL // (2 * len(varied) + 1), _USUAL_N[0], _MOST_RANDOM))
    paths: dict[tuple[Indices, ...], int] = {}  # a system is a point for each round

    def system(points: Iterable[Indices]) -> int:
        return paths.setdefault(tuple(points), len(paths))

    design = Design([*varied.values()], grid, n, {}, {})
    for f, factor in varied.items():
        points = _points_for(grid, f, n, seed)
        if not points:
            continue
        ends = [system(_with(point, f, end) for point in points) for end in (0, factor.last)]
        design.effects[factor.name] = Contrast(ends, np.array([[-1.0], [1.0]]))
        design.positions[factor.name] = np.array(
            [[own.position(point[g]) for g, own in varied.items()] for point in points]
        )
        for at, part in factor.between().items():
            far = np.array([factor.on_the_line(p[f]) if p[f] in part else np.nan for p in points])
            if np.isfinite(far).sum() > 2:
                weights = np.array([far - 1, -far, np.ones(n)])
                design.bends[factor.name, at] = Contrast([*ends, system(points)], weights)

    def call(path: tuple[Indices, ...]) -> Call:
        columns = zip(lattice.axes, zip(*path, strict=True), strict=True)
        own = {axis.key: Scheduled([axis.values[i] for i in indices]) for axis, indices in columns}
        return Call(lattice.model, own | lattice.fixed)

    names = [f"path {number}" for number in range(1, len(paths) + 1)]
    design.systems = Models(names, [*map(call, paths)], names)
    return design


def _points_for(grid: Grid, factor: int, n: int, seed: int) -> list[Indices]:
    """Each round's first random point that is allowed, and is so at both ends of `factor`."""
    points, sizes = list[Indices](), grid.lattice.sizes
    for number in range(n):
        rng = np.random.default_rng([seed, number])
        for _ in range(_TRIES * (10 if points else 1)):
            point = tuple(rng.integers(sizes).tolist())
            ends = (_with(point, factor, end) for end in (0, sizes[factor] - 1))
            if all(map(grid._passes, (point, *ends))):
                points.append(point)
                break
        else:
            return []
    return points
