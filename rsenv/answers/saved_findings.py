"""What is saved of a run: its facts and its replications, from which the rest is worked out."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from operator import attrgetter
from typing import Any

import attrs
import numpy as np

from rsenv.analysis.aims import AIMS
from rsenv.analysis.cautions import Caution, Symptom
from rsenv.analysis.controls import Controls, Held, Wanted
from rsenv.analysis.facts import Origin
from rsenv.analysis.goal import Constraint, Criterion, Goal, Unnamed
from rsenv.analysis.guarantee import Guarantee
from rsenv.analysis.inference import Inference
from rsenv.analysis.measures import Mean, Quantile, Ratio
from rsenv.analysis.samples import LeftOut, Measured, Phase, Samples, UsedPhase
from rsenv.analysis.sampling import Sampling, Sizes
from rsenv.analysis.support import Support
from rsenv.analysis.verdicts import Fates, Reason, Verdict
from rsenv.answers.saved_values import is_numeric_array, storable
from rsenv.engine.environment import Event, Span
from rsenv.engine.paths import Path
from rsenv.report.findings import Findings, Sketch, StageSummary, Workings
from rsenv.report.plain import plain_value, writable
from rsenv.theory import Floats, Ints
from rsenv.theory.running import positions


@attrs.frozen(slots=False)
class SavedOutputs:
    """The replications that were used: in each phase, each system's in turn."""

    counts: Mapping[int, Ints]  # by phase
    values: Mapping[str, Mapping[int, Floats]]  # by output, and then by phase
    names: list[str]
    left_out: Sequence[LeftOut]

    @classmethod
    def of(cls, samples: Samples) -> SavedOutputs:
        phases, everyone = {u.phase.index: u for u in samples.every_phase}, np.arange(samples.k)
        names = list(samples.names)
        inputs = [name for own in samples.in_use.values() for name in own.inputs if phases]
        values = {
            name: {i: samples.series(name, u).replications(everyone) for i, u in phases.items()}
            for name in dict.fromkeys([*names, *inputs])
        }
        return cls({i: u.counts for i, u in phases.items()}, values, names, list(samples.left_out))

    @cached_property
    def _starts(self) -> dict[int, Ints]:
        return {phase: counts.cumsum() - counts for phase, counts in self.counts.items()}

    def read(self, name: str, phase: Phase, systems: Ints, start: int, counts: Ints) -> Floats:
        places = positions(self._starts[phase.index][systems] + start, counts)
        return self.values[name][phase.index][places]


def _as_data(value: Any) -> Any:
    """A parameter's value. One that is more than data, such as a function, becomes its label."""
    if isinstance(value, Fraction) or is_numeric_array(value):
        return value
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(_as_data, value))
    if isinstance(value, Mapping):
        return {k if type(k) is int else str(k): _as_data(item) for k, item in value.items()}
    return str(value) if isinstance(value, str) else plain_value(value)


def _findings(cautions: list[Caution], **fields: Any) -> Findings:
    """Its cautions are saved, since some come of recorded rows that the run did not use."""
    found = Findings(**fields)
    vars(found)["cautions"] = cautions
    return found


def register() -> None:
    for kind in (
        *(Caution, Constraint, Criterion, Event, Fates, Goal, Guarantee, Inference, LeftOut, Mean),
        *(Measured, Origin, Path, Phase, Quantile, Ratio, Reason, Sampling, SavedOutputs, Sizes),
        *(Span, StageSummary, Support, Symptom, Unnamed, UsedPhase, Verdict),
        *(Controls, Held, Wanted),
    ):
        storable(kind.__name__)(kind)
    for role, aim in AIMS.items():
        storable(f"aim: {role}")(type(aim))
    storable("Sketch", lambda paths: Sketch(paths), paths=lambda own: list(own.paths()))(Sketch)
    storable(
        "Workings",
        lambda in_use, **fields: Workings(in_use=frozenset(in_use), **fields),
        in_use=lambda own: sorted(own.in_use),
    )(Workings)
    kept = ("phases", "confirmation", "k", "in_use", "declared", "judged")
    storable("Samples", None, table=SavedOutputs.of, **{n: attrgetter(n) for n in kept})(Samples)
    storable(
        "Findings",
        _findings,
        names=lambda found: list(found.names),
        params=lambda found: _as_data(writable(found.params)),
        parameters=lambda found: _as_data(found.parameters),
        cautions=attrgetter("cautions"),
    )(Findings)
