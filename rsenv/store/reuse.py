"""What a run of models takes from a store and leaves in it. Stale outputs are never taken.

A store keeps every version of a system. A version is reused if its model, parameters and input
files are as they are now, and a replication of it comes out the same again.
"""

from __future__ import annotations

import contextlib
import logging
import math
import os
from collections.abc import Callable, Sequence

import attrs

from rsenv import validate
from rsenv.analysis.samples import Phase
from rsenv.analysis.tallies import tally_of
from rsenv.engine.environment import Process
from rsenv.engine.source import Replication
from rsenv.errors import Error, RunError
from rsenv.identity.values import Known
from rsenv.store.database import Store, StoredVersion, Version
from rsenv.store.inputs import EDITED, MISSING, Contents, Readers, is_a_pattern
from rsenv.store.versions import Comparison, Versions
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
from rsenv.workers.watching import Writers

MOST_REPEATED = 100  # systems of which a stored replication is repeated, while all agree
_TRUSTED_SAMPLE = 3  # replications repeated of a version that is known to differ
_MOST_VERSIONS = 4  # of one system that are tried
_REFUTED = "{refuted}"  # among the inputs of a version that is known to be stale
_TRUST = (
    " If it cannot affect them, trust_store=True (--trust-store) reuses them where a sample comes "
    "out the same."
)
ReadFrom = Callable[[Call, Outputs], list[str]]  # the stored outputs that those in use come from


@attrs.define
class _Candidate:
    """A stored version of a system, and what is known of it now."""

    system: int
    stored: StoredVersion
    comparison: Comparison
    repeated: bool = False
    agrees: bool = True
    stale_outputs: set[str] = attrs.field(factory=set)  # among those not in use

    @property
    def difference(self) -> str | None:
        """What is known to have changed."""
        return self.comparison.difference


class Reuse:
    """Writes nothing until a replication has succeeded, so a failure leaves the store as it was."""

    def __init__(
        self,
        store: Store,
        runner: ModelRunner,
        warnings: list[str],
        large: Known,
        *,
        trust: bool,
        checks: bool,
    ) -> None:
        self._store, self._runner, self._warnings = store, runner, warnings
        self._trust, self._checks = trust, checks
        self._identities, self._contents = Versions(store, runner, large), Contents(store.path)
        self._readers = {id(model): Readers() for model in runner.models}
        self._writers, self._saved = Writers(), 0
        runner.named_files = list(dict.fromkeys(self._identities.named_files(0)))
        # No inputs: the modules that the digests cover, and any file that a replication writes.
        self._ignored = set(map(self._contents.key, self._identities.modules))
        self._edited: set[str] = set()
        self._on_trial: list[tuple[int, Phase, int]] = []
        self._versions: dict[int, Version] = {}
        self._have_run: set[int] = set()
        self._chosen: dict[int, list[_Candidate]] = {}  # what each system reuses
        self._rows: dict[int, int] = {}  # where each system's new replications go
        self._unwritten: list[int] = []
        self._repeats_left = MOST_REPEATED

    def _model(self, system: int) -> int:
        return id(self._runner.calls[system].model)

    def _batch(self, candidate: _Candidate) -> tuple[int, int]:
        """The same for versions of one model that were last used together."""
        return candidate.stored.last_run, self._model(candidate.system)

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
        refuted = {self._batch(c) for c in every if not c.agrees and not self._trust}
        for system in systems:
            self._chosen[system] = [
                c for c in tried[system] if c.agrees and self._batch(c) not in refuted
            ]
        self._unwritten += systems
        self._explain({s: own for s, own in found.items() if own and not self._chosen[s]})
        self._foretell([system for system in systems if not found[system]])
        self._admit_doubt([c for system in systems for c in self._chosen[system]])

    def _worth_trying(self, candidate: _Candidate) -> bool:
        if candidate.difference:
            return self._trust and candidate.comparison.same_params
        return self._checks or self._trust or not candidate.stored.retired

    def _candidates(self, system: int) -> list[_Candidate]:
        """The system's stored versions, the latest first."""
        now = self._versions[system] = self._identities.now(system)
        former = [] if self._runner.variant else [self._runner.keys[system]]
        versions = self._store.versions({now.name, *former})
        return [_Candidate(system, old, self._compare(system, old)) for old in versions]

    def _compare(self, system: int, stored: StoredVersion) -> Comparison:
        found = self._identities.compare(system, self._versions[system], stored)
        for key, digest in () if found.difference else stored.inputs:
            if key == _REFUTED:
                return Comparison("one of them gave other outputs when it was run again", False)
            if self._contents.digest(key) != digest:
                fate = "is missing" if self._contents.digest(key) == MISSING else "has changed"
                fate = "has appeared" if digest == MISSING else fate
                what = "the list of files" if is_a_pattern(key) else "the file"
                return Comparison(f"{what} {self._contents.path(key)} {fate}")
        return found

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
        causes: dict[tuple[str, bool], list[str]] = {}
        for system, candidates in unused.items():
            latest = candidates[0]
            cause = "the model now gives other outputs on the same random numbers"
            if latest.difference and not latest.repeated:
                cause = latest.difference
            elif latest.stored.retired and not latest.repeated:
                cause = "they were set aside, and checks=False cannot clear them"
            trustable = not self._trust and latest.comparison.same_params
            causes.setdefault((cause, trustable), []).append(self._runner.names[system])
        for (cause, trustable), names in list(causes.items())[:3]:
            self._say(
                f"Stored replications of {validate.listing(names, 3)} were not reused, because "
                f"{cause}. They stay in {self._store.path.name}, and serve again if that is undone."
                + (_TRUST if trustable else "")
            )

    def _foretell(self, new: list[int]) -> None:
        if unseen := next(filter(None, map(self._identities.unseen, new)), None):
            self._say(
                f"rsenv cannot see into {validate.series(unseen, 3)}, so a later run will reuse "
                "these replications only with trust_store=True (--trust-store). To avoid that, "
                "open or make it inside the model."
            )

    def _admit_doubt(self, chosen: list[_Candidate]) -> None:
        if doubt := next(filter(None, (own.comparison.doubt for own in chosen)), None):
            checked = ", as a sample came out the same" if self._checks else ""
            self._say(
                f"{doubt} has changed since its replications were stored. They were reused"
                f"{checked}. If the change can affect the outputs, use a new store."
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

    def save(
        self, unit: Replication, outcome: Outputs | Observed, *, here: bool, on_trial: bool
    ) -> None:
        """`here` says that it ran in this process, and `on_trial` that it may be taken back."""
        self._write_versions()
        self._note_files(unit.system, outcome)
        address = self._rows[unit.system], Phase(unit.phase, unit.seeded_as is None), unit.number
        self._store.save(*address, outputs_of(outcome))
        self._saved += 1
        if on_trial:
            self._on_trial.append(address)
        if here and self._saved == 1:
            self._identities.note_first_replication()

    def refute(self) -> RunError:
        """Set aside all that this run has reused, since the model no longer gives some of it."""
        self._write_versions()
        self._store.add_input(
            (self._rows[s] for s, own in self._chosen.items() if own), _REFUTED, ""
        )
        return RunError(
            f"A replication from {self._store.path.name} gave other outputs when it was run again. "
            "Something that the model depends on has changed, which rsenv cannot see. The stored "
            "replications are now set aside: run it again."
        )

    def discard(self) -> None:
        self._store.discard(self._on_trial)

    def _write_versions(self) -> None:
        """Give each system a row, and gather into it all the work that it reuses."""
        if not self._unwritten:
            return
        systems, self._unwritten = self._unwritten, []
        with self._store.transaction():
            for system in systems:
                chosen = self._chosen[system]
                same = next((c.stored for c in chosen if not c.difference), None)
                row = self._rows[system] = self._identities.adopt(
                    system, self._versions[system], same
                )
                for other in (candidate for candidate in chosen if candidate.stored.id != row):
                    stale = other.stale_outputs if other.difference else set()
                    self._store.merge(other.stored.id, row, stale, move=not other.difference)
                    self._depend([system], {key for key, _ in other.stored.inputs})
                self._depend([system], self._readers[self._model(system)].shared)

    def _note_files(self, system: int, outcome: Outputs | Observed) -> None:
        """Record what a replication read. A file that the model writes is no input."""
        seen = (
            outcome
            if isinstance(outcome, Observed)
            else Observed(outcome, set(), set(), set(), set(), 0)
        )
        own_files = self._writers.note(seen.reads, seen.writes, seen.changes)
        if written := set(map(self._contents.key, own_files)) - self._ignored:
            self._ignored |= written
            self._store.forget_inputs(written)
        for key in {self._contents.key(name) for name, _ in seen.changes} - self._ignored:
            self._edited |= {key} if self._contents.may_have_changed(key) else set()
        model = self._model(system)
        own, shared = self._readers[model].note(system, map(self._contents.key, seen.reads))
        if system not in self._have_run:
            self._have_run.add(system)
            named = map(os.path.normpath, self._identities.named_files(system))
            own |= set(map(self._contents.key, named))
        self._depend([system], own)
        if shared - self._ignored:
            self._depend([other for other in self._rows if self._model(other) == model], shared)

    def _depend(self, systems: Sequence[int], keys: set[str]) -> None:
        for key in keys - self._ignored:
            rows = (self._rows[system] for system in systems)
            self._store.add_input(rows, key, self._contents.digest(key))

    def close(self, *, succeeded: bool) -> None:
        with contextlib.suppress(Error):  # closing the store reports a fault of the disk
            if succeeded:
                self._write_versions()
            for key in sorted(self._edited.union(self._contents.changed_since()) - self._ignored):
                if self._store.spoil_input(key, EDITED):
                    self._say(
                        f"The file {self._contents.path(key)} changed during the run, so the "
                        "replications may be of two different models. Run it again."
                    )
            self._identities.remember_state()


def _same(then: float | str, now: float | str) -> bool:
    if isinstance(then, str) or isinstance(now, str):
        return isinstance(then, str) and isinstance(now, str)
    return math.isclose(then, now, rel_tol=1e-13) or (math.isnan(then) and math.isnan(now))
