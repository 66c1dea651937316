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


class _Order(NamedTuple):
    """Rows by system and replication."""

    given: tuple[Ints, Ints | None]  # each row's system and number
    rows: Any
    again: Ints  # the places among those that repeat the one before
    counts: Ints
    numbers: Ints


class Sorter:
    """Most outputs have the same rows as the last, which are then sorted once."""

    def __init__(self, systems: int) -> None:
        self._systems = systems
        self._last: _Order | None = None

    def __call__(self, owners: Ints, numbers: Ints | None) -> _Order:
        if not (self._last and all(map(np.array_equal, (owners, numbers), self._last.given))):  # type: ignore[arg-type]
            self._last = self._sorted(owners, numbers)
        return self._last

    def _sorted(self, owners: Ints, numbers: Ints | None) -> _Order:
        keys = owners
        if numbers is not None and len(numbers):
            ranks = (
                numbers if np.ptp(numbers) < 1 << 32 else np.unique(numbers, return_inverse=True)[1]
            )
            keys = owners * (np.ptp(ranks) + 1) + ranks - ranks.min()
        rows: Any = slice(None) if (np.diff(keys) >= 0).all() else _rising(keys)
        again = 1 + np.flatnonzero(np.diff(keys[rows]) == 0 if numbers is not None else [])
        counts = np.bincount(
            np.delete(owners[rows], again) if len(again) else owners, minlength=self._systems
        )
        own = positions(0 * counts, counts) if numbers is None else np.delete(numbers[rows], again)
        return _Order((owners, numbers), rows, again, counts, own)


def _rising(keys: Ints) -> Ints:
    """The order that sorts them. Distinct keys that leave few gaps need no comparing."""
    if keys.max() < 4 * len(keys):
        places = np.full(keys.max() + 1, -1)
        places[keys] = np.arange(len(keys))
        if len(order := places[places >= 0]) == len(keys):
            return order
    return keys.argsort(kind="stable")


def merge(
    readings: Sequence[Reading],
    output: str,
    names: Sequence[str],
    sorter: Sorter,
    *,
    gaps: bool = False,
) -> Column:
    """With `gaps`, a value that is missing or no number is NaN, and not an error."""
    parts = list(_parts(readings, output, names, gaps))
    owners, values = (_joined([part[field] for part in parts]) for field in (0, 1))
    labels = [part.labels for part in parts if part.labels is not None]
    _, rows, again, counts, numbers = sorter(
        owners, _numbers(labels) if len(labels) == len(parts) else None
    )
    values = values[rows]
    for clash in again[np.abs(values[again] - values[again - 1]) > 0][:1]:
        first, second = np.arange(len(values))[rows][clash - 1 : clash + 1]
        raise InputError(
            f"{names[owners[first]]!r} has the same replication twice, with different values: "
            f"{_place(parts, first)} and {_place(parts, second)}. If these are different systems, "
            "name every column that tells them apart with system= (--system). If they are steps or "
            "customers of one run, use within= (--within). Otherwise mend the replication's number."
        )
    if not counts.all() and not gaps:
        raise InputError(
            f"{names[int(counts.argmin())]!r} has no values of {output!r}. Add or remove it."
        )
    return Column(np.delete(values, again) if len(again) else values, counts, numbers, len(again))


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
