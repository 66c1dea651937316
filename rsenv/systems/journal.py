"""What a run of models takes from a store and leaves in it. Stale outputs are never taken."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Sequence

from rsenv import validate
from rsenv.engine import fingerprint
from rsenv.engine.replication import Outputs
from rsenv.engine.source import Lane
from rsenv.engine.store import Store, Version
from rsenv.errors import Error
from rsenv.systems.audit import Rerun, agrees
from rsenv.systems.replications import Replications, Unit, fault, unit_of

_PROBES, _PROBES_IN_DOUBT = 2, 20


class Journal:
    def __init__(self, store: Store, work: Replications, warnings: list[str]) -> None:
        self._store, self._work, self._warnings = store, work, warnings
        self._loaded: dict[tuple[int, int], dict[int, Outputs]] = {}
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

    def recall(
        self, lane: Lane, units: Sequence[Unit], outputs: Sequence[str], rerun: Rerun | None
    ) -> dict[Unit, Outputs]:
        """The stored outputs among `units`."""
        found = {}
        for unit in units:
            number, system = unit[:2]
            held = self._loaded.get((lane.stream, system))
            if held is None:
                match = self._matches[system]
                held = (
                    {} if match.status in ("new", "changed") else self._store.load(match.id, lane)
                )
                self._loaded[lane.stream, system] = held
            stored = held.pop(number, None)
            # One that is unfit for use runs again, in case the cause was mended out of our sight.
            if stored is not None and not fault(
                stored, [name for name in outputs if name] or [*stored]
            ):
                found[unit] = stored
        if found and not self._probed:
            self._probed = True
            return found if self._still_true(lane, found, outputs, rerun) else {}
        return found

    def _still_true(
        self, lane: Lane, found: dict[Unit, Outputs], outputs: Sequence[str], rerun: Rerun | None
    ) -> bool:
        """Run a few stored replications again, to see changes that the code does not show."""
        doubtful = self._with_status("doubtful")
        firsts = list({unit[1]: unit for unit in reversed(found)}.values())
        most = min(_PROBES_IN_DOUBT if doubtful else _PROBES, len(firsts))
        probes = [firsts[i * (len(firsts) - 1) // max(most - 1, 1)] for i in range(most)]
        for unit, now in zip(probes, rerun(probes), strict=True) if rerun else ():
            names = [name for name in outputs if name] or [*found[unit]]
            if agrees(now, names, [float(found[unit][name]) for name in names]):
                continue
            assert rerun
            if isinstance(now, dict) and not fault(now, names):
                row = [float(now[name]) for name in names]
                if not agrees(rerun([unit_of(lane, unit[1], unit[0])])[0], names, row):
                    break  # it never repeats itself, which the audit reports
            self._store.retire(match.id for match in self._matches)
            self._matches, self._loaded = self._store.match(self._versions), {}
            self._say_stale("the model now gives other outputs on the same random numbers")
            return False
        if doubtful:
            self._warnings.append(
                "A list, dict or object that the model uses has changed since its replications "
                f"were stored. They were reused{', as a sample came out the same' * bool(rerun)}. "
                "If the change can affect the outputs, use a new store."
            )
        return True

    def save(self, lane: Lane, unit: Unit, outputs: Outputs) -> None:
        self._store.save(self._matches[unit[1]].id, lane, unit[0], outputs)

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
