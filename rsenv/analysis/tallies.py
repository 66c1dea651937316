"""A tally is an output that is the mean of many observations in a replication.

Notes on it travel beside it as further outputs, named like `wait#count`. Results do not list them.
"""

from __future__ import annotations

from enum import StrEnum


class Note(StrEnum):
    COUNT = "#count"  # of its observations
    TOTAL = "#total"  # worked out when it is wanted, and never stored
    UNFINISHED = "#unfinished"  # how many were still to be observed at the end
    BIAS = "#bias"  # about how far its mean would move if they had been
    LATE = "#late"  # its mean near the end, if nothing shows who was still waiting

    def of(self, tally: str) -> str:
        return tally + self


PARTS = (Note.TOTAL, Note.COUNT)  # of its mean over all observations
_NOTES = tuple(Note)


def is_note(name: str) -> bool:
    return name.endswith(_NOTES)


def tally_of(name: str) -> str:
    """The output that `name` is a note on, or else `name`."""
    return name.rpartition("#")[0] if is_note(name) else name


def not_a_tally(output: str) -> str:
    return (
        f"{output!r} is one number in each replication, with no count of the observations behind "
        "it. A Ratio of one name is for a tally of timed, or for rows with within='mean'. "
        "Otherwise name a total and a count, like Ratio('minutes_waited', 'patients')."
    )
