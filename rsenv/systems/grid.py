"""Every combination of some values."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence, Sized
from itertools import islice, product
from typing import Any

import numpy as np

from rsenv.errors import InputError
from rsenv.systems import naming
from rsenv.systems.calling import check_call
from rsenv.systems.model import MOST_MODELS, Model, Models, System, gather
from rsenv.workers.runner import Call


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
    check_call(model, values)
    labels = [[f"{key}={text}" for text in naming.labels(axis)] for key, axis in axes.items()]
    texts = [[f"{key}={naming.spell(value)}" for value in axis] for key, axis in axes.items()]
    points = product(*axes.values())
    calls = [Call(model, dict(zip(axes, point, strict=True)) | fixed) for point in points]
    names = [", ".join(parts) for parts in product(*labels)]
    return Models(names, calls, names if texts == labels else [*map(", ".join, product(*texts))])


def _is_single(value: Any) -> bool:
    """A table, a pydantic model and a graph can be iterated, but over their own parts."""
    kind = type(value)
    whole = any(hasattr(kind, mark) for mark in ("columns", "model_dump", "__fields__", "edges"))
    return whole or isinstance(value, str | bytes | Mapping) or not np.iterable(value)


def _axis(key: str, values: Iterable[Any]) -> Sequence[Any]:
    if isinstance(values, set | frozenset):
        values = sorted(values, key=naming.spell)
    if isinstance(values, Sized) and len(values) > MOST_MODELS:
        return range(len(values))  # only its length is used, to refuse it
    axis = [v.item() if isinstance(v, np.generic) else v for v in islice(values, MOST_MODELS + 1)]
    if not axis:
        raise InputError(f"{key} has no values, so the grid has no systems. Give it at least one.")
    return axis
