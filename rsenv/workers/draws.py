"""Generators that tally what a model draws, for control variates. They draw the very same numbers.

Given all that came before it, a draw less its mean has mean 0. So has the sum of those over a
replication, however many there are (Wald's identity), as long as nothing about a draw's own value
decides which sum it joins.
"""

from __future__ import annotations

import contextlib
import re
import sys
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from rsenv.analysis.tallies import DRAWN, Note
from rsenv.engine.source import LARGEST
from rsenv.engine.streams import SOLE_STREAM
from rsenv.theory.laws import LAWS, Spread
from rsenv.workers.outputs import Outputs

_MOST_SUMS = 48  # in one replication; draws from further places give no control
_MOST_CHOICES = 64  # of one draw by `choice`. Among more, their mean would cost more than the draw
_HIGH_NUMBER = re.compile(r"\d{2,}|[89]")  # streams that differ only in such numbers share a sum
_NUMBERS = {float, int, np.float64, np.int64}
_NO_LAW = (ArithmeticError, TypeError, ValueError)  # for parameters that only numpy takes


class _Sums:
    """Of some draws in their standard units, and of their squares less 1."""

    __slots__ = ("draws", "given", "mean", "scale", "squares")

    def __init__(self) -> None:
        self.draws = self.squares = 0.0
        self.given: Any = None  # the arguments of the last single draw, with their law's
        self.mean = self.scale = 0.0

    def follow(self, law: Callable[..., Spread], given: Any, named: dict[str, Any]) -> None:
        """A draw that cannot vary, or whose law is not known, gets a scale of 0."""
        try:
            self.mean, sd = map(float, _spread(law, given, named))
            self.scale = 1 / sd if 0 < sd < LARGEST else 0.0
        except _NO_LAW:
            self.scale = 0.0
        self.given = None if named or not _NUMBERS.issuperset(map(type, given)) else given

    def add(self, values: Any, mean: Any, sd: Any) -> None:
        if type(sd) in _NUMBERS and type(mean) in _NUMBERS and 0 < sd < LARGEST:
            scores, unit = np.subtract(values, mean, dtype=float).ravel(), sd
        else:
            with np.errstate(all="ignore"):
                varies = np.broadcast_to((sd > 0) & (sd < LARGEST), np.shape(values))
                scores, unit = np.asarray(np.subtract(values, mean, dtype=float) / sd)[varies], 1
        self.draws += np.add.reduce(scores) / unit
        self.squares += scores.dot(scores) / unit / unit - scores.size


class Tallies:
    """Those of one replication: sums for each stream and method.

    `rng` often serves arrivals and services alike, whose effects would cancel in one sum. So it has
    sums for each place in the model's code.
    """

    def __init__(self) -> None:
        self._sums: dict[tuple[str, str], _Sums] = {}

    def generator(self, bits: np.random.BitGenerator, stream: str) -> np.random.Generator:
        return Generator(bits, self, stream)

    def sums_for(self, stream: str, method: str) -> _Sums:
        names = _names(stream, method)
        if names not in self._sums and len(self._sums) < _MOST_SUMS:
            self._sums[names] = _Sums()
        return self._sums.get(names) or _Sums()

    def notes(self) -> Outputs:
        notes: Outputs = {DRAWN: 1.0}
        for (draws, squares), sums in self._sums.items():
            notes[draws], notes[squares] = float(sums.draws), float(sums.squares)
        return notes


@lru_cache(maxsize=4096)
def _names(stream: str, method: str) -> tuple[str, str]:
    name = f"{_HIGH_NUMBER.sub('*', stream)}.{method}"
    return name + Note.DRAWS, name + Note.SQUARES


class Generator(np.random.Generator):
    """numpy's own, with a tally. It has that name too, for a model that prints or checks it."""

    __slots__ = ("_by_place", "_places", "_stream", "_tallies")

    def __init__(
        self, bits: np.random.BitGenerator, tallies: Tallies | None = None, stream: str = ""
    ) -> None:
        super().__init__(bits)
        self._tallies, self._stream = tallies or Tallies(), stream
        self._by_place, self._places = stream == SOLE_STREAM, dict[Any, _Sums]()

    def _sums_for(self, method: str) -> _Sums:
        """Places are numbered as they come, so that no edit which a store allows renames them."""
        if not self._by_place:
            self._places[method] = sums = self._tallies.sums_for(self._stream, method)
            return sums
        caller = sys._getframe(2)
        place = method, caller.f_code.co_qualname, caller.f_lasti
        if place not in self._places:
            number = sum(other[0] == method for other in self._places)
            self._places[place] = self._tallies.sums_for(self._stream, f"{method} @{number}")
        return self._places[place]

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        children = enumerate(self.bit_generator.spawn(n_children))
        return [self._tallies.generator(bits, f"{self._stream}[{n}]") for n, bits in children]

    def choice(self, a: Any, size: Any = None, *more: Any, **named: Any) -> Any:
        """numpy's calls other methods, whose tallies would say nothing of the values chosen."""
        drawn = np.random.Generator(self.bit_generator).choice(a, size, *more, **named)
        named |= zip(("replace", "p"), more, strict=False)
        if named.get("replace", True):
            with contextlib.suppress(*_NO_LAW):
                if spread := _of_choice(a, named.get("p"), np.size(drawn)):
                    self._sums_for("choice").add(drawn, *spread)
        return drawn


def _of_choice(options: Any, chances: Any, draws: int) -> Spread | None:
    counted = isinstance(options, int | np.integer)
    if (options if counted else len(options)) > _MOST_CHOICES * draws:
        return None
    values = np.arange(options) if counted else np.asarray(options)
    if values.ndim != 1 or values.dtype.kind not in "biuf" or not np.isfinite(values).all():
        return None
    values = values.astype(float)
    if not np.ptp(values if chances is None else values[np.asarray(chances) > 0]):
        return None
    mean = float(np.average(values, weights=chances))
    return mean, float(np.average((values - mean) ** 2, weights=chances)) ** 0.5


def _tallying(method: str, law: Callable[..., Spread]) -> Callable[..., Any]:
    draw = getattr(np.random.Generator, method)

    def tallied(self: Generator, *given: Any, **named: Any) -> Any:
        drawn = draw(self, *given, **named)
        sums = self._places.get(method) or self._sums_for(method)
        if type(drawn) in _NUMBERS:  # most draws, which must cost next to nothing
            if given != sums.given or named:
                sums.follow(law, given, named)
            if sums.scale:
                score = (drawn - sums.mean) * sums.scale
                sums.draws += score
                sums.squares += score * score - 1.0
            return drawn
        with contextlib.suppress(*_NO_LAW):
            sums.add(drawn, *_spread(law, given, named))
        return drawn

    tallied.__name__ = method
    return tallied


def _spread(law: Callable[..., Spread], given: Any, named: dict[str, Any]) -> Spread:
    return law(*map(_as_numbers, given), **{key: _as_numbers(own) for key, own in named.items()})


def _as_numbers(argument: Any) -> Any:
    """Python's own, or an array of floats, so that no narrow type of numpy's overflows."""
    if isinstance(argument, np.generic):
        return argument.item()
    if type(argument) in _NUMBERS or not hasattr(argument, "__len__") or isinstance(argument, str):
        return argument
    return np.asarray(argument, dtype=float)


for _method, _law in LAWS.items():
    setattr(Generator, _method, _tallying(_method, _law))
