"""Systems that are a model with parameters."""

from __future__ import annotations

import dis
import inspect
import math
import re
import types
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from functools import lru_cache
from itertools import islice, pairwise, product
from typing import Any

import attrs
import numpy as np

from rsenv import validate
from rsenv.engine.source import Source
from rsenv.errors import InputError
from rsenv.systems.family import Setup, Systems
from rsenv.systems.simulator import Simulator
from rsenv.theory import Floats
from rsenv.workers.replication import INJECTED, injected

MOST_MODELS = 1_000_000
Model = Callable[..., Any]


@attrs.frozen(init=False, eq=False)
class System:
    """One configuration: a model, its parameters, and a name, which defaults to the parameters."""

    model: Model
    params: dict[str, Any]
    name: str

    def __init__(
        self, model: Model, params: Mapping[str, Any] | None = None, name: str | None = None
    ) -> None:
        if not isinstance(params, Mapping | None) or not all(
            isinstance(k, str) for k in params or ()
        ):
            raise InputError(f"params must be a dict from names to values, not {params!r}.")
        params = dict(params or {})
        _check_call(model, params)
        if name is None:
            name = ", ".join(_label(*item) for item in params.items()) or _spell(model)
        self.__attrs_init__(model, params, str(name))


class Models(Systems):
    """Systems that run a model. Iterating gives each as a `System`."""

    def __init__(self, names: list[str], calls: Sequence[tuple[Model, dict[str, Any]]]) -> None:
        if len(set(names)) < len(names):
            twice = (name for name, count in Counter(names).items() if count > 1)
            raise InputError(
                f"Several systems have the same name: {validate.listing(twice, 5)}. Remove the "
                "duplicates, or give each System its own name=."
            )
        self.names, self._calls = names, calls

    def __iter__(self) -> Iterator[System]:
        return (System(*call, name) for call, name in zip(self._calls, self.names, strict=True))

    def _params(self, system: int) -> dict[str, Any]:
        return dict(self._calls[system][1])

    def _open(self, setup: Setup) -> Source:
        return Simulator(self.names, self._calls, setup)

    def _truth(self, output: str) -> Floats | None:
        means = []
        for model, params in self._calls:
            if not callable(getattr(model, "exact", None)):
                return None
            exact = model.exact(**params)  # type: ignore[attr-defined]
            if output not in exact and (output or len(exact) > 1):
                return None
            means.append(exact[output] if output else next(iter(exact.values())))
        return np.array(means)


def grid(model: Model, /, **values: Any) -> Models:
    """A system for each combination of values. A single value is the same for all."""
    fixed = {key: value for key, value in values.items() if _is_single(value)}
    axes = {key: _axis(key, value) for key, value in values.items() if key not in fixed}
    if not axes:
        return gather([System(model, fixed)])
    size = math.prod(len(axis) for axis in axes.values())
    if size > MOST_MODELS:
        raise InputError(
            f"The grid has {size:,} points, and the limit is {MOST_MODELS:,} systems with a model. "
            "Use fewer or coarser values."
        )
    _check_call(model, values)
    labels = [[_label(key, value) for value in axis] for key, axis in axes.items()]
    calls = [
        (model, dict(zip(axes, point, strict=True)) | fixed) for point in product(*axes.values())
    ]
    return Models([", ".join(parts) for parts in product(*labels)], calls)


def gather(systems: Iterable[Any]) -> Models:
    """The family of some `System`s, among which there may be grids."""
    members: list[System] = []
    for item in islice(systems, MOST_MODELS + 1):
        if not isinstance(item, System | Models):
            raise InputError(
                f"A list of systems holds System(model, params) or grid(...), not {item!r}."
            )
        members.extend(item if isinstance(item, Models) else [item])
    if not members:
        raise InputError("There are no systems. Give at least one System, or a grid.")
    if len(members) > MOST_MODELS:
        raise InputError(f"The limit is {MOST_MODELS:,} systems with a model. Use fewer.")
    return Models([m.name for m in members], [(m.model, m.params) for m in members])


def _is_single(value: Any) -> bool:
    return isinstance(value, str | bytes | Mapping) or not np.iterable(value)


def _axis(key: str, values: Iterable[Any]) -> Sequence[Any]:
    if isinstance(values, set | frozenset):
        values = sorted(values, key=_spell)
    if isinstance(values, Sized) and len(values) > MOST_MODELS:
        return range(len(values))  # only its length is used, to refuse it
    axis = [v.item() if isinstance(v, np.generic) else v for v in islice(values, MOST_MODELS + 1)]
    if not axis:
        raise InputError(f"{key} has no values, so the grid has no systems. Give it at least one.")
    return axis


def _label(key: str, value: Any) -> str:
    return f"{key}={_spell(value)}"


def _spell(value: Any) -> str:
    """Text that is the same in every process, since a name keys its system's random numbers."""
    if isinstance(value, float):
        return str(float(f"{value:.15g}"))  # 0.3, not 0.30000000000000004
    if callable(value) and hasattr(value, "__name__"):
        return value.__name__
    return value if isinstance(value, str) else re.sub(r" at 0x[0-9a-fA-F]+", "", str(value))


@lru_cache(maxsize=64)
def _returns_a_value(code: types.CodeType) -> bool:
    for before, step in pairwise(dis.get_instructions(code)):
        constant = before if step.opname == "RETURN_VALUE" and not step.is_jump_target else step
        nothing = constant.opname.endswith("_CONST") and constant.argval is None
        if step.opname in ("RETURN_VALUE", "RETURN_CONST") and not nothing:
            return True
    return False


def _check_call(model: Any, params: Mapping[str, Any]) -> None:
    if not callable(model):
        raise InputError(
            f"A model must be callable, not {model!r}. Pass the function itself, without brackets."
        )
    name = _spell(model)
    if clash := [key for key in params if key in INJECTED]:
        raise InputError(
            f"{clash[0]!r} cannot be a parameter: rsenv gives the model its {clash[0]} in every "
            "replication. Remove it, or rename the parameter. The run's seed is run(seed=...)."
        )
    code = getattr(model, "__code__", None)
    unbound = code and not inspect.ismethod(model) and code.co_varnames[:1] == ("self",)
    if unbound or (isinstance(model, type) and not hasattr(model, "items")):
        raise InputError(
            f"{name} is a class, or a method of one. Pass a function that makes an instance, runs "
            "it and returns the outputs."
        )
    if inspect.isgeneratorfunction(model) and "env" not in injected(model):
        raise InputError(f"{name} yields, but has no parameter named env. Add one, or rename it.")
    if code and inspect.isgeneratorfunction(model) and not _returns_a_value(code):
        raise InputError(
            f"{name} never returns its outputs. End it with `return`. If it is meant to run for "
            "ever, pass a function that starts it with env.process(...), calls env.run(until=...) "
            "and returns the outputs."
        )
    try:
        signature = inspect.signature(model)
    except ValueError:  # some built-in callables have no signature
        return
    given = dict.fromkeys([*params, *injected(model)])
    try:
        signature.bind_partial(**given)  # names a misspelt parameter before the one it leaves out
        signature.bind(**given)
    except TypeError as error:
        own = validate.listing(key for key in signature.parameters if key not in INJECTED)
        raise InputError(
            f"{name} cannot be called with these parameters: {error}. It takes {own or 'none'} "
            f"from you, and rsenv supplies only {', '.join(INJECTED)}."
        ) from None
