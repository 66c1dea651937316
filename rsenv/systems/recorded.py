"""Replications that were made before, in any tool."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from rsenv import validate
from rsenv.analysis import tallies
from rsenv.analysis.goal import Unnamed, resolve
from rsenv.analysis.samples import Phase
from rsenv.analysis.tallies import PARTS, Note, is_note, tallies_among, tally_of
from rsenv.engine.source import Source
from rsenv.errors import InputError
from rsenv.files import offers
from rsenv.files.mapping import LABEL, from_mapping
from rsenv.files.merge import Column, Sorter, merge
from rsenv.files.reading import Ambiguous, Hints, Reading, likeness, with_reading
from rsenv.systems import naming
from rsenv.systems.derived import Derivation
from rsenv.systems.family import Setup, Systems
from rsenv.systems.recorded_derived import derived_columns, parameters_of
from rsenv.theory import Floats, Ints
from rsenv.theory.running import positions


class Recorded(Systems):
    """Recorded replications. Printing it says what was read."""

    def __init__(self, read: Callable[[Hints], list[Reading]], hints: Hints) -> None:
        self._read_with: Callable[[Hints], list[Reading]] | None = read
        self._hints, self._readings = hints, (readings := read(hints))
        spelled: dict[str, str] = {}
        for reading in readings:
            for name in reading.systems:
                spelled.setdefault(likeness(name), name)
        self.names = list(spelled.values())
        self._columns: dict[str, Column] = {}
        self._warnings, self._sorter = list[str](), Sorter(len(self.names))
        self._from_tables = readings[0].label != LABEL
        self._summarised = any(reading.summarised for reading in readings)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_read_with": None}

    @contextlib.contextmanager
    def _explaining(self, outputs: Sequence[str]) -> Iterator[None]:
        """A refusal says how the tables were read, and offers only what has been tried."""
        try:
            yield
        except InputError as error:
            if not self._from_tables:
                raise
            if isinstance(error, Ambiguous) and self._read_with:
                error = offers.tried(
                    error, self._hints, partial(_attempt, self._read_with, outputs)
                )
            raise with_reading(error, self._readings[0].describe()) from None

    def __repr__(self) -> str:
        lines = [reading.describe() for reading in self._readings[:8]]
        if len(self._readings) > 8:
            lines.append(f"And {len(self._readings) - 8:,} more tables.")
        for name, column in self._columns.items():
            if is_note(name):
                continue
            low, high = column.counts.min(), column.counts.max()
            each = f"{low:,} replications each"
            if low < high:
                fewest = self.names[int(column.counts.argmin())]
                each = f"{low:,} to {high:,} replications each, the fewest of {fewest!r}"
            twice = f" Counted {column.repeats:,} repeated rows once." if column.repeats else ""
            lines.append(f"{name}: {len(self):,} system{'s' * (len(self) > 1)}, {each}.{twice}")
        return "\n".join(lines)

    def _parameters(self) -> dict[str, list[Any]]:
        """If every name spells out the same ones, as those of a grid do."""
        if not all("=" in name for name in self.names):
            return {}
        first, *rest = every = list(parameters_of(self.names, self._readings).values())
        if any(own.keys() != first.keys() for own in rest):
            return {}
        return {key: [naming.shown(own[key]) for own in every] for key in first}

    def _offered(self) -> list[str]:
        names = [name for reading in self._readings[::-1] for name in reading.outputs]
        return [*names, *map(Note.TOTAL.of, tallies_among(names))]

    def _resolve(self, outputs: Sequence[str], derived: Sequence[str] = ()) -> list[str]:
        if all(r.nameless for r in self._readings) and not (derived or any(map(is_note, outputs))):
            named = {name for name in outputs if not isinstance(name, Unnamed)}
            if len(named) <= 1:
                return [max(named, default="value")] * len(outputs)
        offered = {likeness(name): name for name in [*self._offered(), *derived]}
        if any(isinstance(name, Unnamed) for name in outputs):
            numeric = {likeness(name) for r in self._readings for name in r.numeric}
            numeric |= set(map(likeness, derived))
            offered = {key: name for key, name in offered.items() if key in numeric} or offered

        def in_full(name: str) -> str:
            """Tools put a module or an object before a name, which may be left out if it is one."""
            end = f".{likeness(name)}".replace(" ", "")
            inside = [full for key, full in offered.items() if key.replace(" ", "").endswith(end)]
            return offered.get(likeness(name)) or (inside[0] if len(inside) == 1 else name)

        return resolve([name and in_full(name) for name in outputs], list(offered.values()))

    def _column(self, output: str) -> Column:
        if output not in self._columns and output.endswith(PARTS):
            self._columns |= self._parts(tally_of(output))
        elif output not in self._columns:
            self._columns[output] = merge(self._readings, output, self.names, self._sorter)
        return self._columns[output]

    def _parts(self, tally: str) -> dict[str, Column]:
        names = tally, Note.COUNT.of(tally)
        means, counts = (
            merge(self._readings, name, self.names, self._sorter, gaps=True) for name in names
        )
        both = tallies.parts(means.values, counts.aligned_with(means))
        if np.isnan(both).any() or not means.counts.all():
            self._column(tally)  # which names the cell, if one is at fault
            raise InputError(tallies.not_a_tally(tally))
        return {p.of(tally): means._replace(values=own) for p, own in zip(PARTS, both, strict=True)}

    def _inputs(self, derivation: Derivation) -> list[str]:
        """The columns that it reads."""
        if not derivation:
            return []
        numeric = {name for reading in self._readings for name in reading.numeric}
        parameters = {
            key for own in parameters_of(self.names, self._readings).values() for key in own
        } - numeric
        return derivation.inputs([o for o in self._offered() if o not in parameters], parameters)

    def _read(self, outputs: Sequence[str], derivation: Derivation) -> list[str]:
        """The columns behind `outputs`. There is always one, to say what the replications are."""
        names = [name for name in outputs if name not in derivation.names]
        return [*names, *self._inputs(derivation)] or self._resolve([Unnamed.FIRST])

    def _vet(self, outputs: Sequence[str], bounded: Sequence[str], derivation: Derivation) -> None:
        with self._explaining([name for name in outputs if name not in derivation.names]):
            self._check(outputs, bounded, derivation)

    def _check(
        self, outputs: Sequence[str], bounded: Sequence[str], derivation: Derivation
    ) -> None:
        named = [
            name for name in outputs if not (isinstance(name, Unnamed) or name in derivation.names)
        ]
        try:
            missing = (
                named if self._readings[0].nameless else self._resolve(named, derivation.names)[:0]
            )
        except InputError:
            missing = named
        self._readings[0].find_elsewhere(missing)
        for reading in self._readings if self._readings[0].nameless else ():
            reading.doubts(outputs)
        self._resolve([*outputs, *bounded], derivation.names)
        first, *rest = names = self._read(self._resolve(outputs, derivation.names), derivation)
        in_use = [*names, *map(tally_of, names), *outputs, *bounded]
        self._warnings = [text for r in self._readings for text in r.doubts(in_use)][:8]
        for name in rest:
            if not self._column(name).lines_up_with(self._column(first)):
                raise InputError(
                    f"The outputs {first!r} and {name!r} are not recorded for the same "
                    "replications. Give every replication a value for each output in use."
                )
        self._column(names[0])

    def _objections(self, read: Sequence[str]) -> list[str]:
        """To taking the rows for replications. A warm-up does not, so they wait for a run."""
        in_use = [*read, *map(tally_of, read)]
        return [text for reading in self._readings for text in reading.objections(in_use)][:2]

    def _others(self, like: Column, used: list[str], read: list[str]) -> dict[str, Floats]:
        """The other numeric outputs, on the replications of those in use. A gap is NaN."""
        found, taken = {}, set(map(likeness, used))
        numeric = [name for r in self._readings if not r.nameless for name in r.numeric]
        counts = {Note.COUNT.of(tally_of(name)) for name in read}.intersection(self._offered())
        for name in [*numeric, *sorted(counts)]:
            if likeness(name) not in taken:
                taken.add(likeness(name))
                with contextlib.suppress(InputError):
                    column = merge(self._readings, name, self.names, self._sorter, gaps=True)
                    found[name] = column.aligned_with(like)
        return {name: values for name, values in found.items() if not np.isnan(values).all()}

    def _open(self, setup: Setup) -> Source:
        derivation = setup.derivation
        names = self._resolve(setup.outputs, derivation.names)
        read = self._read(names, derivation)
        like = self._column(read[0])
        with self._explaining(read):
            objections = self._objections(read)
            if self._from_tables and like.counts.max() == 1:
                raise InputError(
                    f"There is only one value of {read[0]!r} for each system: a mean, or a single "
                    "run. Export each replication."
                )
        derived = {}
        if derivation:
            inputs = {name: self._column(name).values for name in self._inputs(derivation)}
            parameters = parameters_of(self.names, self._readings)
            derived = derived_columns(derivation, inputs, like.counts, parameters, names)
        values = [derived[name] if name in derived else self._column(name).values for name in names]
        replay = _Replay(self.names, names, np.array(values), like, self._readings)
        replay.others = lambda: self._others(like, names, read) | derived
        replay.warnings += objections + self._warnings
        replay.unbroken &= not objections
        return replay


def _attempt(
    read: Callable[[Hints], list[Reading]], outputs: Sequence[str], hints: Hints
) -> offers.Outcome:
    found, wanted = Recorded(read, hints), list(outputs) or [Unnamed.FIRST]
    found._check(wanted, [], Derivation())
    names = found._resolve(wanted)
    return offers.Outcome(found._column(names[0]).counts, bool(found._objections(names)))


class _Replay(Source):
    def __init__(
        self,
        names: Sequence[str],
        outputs: list[str],
        values: Floats,
        like: Column,  # any of the outputs, for the replications that there are
        readings: list[Reading],
    ) -> None:
        super().__init__(names, outputs)
        self._values, self._column = values, like
        self.others: Callable[[], dict[str, Floats]] = dict
        self._starts = self._column.counts.cumsum() - self._column.counts
        self.normal = any(reading.summarised for reading in readings)  # there is no shape to judge
        origins = [reading.origin for reading in readings if reading.origin]
        self._common = any(origin.crn for origin in origins)
        self.adaptive = any(origin.adaptive for origin in origins)
        self.unbroken = not self._common or self._column.is_paired()
        # A store knows that its systems depend on each other, but pairs need the same numbers.
        self.adaptive |= not self.unbroken

    def couples(self, asked: bool | None) -> bool:
        if asked and not self._column.is_paired():
            raise InputError(
                "crn=True pairs the systems' replications by number, but those of "
                f"{self.names[self._column.unpaired()[0]]!r} have a gap, or other numbers than the "
                "rest. Record the missing ones, or leave crn out."
            )
        return self._common if asked is None else asked

    def table(self, used: dict[int, Ints]) -> _Columns:
        return _Columns(
            dict(zip(self.outputs, self._values, strict=True)), self.others, self._starts
        )

    def available(self, phase: Phase) -> Ints:
        counts = self._column.counts
        return counts if phase.skip is None else np.maximum(counts - phase.skip, 0)

    def draw(self, phase: Phase, systems: Ints, start: Ints, counts: Ints) -> Floats:
        start = start if phase.skip is None else start + phase.skip[systems]
        return self._values.take(positions(self._starts[systems] + start, counts), axis=1)


class _Columns:
    """The outputs that are not in use are read only when someone asks for them."""

    left_out = ()  # printing the systems says which columns were set aside

    def __init__(self, used: dict[str, Floats], others: Callable[[], Any], starts: Ints) -> None:
        self._columns, self._others, self._starts = used, others, starts

    @property
    def names(self) -> list[str]:
        if self._others is not dict:
            self._columns, self._others = tallies.with_parts(self._columns | self._others()), dict
        return list(self._columns)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Columns, ({name: self._columns[name] for name in self.names}, dict, self._starts)

    def read(self, name: str, phase: Phase, systems: Ints, start: int, counts: Ints) -> Floats:
        starts = self._starts if phase.skip is None else self._starts + phase.skip
        return self._columns[name][positions(starts[systems] + start, counts)]


def recorded(
    source: Any,
    *,
    system: str | Sequence[str] | None = None,
    replication: str | None = None,
    layout: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    within: str | None = None,
    sheet: str | None = None,
    header: bool | None = None,
    metric: str | None = None,
) -> Recorded:
    """Replications that were made before, in any tool.

    The layout is recognised unaided. Where two readings fit, the error gives the keywords for each.
    Any procedure can replay the data, and stops unfinished if they run out.

    Parameters
    ----------
    source : path, list of paths, DataFrame or mapping
        Delimited text, Excel, Parquet, JSON records or a store. A path may have wildcards. A
        mapping gives each system's values, or its values by output.
    system : str or list of str, optional
        The columns that tell systems apart.
    replication : str, optional
        The column that numbers the replications.
    layout : {"long", "wide", "across"}, optional
        Whether columns are outputs, systems or replications.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The text's encoding.
    within : {"mean", "last", "sum"}, optional
        How to reduce the rows of one replication, if they are time steps or customers.
    sheet : str, optional
        The one sheet of a workbook to read.
    header : bool, optional
        Whether a file's first row names its columns. If not, they are 'column 1' and so on.
    metric : str, optional
        The column that names the outputs, where each has rows of its own.

    Returns
    -------
    Systems
        Printing it says what was read.

    Examples
    --------
    >>> systems = rsenv.recorded({"today": [9.5, 10.2, 8.8], "kiosk": [3.5, 2.3, 4.0]})
    >>> rsenv.Scenario(systems, rsenv.STTB(), minimize=True).run().kept
    ['kiosk']
    """
    hints = Hints(system, replication, layout, decimal, within, sheet, encoding, header, metric)  # type: ignore[arg-type]
    return recorded_for([], source, hints)


def recorded_for(outputs: Sequence[str], source: Any, given: Hints) -> Recorded:
    """A doubt offers only the readings that have these outputs."""
    hints = given._replace(
        system=(given.system,) if isinstance(given.system, str) else tuple(given.system or ()),
        layout=validate.one_of(None, "long", "wide", "across")("layout", given.layout),
        decimal=validate.one_of(None, ".", ",")("decimal", given.decimal),
        within=validate.one_of(None, "mean", "last", "sum")("within", given.within),
        sheet=None if given.sheet is None else str(given.sheet),
        header=validate.optional(validate.flag)("header", given.header),
    )
    read = _reader(source)
    try:
        return Recorded(read, hints)
    except Ambiguous as doubt:
        raise offers.tried(doubt, hints, partial(_attempt, read, outputs)) from None


def _reader(source: Any) -> Callable[[Hints], list[Reading]]:
    if hasattr(source, "items") and not hasattr(source, "columns"):
        return lambda _: from_mapping(source)
    from rsenv.files import sources  # polars takes a while to load

    if hasattr(source, "iloc") or hasattr(source, "get_columns"):
        return sources.from_frame(source)
    paths = [source] if isinstance(source, str | os.PathLike) else source
    if not np.iterable(paths):
        raise InputError(f"recorded takes paths, a DataFrame or a mapping, not {source!r}.")
    return sources.from_paths(list(paths))
