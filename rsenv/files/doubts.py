"""Columns that were taken for outputs, and that may be parameters after all."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rsenv.files import words
from rsenv.files.keys import is_constant_in
from rsenv.files.reading import Ambiguous, Choice, likeness
from rsenv.files.roles import Roles
from rsenv.files.sheet import Sheet, combined, distinct, first_rows
from rsenv.theory import Ints


def as_system(sheet: Sheet, key: Sequence[int]) -> Choice:
    heads = [sheet.header[column] for column in key]
    if not key:
        return Choice("If all the rows are of one system", {"layout": "long"})
    meaning = f"If {sheet.heads(key)} name{'s' * (len(key) == 1)} the system"
    return Choice(f"{meaning} ({distinct(sheet.codes(key)):,} systems)", {"system": heads})


def _sizes(sheet: Sheet, roles: Roles, column: int) -> Ints:
    """The replications that each system would have, if `column` were part of the key."""
    cells = sheet.codes([*roles.keys, column])
    if roles.label is not None:
        cells = cells[first_rows(combined(cells, sheet.codes([roles.label])))]
    return np.bincount(cells)


def is_evenly_split(sheet: Sheet, roles: Roles, column: int) -> bool:
    """Into parts of a like size, or into blocks of rows."""
    sizes = _sizes(sheet, roles, column)
    blocks = 1 + np.count_nonzero(np.diff(sheet.codes([*roles.keys, column])))
    even = sizes.min() >= 2 and 2 * sizes.min() >= sizes.max()
    return bool(even or (blocks == len(sizes) and sizes.min() >= 3))


def _splitting(sheet: Sheet, roles: Roles, outputs: Sequence[str]) -> list[int]:
    """The columns not in use that cut systems into parts, nearly all with several replications."""
    used, found = set(map(likeness, outputs)), []
    for column in roles.free(sheet):
        head, sample = sheet.header[column], sheet.sample(column)
        if likeness(head) in used or words.word(head) in words.REMARK | words.SEED:
            continue
        if 2 * len(set(sample)) <= len(sample) and not sheet.is_constant(column):
            splits = not is_constant_in(sheet.codes(roles.keys), sheet.codes([column]))
            found += [column] * bool(splits and np.quantile(_sizes(sheet, roles, column), 0.2) >= 2)
    return found


def _is_like_a_parameter(sheet: Sheet, roles: Roles, column: int) -> bool:
    """A count has rare values, and a yes or no falls unevenly."""
    if sheet.is_yes_or_no(column):
        return is_evenly_split(sheet, roles, column)
    sizes = _sizes(sheet, roles, column)
    counted = sheet.whole_numbers(column) is not None
    return not counted or bool(sizes.max() <= 5 * np.quantile(sizes, 0.1))


def _is_confirmed(sheet: Sheet, roles: Roles) -> bool:
    """Whether replication numbers start afresh in each system, so that pooling would show."""
    if roles.label is None:
        return False
    if roles.within and not _has_one_row_a_step(sheet, roles):
        return False
    numbers = sheet.codes([roles.label])
    if not roles.keys:
        return bool(roles.tool)
    return 4 * distinct(numbers) <= 3 * distinct(combined(sheet.codes(roles.keys), numbers))


def _has_one_row_a_step(sheet: Sheet, roles: Roles) -> bool:
    """On a clock that the runs share. Times of events never repeat, and so show nothing."""
    assert roles.label is not None
    shared = bool(roles.steps) and 2 * distinct(sheet.codes(roles.steps)) <= len(sheet)
    return shared and distinct(sheet.codes([*roles.keys, roles.label, *roles.steps])) == len(sheet)


def check_pooling(sheet: Sheet, roles: Roles, outputs: Sequence[str]) -> list[str]:
    """Refuse if different systems may well have been pooled, and warn if they just might."""
    splitting = _splitting(sheet, roles, outputs)
    if splitting and _is_confirmed(sheet, roles):
        splitting = [c for c in splitting if not roles.within and _follows_numbers(sheet, roles, c)]
    elif likely := [c for c in splitting if _is_like_a_parameter(sheet, roles, c)]:
        raise Ambiguous(
            f"In {sheet.label}, {sheet.heads(likely)} could be a parameter or an output, and no "
            "replication numbers settle it.",
            [as_system(sheet, sorted(roles.keys + likely)), as_system(sheet, roles.keys)],
        )
    return [
        f"In {sheet.label}, {sheet.header[column]!r} was taken for an output. If it is a "
        "parameter, different systems were pooled: name every column that tells them apart with "
        "system= (--system)."
        for column in splitting
    ]


def _follows_numbers(sheet: Sheet, roles: Roles, column: int) -> bool:
    """As a parameter does whose runs were numbered on."""
    assert roles.label is not None
    fixed = is_constant_in(sheet.codes([roles.label]), sheet.codes([column]))
    return fixed and is_evenly_split(sheet, roles, column)


def check_wide(sheet: Sheet, roles: Roles, asked_for: bool, outputs: Sequence[str]) -> list[str]:
    """Each column was taken for a system, so none can be an output or a parameter."""
    free, cause = (
        roles.free(sheet),
        f"No column of {sheet.label} says which system a row belongs to",
    )
    splitting = _splitting(sheet, roles, outputs)
    likely = [column for column in splitting if _is_like_a_parameter(sheet, roles, column)]
    long = [as_system(sheet, key) for key in ([likely, []] if likely else [[]])]
    for output in outputs:
        if likeness(output) in (likeness(sheet.header[column]) for column in free):
            raise Ambiguous(
                f"{cause}, so each column was read as a system, and {output!r} is one of them. "
                "Name the system's columns with system= (--system), or give one file for each "
                "scenario.",
                long,
            )
    varied = [c for c in free if c not in splitting and not sheet.is_constant(c)]
    if (
        likely
        and not asked_for
        and any(sheet.whole_numbers(c) is None and sheet.filled(c).all() for c in varied)
    ):
        raise Ambiguous(
            f"{cause}, and {sheet.heads(likely)} could be parameters.",
            [*long, Choice("If each column is a system", {"layout": "wide"})],
        )
    return []
