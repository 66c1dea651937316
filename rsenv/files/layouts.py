"""Recognises how a table is laid out. Numbers are read later, for the outputs in use alone."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import attrs
import numpy as np

from rsenv import validate
from rsenv.engine.source import LARGEST
from rsenv.errors import InputError
from rsenv.files import columns, numbers
from rsenv.files.numbers import Text, factorise
from rsenv.files.sheets import STORE_REPLICATION, STORE_SYSTEM, Origin, Sheet
from rsenv.theory import Floats, Ints

_MOST_SUMMARISED = 50_000_000
_NUMBERED = re.compile(r"(?:rep|replication|run)(\d+)")


class Hints(NamedTuple):
    system: tuple[str, ...] = ()
    replication: str | None = None
    layout: str | None = None
    decimal: str | None = None


class Series(NamedTuple):
    """One output's values in one table."""

    owners: Ints  # places in the reading's systems
    values: Floats
    labels: Text | None  # replication numbers
    place: Callable[[int], str]
    gap: str | None = None  # what is wrong with the first cell that is no number, and so NaN


@attrs.define
class Reading:
    label: str
    layout: str
    systems: list[str]
    outputs: dict[str, Callable[[], Series]]
    numeric: list[str]  # the outputs that hold numbers
    nameless: bool = False  # whether there is one output, which the table does not name
    summarised: bool = False
    origin: Origin | None = None
    notes: list[str] = attrs.field(factory=list)
    warnings: list[str] = attrs.field(factory=list)

    def describe(self) -> str:
        return f"Read {self.label}: {'; '.join([self.layout, *filter(None, self.notes)])}."


def read_all(sheets: Sequence[Sheet], hints: Hints) -> list[Reading]:
    readings: dict[Any, Reading] = {}
    for sheet in sheets:
        reading = _Table(sheet, hints).read(alone=len(sheets) == 1)
        reading.notes.append(sheet.note)
        reading.origin = sheet.origin
        readings.setdefault((sheet.digest or id(sheet), *reading.systems), reading)  # skip copies
    return list(readings.values())


class _Table:
    def __init__(self, sheet: Sheet, hints: Hints) -> None:
        self.sheet, self.hints, self.header = sheet, hints, sheet.header
        stored = self.header[:2] == [STORE_SYSTEM, STORE_REPLICATION]
        self.keys = [columns.named(sheet, name) for name in hints.system] or ([0] if stored else [])
        if hints.replication or stored:
            self.label: int | None = columns.named(sheet, hints.replication or STORE_REPLICATION)
        else:
            self.label = columns.find(sheet, columns.REPLICATION, "replication", "replication")
        if not self.keys and hints.layout != "wide":
            found = columns.find(sheet, columns.SYSTEM, "system", "system")
            self.keys = [] if found is None else [found]
        self.rows: Ints = np.arange(len(sheet.cells))
        self.plain = stored

    def read(self, *, alone: bool) -> Reading:
        sheet = self.sheet
        across = [
            c for c, name in enumerate(self.header) if _NUMBERED.fullmatch(columns.word(name))
        ]
        if len(across) > 1 and self.label is None and across[0] > 0:
            return self._across(across)
        name, value = columns.find(sheet, columns.OUTPUT), columns.find(sheet, columns.VALUE)
        if self.label is None and (summary := self._summary(name)):
            return summary
        stacked = (
            name is not None and value is not None and not self.plain and name not in self.keys
        )
        stacked = stacked and (bool(self.keys) or not alone or self._repeats(name))
        taken = {self.label, *((name, value) if stacked else ())}
        free = [
            c
            for c, head in enumerate(self.header)
            if c not in taken and not columns.is_unnamed(head)
        ]
        index = 0 if columns.is_unnamed(self.header[0]) else None
        if not self.keys and self.hints.layout != "wide":
            text = [
                c for c in (*free, *([] if index is None else [0])) if self._names_systems(c, alone)
            ]
            self.keys = (
                text
                if len(text) == 1 and not self._repeats(*text, *([name] if stacked else []))
                else []
            )
            if text and not self.keys and self.label is None:
                raise InputError(
                    f"In {sheet.label}, {validate.listing(self.header[c] for c in text)} could "
                    "each name the system. Say which do with system= (--system)."
                )
        self.rows = columns.replication_rows(
            sheet, index if self.label is None else self.label, self.keys
        )
        if not self.keys and self.label is not None and self.hints.layout != "wide":
            same = [self.label, *([name] if stacked and name is not None else [])]
            if self._repeats(*same[1:]):
                self.keys = columns.parameter_columns(sheet, self.rows, same, free)
        free = [column for column in free if column not in self.keys]
        if stacked:
            assert name is not None and value is not None
            return self._doubting(self._stacked(name, value), free)
        if not free:
            raise InputError(f"{sheet.label} has no column of outputs.")
        if self.hints.layout == "wide" or (alone and not self.keys and self.hints.layout is None):
            return self._wide(free)
        return self._doubting(self._long(free), free)

    def _doubting(self, reading: Reading, free: list[int]) -> Reading:
        for column in () if self.hints.system or self.plain else free:
            if columns.splits_evenly(self.sheet, self.rows, self.keys, column):
                reading.warnings.append(
                    f"In {self.sheet.label}, {self.header[column]!r} splits every system into "
                    "equal groups, as a parameter would. If it is one, different systems were "
                    "pooled: name every column that tells them apart with system= (--system)."
                )
        return reading

    def _names_systems(self, column: int, alone: bool) -> bool:
        if not columns.is_textual(self.sheet, column):
            return False
        distinct = len(factorise(self.sheet.cells[:, column])[0])
        return (distinct > 1 or alone) and distinct <= len(self.rows) / 2

    def _repeats(self, *others: int | None) -> bool:
        """Whether rows share a replication number and these other cells, yet differ."""
        if self.label is None:
            return False
        rows = self.rows[self.sheet.cells[self.rows, self.label] != ""]
        keys = [self.label, *(column for column in others if column is not None)]
        distinct = int(columns.combine(self.sheet, keys, rows).max(initial=-1))
        named = [c for c, head in enumerate(self.header) if not columns.is_unnamed(head)]
        return (
            distinct + 1 < len(rows) and distinct < columns.combine(self.sheet, named, rows).max()
        )

    def _systems(self) -> tuple[list[str], Ints, str]:
        """The systems' names, each row's system, and where the names came from."""
        cells, rows, keys = self.sheet.cells, self.rows, self.keys
        if not keys:
            return [self.sheet.name], np.zeros(len(rows), dtype=np.int64), "one scenario"
        for key in keys:
            if (blank := cells[rows, key] == "").any():
                raise InputError(
                    f"{self.sheet.place(rows[blank.argmax()], key)}: the cell is empty, so the row "
                    "has no system. Fill it in, or remove the row if it is a summary."
                )
        names = cells[rows, keys[0]]
        if len(keys) > 1 or not (self.plain or self._is_name(keys[0])):
            names = self.header[keys[0]] + "=" + names
            for key in keys[1:]:
                names = names + f", {self.header[key]}=" + cells[rows, key]
        return *factorise(names), f"systems from {validate.listing(self.header[k] for k in keys)}"

    def _is_name(self, column: int) -> bool:
        known = columns.word(self.header[column]) in columns.SYSTEM
        return known or bool(self.hints.system) or columns.is_textual(self.sheet, column)

    def _series(
        self, owners: Ints, rows: Ints, at: Ints | int, labels: Text | None = None
    ) -> Series:
        sheet, where = self.sheet, np.broadcast_to(at, len(rows))

        def place(index: int) -> str:
            return sheet.place(rows[index], where[index])

        def hint() -> str | None:
            return "." if sheet.native else numbers.decimal_mark(sheet.cells[:500].ravel().tolist())

        if labels is None and self.label is not None:
            labels = sheet.cells[rows, self.label]
        values, gap = numbers.parse(sheet.cells[rows, at], place, self.hints.decimal, hint)
        return Series(owners, values, labels, place, gap)

    def _reading(
        self, layout: str, systems: list[str], outputs: list[tuple[str, Any]], **flags: Any
    ) -> Reading:
        table: dict[str, Any] = {}
        for name, series in outputs:
            twin = next((seen for seen in table if seen.casefold() == name.casefold()), None)
            table[twin or name] = partial(self._twice, name) if twin else series
        reading = Reading(self.sheet.label, layout, systems, table, list(table), **flags)
        if skipped := len(self.sheet.cells) - len(self.rows):
            reading.notes.append(f"{skipped:,} summary row{'s' * (skipped > 1)} left out")
        return reading

    def _twice(self, name: str) -> Series:
        raise InputError(f"{self.sheet.label} has several outputs named {name!r}. Rename one.")

    def _long(self, free: list[int]) -> Reading:
        systems, owners, origin = self._systems()
        outputs = [(self.header[c], partial(self._series, owners, self.rows, c)) for c in free]
        reading = self._reading(f"a row a replication, {origin}", systems, outputs)
        reading.numeric = [self.header[c] for c in free if not columns.is_textual(self.sheet, c)]
        return reading

    def _by_output(self, column: int, make: Callable[[Ints], Series]) -> list[tuple[str, Any]]:
        names, codes = factorise(self.sheet.cells[self.rows, column])
        spelled = {name.casefold(): name for name in reversed(names)}
        keys = np.array([name.casefold() for name in names])

        def series(key: str) -> Series:
            return make(np.flatnonzero((keys == key)[codes]))

        return [(name, partial(series, key)) for key, name in reversed(spelled.items())]

    def _stacked(self, name: int, value: int) -> Reading:
        systems, owners, origin = self._systems()
        outputs = self._by_output(name, lambda at: self._series(owners[at], self.rows[at], value))
        return self._reading(f"a row a value, {origin}", systems, outputs)

    def _ragged(self, filled: Any) -> tuple[Ints, ...]:
        """The line and step of each cell up to the last filled one in its line."""
        return np.nonzero(np.flip(np.logical_or.accumulate(np.flip(filled, 1), axis=1), 1))

    def _wide(self, free: list[int]) -> Reading:
        if self.label is None and columns.counts_rows(self.sheet, self.rows, free[0]) and free[1:]:
            self.label, *free = free
        names = [self.header[column] for column in free]
        if len({name.casefold() for name in names}) < len(names):
            raise InputError(f"{self.sheet.label} has two columns with the same name. Rename one.")

        def series() -> Series:
            owners, steps = self._ragged((self.sheet.cells[self.rows[:, None], free] != "").T)
            return self._series(owners, self.rows[steps], np.array(free)[owners])

        return self._reading("a column a system", names, [("value", series)], nameless=True)

    def _across(self, across: list[int]) -> Reading:
        """A column a replication, as Arena writes it."""
        name = columns.find(self.sheet, columns.OUTPUT)
        name = 0 if name is None and not self.keys else name
        self.rows = columns.replication_rows(self.sheet, None, self.keys)
        systems, owners, origin = self._systems()
        labels = np.array([re.sub(r"\D", "", self.header[c]) for c in across], numbers.TEXT)
        used = self.sheet.cells[self.rows[:, None], across] != ""
        reach = np.zeros((len(systems), len(across)), dtype=bool)
        np.logical_or.at(reach, owners, used)

        def series(at: Ints) -> Series:
            lines, steps = self._ragged(reach[owners[at]])
            return self._series(
                owners[at[lines]], self.rows[at[lines]], np.array(across)[steps], labels[steps]
            )

        layout = f"a column a replication, {origin}"
        if name is None:
            whole = partial(series, np.arange(len(self.rows)))
            return self._reading(layout, systems, [("value", whole)], nameless=True)
        return self._reading(layout, systems, self._by_output(name, series))

    def _summary(self, name: int | None) -> Reading | None:
        sheet = self.sheet
        mean, count = columns.find(sheet, columns.MEAN), columns.find(sheet, columns.COUNT)
        spread = columns.find(sheet, columns.SD)
        power = 1.0 if spread is not None else 0.5
        spread = columns.find(sheet, columns.VARIANCE) if spread is None else spread
        if mean is None or spread is None:
            return None
        if count is None:
            raise InputError(f"{sheet.label} has means and spreads, but no column n. Add one.")
        others = [c for c in range(len(self.header)) if c not in (mean, spread, count)]
        self.keys = self.keys or others[:1]
        name = None if name in self.keys else name
        self.rows = columns.replication_rows(sheet, None, self.keys)
        systems, owners, origin = self._systems()

        def series(at: Ints) -> Series:
            m, s, n = (self._series(owners[at], self.rows[at], c) for c in (mean, spread, count))
            for gap in filter(None, (m.gap, s.gap, n.gap)):
                raise InputError(gap)
            twice = np.bincount(owners[at])[owners[at]] > 1
            for part, bad, rule in (
                (s, s.values < 0, "a spread cannot be negative"),
                (n, (n.values < 2) | (n.values % 1 > 0), "n must be a whole number, 2 or more"),
                (n, n.values.cumsum() > _MOST_SUMMARISED, f"n can total {_MOST_SUMMARISED:,}"),
                (m, twice, "this system has several rows, and a summary needs one"),
            ):
                if bad.any():
                    raise InputError(f"{part.place(int(bad.argmax()))}: {rule}.")
            return _stand_ins(m, s.values**power, n.values.astype(np.int64))

        whole = [("value", partial(series, np.arange(len(self.rows))))]
        outputs = whole if name is None else self._by_output(name, series)
        layout = f"summary statistics, {origin}"
        return self._reading(layout, systems, outputs, nameless=name is None, summarised=True)


def _stand_ins(means: Series, sds: Floats, counts: Ints) -> Series:
    """Values with exactly these means and standard deviations: two apart, the rest on the mean."""
    values, starts = means.values.repeat(counts), counts.cumsum() - counts
    offsets = sds * np.sqrt((counts - 1) / 2)
    values[starts + counts - 1] += offsets
    values[starts + counts - 2] -= offsets
    return Series(means.owners.repeat(counts), values, None, lambda _: means.place(0))


def from_mapping(source: Mapping[Any, Any]) -> list[Reading]:
    """From each system's name to its values, or to a mapping from outputs to values."""
    names = [str(name) for name, _ in source.items()]
    if not names or len({name.casefold() for name in names}) < len(names):
        raise InputError(
            "The mapping needs at least one system, and names that differ beyond case."
        )
    nested = [hasattr(data, "keys") and not hasattr(data, "dtype") for _, data in source.items()]
    tables = [
        d if deep else {"value": d} for (_, d), deep in zip(source.items(), nested, strict=True)
    ]

    def series(output: Any) -> Series:
        parts = [
            _values(name, table.get(output, ())) for name, table in zip(names, tables, strict=True)
        ]
        owners = np.arange(len(parts)).repeat([len(part) for part in parts])
        gaps = (_gap(name, part) for name, part in zip(names, parts, strict=True))
        values, gap = np.concatenate(parts), next(filter(None, gaps), None)
        values[~(np.abs(values) <= LARGEST)] = np.nan
        return Series(owners, values, None, lambda _: "the mapping", gap)

    outputs: dict[str, Any] = {str(o): partial(series, o) for table in tables for o in table}
    return [
        Reading("the mapping", "values by name", names, outputs, list(outputs), not any(nested))
    ]


def _values(name: str, data: Any) -> Floats:
    try:
        values = np.array(data, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The values of {name!r} must be numbers ({error}).") from None
    if values.ndim != 1:
        raise InputError(f"The values of {name!r} must be a sequence, one for each replication.")
    return values


def _gap(name: str, values: Floats) -> str | None:
    if not (bad := ~(np.abs(values) <= LARGEST)).any():
        return None
    return (
        f"Replication {bad.argmax() + 1} of {name!r} is {values[bad.argmax()]}. Leaving it out "
        "would bias the answer: mend it, or rerun it."
    )
