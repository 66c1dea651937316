"""The paths of outputs in recorded data."""

from __future__ import annotations

from collections.abc import Callable, Collection

import numpy as np

from rsenv.errors import InputError
from rsenv.files import words
from rsenv.files.reading import Labels, Reading, Series, likeness
from rsenv.systems.recorded import Recorded
from rsenv.theory import Floats, Ints
from rsenv.theory.traces import ROWS, Trace
from rsenv.workers.values import number_spelled

_SHORTEST_RUN = 10  # rows
Runs = dict[tuple[int, int], dict[str, Trace]]  # of one system, by table and replication


def recorded_traces(
    recorded: Recorded, wanted: Callable[[Collection[str]], list[str]]
) -> list[list[dict[str, Trace]]]:
    """Each system's replications. Rows that are not within replications are one long run."""
    systems: dict[str, Runs] = {likeness(name): {} for name in recorded.names}
    for table, reading in enumerate(recorded._readings):
        if reading.summarised or reading.origin:
            raise InputError(
                f"{reading.label} holds no output over time. For a warm-up, record a row for each "
                "step or customer."
            )
        if reading.nameless and any(words.word(name) in words.CLOCK for name in reading.systems):
            raise InputError(
                f"{reading.label} was read with a column a system, and one seems to be a clock. "
                "Give layout='long' (--layout long)."
            )
        for output, series, times, clock in _paths(reading, wanted):
            runs = (
                np.zeros(len(times), dtype=np.int64)
                if series.labels is None
                else series.labels.codes
            )
            order = np.lexsort((runs, series.owners))
            changes = (np.diff(series.owners[order]) != 0) | (np.diff(runs[order]) != 0)
            for rows in np.split(order, np.flatnonzero(changes) + 1):
                own = np.arange(len(rows), dtype=float) if clock == ROWS else times[rows]
                system = systems[likeness(reading.systems[series.owners[rows[0]]])]
                trace = Trace.of_steps(own, series.values[rows], clock)
                system.setdefault((table, int(runs[rows[0]])), {})[output] = trace
    return [list(runs.values()) for runs in systems.values()]


def _paths(
    reading: Reading, wanted: Callable[[Collection[str]], list[str]]
) -> list[tuple[str, Series, Floats, str]]:
    """Each output's name and rows, with their times and what those are on."""
    spelled = [number_spelled(name) for name in reading.numeric]
    if len(spelled) > 2 and None not in spelled:  # a row a time, and a column a replication
        parts = [reading.outputs[name]() for name in reading.numeric]
        owners, values = (np.concatenate([part[field] for part in parts]) for field in (0, 1))
        labels = parts[0].labels
        codes = np.concatenate([part.labels.codes for part in parts if part.labels])
        series = Series(owners, values, labels and labels._replace(codes=codes), parts[0].place)
        times = np.array(spelled).repeat([len(part.values) for part in parts])
        return [("value", series, times, "the first column")]
    clocks = [name for name in reading.numeric if words.word(name) in words.CLOCK]
    outputs, paths = [name for name in reading.numeric if name not in clocks[:1]] or clocks, []
    for name in (not reading.nameless and wanted(outputs)) or outputs:
        series = reading.outputs[name]()
        if rows := series.rows:
            series, timing = rows.series, rows.timing()
        else:
            labels, series, timing = series.labels, series._replace(labels=None), None
            if labels and labels.texts is None and words.word(reading.numbered_by) in words.WITHIN:
                timing = labels.codes.astype(float), reading.numbered_by
            elif clocks and name != clocks[0] and not (ticks := reading.outputs[clocks[0]]()).gap:
                series = series._replace(labels=Labels(_runs_by_restarts(ticks.values)))
                timing = ticks.values, clocks[0]
        times, clock = timing or (np.zeros(len(series.values)), ROWS)
        paths.append((name, series, times, clock))
    return paths


def _runs_by_restarts(times: Floats) -> Ints:
    """A clock that jumps back starts another run, unless the rows are in no order at all."""
    steps = np.sign(np.diff(times))
    restarts = steps == (-1 if steps.sum() >= 0 else 1)
    return np.append(0, restarts.cumsum()) * (restarts.sum() <= len(times) / _SHORTEST_RUN)
