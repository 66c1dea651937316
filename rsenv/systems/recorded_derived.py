"""Derived outputs of recorded data."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from rsenv.errors import InputError
from rsenv.files.reading import Reading, likeness
from rsenv.systems.derived import Derivation, Underivable
from rsenv.theory import Floats, Ints
from rsenv.workers.values import number_spelled


def parameters_of(names: Sequence[str], readings: Sequence[Reading]) -> dict[str, dict[str, Any]]:
    """Each system's, as far as its name or a store gives them."""
    found: dict[str, dict[str, Any]] = {likeness(name): {} for name in names}
    for reading in readings:
        for name in reading.systems:
            pairs = re.findall(r"(?:^|, )([^=,]+)=(.*?)(?=, [^=,]+=|$)", name)
            if not pairs and reading.named_by:
                pairs = [(reading.named_by, name)]
            own = {key: _value_spelled(text) for key, text in pairs}
            found[likeness(name)] |= own | reading.parameters.get(name, {})
    return dict(zip(names, found.values(), strict=True))


def _value_spelled(text: str) -> Any:
    if (number := number_spelled(text)) is None:
        return text
    return int(text) if text.lstrip("-").isdigit() else number


def derived_columns(
    derivation: Derivation,
    inputs: Mapping[str, Floats],
    counts: Ints,
    parameters: Mapping[str, dict[str, Any]],
    in_use: Collection[str],
) -> dict[str, Floats]:
    """From columns that hold `counts` replications of each system in turn."""
    parts, start = [], 0
    for (name, settings), count in zip(parameters.items(), counts.tolist(), strict=True):
        own = {output: values[start : start + count] for output, values in inputs.items()}
        try:
            parts.append(derivation.columns(own, settings, count, in_use))
        except Underivable as error:
            raise InputError(f"In system {name!r}: {error}") from None
        start += count
    return {name: np.concatenate([part[name] for part in parts]) for name in derivation.names}
