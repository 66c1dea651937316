"""The true means of a study, from the systems or from what the user gives."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from rsenv import validate
from rsenv.analysis.goal import Goal
from rsenv.analysis.measures import Mean, Measure
from rsenv.errors import InputError
from rsenv.experiment.plan import Plan
from rsenv.theory import Floats


def true_means(plan: Plan, goal: Goal, truth: Any) -> Floats:
    """A row an output. `truth` is by position, by name, by output, or a function of parameters."""
    systems, outputs, k = plan.systems, list(map(str, goal.measures)), len(plan.systems)
    if truth is None:
        rows = [systems._truth(measure) for measure in goal.measures]
        if any(row is None for row in rows):
            raise InputError(
                "A study needs the true means. Pass truth= a dict from each system's name to its "
                "mean, or define `truth` in the scenario script."
            )
        return np.array(rows)
    if callable(truth):
        truth = [truth(**systems._params(system)) for system in range(k)]
    truth = _by_label(truth)

    def row(values: Any, output: str) -> Floats:
        if hasattr(values, "keys"):
            if output in values and output not in systems.names:
                return row(values[output], output)
            if missing := [name for name in systems.names if name not in values]:
                raise InputError(
                    f"truth has no mean of {output or 'the output'} for "
                    f"{validate.listing(missing, 3)}."
                )
            values = [values[name] for name in systems.names]
        elif not np.iterable(values):
            raise InputError(f"truth must give a mean for each system, not {values!r}.")
        return validate.vector("truth", [_entry(value, output) for value in values], k)

    # A parameter is its own truth.
    own = {
        o: systems._truth(Mean(o))
        for o in outputs
        if o in systems._params(0) and len(set(outputs)) > 1
    }
    own = {output: means for output, means in own.items() if means is not None}
    every, outputs = outputs, [output for output in outputs if output not in own]
    by_output = hasattr(truth, "keys") and all(output in truth for output in outputs)
    first = next(iter(dict(truth).values() if hasattr(truth, "keys") else np.ravel(truth)), None)
    if len(set(outputs)) > 1 and not by_output and not isinstance(first, Mapping):
        raise InputError(
            f"truth needs the means of {validate.listing(outputs)}: a dict by output, for each "
            "system."
        )
    return np.array([own[output] if output in own else row(truth, output) for output in every])


def _by_label(truth: Any) -> Any:
    """A measure, as a key, stands for its label."""
    if isinstance(truth, dict):
        return {str(k) if isinstance(k, Measure) else k: _by_label(v) for k, v in truth.items()}
    return list(map(_by_label, truth)) if isinstance(truth, list) else truth


def _entry(value: Any, output: str) -> Any:
    if not isinstance(value, Mapping):
        return value
    if output not in value and (output or len(value) != 1):
        raise InputError(f"truth has no mean of {output!r}, only of {validate.listing(value)}.")
    return value[output] if output else next(iter(value.values()))
