"""Runs a design, and works out each parameter's effect on every output."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from rsenv import validate
from rsenv.analysis import contrasts
from rsenv.analysis.measures import Mean, OfMeans
from rsenv.analysis.tallies import is_note
from rsenv.answers.effects import Bend, Effects, Interaction
from rsenv.engine.environment import Process
from rsenv.errors import InputError
from rsenv.questions.designs import Design, design_for
from rsenv.questions.inquiry import Inquiry, Trial, models_of
from rsenv.report.units import unit_by_values
from rsenv.theory import Floats
from rsenv.workers.variants import Variant


def effects(inquiry: Inquiry, n: int | None) -> Effects:
    design = design_for(models_of(inquiry.plan, "effects"), n, inquiry.seed)
    if not design.effects:
        raise InputError(
            "An effect needs two systems that differ in one parameter alone, from its first value "
            "to its last, and there are none. Give the scenario a grid. If where() rules out the "
            "ends of its values together, narrow those values."
        )

    def control(trial: Trial) -> Process:
        yield trial.sample(range(len(design.systems)), design.n)

    label = (
        f"effects, {design.n} random points, seed {inquiry.seed}" if design.positions else "effects"
    )
    variant = Variant(label, probed=True)
    trial = inquiry.trial(
        attrs.evolve(inquiry.plan, systems=design.systems, variant=variant), control
    )
    parts = _findings(inquiry, design, trial) if trial else {}
    return Effects(
        work=inquiry.work(),
        n=design.n,
        categories=[own.name for own in design.factors if not own.is_numeric],
        at_random=bool(design.positions),
        ends={own.name: [own.values[0], own.values[-1]] for own in design.factors},
        **parts,
    )


def _findings(inquiry: Inquiry, design: Design, trial: Trial) -> dict[str, Any]:
    names, factors = trial.table.names, [own.name for own in design.factors]
    in_use = (
        own if isinstance(own, OfMeans) else Mean(own.inputs[0]) for own in trial.goal.measures
    )
    measures = dict.fromkeys([*in_use, *(Mean(name) for name in names if not is_note(name))])
    found: dict[str, dict[str, Any]] = {
        name: {} for name in ("effects", "bends", "interactions", "units")
    }
    with_gaps, everyone = [], range(len(design.systems))
    # An objective that is a parameter says least, so it comes last.
    for measure in sorted(measures, key=lambda own: str(own) in factors):
        rows = zip(*trial.inputs(measure, everyone), strict=True)
        label, outputs = str(measure), np.array([measure.linearised(*own) for own in rows])
        if not np.isfinite(outputs).all():
            with_gaps.append(label)
            continue
        main = contrasts.intervals(design.effects, outputs, inquiry.alpha)
        bends = contrasts.intervals(design.bends, outputs, inquiry.alpha)
        found["effects"][label] = dict(sorted(main.items(), key=lambda own: -abs(own[1].estimate)))
        ranked = sorted(bends.items(), key=lambda own: contrasts.least_size(own[1]))
        found["bends"][label] = {
            name: Bend(at, size) for (name, at), size in ranked if contrasts.is_clear(size)
        }
        found["interactions"][label] = _clear(_interactions(design, outputs, inquiry.alpha))
        found["units"][label] = unit_by_values(inquiry.plan.units, measure, outputs.mean(axis=1))
    if not found["effects"]:
        raise InputError(
            f"No output is a number in every replication: {validate.listing(with_gaps)}."
        )
    inquiry.warnings += _warnings(design, with_gaps)
    return found


def _interactions(design: Design, outputs: Floats, alpha: float) -> Iterator[Interaction]:
    for pair, size in contrasts.intervals(design.interactions, outputs, alpha).items():
        yield Interaction(*pair, size)
    names = [own.name for own in design.factors]
    error = alpha / max(2 * len(names) * (len(names) - 1), 2)
    for name, positions in design.positions.items():
        others = [
            place for place, own in enumerate(names) if own != name and np.ptp(positions[:, place])
        ]
        found = contrasts.trends(
            design.effects[name].of(outputs), positions[:, others], outputs, error
        )
        for place, size in zip(others, found or (), strict=False):
            yield Interaction(name, names[place], size)


def _clear(found: Iterator[Interaction]) -> list[Interaction]:
    """The largest first, and each pair once."""
    ranked = sorted(found, key=lambda own: contrasts.least_size(own.size))
    pairs = {frozenset(own[:2]): own for own in ranked if contrasts.is_clear(own.size)}
    return sorted(pairs.values(), key=lambda own: -abs(own.size.estimate))


def _warnings(design: Design, with_gaps: list[str]) -> Iterator[str]:
    if lacking := [own.name for own in design.factors if own.name not in design.effects]:
        yield (
            f"There is no effect for {validate.series(lacking)}, as too few systems are allowed at "
            "both its first value and its last. Narrow its values, or allow more systems."
        )
    if with_gaps:
        yield (
            f"Some replications gave no number for {validate.series(with_gaps)}, so there are no "
            "effects on that. If it is a mean over nobody, return its total and its count."
        )
    if design.positions and design.n < (needed := len(design.factors) + contrasts.LEAST_FREEDOM):
        yield (
            f"{design.n} rounds are too few to look for interactions. Give n={2 * needed} or more."
        )
