"""A pick at the end of a parameter's values, beyond which a better system may lie."""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from rsenv.analysis.facts import Facts
from rsenv.theory import Ints

_FEWEST_VALUES = 3  # of two, each is an end
_CLEAR = 2  # standard errors. It is advice, and a false alarm costs only a wider run
_NEAR = 0.1  # the share of the parameter's span in which the slope is read


class Edge(NamedTuple):
    parameter: str
    lowest: bool  # else it is at the highest value


def span_of(values: Iterable[Any]) -> tuple[float, float] | None:
    """The ends of a parameter's values, if those are numbers and there are enough of them."""
    distinct = {*values[:2], *values[-2:]} if isinstance(values, range) else set(values)
    if len(distinct) < _FEWEST_VALUES or not all(isinstance(v, numbers.Real) for v in distinct):
        return None
    return float(min(distinct)), float(max(distinct))


def edges(facts: Facts) -> list[Edge]:
    """Where the objective is still improving as it reaches the pick."""
    if facts.best is None or facts.halted or not facts.compares:
        return []
    return [
        Edge(name, value == low)
        for name, (low, high) in facts.spans.items()
        if (value := float(facts.parameters[name][facts.best])) in (low, high)
        and _improves(facts, name, high - low)
    ]


def _improves(facts: Facts, name: str, width: float) -> bool:
    """Whether it clearly does, at a rate that would gain delta over a second such width."""
    values, line = facts.parameters[name], facts.slice_through_leader([name])
    line = line[(line != facts.leader) & facts.has_spread[line]]
    steps = np.array([abs(values[system] - values[facts.leader]) for system in line], dtype=float)
    line, steps = line[steps > 0], steps[steps > 0]
    near = np.flatnonzero(steps <= max(_NEAR * width, steps.min(initial=np.inf)))
    near = near[np.argsort(steps[near], kind="stable")]
    leads, errors = _leads(facts, line[near])
    clear = np.flatnonzero(np.abs(leads) > _CLEAR * errors)
    if not len(clear) or _runs_into_a_limit(facts, line[near[0]]):
        return False
    return bool(leads[clear[0]] * (width / steps[near[clear[0]]]) > facts.delta)


def _runs_into_a_limit(facts: Facts, neighbour: int) -> bool:
    """Whether one more step like that from `neighbour` to the pick would break a limit."""
    beyond = 2 * facts.excesses[:, facts.leader] - facts.excesses[:, neighbour]
    return bool((beyond > facts.goal.tolerances).any())


def _leads(facts: Facts, others: Ints) -> tuple[Any, Any]:
    """The pick's over each of `others`, and its standard error, where that is least."""
    leads, errors = np.zeros(len(others)), np.full(len(others), np.inf)
    for used in facts.samples.every_phase:
        both = np.flatnonzero(used.judged[others] & used.judged[facts.leader])
        if len(both):
            gaps = facts.inference.gaps(facts.outputs[0], used, facts.leader, others[both])
            error = gaps.sds / np.sqrt(gaps.n)
            surer = error < errors[both]
            leads[both[surer]], errors[both[surer]] = facts.sign * gaps.means[surer], error[surer]
    return leads, errors
