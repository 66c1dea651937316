"""Tables of text, for the terminal, the page and the workbook."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple


class Table(NamedTuple):
    header: list[str]
    rows: Sequence[Sequence[str]]  # a cell may be a `Number` or a `Key`, which know their values
    numeric: Collection[int]  # the columns that align right
    omitted: int = 0  # rows
    keys: int = 1  # the first columns, which name a row
    names: Sequence[str] = ()  # each row's system
    brief: Callable[[int], str] | None = None  # one cell in place of a row's keys, by its system
    systems: Sequence[int] = ()
    brief_heading: str = "system"
    pinned: int | None = None  # the row that is never left out
    rest: Callable[[Sequence[int]], str] | None = None  # says what became of all but these systems

    def places(self, most: int) -> list[int]:
        """Those of the first rows, with the pinned one in place of the last if need be."""
        first = list(range(min(most, len(self.rows))))
        return (
            first if self.pinned in (None, *first) or not most else [*first[:-1], self.pinned or 0]
        )

    def only(self, places: Sequence[int]) -> Table:
        return self._replace(
            rows=[self.rows[place] for place in places],
            omitted=self.omitted + len(self.rows) - len(places),
            names=[self.names[place] for place in places] if self.names else (),
            systems=[self.systems[place] for place in places] if self.systems else (),
            pinned=places.index(self.pinned) if self.pinned in places else None,
        )

    @property
    def more(self) -> str:
        """As in "12 more, all ruled out"."""
        return f"{self.omitted:,} more{self.rest(self.systems) if self.rest else ''}"


class Section(NamedTuple):
    heading: str
    table: Table
    note: str = ""
    lead: str = ""  # what a terminal says above the table, which has no heading there
    sizes: Sequence[int] = (20,)  # the rows that a terminal shows, as room runs short
    narrower: Sequence[Table] = ()  # the same rows, for a terminal that the table overruns
    terse: str = ""  # what it says at the end, in place of the note
