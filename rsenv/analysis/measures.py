"""What is measured of a system's outputs: a mean, a ratio of means, or a quantile."""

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
from rsenv.analysis.controlled import with_controls
from rsenv.analysis.fieller import Fieller
from rsenv.analysis.order import OrderStatistic
from rsenv.analysis.sampling import Sampling, Sizes
from rsenv.analysis.support import YES_OR_NO
from rsenv.analysis.tallies import PARTS
from rsenv.errors import InputError
from rsenv.theory import Floats, quantiles, ratios

# The replications in which a denominator must show itself. One that a system has in 3% of them
# fails to in 2 runs of 1,000.
MOST_UNDEFINED = 200

_NORMAL_BOUNDS: dict[Sizes, type[means.MeanBound]] = {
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

    def why_undefined(self, *values: Floats) -> str:
        """For a system whose bound says so, given its replications of each input."""
        return "Choose another measure."


class OfMeans(Measure):
    """A function of its inputs' means. Batch means do not change it, and it has paired bounds."""

    __slots__ = ()

    @abstractmethod
    def of_means(self, *means: Floats) -> Floats: ...

    @abstractmethod
    def linearised(self, *values: Floats) -> Floats:
        """Values whose mean is the estimate, and whose spread and skew are those behind it."""

    def estimate(self, *values: Floats) -> float:
        return float(self.of_means(*(own.mean(keepdims=True) for own in values))[0])

    def of_normal(self, means: Floats, sds: Floats) -> Floats:
        return self.of_means(*means)


@attrs.frozen
class Mean(OfMeans):
    output: str

    def __str__(self) -> str:
        return str(self.output)

    @property
    def inputs(self) -> tuple[str, ...]:
        return (self.output,)

    def of_means(self, *means: Floats) -> Floats:
        return means[0]

    def linearised(self, *values: Floats) -> Floats:
        return values[0]

    def bound(self, columns: Sequence[Column], sampling: Sampling) -> Bound:
        (column,) = columns
        controls = column.controls
        if controls and controls.includes(column.name):  # whose own luck decides the sizes
            controls, sampling = None, sampling.unless_two_stage()
        if column.support is None:
            plain = _NORMAL_BOUNDS[sampling.sizes](column, sampling)
            return with_controls(plain, controls) if controls else plain
        if column.support.exact:
            return means.Exact(column, sampling)
        if column.support == YES_OR_NO and sampling.sizes is Sizes.FIXED and sampling.batch == 1:
            return means.Binomial(column, sampling)
        return means.KnownSupport(column, sampling)


@validate.frozen()
class Ratio(OfMeans):
    """One output's mean over another's, such as the minutes waited for each patient.

    A busy replication then counts for more than a quiet one, and one with a denominator of 0 counts
    like any other. It may be an objective of `Champion`, `AKPlus`, `TopM` or `Pareto`, be limited
    by a `Constraint`, or be estimated by `Estimate`. Delta is in the ratio's unit.

    Parameters
    ----------
    numerator : str
        An output's name. By itself it names a tally, of `timed` or of rows that are reduced to
        their mean, and the ratio is the mean over all observations of all replications.
    denominator : str, optional
        An output whose mean is above 0.

    Examples
    --------
    >>> days = rsenv.recorded({"ward": {"minutes": [0, 30, 170] * 9, "patients": [0, 3, 7] * 9}})
    >>> wait = rsenv.Ratio("minutes", "patients")
    >>> round(rsenv.Scenario(days, rsenv.Estimate(), minimize=wait).run().means["ward"])
    20
    """

    numerator: str = validate.field(validate.output_name)
    denominator: str | None = validate.field(validate.optional(validate.output_name), default=None)

    plural = "ratios"
    served_by = "A Ratio serves in Champion, AKPlus, Feasibility, TopM, Pareto and Estimate."

    def __attrs_post_init__(self) -> None:
        if self.numerator == self.denominator:
            raise InputError(f"The ratio of {self.numerator} to itself is 1. Name two outputs.")

    def __str__(self) -> str:
        if self.denominator is None:
            return f"{self.numerator} per observation"
        return f"ratio of {self.numerator} to {self.denominator}"

    @property
    def inputs(self) -> tuple[str, ...]:
        if self.denominator is None:
            return tuple(part.of(self.numerator) for part in PARTS)
        return self.numerator, self.denominator

    def of_means(self, *means: Floats) -> Floats:
        return ratios.quotients(*means)

    def linearised(self, *values: Floats) -> Floats:
        return ratios.linearised(*values)

    def bound(self, columns: Sequence[Column], sampling: Sampling) -> Bound:
        # A ratio's precision depends on a mean, and Stein's rule allows no stop on one.
        sizes = sampling.unless_two_stage().sizes
        return Fieller(str(self), columns, sampling, _NORMAL_BOUNDS[sizes])

    def why_undefined(self, *values: Floats) -> str:
        denominators, first = values[1], f"the first {len(values[1]):,} replications"
        if denominators.any():
            return (
                f"Its denominator {self.denominator!r} averages {denominators.mean():.3g} over "
                f"{first}, and goes as low as {denominators.min():.3g}, so its mean may be zero or "
                "negative. Divide by a count or an amount that is positive on average."
            )
        cause = f"Its denominator {self.denominator!r} is 0"
        if self.denominator is None:
            cause = f"Nothing was tallied as {self.numerator!r}"
        return f"{cause} in {first}. Make the replications longer, or leave that system out."


@validate.frozen()
class Quantile(Measure):
    """A percentile of an output across replications, in place of its mean.

    It may be the objective of `Champion`, be limited by a `Constraint` for `AKPlus` and
    `Feasibility`, or be estimated by `Estimate`. No distribution is assumed, and delta is in the
    output's unit.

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
        "A Quantile can be the objective of Champion, in a constraint of AKPlus or Feasibility, or "
        "what Estimate estimates."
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
