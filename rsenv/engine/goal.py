"""What a scenario asks for: an objective with its direction, and constraints."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from rsenv import validate
from rsenv.errors import InputError
from rsenv.theory import Floats

SOLE = ""  # stands for the only output, until its name is known
FIRST, EVERY = "\0first", "\0every"  # likewise the first numeric output, and all of them


@validate.frozen()
class Quantile:
    """A percentile of an output across replications, in place of its mean.

    It may be the objective of `Champion`, or be limited by a `Constraint` for `AKPlus` and
    `Feasibility`. No distribution is assumed, and delta is in the output's unit.

    Parameters
    ----------
    output : str
        The output's name.
    p : float
        The share of replications at or below it, between 0 and 1.

    Examples
    --------
    >>> print(rsenv.Quantile("cost", 0.9))
    90th percentile of cost
    """

    output: str = validate.field(validate.output_name)
    p: float = validate.field(validate.level)

    def __str__(self) -> str:
        share = f"{100 * self.p:.10g}"
        teen = "." in share or share[-2:-1] == "1"
        suffix = "th" if teen else {"1": "st", "2": "nd", "3": "rd"}.get(share[-1], "th")
        return f"{share}{suffix} percentile of {self.output}"


Measure = str | Quantile  # an output's name stands for its mean


@attrs.frozen(init=False)
class Constraint:
    """A limit on an output's mean, or on a percentile of it.

    No number of replications can judge a system that is exactly on its limit. So one that is within
    `tolerance` of the limit may be judged either way.

    Parameters
    ----------
    output : str or Quantile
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

    output: Measure
    at_most: float | None
    at_least: float | None
    tolerance: float

    def __init__(
        self,
        output: str | Quantile,
        *,
        at_most: float | tuple[float, float] | None = None,
        at_least: float | tuple[float, float] | None = None,
        tolerance: float | None = None,
    ) -> None:
        if not isinstance(output, Measure) or not output:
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
        return f"{self.output} at {'least' if self.at_most is None else 'most'} {_limit(self):g}"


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


def _limit(constraint: Constraint) -> float:
    return (constraint.at_least if constraint.at_most is None else constraint.at_most) or 0.0


class Range(NamedTuple):
    """The least and the most that an output can be."""

    low: float
    high: float
    declared: bool = True  # else it is inferred, because every value so far is 0 or 1
    exact: bool = False  # whether it is a parameter, which each system fixes

    def times(self, sign: float) -> Range:
        return self if sign > 0 else self._replace(low=0.0 - self.high, high=0.0 - self.low)

    def breach(self, output: str, value: float) -> str:
        return (
            f"Its output {output!r} is {value!r}, outside its bounds of {self.low:g} to "
            f"{self.high:g}. Widen them, or mend it."
        )

    def __str__(self) -> str:
        """Completes "the output"."""
        return f"lies from {self.low:g} to {self.high:g}" if self.declared else "is always 0 or 1"


YES_OR_NO = Range(0.0, 1.0, declared=False)
EXACT = Range(0.0, 0.0, exact=True)


def ranges(bounds: Any) -> dict[str, Range]:
    """What a user gave as `bounds`."""
    example = "like bounds={'share': (0, 1)}"
    if not isinstance(bounds, Mapping | None):
        raise InputError(f"bounds maps an output's name to its range, {example}, not {bounds!r}.")
    found = {}
    for name, ends in (bounds or {}).items():
        if not (isinstance(name, str) and name) or np.shape(ends) != (2,):
            raise InputError(f"bounds takes a name and two numbers, {example}, not {ends!r}.")
        low, high = (validate.number(f"Each bound of {name!r}", end) for end in ends)
        if low >= high:
            raise InputError(
                f"The bounds of {name!r} are {ends!r}. Give the lower first, and below the upper."
            )
        found[name] = Range(low, high)
    return found


@attrs.frozen
class Goal:
    """Procedures see row 0 as an objective to maximise, then one row to keep low a constraint.

    Any `others` follow, as further objectives to maximise.
    """

    objective: Measure
    maximize: bool | None  # None when no system is to be preferred
    constraints: tuple[Constraint, ...] = ()
    bounds: Mapping[str, Range] = attrs.field(factory=dict, hash=False)
    others: tuple[tuple[str, bool], ...] = ()  # each with whether it is maximised

    @cached_property
    def measures(self) -> list[Measure]:
        limited = (constraint.output for constraint in self.constraints)
        return [self.objective, *limited, *(name for name, _ in self.others)]

    @cached_property
    def outputs(self) -> list[str]:
        return [each.output if isinstance(each, Quantile) else each for each in self.measures]

    @property
    def objective_rows(self) -> list[int]:
        return [0, *range(1 + len(self.constraints), len(self.measures))]

    @cached_property
    def quantiles(self) -> list[float | None]:
        """The level of each row that is a percentile, in the procedure's sign."""
        levels = (each.p if isinstance(each, Quantile) else None for each in self.measures)
        return [
            p and (p if sign > 0 else 1 - p) for p, sign in zip(levels, self.signs, strict=True)
        ]

    @cached_property
    def declared(self) -> list[Range | None]:
        """The bounds of each output, in the user's signs. Files' columns match in any case."""
        if not self.bounds:
            return [None] * len(self.outputs)
        given = {name.casefold(): known for name, known in self.bounds.items()}
        given[SOLE] = next(iter(self.bounds.values()), None)  # type: ignore[assignment]
        return [self.bounds.get(name) or given.get(name.casefold()) for name in self.outputs]

    def named(self, outputs: Sequence[str]) -> Goal:
        """The same, once the outputs that were not named are known."""
        if self.objective not in (SOLE, FIRST, EVERY) or outputs[0] == self.objective:
            return self
        others = (
            tuple((name, True) for name in outputs[1:]) if self.objective == EVERY else self.others
        )
        return attrs.evolve(self, objective=outputs[0], others=others)

    @cached_property
    def signs(self) -> Floats:
        limits = (constraint.at_most is not None for constraint in self.constraints)
        upward = [self.maximize is not False, *limits, *(up for _, up in self.others)]
        return np.array([1.0 if up else -1.0 for up in upward])

    @cached_property
    def limits(self) -> Floats:
        signs = self.signs[1 : 1 + len(self.constraints)]
        return signs * [_limit(constraint) for constraint in self.constraints]

    @cached_property
    def tolerances(self) -> Floats:
        return np.array([constraint.tolerance for constraint in self.constraints])


def resolve(wanted: Sequence[str], offered: Sequence[str]) -> list[str]:
    """The offered name for each wanted output."""
    found: list[str] = []
    for name in wanted:
        if name in (FIRST, EVERY):
            found += offered[: 1 if name == FIRST else None]
            continue
        if name == SOLE and len(offered) != 1:
            raise InputError(
                f"There are {len(offered)} outputs ({validate.listing(offered, 60)}), so True does "
                "not say which to optimise. Give minimize= or maximize= the name of one."
            )
        matches = [o for o in offered if name in (o, SOLE)]
        if not matches and (inner := [o for o in offered if o.endswith(f".{name}")]):
            raise InputError(
                f"There is no output named {name!r}, but it is inside "
                f"{inner[0].removesuffix(f'.{name}')!r}. Call it {validate.listing(inner, 5)}."
            )
        if len(matches) != 1:
            raise InputError(
                f"There is no output named {name!r}. The outputs are "
                f"{validate.listing(offered, 60)}. Use one of those."
            )
        found.append(matches[0])
    return found
