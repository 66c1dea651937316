"""Every output of every replication of a model, in use or not."""

from __future__ import annotations

import math
from array import array
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rsenv.analysis.samples import LeftOut, Phase
from rsenv.analysis.tallies import is_note, with_parts
from rsenv.engine.source import LARGEST
from rsenv.theory import Floats, Ints
from rsenv.theory.running import positions
from rsenv.workers.outputs import Outputs
from rsenv.workers.values import describes_rows


class _Rows(NamedTuple):
    """Replications that gave the same names, as they arrived."""

    addresses: array[int]  # phase, system and number, for each
    values: array[float]


class OutputLog:
    """Appends as the run goes, and sorts only when it is read."""

    def __init__(self) -> None:
        self._rows: dict[tuple[str, ...], _Rows] = {}
        self._texts: dict[str, tuple[Any, str]] = {}  # the earliest value of each that is no number
        self.used: dict[int, Ints] = {}  # by phase: the replications of each system that count

    def add(self, phase: int, system: int, number: int, outputs: Outputs) -> None:
        names = tuple(outputs)
        rows = self._rows.get(names) or self._rows.setdefault(names, _Rows(array("q"), array("d")))
        rows.addresses.extend((phase, system, number))
        try:
            rows.values.fromlist([*outputs.values()])  # type: ignore[list-item]
        except TypeError:
            self._describe((phase, number, system), outputs)
            rows.values.fromlist([math.nan if isinstance(v, str) else v for v in outputs.values()])

    def names_so_far(self) -> list[str]:
        return list(dict.fromkeys(name for names in self._rows for name in names))

    def text(self, name: str) -> str:
        """Its earliest value that is no number."""
        return self._texts.get(name, (0, ""))[1]

    def _describe(self, address: tuple[int, ...], outputs: Outputs) -> None:
        for name, value in outputs.items():
            if isinstance(value, str):
                self._texts[name] = min(self._texts.get(name, (address, value)), (address, value))

    @cached_property
    def _starts(self) -> dict[int, Ints]:
        """Where each system's replications of each phase begin in a column."""
        starts, end = {}, 0
        for phase, counts in self.used.items():
            starts[phase], end = end + counts.cumsum() - counts, end + int(counts.sum())
        return starts

    @cached_property
    def _columns(self) -> dict[str, Floats]:
        total, found = sum(int(counts.sum()) for counts in self.used.values()), []
        for names, rows in self._rows.items():
            phases, systems, numbers = np.array(rows.addresses).reshape(-1, 3).T
            places = np.full(len(phases), -1)
            for phase, counts in self.used.items():
                own = np.flatnonzero(phases == phase)
                own = own[numbers[own] < counts[systems[own]]]
                places[own] = self._starts[phase][systems[own]] + numbers[own]
            if (used := places >= 0).any():
                values = np.array(rows.values).reshape(len(places), -1)
                found.append((places[used], names, values[used]))
        columns: dict[str, Floats] = {}
        for places, names, values in sorted(found, key=lambda part: part[0].min()):
            for name, column in zip(names, values.T, strict=True):
                columns.setdefault(name, np.full(total, np.nan))[places] = column
        self._rows = {}
        finite = {name: np.where(np.abs(c) <= LARGEST, c, np.nan) for name, c in columns.items()}
        return with_parts(finite)

    @cached_property
    def names(self) -> list[str]:
        return [name for name, column in self._columns.items() if not np.isnan(column).all()]

    @property
    def left_out(self) -> list[LeftOut]:
        names = (name for name in self._columns.keys() - self.names if not is_note(name))
        texts = {name: self._texts.get(name, (0, "never finite"))[1] for name in sorted(names)}
        return [LeftOut(name, text, describes_rows(text)) for name, text in texts.items()]

    def read(self, name: str, phase: Phase, systems: Ints, start: int, counts: Ints) -> Floats:
        return self._columns[name][positions(self._starts[phase.index][systems] + start, counts)]
