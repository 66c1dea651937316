"""Outputs that a replication lacks because it had nothing to observe, as on a day with no patient.

Only a timed model, or one whose rows are reduced, may lack them.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable

from rsenv import validate
from rsenv.analysis import tallies
from rsenv.analysis.measures import MOST_UNDEFINED
from rsenv.analysis.tallies import MARK, Note, is_note, tally_of
from rsenv.errors import InputError
from rsenv.systems.derived import tally_part
from rsenv.systems.record import NOTHING
from rsenv.workers.outputs import MEAN_OF_NO_ROWS, Outputs
from rsenv.workers.replication import Failure
from rsenv.workers.runner import fault


def is_absent(name: str, outputs: Outputs) -> bool:
    return outputs.get(name) in (None, NOTHING, MEAN_OF_NO_ROWS)


def add_parts(tally: str, outputs: Outputs) -> None:
    """Its total and its count, if they are known."""
    mean, count = outputs.get(tally), outputs.get(Note.COUNT.of(tally))
    if MARK in outputs and is_absent(tally, outputs):
        outputs[Note.TOTAL.of(tally)] = outputs[Note.COUNT.of(tally)] = 0.0
    elif isinstance(mean, float) and isinstance(count, float):
        outputs[Note.TOTAL.of(tally)] = mean * count


def why_no_parts(tally: str, outputs: Outputs) -> Failure:
    return fault(outputs, [tally]) or Failure(tallies.not_a_tally(tally))


def sums_of_no_rows(sums: Iterable[str], outputs: Outputs) -> Outputs:
    """A list of no records does not name its columns. They are those with none beside them."""
    lacking = [name for name in sums if name not in outputs]
    tables = {name.rpartition(".")[0] for name in outputs if lacking and not is_note(name)}
    return {name: 0.0 for name in lacking if name.rpartition(".")[0] not in tables}


def why_no_mean(name: str, outputs: Outputs) -> Failure:
    if (part := tally_part(name)) and tally_of(part) in outputs:
        return Failure(
            f"{name} is no output, but a derived one may take it, as in "
            f"derive={{'n': lambda {name}: {name}}}."
        )
    inner = [own for own in outputs if own.endswith(f".{name}")]
    return Failure(
        f"Nothing was recorded as {name!r} in it, so that has no mean. "
        f"{_outputs_are(inner or outputs)} If some replications have none, use Ratio({name!r}), "
        "the mean over all observations."
    )


NOTHING_AT_ALL = Failure(
    "Nothing was recorded after the warm-up. Record something, or run for longer. If some "
    "replications have nothing, use Ratio(name), the mean over all observations."
)


class Awaited:
    """A misspelt name looks like one that has yet to occur, but not for ever."""

    def __init__(self) -> None:
        self._seen: dict[str, None] = {}
        self._unseen: set[str] = set()
        self._replications = 0

    def expect(self, names: Iterable[str]) -> None:
        self._unseen.update(name for name in names if name not in self._seen)

    def see(self, outputs: Outputs) -> None:
        self._replications += 1
        if not outputs.keys() <= self._seen.keys():
            self._seen |= dict.fromkeys(outputs)
            self._unseen -= outputs.keys()
        if self._unseen and self._replications >= MOST_UNDEFINED:
            raise InputError(self.warnings()[0])

    def warnings(self) -> list[str]:
        return [
            f"Nothing was tallied as {name!r} in {self._replications:,} replications. "
            f"{_outputs_are(self._seen)} Check the name, or make the replications longer. In a "
            "derived output, an argument with a default may go without."
            for name in sorted(self._unseen)
        ]


def _outputs_are(names: Collection[str]) -> str:
    plain = validate.listing((name for name in names if not is_note(name)), 40)
    return f"The outputs are {plain}." if plain else "There is no other output."
