"""The values of control variates in each replication of a model, as they arrive."""

from __future__ import annotations

from array import array
from collections.abc import Collection, Sequence

import numpy as np

from rsenv.analysis.tallies import DRAWN, Note, is_of_draws
from rsenv.theory import Floats, Ints
from rsenv.workers.outputs import Outputs


def apart_from_draws(outputs: Outputs) -> tuple[Outputs, Outputs]:
    """The model's own outputs, and the tallies of its draws."""
    if DRAWN not in outputs:
        return outputs, {}
    own, drawn = Outputs(), Outputs()
    for name, value in outputs.items():
        (drawn if is_of_draws(name) else own)[name] = value
    return own, drawn


class ControlLog:
    """A sum that a replication lacks is one of no draws, and so 0."""

    def __init__(self) -> None:
        self._columns: dict[tuple[int, int], dict[str, array[float]]] = {}  # by phase and system
        self._kept: dict[int, Collection[str]] = {}  # the names, once a phase has chosen

    def add(self, phase: int, system: int, number: int, values: Outputs) -> None:
        columns = self._columns.setdefault((phase, system), {})
        for name in self._kept.get(phase, values):
            if value := values.get(name):
                column = columns.get(name) or columns.setdefault(name, array("d"))
                if len(column) <= number:
                    column.frombytes(bytes(8 * (number + 1 + number // 4 - len(column))))
                column[number] = value  # type: ignore[assignment]

    def keep(self, phase: int, names: Sequence[str]) -> None:
        self._kept[phase] = names

    def sums_of_draws(self, phase: int, systems: Ints, n: Ints) -> list[str]:
        """Those that the first `n` replications of `systems` have."""
        found = {
            name
            for system, count in zip(systems.tolist(), n.tolist(), strict=True)
            for name, column in self._columns.get((phase, system), {}).items()
            if name.endswith(Note.DRAWS) and any(column[:count])
        }
        return sorted(found)

    def read(
        self, names: Sequence[str], phase: int, systems: Ints, start: Ints, counts: Ints
    ) -> Floats:
        rows, at = np.zeros((len(names), int(counts.sum()))), 0
        for system, first, n in zip(systems.tolist(), start.tolist(), counts.tolist(), strict=True):
            columns = self._columns.get((phase, system), {})
            for row, name in zip(rows, names, strict=True):
                part = columns.get(name, ())[first : first + n]
                row[at : at + len(part)] = part
            at += n
        return rows
