"""The ways in which a table holds replications. Numbers are read later, as outputs are wanted."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import attrs
import numpy as np
import polars as pl

from rsenv.analysis.tallies import Note
from rsenv.errors import InputError
from rsenv.files import doubts, indices, numbers, words
from rsenv.files.accounting import account, repeats
from rsenv.files.reading import Hints, Labels, Reading, Rows, Series, likeness, with_reading
from rsenv.files.roles import Roles, by_name
from rsenv.files.sheet import Sheet, distinct, first_rows
from rsenv.files.summaries import without_summaries
from rsenv.files.within import counted, reduced
from rsenv.theory import Floats, Ints

_MOST_SUMMARISED = 50_000_000
_NUMBERED = re.compile(r"(?:rep|replication|run)(\d+)")
_LONG_RISE = 12  # rows
_ALL = slice(None)
_REDUCED = {"mean": "the mean of its rows", "sum": "the sum of its rows", "last": "its last row"}


def read(sheet: Sheet, hints: Hints, roles: Roles, *, alone: bool) -> Reading:
    """`roles` holds what a tool's signature says, and is completed here."""
    try:
        reading = _Table(sheet, hints, by_name(sheet, hints, roles)).read(alone)
    except InputError as error:
        raise with_reading(error, roles.so_far(sheet)) from None
    reading.layout = f"{roles.tool}, {reading.layout}" if roles.tool else reading.layout
    return reading


class _Table:
    def __init__(self, sheet: Sheet, hints: Hints, roles: Roles) -> None:
        self.sheet, self.hints, self.roles, self.header = sheet, hints, roles, sheet.header

    def read(self, alone: bool) -> Reading:
        sheet, roles, hints = self.sheet, self.roles, self.hints
        across = [c for c, head in enumerate(self.header) if _NUMBERED.fullmatch(words.word(head))]
        if (
            len(across) > 1
            and roles.label is None
            and (across[0] > 0 or sheet.headed(words.OUTPUT))
        ):
            across.sort(key=lambda column: int(re.sub(r"\D", "", self.header[column])))
            name = sheet.find(words.OUTPUT) if roles.name is None else roles.name
            text = [
                c for c in roles.free(sheet) if sheet.is_textual(c) and not sheet.is_constant(c)
            ]
            if (
                name is None
                and roles.keys
                and len(text) == 1
                and distinct(sheet.codes(roles.keys)) < len(sheet)
            ):
                name = text[0]
            numbered = [int(re.sub(r"\D", "", self.header[column])) for column in across]
            return self._across(across, numbered, 0 if name is None and not roles.keys else name)
        if hints.layout == "across":
            return self._across_as_told()
        if roles.label is None and not roles.tool and (summary := self._summary()):
            return summary
        index = 0 if words.is_unnamed(self.header[0]) and not roles.tool else None
        numbering = index if roles.label is None else roles.label
        if numbering is not None and words.word(self.header[numbering]) in words.SEED:
            numbering = None  # a blank seed is no summary
        sheet = self.sheet = without_summaries(sheet, numbering, roles.keys)
        if not roles.tool:
            self._look_for_a_row_a_value(alone)
        account(sheet, hints, roles, alone=alone)
        sheet = self.sheet = without_summaries(sheet, None, roles.keys)  # with all keys known
        if roles.value is None and not roles.free(sheet):
            raise InputError(f"{sheet.label} has no column of outputs.")
        unkeyed = alone and not (roles.keys or roles.within or roles.tool or hints.layout)
        measured = [c for c in roles.free(sheet) if not sheet.is_textual(c)]
        unkeyed &= len(measured) > 1 or roles.label is None
        if roles.value is None and (hints.layout == "wide" or unkeyed):
            return self._wide()
        if roles.name is not None and roles.value is None:
            raise InputError(f"{sheet.label} has no one column of values. Head it 'value'.")
        reading = self._long() if roles.name is None else self._stacked(roles.name)
        if not roles.declared and (roles.keys or hints.layout != "long"):
            reading.doubts = partial(doubts.check_pooling, sheet, roles)
        if not roles.tool:
            reading.objections = partial(doubts.check_rows, sheet, roles, ())
            reading.find_elsewhere = partial(doubts.find_elsewhere, sheet, roles)
        return reading

    def _look_for_a_row_a_value(self, alone: bool) -> None:
        roles, name = self.roles, self.sheet.find(words.OUTPUT)
        value = self.sheet.find(words.VALUE)
        if roles.name is not None:  # as the user has said
            numeric = [c for c in roles.free(self.sheet) if not self.sheet.is_textual(c)]
            measured = [c for c in numeric if not self._is_alike_for_all(c, roles.name)] or numeric
            roles.value = measured[0] if value is None and len(measured) == 1 else value
            return
        if name is None or value is None or name in roles.keys:
            return
        if roles.keys or not alone or repeats(self.sheet, roles, [name]):
            roles.name, roles.value = name, value

    def _is_alike_for_all(self, column: int, name: int) -> bool:
        """Whether every output comes with all of its values, as with a parameter."""
        each = distinct(self.sheet.codes([column])) * distinct(self.sheet.codes([name]))
        return distinct(self.sheet.codes([name, column])) == each

    @cached_property
    def _systems(self) -> tuple[list[str], Ints]:
        """Their names, and each row's system."""
        sheet, keys = self.sheet, self.roles.keys
        owners = sheet.codes(keys)
        if not keys:
            return [sheet.name], owners
        first = first_rows(owners)
        cells = {key: sheet.levels(key).names.gather(sheet.codes([key])[first]) for key in keys}
        for key, own in cells.items():
            if "" in own and not (
                len(keys) > 1 and (self.roles.tool or np.bincount(owners).min() > 1)
            ):
                raise InputError(
                    f"{sheet.place(first[own.to_list().index('')], key)}: the cell is empty, so "
                    "the row has no system. Fill it in, or remove the row if it is a summary."
                )
        head = words.word(self.header[keys[0]])
        is_name = head in words.SYSTEM or self.hints.system or sheet.is_textual(keys[0])
        if len(keys) == 1 and is_name:
            return cells[keys[0]].to_list(), owners
        parts = ([cell and f"{self.header[key]}={cell}" for cell in cells[key]] for key in keys)
        return [
            ", ".join(filter(None, own)) or sheet.name for own in zip(*parts, strict=True)
        ], owners

    def _parsed(self, cells: pl.Series, place: Callable[[int], str]) -> tuple[Floats, str | None]:
        def hint() -> str | None:
            top = (cell for own in self.sheet.frame.head(500) for cell in numbers.texts(own))
            return "." if self.sheet.native else numbers.decimal_mark(top)

        return numbers.parse(cells, place, self.hints.decimal, hint)

    def _column(self, column: int, rows: Any = _ALL) -> Series:
        """Its cells in `rows`, as a value for each replication."""
        sheet, roles = self.sheet, self.roles

        def place(index: int) -> str:
            return sheet.place(index if rows is _ALL else rows[index], column)

        cells = sheet.cells(column) if rows is _ALL else sheet.cells(column).gather(rows)
        values, gap = self._parsed(cells, place)
        labels = None if roles.label is None else sheet.labels(roles.label).of(rows)
        return self._reduced(Series(self._systems[1][rows], values, labels, place, gap), rows)

    def _reduced(self, series: Series, rows: Any) -> Series:
        sheet, steps = self.sheet, self.roles.steps
        if not self.roles.within:
            return series
        clocks = [c for c in steps if words.word(self.header[c]) not in words.ENTITY]
        times = None
        if self.hints.within == "last" and len(clocks) > 1:
            raise InputError(
                f"In {sheet.label}, each of {sheet.heads(clocks)} could say which row is last. "
                "Keep one of them."
            )
        if self.hints.within == "last" and (order := clocks or steps):
            times, gap = self._parsed(
                sheet.stripped(order[0]), lambda row: sheet.place(row, order[0])
            )
            if gap and clocks:  # dates in ISO's form sort as text
                dates = sheet.stripped(order[0])
                if not dates.str.contains(r"^\d{4}-\d\d-\d\d").all():
                    raise InputError(
                        f"{gap.partition('. Leaving')[0]}, so no row is known to be last."
                    )
                times, gap = dates.rank("dense").to_numpy().astype(float), None
            times = None if gap else times[rows]
        found = reduced(series, str(self.hints.within), times, entities=len(clocks) < len(steps))
        return found._replace(rows=Rows(series, partial(self._timing, clocks, rows)))

    def _timing(self, clocks: list[int], rows: Any) -> tuple[Floats, str] | None:
        """By the clock that has the most values, if those are numbers."""
        if not clocks:
            return None
        clock = max(clocks, key=lambda column: len(self.sheet.levels(column).names))
        times, gap = self._parsed(self.sheet.stripped(clock), lambda row: "")
        return None if gap else (times[rows], self.header[clock])

    def _cells(self, owners: Ints, rows: Ints, columns: Ints, labels: Labels | None) -> Series:
        """From a cell in each of `rows` and `columns`."""
        used, at = np.unique(columns, return_inverse=True)
        cells = pl.concat(map(self.sheet.cells, used.tolist())).gather(at * len(self.sheet) + rows)

        def place(index: int) -> str:
            return self.sheet.place(rows[index], columns[index])

        values, gap = self._parsed(cells, place)
        return self._reduced(Series(owners, values, labels, place, gap), rows)

    def _reading(self, layout: str, outputs: list[tuple[str, Any]], **flags: Any) -> Reading:
        sheet, roles, spelled = self.sheet, self.roles, dict[str, str]()
        table: dict[str, Any] = {}
        for name, series in outputs:
            first = spelled.setdefault(likeness(name), name)
            table[first] = partial(self._twice, name) if first in table else series
        systems = flags.pop("systems", None)
        if systems is None:
            systems = self._systems[0]
            layout += (
                f", systems from {sheet.heads(roles.keys)}" if roles.keys else ", one scenario"
            )
        reading = Reading(sheet.label, layout, systems, table, list(table), **flags)
        if roles.within and self.hints.within == "mean":
            table |= {Note.COUNT.of(name): partial(counted, own) for name, own in table.items()}
        if len(roles.keys) == 1:
            reading.named_by = self.header[roles.keys[0]]
        if roles.label is not None:
            reading.numbered_by = self.header[roles.label]
            reading.notes.append(f"replications from {sheet.heads([roles.label])}")
        if roles.within:
            by = f" ({sheet.heads(roles.steps)})" * bool(roles.steps)
            reading.notes.append(f"each replication is {_REDUCED[str(self.hints.within)]}{by}")
        reading.notes += sheet.notes
        reading.origin, reading.parameters = sheet.origin, sheet.parameters
        return reading

    def _set_aside(self, reading: Reading, columns: list[int]) -> Reading:
        if aside := sorted({*columns, *self.roles.aside} - {*self.roles.keys, self.roles.label}):
            reading.notes.append(f"set aside {self.sheet.heads(aside)}")
        return reading

    def _twice(self, name: str) -> Series:
        raise InputError(f"{self.sheet.label} has several outputs named {name!r}. Rename one.")

    def _long(self) -> Reading:
        sheet, roles, free = self.sheet, self.roles, self.roles.free(self.sheet)
        text = [c for c in free if sheet.is_textual(c) and not sheet.is_yes_or_no(c)]
        columns = [*free, *(c for c in roles.keys + roles.steps if self.header[c])]
        outputs = [(self.header[column], partial(self._column, column)) for column in columns]
        layout = "rows within replications" if roles.within else "a row a replication"
        numeric = [column for column in free if not sheet.is_textual(column)]
        if self.hints.header is False and roles.within and len(numeric) > 1:  # a clock, and values
            runs = indices.some_systems(sheet.codes([*roles.keys, roles.label or 0]))
            numeric = [
                c
                for c in numeric
                if self.header[c].startswith("column ") and not indices.index_in(sheet, c, runs)
            ]
        nameless = self.hints.header is False and len(numeric) == 1
        outputs = [("value", partial(self._column, numeric[0]))] if nameless else outputs
        reading = self._reading(layout, outputs, nameless=nameless)
        reading.numeric = ["value"] if nameless else [self.header[column] for column in numeric]
        if constant := [c for c in free if c not in text and sheet.is_constant(c)]:
            reading.notes.append(f"the same in every row: {sheet.heads(constant)}")
        return self._set_aside(reading, text)

    def _by_output(self, column: int, make: Callable[[Ints], Series]) -> list[tuple[str, Any]]:
        names, codes = self.sheet.levels(column)

        def series(level: int) -> Series:
            return make(np.flatnonzero(codes == level))

        return [(name, partial(series, level)) for level, name in enumerate(names)]

    def _stacked(self, name: int) -> Reading:
        assert self.roles.value is not None
        outputs = self._by_output(name, partial(self._column, self.roles.value))
        return self._set_aside(self._reading("a row a value", outputs), self.roles.free(self.sheet))

    def _wide(self) -> Reading:
        sheet, roles, free = self.sheet, self.roles, self.roles.free(self.sheet)
        if roles.label is None and free[1:] and _is_an_index(sheet, *free[:2]):
            roles.label, roles.presumed, free = free[0], True, free[1:]
        text = [c for c in free if sheet.is_textual(c) and not sheet.is_yes_or_no(c)]
        remarks = [c for c in free if words.word(self.header[c]) in words.REMARK]
        remarks += [c for c in text if not any(map(numbers.is_number, sheet.sample(c)))]
        free = [column for column in free if column not in remarks] or free
        names = [self.header[column] for column in free]
        if len(set(map(likeness, names))) < len(names):
            raise InputError(f"{sheet.label} has two columns with the same name. Rename one.")

        def series(own: Ints) -> Series:
            owners, lines = _up_to_the_last(np.array([sheet.filled(c)[own] for c in free]))
            labels = None if roles.label is None else sheet.labels(roles.label).of(own[lines])
            return self._cells(owners, own[lines], np.array(free)[owners], labels)

        whole = [("value", partial(series, np.arange(len(sheet))))]
        outputs = whole if roles.name is None else self._by_output(roles.name, series)
        reading = self._reading(
            "a column a system", outputs, systems=names, nameless=roles.name is None
        )
        reading.doubts = partial(doubts.check_wide, sheet, roles, self.hints.layout == "wide")
        reading.objections = partial(doubts.check_rows, sheet, roles, free)
        reading.find_elsewhere = partial(doubts.find_elsewhere, sheet, roles)
        return self._set_aside(reading, remarks)

    def _across_as_told(self) -> Reading:
        sheet, roles = self.sheet, self.roles
        across = [column for column in roles.free(sheet) if not sheet.is_textual(column)]
        if not across:
            raise InputError(f"{sheet.label} has no column of numbers.")
        text = (c for c in range(len(self.header)) if sheet.is_textual(c) and c != roles.name)
        roles.keys = roles.keys or list(text)[:1]
        if not roles.owners:
            rows = pl.Series([f"row {line}" for line in sheet.lines.tolist()])
            roles.keys, self.header = [len(self.header)], [*self.header, "row"]
            self.sheet = attrs.evolve(
                sheet, header=self.header, frame=sheet.frame.with_columns(row=rows)
            )
        return self._across(across, list(range(len(across))), roles.name)

    def _across(self, across: list[int], numbered: list[int], name: int | None) -> Reading:
        """A column a replication."""
        sheet = self.sheet = without_summaries(self.sheet, None, self.roles.keys)
        (systems, owners), labels = self._systems, Labels(np.array(numbered))
        reach = np.zeros((len(systems), len(across)), dtype=bool)
        np.logical_or.at(reach, owners, np.array([*map(sheet.filled, across)]).T)

        def series(rows: Ints) -> Series:
            lines, steps = _up_to_the_last(reach[owners[rows]])
            rows = rows[lines]
            return self._cells(owners[rows], rows, np.array(across)[steps], labels.of(steps))

        whole = [("value", partial(series, np.arange(len(sheet))))]
        outputs = whole if name is None else self._by_output(name, series)
        return self._reading("a column a replication", outputs, nameless=name is None)

    def _summary(self) -> Reading | None:
        sheet, roles = self.sheet, self.roles
        mean, count, spread = map(sheet.find, (words.MEAN, words.COUNT, words.SD))
        power = 1.0 if spread is not None else 0.5
        spread = sheet.find(words.VARIANCE) if spread is None else spread
        if mean is None or spread is None:
            return None
        if count is None:
            raise InputError(f"{sheet.label} has means and spreads, but no column n. Add one.")
        others = [c for c in range(len(self.header)) if c not in (mean, spread, count)]
        roles.keys, name = roles.keys or others[:1], sheet.find(words.OUTPUT)
        name = None if name in roles.keys else name
        sheet = self.sheet = without_summaries(sheet, None, roles.keys)

        def series(rows: Ints) -> Series:
            m, s, n = (self._column(column, rows) for column in (mean, spread, count))
            for gap in filter(None, (m.gap, s.gap, n.gap)):
                raise InputError(gap)
            twice = np.bincount(m.owners)[m.owners] > 1
            for part, bad, rule in (
                (s, s.values < 0, "a spread cannot be negative"),
                (n, (n.values < 2) | (n.values % 1 > 0), "n must be a whole number, 2 or more"),
                (n, n.values.cumsum() > _MOST_SUMMARISED, f"n can total {_MOST_SUMMARISED:,}"),
                (m, twice, "this system has several rows, and a summary needs one"),
            ):
                if bad.any():
                    raise InputError(f"{part.place(int(bad.argmax()))}: {rule}.")
            return _stand_ins(m, s.values**power, n.values.astype(np.int64))

        whole = [("value", partial(series, np.arange(len(sheet))))]
        outputs = whole if name is None else self._by_output(name, series)
        return self._reading("summary statistics", outputs, nameless=name is None, summarised=True)


def _is_an_index(sheet: Sheet, column: int, other: int) -> bool:
    """Whether it rises for too long to be a system's values: in even steps, or as no other does."""
    values, others = (
        indices.numbers_at(sheet, own, np.arange(len(sheet))) for own in (column, other)
    )
    regular = indices.counts_from_the_start(values) or (len(values) > 4 and indices.is_even(values))
    alone = len(values) >= _LONG_RISE and bool((np.diff(others) < 0).any())
    return (regular or alone) and bool((np.diff(values) > 0).all())


def _up_to_the_last(filled: Any) -> tuple[Ints, ...]:
    """The line and step of each cell up to the last filled one in its line."""
    return np.nonzero(np.flip(np.logical_or.accumulate(np.flip(filled, 1), axis=1), 1))


def _stand_ins(means: Series, sds: Floats, counts: Ints) -> Series:
    """Values with exactly these means and standard deviations: two apart, the rest on the mean."""
    values, starts = means.values.repeat(counts), counts.cumsum() - counts
    offsets = sds * np.sqrt((counts - 1) / 2)
    values[starts + counts - 1] += offsets
    values[starts + counts - 2] -= offsets
    return Series(means.owners.repeat(counts), values, None, lambda _: means.place(0))
