"""The work that goes to workers: replications of models, named by plain numbers."""

from __future__ import annotations

import contextlib
import math
import shlex
from collections.abc import Callable, Sequence
from typing import Any

from rsenv.engine import replication, streams
from rsenv.engine.replication import Failure, Outputs
from rsenv.engine.source import LARGEST, Lane
from rsenv.errors import RunError

Call = tuple[Callable[..., Any], dict[str, Any]]
Unit = tuple[int, int, int, int]  # replication, system, stream, the system that keys it or -1
Outcome = Outputs | Failure


def unit_of(lane: Lane, system: int, number: int) -> Unit:
    return number, system, lane.stream, -1 if lane.crn else system


class Replications:
    def __init__(self, names: Sequence[str], calls: Sequence[Call], seed: int) -> None:
        self.names, self.calls, self.seed = names, calls, seed
        self.models = list({id(model): model for model, _ in calls}.values())
        self._wants: dict[int, tuple[str, ...]] = {}
        self._keys: dict[tuple[int, int], bytes] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Replications, (self.names, self.calls, self.seed)

    def session(self) -> contextlib.AbstractContextManager[Any]:
        if all(map(replication.is_external, self.models)):
            return contextlib.nullcontext()
        return replication.borrowed_globals()

    def __call__(self, unit: Unit) -> Outcome:
        try:
            return self.run(unit)
        except (Exception, SystemExit) as error:
            return replication.describe_failure(error)

    def run(self, unit: Unit) -> Outputs:
        number, system, stream, owner = unit
        model, params = self.calls[system]
        wants = self._wants.get(id(model))
        if wants is None:
            wants = self._wants[id(model)] = replication.injected(model)
        key = self._keys.get((stream, owner)) or self._key(stream, owner)
        return replication.replicate(model, params, wants, key, stream, number)

    def _key(self, stream: int, owner: int) -> bytes:
        name = None if owner < 0 else self.names[owner]
        self._keys[stream, owner] = key = streams.lane_key(self.seed, stream, name)
        return key

    def error(self, unit: Unit, failure: Failure) -> RunError:
        """Which replication failed, why, and how to run it alone."""
        number, system, stream, owner = unit
        name, crn = self.names[system], owner < 0
        given = streams.model_seed(self._key(stream, owner), stream, number)
        call = f"{name!r}, {number + 1}, seed={self.seed}, stage={stream + 1}, crn={crn}"
        flags = f"--seed {self.seed} --stage {stream + 1} --{'' if crn else 'no-'}crn"
        parts = (
            f"Replication {number + 1} of system {name!r} failed (the run's seed is {self.seed}, "
            f"the model's {given}). {failure.reason}",
            failure.detail,
            "Leaving it out would bias the answer, so the run stopped. To rerun it alone:\n"
            f"  scenario.replicate({call})\n"
            f"  rsenv replicate FILE {shlex.quote(name)} {number + 1} {flags}",
        )
        return RunError("\n\n".join(filter(None, parts)))


def fault(outputs: Outputs, names: Sequence[str]) -> Failure | None:
    """What is wrong with the outputs in use, if anything."""
    for name in names:
        value = outputs.get(name)
        if value is None:
            return Failure(f"It gave no output {name!r}, which other replications gave.")
        if isinstance(value, str):
            return Failure(f"Its output {name!r} is {value}, which is not a number.")
        if math.isnan(value):
            return Failure(
                f"Its output {name!r} is NaN. If that is a mean over nobody, return what such a "
                "run should count as."
            )
        if abs(value) > LARGEST:
            return Failure(f"Its output {name!r} is {value}, and must be within ±{LARGEST:g}.")
    return None
