"""Accounts for the columns that no head and no tool explains. Where two readings fit, it asks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rsenv.errors import InputError
from rsenv.files import keys, words
from rsenv.files.doubts import as_system, is_evenly_split
from rsenv.files.reading import Ambiguous, Choice, Hints, RowsWithin
from rsenv.files.roles import Roles
from rsenv.files.sheet import Sheet, combined, distinct

_STRAY = 0.2  # below this share of the rows, repeated numbers are slips and not structure
_TWINS = 0.05  # above this share, equal rows are entities with equal values, unless all repeat
_WAYS = {
    "mean": "To average the rows of each replication",
    "last": "To take the last row of each",
    "sum": "To add them up",
}


def account(sheet: Sheet, hints: Hints, roles: Roles, *, alone: bool) -> None:
    """Complete the keys and steps in `roles`."""
    searching = not roles.declared and hints.layout != "wide"
    if roles.label is None:
        if searching and not roles.keys:
            roles.keys = _text_key(sheet, roles, alone)
        _refuse_steps_of_one_run(sheet, hints, roles)
        return
    as_systems: list[int] = []
    if repeats(sheet, roles, roles.keys):
        as_systems = _explain_repeats(sheet, hints, roles, searching)
    if searching and not roles.keys:
        roles.keys = _text_key(sheet, roles, alone)
    if roles.within and hints.within is None:
        raise _rows_within(sheet, roles, as_systems)


def repeats(sheet: Sheet, roles: Roles, key: Sequence[int]) -> float:
    """The share of rows that have an earlier row's system, replication and step, yet differ."""
    if roles.label is None:
        return 0.0
    numbers, others = sheet.labels(roles.label).codes, [*key, *_units(roles)[1:]]
    groups = sheet.codes(others)
    steps = np.diff(groups)
    if ((steps > 0) | ((steps == 0) & (np.diff(numbers) > 0))).all():  # as most files are sorted
        return 0.0
    pairs = combined(groups, sheet.codes([roles.label]))
    if distinct(pairs) == len(sheet):
        return 0.0
    rows = int(sheet.first_of_twins().sum())
    return max(rows - distinct(pairs), 0) / rows


def _units(roles: Roles) -> list[int]:
    return [c for c in (roles.label, roles.name, *roles.steps) if c is not None]


def _explain_repeats(sheet: Sheet, hints: Hints, roles: Roles, searching: bool) -> list[int]:
    """They are different systems, or rows within a replication. Give any key that was rejected."""
    if roles.keys and not hints.within and repeats(sheet, roles, roles.keys) < _STRAY:
        return []
    searching &= not (hints.within and hints.layout == "long")
    named = [c for c in sheet.headed(words.WITHIN) if c in roles.free(sheet)]
    steps = [column for column in named if not sheet.is_constant(column)]
    key = _key(sheet, roles) if searching else []
    if roles.keys:  # beside a named system, a column that just counts is no likely parameter
        steps += [c for c in key if c not in roles.keys + steps and _is_a_counter(sheet, c)]
    groups = sheet.codes(key)
    if key and not any(keys.is_constant_in(groups, sheet.codes([column])) for column in steps):
        if hints.within and not roles.within:
            raise _which_is_the_step(sheet, key)
        roles.keys = key
        return []
    roles.steps, roles.within = roles.steps + steps, True
    if searching and steps and repeats(sheet, roles, roles.keys):
        roles.keys = _key(sheet, roles) or roles.keys
    return key


def _is_a_counter(sheet: Sheet, column: int) -> bool:
    numbers, count = sheet.whole_numbers(column), distinct(sheet.codes([column]))
    counting = numbers is not None and numbers.min() <= 1 and np.ptp(numbers) + 1 == count >= 10
    return bool(counting) or words.word(sheet.header[column]) == "id"


def _key(sheet: Sheet, roles: Roles) -> list[int]:
    """The columns that leave no replication twice in a system, if there are any."""
    free = [c for c in roles.free(sheet) if words.word(sheet.header[c]) not in words.SEED]
    free += [0] * (words.is_unnamed(sheet.header[0]) and sheet.is_textual(0))
    rows = sheet.only(sheet.first_of_twins())
    if len(sheet) % len(rows) and len(rows) < (1 - _TWINS) * len(sheet):
        return []
    found = keys.plausible_keys(
        rows.codes(roles.keys), rows.codes(_units(roles)), {c: rows.codes([c]) for c in free}
    )
    found = [key for key in found if roles.name is not None or len(key) < len(free)]
    named = [_naming(rows, roles.keys + key, sorted(roles.keys + free)) for key in found]
    if len(named) > 1:
        raise Ambiguous(
            f"In {sheet.label}, more than one set of columns could tell the systems apart.",
            [as_system(sheet, key) for key in named],
        )
    return named[0] if named else []


def _naming(sheet: Sheet, key: list[int], columns: list[int]) -> list[int]:
    """Of the columns that a system fixes: one of text if that suffices, or else the leftmost."""
    groups = sheet.codes(key)
    fixed = [column for column in columns if keys.is_constant_in(groups, sheet.codes([column]))]
    text = [c for c in fixed if sheet.is_textual(c) and not sheet.is_constant(c)]
    if len(text) == 1 and distinct(sheet.codes(text)) == distinct(groups):
        return text
    chosen: list[int] = []
    for column in fixed:
        if distinct(sheet.codes([*chosen, column])) > distinct(sheet.codes(chosen)):
            chosen.append(column)
    return chosen


def _text_key(sheet: Sheet, roles: Roles, alone: bool) -> list[int]:
    """Where no number repeats, only a column of names shows that there are several systems."""

    def names_systems(column: int) -> bool:
        if not sheet.is_textual(column) or words.word(sheet.header[column]) in words.REMARK:
            return False
        count = len(sheet.levels(column).names)
        if sheet.is_yes_or_no(column):
            return count > 1 and is_evenly_split(sheet, roles, column)
        named = (count > 1 or (alone and not roles.within)) and 2 * count <= len(sheet)
        return named and bool(sheet.filled(column).mean() > 0.8)

    text = [*filter(names_systems, [0] * words.is_unnamed(sheet.header[0]) + roles.free(sheet))]
    text = [column for column in text if not sheet.is_constant(column)] or text[:1]
    if len(text) > 1:
        raise Ambiguous(
            f"In {sheet.label}, {sheet.heads(text)} could each name the system.",
            [as_system(sheet, key) for key in (text, *([column] for column in text))],
        )
    return text


def _refuse_steps_of_one_run(sheet: Sheet, hints: Hints, roles: Roles) -> None:
    if hints.within:
        raise InputError(
            f"{sheet.label} has no column that numbers the replications, so there is nothing to "
            "reduce rows within. Name that column with replication= (--replication)."
        )
    for column in set(sheet.headed(words.CLOCK | words.ENTITY)) & set(roles.free(sheet)):
        if _counts_up(sheet, roles, column):
            head = sheet.header[column]
            raise RowsWithin(
                f"The rows of {sheet.label} seem to be time steps or entities of one run "
                f"({head!r}), which are no independent replications. Record several runs, with a "
                "column that numbers them.",
                [Choice("If each row is an independent run after all", {"replication": head})],
            )


def _counts_up(sheet: Sheet, roles: Roles, column: int) -> bool:
    """Whether it is an id or a clock, and not an output that happens to be called time."""
    others = [*roles.keys, *([] if roles.name is None else [roles.name])]
    groups, codes = sheet.codes(others), sheet.codes([column])
    if distinct(codes) < 3 or distinct(combined(groups, codes)) < len(sheet):
        return False
    if sheet.is_textual(column) or 3 * distinct(codes) <= 2 * len(sheet):
        return True
    values = sheet.cells(column).cast(float, strict=False).to_numpy()[groups == 0]
    gaps = np.diff(values)
    return bool((gaps > 0).all() and (len(gaps) >= 9 or (len(gaps) > 1 and np.ptp(gaps) < 1e-9)))


def _rows_within(sheet: Sheet, roles: Roles, as_systems: list[int]) -> Ambiguous:
    assert roles.label is not None
    choices = [Choice(meaning, {"within": way}) for way, meaning in _WAYS.items()]
    if as_systems:
        choices.append(as_system(sheet, as_systems))
    by = f", told apart by {sheet.heads(roles.steps)}" if roles.steps else ""
    other = (
        " If they are different systems, name every column that tells those apart with system= "
        "(--system)."
    )
    return RowsWithin(
        f"In {sheet.label}, each replication ({sheet.heads([roles.label])}) has several rows{by}. "
        "Time steps or entities within a replication are no replications, and must be reduced to "
        f"one value.{other * (not as_systems and not roles.tool)}",
        choices,
    )


def _which_is_the_step(sheet: Sheet, key: list[int]) -> Ambiguous:
    choices = []
    for step in key:
        rest = [sheet.header[column] for column in key if column != step]
        meaning = f"If {sheet.header[step]!r} is the step or entity"
        choices.append(Choice(meaning, {"system": rest} if rest else {"layout": "long"}))
    return Ambiguous(
        f"In {sheet.label} each replication has one row, if {sheet.heads(key)} name the system. "
        "If so, leave out within= (--within).",
        choices,
    )
