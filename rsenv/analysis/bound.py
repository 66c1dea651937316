"""What every kind of confidence bound offers, to procedures and to results alike."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from rsenv.analysis.controls import Controls
from rsenv.analysis.intervals import Intervals
from rsenv.analysis.sampling import Sampling
from rsenv.analysis.support import Support
from rsenv.theory import Floats, Ints, Mask
from rsenv.theory.moments import Moments

EVERY_SYSTEM = slice(None)


class Series(Protocol):
    """Each system's observations of one output."""

    counts: Ints

    def values(self, system: int) -> Floats: ...

    def observations(self, systems: Ints, n: Ints) -> Floats:
        """The first `n` of each system in turn."""

    def moments(self) -> Moments: ...

    def against(self, system: int, others: Any) -> Moments:
        """Of `system` less each of `others`, over the replications that both have."""


class Column(NamedTuple):
    """An output's observations, and what is known of them beforehand."""

    name: str
    series: Series
    support: Support | None  # in the user's sign
    sign: float = 1.0  # by which the series has been multiplied
    controls: Controls | None = None


class PairErrors(NamedTuple):
    """The chance that each bound may fail: on a difference, and on one system by itself."""

    pair: float
    own: float


class Bound(ABC):
    """Bounds on one measure of each system. `error` is the chance that any one of them fails.

    A bound follows its series as they grow.
    """

    normal = False  # whether it takes values for normal, and so cannot allow for unseen ones
    corrects_skew = False
    needs_floor = False  # whether it says too much until a rare event has had time to show

    def __init__(self, column: Column, sampling: Sampling) -> None:
        self.column, self.series, self.sampling = column, column.series, sampling

    @property
    def inputs(self) -> Sequence[Column]:
        """The outputs that it reads."""
        return [self.column]

    @property
    def plain(self) -> Bound:
        """The same without control variates."""
        return self

    @property
    def assumptions(self) -> tuple[str, ...]:
        """Besides independence, and normality if it is `normal`."""
        return ()

    @abstractmethod
    def moments(self) -> Moments:
        """Each system's estimate as its mean, with a spread to plan by."""

    @abstractmethod
    def lower(self, error: float, systems: Any = EVERY_SYSTEM) -> Floats: ...

    @abstractmethod
    def upper(self, error: float, systems: Any = EVERY_SYSTEM) -> Floats: ...

    def exceeds(self, error: float, sign: int, level: float, likely: float) -> Mask:
        """Whether `sign` times each measure is shown to be above `level`, if it may be `likely`."""
        return (self.lower(error) if sign > 0 else -self.upper(error)) > level

    def intervals(self, error: float, systems: Any) -> Intervals:
        estimates = self.moments().means[systems]
        return Intervals(estimates, self.lower(error, systems), self.upper(error, systems))

    def differences(self, errors: PairErrors, system: int, others: Ints, crn: bool) -> Intervals:
        """`system` less each of `others`. With no paired form, from each one's own bounds."""
        one, rest = self.intervals(errors.own, [system]), self.intervals(errors.own, others)
        return Intervals(one.estimate - rest.estimate, one.low - rest.high, one.high - rest.low)

    def side_by_side(self, pair: Ints, crn: bool) -> Floats | None:
        """Two estimates that differ by that of `differences`, if the plain ones would not."""
        return None

    def drift(self, error: float) -> float:
        """For plans: the radius times the sample size, for values that are all the same."""
        return 0.0

    def fewest(self, error: float) -> int:
        """About how many observations it takes to be finite, if that may be very many."""
        return 0

    def stuck(self, error: float) -> Mask:
        """The systems whose bounds more observations would hardly narrow."""
        return np.zeros(len(self.series.counts), dtype=bool)

    def undefined(self) -> tuple[Mask, Mask]:
        """The systems for which the measure may not exist, and those for which it does not."""
        nobody = np.zeros(len(self.series.counts), dtype=bool)
        return nobody, nobody


class PairedBound(Bound):
    """One that also bounds a difference directly, over the replications that two systems share."""

    @abstractmethod
    def gaps(self, system: int, others: Any = EVERY_SYSTEM) -> Moments:
        """`system` less each of `others`, as in `moments`."""

    @abstractmethod
    def least_lead(self, error: float, system: int) -> Floats:
        """A lower bound on `system` less each."""

    @abstractmethod
    def least_lag(self, error: float, system: int) -> Floats:
        """A lower bound on each less `system`."""

    def unshared_loss(self, error: float, leader: int, sign: float = 1.0) -> Floats:
        """What each pair's bound gives up for a loss of the leader's that the pair has not seen.

        A loss is a low value, or a high one if `sign` is negative.
        """
        return np.zeros(len(self.series.counts))

    def estimates_beside(self, reference: int) -> Floats:
        """On common random numbers: each estimate, less the luck that `reference` shared in it."""
        return self.moments().means
