"""One output from all the tables, by system and replication, with no replication twice."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rsenv.errors import InputError
from rsenv.files.layouts import Reading, Series
from rsenv.files.numbers import factorise
from rsenv.theory import Floats, Ints
from rsenv.theory.running import positions


class Column(NamedTuple):
    values: Floats  # each system's in turn
    counts: Ints
    numbers: Floats  # of the replications
    repeats: int

    def lines_up_with(self, other: Column) -> bool:
        return np.array_equal(self.counts, other.counts) and np.array_equal(
            self.numbers, other.numbers
        )

    def aligned_with(self, other: Column) -> Floats:
        """The values on the other's replications, NaN where there are none."""
        if self.lines_up_with(other):
            return self.values
        own, wanted = (
            np.arange(len(c.counts)).repeat(c.counts) + 1j * c.numbers for c in (self, other)
        )
        at = own.searchsorted(wanted).clip(max=len(own) - 1)
        return np.where(own[at] == wanted, self.values[at], np.nan)

    def is_paired(self) -> bool:
        """Whether every system's replications are numbered as the longest system's first ones."""
        start = (self.counts.cumsum() - self.counts)[self.counts.argmax()]
        longest = positions(np.full(len(self.counts), start), self.counts)
        return np.array_equal(self.numbers, self.numbers[longest])


def merge(
    readings: Sequence[Reading], output: str, names: Sequence[str], *, gaps: bool = False
) -> Column:
    index = {name.casefold(): system for system, name in enumerate(names)}
    parts: list[Series] = []
    for reading in readings:
        key = next((k for k in reading.outputs if k.casefold() == output.casefold()), None)
        if key is None and gaps:
            continue
        if key is None and not reading.nameless:
            raise InputError(f"{reading.label} has no output {output!r}, which other tables have.")
        series = reading.outputs[key or "value"]()
        if series.gap and not gaps:
            raise InputError(series.gap)
        if (
            series.labels is None
            and not gaps
            and not reading.summarised
            and reading.label != "the mapping"
        ):
            _refuse_closing_summaries(series)
        owners = np.array([index[name.casefold()] for name in reading.systems])[series.owners]
        parts.append(series._replace(owners=owners))
    owners, values = (np.concatenate([part[field] for part in parts]) for field in (0, 1))
    labelled = all(part.labels is not None for part in parts)
    numbers = _numbers(parts) if labelled else np.zeros(len(values))
    order = np.lexsort((numbers, owners))
    again = np.zeros(len(order), dtype=bool)
    if labelled:
        again[1:] = (np.diff(owners[order]) == 0) & (np.diff(numbers[order]) == 0)
        clash = np.flatnonzero(again[1:] & (np.abs(np.diff(values[order])) > 0))
        if len(clash):
            first, second = order[clash[0]], order[clash[0] + 1]
            raise InputError(
                f"{names[owners[first]]!r} has the same replication twice, with different values: "
                f"{_place(parts, first)} and {_place(parts, second)}. If these are different "
                "systems, name every column that tells them apart with system= (--system). If they "
                "are further replications, number them on."
            )
    order = order[~again]
    counts = np.bincount(owners[order], minlength=len(names))
    if not counts.all() and not gaps:
        raise InputError(
            f"{names[int(counts.argmin())]!r} has no values of {output!r}. Add or remove it."
        )
    numbers = numbers[order] if labelled else positions(0 * counts, counts).astype(float)
    return Column(values[order], counts, numbers, int(again.sum()))


def _numbers(parts: Sequence[Series]) -> Floats:
    """Each replication's number, or its label's rank where labels are no numbers."""
    labels, codes = factorise(np.concatenate([p.labels for p in parts if p.labels is not None]))
    found = [re.fullmatch(r"\D*(\d{1,15})([.,]0*)?", label) for label in labels]
    if all(found):
        return np.array([float(match[1]) for match in found if match])[codes]
    return np.argsort(np.argsort(labels)).astype(float)[codes]


def _place(parts: Sequence[Series], index: int) -> str:
    for part in parts[:-1]:
        if index < len(part.values):
            return part.place(index)
        index -= len(part.values)
    return parts[-1].place(index)


def _refuse_closing_summaries(series: Series) -> None:
    """With no replication numbers, only its value gives away a closing row of means or totals."""
    counts = np.bincount(series.owners)
    if not len(counts) or counts.min() < 4:
        return
    ends = len(series.owners) - 1 - np.unique(series.owners[::-1], return_index=True)[1]
    last = series.values[ends]
    gaps = series.values - last[series.owners]
    mean_gap = np.bincount(series.owners, gaps) / (counts - 1)
    spread = np.sqrt(np.abs(np.bincount(series.owners, gaps * gaps) / (counts - 1) - mean_gap**2))
    total_gap = (last + mean_gap) * (counts - 1) - last
    whole = (series.values % 1 == 0).all()  # small whole numbers often match by chance
    close = spread * (1e-6 if len(counts) == 1 else 2e-3)
    if not whole and ((np.abs(mean_gap) < close).all() or (np.abs(total_gap) < close).all()):
        raise InputError(
            f"{series.place(int(ends[0]))} is the mean or total of the values above it. Remove "
            "that summary row, or add a column that numbers the replications."
        )
