"""What a run of models takes from a store and leaves in it. Stale outputs are never taken.

A store keeps every version of a system. A version is reused if its model, parameters and input
files are as they are now, and a replication of it comes out the same again.
"""

from __future__ import annotations

import contextlib
import json
import logging
import math
import os
import sys
from collections.abc import Callable, Sequence
from typing import NamedTuple

import attrs

from rsenv import validate
from rsenv.analysis.samples import Phase
from rsenv.analysis.tallies import tally_of
from rsenv.engine.environment import Process
from rsenv.engine.source import Replication
from rsenv.errors import Error
from rsenv.store import logic
from rsenv.store.database import Store, StoredVersion, Version
from rsenv.store.inputs import MISSING, Contents, Readers
from rsenv.workers import fingerprint
from rsenv.workers.outputs import Outputs, with_numbers
from rsenv.workers.replication import Failure
from rsenv.workers.runner import (
    Call,
    ModelRunner,
    Observed,
    Repeat,
    Rerun,
    agrees,
    fault,
    outputs_of,
)

MOST_REPEATED = 100  # systems of which a stored replication is repeated, while all agree
_TRUSTED_SAMPLE = 3  # replications repeated of a version that is known to differ
_MOST_VERSIONS = 4  # of one system that are tried
ReadFrom = Callable[[Call, Outputs], list[str]]  # the stored outputs that those in use come from
_MODEL, _PARAMS = slice(32), slice(32, None)  # the two halves of a digest


@attrs.define
class _Candidate:
    """A stored version of a system, and what is known of it now."""

    system: int
    stored: StoredVersion
    difference: str | None  # what is known to have changed
    repeated: bool = False
    agrees: bool = True
    stale_outputs: set[str] = attrs.field(factory=set)  # among those not in use

    @property
    def batch(self) -> tuple[int, str]:
        """The same for versions of one model that were last used together."""
        return self.stored.last_run, self.stored.code[_MODEL]


class _Model(NamedTuple):
    exact: fingerprint.Survey
    logic: fingerprint.Survey
    readers: Readers


class Reuse:
    """Writes nothing until a replication has succeeded, so a failure leaves the store as it was."""

    def __init__(
        self, store: Store, runner: ModelRunner, warnings: list[str], *, trust: bool, checks: bool
    ) -> None:
        self._store, self._runner, self._warnings = store, runner, warnings
        self._trust, self._checks = trust, checks
        self._models = {
            id(model): _Model(fingerprint.survey(model), logic.survey(model), Readers())
            for model in runner.models
        }
        self._contents = Contents(store.path)
        # No inputs: the modules that the digests cover, and any file that a replication writes.
        places = {place for model in self._models.values() for place in model.logic.members}
        files = {getattr(sys.modules.get(place.module), "__file__", None) for place in places}
        self._ignored = {self._contents.key(os.path.normpath(file)) for file in files if file}
        self._versions: dict[int, Version] = {}
        self._chosen: dict[int, list[_Candidate]] = {}  # what each system reuses
        self._rows: dict[int, int] = {}  # where each system's new replications go
        self._unwritten: list[int] = []
        self._repeats_left = MOST_REPEATED

    def _model(self, system: int) -> _Model:
        return self._models[id(self._runner.calls[system][0])]

    def knows(self, systems: Sequence[int]) -> bool:
        return all(map(self._chosen.__contains__, systems))

    def choose(self, systems: Sequence[int], read_from: ReadFrom, rerun: Rerun) -> Process:
        """Settle what these systems reuse, and say at once what they do not."""
        systems = [system for system in systems if system not in self._chosen]
        found = {system: self._candidates(system) for system in systems}
        tried = {
            s: [c for c in own if self._worth_trying(c)][:_MOST_VERSIONS]
            for s, own in found.items()
        }
        having = [system for system in systems if tried[system]]
        count = min(self._repeats_left, len(having))
        sample = {having[i * (len(having) - 1) // max(count - 1, 1)] for i in range(count)}
        self._repeats_left -= count
        for part in (sorted(sample), sorted(set(having) - sample)):
            candidates = [c for system in part for c in tried[system]]
            yield from self._repeat(candidates, read_from, rerun)
            if all(candidate.agrees for candidate in candidates):
                break
        # A change that no digest shows may also touch the others, in replications not repeated.
        every = [candidate for own in tried.values() for candidate in own]
        refuted = {c.batch for c in every if not c.agrees and not self._trust}
        for system in systems:
            self._chosen[system] = [c for c in tried[system] if c.agrees and c.batch not in refuted]
        self._unwritten += systems
        self._explain({s: own for s, own in found.items() if own and not self._chosen[s]})
        self._admit_doubt([c for system in systems for c in self._chosen[system]])

    def _worth_trying(self, candidate: _Candidate) -> bool:
        if candidate.difference:
            return self._trust and self._same_params(candidate.system, candidate.stored)
        return self._checks or self._trust or not candidate.stored.retired

    def _same_params(self, system: int, stored: StoredVersion) -> bool:
        now = self._versions[system]
        return (
            stored.code[_PARAMS] == now.code[_PARAMS] or stored.logic[_PARAMS] == now.logic[_PARAMS]
        )

    def _candidates(self, system: int) -> list[_Candidate]:
        """The system's stored versions, the latest first."""
        model, params, names = (
            self._model(system),
            self._runner.calls[system][1],
            self._runner.names,
        )
        shown = json.dumps(params, default=str, skipkeys=True)[:2000]
        if self._runner.within is not None:  # it decides the outputs, as a parameter does
            params = params | {"within=": self._runner.within}
        now = self._versions[system] = Version(
            names[system],
            shown,
            model.exact.code + fingerprint.digest(params),
            model.exact.data,
            model.logic.code + logic.digest(params),
            model.logic.data,
        )
        versions = self._store.versions({now.name, self._runner.keys[system]})
        return [_Candidate(system, old, self._difference(system, old)) for old in versions]

    def _difference(self, system: int, stored: StoredVersion) -> str | None:
        now = self._versions[system]
        if not self._same_params(system, stored):
            within = " or within=" if self._runner.within else ""
            return f"their parameters{within} have changed"
        if (stored.logic or stored.code) != (now.logic if stored.logic else now.code):
            return "the model's code or constants have changed"
        for key, digest in stored.inputs:
            if self._contents.digest(key) != digest:
                fate = "is missing" if self._contents.digest(key) == MISSING else "has changed"
                return f"the file {self._contents.path(key)} {fate}"
        return None

    def _repeat(self, candidates: list[_Candidate], read_from: ReadFrom, rerun: Rerun) -> Process:
        """Run stored replications again, and note which versions they bear out."""
        trials = []
        for candidate in candidates if self._checks or self._trust else ():
            system, size = candidate.system, _TRUSTED_SAMPLE if candidate.difference else 1
            candidate.repeated = True
            for address, stored in self._store.sample(candidate.stored.id, size):
                phase = Phase(address.stage - 1, address.crn)
                unit = Repeat(Replication.of(phase, system, address.replication - 1), address.seed)
                trials.append((candidate, unit, stored))
        units = list(dict.fromkeys(unit for _, unit, _ in trials))
        outcomes = dict(zip(units, (yield rerun(units)), strict=True)) if units else {}
        for unit, outcome in outcomes.items():
            if isinstance(outcome, Failure):
                raise self._runner.error(unit.replication, outcome, unit.seed)
        for candidate, unit, stored in trials:
            stored, now = with_numbers(stored), with_numbers(outputs_of(outcomes[unit]))
            differing = {
                name for name in stored if name in now and not _same(stored[name], now[name])
            }
            candidate.stale_outputs |= differing
            sources = map(tally_of, read_from(self._runner.calls[candidate.system], stored))
            used = [name for name in sources if name in stored] or [*stored]
            if differing.isdisjoint(used) and not set(used).isdisjoint(now):
                continue
            candidate.agrees = False
            if not candidate.difference and not fault(now, used):
                # A model that never repeats itself cannot be checked, which the checks report.
                (third,) = yield rerun([unit])
                if isinstance(third, Failure):
                    raise self._runner.error(unit.replication, third, unit.seed)
                candidate.agrees = not agrees(
                    with_numbers(outputs_of(third)), used, [float(now[name]) for name in used]
                )

    def _explain(self, unused: dict[int, list[_Candidate]]) -> None:
        causes: dict[str, list[str]] = {}
        for system, candidates in unused.items():
            latest = candidates[0]
            cause = "the model now gives other outputs on the same random numbers"
            if latest.difference and not latest.repeated:
                cause = latest.difference
            elif latest.stored.retired and not latest.repeated:
                cause = "they were set aside, and checks=False cannot clear them"
            causes.setdefault(cause, []).append(self._runner.names[system])
        for cause, names in list(causes.items())[:3]:
            trustable = not self._trust and "parameters" not in cause
            self._say(
                f"Stored replications of {validate.listing(names, 3)} were not reused, because "
                f"{cause}. They stay in {self._store.path.name}, and serve again if that is undone."
                + " If it cannot affect them, trust_store=True (--trust-store) reuses them where a "
                "sample comes out the same." * trustable
            )

    def _admit_doubt(self, chosen: list[_Candidate]) -> None:
        def same_data(candidate: _Candidate) -> bool:
            stored, now = candidate.stored, self._versions[candidate.system]
            return now.logic_data in stored.logic_data.split() or now.data in stored.data.split()

        if not all(same_data(candidate) or candidate.difference for candidate in chosen):
            self._say(
                "A list, dict or object that the model uses has changed since its replications "
                f"were stored. They were reused{', as a sample came out the same' * self._checks}. "
                "If the change can affect the outputs, use a new store."
            )

    def _say(self, text: str) -> None:
        if text not in self._warnings:
            self._warnings.append(text)
            logging.getLogger("rsenv").warning("%s", text)

    def load(self, phase: Phase, system: int) -> dict[int, Outputs]:
        """A system's stored outputs, by replication number."""
        held: dict[int, Outputs] = {}
        for candidate in reversed(self._chosen[system]):
            rows = self._store.load(candidate.stored.id, phase)
            for name in candidate.stale_outputs if candidate.difference else ():
                for row in rows.values():
                    row.pop(name, None)
            held |= rows
        return held

    def save(self, unit: Replication, outcome: Outputs | Observed) -> None:
        self._write_versions()
        self.note_files(unit.system, outcome)
        phase = Phase(unit.phase, unit.seeded_as is None)
        self._store.save(self._rows[unit.system], phase, unit.number, outputs_of(outcome))

    def _write_versions(self) -> None:
        """Give each system a row, and gather into it all the work that it reuses."""
        if not self._unwritten:
            return
        systems, self._unwritten = self._unwritten, []
        with self._store.transaction():
            for system in systems:
                chosen = self._chosen[system]
                same = next((c.stored.id for c in chosen if not c.difference), None)
                row = self._rows[system] = self._store.adopt(self._versions[system], same)
                for other in (candidate for candidate in chosen if candidate.stored.id != row):
                    stale = other.stale_outputs if other.difference else set()
                    self._store.merge(other.stored.id, row, stale, move=not other.difference)
                    self._depend([system], {key for key, _ in other.stored.inputs})
                self._depend([system], self._model(system).readers.shared)

    def note_files(self, system: int, outcome: Outputs | Observed) -> None:
        """Record what a replication read. A file that any replication writes is no input."""
        reads, writes = (
            (outcome.reads, outcome.writes) if isinstance(outcome, Observed) else ((), ())
        )
        if written := {self._contents.key(path) for path in writes} - self._ignored:
            self._ignored |= written
            self._store.forget_inputs(written)
        model = self._model(system)
        own, shared = model.readers.note(system, map(self._contents.key, reads))
        self._depend([system], own)
        if shared - self._ignored:
            self._depend([other for other in self._rows if self._model(other) is model], shared)

    def _depend(self, systems: Sequence[int], keys: set[str]) -> None:
        for key in keys - self._ignored:
            rows = (self._rows[system] for system in systems)
            self._store.add_input(rows, key, self._contents.digest(key))

    def close(self, *, succeeded: bool) -> None:
        with contextlib.suppress(Error):  # closing the store reports a fault of the disk
            if succeeded:
                self._write_versions()
            for key, digest in self._contents.changed_since().items():
                if key not in self._ignored and self._store.spoil_input(key, digest):
                    self._say(
                        f"The file {self._contents.path(key)} changed during the run, so the "
                        "replications may be of two different models. Run it again."
                    )
            self._remember_state()

    def _remember_state(self) -> None:
        """What the model did to its own data during the run is no change to the model."""
        after = {id(model): logic.survey(model).data for model in self._runner.models}
        states = [
            (state, row)
            for system, row in self._rows.items()
            if (state := after[id(self._runner.calls[system][0])]) != self._model(system).logic.data
            and all(
                self._model(system).logic.data in c.stored.logic_data.split() or not c.stored.logic
                for c in self._chosen[system]
            )
        ]
        if states:
            self._store.remember(states)


def _same(then: float | str, now: float | str) -> bool:
    if isinstance(then, str) or isinstance(now, str):
        return isinstance(then, str) and isinstance(now, str)
    return math.isclose(then, now, rel_tol=1e-13) or (math.isnan(then) and math.isnan(now))
