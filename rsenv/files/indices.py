"""Columns that index a system's rows. Each is a replication number, a swept parameter or a clock.

They are known by their values, since no list could hold all their names.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from rsenv.files import words
from rsenv.files.numbers import texts
from rsenv.files.sheet import Sheet
from rsenv.theory import Floats, Ints

_SYSTEMS_READ, _FEWEST_ROWS, _MOST_NAMES = 3, 2, 2000
_TELLING = 5  # values, in all the systems that are read
_SHARED = 0.75  # of the shortest system's values, since some runs may be missing
_BY_CHANCE = 5000  # to one, against values that rise in every system
_NUMBERED = re.compile(r"(\D*?)[\W_]*(\d+)")


class Index(NamedTuple):
    column: int
    sign: str  # completes a sentence about it
    counts: bool = False  # whether it is 1, 2, 3 and so on, or counts from 0


def some_systems(owners: Ints) -> list[Ints]:
    """The rows of the first few that have enough."""
    enough = np.flatnonzero(np.bincount(owners) >= _FEWEST_ROWS)[:_SYSTEMS_READ]
    return [np.flatnonzero(owners == system) for system in enough]


def numbers_at(sheet: Sheet, column: int, rows: Ints) -> Floats:
    cells = sheet.cells(column).gather(rows).str.strip_chars().str.replace(",", ".", literal=True)
    return cells.cast(pl.Float64, strict=False).to_numpy()


def is_even(values: Floats) -> bool:
    steps = np.diff(np.sort(values))
    return len(steps) > 1 and bool(steps[0] > 0 and np.ptp(steps) <= 1e-6 * steps[0])


def counts_from_the_start(values: Floats) -> bool:
    return is_even(values) and values.min() in (0, 1) and np.ptp(values) == len(values) - 1


def stem_of(names: Sequence[str]) -> str | None:
    """What names like caller0 and caller1 have before their numbers."""
    found = [_NUMBERED.fullmatch(name) for name in names[:_MOST_NAMES]]
    stems = {match and match[1] for match in found}
    return stems.pop() if len(stems) == 1 else None


def index_in(sheet: Sheet, column: int, systems: Sequence[Ints]) -> Index | None:
    """If its values differ in every row of a system, and follow some rule."""
    if not systems or len(set(sheet.cells(column).gather(systems[0][:50]))) < len(systems[0][:50]):
        return None
    if sheet.is_textual(column):
        return _of_names(sheet, column, [texts(sheet.cells(column).gather(own)) for own in systems])
    every = [numbers_at(sheet, column, rows) for rows in systems]
    if any(np.isnan(own).any() or len(np.unique(own)) < len(own) for own in every):
        return None
    if all(map(counts_from_the_start, every)):
        return Index(column, "counts up", counts=True)
    if _are_shared([set(own.tolist()) for own in every]):
        return Index(column, "has the same values in every system")
    orders = sum(math.lgamma(len(own) + 1) for own in every)
    rises = all((np.diff(own) > 0).all() for own in every) and orders > math.log(_BY_CHANCE)
    even = all(map(is_even, every)) and sum(map(len, every)) >= _TELLING
    return Index(column, "counts up") if rises or even else None


def _are_shared(every: Sequence[set]) -> bool:  # type: ignore[type-arg]
    enough = len(every) > 1 and sum(map(len, every)) >= _TELLING
    return enough and len(set.intersection(*every)) >= _SHARED * min(map(len, every))


def _of_names(sheet: Sheet, column: int, every: list[list[str]]) -> Index | None:
    """Names with digits all through them, as ids and dates have, show nothing by themselves."""
    if any("" in own or len(set(own)) < len(own) for own in every):
        return None
    stem = stem_of(every[0])
    if words.word(stem or "") in words.REPLICATION | words.SEED:
        return None
    if _are_shared([*map(set, every)]):
        return Index(column, "has the same values in every system")
    plain = not any(re.search(r"\d", name) for name in every[0][:_MOST_NAMES])
    return Index(column, "gives each row a name of its own") if stem or plain else None


def trend(sheet: Sheet, column: int, output: int, systems: Sequence[Ints]) -> tuple[float, float]:
    """The rank correlation of two columns within systems, and that in standard errors."""
    ranks: list[list[Floats]] = [[], []]
    for rows in systems:
        for found, own in zip(ranks, (column, output), strict=True):
            values = pl.Series(numbers_at(sheet, own, rows)).rank().to_numpy()
            found.append((values - values.mean()) / len(values))
    one, other = map(np.concatenate, ranks)
    size = math.sqrt((one @ one) * (other @ other))
    correlation = abs(float(one @ other)) / size if size else 0.0
    return correlation, correlation * math.sqrt(len(one) - len(systems))
