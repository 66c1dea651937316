"""A table of text cells under a header."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
import polars as pl

from rsenv import validate
from rsenv.errors import InputError
from rsenv.files import words
from rsenv.files.numbers import PADDING, is_number, texts
from rsenv.files.reading import Labels, Origin, likeness
from rsenv.theory import Ints, Mask

_SAMPLE = 2000

_MOST_KEPT = 4  # combinations of columns


class Levels(NamedTuple):
    """A column's distinct cells, as each was first spelled, and each row's place among them."""

    names: pl.Series
    codes: Ints


@attrs.define(eq=False)
class Sheet:
    label: str  # for messages
    name: str  # the system's, if the sheet holds only one
    header: list[str]
    frame: pl.DataFrame
    lines: Ints  # each row's number, as an editor shows it
    native: bool = False  # whether its numbers were numbers, and so have decimal points
    notes: list[str] = attrs.field(factory=list)
    origin: Origin | None = None
    parameters: dict[str, dict[str, Any]] = attrs.field(factory=dict)  # by system, from a store
    files: Any = None  # each row's, if several were joined
    _levels: dict[int, Levels] = attrs.field(factory=dict, init=False)
    _codes: dict[tuple[int, ...], Ints] = attrs.field(factory=dict, init=False)
    _whole: dict[int, Ints | None] = attrs.field(factory=dict, init=False)

    def __len__(self) -> int:
        return self.frame.height

    def only(self, rows: Mask) -> Sheet:
        if rows.all():
            return self
        files = None if self.files is None else self.files[rows]
        return attrs.evolve(
            self, frame=self.frame.filter(rows), lines=self.lines[rows], files=files
        )

    def remade(self, columns: dict[str, pl.Series]) -> Sheet:
        """The same rows, with these columns."""
        frame = pl.DataFrame([cells.alias(str(c)) for c, cells in enumerate(columns.values())])
        return attrs.evolve(self, header=list(columns), frame=frame)

    def place(self, row: int, column: int) -> str:
        file = self.label if self.files is None else self.files[row]
        return f"{file}, row {self.lines[row]}, column {self.header[column] or column + 1!r}"

    def heads(self, columns: Sequence[int]) -> str:
        return validate.listing((self.header[column] for column in columns), 8)

    # Columns by their heads

    def headed(self, known: Collection[str]) -> list[int]:
        return [column for column, head in enumerate(self.header) if words.word(head) in known]

    def columns(self, *heads: str) -> list[int]:
        """One for each head, whatever its case and spaces, or none if any is missing."""
        found = [self.headed([words.word(head)]) for head in heads]
        return [own[0] for own in found] if all(found) else []

    def find(self, known: Collection[str]) -> int | None:
        """The first with one of these heads whose cells differ, or else the first."""
        found = self.headed(known)
        return next((c for c in found if not self.is_constant(c)), found[0] if found else None)

    def named(self, name: str) -> int:
        found = [c for c, head in enumerate(self.header) if likeness(head) == likeness(name)]
        if len(found) != 1:
            raise InputError(
                f"{self.label} has {'several columns' if found else 'no column'} named {name!r}. "
                f"Its columns are {validate.listing(filter(None, self.header), 40)}."
            )
        return found[0]

    # Cells

    def cells(self, column: int) -> pl.Series:
        return self.frame.to_series(column)

    def stripped(self, column: int) -> pl.Series:
        return self.cells(column).str.strip_chars(PADDING).fill_null("")

    def filled(self, column: int) -> Mask:
        return (self.stripped(column) != "").to_numpy()

    def sample(self, column: int, most: int = _SAMPLE) -> list[str]:
        """Its first cells, and some from all along it."""
        rows = np.linspace(0, len(self) - 1, min(most // 2, len(self))).astype(int)
        rows = np.union1d(np.arange(min(most // 2, len(self))), rows)
        return texts(self.cells(column).gather(rows))

    def is_textual(self, column: int) -> bool:
        sample = [cell for cell in self.sample(column, 200) if cell]
        return 2 * sum(map(is_number, sample)) < len(sample)

    def is_yes_or_no(self, column: int) -> bool:
        return set(map(likeness, set(self.sample(column)))) <= {"0", "1", "true", "false", ""}

    def is_constant(self, column: int) -> bool:
        few = len(set(map(likeness, set(self.sample(column, 200))))) <= 1
        return few and len(self.levels(column).names) <= 1

    def whole_numbers(self, column: int) -> Ints | None:
        """If every cell is one."""
        if column not in self._whole:
            self._whole[column] = None
            if not self.cells(column).head(99).cast(pl.Int64, strict=False).null_count():
                values = self.cells(column).cast(pl.Int64, strict=False)
                self._whole[column] = None if values.null_count() else values.to_numpy()
        return self._whole[column]

    def levels(self, column: int) -> Levels:
        """Cells that look alike are one level."""
        if column not in self._levels:
            cells, numbers = self.cells(column).fill_null(""), self.whole_numbers(column)
            if numbers is None or cells.str.starts_with("0").sum() != (numbers == 0).sum():  # 007
                numbers = _places(cells)
            codes = _in_order_of_appearance(numbers)
            names = cells.gather(first_rows(codes))
            names = names.str.strip_chars(PADDING)
            if self.is_textual(column):
                alike = pl.Series([*map(likeness, names.to_list())], dtype=pl.String)
            else:
                alike = names.str.replace(r"^(-?\d+)\.0+$", "${1}").str.to_lowercase()
            if not (first := alike.is_first_distinct()).all():
                names, codes = names.filter(first), _in_order_of_appearance(_places(alike))[codes]
            self._levels[column] = Levels(names, codes)
        return self._levels[column]

    def labels(self, column: int) -> Labels:
        seeds = words.word(self.header[column]) in words.SEED
        if (numbers := self.whole_numbers(column)) is not None:
            return Labels(numbers, None, seeds)
        names, codes = self.levels(column)
        return Labels(codes, names.to_list(), seeds)

    def codes(self, columns: Sequence[int]) -> Ints:
        """A number for each distinct combination of cells, from 0, in the order of appearance."""
        if len(columns) == 1:
            return self.levels(columns[0]).codes
        if not columns:
            return np.zeros(len(self), dtype=np.int64)
        if (key := tuple(columns)) not in self._codes:
            if len(self._codes) >= _MOST_KEPT:
                self._codes.clear()
            self._codes[key] = combined(self.codes(key[:-1]), self.codes(key[-1:]))
        return self._codes[key]

    def has_more_levels(self, column: int, most: int) -> bool:
        """Whether its first cells already show that, as a continuous output's do."""
        return self.cells(column).head(8 * most + 100).n_unique() > 4 * most + 50

    def first_of_twins(self) -> Mask:
        """The rows that repeat no earlier one, whatever an unnamed index says."""
        named = [pl.nth(c) for c, head in enumerate(self.header) if not words.is_unnamed(head)]
        return self.frame.select(pl.struct(named).is_first_distinct()).to_series().to_numpy()


def _places(cells: pl.Series) -> Ints:
    """A number for each distinct cell."""
    return cells.cast(pl.Enum(cells.unique())).to_physical().to_numpy().astype(np.int64)


def _in_order_of_appearance(numbers: Ints) -> Ints:
    """A number for each distinct one, from 0."""
    if not len(numbers):
        return numbers
    low, high = int(numbers.min()), int(numbers.max())
    dense = (
        numbers - low
        if high - low < 4 * len(numbers)
        else np.unique(numbers, return_inverse=True)[1]
    )
    first = np.full(dense.max() + 1, len(dense))
    np.minimum.at(first, dense, np.arange(len(dense)))
    is_first = np.zeros(len(dense) + 1, dtype=bool)
    is_first[first] = True
    ordered = dense[is_first[:-1]]
    first[ordered] = np.arange(len(ordered))
    return first[dense]


def combined(first: Ints, second: Ints) -> Ints:
    """A number for each distinct pair, from 0, in the order of appearance."""
    return _in_order_of_appearance(first * (int(second.max(initial=0)) + 1) + second)


def are_all_distinct(first: Ints, second: Ints) -> bool:
    """Whether no pair comes twice."""
    pairs = first * distinct(second) + second
    if pairs.max(initial=0) > 8 * len(pairs):
        return len(np.unique(pairs)) == len(pairs)
    seen = np.zeros(distinct(pairs), dtype=bool)
    seen[pairs] = True
    return int(np.count_nonzero(seen)) == len(pairs)


def distinct(codes: Ints) -> int:
    return int(codes.max(initial=-1)) + 1


def first_rows(codes: Ints) -> Ints:
    """Where each first appears, for codes that are in the order of appearance."""
    return np.maximum.accumulate(codes).searchsorted(np.arange(distinct(codes)))
