"""A scenario under other conditions: values that the world sets, and not its user."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from itertools import islice, product
from typing import Any, NamedTuple

import attrs

from rsenv import validate
from rsenv.errors import InputError
from rsenv.experiment.plan import Plan
from rsenv.questions.inquiry import models_of
from rsenv.systems import naming
from rsenv.systems.axis import Axis
from rsenv.systems.deriving import defaults_of
from rsenv.systems.grid import Grid, Lattice, is_single
from rsenv.systems.model import Models
from rsenv.workers.runner import Call
from rsenv.workers.variants import Variant

_MOST = 1000  # combinations, each of which is a whole run
_EXAMPLE = "like {'demand': [0.9, 1.1]}"


class Condition(NamedTuple):
    values: dict[str, Any]
    shown: dict[str, Any]  # with a label for each value that is more than a number or text

    @property
    def label(self) -> str:
        return ", ".join(f"{name}={naming.spell(value)}" for name, value in self.shown.items())


def _is_same(one: Any, other: Any) -> bool:
    plain = isinstance(one, numbers.Real | str) and isinstance(other, numbers.Real | str)
    return one is other or (plain and one == other)


class Conditions:
    """Every combination of the values that were given, with the last changing fastest."""

    def __init__(self, plan: Plan, given: Any) -> None:
        if not isinstance(given, Mapping) or not given:
            raise InputError(f"what_if maps parameters to values, {_EXAMPLE}, not {given!r:.80}.")
        self._plan, self._systems = plan, models_of(plan, "what_if")
        self._of_the_model: set[str] = set()  # the rest are derive's alone
        self.today = {name: self._value_now(name) for name in given}
        self._axes = [self._axis(name, own) for name, own in given.items()]
        if math.prod(map(len, self._axes)) > _MOST:
            raise InputError(f"Each of so many conditions would be a run. Give {_MOST:,} at most.")
        self.every = [
            Condition(
                {axis.key: axis.values[i] for axis, i in zip(self._axes, indices, strict=True)},
                {axis.key: axis.shown[i] for axis, i in zip(self._axes, indices, strict=True)},
            )
            for indices in product(*(range(len(axis)) for axis in self._axes))
        ]

    def _axis(self, name: str, given: Any) -> Axis:
        values = [given] if is_single(given) else list(islice(given, _MOST + 1))
        plain = [own for own in values if isinstance(own, numbers.Real | str)]
        if len(set(plain)) < len(plain):
            raise InputError(f"{name} has the same value twice. Give each once.")
        texts = [own for own in plain if isinstance(own, str)]
        if texts and isinstance(self.today[name], numbers.Real):
            raise InputError(
                f"{name} is now {self.today[name]!r}, and {texts[0]!r} is text. Give it numbers, "
                "or True or False."
            )
        return Axis(
            name, sorted(values, key=naming.spell) if isinstance(given, set | frozenset) else values
        )

    def _value_now(self, name: Any) -> Any:
        systems, prices = self._systems, self._plan.derivation.defaults
        if isinstance(systems, Grid):
            axes = {axis.key: axis for axis in systems.lattice.axes}
            if name in axes and (len(axes[name]) > 1 or self._plan.searches):
                raise _a_decision(name)
            calls = [systems.lattice.call(0)]
        else:
            calls = list(systems._calls)
        defaults = {id(own): defaults_of(own) for own in {id(m): m for m, _ in calls}.values()}
        every = [defaults[id(model)] | params for model, params in calls]
        known = dict.fromkeys([*(own for params in every for own in params), *prices])
        if name not in known:
            raise InputError(
                f"There is no parameter named {name!r}. A condition is one that the systems share, "
                "or that has a default in the model or in derive. The scenario has "
                f"{validate.listing(known) or 'none'}."
            )
        values = [params[name] for params in every if name in params]
        if not values:
            return prices[name][0] if len(set(map(repr, prices[name]))) == 1 else None
        if len(values) < len(every):
            raise InputError(f"Only some of the models take {name}. Give it to them all.")
        if not all(_is_same(value, values[0]) for value in values):
            raise _a_decision(name)
        if any(condition.names(name) for condition in systems._conditions):
            raise InputError(
                f"where() reads {name}, so other systems would be allowed under another value. "
                "Run a scenario of its own for each."
            )
        self._of_the_model.add(name)
        return values[0]

    @property
    def prices(self) -> set[str]:
        """Those that only derived outputs read."""
        return self.today.keys() - self._of_the_model

    @property
    def as_now(self) -> Condition:
        return Condition(self.today, {k: naming.shown(v) for k, v in self.today.items()})

    def is_as_now(self, condition: Condition) -> bool:
        return all(_is_same(own, self.today[name]) for name, own in condition.values.items())

    @property
    def sole_number(self) -> str | None:
        """The parameter along which the conditions lie, if there is just one."""
        (first, *others) = self._axes
        numeric = first.ordered and not any(isinstance(own, bool) for own in first.values)
        return first.key if numeric and not others else None

    def plan_under(self, condition: Condition) -> Plan:
        """Where the model gets what it gets today, so that a store serves, it has no variant."""
        plan, systems = self._plan, self._systems
        plan = attrs.evolve(plan, derivation=plan.derivation.with_defaults(condition.values))
        if plan.controls and plan.controls.known and not self.is_as_now(condition):
            plan = attrs.evolve(plan, controls=None)  # a declared mean may no longer hold
        changed = {
            name: value
            for name, value in condition.values.items()
            if name in self._of_the_model and not _is_same(value, self.today[name])
        }
        if not changed:
            return plan
        marks = systems._marks | {k: v for axis in self._axes for k, v in axis.marks.items()}
        shown = Condition(changed, {name: condition.shown[name] for name in changed})
        if plan.searches and isinstance(systems, Grid):
            lattice = Lattice(
                systems.lattice.model, systems.lattice.axes, systems.lattice.fixed | changed
            )
            lattice.marks = marks
            systems = Grid(lattice, systems._conditions)
        else:
            calls = [Call(model, params | changed) for model, params in systems._calls]
            names = [self._renamed(name, shown.shown) for name in systems.names]
            systems = Models(names, calls, systems._keys, marks)
        off_grid = plan.off_grid and plan.off_grid._replace(
            call=Call(plan.off_grid.call.model, plan.off_grid.call.params | changed)
        )
        variant = Variant(f"what if {shown.label}", probed=True)
        return attrs.evolve(plan, systems=systems, off_grid=off_grid, variant=variant)

    def _renamed(self, name: str, shown: Mapping[str, Any]) -> str:
        """A name that spells a condition must spell its new value, or none if `shown` has none."""
        text = f", {name}, "
        for parameter, value in shown.items():
            old = f", {parameter}={naming.labels([self.today[parameter]])[0]}, "
            text = text.replace(
                old, ", " if value is _LEFT_OUT else f", {parameter}={naming.spell(value)}, "
            )
        return text[2:-2] or name

    def without_them(self, name: str) -> str:
        """What to call a system in all conditions."""
        return self._renamed(name, dict.fromkeys(self.today, _LEFT_OUT))


_LEFT_OUT = object()


def _a_decision(name: str) -> InputError:
    return InputError(
        f"{name} is a decision: the systems differ in it, so it cannot be a condition too. To make "
        f"it one, give the systems a single value, like {name}=1, and not a list."
    )
