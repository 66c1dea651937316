"""Replications that are given in Python, by each system's name."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from rsenv.engine.source import LARGEST
from rsenv.errors import InputError
from rsenv.files.reading import Reading, Series, likeness
from rsenv.theory import Floats

LABEL = "the mapping"


def from_mapping(source: Mapping[Any, Any]) -> list[Reading]:
    """From each system's name to its values, or to a mapping from outputs to values."""
    names = [str(name) for name, _ in source.items()]
    if not names or len({likeness(name) for name in names}) < len(names):
        raise InputError("The mapping needs at least one system, and names that do not look alike.")
    nested = [hasattr(data, "keys") and not hasattr(data, "dtype") for _, data in source.items()]
    tables = [
        d if deep else {"value": d} for (_, d), deep in zip(source.items(), nested, strict=True)
    ]

    def series(output: Any) -> Series:
        parts = [
            _values(name, table.get(output, ())) for name, table in zip(names, tables, strict=True)
        ]
        owners = np.arange(len(parts)).repeat([len(part) for part in parts])
        gaps = (_gap(name, part) for name, part in zip(names, parts, strict=True))
        values, gap = np.concatenate(parts), next(filter(None, gaps), None)
        values[~(np.abs(values) <= LARGEST)] = np.nan
        return Series(owners, values, None, lambda _: LABEL, gap)

    outputs: dict[str, Any] = {str(o): partial(series, o) for table in tables for o in table}
    return [Reading(LABEL, "values by name", names, outputs, list(outputs), not any(nested))]


def _values(name: str, data: Any) -> Floats:
    try:
        values = np.array(data, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The values of {name!r} must be numbers ({error}).") from None
    if values.ndim != 1:
        raise InputError(f"The values of {name!r} must be a sequence, one for each replication.")
    return values


def _gap(name: str, values: Floats) -> str | None:
    if not (bad := ~(np.abs(values) <= LARGEST)).any():
        return None
    return (
        f"Replication {bad.argmax() + 1} of {name!r} is {values[bad.argmax()]}. Leaving it out "
        "would bias the answer: mend it, or rerun it."
    )
