"""Accounts for the columns that no head and no tool explains. Where two readings fit, it asks."""

from __future__ import annotations

import re
from collections.abc import Sequence

import attrs
import numpy as np

from rsenv.errors import InputError
from rsenv.files import indices, keys, words
from rsenv.files.doubts import as_system, is_evenly_split
from rsenv.files.reading import Ambiguous, Choice, Hints, RowsWithin
from rsenv.files.roles import Roles
from rsenv.files.sheet import Sheet, are_all_distinct, combined, distinct, first_rows

_STRAY = 0.2  # below this share of the rows, repeated numbers are slips and not structure
_TWINS = 0.05  # above this share, equal rows are entities with equal values, unless all repeat
_EVEN = 0.6  # the rarest replication number's share of the commonest's rows
_FEWEST_STEPS, _MANY_STEPS, _MOST_SWEPT = 5, 20, 100
_TIME = re.compile(r"\d+([-/:. T]\d+)+")  # or a date
_WAYS = {
    "mean": "To average the rows of each replication",
    "last": "To take the last row of each",
    "sum": "To add them up",
}


def account(sheet: Sheet, hints: Hints, roles: Roles, *, alone: bool) -> None:
    """Complete the keys and steps in `roles`."""
    searching = not roles.declared and hints.layout != "wide"
    if roles.label is None and not hints.within:
        _refuse_ticks(sheet, roles)
    if roles.label is None and searching and not (roles.tool or hints.within or hints.layout):
        _presume_a_label(sheet, roles)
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


def _refuse_ticks(sheet: Sheet, roles: Roles) -> None:
    """A clock with several rows at each tick, as for the agents of one run."""
    for column in set(sheet.headed(words.CLOCK)) & set(roles.free(sheet)):
        ticks = sheet.whole_numbers(column)
        steps = np.diff(ticks if ticks is not None and not roles.keys else [0])
        if (steps >= 0).all() and _MANY_STEPS <= np.count_nonzero(steps) < len(steps) / 2:
            raise _one_run(sheet, column, {"within": "mean"})


def _one_run(sheet: Sheet, column: int, more: dict[str, str]) -> RowsWithin:
    head = sheet.header[column]
    return RowsWithin(
        f"The rows of {sheet.label} seem to be time steps or entities of one run ({head!r}), which "
        "are no independent replications. Record several runs, with a column that numbers them.",
        [
            Choice(
                f"If each {head!r} is an independent run after all", {"replication": head, **more}
            )
        ],
    )


def _presume_a_label(sheet: Sheet, roles: Roles) -> None:
    """A column that counts, and starts afresh for each combination of some others."""
    for column in _counters(sheet, roles):
        trial = attrs.evolve(roles, label=column)
        if repeats(sheet, trial, roles.keys) and _key(sheet, trial):
            roles.label, roles.presumed = column, True
            return


def _counters(sheet: Sheet, roles: Roles) -> list[int]:
    """Those whose values come about equally often. The likeliest to number runs is first."""
    ranks = {}
    for column in set(roles.free(sheet)) - set(sheet.headed(words.CLOCK | words.ENTITY)):
        values = sheet.whole_numbers(column)
        if (
            values is not None
            and values.min() in (0, 1)
            and 2 < values.max() + 1 - values.min() <= len(sheet) / 2
        ):
            sizes = np.bincount(values)[values.min() :]
            if sizes.min() >= _EVEN * sizes.max():
                ranks[column] = values.min(), -len(sizes), column
    return sorted(ranks, key=ranks.__getitem__)


def repeats(sheet: Sheet, roles: Roles, key: Sequence[int]) -> float:
    """The share of rows that have an earlier row's system, replication and step, yet differ."""
    if roles.label is None:
        return 0.0
    numbers, others = sheet.labels(roles.label).codes, [*key, *_units(roles)[1:]]
    groups = sheet.codes(others)
    steps = np.diff(groups)
    if ((steps > 0) | ((steps == 0) & (np.diff(numbers) > 0))).all():  # as most files are sorted
        return 0.0
    if are_all_distinct(groups, sheet.codes([roles.label])):
        return 0.0
    if (
        len(sheet) > keys.MOST_ROWS
        and (share := repeats(_some_runs(sheet, roles), roles, key)) > 2 * _STRAY
    ):
        return share
    rows = int(sheet.first_of_twins().sum())
    return max(rows - distinct(combined(groups, sheet.codes([roles.label]))), 0) / rows


def _some_runs(sheet: Sheet, roles: Roles) -> Sheet:
    """Enough rows to show a structure, which are those of the first replications."""
    numbers = sheet.codes(_units(roles)[:1])
    rows = np.flatnonzero(numbers <= distinct(numbers) * keys.MOST_ROWS / len(sheet) / 2)
    kept = np.zeros(len(sheet), dtype=bool)
    kept[rows[: keys.MOST_ROWS]] = True
    return sheet.only(kept)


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
    added = [column for column in key if column not in roles.keys + steps]
    in_turn = [column for column in added if _runs_in_turn(sheet, roles, column)]
    steps += [column for column in in_turn if _has_a_clock_beside(sheet, roles, column, key)]
    steps += in_turn if hints.within and not steps and len(in_turn) == 1 else []
    roles.doubted = [column for column in in_turn if column not in steps]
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


def _runs_in_turn(sheet: Sheet, roles: Roles, column: int) -> bool:
    """Whether a would-be key is evenly spaced or numbered, with its rows together in each run.

    Systems come the other way round as a rule, each with its replications together.
    """
    assert roles.label is not None
    names, codes = sheet.levels(column)
    if len(names) < _FEWEST_STEPS:
        return False
    if sheet.is_textual(column):
        regular = (
            indices.stem_of(names.to_list()) is not None or _TIME.fullmatch(names[0]) is not None
        )
    else:
        regular = indices.is_even(indices.numbers_at(sheet, column, first_rows(codes)))
    own, of_runs = (np.count_nonzero(np.diff(c)) for c in (codes, sheet.codes([roles.label])))
    if min(own, of_runs) > len(sheet) / 2:  # the rows are in no order
        return regular and len(names) >= _MANY_STEPS and not sheet.is_textual(column)
    return regular and bool(own > of_runs)


def _has_a_clock_beside(sheet: Sheet, roles: Roles, column: int, key: list[int]) -> bool:
    """Numbered names, or very many numbers, are steps if a column only rises through each run."""
    assert roles.label is not None
    if not sheet.is_textual(column) and distinct(sheet.codes([column])) < _MOST_SWEPT:
        return False
    runs = indices.some_systems(sheet.codes([*(c for c in key if c != column), roles.label]))
    for other in (own for own in roles.free(sheet) if not sheet.is_textual(own)):
        times = [indices.numbers_at(sheet, other, rows[:_MANY_STEPS]) for rows in runs]
        if (
            all((np.diff(own) > 0).all() for own in times)
            and len({own.tobytes() for own in times}) > 1
        ):
            return True
    return False


def _is_a_counter(sheet: Sheet, column: int) -> bool:
    numbers, count = sheet.whole_numbers(column), distinct(sheet.codes([column]))
    counting = numbers is not None and numbers.min() <= 1 and np.ptp(numbers) + 1 == count >= 10
    return bool(counting) or words.word(sheet.header[column]) == "id"


def _key(sheet: Sheet, roles: Roles) -> list[int]:
    """The columns that leave no replication twice in a system, if there are any."""
    free = [c for c in roles.free(sheet) if words.word(sheet.header[c]) not in words.SEED]
    free += [0] * (words.is_unnamed(sheet.header[0]) and sheet.is_textual(0))
    start, units = sheet.codes(roles.keys), sheet.codes(_units(roles))
    most = 2 * int(np.bincount(units).max())  # systems
    few = [column for column in free if not sheet.has_more_levels(column, most)]
    rows, found = sheet, keys.plausible_keys(start, units, {c: sheet.codes([c]) for c in few})
    if not found and len(rows := sheet.only(sheet.first_of_twins())) < len(sheet):
        if len(sheet) % len(rows) and len(rows) < (1 - _TWINS) * len(sheet):
            return []
        start, units = rows.codes(roles.keys), rows.codes(_units(roles))
        found = keys.plausible_keys(start, units, {c: rows.codes([c]) for c in few})
    found = [key for key in found if roles.name is not None or len(key) < len(free)]
    named = [_naming(rows, roles.keys + key, sorted(roles.keys + few)) for key in found]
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
        cause = (
            f"{sheet.label} has no column that numbers the replications, so there is nothing to "
            "reduce rows within. Name that column with replication= (--replication)."
        )
        heads = [sheet.header[column] for column in _counters(sheet, roles)]
        choices = [Choice(f"If {head!r} does", {"replication": head}) for head in heads]
        raise Ambiguous(cause, choices) if choices else InputError(cause)
    named = set(sheet.headed(words.CLOCK | words.ENTITY)) & set(roles.free(sheet))
    systems = indices.some_systems(sheet.codes(roles.owners)) if named else []
    for column in sorted(named):
        if indices.index_in(sheet, column, systems):
            raise _one_run(sheet, column, {})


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
