"""What comes of reading a table, and what a user can say about one."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs

from rsenv.errors import InputError
from rsenv.theory import Floats, Ints

_UNSEEN = dict.fromkeys([0xAD, *range(0x200B, 0x2010), 0x2060, 0xFEFF])
_DASHES = dict.fromkeys([*range(0x2010, 0x2015), 0x2212], "-")
_FULL_WIDTH = {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}
_PLAIN = _UNSEEN | _DASHES | _FULL_WIDTH


def likeness(name: str) -> str:
    """The same for names that look alike, whatever their case, spaces and Unicode form."""
    if not name.isascii():
        name = unicodedata.normalize("NFC", name).translate(_PLAIN)
    return re.sub(r"^(-?\d+)\.0+$", r"\1", " ".join(name.split()).casefold())


class Hints(NamedTuple):
    system: tuple[str, ...] = ()
    replication: str | None = None
    layout: str | None = None
    decimal: str | None = None
    within: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    header: bool | None = None
    metric: str | None = None

    def with_(self, more: Mapping[str, Any]) -> Hints:
        return self._replace(**{**more, "system": tuple(more.get("system", self.system))})


class Choice(NamedTuple):
    """One way to read a table, and the hints that ask for it."""

    meaning: str
    hints: Mapping[str, Any]


class Ambiguous(InputError):
    """A table that can be read in several ways."""

    def __init__(
        self, cause: str, choices: Sequence[Choice], untried: Choice | None = None
    ) -> None:
        """`untried` is the first choice that there was, once they have been tried."""
        self.cause, self.choices, self.was_tried = cause, choices, untried is not None
        self.first = untried or choices[0]
        super().__init__(self.spelled(_as_keywords))

    def offering(self, cause: str, choices: Sequence[Choice]) -> Ambiguous:
        return type(self)(cause, choices, self.first)

    def spelled(self, request: Callable[[Mapping[str, Any]], str]) -> str:
        ways = (f"\n\n{choice.meaning}:\n  {request(choice.hints)}" for choice in self.choices)
        return self.cause + "".join(ways)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.cause, self.choices, self.first if self.was_tried else None)


class RowsWithin(Ambiguous):
    """Rows that are steps or entities of a run. The first choice reads them all the same."""


def with_reading(error: InputError, how: str) -> InputError:
    """The same error, saying how the table was read."""
    if how in str(error):
        return error
    if not isinstance(error, Ambiguous):
        return InputError(f"{error}\n{how}")
    return type(error)(
        f"{error.cause}\n{how}", error.choices, error.first if error.was_tried else None
    )


def _as_keywords(hints: Mapping[str, Any]) -> str:
    return f"recorded(..., {', '.join(f'{key}={value!r}' for key, value in hints.items())})"


class Origin(NamedTuple):
    """How rsenv made a table's replications."""

    adaptive: bool  # whether their numbers depended on their outputs
    crn: bool


class Labels(NamedTuple):
    """What tells replications apart: whole numbers, or places in `texts`."""

    codes: Ints
    texts: list[str] | None = None
    seeds: bool = False  # whether they say nothing of the replications' order

    def of(self, rows: Any) -> Labels:
        return self._replace(codes=self.codes[rows])


class Series(NamedTuple):
    """One output's values in one table."""

    owners: Ints  # places in the reading's systems
    values: Floats
    labels: Labels | None
    place: Callable[[int], str]
    gap: str | None = None  # what is wrong with the first cell that is no number, and so NaN
    rows: Rows | None = None  # those that its values were reduced from


class Rows(NamedTuple):
    series: Series
    timing: Callable[[], tuple[Floats, str] | None]  # each row's time, and the head of that column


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
    named_by: str = ""  # the head of the one column that names the systems
    numbered_by: str = ""  # and of that which numbers the replications
    parameters: dict[str, dict[str, Any]] = attrs.field(factory=dict)  # by system, from a store
    notes: list[str] = attrs.field(factory=list)
    # Columns that may be parameters or outputs. Given the outputs in use, it raises or warns.
    doubts: Callable[[Sequence[str]], list[str]] = lambda outputs: []
    # Likewise, signs that its rows are no replications. A warning of that takes away the proof.
    objections: Callable[[Sequence[str]], list[str]] = lambda outputs: []
    # Raises if an output that is no column shows another layout.
    find_elsewhere: Callable[[Sequence[str]], None] = lambda outputs: None

    def describe(self) -> str:
        return f"Read {self.label}: {'; '.join([self.layout, *filter(None, self.notes)])}."
