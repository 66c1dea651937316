"""Named numbers from whatever a model returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rsenv import validate
from rsenv.analysis.tallies import MARK, Note, is_note
from rsenv.errors import InputError, RunError
from rsenv.theory import Floats
from rsenv.workers.values import (
    Missing,
    as_number,
    columns_of,
    fields_of,
    is_series,
    number_in,
    numbers_in,
)

Outputs = dict[str, float | str]  # text describes a value that is no number
Within = str | Mapping[str, str]
TakeSeries = Callable[[str, Any], Outputs]  # the outputs from a series, given its name

SAY_WITHIN = "Say how its rows make one number, with Scenario(within='mean'), 'last' or 'sum'."
MEAN_OF_NO_ROWS = "the mean of no rows"
_EMPTY_CELLS = "fill those in the model, or drop them there if they do not count"
_DEEPEST = 4
_MOST_NESTED = 200  # items of an inner mapping; a longer one is a log, not a set of outputs


class Noted(dict[str, Any]):
    """Outputs, with notes on those that are tallies."""

    notes: Outputs


def check_within(name: str, value: Any) -> Within:
    way = validate.one_of("mean", "last", "sum")
    if isinstance(value, Mapping) and value:
        return {validate.output_name(f"A key of {name}", k): way(name, v) for k, v in value.items()}
    if not isinstance(value, str):
        raise InputError(
            f"{name} is 'mean', 'last' or 'sum', or one for each output, not {value!r}."
        )
    return way(name, value)


def read_outputs(value: Any, within: Within | None = None) -> Outputs:
    if type(value) is float:
        return {"value": value}
    if within is None:
        outputs = take_outputs(value, None)
    else:
        outputs = take_outputs(value, lambda name, series: _reduced(name, series, within))
        outputs[MARK] = 1.0
    return outputs | value.notes if isinstance(value, Noted) else outputs


def take_outputs(value: Any, take: TakeSeries | None) -> Outputs:
    """Without `take`, a series or a table among the outputs is only described."""
    if take and (columns := columns_of(value)) is not None:
        return _taken(columns, "", take)
    if take and is_series(value) and not isinstance(value, tuple):
        return take("value", value) if len(value) else {}
    if hasattr(value, "columns") and hasattr(value, "iloc"):
        if len(value) != 1:
            raise RunError(f"The model returned a table of {len(value)} rows. {SAY_WITHIN}")
        value = value.iloc[0]
    if (fields := fields_of(value)) is not None:
        return _flatten(fields, "", 0, take)
    number = as_number(number_in(value))
    if isinstance(number, str):
        rows = hasattr(value, "columns") or (is_series(value) and not isinstance(value, tuple))
        remedy = SAY_WITHIN if rows else "Return a number, or a dict of numbers."
        raise RunError(f"The model returned {number}. {remedy}")
    return {"value": number}


def _taken(columns: Mapping[str, Any], prefix: str, take: TakeSeries) -> Outputs:
    parts = (take(f"{prefix}{name}", column) for name, column in columns.items())
    return {name: value for part in parts for name, value in part.items()}


def _flatten(fields: Any, prefix: str, depth: int, take: TakeSeries | None) -> Outputs:
    """A number inside a mapping is named by its path, like `summary.wait`."""
    outputs: Outputs = {}
    for name, item in fields.items():
        if type(item) is float:
            outputs[f"{prefix}{name}"] = item
        elif take and (columns := columns_of(item)) is not None:
            outputs |= _taken(columns, f"{prefix}{name}.", take)
        elif take and is_series(item):
            outputs |= take(f"{prefix}{name}", item)
        else:
            plain = isinstance(item, int | np.generic | type) or hasattr(item, "columns")
            inner = None if plain or depth == _DEEPEST else fields_of(item)
            if inner is not None and 0 < len(inner) <= _MOST_NESTED:
                for path, number in _flatten(inner, f"{prefix}{name}.", depth + 1, take).items():
                    outputs.setdefault(path, number)
            else:
                outputs[f"{prefix}{name}"] = number_in(item)
    return outputs


def _reduced(name: str, series: Any, within: Within) -> Outputs:
    """The rows are counted even if they have no mean, which then cannot pass for that of none."""
    way = within if isinstance(within, str) else within.get(name)
    count = {Note.COUNT.of(name): float(len(series))} if way == "mean" else {}
    return {name: _one_number(numbers_in(series), way), **count}


def _one_number(values: Floats | Missing, way: str | None) -> float | str:
    if isinstance(values, Missing):
        return str(values)
    if way is None:
        return values.item() if len(values) == 1 else "rows that within does not name"
    counted = values[-1:] if way == "last" else values
    if gaps := int(np.isnan(counted).sum()):
        return f"rows with {gaps:,} of {len(values):,} empty ({_EMPTY_CELLS})"
    if way == "sum":
        return float(counted.sum())
    if not len(counted):
        return MEAN_OF_NO_ROWS if way == "mean" else "the last of no rows"
    return float(counted.mean())


def with_numbers(outputs: Outputs) -> Outputs:
    """Text that spells a number is kept as text in a store, and read as the number here."""
    for value in outputs.values():
        if type(value) is not float:
            return {name: as_number(value) for name, value in outputs.items()}
    return outputs


def without_notes(outputs: Outputs) -> Outputs:
    return {name: value for name, value in outputs.items() if not is_note(name)}
