"""Checks that a model is repeatable and that its parameters arrive. They change no decision."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rsenv import validate
from rsenv.analysis.cautions import TWINS_SHARE
from rsenv.analysis.samples import Phase
from rsenv.engine.environment import Process
from rsenv.engine.source import Replication
from rsenv.errors import Error
from rsenv.theory import Floats
from rsenv.workers.replication import Failure
from rsenv.workers.runner import Observed, Repeat, Rerun, agrees, outputs_of
from rsenv.workers.watching import Writers

_PAIRS = 3  # the first two systems, the first and the last, and the two that look best
_MOST_FILES = 10_000
MOST_REPLICATIONS = 2 + _PAIRS * (TWINS_SHARE + 1)


class Sample(NamedTuple):
    phase: Phase
    seed: int
    names: Sequence[str]
    outputs: Sequence[str]
    whole: bool  # whether the answer is about every output, and not only these
    data: dict[int, Floats]  # by system: a row a replication, a column an output


def probe(
    sample: Sample, means: dict[int, float], rerun: Rerun, stale: Callable[[], Error] | None
) -> Process:
    """Spend a few replications, and give the warnings that they lead to.

    `stale` gives the error for a store, if the sample came from one.
    """
    phase, seed, names, outputs, whole, data = sample
    systems = sorted(data)
    if not systems:
        return []
    ends = list(dict.fromkeys([systems[0], systems[-1]]))
    numbers = {(systems[0], 0): None, (systems[-1], min(1, len(data[systems[-1]]) - 1)): None}
    repeats = yield rerun([Repeat(Replication.of(phase, s, n), seed) for s, n in numbers])
    for (system, number), repeat in zip(numbers, repeats, strict=True):
        if not agrees(repeat, outputs, data[system][number]):
            if stale and not isinstance(repeat, Failure):
                (again,) = yield rerun([Repeat(Replication.of(phase, system, number), seed)])
                if not isinstance(again, Failure) and outputs_of(again) == outputs_of(repeat):
                    raise stale()
            return [
                f"The model is not repeatable: replication {number + 1} of {names[system]!r} gave "
                "a different result when it was run again. It ignores the seed that it is given, "
                "keeps state in a global or a parameter, or shares a file with other replications. "
                "That voids the guarantee. Draw from rng, streams or seed, build state in the "
                "model, and write files in its own `folder`."
            ]
    seedings = [repeat.seedings if isinstance(repeat, Observed) else set() for repeat in repeats]
    if len({number for _, number in numbers}) == 2 and (fixed := seedings[0] & seedings[1]):
        return [
            f"The model calls {min(fixed)} with the same seed in different replications. What "
            "it draws from that generator never varies, so the answer is for that one draw alone. "
            "Unless that is meant, give the model a parameter `seed`, and seed from that."
        ]
    if phase.crn:
        return []  # the result's cautions see every pair for free
    leaders = sorted(systems, key=lambda system: -means[system])[:2]
    for pair in dict.fromkeys(tuple(sorted(pair)) for pair in (systems[:2], ends, leaders)):
        first, other = pair[0], pair[-1]
        distinct = sorted(np.unique(data[first], axis=0, return_index=True)[1].tolist())
        if first != other and len(distinct) >= TWINS_SHARE:
            for n in distinct[:TWINS_SHARE]:
                (outcome,) = yield rerun([Repeat(Replication(n, other, phase.index, first), seed)])
                if not agrees(outcome, outputs, data[first][n]):
                    break
            else:
                again = [Repeat(Replication.of(phase, first, n), seed)]
                if not whole or outputs_of((yield rerun(again))[0]) == outputs_of(outcome):
                    return [_twin_warning(names, [first, other])]
    return []


def _twin_warning(names: Sequence[str], systems: list[int]) -> str:
    return (
        f"Systems {validate.listing((names[s] for s in systems), 4)} give identical outputs on the "
        "same random numbers. Either they are exactly tied, or their parameters never reach the "
        "model: look for a misspelt key, or a global that is set but not read."
    )


class SharedFiles:
    """Finds a file that replications in several processes write, and that they also read."""

    def __init__(self) -> None:
        self._written = Writers()
        self._users: dict[str, set[int]] = {}  # the processes that write or change each file
        self._read: set[str] = set()

    def note(self, seen: Observed) -> None:
        if len(self._users) < _MOST_FILES:
            self._written.note(seen.reads, seen.writes, seen.changes)
            touched = seen.writes | {path for path, _ in seen.changes}
            for path in touched:
                self._users.setdefault(path, set()).add(seen.process)
            self._read |= seen.reads & touched

    def warnings(self) -> list[str]:
        shared = sorted(own for own in self._read & self._written.own if len(self._users[own]) > 1)
        text = (
            f"Replications on different workers write and read the same file, "
            f"{validate.listing(shared, 3)}, so one may have read another's. That voids the "
            "guarantee. Give the model a parameter `folder`, and put its files there."
        )
        return [text] if shared else []
