"""Synthetic systems with normal outputs and known means."""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, overload

import numpy as np
import scipy
from numpy.typing import ArrayLike

from rsenv import validate
from rsenv.analysis.goal import Unnamed, resolve
from rsenv.analysis.measures import Measure
from rsenv.analysis.samples import Phase
from rsenv.engine.source import LARGEST, MOST_SYSTEMS, Source
from rsenv.engine.streams import phase_key
from rsenv.errors import InputError
from rsenv.systems.derived import Derivation
from rsenv.systems.family import Setup, Systems
from rsenv.theory import Floats, Ints
from rsenv.theory.running import positions

_MOST_IN_MATRIX = 2000
_SMALL, _MOST_AHEAD = 64, 1 << 16  # values in a small request, and in the table that serves those
_STEP, _A, _B = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))
_12, _27, _30, _31 = map(np.uint64, (12, 27, 30, 31))


def _mix(x: Any) -> Any:
    """The output function of SplitMix64 (Steele, Lea and Flood), in place."""
    x ^= x >> _30
    x *= _A
    x ^= x >> _27
    x *= _B
    x ^= x >> _31
    return x


def _variates(counters: Any) -> Floats:
    """A standard normal for each counter, by inversion: any one can be had without the others."""
    bits = _mix(counters)
    bits >>= _12
    uniform = bits.view(np.int64) + 0.5
    uniform *= 2.0**-52
    return scipy.special.ndtri(uniform, out=uniform)


class Numerals(Sequence[str]):
    """The names "1" to "k", which take no memory."""

    def __init__(self, k: int) -> None:
        self._numbers = range(1, k + 1)

    def __len__(self) -> int:
        return len(self._numbers)

    def __iter__(self) -> Iterator[str]:
        return map(str, self._numbers)

    def __contains__(self, name: object) -> bool:
        whole = isinstance(name, str) and name.isascii() and name.isdigit() and name[0] != "0"
        return whole and int(str(name)) in self._numbers

    def index(self, name: Any, start: int = 0, stop: int | None = None) -> int:
        return self._numbers.index(int(name))

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> str | list[str]:
        picked = self._numbers[index]
        return list(map(str, picked)) if isinstance(picked, range) else str(picked)


class Normal(Systems):
    def __init__(self, outputs: list[str], means: Floats, sds: Floats, correlation: Any) -> None:
        self._outputs, self._means, self._sds = outputs, means, sds
        k, several = means.shape[1], len(outputs) > 1
        self.names = Numerals(k)
        self._shared = 0.0  # the correlation that a common factor gives systems
        self._output_root = self._system_root = None
        if np.ndim(correlation) == 0:
            correlation = validate.number("correlation", correlation)
            if not several and 0 <= correlation <= 1:
                self._shared, correlation = correlation, 0
        if np.any(correlation) and several:
            self._output_root = _root(correlation, len(outputs), "outputs")
        elif np.any(correlation):
            self._system_root = _root(correlation, k, "systems")

    def _vet(self, outputs: Sequence[str], bounded: Sequence[str], derivation: Derivation) -> None:
        derivation.inputs(self._outputs, ())
        resolve([*outputs, *bounded], [*self._outputs, *derivation.names])

    def _truth(self, measure: Measure) -> Floats | None:
        if not all(isinstance(name, Unnamed) or name in self._outputs for name in measure.inputs):
            return None
        rows = [self._outputs.index(name) for name in resolve(measure.inputs, self._outputs)]
        return measure.of_normal(self._means[rows], self._sds[rows])

    def _open(self, setup: Setup) -> Source:
        if setup.derivation:
            return _DerivedDraws(self, setup.seed, setup.outputs, setup.derivation)
        return _Draws(self, setup.seed, setup.outputs)


class _Draws(Source):
    normal = continuous = True

    def __init__(self, family: Normal, seed: int, outputs: Sequence[str]) -> None:
        super().__init__(family.names, resolve(outputs, family._outputs))
        self._family, self._seed = family, seed
        self._rows = [family._outputs.index(name) for name in self.outputs]
        whole = self._rows == list(range(len(family._outputs)))  # then nothing need be copied
        self._in_use = slice(None) if whole else self._rows
        self._means, self._sds = family._means[self._in_use], family._sds[self._in_use]
        self._starts: dict[int, Any] = {}
        self._tables: dict[tuple[int, bool], Floats] = {}  # (outputs, replications, systems)

    def couples(self, asked: bool | None) -> bool:
        return self._family._shared > 0 or self._family._system_root is not None

    def table(self, used: dict[int, Ints]) -> _Redrawn:
        return _Redrawn(self._family, self._seed, Derivation())

    def _origins(self, stream: int) -> Any:
        """Where each output of each system starts counting. The last column is for all systems."""
        if stream not in self._starts:
            outputs, k = self._family._means.shape
            keys = b"".join(phase_key(self._seed, stream, str(row))[:8] for row in range(outputs))
            systems = np.arange(k + 1, dtype=np.uint64) * _STEP
            systems[-1] = -1 % (1 << 64)
            self._starts[stream] = _mix(np.frombuffer(keys, "<u8")[:, None] + systems)
        return self._starts[stream]

    def draw(self, phase: Phase, systems: Ints, start: Ints, counts: Ints) -> Floats:
        owners, numbers = systems.repeat(counts), positions(start, counts)
        if not 0 < len(owners) <= _SMALL:
            return self._values(phase, owners, numbers)
        # Making a few values costs as much as making a thousand, so they come from a table.
        with contextlib.suppress(KeyError, IndexError):
            return self._tables[phase.index, phase.crn][:, numbers, owners]
        k, depth = len(self._family), 2 * int(numbers.max() + _SMALL)
        if k * depth > _MOST_AHEAD:
            return self._values(phase, owners, numbers)
        rows, columns = np.divmod(np.arange(k * depth), k)
        table = self._values(phase, columns, rows).reshape(-1, depth, k)
        self._tables[phase.index, phase.crn] = table
        return table[:, numbers, owners]

    def _values(self, phase: Phase, owners: Ints, numbers: Ints) -> Floats:
        family, origins = self._family, self._origins(phase.index)
        steps = numbers.view(np.uint64) * _STEP
        rows = self._in_use if family._output_root is None else slice(None)  # the ones to draw
        if phase.crn and family._system_root is not None:
            noise = _blend(family._system_root, origins[0, :-1], owners, steps)[None]
        else:
            noise = _variates(origins[rows].take(owners, axis=1) + steps)
            if phase.crn:
                noise *= (1 - family._shared) ** 0.5
                noise += family._shared**0.5 * _variates(origins[0, -1] + steps)
            elif family._output_root is not None:
                noise = (family._output_root[:, :, None] * noise).sum(axis=1)[self._rows]
        noise *= self._sds.take(owners, axis=1)
        noise += self._means.take(owners, axis=1)
        return noise


class _DerivedDraws(_Draws):
    """Draws every output, and gives those in use."""

    normal = continuous = False

    def __init__(
        self, family: Normal, seed: int, outputs: Sequence[str], derivation: Derivation
    ) -> None:
        super().__init__(family, seed, family._outputs)
        self.outputs = resolve(outputs, [*family._outputs, *derivation.names])
        self._derivation, self.in_use = derivation, self.outputs

    def draw(self, phase: Phase, systems: Ints, start: Ints, counts: Ints) -> Floats:
        drawn = super().draw(phase, systems, start, counts)
        columns = dict(zip(self._family._outputs, drawn, strict=True))
        columns |= self._derivation.columns(columns, {}, int(counts.sum()), self.in_use)
        return np.array([columns[name] for name in self.outputs])

    def table(self, used: dict[int, Ints]) -> _Redrawn:
        return _Redrawn(self._family, self._seed, self._derivation)


class _Redrawn:
    """Any replication can be drawn again, so none is kept."""

    left_out = ()

    def __init__(self, family: Normal, seed: int, derivation: Derivation) -> None:
        self.names = [*family._outputs, *derivation.names]
        self._draws = {name: _Draws(family, seed, [name]) for name in family._outputs}
        for name in derivation.names:
            self._draws[name] = derived = _DerivedDraws(family, seed, [name], derivation)
            derived.in_use = []

    def read(self, name: str, phase: Phase, systems: Ints, start: int, counts: Ints) -> Floats:
        return self._draws[name].draw(phase, systems, np.full(len(counts), start), counts)[0]


def _blend(root: Floats, origins: Any, owners: Ints, steps: Any) -> Floats:
    """Each owner's row of `root` times all the systems' variates for the same replication."""
    distinct, where = np.unique(steps, return_inverse=True)
    noise, size = np.empty(len(owners)), max(1, (1 << 20) // len(root))
    order = np.argsort(where)
    for first in range(0, len(owners), size):
        part = order[first : first + size]
        low, high = where[part[0]], where[part[-1]]
        variates = _variates(distinct[low : high + 1, None] + origins)
        noise[part] = (root[owners[part]] * variates[where[part] - low]).sum(axis=1)
    return noise


def _root(correlation: Any, size: int, what: str) -> Floats:
    """The symmetric square root of the correlation matrix."""
    if size > _MOST_IN_MATRIX:
        raise InputError(
            f"A negative correlation or a matrix works for up to {_MOST_IN_MATRIX:,} {what}."
        )
    if np.ndim(correlation) == 0:
        correlation = np.where(np.eye(size), 1.0, correlation)
    matrix = validate.vector("correlation", np.ravel(correlation))
    if np.shape(correlation) == (size, size):
        matrix = matrix.reshape(size, size)
        values, vectors = np.linalg.eigh(matrix)
        if (
            np.allclose(matrix, matrix.T)
            and np.allclose(matrix.diagonal(), 1)
            and values[0] > -1e-9
        ):
            return vectors * np.sqrt(np.where(values > 1e-12, values, 0)) @ vectors.T
    raise InputError(
        f"For {size} {what}, correlation must be a number from {-1 / max(size - 1, 1):.3g} to 1, "
        f"or a {size} by {size} correlation matrix."
    )


def normal(
    means: Collection[float] | Mapping[str, Collection[float]],
    sds: float | Collection[float] | Mapping[str, Any],
    correlation: float | ArrayLike = 0,
) -> Normal:
    """Systems with normal outputs and known means, for teaching and for studies.

    Parameters
    ----------
    means : sequence or mapping
        Each system's mean. For several outputs, a mapping from each name to a sequence.
    sds : float, sequence or mapping
        The standard deviations, likewise. One number stands for all.
    correlation : float or matrix, default 0
        Between the outputs, if there are several. Otherwise between the systems, under common
        random numbers.

    Returns
    -------
    Systems
        Named "1", "2" and so on.

    Examples
    --------
    >>> list(rsenv.normal(means=[10, 11, 15], sds=2).names)
    ['1', '2', '3']
    """
    means = means if isinstance(means, Mapping) else {"value": means}
    sds = sds if isinstance(sds, Mapping) else dict.fromkeys(means, sds)
    if not means or set(sds) != set(means):
        raise InputError(
            f"means and sds must name the same outputs, but they name {validate.listing(means)} "
            f"and {validate.listing(sds)}."
        )
    first = next(iter(means.values()))
    if hasattr(first, "__len__") and getattr(first, "ndim", 1) > 0 and len(first) > MOST_SYSTEMS:
        raise InputError(f"The limit is {MOST_SYSTEMS:,} systems, and there are {len(first):,}.")
    k = len(validate.vector("means", first))
    centres = np.array([validate.vector("means", means[name], k) for name in means])
    spreads = np.array([validate.magnitudes("sds", sds[name], k) for name in means])
    if max(abs(centres).max(), spreads.max() * 10) > LARGEST:
        raise InputError(f"Outputs must stay within ±{LARGEST:g}. Use a larger unit.")
    return Normal([str(name) for name in means], centres, spreads, correlation)
