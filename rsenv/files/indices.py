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
_BY_CHANCE = 500  # to one, against values that rise in every system
_THE_SAME = "has the same values in every system"
_NUMBERED = re.compile(r"(\D*?)[\W_]*(\d+)")


class Index(NamedTuple):
    column: int
    sign: str  # completes a sentence about it
    counts: bool = False  # whether it is 1, 2, 3 and so on, or counts from 0
    planned: bool = False  # whether someone chose its values, which chance would not give


def some_systems(owners: Ints) -> list[Ints]:
    """The rows of the first few that have enough."""
    enough = np.flatnonzero(np.bincount(owners) >= _FEWEST_ROWS)[:_SYSTEMS_READ]
    return [np.flatnonzero(owners == system) for system in enough]


def numbers_at(sheet: Sheet, column: int, rows: Ints) -> Floats:
    """Dates, times and amounts that are all written alike give their digits."""
    cells = sheet.cells(column).gather(rows).str.strip_chars().str.replace(",", ".", literal=True)
    if sheet.is_textual(column) and cells.str.replace_all(r"\d+", "0").n_unique() == 1:
        cells = cells.str.replace_all(r"[^\d.]|\.$", "")
    return cells.cast(pl.Float64, strict=False).to_numpy()


def is_in_order(every: Sequence[Floats]) -> bool:
    """Whether values only rise in each system, or only fall, for longer than chance allows."""
    steps = np.concatenate([np.diff(own) for own in every])
    orders = sum(math.lgamma(len(np.unique(own)) + 1) for own in every)
    one_way = (steps >= 0).all() or (steps <= 0).all()
    return bool(one_way and (steps != 0).mean() > _SHARED and orders > math.log(_BY_CHANCE))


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
    """If its values differ from row to row of a system, and follow some rule."""
    if not systems:
        return None
    first = sheet.cells(column).gather(systems[0][:50])
    if len(set(first)) <= _SHARED * len(first):
        return None
    every = [numbers_at(sheet, column, rows) for rows in systems]
    if sheet.is_textual(column):
        names = [texts(sheet.cells(column).gather(rows)) for rows in systems]
        if words.word(stem_of(names[0]) or "") in words.REPLICATION | words.SEED:
            return None
        counts_up = is_in_order(every) or _are_even(every)
        return Index(column, "counts up") if counts_up else _of_names(column, names)
    if any(np.isnan(own).any() for own in every):
        return None
    if all(map(counts_from_the_start, every)):
        return Index(column, "counts up", counts=True, planned=True)
    even = _are_even(every)
    unrepeated = all(len(np.unique(own)) == len(own) for own in every)
    if unrepeated and _are_shared([set(own.tolist()) for own in every]):
        return Index(column, _THE_SAME, planned=even or is_in_order(every))
    return Index(column, "counts up", planned=even) if even or is_in_order(every) else None


def _are_even(every: Sequence[Floats]) -> bool:
    return all(map(is_even, every)) and sum(map(len, every)) >= _TELLING


def _are_shared(every: Sequence[set]) -> bool:  # type: ignore[type-arg]
    enough = len(every) > 1 and sum(map(len, every)) >= _TELLING
    return enough and len(set.intersection(*every)) >= _SHARED * min(map(len, every))


def _of_names(column: int, every: list[list[str]]) -> Index | None:
    """Names with digits all through them, as ids and dates have, show nothing by themselves."""
    if any("" in own or len(set(own)) < len(own) for own in every):
        return None
    stem = stem_of(every[0])
    if _are_shared([*map(set, every)]):
        return Index(column, _THE_SAME)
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
