"""Refuses a model that cannot be called with its parameters, before any run."""

from __future__ import annotations

import dis
import inspect
import types
from collections.abc import Mapping
from functools import lru_cache
from itertools import pairwise
from typing import Any

from rsenv import validate
from rsenv.errors import InputError
from rsenv.systems.naming import spell
from rsenv.workers.replication import INJECTED, OWN_ENV, injected


@lru_cache(maxsize=64)
def _returns_a_value(code: types.CodeType) -> bool:
    for before, step in pairwise(dis.get_instructions(code)):
        constant = before if step.opname == "RETURN_VALUE" and not step.is_jump_target else step
        nothing = constant.opname.endswith("_CONST") and constant.argval is None
        if step.opname in ("RETURN_VALUE", "RETURN_CONST") and not nothing:
            return True
    return False


def check_call(model: Any, params: Mapping[str, Any]) -> None:
    if not callable(model):
        raise InputError(
            f"A model must be callable, not {model!r}. Pass the function itself, without brackets."
        )
    name = spell(model)
    if "env" in params:
        raise InputError(f"'env' cannot be a parameter: {OWN_ENV} To vary it, rename it.")
    if clash := [key for key in params if key in INJECTED]:
        raise InputError(
            f"{clash[0]!r} cannot be a parameter: rsenv gives the model its {clash[0]} in every "
            "replication. Remove it, or rename the parameter. The run's seed is run(seed=...)."
        )
    if hasattr(type(model), "_check_parameters"):
        model._check_parameters(params)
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
