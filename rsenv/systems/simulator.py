"""The source that runs models: each replication once, on whatever workers there are."""

from __future__ import annotations

import math
from array import array
from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from rsenv.engine import dispatch
from rsenv.engine.goal import resolve
from rsenv.engine.replication import Failure, is_external
from rsenv.engine.source import Lane, Setup, Source
from rsenv.errors import Error
from rsenv.systems import audit
from rsenv.systems.audit import Evidence
from rsenv.systems.journal import Journal
from rsenv.systems.replications import Call, Outcome, Replications, Unit, fault, unit_of
from rsenv.theory import Floats, Ints

_SLOW = 0.005  # seconds a replication, above which a round of decisions costs nothing beside it


class Simulator(Source):
    costly = True

    def __init__(self, names: Sequence[str], calls: Sequence[Call], setup: Setup) -> None:
        super().__init__(names, setup.outputs)
        self._bounded = setup.bounded
        self._work = work = Replications(names, calls, setup.seed)
        self._checks, self._audited, self._resolved = setup.checks, False, False
        self._values: dict[tuple[int, int], array[float]] = {}  # by stream and system
        self._failures: dict[Unit, Failure] = {}
        self._first_lane: Lane | None = None
        self._runner = dispatch.runner(
            work,
            work.models,
            workers=setup.workers,
            executor=setup.executor,
            timeout=setup.timeout,
            isolate=any(map(is_external, work.models)),
        )
        self._journal = Journal(setup.store, work, self.warnings) if setup.store else None

    def draw(
        self, lane: Lane, systems: Ints, start: Ints, counts: Ints, needed: int | None = None
    ) -> Floats:
        width, missing = len(self.outputs), []
        spans = [
            s for s in zip(systems.tolist(), start.tolist(), counts.tolist(), strict=True) if s[2]
        ]
        for system, first, count in spans:
            held = self._values.setdefault((lane.stream, system), array("d"))
            have = len(held) // width
            if have < first + count:
                missing += [unit_of(lane, system, n) for n in range(have, first + count)]
                held.extend([math.nan] * (width * (first + count - have)))
        if missing:
            missing.sort()  # every system's first replication early, to show faults early
            self._simulate(lane, missing, math.inf if needed is None else needed)
        drawn = array("d")
        for system, first, count in spans:
            drawn += self._values[lane.stream, system][first * width : (first + count) * width]
        values = np.array(drawn).reshape(-1, width).T
        if self._failures and needed is None:  # it ran ahead before, and is needed now
            for system, first, count in spans:
                for number in range(first, first + count):
                    if unit_of(lane, system, number) in self._failures:
                        self.fail(lane, system, number)
        return values

    def _simulate(self, lane: Lane, units: list[Unit], needed: float) -> None:
        journal, width = self._journal, len(self.outputs)
        self._first_lane = self._first_lane or lane

        def take(unit: Unit, outcome: Outcome) -> None:
            self.simulated += 1
            if isinstance(outcome, Failure):
                failure: Failure | None = outcome
            else:
                if not self._resolved:
                    self.outputs, self._resolved = resolve(self.outputs, list(outcome)), True
                    resolve(self._bounded, list(outcome))
                failure = fault(outcome, self.outputs)
                if failure is None:
                    held, at = self._values[unit[2], unit[1]], unit[0] * width
                    for offset, name in enumerate(self.outputs):
                        held[at + offset] = outcome[name]  # type: ignore[assignment]
                    return
            self._failures[unit] = failure  # type: ignore[assignment]
            if unit[0] < needed:
                self.fail(lane, unit[1], unit[0])

        def take_and_keep(unit: Unit, outcome: Outcome) -> None:
            assert journal
            if not isinstance(outcome, Failure):
                journal.save(lane, unit, outcome)
            take(unit, outcome)

        if journal:
            stored = journal.recall(lane, units, self.outputs, self.rerun if self._checks else None)
            self.reused += len(stored)
            for unit, outputs in stored.items():
                take(unit, outputs)
            units = [unit for unit in units if unit not in stored]
        if units:
            self._runner.run(units, take_and_keep if journal else take)

    def rerun(self, units: Sequence[Unit]) -> list[Outcome]:
        """Replications for a check, which count for nothing."""
        outcomes: dict[Unit, Outcome] = {}
        self._runner.run(units, outcomes.__setitem__)
        return [outcomes[unit] for unit in units]

    def fail(self, lane: Lane, system: int, replication: int) -> NoReturn:
        unit = unit_of(lane, system, replication)
        raise self._work.error(unit, self._failures[unit])

    def blame(self, lane: Lane, system: int, replication: int, reason: str) -> Error:
        return self._work.error(unit_of(lane, system, replication), Failure(reason))

    def depth(self, systems: int, done: int) -> int:
        runner = self._runner
        if runner.width == 1 and not runner.round_trip:
            return 1 if _SLOW <= runner.fastest < math.inf else max(1, done // 25)
        # Workers idle for about a replication and a round trip at the end of every block.
        cost = runner.cost if runner.cost < math.inf else 0.01
        worthwhile = runner.width * 30 * (1 + runner.round_trip / cost) / systems
        return max(
            runner.width // systems, int(min(worthwhile, done / (12 if cost >= _SLOW else 2))), 1
        )

    def seconds(self, replications: float) -> float:
        cost = self._runner.cost
        return 0.0 if cost == math.inf else replications * cost / self._runner.width

    def audit(self, lane: Lane, room: float, means: Floats) -> None:
        if self._checks and not self._audited and room >= audit.MOST_REPLICATIONS:
            self._audited = True
            self.warnings += audit.probe(self._evidence(lane), means, self.rerun)

    def _evidence(self, lane: Lane) -> Evidence:
        data = {
            system: np.array(held).reshape(-1, len(self.outputs))
            for (stream, system), held in self._values.items()
            if stream == lane.stream and held
        }
        return Evidence(lane, self._work.names, self.outputs, data)

    def close(self) -> None:
        self._runner.close()
        if self._checks and self._first_lane and self._first_lane.crn:
            self.warnings += audit.twins(self._evidence(self._first_lane))
        if self._journal:
            self._journal.close()
