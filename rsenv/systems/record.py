"""What a timed model records into: tallies, spans and levels."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

import simpy

from rsenv.analysis.tallies import MARK, Note
from rsenv.errors import RunError
from rsenv.systems.unfinished import Census, Level, Tally
from rsenv.workers.outputs import Noted
from rsenv.workers.values import Missing

NOTHING = Missing("a mean of nothing recorded after the warm-up")
_MOST_NEWCOMERS = 200_000  # inside spans after the end, beyond ten for each one that counts


class Span:
    """One stay in a `with` block."""

    __slots__ = ("_entered", "_name", "_record")

    def __init__(self, record: Record, name: str) -> None:
        self._record, self._name = record, name
        self._entered: float | None = None

    def __enter__(self) -> None:
        if self._entered is not None:
            raise RunError(f"Call record.span({self._name!r}) anew for each `with`.")
        record = self._record
        self._entered = now = record._env.now
        if now >= record._end:
            record._newcomers += 1
        elif now >= record._start:
            record._inside[self._name] += 1

    def __exit__(self, kind: Any, error: Any, trace: Any) -> None:
        record, entered, self._entered = self._record, self._entered, None
        if kind is GeneratorExit or entered is None:  # Python is clearing the process away
            return
        if entered >= record._end:
            record._newcomers -= 1
        elif entered >= record._start:
            record._inside[self._name] -= 1
            record._count(self._name, record._env.now - entered, entered)


class Record:
    """Collects observations from the end of the warm-up to that of the run."""

    def __init__(self, env: simpy.Environment, start: float, end: float) -> None:
        self._env, self._start, self._end = env, start, end
        self._tallies: dict[str, Tally] = {}
        self._levels: dict[str, Level] = {}
        self._names: list[str] = []  # of both, as they first came
        self._inside: dict[str, int] = defaultdict(int)  # each span's stays that count
        self._newcomers = 0
        self._census = Census(env, self._tallies)

    def __call__(self, name: str, value: float) -> None:
        """Tally one observation, such as an order's size. The output is their mean."""
        if (now := self._env.now) >= self._end:
            return
        if now >= self._start:
            tally = self._count(name, value, now)
        else:
            tally = self._tallies.get(name) or self._begin(name, self._tallies, Tally())
            tally.in_warm_up += value
        self._census.note(tally, value, now)

    def span(self, name: str) -> Span:
        """Tally how long a `with` block takes, for all who enter it before the end."""
        return Span(self, name)

    def level(self, name: str, value: float) -> None:
        """Set a level, such as a queue's length, 0 at first. The output is its mean over time."""
        if (now := self._env.now) >= self._end:
            return
        level = self._levels.get(name) or self._begin(name, self._levels, Level())
        if level.height:
            level.accrue(now, self._start)
            level.has_fallen = level.has_fallen or value < level.height
        elif value and level.checks_left:
            level.compare_with(self._tallies)
        level.since, level.height = now, float(value)

    def _count(self, name: str, value: float, time: float) -> Tally:
        tally = self._tallies.get(name) or self._begin(name, self._tallies, Tally())
        tally.total += value
        tally.count += 1
        return tally

    def _begin(self, name: str, kind: dict[str, Any], new: Any) -> Any:
        if name in self._tallies or name in self._levels:
            raise RunError(f"{name!r} is recorded as a tally and as a level. Use two names.")
        self._names.append(name)
        kind[name] = new
        return new

    def _run_on(self, overtime: float) -> dict[str, float]:
        """From the end, until all who count have left their spans. Gives notes on plain tallies."""
        env, inside = self._env, self._inside
        for level in self._levels.values():
            level.accrue(self._end, self._start)
        notes = self._census.notes(self._levels, self._end)
        counted = sum(inside.values()) + sum(tally.count for tally in self._tallies.values())
        while any(inside.values()):
            if (
                env.peek() > self._end + overtime
                or self._newcomers > _MOST_NEWCOMERS + 10 * counted
            ):
                raise RunError(self._why_still_inside(overtime))
            env.step()
        return notes

    def _why_still_inside(self, overtime: float) -> str:
        name, env = max(self._inside, key=self._inside.__getitem__), self._env
        who = f"{self._inside[name]:,} who entered the span {name!r} before until={self._end:g}"
        if env.peek() == math.inf:
            return (
                f"{who} can never leave it: at time {env.now:g} no event is left. Keep serving "
                "after until, or have them give up."
            )
        if env.peek() > self._end + overtime:
            when, remedy = f"after the overtime of {overtime:g}", ", or raise overtime="
        else:
            when, remedy = (
                f"at time {env.now:g}, with {self._newcomers:,} newcomers beside them",
                "",
            )
        return (
            f"{who} had not left it {when}. The system is overloaded, or starves some for the sake "
            f"of newcomers. Stop the arrivals at until, have them give up{remedy}."
        )

    def _outputs(self, notes: dict[str, float]) -> Noted:
        outputs = Noted()
        outputs.notes = {MARK: 1.0}
        for name in self._names:
            if tally := self._tallies.get(name):
                mean = tally.total / tally.count if tally.count else NOTHING
                outputs[name], outputs.notes[Note.COUNT.of(str(name))] = mean, float(tally.count)
            else:
                outputs[name] = self._levels[name].area / (self._end - self._start)
        outputs.notes |= notes
        return outputs


class Tracer(Record):
    """Also keeps each observation with its time. That of a span is when it was entered."""

    def __init__(self, env: simpy.Environment, end: float) -> None:
        super().__init__(env, 0.0, end)
        self.points: dict[str, list[tuple[float, float]]] = defaultdict(list)

    def _count(self, name: str, value: float, time: float) -> Tally:
        self.points[name].append((time, value))
        return super()._count(name, value, time)

    def level(self, name: str, value: float) -> None:
        if self._env.now < self._end:
            self.points[name].append((self._env.now, value))
        super().level(name, value)
