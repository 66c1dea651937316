"""A tally is an output that is the mean of many observations in a replication.

Notes on it travel beside it as further outputs, named like `wait#count`. Results do not list them.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from enum import StrEnum

import numpy as np

from rsenv.theory import Floats


class Note(StrEnum):
    COUNT = "#count"  # of its observations
    TOTAL = "#total"  # worked out when it is wanted, and never stored
    UNFINISHED = "#unfinished"  # how many were still to be observed at the end
    BIAS = "#bias"  # about how far its mean would move if they had been
    LATE = "#late"  # its mean near the end, if nothing shows who still waited; a level's last
    DRAWS = "#draws"  # not of a tally, but of some random draws: their sum in standard units
    SQUARES = "#squares"  # and that of their squares, less 1 each

    def of(self, tally: str) -> str:
        return tally + self


PARTS = (Note.TOTAL, Note.COUNT)  # of its mean over all observations
MARK = "#tallies"  # among the outputs of a model that gives no tally where it has no observation
DRAWN = "#drawn"  # among the outputs of a replication whose draws were tallied
_NOTES = (*Note, MARK, DRAWN)


def is_note(name: str) -> bool:
    return name.endswith(_NOTES)


def is_of_draws(name: str) -> bool:
    return name.endswith((Note.DRAWS, Note.SQUARES, DRAWN))


def tally_of(name: str) -> str:
    """The output that `name` is a note on, or else `name`."""
    return name.rpartition("#")[0] if is_note(name) else name


def tallies_among(names: Iterable[str]) -> list[str]:
    """The outputs that have a count among `names`."""
    return [tally_of(name) for name in names if name.endswith(Note.COUNT)]


def in_words(name: str) -> str:
    """As in "the count of wait", for a note. Any other name stays."""
    return f"the {name.rpartition('#')[2]} of {tally_of(name)}" if is_note(name) else name


def not_a_tally(output: str) -> str:
    return (
        f"{output!r} is one number in each replication, with no count of the observations behind "
        "it. A Ratio of one name is for a tally of timed, or for rows with within='mean'. "
        "Otherwise name a total and a count, like Ratio('minutes_waited', 'patients')."
    )


def parts(means: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """A tally's totals and counts. A replication with neither a mean nor a count had none."""
    none = (counts == 0) | (np.isnan(means) & np.isnan(counts))
    return np.where(none, 0.0, means * counts), np.where(none, 0.0, counts)


def with_parts(columns: Mapping[str, Floats]) -> dict[str, Floats]:
    """`columns`, with the total of each tally that has a count among them."""
    found = dict(columns)
    for tally in tallies_among(columns):
        if tally in columns and Note.TOTAL.of(tally) not in columns:
            both = parts(columns[tally], columns[Note.COUNT.of(tally)])
            found |= {part.of(tally): own for part, own in zip(PARTS, both, strict=True)}
    return found
