"""The series in what a model returns, each with its clock."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from rsenv.files import words
from rsenv.theory import Floats
from rsenv.theory.traces import ROWS, Trace
from rsenv.workers.outputs import Outputs, take_outputs
from rsenv.workers.values import Missing, numbers_in

_FEWEST = 3  # values of a series


def traces_in(returned: Any) -> dict[str, Trace]:
    """A series goes by its own index, or else by a clock beside it, or else by its rows."""
    if isinstance(returned, dict) and all(isinstance(own, Trace) for own in returned.values()):
        return returned
    columns: dict[str, Floats] = {}
    indices: dict[str, tuple[Floats, str]] = {}

    def take(name: str, series: Any) -> Outputs:
        if not isinstance(values := numbers_in(series), Missing) and len(values) >= _FEWEST:
            columns[name] = values
            if index := _index_of(series):
                indices[name] = index
        return {}

    take_outputs(returned, take)
    clocks, traces = [name for name in columns if _is_a_clock(name, columns[name])], {}
    for name, values in columns.items():
        table = name.rpartition(".")[0]
        beside = [
            c for c in clocks if c.rpartition(".")[0] == table and len(columns[c]) == len(values)
        ]
        times, clock = indices.get(name, (np.arange(len(values), dtype=float), ROWS))
        if beside:
            times, clock = columns[beside[0]], beside[0].rpartition(".")[2]
        if name not in beside[:1] or len(columns) == 1:
            traces[name] = Trace.of_steps(times, values, clock)
    return traces


def _rises(values: Floats) -> bool:
    return bool((np.diff(values) >= 0).all() and values[-1] > values[0])


def _is_a_clock(name: str, values: Floats) -> bool:
    return words.word(name.rpartition(".")[2]) in words.CLOCK and _rises(values)


def _index_of(series: Any) -> tuple[Floats, str] | None:
    """The keys of a mapping, or the index of a pandas Series, unless that only numbers its rows."""
    name = "the series' index"
    if hasattr(series, "iloc"):
        keys = series.index.get_level_values(0)
        if type(keys).__name__ == "RangeIndex" and (keys.start, keys.step, keys.name) == (
            0,
            1,
            None,
        ):
            return None
        name = str(keys.name or name)
    elif isinstance(series, Mapping):
        keys = list(series)
    else:
        return None
    times = numbers_in(keys)
    return (times, name) if not isinstance(times, Missing) and _rises(times) else None
