"""One output from all the tables, by system and replication, with no replication twice."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from rsenv.errors import InputError
from rsenv.files import mapping
from rsenv.files.reading import Labels, Reading, Series, likeness
from rsenv.theory import Floats, Ints
from rsenv.theory.running import positions


class Column(NamedTuple):
    values: Floats  # each system's in turn
    counts: Ints
    numbers: Ints  # of the replications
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
        return not len(self.unpaired())

    def unpaired(self) -> Ints:
        """The systems whose replications are not numbered as the longest system's first ones."""
        start = (self.counts.cumsum() - self.counts)[self.counts.argmax()]
        longest = positions(np.full(len(self.counts), start), self.counts)
        odd = np.flatnonzero(self.numbers != self.numbers[longest])
        return np.unique(self.counts.cumsum().searchsorted(odd, side="right"))


def merge(
    readings: Sequence[Reading], output: str, names: Sequence[str], *, gaps: bool = False
) -> Column:
    """With `gaps`, a value that is missing or no number is NaN, and not an error."""
    parts = list(_parts(readings, output, names, gaps))
    owners, values = (_joined([part[field] for part in parts]) for field in (0, 1))
    labels = [part.labels for part in parts if part.labels is not None]
    numbers = _numbers(labels) if len(labels) == len(parts) else None
    steps, repeats = np.diff(owners), 0
    rising = (
        steps >= 0 if numbers is None else (steps > 0) | ((steps == 0) & (np.diff(numbers) > 0))
    )
    if not rising.all():
        order = np.lexsort((owners,) if numbers is None else (numbers, owners))
        if numbers is not None:
            again = (np.diff(owners[order]) == 0) & (np.diff(numbers[order]) == 0)
            for clash in np.flatnonzero(again & (np.abs(np.diff(values[order])) > 0))[:1]:
                first, second = order[clash : clash + 2]
                raise InputError(
                    f"{names[owners[first]]!r} has the same replication twice, with different "
                    f"values: {_place(parts, first)} and {_place(parts, second)}. If these are "
                    "different systems, name every column that tells them apart with system= "
                    "(--system). If they are steps or customers of one run, use within= "
                    "(--within). Otherwise mend the replication's number."
                )
            order, repeats = order[~np.append(False, again)], int(again.sum())
            numbers = numbers[order]
        owners, values = owners[order], values[order]
    counts = np.diff(owners.searchsorted(np.arange(len(names) + 1)))
    if not counts.all() and not gaps:
        raise InputError(
            f"{names[int(counts.argmin())]!r} has no values of {output!r}. Add or remove it."
        )
    return Column(
        values, counts, positions(0 * counts, counts) if numbers is None else numbers, repeats
    )


def _parts(
    readings: Sequence[Reading], output: str, names: Sequence[str], gaps: bool
) -> Iterator[Series]:
    index = {likeness(name): system for system, name in enumerate(names)}
    for reading in readings:
        key = next((k for k in reading.outputs if likeness(k) == likeness(output)), None)
        if key is None and gaps:
            continue
        if key is None and not reading.nameless:
            raise InputError(f"{reading.label} has no output {output!r}, which other tables have.")
        series = reading.outputs[key or "value"]()
        if series.gap and not gaps:
            raise InputError(series.gap)
        if series.labels is None and not (
            gaps or reading.summarised or reading.label == mapping.LABEL
        ):
            _refuse_closing_summaries(series)
        if reading.systems != names:
            systems = np.array([index[likeness(name)] for name in reading.systems])
            series = series._replace(owners=systems[series.owners])
        yield series


def _joined(arrays: list[Any]) -> Any:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def _numbers(parts: Sequence[Labels]) -> Ints:
    """Each replication's number, or a rank for labels that are no numbers and for seeds."""
    if all(part.texts is None for part in parts):
        numbers = _joined([part.codes for part in parts])
    else:
        spelled = (
            p.codes.astype(str) if p.texts is None else np.array(p.texts)[p.codes] for p in parts
        )
        labels, codes = np.unique(_joined(list(spelled)), return_inverse=True)
        found = [re.fullmatch(r"\D*(\d{1,15})([.,]0*)?", label) for label in labels.tolist()]
        numbers = (
            np.array([int(match[1]) for match in found if match])[codes] if all(found) else codes
        )
    if any(part.seeds for part in parts):  # in the order that they first come
        _, first, codes = np.unique(numbers, return_index=True, return_inverse=True)
        numbers = first.argsort().argsort()[codes]
    return numbers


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
