"""What each column of a table is for."""

from __future__ import annotations

import attrs

from rsenv.files import words
from rsenv.files.keys import is_constant_in
from rsenv.files.reading import Ambiguous, Choice, Hints
from rsenv.files.sheet import Sheet, distinct


@attrs.define
class Roles:
    """Columns that have no role here are outputs, or text that is set aside."""

    tool: str = ""  # that wrote the table, if it is known
    keys: list[int] = attrs.field(factory=list)  # together they name the system
    declared: bool = False  # whether the tool or the user says that there is no other key
    label: int | None = None  # numbers the replications
    presumed: bool = False  # whether only its values suggest that
    doubted: list[int] = attrs.field(factory=list)  # keys that may be a clock
    steps: list[int] = attrs.field(factory=list)  # tell rows apart within a replication
    within: bool = False  # whether a replication has several rows
    name: int | None = None  # in a table with a row a value: the output's name,
    value: int | None = None  # and its value
    aside: list[int] = attrs.field(factory=list)
    own_experiment: bool = False  # whether another file's systems of the same name are others

    @property
    def owners(self) -> list[int]:
        """The columns that together say whose value a row has."""
        return self.keys if self.name is None else [*self.keys, self.name]

    def so_far(self, sheet: Sheet) -> str:
        found = {"systems": self.keys, "replications": [] if self.label is None else [self.label]}
        parts = [f"{what} from {sheet.heads(own)}" for what, own in found.items() if own]
        heads = sheet.heads([column for column, head in enumerate(sheet.header) if head])
        return "; ".join([f"Read {sheet.label}: {len(sheet):,} rows under {heads}", *parts]) + "."

    def free(self, sheet: Sheet) -> list[int]:
        taken = {*self.keys, self.label, *self.steps, self.name, self.value, *self.aside}
        heads = enumerate(sheet.header)
        return [c for c, head in heads if c not in taken and not words.is_unnamed(head)]


def of_parameters(sheet: Sheet, tool: str, parameters: list[int], label: int | None) -> Roles:
    """For a tool that says which columns are parameters. A seed among them names no system."""
    varied = [column for column in parameters if not sheet.is_constant(column)]
    seeds = [c for c in varied if words.word(sheet.header[c].rpartition(".")[2]) in words.SEED]
    keys = [column for column in varied if column not in seeds]
    label = seeds[0] if seeds and label is None else label
    aside = [column for column in parameters if column not in keys and column != label]
    return Roles(tool, keys, declared=True, label=label, aside=aside)


def by_name(sheet: Sheet, hints: Hints, roles: Roles) -> Roles:
    """Add to `roles` what the user says, and then what the heads of columns say."""
    if hints.system:
        roles.keys, roles.declared = [*map(sheet.named, hints.system)], True
    elif not (roles.keys or roles.declared or hints.layout == "wide"):
        roles.keys = _system_columns(sheet)
    if hints.metric is not None:
        roles.name = sheet.named(hints.metric)
        roles.keys = [key for key in roles.keys if key != roles.name]
    if hints.replication:
        roles.label = sheet.named(hints.replication)
    elif roles.label is None and not (roles.tool and roles.declared):
        roles.label = _label(sheet, roles)
    twins = sheet.headed(words.REPLICATION)
    roles.aside += [c for c in twins if c != roles.label and c not in roles.keys + roles.aside]
    return roles


def _system_columns(sheet: Sheet) -> list[int]:
    """Of a number and a name that go together, the first."""
    found = sheet.headed(words.SYSTEM)
    varied = [column for column in found if not sheet.is_constant(column)] or found[:1]
    if len(varied) < 2:
        return varied
    together = distinct(sheet.codes(varied))
    return [c for c in varied if distinct(sheet.codes([c])) == together][:1] or varied


def _label(sheet: Sheet, roles: Roles) -> int | None:
    found = [c for c in sheet.headed(words.REPLICATION) if c not in roles.keys + roles.aside]
    varied = [column for column in found if not sheet.is_constant(column)]
    seeds = [
        column
        for column in sheet.headed(words.SEED)
        if not is_constant_in(sheet.codes(roles.keys), sheet.codes([column]))
    ]
    if not varied:
        return next(iter(seeds + found), None)
    if seeds and all(_is_an_id_over(sheet, column, seeds[0], roles) for column in varied):
        return seeds[0]
    if len(varied) > 1:  # a run's own id may stand beside its number within its system
        varied.sort(key=lambda column: distinct(sheet.codes([column])))
        if not all(is_constant_in(sheet.codes([c]), sheet.codes(varied[:1])) for c in varied[1:]):
            raise Ambiguous(
                f"In {sheet.label}, each of {sheet.heads(varied)} could number the replications.",
                [
                    Choice(f"If {h!r} does", {"replication": h})
                    for h in map(sheet.header.__getitem__, varied)
                ],
            )
    return varied[0]


def _is_an_id_over(sheet: Sheet, column: int, seed: int, roles: Roles) -> bool:
    """Whether it numbers the runs of all systems in one sequence, while seeds start afresh."""
    runs, seeds = sheet.codes([column]), sheet.codes([seed])
    own = is_constant_in(runs, seeds) and is_constant_in(runs, sheet.codes(roles.keys))
    return own and distinct(seeds) < distinct(runs)
