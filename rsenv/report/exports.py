"""A run's findings as the fields of JSON, and as the columns of a frame."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from rsenv.analysis.intervals import Intervals
from rsenv.analysis.misses import NearMiss
from rsenv.analysis.tallies import is_note
from rsenv.report import controls, plain
from rsenv.report.findings import Findings
from rsenv.store.database import Address
from rsenv.theory.running import positions


def fields(found: Findings) -> Iterator[tuple[str, Any]]:
    """Those that a `Result` has no attribute for. Each is made only as it is written."""

    def by_system(ranges: Intervals) -> dict[str, Any]:
        return {part: plain.ByName(found.names, row) for part, row in ranges._asdict().items()}

    baseline = found.baseline
    yield "outputs", {o: plain.ByName(found.names, found.estimates(o)) for o in found.all_outputs}
    yield "intervals", by_system(found.inference.levels(found.outputs[0]))
    if found.aim.estimates:
        yield (
            "estimates",
            {output: by_system(found.inference.levels(output)) for output in found.all_outputs},
        )
    yield "behind", by_system(found.behind) if found.compares else None
    yield (
        "behind_whom",
        found.names[found.leader] if found.compares and not found.from_the_best else None,
    )
    yield "confidence", 1 - found.inference.alpha
    yield "baseline", None if baseline is None else found.names[baseline]
    compared = baseline is not None and found.compares
    yield "changes", {o: found.change(o)._asdict() for o in found.all_outputs} if compared else None
    yield "supported_delta", found.supported_delta
    yield "verdicts", plain.ByName(found.names, found.verdicts.every())
    yield "grid_size", found.workings.grid_size
    outputs = found.all_outputs if found.has_options and found.replications else ()
    yield "options", {output: by_system(found.options(output)) for output in outputs} or None
    yield "confirmed", [found.names[system] for system in found.confirmed.tolist()]
    yield "near_misses", [_near_miss(found, miss) for miss in found.near_misses]
    yield "edges", {edge.parameter: "lowest" if edge.lowest else "highest" for edge in found.edges}
    fixed = (name for name in found.parameters if name not in found.labels.varied)
    yield "conditions", {name: found.parameters[name][0] for name in fixed}
    saving = found.saving_by_controls
    yield (
        "controls",
        saving
        and {
            "names": controls.described(saving),
            "output": saving.output,
            "variance_left": saving.variance_left if saving.output else None,
            "width_left": saving.width_left,
            "replications_without": saving.without,
        },
    )


def _near_miss(found: Findings, miss: NearMiss) -> dict[str, Any]:
    rules = found.goal.constraints
    return {
        "system": found.names[miss.system],
        "saving": miss.saving._asdict() if miss.saving else None,
        "misses": {str(rules[place]): size._asdict() for place, size in miss.excesses.items()},
    }


def _beside(columns: dict[str, Any], more: dict[str, Any], prefix: str) -> None:
    """Add columns, with a prefix on any whose name is taken."""
    for name, values in more.items():
        while name in columns:
            name = f"{prefix} {name}"
        columns[name] = values


def systems_frame(found: Findings) -> Any:
    everyone, means = range(len(found.names)), found.inference.levels(found.outputs[0])
    columns = {
        "mean": found.means[0] + 0.0,
        "standard_error": found.errors[0],
        "count": found.counts,
        "kept": found.fates.left_in < 0,
        "verdict": [found.fate(system) for system in everyone],
    }
    others = dict.fromkeys([*found.outputs[1:], *found.all_outputs[1:]])
    columns |= {f"mean {output}": found.estimates(output) for output in others}
    columns |= {"low": means.low, "high": means.high}
    if found.compares:
        columns |= dict(zip(("behind", "behind_low", "behind_high"), found.behind, strict=True))
    for output in found.all_outputs if found.has_options and found.replications else ():
        names = (f"{part} {output}" for part in ("change", "change_low", "change_high"))
        columns |= dict(zip(names, found.options(output), strict=True))
    _beside(columns, found.parameters, "parameter")
    return plain.to_frame(columns, list(found.names), "system")


def replications_frame(found: Findings) -> Any:
    """Laid out as a store's export, so that `recorded` knows how the replications came about."""
    samples, everyone, none = found.samples, np.arange(len(found.names)), np.empty(0, dtype=int)
    systems = np.concatenate(
        [none, *(everyone.repeat(used.counts) for used in samples.every_phase)]
    )
    fixed = found.inference.fixed and samples.confirmation is None
    origins = [
        str(Address(found.workings.seed, p.index + 1, p.crn, number + 1, fixed))
        for p, counts, *_ in samples.every_phase
        for number in positions(0 * counts, counts).tolist()
    ]
    order = np.argsort(systems, kind="stable")
    systems = systems[order]
    columns: dict[str, Any] = {
        "system": [found.names[system] for system in systems],
        "replication": positions(0 * found.counts, found.counts) + 1,
        "origin": [origins[place] for place in order],
    }
    values = {}
    inputs = (name for label in found.all_outputs for name in samples.measured(label).inputs)
    listed = [*filter(samples.is_mean, found.all_outputs), *filter(is_note, inputs)]
    for name in dict.fromkeys(listed):
        if not (name in found.parameters and name in found.outputs):
            parts = (
                samples.series(name, used).replications(everyone) for used in samples.every_phase
            )
            values[name] = np.concatenate([none, *parts])[order]
    _beside(columns, values, "output")
    parameters = {name: [own[s] for s in systems] for name, own in found.parameters.items()}
    _beside(columns, parameters, "parameter")
    return plain.to_frame(columns, range(len(systems)), None)
