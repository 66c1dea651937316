"""Outputs that are worked out from other outputs and from parameters."""

from __future__ import annotations

import graphlib
import inspect
import re
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache, partial
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from rsenv import validate
from rsenv.analysis.tallies import PARTS, is_note
from rsenv.engine.source import LARGEST
from rsenv.errors import InputError
from rsenv.theory import Floats
from rsenv.workers.values import number_in

_EXAMPLE = "like derive={'total': lambda cost, wait: cost + 30 * wait}"


@lru_cache(maxsize=4096)
def argument_for(name: str) -> str:
    """How a name like `Mean wait (min)` or `summary.wait` is written as a function's argument."""
    return re.sub(r"[\W_]+", "_", name).strip("_").casefold()


class Underivable(InputError):
    """A function failed in one replication."""


class Formula(NamedTuple):
    name: str
    function: Callable[..., Any]
    arguments: tuple[str, ...]
    optional: frozenset[str]  # those with a default

    def sources(self, offered: Collection[str]) -> dict[str, str]:
        """The offered name for each argument that has one."""
        found = {}
        for argument in self.arguments:
            wanted = argument_for(argument)
            alike = [argument] if argument in offered else _written_as(wanted, offered)
            if len(alike) > 1:
                raise InputError(
                    f"In the derived output {self.name!r}, {argument} could stand for each of "
                    f"{validate.listing(alike)}. Rename one."
                )
            if alike:
                found[argument] = alike[0]
        return found

    def lacks(self, sources: Collection[str]) -> list[str]:
        return [
            name for name in self.arguments if name not in sources and name not in self.optional
        ]

    def names_nothing(self, argument: str, offered: Collection[str]) -> str:
        plain = (name for name in offered if not is_note(name))
        names = (name if name.isidentifier() else argument_for(name) for name in plain)
        return (
            f"The derived output {self.name!r} takes {argument!r}, which is no output and no "
            f"parameter. Name its arguments after these: {validate.listing(names, 40)}."
        )

    def value(self, given: dict[str, Any]) -> float:
        try:
            value = self.function(**given)
        except Exception as error:
            raise Underivable(
                f"The derived output {self.name!r} raised {type(error).__name__}: {error}, given "
                f"{_spelled(given)}. Mend its function."
            ) from None
        if isinstance(number := value if type(value) is float else number_in(value), str):
            raise Underivable(
                f"The derived output {self.name!r} is {number}, given {_spelled(given)}. Have its "
                "function return a number."
            )
        return number


def _written_as(argument: str, offered: Collection[str]) -> list[str]:
    return [name for name in offered if argument_for(name) == argument]


def _spelled(given: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value!r:.40}" for name, value in given.items()) or "nothing"


def _formula(name: Any, function: Any) -> Formula:
    if not (isinstance(name, str) and name and callable(function)) or is_note(name):
        raise InputError(
            f"derive maps a name to a function, {_EXAMPLE}, not {name!r} to {function!r}."
        )
    try:
        taken = list(inspect.signature(function).parameters.values())
    except ValueError:
        taken = [inspect.Parameter("values", inspect.Parameter.VAR_POSITIONAL)]
    named = [p for p in taken if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    if len(named) < len(taken):
        raise InputError(
            f"The function for {name!r} must name each value that it takes, {_EXAMPLE}."
        )
    optional = frozenset(p.name for p in named if p.default is not p.empty)
    return Formula(name, function, tuple(p.name for p in named), optional)


class Derivation:
    """What a user gave as `derive`, each formula after those that it uses."""

    def __init__(self, given: Any = None) -> None:
        if not isinstance(given, Mapping | None):
            raise InputError(f"derive maps names to functions, {_EXAMPLE}, not {given!r}.")
        self._given = dict(given or {})
        formulas = {name: _formula(name, function) for name, function in self._given.items()}
        uses = {name: own.sources(formulas).values() for name, own in formulas.items()}
        try:
            self.formulas = [formulas[n] for n in graphlib.TopologicalSorter(uses).static_order()]
        except graphlib.CycleError as error:
            first, *between, _ = error.args[1]
            through = f" through {validate.listing(between)}" if between else ""
            raise InputError(
                f"The derived output {first!r} refers to itself{through}. Give it a name that none "
                "of its inputs has."
            ) from None
        self.names = list(formulas)

    def __bool__(self) -> bool:
        return bool(self.formulas)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (cloudpickle.dumps(self._given),)

    @property
    def defaults(self) -> dict[str, list[Any]]:
        """Each argument's, in every function that gives it one."""
        found: dict[str, list[Any]] = {}
        for formula in self.formulas:
            taken = inspect.signature(formula.function).parameters
            for name in sorted(formula.optional):
                found.setdefault(name, []).append(taken[name].default)
        return found

    def with_defaults(self, values: Mapping[str, Any]) -> Derivation:
        given = dict(self._given)
        for name, function, _, optional in self.formulas:
            if own := {argument: values[argument] for argument in optional & values.keys()}:
                given[name] = partial(function, **own)
        return Derivation(given)

    def refuse_clashes(self, names: Collection[str]) -> None:
        for name in self.names:
            if name in names:
                raise InputError(
                    f"The derived output {name!r} has the name of an output or a parameter. Give "
                    "it a name of its own."
                )

    def inputs(self, outputs: Collection[str], parameters: Collection[str]) -> list[str]:
        """Those of `outputs` that it reads, if these are all the names that there are."""
        self.refuse_clashes([*outputs, *parameters])
        offered, found = dict.fromkeys([*outputs, *parameters]), list[str]()
        for formula in self.formulas:
            sources = formula.sources(offered)
            for argument in formula.lacks(sources):
                raise InputError(formula.names_nothing(argument, offered))
            found += (name for name in sources.values() if name in outputs)
            offered[formula.name] = None
        return list(dict.fromkeys(found))

    def roots(self, outputs: Collection[str]) -> dict[str, list[str]]:
        """Those of `outputs` that each rests on, directly or through other derived ones."""
        found: dict[str, list[str]] = {}
        for formula in self.formulas:
            sources = formula.sources(outputs).values()
            found[formula.name] = [*dict.fromkeys(n for s in sources for n in found.get(s, [s]))]
        return found

    def columns(
        self,
        outputs: Mapping[str, Floats],
        parameters: Mapping[str, Any],
        n: int,
        in_use: Collection[str],
    ) -> dict[str, Floats]:
        """For `n` replications with the same parameters. Those `in_use` may have no gap."""
        known = {name: [value] * n for name, value in parameters.items()}
        known |= {name: values.tolist() for name, values in outputs.items()}
        for formula in self.formulas:
            sources, values = formula.sources(known), list[float]()
            for argument in formula.lacks(sources):
                raise Underivable(formula.names_nothing(argument, known))
            for row in range(n):
                given = {argument: known[name][row] for argument, name in sources.items()}
                values.append(value := formula.value(given))
                if not abs(value) <= LARGEST and formula.name in in_use:
                    raise Underivable(
                        f"The derived output {formula.name!r} is {value}, given {_spelled(given)}. "
                        "Have its function return a finite number."
                    )
            known[formula.name] = values
        found = {name: np.array(known[name]) for name in self.names}
        return {name: np.where(abs(own) <= LARGEST, own, np.nan) for name, own in found.items()}


def _unpickled(pickled: bytes) -> Derivation:
    return Derivation(cloudpickle.loads(pickled))


def tally_part(argument: str) -> str | None:
    """The note that an argument like `wait_total` would stand for."""
    tally, _, part = argument.rpartition("_")
    return f"{tally}#{part}" if tally and f"#{part}" in PARTS else None
