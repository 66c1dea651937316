"""What is measured of a system's outputs: a mean, or a quantile."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np
import scipy

from rsenv import validate
from rsenv.analysis import means
from rsenv.analysis.bound import Bound, Column
from rsenv.analysis.order import OrderStatistic
from rsenv.analysis.sampling import Sampling, Sizes
from rsenv.analysis.support import YES_OR_NO
from rsenv.theory import Floats, quantiles

_NORMAL_BOUNDS: dict[Sizes, type[Bound]] = {
    Sizes.ANY: means.Normal,
    Sizes.LOOKS: means.NormalAtLooks,
    Sizes.FIXED: means.Student,
    Sizes.TWO_STAGE: means.Stein,
}


class Measure(ABC):
    """A number that the distribution of some outputs fixes. Its `str` is its label."""

    __slots__ = ()

    plural: ClassVar[str] = "such measures"
    served_by: ClassVar[str] = "Use Champion."  # for a procedure that judges only means to say

    @property
    @abstractmethod
    def inputs(self) -> tuple[str, ...]:
        """The outputs that it is made from. Only the first is turned for a direction."""

    @abstractmethod
    def estimate(self, *values: Floats) -> float:
        """From one system's replications of each input."""

    @abstractmethod
    def bound(self, columns: Sequence[Column], sampling: Sampling) -> Bound:
        """The bound that suits these data, given a column for each input."""

    def of_normal(self, means: Floats, sds: Floats) -> Floats | None:
        """Its true value for normal systems, if it is known. Both have a row for each input."""
        return None


@attrs.frozen
class Mean(Measure):
    output: str

    def __str__(self) -> str:
        return str(self.output)

    @property
    def inputs(self) -> tuple[str, ...]:
        return (self.output,)

    def estimate(self, *values: Floats) -> float:
        return float(values[0].mean())

    def bound(self, columns: Sequence[Column], sampling: Sampling) -> Bound:
        (column,) = columns
        if column.support is None:
            return _NORMAL_BOUNDS[sampling.sizes](column, sampling)
        if column.support.exact:
            return means.Exact(column, sampling)
        if column.support == YES_OR_NO and sampling.sizes is Sizes.FIXED and sampling.batch == 1:
            return means.Binomial(column, sampling)
        return means.KnownSupport(column, sampling)

    def of_normal(self, means: Floats, sds: Floats) -> Floats:
        return means[0]


@validate.frozen()
class Quantile(Measure):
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

    plural = "percentiles"
    served_by = (
        "A Quantile can be the objective of Champion, or in a constraint of AKPlus or Feasibility."
    )

    def __str__(self) -> str:
        share = f"{100 * self.p:.10g}"
        teen = "." in share or share[-2:-1] == "1"
        suffix = "th" if teen else {"1": "st", "2": "nd", "3": "rd"}.get(share[-1], "th")
        return f"{share}{suffix} percentile of {self.output}"

    @property
    def inputs(self) -> tuple[str, ...]:
        return (self.output,)

    def estimate(self, *values: Floats) -> float:
        return quantiles.estimate(np.sort(values[0]), self.p)

    def bound(self, columns: Sequence[Column], sampling: Sampling) -> Bound:
        (column,) = columns
        return OrderStatistic(column, sampling, self.p if column.sign > 0 else 1 - self.p)

    def of_normal(self, means: Floats, sds: Floats) -> Floats:
        return means[0] + sds[0] * scipy.special.ndtri(self.p)


def measure_of(given: str | Measure) -> Measure:
    """An output's name stands for its mean."""
    return given if isinstance(given, Measure) else Mean(given)
