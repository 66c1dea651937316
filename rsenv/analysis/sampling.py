"""How the sizes of samples came about, which decides the bounds that hold for them."""

from __future__ import annotations

import math
from enum import StrEnum
from typing import NamedTuple

from rsenv.theory import guards
from rsenv.theory.looks import Looks


class Sizes(StrEnum):
    ANY = "any"  # they may depend on the data in any way
    FIXED = "fixed"  # before any data
    RECORDED = "recorded"  # all that there is: fixed, unless an adaptive run made the data
    LOOKS = "looks"  # any, but as a rule among `Sampling.looks`
    TWO_STAGE = "two-stage"  # set by the spread of a first stage


class Sampling(NamedTuple):
    sizes: Sizes
    alpha: float
    rare: float | None
    n0: int
    batch: int  # the replications in one observation

    @property
    def floor(self) -> int:
        """The observations by which a rare event has shown itself, but for alpha."""
        needed = guards.replications_to_see(self.rare or guards.RARE, self.alpha)
        return math.ceil(needed / self.batch)

    @property
    def looks(self) -> Looks:
        return Looks(self.n0, self.floor)

    @property
    def first_stage(self) -> int:
        return max(self.n0, self.floor) if self.rare else self.n0

    def unless_two_stage(self) -> Sampling:
        """For values that Stein's argument does not cover."""
        return self._replace(sizes=Sizes.ANY) if self.sizes is Sizes.TWO_STAGE else self
