"""What a run of models takes from a store and leaves in it. Stale outputs are never taken."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Callable, Sequence

import simpy

from rsenv import validate
from rsenv.engine.environment import Process
from rsenv.engine.source import Demand, Phase, Replication
from rsenv.errors import Error
from rsenv.store.database import Store, Version
from rsenv.workers import fingerprint
from rsenv.workers.replication import Outputs
from rsenv.workers.runner import ModelRunner, agrees, fault

Rerun = Callable[[Sequence[Replication]], simpy.Event]

_PROBES, _PROBES_IN_DOUBT = 2, 20


class Reuse:
    def __init__(self, store: Store, work: ModelRunner, warnings: list[str]) -> None:
        self._store, self._work, self._warnings = store, work, warnings
        self._probed = False
        surveys = self._survey()
        self._versions = [
            Version(
                name,
                json.dumps(params, default=str, skipkeys=True)[:2000],
                surveys[id(model)].code + fingerprint.digest(params),
                surveys[id(model)].data,
            )
            for name, (model, params) in zip(work.names, work.calls, strict=True)
        ]
        self._matches = store.match(self._versions)
        if changed := self._with_status("changed"):
            self._say_stale(
                f"the model or parameters of {validate.listing(changed, 3)} have changed"
            )

    def _survey(self) -> dict[int, fingerprint.Survey]:
        return {id(model): fingerprint.survey(model) for model in self._work.models}

    def _with_status(self, status: str) -> list[str]:
        pairs = zip(self._work.names, self._matches, strict=True)
        return [name for name, match in pairs if match.status == status]

    def _say_stale(self, cause: str) -> None:
        self._warnings.append(
            f"Stored replications were not reused, because {cause}. They were simulated afresh, "
            f"and the stale ones stay in {self._store.path.name}."
        )

    def load(self, phase: Phase, system: int, outputs: Sequence[str]) -> dict[int, Outputs]:
        """A system's stored outputs, by replication number."""
        match = self._matches[system]
        held = {} if match.status in ("new", "changed") else self._store.load(match.id, phase)
        # One that is unfit for use runs again, in case the cause was mended out of our sight.
        names = [name for name in outputs if name]
        return {n: stored for n, stored in held.items() if not fault(stored, names or [*stored])}

    def verify(self, demand: Demand, outputs: Sequence[str], rerun: Rerun | None) -> Process:
        """Run a few stored replications again, to see changes that the code does not show."""
        if self._probed:
            return
        doubtful, systems, found = self._with_status("doubtful"), demand.systems.tolist(), {}
        most = min(_PROBES_IN_DOUBT if doubtful else _PROBES, len(systems))
        for system in (systems[i * (len(systems) - 1) // max(most - 1, 1)] for i in range(most)):
            if held := self.load(demand.phase, system, outputs):
                found[Replication.of(demand.phase, system, min(held))] = held[min(held)]
        self._probed = True
        repeats = (yield rerun([*found])) if rerun else []
        for (unit, stored), now in zip(found.items(), repeats, strict=False):
            names = [name for name in outputs if name] or [*stored]
            if agrees(now, names, [float(stored[name]) for name in names]):
                continue
            assert rerun
            if isinstance(now, dict) and not fault(now, names):
                (third,) = yield rerun([unit])
                if not agrees(third, names, [float(now[name]) for name in names]):
                    break  # it never repeats itself, which the checks report
            self._store.retire(match.id for match in self._matches)
            self._matches = self._store.match(self._versions)
            self._say_stale("the model now gives other outputs on the same random numbers")
            return
        if doubtful:
            self._warnings.append(
                "A list, dict or object that the model uses has changed since its replications "
                f"were stored. They were reused{', as a sample came out the same' * bool(rerun)}. "
                "If the change can affect the outputs, use a new store."
            )

    def save(self, unit: Replication, outputs: Outputs) -> None:
        phase = Phase(unit.phase, unit.seeded_as is None)
        self._store.save(self._matches[unit.system].id, phase, unit.number, outputs)

    def close(self) -> None:
        """What the model did to its own data during the run is no change to the model."""
        surveys = self._survey()
        states = [
            (surveys[id(model)].data, match.id)
            for (model, _), version, match in zip(
                self._work.calls, self._versions, self._matches, strict=True
            )
            if surveys[id(model)].data != version.data and match.status != "doubtful"
        ]
        with contextlib.suppress(Error):  # closing the store reports a fault of the disk
            self._store.remember(states)
