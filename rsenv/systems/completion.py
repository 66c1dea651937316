"""From what a model gave to the outputs that a scenario asks for.

That adds parameters that stand in for outputs, the totals of tallies, and derived outputs. None of
those is stored.
"""

from __future__ import annotations

import inspect
import math
from collections import ChainMap
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from rsenv import validate
from rsenv.analysis import tallies
from rsenv.analysis.goal import Unnamed, resolve
from rsenv.analysis.measures import MOST_UNDEFINED
from rsenv.analysis.support import Support
from rsenv.analysis.tallies import MARK, Note, is_note, tally_of
from rsenv.errors import InputError
from rsenv.systems.derived import Derivation, Formula, Underivable, tally_part
from rsenv.systems.record import NOTHING
from rsenv.workers.outputs import SAY_WITHIN, Outputs, Within, read_outputs, with_numbers
from rsenv.workers.replication import INJECTED, Failure
from rsenv.workers.runner import Call, fault
from rsenv.workers.values import describes_rows

_NO_OBSERVATION = (NOTHING, "the mean of no rows", None)


class Completion:
    """`outputs` are the names in use, which the first replication matches to the model's."""

    def __init__(
        self,
        wanted: Sequence[str],
        bounds: Mapping[str, Support],
        derivation: Derivation,
        within: Within | None,
    ) -> None:
        self.outputs, self._bounds, self._derivation = list(wanted), bounds, derivation
        self.exact: set[str] = set()  # those in use that a system's parameters fix
        self._stand_ins: set[str] = set()  # those that are parameters themselves
        self._resolved = False
        self._gaps_allowed = Unnamed.FIRST in wanted  # as no output is asked for by name
        self._tallies = list(dict.fromkeys(tally_of(name) for name in wanted if is_note(name)))
        self._defaults: dict[int, dict[str, Any]] = {}
        self._sources: dict[tuple[Any, ...], dict[str, str]] = {}
        self._seen: dict[str, None] = {}  # the names that the model has given, while some have not
        self._unseen, self._replications = set(self._tallies), 0
        ways = within if isinstance(within, Mapping) else dict.fromkeys(wanted, within)
        named = (name for name in ways if not isinstance(name, Unnamed) and not is_note(name))
        self._sums = [n for n in named if ways[n] == "sum" and n not in derivation.names]

    def __call__(self, call: Call, given: Outputs) -> Outputs | Failure:
        outputs = self.derived(call, given)
        if isinstance(outputs, Failure):
            return outputs
        if not self._resolved and (failure := self._resolve(call, given, outputs)):
            return failure
        if self._stand_ins:
            own = {name: call.params[name] for name in self._stand_ins if name in call.params}
            outputs = read_outputs(own) | outputs
        return self._fault(outputs) or self._outside(outputs) or outputs

    def derived(self, call: Call, given: Outputs) -> Outputs | Failure:
        outputs = with_numbers(given)
        if self._unseen or self._sums:
            self._watch_for_names(given)
        if not (self._tallies or self._derivation or self._sums):
            return outputs
        outputs = outputs | self._sums_of_no_rows(call, given)
        for tally in self._tallies:
            _add_parts(tally, outputs)
        parameters = self._parameters(call) if self._derivation else {}
        if not self._resolved:
            self._derivation.refuse_clashes([*given, *call.params])
        for formula in self._derivation.formulas:
            values = self._arguments(formula, outputs, parameters)
            if isinstance(values, Failure):
                return values
            try:
                outputs[formula.name] = formula.value(values)
            except Underivable as error:
                return Failure(str(error))
        return outputs

    def _sums_of_no_rows(self, call: Call, given: Outputs) -> Outputs:
        """A list of no records does not name its columns."""
        lacking = [name for name in self._sums if name not in given and name not in call.params]
        tables = {name.rpartition(".")[0] for name in given if lacking and not is_note(name)}
        empty = [name for name in lacking if name.rpartition(".")[0] not in tables]
        self._unseen.update(
            name for name in empty if name in self.outputs and name not in self._seen
        )
        return dict.fromkeys(empty, 0.0)

    def row(self, outputs: Outputs) -> list[Any]:
        """The values in use."""
        if self._gaps_allowed and fault(outputs, self.outputs):
            return [math.nan]
        return [outputs[name] for name in self.outputs]

    # Derived outputs

    def _parameters(self, call: Call) -> Mapping[str, Any]:
        """With those that are left at their defaults."""
        if id(call.model) not in self._defaults:
            self._defaults[id(call.model)] = _defaults(call.model)
        return self._defaults[id(call.model)] | call.params

    def _sources_of(
        self, formula: Formula, outputs: Collection[str], parameters: Collection[str]
    ) -> dict[str, str]:
        """A tally may be missing from a replication, whose total and count of it are then 0."""
        key = formula.name, *outputs, *parameters
        if key not in self._sources:
            counted = (tally_of(name) for name in outputs if name.endswith(Note.COUNT))
            offered = {*outputs, *parameters, *map(Note.TOTAL.of, counted)}
            sources = self._sources[key] = formula.sources(offered)
            for argument in formula.lacks(sources) if MARK in outputs else ():
                if part := tally_part(argument):
                    sources[argument] = part
                    self._unseen |= {tally_of(part)} - self._seen.keys()
        return self._sources[key]

    def _arguments(
        self, formula: Formula, outputs: Outputs, parameters: Mapping[str, Any]
    ) -> dict[str, Any] | Failure:
        sources, values = self._sources_of(formula, outputs, parameters), {}
        for argument in formula.arguments:
            name = sources.get(argument, argument)
            if is_note(name) and name not in outputs:
                _add_parts(tally_of(name), outputs)
            if name not in outputs and name in parameters:
                values[argument] = parameters[name]
            elif isinstance(outputs.get(name), float):
                values[argument] = outputs[name]
            elif argument not in formula.optional or outputs.get(name) not in _NO_OBSERVATION:
                return self._lacking(formula, name, outputs, parameters)
        return values

    def _lacking(
        self, formula: Formula, name: str, outputs: Outputs, parameters: Mapping[str, Any]
    ) -> Failure:
        if is_note(name):
            return fault(outputs, [tally_of(name)]) or Failure(tallies.not_a_tally(tally_of(name)))
        if MARK in outputs and outputs.get(name) in _NO_OBSERVATION:
            return Failure(
                f"{formula.names_nothing(name, ChainMap(dict(parameters), outputs))} If it is a "
                f"tally that some replications lack, take {name}_total or {name}_count, or give the "
                "argument a default."
            )
        if name not in outputs and not self._resolved:
            raise InputError(formula.names_nothing(name, [*outputs, *parameters]))
        reason = (fault(outputs, [name]) or Failure("")).reason
        return Failure(f"{reason} The derived output {formula.name!r} needs it.")

    def _watch_for_names(self, given: Outputs) -> None:
        """A misspelt tally looks like one that has yet to occur, but not for ever."""
        self._seen |= dict.fromkeys(given)
        self._unseen -= self._seen.keys()
        self._replications += 1
        if self._replications >= MOST_UNDEFINED and self._unseen:
            raise InputError(self.warnings()[0])

    def warnings(self) -> list[str]:
        return [
            f"Nothing was tallied as {tally!r} in {self._replications:,} replications. "
            f"{_outputs_are(self._seen)} Check the name, or make the replications longer."
            for tally in sorted(self._unseen)
        ]

    # The names in use

    def _resolve(self, call: Call, given: Outputs, outputs: Outputs) -> Failure | None:
        """A parameter may stand in for an output. An unnamed one is first sought among the model's
        own numbers, and those that are derived, and only then among those that it spells."""
        self._stand_ins = {n for n in self.outputs if n in call.params and n not in outputs}
        numeric = [
            name for name, value in outputs.items() if not (isinstance(value, str) or is_note(name))
        ]
        own = [name for name in numeric if isinstance(given.get(name), float)]
        if MARK in outputs and (failure := self._nothing_recorded(outputs)):
            return failure

        def match(name: str) -> list[str]:
            if name == Unnamed.SOLE and len(own) == 1 and not self._derivation:
                return own
            if name in (Unnamed.FIRST, Unnamed.EVERY):
                finite = [n for n in numeric if not fault(outputs, [n])]
                first = [n for n in finite if n in own or n not in given]
                return resolve([name], first or finite or numeric or [*outputs])
            if name in outputs or name in self._stand_ins or tally_of(name) in outputs:
                return [name]
            if any(_could_hold(name, *output) for output in outputs.items()):
                raise InputError(f"The output {name!r} is in a series or a table. {SAY_WITHIN}")
            return resolve([name], [*outputs] if name else numeric or [*outputs])

        self.outputs = [found for name in self.outputs for found in match(name)]
        for name in self._bounds:
            if MARK not in outputs:
                match(name)
            elif name not in outputs and name not in call.params:
                self._unseen.add(name)
        self.exact = self._stand_ins | self._fixed_by_parameters(call, given)
        self._resolved = True
        return None

    def _fixed_by_parameters(self, call: Call, given: Outputs) -> set[str]:
        fixed = set(self._parameters(call)) - given.keys() if self._derivation else set()
        for formula in self._derivation.formulas:
            if fixed.issuperset(formula.arguments):
                fixed.add(formula.name)
        return fixed.intersection(self._derivation.names, self.outputs)

    def _nothing_recorded(self, outputs: Outputs) -> Failure | None:
        """For a model whose outputs come and go."""
        named = [n for n in self.outputs if not (isinstance(n, Unnamed) or n in self._stand_ins)]
        lacking = [name for name in named if outputs.get(name) in _NO_OBSERVATION]
        if lacking := [name for name in lacking if not is_note(name)]:
            if (part := tally_part(lacking[0])) and tally_of(part) in outputs:
                return Failure(
                    f"{lacking[0]} is no output, but a derived one may take it, as in "
                    f"derive={{'n': lambda {lacking[0]}: {lacking[0]}}}."
                )
            inner = (name for name in outputs if name.endswith(f".{lacking[0]}"))
            return Failure(
                f"Nothing was recorded as {lacking[0]!r} in it, so that has no mean. "
                f"{_outputs_are([*inner] or outputs)} If some replications have none, use "
                f"Ratio({lacking[0]!r}), the mean over all observations."
            )
        given = (value for name, value in outputs.items() if not is_note(name))
        if (not named or self._gaps_allowed) and all(v in _NO_OBSERVATION for v in given):
            return Failure(
                "Nothing was recorded after the warm-up. Record something, or run for longer. If "
                "some replications have nothing, use Ratio(name), the mean over all observations."
            )
        return None

    def _fault(self, outputs: Outputs) -> Failure | None:
        if not (failure := fault(outputs, self.outputs)):
            return None
        if self._gaps_allowed and not all(fault(outputs, [n]) for n in outputs if not is_note(n)):
            return None
        for tally in self._tallies:
            if Note.TOTAL.of(tally) not in outputs:
                return fault(outputs, [tally]) or Failure(tallies.not_a_tally(tally))
        return (self._nothing_recorded(outputs) if MARK in outputs else None) or failure

    def _outside(self, outputs: Outputs) -> Failure | None:
        for name, known in self._bounds.items():
            value = outputs.get(name)
            if isinstance(value, float) and (value < known.low or value > known.high):
                return Failure(known.breach(name, value))
        return None

    # For a store

    def read_from(self, call: Call, stored: Outputs) -> list[str]:
        """The model's own outputs that those in use come from, whether or not `stored` has them."""
        names = list(self.outputs)
        offered = [*stored, *self._derivation.names]
        for formula in self._derivation.formulas:
            sources = self._sources_of(formula, offered, self._parameters(call))
            names += [*sources.values(), *formula.lacks(sources)]
        given = self._parameters(call) if self._derivation else call.params
        own = [n for n in names if n in stored or not (n in given or n in self._derivation.names)]
        return [name for name in own if not isinstance(name, Unnamed)]

    def can_use(self, call: Call, stored: Outputs) -> bool:
        """One that is unfit runs again, in case the cause was mended out of our sight."""
        outputs, names = with_numbers(stored), self.read_from(call, stored)
        if Unnamed.SOLE in self.outputs:
            own = [name for name in stored if not is_note(name)]
            names += [name for name in own if isinstance(outputs[name], float)] or own
        if self._sums:
            outputs = outputs | self._sums_of_no_rows(call, stored)
        if parts := [name for name in names if is_note(name)]:
            outputs = dict(outputs)
            for name in parts:
                _add_parts(tally_of(name), outputs)
        optional = {name for formula in self._derivation.formulas for name in formula.optional}
        needed = [name for name in names if name not in optional or name in self.outputs]
        return self._gaps_allowed or not fault(outputs, needed)


def _add_parts(tally: str, outputs: Outputs) -> None:
    """Its total and its count, if they are known."""
    mean, count = outputs.get(tally), outputs.get(Note.COUNT.of(tally))
    if MARK in outputs and mean in _NO_OBSERVATION:
        outputs[Note.TOTAL.of(tally)] = outputs[Note.COUNT.of(tally)] = 0.0
    elif isinstance(mean, float) and isinstance(count, float):
        outputs[Note.TOTAL.of(tally)] = mean * count


def _could_hold(wanted: str, name: str, value: float | str) -> bool:
    """Whether an output is a table in which `wanted` may be a column, or one step of its series."""
    series, _, step = name.rpartition(".")
    if step.isdigit() and wanted == (series or "value"):
        return True
    return isinstance(value, str) and describes_rows(value) and wanted.startswith(f"{name}.")


def _outputs_are(names: Collection[str]) -> str:
    plain = validate.listing((name for name in names if not is_note(name)), 40)
    return f"The outputs are {plain}." if plain else "There is no other output."


def _defaults(model: Any) -> dict[str, Any]:
    try:
        taken = inspect.signature(model).parameters.values()
    except ValueError:  # some built-in callables have no signature
        return {}
    return {p.name: p.default for p in taken if p.default is not p.empty and p.name not in INJECTED}
