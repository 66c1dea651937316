"""The values that an output can take."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rsenv import validate
from rsenv.errors import InputError
from rsenv.theory import Floats, Mask


class Support(NamedTuple):
    """The least and the most that an output can be."""

    low: float
    high: float
    declared: bool = True  # else it is inferred, because every value so far is 0 or 1
    exact: bool = False  # whether it is a parameter, which each system fixes

    def times(self, sign: float) -> Support:
        return self if sign > 0 else self._replace(low=0.0 - self.high, high=0.0 - self.low)

    def excludes(self, values: Floats) -> Mask:
        """Which of `values` contradict it. A gap does not."""
        if self.exact:
            return np.zeros(len(values), dtype=bool)
        outside = (values < self.low) | (values > self.high)
        return outside if self.declared else outside | (values % 1 > 0)

    def breach(self, output: str, value: float) -> str:
        return (
            f"Its output {output!r} is {value!r}, outside its bounds of {self.low:g} to "
            f"{self.high:g}. Widen them, or mend it."
        )

    def said_of(self, output: str) -> str:
        """Completes "it assumes that"."""
        if self.declared:
            return f"{output} lies from {self.low:g} to {self.high:g}"
        return f"{output} is always 0 or 1"


YES_OR_NO = Support(0.0, 1.0, declared=False)  # taken of every output, until a value excludes it
EXACT = Support(0.0, 0.0, exact=True)


def declared_supports(bounds: Any) -> dict[str, Support]:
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
        found[name] = Support(low, high)
    return found
