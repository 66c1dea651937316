"""Sets the baseline's replications beside what was really seen."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from rsenv import validate
from rsenv.analysis.bound import EVERY_SYSTEM
from rsenv.analysis.fixed import bound_on, fixed_sampling
from rsenv.analysis.intervals import Interval
from rsenv.analysis.measures import Mean, Measure, OfMeans
from rsenv.analysis.support import YES_OR_NO
from rsenv.analysis.tallies import MARK, is_note
from rsenv.answers.validation import Comparison, Validation
from rsenv.engine.environment import Process
from rsenv.errors import InputError
from rsenv.experiment.plan import Plan
from rsenv.questions.inquiry import Inquiry, Trial, baseline_name, calls_by_name, chosen
from rsenv.report.units import unit_by_values
from rsenv.systems.derived import argument_for
from rsenv.systems.model import Models
from rsenv.systems.observed import Measurements, columns_of, gaps_in, serial_warning
from rsenv.theory import Floats
from rsenv.workers.variants import Variant

FEWEST_ROWS = 3
_TIMES_THE_ROWS, _USUAL_N = (
    10,
    (100, 1000),
)  # the model's replications, whose noise then adds little
_FIRST_LOOK = 5  # replications, after which the model's outputs are known
_QUANTILES = np.linspace(0, 1, 201)  # that are kept for the overlay


class Reality(NamedTuple):
    columns: dict[str, Floats]  # the name of a single one may be empty
    others: list[str]  # that are no numbers
    block: int


def reality_in(data: Any) -> Reality:
    block, data = (data.block, data.data) if isinstance(data, Measurements) else (1, data)
    if isinstance(data, str | os.PathLike):
        from rsenv.files import columns as files  # polars takes a while to load

        given = files.from_file(Path(data).expanduser())
    elif isinstance(data, Mapping) and all(map(np.ndim, data.values())):
        given = {str(name): np.asarray(column) for name, column in data.items()}
    elif isinstance(data, list | tuple) and data and all(isinstance(r, Mapping) for r in data):
        given = {str(name): np.array([row.get(name) for row in data]) for name in data[0]}
    elif isinstance(data, list | tuple) or len(getattr(data, "shape", ())):
        given = columns_of(data) if len(data) else {"": np.empty(0)}
    else:
        raise InputError(
            "validate takes what was really seen, a row for each day or other replication: a file, "
            f"a DataFrame, or lists by output, like {{'wait': [12, 9, 15]}}. It got {data!r:.60}."
        )
    columns = {
        name: own for name, column in given.items() if (own := _numbers(name, column)) is not None
    }
    if not columns:
        raise InputError("The data have no column of numbers. Name one after an output.")
    return Reality(columns, [name for name in given if name not in columns], block)


def _numbers(name: str, column: np.ndarray) -> Floats | None:
    gaps, called = gaps_in(column), f" of {name!r}" if name else ""
    if column.ndim != 1 or column.dtype.kind not in "biufO":
        return None
    try:
        values = np.delete(column, gaps).astype(float)
    except (TypeError, ValueError):
        return None
    if len(gaps):
        raise InputError(
            f"The data have gaps: row {gaps[0] + 1:,}{called} is missing or infinite "
            f"({len(gaps):,} in all). Fill them, or drop those rows or that column."
        )
    if len(values) < FEWEST_ROWS:
        raise InputError(
            f"The data have too few rows{called}, {len(values)}, to show how much reality varies. "
            f"Give at least {FEWEST_ROWS}: one for each day, or whatever a replication stands for."
        )
    return values


def checked_tolerance(given: Any) -> float | dict[str, float] | None:
    if isinstance(given, Mapping):
        return {
            str(name): validate.positive(f"The tolerance of {name}", size)
            for name, size in given.items()
        }
    return validate.optional(validate.positive)("The tolerance", given)


def subject_of(plan: Plan) -> str:
    if (name := baseline_name(plan)) is not None:
        return name
    if plan.searches or len(plan.systems) > 1:
        raise InputError(
            "The data are of today's system. Say which that is, with Scenario(baseline=...)."
        )
    return plan.systems.names[0]


def validation(
    inquiry: Inquiry, reality: Reality, tolerance: float | dict[str, float] | None, n: int | None
) -> Validation:
    plan, name = inquiry.plan, subject_of(inquiry.plan)
    n = n or int(np.clip(_TIMES_THE_ROWS * max(map(len, reality.columns.values())), *_USUAL_N))
    if isinstance(plan.systems, Models):
        plan = attrs.evolve(plan, systems=chosen([name], calls_by_name(plan)))
    system = list(plan.systems.names).index(name)

    def control(trial: Trial) -> Process:
        yield trial.sample([system], min(n, _FIRST_LOOK))
        if (
            outputs := trial.outputs_so_far
        ) and MARK not in outputs:  # a tally may be still to come
            _request(reality, outputs, trial, tolerance)
        yield trial.sample([system], n)

    trial = inquiry.trial(attrs.evolve(plan, variant=Variant("validation", probed=True)), control)
    if not trial:
        return Validation(work=inquiry.work(), system=name)
    matched, measures, tolerances = _request(reality, trial.table.names, trial, tolerance)
    real = {output: reality.columns[column] for output, column in matched.items()}
    samples = {own: [row for (row,) in trial.inputs(own, [system])] for own in measures}
    whole = {own: rows for own, rows in samples.items() if np.isfinite(rows).all()}
    inquiry.warnings += _warnings(reality, matched, [str(m) for m in samples if m not in whole])
    if not whole:
        raise InputError(inquiry.warnings[-1])
    error = inquiry.alpha / (2 * len(whole))
    comparisons = {
        str(own): _compared(
            own, rows, [real[n] for n in own.inputs], reality.block, error, tolerances.get(str(own))
        )
        for own, rows in whole.items()
    }
    return Validation(
        work=inquiry.work(),
        units={str(m): unit_by_values(plan.units, m, comparisons[str(m)].model) for m in whole},
        system=name,
        comparisons=comparisons,
        unused=[own for own in (*reality.columns, *reality.others) if own not in matched.values()],
    )


def _matched(reality: Reality, outputs: Sequence[str], trial: Trial) -> dict[str, str]:
    """Each output's column. Case and spaces do not count."""
    alike = {argument_for(output): output for output in outputs}
    found = {
        output: column
        for column in reality.columns
        if (output := column if column in outputs else alike.get(argument_for(column)))
        and (output == column or output not in reality.columns)
    }
    if texts := [column for column in reality.others if argument_for(column) in alike]:
        raise InputError(
            f"The data's column {texts[0]!r} is an output, and holds text. Give numbers."
        )
    if list(reality.columns) == [""] and (len(outputs) == 1 or trial.goal.directed):
        return {trial.goal.outputs[0] if trial.goal.outputs[0] in outputs else outputs[0]: ""}
    if not found:
        raise InputError(
            "No column of the data is an output. The columns are "
            f"{validate.listing(reality.columns)}, and the outputs "
            f"{validate.listing(outputs, 40)}. Rename a column."
        )
    return found


def _request(
    reality: Reality,
    outputs: Sequence[str],
    trial: Trial,
    tolerance: float | dict[str, float] | None,
) -> tuple[dict[str, str], list[Measure], dict[str, float]]:
    """Each output's column, what can be compared, and the tolerance of each by its label."""
    matched = _matched(reality, [name for name in outputs if not is_note(name)], trial)
    in_use = (own for own in trial.goal.measures if matched.keys() >= set(own.inputs))
    measures = list(dict.fromkeys([*map(Mean, matched), *in_use]))
    labels, by_column = (
        [*map(str, measures)],
        {column: output for output, column in matched.items()},
    )
    if not isinstance(tolerance, dict):
        return matched, measures, {} if tolerance is None else dict.fromkeys(labels, tolerance)
    return (
        matched,
        measures,
        {
            validate.known("output in the data", by_column.get(name, name), labels): size
            for name, size in tolerance.items()
        },
    )


def _compared(
    measure: Measure,
    model: list[Floats],
    real: list[Floats],
    block: int,
    error: float,
    tolerance: float | None,
) -> Comparison:
    """The sides are independent, so their own ranges add in quadrature (Zou and Donner 2008)."""
    sampled = real
    if block > 1 and isinstance(measure, OfMeans):
        sampled = [own[: len(own) // block * block].reshape(-1, block).mean(axis=1) for own in real]
    yes_or_no = not any(YES_OR_NO.excludes(own[0]).any() for own in (model, sampled))
    supports = {measure.inputs[0]: YES_OR_NO} if yes_or_no else {}
    bound = bound_on(
        measure, [*zip(model, sampled, strict=True)], fixed_sampling(2 * error), supports
    )
    ours, theirs = map(bound.intervals(error, EVERY_SYSTEM).at, (0, 1))
    estimates = measure.estimate(*model), measure.estimate(*real)
    gap = estimates[0] - estimates[1]
    below = math.hypot(ours.estimate - ours.low, theirs.high - theirs.estimate)
    above = math.hypot(ours.high - ours.estimate, theirs.estimate - theirs.low)
    single = isinstance(measure, Mean)
    return Comparison(
        *estimates,
        Interval(gap, gap - below, gap + above),
        tolerance,
        (len(model[0]), len(real[0])),
        (float(model[0].std(ddof=1)), float(real[0].std(ddof=1))) if single else None,
        single and not yes_or_no and _spreads_differ(model[0], real[0], error),
        [np.quantile(own[0], _QUANTILES, method="inverted_cdf") for own in (model, real)]
        if single
        else [],
    )


def _spreads_differ(model: Floats, real: Floats, error: float) -> bool:
    """By the test of Brown and Forsythe (1974), which skew does not mislead."""
    from scipy.stats import levene

    if not (np.ptp(model) and np.ptp(real)):
        return bool(np.ptp(real))
    with np.errstate(all="ignore"):
        return bool(levene(model, real).pvalue < error)


def _warnings(reality: Reality, matched: Mapping[str, str], with_gaps: list[str]) -> Iterator[str]:
    for output, column in matched.items():
        if text := serial_warning(output, {output: reality.columns[column]}, reality.block):
            yield text
    if with_gaps:
        yield (
            f"Some replications gave no number for {validate.series(with_gaps)}, so that is not "
            "compared. Return what such a run should count as."
        )
