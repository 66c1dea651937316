"""Checks that workers give the outputs that this process gives, whatever the cause."""

from __future__ import annotations

import math
from collections.abc import Sequence

import simpy

from rsenv.engine.environment import Environment, Process
from rsenv.engine.source import Replication
from rsenv.errors import RunError
from rsenv.store.reuse import ReadFrom
from rsenv.systems.checks import SharedFiles
from rsenv.workers.at_home import QUICK, AtHome
from rsenv.workers.dispatch import Workers
from rsenv.workers.outputs import Outputs, with_numbers
from rsenv.workers.replication import Failure
from rsenv.workers.runner import ModelRunner, Outcome, Repeat, Rerun, outputs_of

MOST_REPLICATIONS = 3  # while all agree
_ROUNDING = 1e-9  # by which sums may differ between numbers of threads, or between processors


class Agreement:
    """Takes the first replication to arrive, and for a quick model that of two more systems."""

    def __init__(
        self,
        env: Environment,
        runner: ModelRunner,
        workers: Workers,
        read_from: ReadFrom,
        rerun: Rerun,
        shared_files: SharedFiles,
    ) -> None:
        self._env, self._runner, self._workers = env, runner, workers
        self._read_from, self._rerun, self._shared_files = read_from, rerun, shared_files
        self._home = AtHome(env, runner)
        self._taken: dict[int, tuple[Replication, Outputs]] = {}
        self._first: simpy.Event | None = None
        self.settled = self.failed = False

    def offer(
        self, unit: Replication, outputs: Outputs, further: Sequence[int], *, now: bool
    ) -> None:
        if not self._taken or (unit.system in further and unit.system not in self._taken):
            self._taken[unit.system] = unit, outputs
            if now and self._first is None:
                self._first = self._env._spawn(self._compare(unit, outputs))

    def settle(self) -> Process:
        taken = list(self._taken.values())
        if taken:
            yield self._first or self._env._spawn(self._compare(*taken[0]))
        for unit, outputs in taken[1:] if self._workers.slowest <= QUICK else ():
            yield from self._compare(unit, outputs)
        self.settled = True

    def _compare(self, unit: Replication, there: Outputs) -> Process:
        """A model that fails here, or does not repeat itself, gives nothing to go by."""
        sources = self._read_from(self._runner.calls[unit.system], with_numbers(there))
        here = yield from self._home.run(unit, self._workers.slowest)
        if (
            here is None
            or isinstance(here, Failure)
            or not (names := _differing(here, there, sources))
        ):
            return
        again = self._rerun([Repeat(unit, self._runner.seed)])
        here_again = yield from self._home.run(unit, self._workers.slowest)
        (there_again,) = yield again
        pairs = (here, here_again), (there, there_again)
        if self._shared_files.warnings():  # which name the cause
            return
        if any(
            new is None or isinstance(new, Failure) or _differing(old, new, names)
            for old, new in pairs
        ):
            return
        name, self.failed = names[0], True
        raise RunError(
            f"The workers run another model than this process: replication {unit.number + 1} of "
            f"{self._runner.names[unit.system]!r} gives {name} = {there.get(name)} there, and "
            f"{outputs_of(here).get(name)} here. Look for a setting on an installed package, a "
            "file or an environment variable that differs, or a loop over a set of text. Make such "
            "settings inside the model. If the difference is harmless, use checks=False "
            "(--no-checks)."
        )

    def close(self) -> None:
        self._home.close()


def _differing(one: Outcome, other: Outcome, names: Sequence[str]) -> list[str]:
    assert not isinstance(one, Failure) and not isinstance(other, Failure)
    first, second = with_numbers(outputs_of(one)), with_numbers(outputs_of(other))

    def agree(a: float | str | None, b: float | str | None) -> bool:
        if not (isinstance(a, float) and isinstance(b, float)):
            return type(a) is type(b)
        return math.isclose(a, b, rel_tol=_ROUNDING) or (math.isnan(a) and math.isnan(b))

    return [name for name in names or first if not agree(first.get(name), second.get(name))]
