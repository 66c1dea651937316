"""The work that goes to workers: replications of models, named by plain numbers."""

from __future__ import annotations

import contextlib
import math
import shlex
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from rsenv.engine import streams
from rsenv.engine.source import LARGEST, Replication
from rsenv.errors import RunError
from rsenv.workers import replication
from rsenv.workers.replication import Failure, Outputs

Call = tuple[Callable[..., Any], dict[str, Any]]
Outcome = Outputs | Failure


class ModelRunner:
    def __init__(self, names: Sequence[str], calls: Sequence[Call], seed: int) -> None:
        self.names, self.calls, self.seed = names, calls, seed
        self.models = list({id(model): model for model, _ in calls}.values())
        self._wants: dict[int, tuple[str, ...]] = {}
        self._keys: dict[tuple[int, int | None], bytes] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return ModelRunner, (self.names, self.calls, self.seed)

    def session(self) -> contextlib.AbstractContextManager[Any]:
        if all(map(replication.is_external, self.models)):
            return contextlib.nullcontext()
        return replication.borrowed_globals()

    def __call__(self, unit: Replication) -> Outcome:
        try:
            return self.run(unit)
        except (Exception, SystemExit) as error:
            return replication.describe_failure(error)

    def run(self, unit: Replication) -> Outputs:
        model, params = self.calls[unit.system]
        wants = self._wants.get(id(model))
        if wants is None:
            wants = self._wants[id(model)] = replication.injected(model)
        return replication.replicate(model, params, wants, self._key(unit), unit.phase, unit.number)

    def _key(self, unit: Replication) -> bytes:
        key = self._keys.get((unit.phase, unit.seeded_as))
        if key is None:
            name = None if unit.seeded_as is None else self.names[unit.seeded_as]
            key = streams.phase_key(self.seed, unit.phase, name)
            self._keys[unit.phase, unit.seeded_as] = key
        return key

    def describe(self, units: Sequence[Replication]) -> str:
        numbers: dict[int, list[str]] = {}
        for unit in units:
            numbers.setdefault(unit.system, []).append(str(unit.number + 1))
        return "; ".join(f"{self.names[s]} #{','.join(own)}" for s, own in numbers.items())

    def error(self, unit: Replication, failure: Failure) -> RunError:
        """Which replication failed, why, and how to run it alone."""
        name, number, crn = self.names[unit.system], unit.number, unit.seeded_as is None
        given = streams.model_seed(self._key(unit), unit.phase, number)
        call = f"{name!r}, {number + 1}, seed={self.seed}, stage={unit.phase + 1}, crn={crn}"
        flags = f"--seed {self.seed} --stage {unit.phase + 1} --{'' if crn else 'no-'}crn"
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


def agrees(outcome: Outcome, outputs: Sequence[str], row: Iterable[float]) -> bool:
    """Whether a replication gave `row` again, up to the order of a sum."""
    if isinstance(outcome, Failure) or fault(outcome, outputs):
        return False
    pairs = zip(outputs, row, strict=True)
    return all(math.isclose(float(outcome[name]), value, rel_tol=1e-13) for name, value in pairs)
