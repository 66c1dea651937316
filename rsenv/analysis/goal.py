"""What a scenario asks for: an objective with its direction, and constraints."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from rsenv import validate
from rsenv.analysis.measures import Mean, Measure, Quantile, Ratio, measure_of
from rsenv.analysis.support import Support
from rsenv.analysis.tallies import is_note, not_a_tally, tally_of
from rsenv.errors import InputError
from rsenv.theory import Floats


class Unnamed(StrEnum):
    """Stands for outputs whose names are known only once a model has run."""

    SOLE = ""
    FIRST = "\0first"  # of those that are numbers
    EVERY = "\0every"


@attrs.frozen(init=False)
class Constraint:
    """A limit on an output's mean, on a ratio, or on a percentile.

    No number of replications can judge a system that is exactly on its limit. So one that is within
    `tolerance` of the limit may be judged either way.

    Parameters
    ----------
    output : str, Ratio or Quantile
        What is limited.
    at_most, at_least : float or pair of float
        The limit. Give exactly one. A pair such as `(14, 16)` stands for a limit of 15 with a
        tolerance of 1.
    tolerance : float
        How near the limit is too near to matter, in the output's unit.

    Examples
    --------
    >>> print(rsenv.Constraint("wait", at_most=15, tolerance=1))
    wait at most 15
    """

    output: str | Measure
    at_most: float | None
    at_least: float | None
    tolerance: float

    def __init__(
        self,
        output: str | Ratio | Quantile,
        *,
        at_most: float | tuple[float, float] | None = None,
        at_least: float | tuple[float, float] | None = None,
        tolerance: float | None = None,
    ) -> None:
        if not isinstance(output, str | Measure) or not output:
            raise InputError(f"A constraint starts with the name of an output, not {output!r}.")
        if (at_most is None) == (at_least is None):
            raise InputError(
                f"The constraint on {output!r} needs exactly one of at_most and at_least. For a "
                "limit on each side, give two constraints."
            )
        if at_most is not None:
            limit, tolerance = _centre("at_most", at_most, tolerance)
            self.__attrs_init__(output, limit, None, tolerance)
        else:
            limit, tolerance = _centre("at_least", at_least, tolerance)
            self.__attrs_init__(output, None, limit, tolerance)

    def __str__(self) -> str:
        return f"{self.output} at {'least' if self.at_most is None else 'most'} {limit_of(self):g}"


def _centre(name: str, bound: Any, tolerance: float | None) -> tuple[float, float]:
    if not isinstance(bound, tuple | list):
        if tolerance is None:
            raise InputError(
                f"{name}={bound!r} needs a tolerance: how far from the limit a verdict may go "
                "either way. No number of replications settles a mean exactly on its limit."
            )
        return validate.number(name, bound), validate.positive("tolerance", tolerance)
    ends = [validate.number(name, end) for end in bound]
    if len(ends) != 2 or ends[0] >= ends[1] or tolerance is not None:
        raise InputError(
            f"As a range, {name} is (low, high) with low below high and no tolerance, but it is "
            f"{bound!r} with tolerance={tolerance!r}."
        )
    return (ends[0] + ends[1]) / 2, (ends[1] - ends[0]) / 2


def limit_of(constraint: Constraint) -> float:
    return (constraint.at_least if constraint.at_most is None else constraint.at_most) or 0.0


def is_strict(constraint: Constraint) -> bool:
    """Whether its tolerance only stands for none."""
    return constraint.tolerance < 2e-9 * (abs(limit_of(constraint)) or 1)


class Criterion(NamedTuple):
    """A measure in use, and the sign in which procedures see it."""

    measure: Measure
    sign: float = 1.0


@attrs.frozen
class Goal:
    """Procedures see row 0 as an objective to maximise, then one row to keep low a constraint.

    Further objectives follow, and last come the further inputs of any measure that has several.
    """

    objectives: tuple[Criterion, ...]
    constraints: tuple[Constraint, ...] = ()
    supports: Mapping[str, Support] = attrs.field(factory=dict, hash=False)
    directed: bool = True  # else no system is to be preferred

    @classmethod
    def of_outputs(cls, names: Sequence[str | Measure], **rest: Any) -> Goal:
        return cls(tuple(Criterion(measure_of(name)) for name in names), directed=False, **rest)

    @cached_property
    def criteria(self) -> list[Criterion]:
        limited = (
            Criterion(measure_of(rule.output), -1.0 if rule.at_most is None else 1.0)
            for rule in self.constraints
        )
        return [self.objectives[0], *limited, *self.objectives[1:]]

    @property
    def measures(self) -> list[Measure]:
        return [criterion.measure for criterion in self.criteria]

    @cached_property
    def labels(self) -> list[str]:
        """What each measure is called. A mean goes by its output's name."""
        return list(map(str, self.measures))

    @property
    def maximize(self) -> bool | None:
        return self.objectives[0].sign > 0 if self.directed else None

    @property
    def limit_rows(self) -> range:
        return range(1, 1 + len(self.constraints))

    @property
    def objective_rows(self) -> list[int]:
        return [0, *range(self.limit_rows.stop, len(self.criteria))]

    @cached_property
    def outputs(self) -> list[str]:
        """The output in each row."""
        further = (name for measure in self.measures for name in measure.inputs[1:])
        return [*(measure.inputs[0] for measure in self.measures), *further]

    def input_rows(self, row: int) -> list[int]:
        """Those of all the inputs of the measure in `row`."""
        extra = [len(measure.inputs) - 1 for measure in self.measures]
        start = len(extra) + sum(extra[:row])
        return [row, *range(start, start + extra[row])]

    @cached_property
    def signs(self) -> Floats:
        signs = np.ones(len(self.outputs))
        signs[: len(self.criteria)] = [criterion.sign for criterion in self.criteria]
        return signs

    @cached_property
    def limits(self) -> Floats:
        return self.signs[self.limit_rows] * [limit_of(rule) for rule in self.constraints]

    @cached_property
    def tolerances(self) -> Floats:
        return np.array([rule.tolerance for rule in self.constraints])

    def distances(self, excesses: Floats) -> Floats:
        """How far each column is past its worst limit: in tolerances, or else as a share of it."""
        scales = self.tolerances
        if any(map(is_strict, self.constraints)):
            scales = np.where(self.limits, np.abs(self.limits), 1.0)
        return (excesses / scales[:, None]).max(axis=0)

    @cached_property
    def declared(self) -> list[Support | None]:
        """Each row's support, in the user's sign. Files' columns match in any case."""
        given: dict[str, Support | None] = {n.casefold(): s for n, s in self.supports.items()}
        given[Unnamed.SOLE] = next(iter(self.supports.values()), None)
        return [self.supports.get(name) or given.get(name.casefold()) for name in self.outputs]

    def named(self, outputs: Sequence[str]) -> Goal:
        """The same, once the outputs that were not named are known."""
        if not isinstance(self.outputs[0], Unnamed) or isinstance(outputs[0], Unnamed):
            return self
        names = outputs if self.outputs[0] is Unnamed.EVERY else outputs[:1]
        sign = self.objectives[0].sign
        return attrs.evolve(self, objectives=tuple(Criterion(Mean(name), sign) for name in names))


def resolve(wanted: Sequence[str], offered: Sequence[str]) -> list[str]:
    """The offered name for each wanted output."""
    found: list[str] = []
    notes, offered = set(filter(is_note, offered)), [o for o in offered if not is_note(o)]
    for name in wanted:
        if name in notes:
            found.append(name)
            continue
        if is_note(name):
            (tally,) = resolve([tally_of(name)], offered)
            raise InputError(not_a_tally(tally))
        if name in (Unnamed.FIRST, Unnamed.EVERY):
            found += offered[: 1 if name == Unnamed.FIRST else None]
            continue
        if name == Unnamed.SOLE and len(offered) != 1:
            raise InputError(
                f"There are {len(offered)} outputs ({validate.listing(offered, 60)}), so True does "
                "not say which to optimise. Give minimize= or maximize= the name of one."
            )
        matches = [o for o in offered if name in (o, Unnamed.SOLE)]
        if not matches and (inner := [o for o in offered if o.endswith(f".{name}")]):
            raise InputError(
                f"There is no output named {name!r}, but it is inside "
                f"{inner[0].removesuffix(f'.{name}')!r}. Call it {validate.listing(inner, 5)}."
            )
        parts = [part.strip() for part in name.split("/")]
        if not matches and len(parts) == 2 and set(parts) <= set(offered):
            raise InputError(
                f"There is no output named {name!r}. For one output's mean over another's, use "
                f"Ratio({validate.listing(parts)})."
            )
        if len(matches) != 1:
            raise InputError(
                f"There is no output named {name!r}. The outputs are "
                f"{validate.listing(offered, 60)}. Use one of those."
            )
        found.append(matches[0])
    return found
