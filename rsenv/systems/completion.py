"""From what a model gave to the outputs that a scenario asks for.

That adds parameters that stand in for outputs, the totals of tallies, and derived outputs. None of
those is stored.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from rsenv.analysis.goal import Unnamed, resolve
from rsenv.analysis.support import Support
from rsenv.analysis.tallies import MARK, Note, is_note, tally_of
from rsenv.errors import InputError
from rsenv.systems import absence
from rsenv.systems.derived import Derivation
from rsenv.systems.deriving import Deriver
from rsenv.workers.outputs import (
    SAY_WITHIN,
    Outputs,
    Within,
    read_outputs,
    with_numbers,
    without_notes,
)
from rsenv.workers.replication import Failure
from rsenv.workers.runner import Call, fault
from rsenv.workers.values import describes_rows


class Completion:
    """`outputs` are the names in use, which the first replication matches to the model's."""

    def __init__(
        self,
        wanted: Sequence[str],
        bounds: Mapping[str, Support],
        derivation: Derivation,
        within: Within | None,
        controls: Sequence[str] = (),
    ) -> None:
        self._controls = list(controls)  # outputs that every replication must give as well
        self.outputs, self._bounds, self._derived = list(wanted), bounds, derivation.names
        self.exact: set[str] = set()  # those in use that a system's parameters fix
        self.awaited = absence.Awaited()
        self._deriver = Deriver(derivation, self.awaited) if derivation else None
        self._stand_ins: set[str] = set()  # those that are parameters themselves
        self._resolved = False
        self._gaps_allowed = Unnamed.FIRST in wanted  # as no output is asked for by name
        self._tallies = list(dict.fromkeys(tally_of(name) for name in wanted if is_note(name)))
        self.awaited.expect(self._tallies)
        ways = within if isinstance(within, Mapping) else dict.fromkeys(self._own(wanted), within)
        self._sums = [name for name, way in ways.items() if way == "sum" and not is_note(name)]
        self._adds = bool(self._tallies or self._sums or self._deriver)

    def __call__(self, call: Call, given: Outputs) -> Outputs | Failure:
        """All of a replication's outputs, or why those in use are unfit."""
        outputs = self.extended(call, given)
        if isinstance(outputs, Failure):
            return outputs
        if not self._resolved and (failure := self._resolve(call, given, outputs)):
            return failure
        if self._adds or self._bounds:
            self.awaited.see(given)
        if self._stand_ins:
            own = {name: call.params[name] for name in self._stand_ins if name in call.params}
            outputs = read_outputs(own) | outputs
        failure = self._fault(outputs) or fault(outputs, self._controls)
        return failure or self._outside(outputs) or outputs

    def extended(self, call: Call, given: Outputs) -> Outputs | Failure:
        """With those that are worked out from them."""
        outputs = with_numbers(given)
        if not self._adds:
            return outputs
        outputs = self._with_what_is_absent(call, outputs, self._tallies)
        return (self._deriver and self._deriver.add_to(outputs, call)) or outputs

    def row(self, outputs: Outputs) -> list[Any]:
        """The values in use."""
        if self._gaps_allowed and fault(outputs, self.outputs):
            return [math.nan]
        return [outputs[name] for name in self.outputs]

    def _own(self, names: Sequence[str]) -> list[str]:
        """Those that are named, and not derived."""
        return [name for name in names if not (isinstance(name, Unnamed) or name in self._derived)]

    def _with_what_is_absent(self, call: Call, given: Outputs, tallies: Sequence[str]) -> Outputs:
        zeros = absence.sums_of_no_rows((n for n in self._sums if n not in call.params), given)
        self.awaited.expect(name for name in zeros if name in self.outputs)
        outputs = given | zeros
        for tally in tallies:
            absence.add_parts(tally, outputs)
        return outputs

    # The names in use

    def _resolve(self, call: Call, given: Outputs, outputs: Outputs) -> Failure | None:
        """An unnamed output is sought among true numbers before those that text spells."""
        self._stand_ins = {n for n in self.outputs if n in call.params and n not in outputs}
        if failure := self._absent(outputs):
            return failure
        numeric = [name for name, own in without_notes(outputs).items() if isinstance(own, float)]
        true = [name for name in numeric if not isinstance(given.get(name), str)]

        def match(name: str) -> list[str]:
            if name == Unnamed.SOLE:
                offered = true or numeric or [*outputs]
                return resolve([name], [o for o in offered if o not in self._controls] or offered)
            if name in (Unnamed.FIRST, Unnamed.EVERY):
                finite = [own for own in true or numeric if not fault(outputs, [own])]
                return resolve([name], finite or numeric or [*outputs])
            if name in outputs or name in self._stand_ins or tally_of(name) in outputs:
                return [name]
            if any(_could_hold(name, *output) for output in outputs.items()):
                raise InputError(f"The output {name!r} is in a series or a table. {SAY_WITHIN}")
            return resolve([name], [*outputs])

        self.outputs = [found for name in self.outputs for found in match(name)]
        resolve(self._controls, [*outputs])
        for name in self._bounds:
            if MARK not in outputs:
                match(name)
            elif name not in outputs and name not in call.params:
                self.awaited.expect([name])
        fixed = self._deriver.exact(call, given) if self._deriver else set()
        self.exact, self._resolved = self._stand_ins | fixed.intersection(self.outputs), True
        return None

    def _absent(self, outputs: Outputs) -> Failure | None:
        if MARK not in outputs:
            return None
        named = [name for name in self._own(self.outputs) if name not in self._stand_ins]
        for name in () if self._gaps_allowed else named:
            if not is_note(name) and absence.is_absent(name, outputs):
                return absence.why_no_mean(name, outputs)
        needs_one = self._gaps_allowed or any(isinstance(name, Unnamed) for name in self.outputs)
        if needs_one and all(absence.is_absent(name, outputs) for name in without_notes(outputs)):
            return absence.NOTHING_AT_ALL
        return None

    def _fault(self, outputs: Outputs) -> Failure | None:
        if not (failure := fault(outputs, self.outputs)):
            return None
        if self._gaps_allowed and not all(fault(outputs, [n]) for n in without_notes(outputs)):
            return None
        for tally in self._tallies:
            if Note.TOTAL.of(tally) not in outputs:
                return absence.why_no_parts(tally, outputs)
        return self._absent(outputs) or failure

    def _outside(self, outputs: Outputs) -> Failure | None:
        for name, known in self._bounds.items():
            value = outputs.get(name)
            if isinstance(value, float) and (value < known.low or value > known.high):
                return Failure(known.breach(name, value))
        return None

    # For a store

    def read_from(self, call: Call, stored: Outputs) -> list[str]:
        """The model's own outputs that those in use come from, whether or not `stored` has them."""
        own = self._own([*self.outputs, *self._controls])
        names = [name for name in own if name in stored or name not in call.params]
        return names + (self._deriver.inputs(call, stored) if self._deriver else [])

    def can_use(self, call: Call, stored: Outputs) -> bool:
        """One that is unfit runs again, in case the cause was mended out of our sight."""
        outputs, names = with_numbers(stored), self.read_from(call, stored)
        if Unnamed.SOLE in self.outputs:
            own = without_notes(outputs)
            names += [name for name in own if isinstance(own[name], float)] or own
        if (tallies := [tally_of(name) for name in names if is_note(name)]) or self._sums:
            outputs = self._with_what_is_absent(call, outputs, tallies)
        if self._gaps_allowed:
            names = [name for name in names if is_note(name)]
        return not fault(outputs, names)


def _could_hold(wanted: str, name: str, value: float | str) -> bool:
    """Whether an output is a table in which `wanted` may be a column, or one step of its series."""
    series, _, step = name.rpartition(".")
    if step.isdigit() and wanted == (series or "value"):
        return True
    return isinstance(value, str) and describes_rows(value) and wanted.startswith(f"{name}.")
