"""Tries each way to read a table before it is offered, and says what would come of it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from rsenv.errors import InputError
from rsenv.files.reading import Ambiguous, Choice, Hints, RowsWithin
from rsenv.theory import Ints

_DEEPEST, _MOST = 2, 6  # further questions that are followed, and ways that are offered
_MANY = 10  # systems, which are no experiment if most have only two values


class Outcome(NamedTuple):
    counts: Ints  # of each system's replications
    in_doubt: bool  # whether they may be none


Attempt = Callable[[Hints], Outcome]


def extent(counts: Ints) -> str:
    low, high = int(counts.min()), int(counts.max())
    each = f"{low:,} to {high:,}" if low < high else f"{low:,}"
    return f"{len(counts):,} system{'s' if len(counts) > 1 else ''} of {each} replications"


def tried(doubt: Ambiguous, hints: Hints, attempt: Attempt) -> Ambiguous:
    """The same doubt, with only those choices that work and make sense."""
    if doubt.was_tried:
        return doubt
    offers, notes = dict[Hints, Choice](), list[str]()
    for choice, (counts, in_doubt) in _outcomes(doubt, hints, attempt, _DEEPEST):
        if counts.max() == 1 and any(choice.hints == own.hints for own in doubt.choices):
            notes.append(
                f"{choice.meaning}: that leaves one value for each system, a mean or a single run. "
                "Export each replication."
            )
        elif counts.min() > 1 and (len(counts) <= _MANY or np.median(counts) > 2):
            offer = choice._replace(
                meaning=f"{choice.meaning} ({extent(counts)}{', unproved' if in_doubt else ''})"
            )
            offers.setdefault(hints.with_(choice.hints), offer)
    return doubt.offering("\n".join([doubt.cause, *notes[:1]]), list(offers.values())[:_MOST])


def _outcomes(
    doubt: Ambiguous, hints: Hints, attempt: Attempt, depth: int
) -> Iterator[tuple[Choice, Outcome]]:
    for choice in doubt.choices:
        own = hints.with_(choice.hints)
        try:
            yield from [] if own == hints else [(choice, attempt(own))]
        except Ambiguous as further:
            # Rows that were just said to be runs of their own cannot then be steps of one.
            followed = depth and not (
                isinstance(further, RowsWithin) and "replication" in choice.hints
            )
            for inner, outcome in _outcomes(further, own, attempt, depth - 1) if followed else ():
                meaning = f"{choice.meaning}, and {inner.meaning[0].lower()}{inner.meaning[1:]}"
                yield Choice(meaning, {**choice.hints, **inner.hints}), outcome
        except InputError:
            continue
