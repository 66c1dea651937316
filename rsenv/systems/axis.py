"""One parameter's values in a grid."""

from __future__ import annotations

import math
import numbers
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from rsenv.errors import InputError
from rsenv.systems import naming
from rsenv.systems.model import MOST_MODELS, refuse_twins
from rsenv.systems.observed import Marks, marks_in, unmarked


class Axis:
    """A value's index is its place as it was given, and its position its place in rising order."""

    def __init__(self, key: str, values: Iterable[Any]) -> None:
        self.key, self.values = key, _listed(key, values)
        self._labels: list[str] | None = None  # a range is spelled only where it is visited
        self._order: Sequence[int] = range(len(self.values))
        self.ordered = self.spelled_apart = True
        self.marks: Marks = {}
        if isinstance(self.values, range):
            return
        self.values, self.marks = [*map(unmarked, self.values)], marks_in(self.values)
        self._labels = [f"{key}={text}" for text in naming.labels(self.values)]
        refuse_twins(self._labels)
        self.spelled_apart = len(set(map(naming.spell, self.values))) == len(self)
        self.ordered = all(isinstance(value, numbers.Real) for value in self.values)
        if self.ordered:
            self._order = sorted(self._order, key=self.values.__getitem__)

    def __len__(self) -> int:
        return len(self.values)

    def index(self, position: int) -> int:
        return self._order[position]

    def position(self, index: int) -> int:
        return self._order.index(index)

    def position_near(self, value: Any) -> int:
        """That of the first number from `value` on, or the last. Categories have no nearest."""
        if not self.ordered:
            return 0
        if not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise InputError(f"The values of {self.key} are numbers, and {value!r} is none.")
        falling = isinstance(self.values, range) and self.values.step < 0
        sign = -1 if falling else 1
        found = bisect_left(self._order, sign * float(value), key=lambda i: sign * self.values[i])
        return min(found, len(self) - 1)

    def text(self, index: int) -> str:
        """Its part of a system's key, which is never shortened."""
        return f"{self.key}={naming.spell(self.values[index])}"

    def label(self, index: int) -> str:
        """Its part of a system's name."""
        return self._labels[index] if self._labels else f"{self.key}={self.values[index]}"

    def labelled(self, text: str) -> list[int]:
        """The indices of the values whose label begins `text`, up to a comma or its end."""
        if self._labels:
            return [i for i, own in enumerate(self._labels) if f"{text}, ".startswith(f"{own}, ")]
        number = text.partition(", ")[0].removeprefix(f"{self.key}=")
        found = self.equal_to(int(number)) if number.removeprefix("-").isdecimal() else []
        return [index for index in found if text.startswith(self.text(index))]

    def equal_to(self, value: Any) -> list[int]:
        if isinstance(self.values, range):
            whole = isinstance(value, numbers.Real) and value % 1 == 0
            inside = whole and int(value) in self.values
            return [self.values.index(int(value))] if inside else []
        return [i for i, own in enumerate(self.values) if naming.same(own, value)]

    @cached_property
    def shown(self) -> Sequence[Any]:
        """Each value, or its label if it is no plain value."""
        if not self._labels:
            return self.values
        pairs = zip(self.values, self._labels, strict=True)
        plain = numbers.Real | str | None
        return [v if isinstance(v, plain) else own.partition("=")[2] for v, own in pairs]


def _listed(key: str, values: Iterable[Any]) -> Sequence[Any]:
    if isinstance(values, set | frozenset):
        values = sorted(values, key=naming.spell)
    if not isinstance(values, range):
        first = islice(values, MOST_MODELS + 1)
        values = [value.item() if isinstance(value, np.generic) else value for value in first]
        if len(values) > MOST_MODELS:
            raise InputError(
                f"{key} has over {MOST_MODELS:,} values. Use fewer, or give them as a range."
            )
    if not values:
        raise InputError(f"{key} has no values, so the grid has no systems. Give it at least one.")
    return values
