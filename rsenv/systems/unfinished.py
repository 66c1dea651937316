"""Who is still waiting when a timed model ends, and so is missing from a plain tally.

A model does not say. Two things show it: processes of the kind that makes the tally which have yet
to make it, and a level that is seen to count those whose waits are tallied.
"""

from __future__ import annotations

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np
import simpy

from rsenv.analysis.tallies import Note

_LATEST = 256  # observations of a tally that are kept
_FEWEST_HELD = 2000  # processes; past twice as many as were left, old ones that ended are let go
_CHECKS = 3  # times that a level is compared with the tallies
_LATE = 10  # the end of a run is the last of so many parts of its observations


class Tally:
    __slots__ = ("count", "in_warm_up", "latest", "made_by", "total")

    def __init__(self) -> None:
        self.total, self.count, self.in_warm_up = 0.0, 0, 0.0
        self.made_by: set[simpy.Process | None] = set()
        self.latest: deque[tuple[float, float, Any]] = deque(maxlen=_LATEST)  # value, age, process


class Level:
    __slots__ = ("area", "checks_left", "counts_for", "has_fallen", "height", "since", "whole_area")

    def __init__(self) -> None:
        self.since = self.height = self.area = self.whole_area = 0.0  # the last, with the warm-up
        self.checks_left, self.counts_for = _CHECKS, set[Tally]()
        self.has_fallen = False  # as a running total never has

    def accrue(self, now: float, start: float) -> None:
        self.whole_area += self.height * (now - self.since)
        if now > start:
            self.area += self.height * (now - (self.since if self.since > start else start))

    def compare_with(self, tallies: dict[str, Tally]) -> None:
        """While a queue is empty, the area under its length is the total of its waits (Little)."""
        if self.whole_area:
            self.checks_left -= 1
            for tally in tallies.values():
                if math.isclose(tally.in_warm_up + tally.total, self.whole_area):
                    self.counts_for.add(tally)


class _Waiting(NamedTuple):
    number: float
    mean: float  # about what they would add to the tally, if each is halfway through


class Census:
    """Notes when each process starts."""

    def __init__(self, env: simpy.Environment, tallies: dict[str, Tally]) -> None:
        self._env, self._tallies, self._most = env, tallies, _FEWEST_HELD
        self._births: dict[Any, float] = {}
        self._start_process = env.process
        env.process = self._process  # type: ignore[method-assign]

    def _process(self, generator: Any) -> simpy.Process:
        process = self._start_process(generator)
        self._births[process] = self._env.now
        if len(self._births) > self._most:
            self._let_go()
        return process

    def _let_go(self) -> None:
        ended = [process for process in list(self._births)[: self._most // 2] if process.triggered]
        for process in ended:
            del self._births[process]
        for tally in self._tallies.values():
            tally.made_by.intersection_update(self._births)
        self._most = max(_FEWEST_HELD, 2 * (len(self._births) - len(ended)))

    def note(self, tally: Tally, value: float, now: float) -> None:
        process = self._env.active_process
        tally.made_by.add(process)
        tally.latest.append((value, now - self._births.get(process, now), process))

    def notes(self, levels: dict[str, Level], end: float) -> dict[str, float]:
        notes = {}
        for name, tally in self._tallies.items():
            if not (tally.count and tally.latest):
                continue
            found = (
                _in_a_level(tally, level, end)
                for level in levels.values()
                if tally in level.counts_for
            )
            waiting = next(filter(None, found), None) or self._among_processes(tally, end)
            if waiting is None:
                late = [value for value, _, _ in tally.latest][-max(tally.count // _LATE, 1) :]
                notes[Note.LATE.of(str(name))] = float(sum(late) / len(late))
                notes |= {
                    Note.LATE.of(str(own)): level.height
                    for own, level in levels.items()
                    if level.has_fallen and level.height.is_integer()
                }
            elif waiting.number:
                share = waiting.number / (tally.count + waiting.number)
                bias = share * (waiting.mean - tally.total / tally.count)
                notes[Note.UNFINISHED.of(str(name))] = float(waiting.number)
                notes[Note.BIAS.of(str(name))] = float(bias)
        return notes

    def _among_processes(self, tally: Tally, end: float) -> _Waiting | None:
        """If the tally is made by processes that come and go."""
        values, ages, makers = zip(*tally.latest, strict=True)
        last = (process for process in makers[:-33:-1] if process and process.triggered)
        kinds = {process.name for process in last}
        if not kinds:
            return None
        alike = [process for process in self._births if process.name in kinds]
        ended = {process for process in alike if process.triggered}
        pending = [
            end - self._births[p] for p in alike if p not in ended and p not in tally.made_by
        ]
        if not pending:
            return _Waiting(0, 0)
        share = len(ended & tally.made_by) / len(ended) if ended else 1.0  # that ever make it
        return _Waiting(share * len(pending), _predicted(values, ages, 2 * np.array(pending)))


def _in_a_level(tally: Tally, level: Level, end: float) -> _Waiting | None:
    waited = level.whole_area - tally.in_warm_up - tally.total
    if not level.height:
        return _Waiting(0, 0)
    plausible = 0 <= waited <= level.height * end
    return _Waiting(level.height, 2 * waited / level.height) if plausible else None


def _predicted(values: Any, ages: Any, new_ages: Any) -> float:
    """The mean value at `new_ages`, by a straight line through those seen."""
    values, ages = np.array(values, dtype=float), np.array(ages, dtype=float)
    if not np.isfinite(values).all():
        return math.nan
    deviations = ages - ages.mean()
    spread = deviations @ deviations
    slope = deviations @ values / spread if spread else float((values == ages).all())
    predicted = values.mean() + slope * (new_ages - ages.mean())
    yes_or_no = values.any() and ((values == 0) | (values == 1)).all()
    return float((predicted.clip(0, 1) if yes_or_no else predicted).mean())
