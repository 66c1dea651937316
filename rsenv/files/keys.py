"""Finds the columns that tell systems apart, from the way that replication numbers repeat.

No system has a replication twice. So a number that occurs m times takes m systems, and the key is
the set of columns that removes every repeat with the fewest. An output splits true systems, and so
makes more. Neither the order of columns nor equal groups come into it.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from rsenv.files.sheet import are_all_distinct, combined, distinct
from rsenv.theory import Ints

MOST_ROWS = 20_000  # that are searched at first


def systems_needed(groups: Ints, units: Ints) -> int:
    """The fewest systems that these groups of rows can be cut into, with no unit twice in one."""
    width = distinct(units)
    pairs, counts = np.unique(groups * width + units, return_counts=True)
    most = np.zeros(distinct(groups), dtype=np.int64)
    np.maximum.at(most, pairs // width, counts)
    return int(most.sum())


def is_constant_in(groups: Ints, codes: Ints) -> bool:
    some = np.zeros(distinct(groups), dtype=np.int64)
    some[groups] = codes
    return bool((some[groups] == codes).all())


def plausible_keys(start: Ints, units: Ints, columns: Mapping[int, Ints]) -> list[list[int]]:
    """The best set of `columns` to add to the groups in `start`, then any that fit as well."""
    if len(units) > MOST_ROWS:
        counts = np.bincount(units)
        commonest = np.argsort(-counts, kind="stable")[: max(MOST_ROWS // counts.max(), 8)]
        rows = np.flatnonzero(np.isin(units, commonest, kind="table"))
        few = {column: combined(0 * codes[rows], codes[rows]) for column, codes in columns.items()}
        found = _plausible(combined(0 * start[rows], start[rows]), units[rows], few)
        groups = _groups(start, columns, found[0] if found else [])
        if not found or are_all_distinct(groups, units):
            return found
    return _plausible(start, units, columns)


def _plausible(start: Ints, units: Ints, columns: Mapping[int, Ints]) -> list[list[int]]:
    least = systems_needed(start, units)
    most = min(least + 1 + least // 4, len(units) // 2)  # each system may lack some numbers
    columns = {
        column: codes
        for column, codes in columns.items()
        if distinct(codes) <= most and systems_needed(combined(start, codes), units) <= most
    }
    first, complete = _greedy(start, units, columns, most)
    found = [first] * complete
    for doubted in first:
        rest = {column: codes for column, codes in columns.items() if column != doubted}
        other, complete = _greedy(start, units, rest, most)
        found += [other] * complete
    readings = sorted(
        ((_groups(start, columns, key), key) for key in found), key=lambda r: distinct(r[0])
    )
    if not readings:
        return []
    best = readings[0][0]
    slack = distinct(best) * len(np.unique(units)) > len(units)  # if runs are missing
    rivals = {
        groups.tobytes(): key
        for groups, key in readings
        if distinct(groups) <= distinct(best) + slack and not is_constant_in(groups, best)
    }
    return [readings[0][1], *rivals.values()]


def _greedy(
    groups: Ints, units: Ints, columns: Mapping[int, Ints], most: int
) -> tuple[list[int], bool]:
    """Add the column that needs the fewest systems, until no unit repeats. Say if that came."""
    chosen: list[int] = []
    while systems_needed(groups, units) > distinct(groups):
        splits = {c: combined(groups, codes) for c, codes in columns.items() if c not in chosen}
        costs = {
            column: (systems_needed(split, units), -distinct(split))
            for column, split in splits.items()
            if distinct(split) > distinct(groups)
        }
        if not costs or min(costs.values())[0] > most:
            return chosen, False
        chosen.append(min(costs, key=costs.__getitem__))
        groups = splits[chosen[-1]]
    return chosen, True


def _groups(start: Ints, columns: Mapping[int, Ints], key: list[int]) -> Ints:
    for column in key:
        start = combined(start, columns[column])
    return start
