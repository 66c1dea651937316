"""The work that goes to workers: replications of models, named by plain numbers."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import simpy

from rsenv.engine import streams
from rsenv.engine.source import LARGEST, Replication
from rsenv.errors import RunError
from rsenv.workers import replication, shell, watching
from rsenv.workers.draws import Tallies
from rsenv.workers.outputs import SAY_WITHIN, Outputs, Within, read_outputs
from rsenv.workers.replication import Failure
from rsenv.workers.values import describes_rows
from rsenv.workers.variants import Variant, Varying


class Call(NamedTuple):
    model: Callable[..., Any]
    params: dict[str, Any]


class Repeat(NamedTuple):
    """A replication that is run as a check, perhaps from an earlier run with another seed."""

    replication: Replication
    seed: int


class Observed(NamedTuple):
    """A replication's outputs, with what it was seen to do."""

    outputs: Outputs
    reads: set[str]
    writes: set[str]
    changes: set[tuple[str, watching.Stamp | None]]
    seedings: set[str]
    process: int


Outcome = Outputs | Observed | Failure
Rerun = Callable[[Sequence[Repeat]], simpy.Event]  # its value is their outcomes


def outputs_of(outcome: Outputs | Observed) -> Outputs:
    return outcome.outputs if isinstance(outcome, Observed) else outcome


class ModelRunner:
    def __init__(
        self,
        names: Sequence[str],
        keys: Sequence[str],
        calls: Sequence[Call],
        seed: int,
        models: list[Callable[..., Any]] | None = None,
    ) -> None:
        self.names, self.keys, self.calls, self.seed = names, keys, calls, seed
        self.models = models or list({id(model): model for model, _ in calls}.values())
        self.watches_files = self.tallies_draws = False
        self.within: Within | None = None
        self.variant: Variant | None = None
        self._wants: dict[int, tuple[str, ...]] = {}
        self._phase_keys: dict[tuple[int, int, int | None], bytes] = {}
        self.named_files: list[str] = []  # that native code may open
        self._files: watching.FileMemory | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        parts = self.names, self.keys, self.calls, self.seed, self.models
        settings = ("watches_files", "tallies_draws", "within", "named_files", "variant")
        return type(self), parts, {name: getattr(self, name) for name in settings}

    def call(self, system: int, replication: int) -> Call:
        call = self.calls[system]
        if not self.variant:
            return call
        varying = ((name, own) for name, own in call.params.items() if isinstance(own, Varying))
        return Call(call.model, call.params | {name: own.at(replication) for name, own in varying})

    def stored_name(self, system: int) -> str:
        name = self.names[system]
        return f"{name} [{self.variant.label}]" if self.variant else name

    def session(self) -> contextlib.AbstractContextManager[Any]:
        if all(map(replication.is_external, self.models)):
            return contextlib.nullcontext()
        return replication.borrowed_globals()

    def __call__(self, unit: Replication | Repeat) -> Outcome:
        try:
            if isinstance(unit, Repeat):
                return self._observe(unit.replication, unit.seed, seeds=True)
            if self.watches_files:
                return self._observe(unit, self.seed, seeds=False)
            return self.run(unit, self.seed)
        except (Exception, SystemExit) as error:
            return replication.describe_failure(error)

    def run(self, unit: Replication, seed: int, around: Any = None) -> Outputs:
        model, params = self.call(unit.system, unit.number)
        wants = self._wants.get(id(model))
        if wants is None:
            wants = self._wants[id(model)] = replication.injected(model)
        given = model, params, wants, self._key(unit, seed), unit.phase, unit.number, around
        if not self.tallies_draws:
            return replication.replicate(*given, self.read)
        tallies = Tallies()
        return replication.replicate(*given, self.read, tallies.generator) | tallies.notes()

    def read(self, returned: Any) -> Outputs:
        if self.variant and self.variant.read:
            return self.variant.read(returned)
        return read_outputs(returned, self.within)

    def _observe(self, unit: Replication, seed: int, *, seeds: bool) -> Outputs | Observed:
        self._files = self._files or watching.FileMemory(self.named_files)
        (model, params), files = self.calls[unit.system], watching.FileWatch(self._files)
        seedings: set[str] = set()

        def spying(call: Callable[[], Outputs]) -> Outputs:
            with watching.seeds_set(model) as calls:
                outputs = call()
            seedings.update(calls)
            return outputs

        with files if self.watches_files else contextlib.nullcontext():
            for value in params.values():  # native code may open it, which Python does not see
                if isinstance(value, str | os.PathLike) and os.path.isfile(value):
                    watching.note(value)
            spied = seeds and not replication.is_external(model)
            outputs = self.run(unit, seed, spying if spied else None)
        if not (files.reads or files.writes or files.changes or seedings):
            return outputs
        return Observed(outputs, files.reads, files.writes, files.changes, seedings, os.getpid())

    def _key(self, unit: Replication, seed: int) -> bytes:
        key = self._phase_keys.get((seed, unit.phase, unit.seeded_as))
        if key is None:
            name = None if unit.seeded_as is None else self.keys[unit.seeded_as]
            key = streams.phase_key(seed, unit.phase, name)
            self._phase_keys[seed, unit.phase, unit.seeded_as] = key
        return key

    def describe(self, units: Sequence[Replication | Repeat]) -> str:
        numbers: dict[int, list[str]] = {}
        for unit in units:
            own = unit.replication if isinstance(unit, Repeat) else unit
            numbers.setdefault(own.system, []).append(str(own.number + 1))
        text = "; ".join(f"{self.names[s]} #{','.join(own)}" for s, own in numbers.items())
        return text + " again, as a check" * isinstance(units[0], Repeat)

    def error(self, unit: Replication, failure: Failure, seed: int | None = None) -> RunError:
        """Which replication failed, why, and how to run it alone."""
        name, number, stage = self.names[unit.system], unit.number + 1, unit.phase + 1
        seed, crn = self.seed if seed is None else seed, unit.seeded_as is None
        given = streams.model_seed(self._key(unit, seed), unit.phase, unit.number)
        if self.variant:
            return self._error_of_variant(unit, failure, seed, given)
        ways = [f"scenario.replicate({name!r}, {number}, {seed=}, {stage=}, {crn=})"]
        if script := shell.script():
            system = name if shell.can_quote(name) else f"#{unit.system + 1}"
            flags = ["--seed", str(seed), "--stage", str(stage), "--crn" if crn else "--no-crn"]
            ways.append(shell.join(["rsenv", "replicate", script, system, str(number), *flags]))
        parts = (
            f"Replication {number} of system {name!r} failed (the run's seed is {seed}, "
            f"the model's {given}). {failure.reason}",
            failure.detail,
            "Leaving it out would bias the answer, so the run stopped. To rerun it alone:\n  "
            + "\n  ".join(ways),
        )
        return RunError("\n\n".join(filter(None, parts)))

    def _error_of_variant(
        self, unit: Replication, failure: Failure, seed: int, given: int
    ) -> RunError:
        params = self.calls[unit.system].params.items()
        values = [v.described(name, unit.number) for name, v in params if isinstance(v, Varying)]
        parts = (
            f"Replication {unit.number + 1} of {self.stored_name(unit.system)!r} failed"
            f"{', with ' if values else ''}{', '.join(values)} (the run's seed is {seed}, the "
            f"model's {given}). {failure.reason}",
            failure.detail,
            "Leaving it out would bias the answer, so the run stopped. Mend the model, or leave "
            "out the values that it cannot take.",
        )
        return RunError("\n\n".join(filter(None, parts)))


def fault(outputs: Outputs, names: Sequence[str]) -> Failure | None:
    """What is wrong with the outputs in use, if anything."""
    for name in names:
        value = outputs.get(name)
        if value is None:
            return Failure(f"It gave no output {name!r}, which other replications gave.")
        if isinstance(value, str):
            remedy = f" {SAY_WITHIN}" if describes_rows(value) else ""
            return Failure(f"Its output {name!r} is not a number, but {value}.{remedy}")
        if math.isnan(value):
            return Failure(
                f"Its output {name!r} is NaN. If that is a mean over nobody, return what such a "
                "run should count as."
            )
        if abs(value) > LARGEST:
            return Failure(f"Its output {name!r} is {value}, and must be within ±{LARGEST:g}.")
    return None


def agrees(outcome: Outcome, outputs: Sequence[str], row: Iterable[float]) -> bool:
    """Whether a replication gave `row` again, up to the order of a sum. A gap is NaN."""
    if isinstance(outcome, Failure):
        return False
    given = outputs_of(outcome)
    return all(
        math.isnan(value)
        if fault(given, [name])
        else math.isclose(float(given[name]), value, rel_tol=1e-13)
        for name, value in zip(outputs, row, strict=True)
    )
