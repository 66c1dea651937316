"""A model's derived outputs, one replication at a time."""

from __future__ import annotations

import inspect
from collections.abc import Collection, Mapping
from typing import Any

from rsenv.analysis.tallies import MARK, Note, is_note, tallies_among, tally_of
from rsenv.errors import InputError
from rsenv.systems import absence
from rsenv.systems.derived import Derivation, Formula, Underivable, tally_part
from rsenv.workers.outputs import Outputs
from rsenv.workers.replication import INJECTED, Failure
from rsenv.workers.runner import Call, fault


class Deriver:
    def __init__(self, derivation: Derivation, awaited: absence.Awaited) -> None:
        self._derivation, self._awaited = derivation, awaited
        self._defaults: dict[int, dict[str, Any]] = {}  # by model
        self._sources: dict[tuple[str, ...], dict[str, str]] = {}  # by the names that there are
        self._has_worked = False

    def add_to(self, outputs: Outputs, call: Call) -> Failure | None:
        parameters = self._parameters(call)
        if not self._has_worked:
            self._derivation.refuse_clashes([*outputs, *call.params])
        for formula in self._derivation.formulas:
            values = self._arguments(formula, outputs, parameters)
            if isinstance(values, Failure):
                return values
            try:
                outputs[formula.name] = formula.value(values)
            except Underivable as error:
                return Failure(str(error))
        self._has_worked = True
        return None

    def exact(self, call: Call, given: Outputs) -> set[str]:
        """Those that parameters alone fix."""
        fixed = self._parameters(call).keys() - given.keys()
        for formula in self._derivation.formulas:
            if fixed.issuperset(formula.arguments):
                fixed.add(formula.name)
        return fixed.intersection(self._derivation.names)

    def inputs(self, call: Call, given: Outputs) -> list[str]:
        """The model's outputs that it reads, with any that it needs and `given` lacks."""
        parameters, offered = self._parameters(call), [*given, *self._derivation.names]
        names = []
        for formula in self._derivation.formulas:
            sources = self._sources_of(formula, offered, parameters)
            names += [*sources.values(), *formula.lacks(sources)]
        return [n for n in names if n in given or not (n in parameters or n in offered)]

    def _parameters(self, call: Call) -> dict[str, Any]:
        """With those that are left at their defaults."""
        if id(call.model) not in self._defaults:
            self._defaults[id(call.model)] = defaults_of(call.model)
        return self._defaults[id(call.model)] | call.params

    def _sources_of(
        self, formula: Formula, outputs: Collection[str], parameters: Collection[str]
    ) -> dict[str, str]:
        """A tally may be missing from a replication, whose total and count of it are then 0."""
        key = formula.name, *outputs, *parameters
        if key not in self._sources:
            offered = {*outputs, *parameters, *map(Note.TOTAL.of, tallies_among(outputs))}
            sources = self._sources[key] = formula.sources(offered)
            for argument in formula.lacks(sources) if MARK in outputs else ():
                if part := tally_part(argument):
                    sources[argument] = part
                    self._awaited.expect([tally_of(part)])
        return self._sources[key]

    def _arguments(
        self, formula: Formula, outputs: Outputs, parameters: Mapping[str, Any]
    ) -> dict[str, Any] | Failure:
        sources, values = self._sources_of(formula, outputs, parameters), {}
        for argument in formula.arguments:
            name = sources.get(argument, argument)
            if name not in outputs and is_note(name):
                absence.add_parts(tally_of(name), outputs)
            if name not in outputs and name in parameters:
                values[argument] = parameters[name]
            elif isinstance(outputs.get(name), float):
                values[argument] = outputs[name]
            elif not (argument in formula.optional and absence.is_absent(name, outputs)):
                return self._lacking(formula, name, outputs, parameters)
        return values

    def _lacking(
        self, formula: Formula, name: str, outputs: Outputs, parameters: Collection[str]
    ) -> Failure:
        if is_note(name):
            return absence.why_no_parts(tally_of(name), outputs)
        names_nothing = formula.names_nothing(name, [*outputs, *parameters])
        if MARK in outputs and absence.is_absent(name, outputs):
            return Failure(
                f"{names_nothing} If it is a tally that some replications lack, take {name}_total "
                f"or {name}_count, or give the argument a default."
            )
        if name not in outputs and not self._has_worked:
            raise InputError(names_nothing)
        failure = fault(outputs, [name])
        assert failure
        return Failure(f"{failure.reason} The derived output {formula.name!r} needs it.")


def defaults_of(model: Any) -> dict[str, Any]:
    try:
        taken = inspect.signature(model).parameters.values()
    except ValueError:  # some built-in callables have no signature
        return {}
    return {p.name: p.default for p in taken if p.default is not p.empty and p.name not in INJECTED}
