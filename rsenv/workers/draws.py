"""Generators that tally what a model draws, for control variates. They draw the very same numbers.

Given all that came before it, a draw less its mean has mean 0. So has the sum of those over a
replication, however many there are (Wald's identity), as long as nothing about a draw's own value
decides which sum it joins.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Callable
from functools import lru_cache
from types import FrameType
from typing import Any

import numpy as np

from rsenv.analysis.tallies import DRAWN, Note
from rsenv.engine.source import LARGEST
from rsenv.theory.laws import LAWS, Spread
from rsenv.workers.outputs import Outputs

_MOST_SUMS = 48  # in one replication; draws from further places give no control
_MOST_CHOICES = 64  # of one draw by `choice`. Among more, their mean would cost more than the draw
_HIGH_NUMBER = re.compile(r"\d{2,}|[89]")  # streams that differ only in such numbers share a sum
_NUMBERS = {float, int, np.float64, np.int64}


class _Sums:
    """Of some draws in their standard units, and of their squares less 1."""

    __slots__ = ("draws", "squares")

    def __init__(self) -> None:
        self.draws = self.squares = 0.0

    def add(self, values: Any, mean: Any, sd: Any) -> None:
        """A draw that cannot vary adds nothing."""
        values = np.asarray(values, dtype=float)
        if type(sd) in _NUMBERS and type(mean) in _NUMBERS and 0 < sd < LARGEST:
            scores = (values.ravel() - mean) / sd
        else:
            with np.errstate(all="ignore"):
                varies = np.broadcast_to((sd > 0) & (sd < LARGEST), values.shape)
                scores = np.asarray((values - mean) / sd)[varies]
        self.draws += float(np.add.reduce(scores))
        self.squares += float(scores.dot(scores)) - scores.size


class Tallies:
    """Those of one replication: sums for each stream, method and place in the model's code.

    One stream often serves arrivals and services alike, whose effects would cancel in one sum.
    """

    def __init__(self) -> None:
        self._sums: dict[str, _Sums] = {}

    def generator(self, bits: np.random.BitGenerator, stream: str) -> np.random.Generator:
        made = Generator(bits)
        made._tallies, made._stream = self, stream
        return made

    def sums_for(self, stream: str, method: str, caller: FrameType) -> _Sums:
        name = _name(stream, method, caller.f_code.co_qualname, caller.f_lasti)
        if name not in self._sums and len(self._sums) < _MOST_SUMS:
            self._sums[name] = _Sums()
        return self._sums.get(name) or _Sums()

    def notes(self) -> Outputs:
        notes: Outputs = {DRAWN: 1.0}
        for name, sums in self._sums.items():
            notes[name + Note.DRAWS] = float(sums.draws)
            notes[name + Note.SQUARES] = float(sums.squares)
        return notes


@lru_cache(maxsize=4096)
def _name(stream: str, method: str, function: str, instruction: int) -> str:
    """An instruction's number, unlike a line's, stays as it is when a comment is added."""
    return f"{_HIGH_NUMBER.sub('*', stream)}.{method} @{function}+{instruction}"


class Generator(np.random.Generator):
    """numpy's own, with a tally. It has that name too, for a model that prints or checks it."""

    def __init__(self, bits: np.random.BitGenerator) -> None:
        super().__init__(bits)
        self._tallies, self._stream = _UNREAD, ""
        self._places: dict[tuple[int, int, str], _Sums] = {}

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        children = enumerate(self.bit_generator.spawn(n_children))
        return [self._tallies.generator(bits, f"{self._stream}[{n}]") for n, bits in children]

    def choice(self, a: Any, size: Any = None, *more: Any, **named: Any) -> Any:
        """numpy's calls other methods, whose tallies would say nothing of the values chosen."""
        drawn = np.random.Generator(self.bit_generator).choice(a, size, *more, **named)
        replace, chances = (*more, None, None)[:2]
        chances = named.get("p", chances)
        independent = named.get("replace", replace) in (None, True)
        count = a if isinstance(a, int) else len(a) if hasattr(a, "__len__") else 0
        if independent and 0 < count <= _MOST_CHOICES * np.size(drawn):
            values = np.arange(a) if isinstance(a, int) else np.asarray(a)
            if values.ndim == 1 and values.dtype.kind in "biuf" and np.isfinite(values).all():
                sums = self._tallies.sums_for(self._stream, "choice", sys._getframe(1))
                sums.add(drawn, *_of_choice(values.astype(float), chances))
        return drawn


def _of_choice(values: Any, chances: Any) -> Spread:
    mean = float(np.average(values, weights=chances))
    varies = np.ptp(values if chances is None else values[np.asarray(chances) > 0]) > 0
    return mean, float(np.average((values - mean) ** 2, weights=chances)) ** 0.5 if varies else 0.0


def _tallying(method: str, law: Callable[..., Spread]) -> Callable[..., Any]:
    draw, frame_above = getattr(np.random.Generator, method), sys._getframe

    def tallied(self: Generator, *given: Any, **named: Any) -> Any:
        drawn, caller = draw(self, *given, **named), frame_above(1)
        place = id(caller.f_code), caller.f_lasti, method
        sums = self._places.get(place)
        if sums is None:
            sums = self._places[place] = self._tallies.sums_for(self._stream, method, caller)
        try:
            if type(drawn) in _NUMBERS:  # most draws, which must cost next to nothing
                mean, sd = law(*given, **named)
                if 0 < sd < LARGEST:
                    score = (drawn - mean) / sd
                    sums.draws += score
                    sums.squares += score * score - 1.0
            else:
                plain = {name: _as_numbers(value) for name, value in named.items()}
                sums.add(drawn, *law(*map(_as_numbers, given), **plain))
        except (
            ArithmeticError,
            TypeError,
            ValueError,
        ):  # parameters that numpy takes, and a law does not
            pass
        return drawn

    tallied.__name__, tallied.__doc__ = method, draw.__doc__
    return tallied


def _as_numbers(argument: Any) -> Any:
    if type(argument) in _NUMBERS or not hasattr(argument, "__len__") or isinstance(argument, str):
        return argument
    return np.asarray(argument, dtype=float)


_UNREAD = Tallies()  # for a generator that a model makes of this class by itself
for _method, _law in LAWS.items():
    setattr(Generator, _method, _tallying(_method, _law))
