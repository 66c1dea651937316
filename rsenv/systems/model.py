"""Systems that are a model with parameters."""

from __future__ import annotations

import inspect
import numbers
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import attrs
import numpy as np

from rsenv import validate
from rsenv.analysis.measures import Mean, Measure, OfMeans
from rsenv.engine.source import Source
from rsenv.errors import InputError
from rsenv.systems import naming
from rsenv.systems.calling import check_call
from rsenv.systems.family import Setup, Systems
from rsenv.systems.observed import Marks, marks_in, without_marks
from rsenv.systems.simulator import Simulator
from rsenv.theory import Floats
from rsenv.workers.runner import Call, ModelRunner

MOST_MODELS = 1_000_000
Model = Callable[..., Any]


@attrs.frozen(init=False, eq=False)
class System:
    """One configuration: a model with its parameters. A scenario takes one, or a list.

    Parameters
    ----------
    model : callable
        Runs one replication, and returns a number or a mapping of outputs. It gets its parameters,
        and any of `env`, `rng`, `streams`, `seed` and `folder` that it names.
    params : mapping, optional
        The model's parameters.
    name : str, optional
        The default spells out the parameters.

    Examples
    --------
    >>> rsenv.System(rsenv.models.inventory, {"s": 20, "S": 55}).name
    's=20, S=55'
    """

    model: Model
    params: dict[str, Any]
    name: str
    _named: bool = attrs.field(repr=False)
    _key: str = attrs.field(repr=False)  # of its streams: the name, before any shortening
    _marks: Marks = attrs.field(repr=False)

    def __init__(
        self, model: Model, params: Mapping[str, Any] | None = None, name: str | None = None
    ) -> None:
        params = params.to_dict() if hasattr(params, "iloc") and params.ndim == 1 else params  # type: ignore[union-attr]
        if not isinstance(params, Mapping | None) or not all(
            isinstance(k, str) for k in params or ()
        ):
            raise InputError(f"params must be a dict from names to values, not {params!r}.")
        params, marks = without_marks(params or {}), marks_in((params or {}).values())
        check_call(model, params)
        if name is not None:
            self.__attrs_init__(model, params, str(name), True, str(name), marks)
            return
        key = ", ".join(f"{k}={naming.spell(v)}" for k, v in params.items()) or naming.spell(model)
        short = ", ".join(f"{k}={naming.labels([v])[0]}" for k, v in params.items()) or key
        self.__attrs_init__(model, params, short, False, key, marks)


class Models(Systems):
    """Systems that run a model. Iterating gives each as a `System`."""

    _conditions: tuple[Condition, ...] = ()  # of `where`

    def __init__(
        self, names: list[str], calls: Sequence[Call], keys: list[str], marks: Marks | None = None
    ) -> None:
        refuse_twins(names)
        self.names, self._calls, self._marks = names, calls, marks or {}
        self._keys = keys if keys != names and len(set(keys)) == len(keys) else names

    def __iter__(self) -> Iterator[System]:
        for call, name, key in zip(self._calls, self.names, self._keys, strict=True):
            system = System(*call, name)
            object.__setattr__(system, "_key", key)
            object.__setattr__(system, "_marks", self._marks)
            yield system

    def where(self, predicate: Callable[..., Any]) -> Models:
        """The systems for which `predicate` is true. It takes any of their parameters by name."""
        allows = Condition(predicate)
        kept = [system for system, call in enumerate(self._calls) if allows(call.params)]
        if not kept:
            raise InputError(f"where() allows none of the {len(self):,} systems. Loosen it.")
        names, keys = ([all_[system] for system in kept] for all_ in (self.names, self._keys))
        narrower = Models(names, [self._calls[system] for system in kept], keys, self._marks)
        narrower._conditions = (*self._conditions, allows)
        return narrower

    def _runner(self, seed: int) -> ModelRunner:
        return ModelRunner(self.names, self._keys, self._calls, seed)

    def _observed(self) -> dict[str, Marks]:
        found: dict[str, Marks] = {}
        for name, value in self._every_value() if self._marks else ():
            if mark := self._marks.get(id(value)):
                found.setdefault(name, {})[id(value)] = mark
        return found

    def _every_value(self) -> Iterator[tuple[str, Any]]:
        """Of every parameter, with its name. One may come more than once."""
        return (item for call in self._calls for item in call.params.items())

    def _params(self, system: int) -> dict[str, Any]:
        return dict(self._calls[system].params)

    def _parameters(self) -> dict[str, list[Any]]:
        columns = {}
        for key in dict.fromkeys(key for call in self._calls for key in call.params):
            values = [call.params.get(key) for call in self._calls]
            objects = {id(v): v for v in values if not isinstance(v, numbers.Real | str | None)}
            labels = dict(zip(objects, naming.labels([*objects.values()]), strict=True))
            columns[key] = [labels.get(id(value), value) for value in values] if labels else values
        return columns

    def _open(self, setup: Setup) -> Source:
        return Simulator(self._runner(setup.seed), setup, self.names, range(len(self)))

    def _truth(self, measure: Measure) -> Floats | None:
        if not isinstance(measure, OfMeans):
            return None
        if not isinstance(measure, Mean):
            rows = [row for name in measure.inputs if (row := self._truth(Mean(name))) is not None]
            return measure.of_means(*rows) if len(rows) == len(measure.inputs) else None
        means, output = [], measure.output
        for model, params in self._calls:
            exact = model.exact(**params) if callable(getattr(model, "exact", None)) else {}  # type: ignore[attr-defined]
            if output in exact or (not output and len(exact) == 1):
                means.append(exact[output] if output else next(iter(exact.values())))
            elif isinstance(params.get(output), numbers.Real):
                means.append(params[output])
            else:
                return None
        return np.array(means, dtype=float)


class Condition:
    """A user's predicate, called with the parameters that it names."""

    def __init__(self, predicate: Any) -> None:
        if not callable(predicate):
            raise InputError(f"where takes a function, like lambda a, b: a < b, not {predicate!r}.")
        taken = inspect.signature(predicate).parameters.values()
        self._predicate, self._all = predicate, any(p.kind is p.VAR_KEYWORD for p in taken)
        named = [p for p in taken if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
        self._names = [p.name for p in named]
        self._needed = {p.name for p in named if p.default is p.empty}

    def names(self, parameter: str) -> bool:
        return parameter in self._names

    def __call__(self, params: Mapping[str, Any]) -> bool:
        if not self._needed <= params.keys():
            raise InputError(
                f"where() asks for {validate.listing(self._needed - params.keys())}, but the "
                f"parameters are {validate.listing(params)}. Name its arguments after those."
            )
        given = params if self._all else {n: params[n] for n in self._names if n in params}
        return bool(self._predicate(**given))


def refuse_twins(names: Sequence[str]) -> None:
    if len(set(names)) < len(names):
        twice = (name for name, count in Counter(names).items() if count > 1)
        raise InputError(
            f"Several systems have the same name: {validate.listing(twice, 5)}. Remove the "
            "duplicates, or give each System its own name=."
        )


def gather(systems: Iterable[Any]) -> Models:
    """The family of some `System`s, among which there may be grids."""
    members: list[System] = []
    for item in islice(systems, MOST_MODELS + 1):
        if not isinstance(item, System | Models):
            hint = " For a list of parameters, use table(model, rows)." * isinstance(item, Mapping)
            raise InputError(
                f"A list of systems holds System(model, params) or grid(...), not {item!r}.{hint}"
            )
        members.extend(item if isinstance(item, Models) else [item])
    if not members:
        raise InputError("There are no systems. Give at least one System, or a grid.")
    if len(members) > MOST_MODELS:
        raise InputError(f"The limit is {MOST_MODELS:,} systems with a model. Use fewer.")
    calls = [Call(member.model, member.params) for member in members]
    marks = {key: mark for member in members for key, mark in member._marks.items()}
    return Models(_told_apart(members), calls, [member._key for member in members], marks)


def _told_apart(members: list[System]) -> list[str]:
    """Their names. Default names that clash are made again, with the others in view."""
    counts = Counter(member.name for member in members)
    clashing = [m for m in members if counts[m.name] > 1 and not m._named and m.params]
    labels = {}
    for key in {key for member in clashing for key in member.params}:
        values = {id(m.params[key]): m.params[key] for m in clashing if key in m.params}
        labels[key] = dict(zip(values, naming.labels([*values.values()]), strict=True))
    renamed = {
        id(m): ", ".join(f"{key}={labels[key][id(value)]}" for key, value in m.params.items())
        for m in clashing
    }
    return [renamed.get(id(member), member.name) for member in members]
