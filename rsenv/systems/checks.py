"""Checks that a model is repeatable and that its parameters arrive. They change no decision."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import simpy

from rsenv import validate
from rsenv.engine.environment import Process
from rsenv.engine.source import Phase, Replication
from rsenv.theory import Floats
from rsenv.workers.runner import agrees

Rerun = Callable[[Sequence[Replication]], simpy.Event]  # its value is their outcomes

_DISTINCT = 3  # replications with different outputs that two systems must share to count as twins
_PAIRS = 3  # the first two systems, the first and the last, and the two that look best
MOST_REPLICATIONS = 2 + _PAIRS * _DISTINCT


class Sample(NamedTuple):
    phase: Phase
    names: Sequence[str]
    outputs: Sequence[str]
    data: dict[int, Floats]  # by system: a row a replication, a column an output


def probe(sample: Sample, means: Floats, rerun: Rerun) -> Process:
    """Spend a few replications, and give the warnings that they lead to."""
    phase, names, outputs, data = sample
    systems = sorted(data)
    if not systems:
        return []
    ends = list(dict.fromkeys([systems[0], systems[-1]]))
    repeats = yield rerun([Replication.of(phase, system, 0) for system in ends])
    for system, repeat in zip(ends, repeats, strict=True):
        if not agrees(repeat, outputs, data[system][0]):
            return [
                f"The model is not repeatable: replication 1 of {names[system]!r} gave a different "
                "result when it was run again. It ignores the seed that it is given, or keeps "
                "state in a global or a parameter. State makes replications dependent, which "
                "voids the guarantee. Draw from rng, streams or seed, and build state in the model."
            ]
    if phase.crn:
        return []  # `twins` sees every pair for free
    leaders = sorted(systems, key=lambda system: -means[system])[:2]
    for pair in dict.fromkeys(tuple(sorted(pair)) for pair in (systems[:2], ends, leaders)):
        first, other = pair[0], pair[-1]
        numbers = sorted(np.unique(data[first], axis=0, return_index=True)[1].tolist())
        if first != other and len(numbers) >= _DISTINCT:
            for n in numbers[:_DISTINCT]:
                (outcome,) = yield rerun([Replication(n, other, phase.index, seeded_as=first)])
                if not agrees(outcome, outputs, data[first][n]):
                    break
            else:
                return [_twin_warning(names, [first, other])]
    return []


def twins(sample: Sample) -> list[str]:
    """Under common random numbers, the first systems that agree in every replication."""
    data = {s: rows for s, rows in sorted(sample.data.items()) if len(rows) >= _DISTINCT}
    groups: dict[bytes, list[int]] = {}
    for system, rows in data.items():
        groups.setdefault(rows[:_DISTINCT].tobytes(), []).append(system)
    for first, *rest in (group for group in groups.values() if len(group) > 1):
        shared = {other: data[first][: len(data[other])] for other in rest}
        same = [
            other
            for other, rows in shared.items()
            if np.array_equal(rows, data[other][: len(rows)])
            and len(np.unique(rows, axis=0)) >= _DISTINCT
        ]
        if same:
            return [_twin_warning(sample.names, [first, *same])]
    return []


def _twin_warning(names: Sequence[str], systems: list[int]) -> str:
    return (
        f"Systems {validate.listing((names[s] for s in systems), 4)} give identical outputs on the "
        "same random numbers. Either they are exactly tied, or their parameters never reach the "
        "model: look for a misspelt key, or a global that is set but not read."
    )
