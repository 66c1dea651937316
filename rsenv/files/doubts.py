"""Columns that may not be what they were taken for."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rsenv.files import indices, words
from rsenv.files.indices import Index
from rsenv.files.keys import is_constant_in
from rsenv.files.reading import Ambiguous, Choice, RowsWithin, likeness
from rsenv.files.roles import Roles
from rsenv.files.sheet import Sheet, combined, distinct, first_rows
from rsenv.theory import Ints

_EXPLAINED = words.SEED | words.REMARK
_CLEAR, _STRONG = 3.3, 0.8  # of a rank correlation: in standard errors, and by itself
_FEWEST_IN_ORDER = 5  # rows, which one system in sixty has by chance
_MOST_TESTED = 3  # outputs


def as_system(sheet: Sheet, key: Sequence[int]) -> Choice:
    heads = [sheet.header[column] for column in key]
    if not key:
        return Choice("If all the rows are of one system", {"layout": "long"})
    meaning = f"If {sheet.heads(key)} name{'s' * (len(key) == 1)} the system"
    return Choice(meaning, {"system": heads})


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
    if roles.label is not None and roles.within and splitting and _has_one_row_a_step(sheet, roles):
        runs = sheet.codes([*roles.keys, roles.label])
        splitting = [column for column in splitting if is_constant_in(runs, sheet.codes([column]))]
    if splitting and _is_confirmed(sheet, roles):
        splitting = [c for c in splitting if not roles.within and _follows_numbers(sheet, roles, c)]
    elif likely := [c for c in splitting if _is_like_a_parameter(sheet, roles, c)]:
        raise Ambiguous(
            f"In {sheet.label}, {sheet.heads(likely)} could be a parameter or an output, and no "
            "replication numbers settle it.",
            [as_system(sheet, key) for key in _keys_with(roles.keys, likely)],
        )
    return [
        f"In {sheet.label}, {sheet.header[column]!r} was taken for an output. If it is a "
        "parameter, different systems were pooled: name every column that tells them apart with "
        "system= (--system)."
        for column in splitting
    ]


def _keys_with(keys: list[int], likely: list[int]) -> list[list[int]]:
    """With all of them, with all but one that may number the runs, and with none."""
    but_one = [[c for c in likely if c != left] for left in likely] if 1 < len(likely) <= 3 else []
    return [sorted(keys + more) for more in ([likely, *but_one, []] if likely else [[]])]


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
    long = [as_system(sheet, key) for key in _keys_with([], likely)]
    for output in outputs:
        if likeness(output) in (likeness(sheet.header[column]) for column in free):
            named = (
                c for c in free if sheet.is_textual(c) and distinct(sheet.codes([c])) == len(sheet)
            )
            presumed = [roles.label] if roles.presumed and roles.label is not None else []
            raise Ambiguous(
                f"{cause}, so each column was read as a system, and {output!r} is one of them. "
                "Name the system's columns with system= (--system), or give one file for each "
                "scenario.",
                [*(as_system(sheet, [column]) for column in [*named, *presumed]), *long],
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


def check_rows(
    sheet: Sheet, roles: Roles, measured: Sequence[int], outputs: Sequence[str]
) -> list[str]:
    """Rows are replications only on evidence. `measured` are the columns that are systems, if any.

    Where an index is shown to move an output it asks, and otherwise it warns.
    """
    used = set(map(likeness, outputs))
    in_use = [*measured, *(c for c, head in enumerate(sheet.header) if likeness(head) in used)]
    in_use += [] if roles.value is None else [roles.value]
    systems = [] if roles.within else indices.some_systems(sheet.codes(roles.owners))
    found = [_a_key_may_be_a_clock(sheet, column) for column in roles.doubted]
    first = [indices.numbers_at(sheet, column, rows) for column in measured[:1] for rows in systems]
    if roles.label is None and first and len(first[0]) >= _FEWEST_IN_ORDER:
        steps = np.diff(first[0])
        if (steps > 0).all() or (steps < 0).all():
            found.append(
                _doubt(sheet, Index(measured[0], "was taken for a system, yet is in order"))
            )
    for column in _unexplained(sheet, roles, in_use):
        if not (index := indices.index_in(sheet, column, systems)):
            continue
        head, moved = sheet.header[column], _moves(sheet, index, in_use, systems)
        if roles.label is not None and not roles.presumed:
            # Beside numbers that start afresh in each system, it may well be a seed.
            is_a_seed = moved is None and (index.counts or _is_confirmed(sheet, roles))
            found += [_doubt(sheet, index)] if index.planned and not is_a_seed else []
        elif moved is None:
            found.append(_doubt(sheet, index))
        else:
            raise RowsWithin(
                f"In {sheet.label}, {head!r} {index.sign}, and {sheet.header[moved]!r} moves with "
                "it. So it seems to be a swept parameter or a clock, and the rows no replications.",
                [
                    Choice("If each row is an independent run after all", {"replication": head}),
                    as_system(sheet, sorted([*roles.keys, index.column])),
                ],
            )
    return found[:1]


def _unexplained(sheet: Sheet, roles: Roles, in_use: Sequence[int]) -> list[int]:
    if roles.presumed and roles.label is not None:
        return [roles.label]
    named_rows = words.is_unnamed(sheet.header[0]) and sheet.is_textual(0) and 0 not in roles.owners
    free = [*([0] if named_rows else []), *roles.free(sheet)]
    return [c for c in free if c not in in_use and words.word(sheet.header[c]) not in _EXPLAINED]


def _moves(
    sheet: Sheet, index: Index, outputs: Sequence[int], systems: Sequence[Ints]
) -> int | None:
    """The first output that it clearly does. Replications in turn may drift a little too."""
    for output in outputs[:_MOST_TESTED] if index.planned else ():
        size, errors = indices.trend(sheet, index.column, output, systems)
        if errors > _CLEAR and size > (_STRONG if index.counts else _STRONG / 2):
            return output
    return None


def _doubt(sheet: Sheet, index: Index) -> str:
    head = sheet.header[index.column]
    return (
        f"In {sheet.label}, {head!r} {index.sign}. The rows were taken for replications, but if it "
        "is a swept parameter, a clock or a name, they are none, so nothing is proved. If it does "
        f"number independent runs, say so with replication={head!r} (--replication)."
    )


def _a_key_may_be_a_clock(sheet: Sheet, column: int) -> str:
    return (
        f"In {sheet.label}, {sheet.header[column]!r} was taken for a parameter, but it runs on "
        "within each replication as a clock or a customer's number does, so nothing is proved. If "
        "it is one, give within= (--within). If not, name it with system= (--system)."
    )


def find_elsewhere(sheet: Sheet, roles: Roles, outputs: Sequence[str]) -> None:
    """An output that heads no column may name rows, or the columns may be replications."""
    heads = set(map(likeness, sheet.header))
    across = Choice("If each column is a replication", {"layout": "across"})
    numeric = (
        [sheet.header[c] for c in roles.free(sheet) if not sheet.is_textual(c)] if outputs else []
    )
    numbered = len(numeric) > 2 and indices.stem_of(numeric) is not None
    for output in (own for own in outputs if own and likeness(own) not in heads):
        for column in range(len(sheet.header)) if roles.name is None else ():
            if sheet.is_textual(column) and likeness(output) in map(likeness, sheet.sample(column)):
                metric = {"metric": sheet.header[column]}
                raise Ambiguous(
                    f"In {sheet.label}, {output!r} names a row, so the outputs are in rows.",
                    [
                        Choice("If the other columns hold values or systems", metric),
                        *([across._replace(hints={**metric, **across.hints})] if numbered else []),
                    ],
                )
        if roles.keys and roles.name is None and numbered:
            raise Ambiguous(
                f"{sheet.label} has no output {output!r}, and its columns are numbered.", [across]
            )
