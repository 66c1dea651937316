"""What the engine asks of systems."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

import attrs

from rsenv.errors import Error, InputError
from rsenv.theory import Floats, Ints

if TYPE_CHECKING:
    from rsenv.engine.store import Store

MOST_SYSTEMS = 10_000_000
LARGEST = 1e150  # an output whose square still fits
_FEW, _MANY = 4096, 1 << 16  # values in a block of look-ahead that costs next to nothing


class Lane(NamedTuple):
    """One stage's own sequence of replications, independent of every other stage's."""

    stream: int
    crn: bool
    skip: Ints | None = None  # the replications that earlier stages took from each system


class Recording(NamedTuple):
    """What there is of recorded systems, and how it came about."""

    counts: Ints  # the observations of each system
    adaptive: bool  # whether the counts depended on the outputs
    unbroken: bool  # whether each system's values are the start of one independent sequence


@attrs.frozen(kw_only=True)
class Setup:
    """How one run gets its replications."""

    seed: int
    outputs: Sequence[str]
    bounded: Sequence[str] = ()  # the outputs that have bounds, in use or not
    workers: int = 1
    executor: Any = None
    timeout: float | None = None
    store: Store | None = None
    checks: bool = False


class Source(ABC):
    """Outputs by lane, system and replication number. Asking twice gives the same, for free."""

    costly = False  # whether a replication that is not used is a loss
    normal = False  # whether the outputs are normal by construction
    adaptive, unbroken = False, True  # as in `Recording`

    def __init__(self, names: Sequence[str], outputs: Sequence[str]) -> None:
        self.names, self.outputs = names, list(outputs)
        self.simulated = 0
        self.reused = 0
        self.warnings: list[str] = []

    @abstractmethod
    def draw(
        self, lane: Lane, systems: Ints, start: Ints, counts: Ints, needed: int | None = None
    ) -> Floats:
        """A row an output, holding `counts` replications from `start` for each system in turn.

        Replications from number `needed` on are look-ahead: a failure there is NaN.
        """

    def fail(self, lane: Lane, system: int, replication: int) -> NoReturn:
        """Raise the error behind a NaN, now that the replication is needed."""
        raise NotImplementedError

    def blame(self, lane: Lane, system: int, replication: int, reason: str) -> Error:
        """The error for a replication whose output cannot be used."""
        number = replication + 1 + (0 if lane.skip is None else lane.skip[system])
        return InputError(f"Replication {number} of system {self.names[system]!r}: {reason}")

    def couples(self, asked: bool | None) -> bool:
        """Whether common random numbers would make the systems depend on each other."""
        return True

    def available(self, lane: Lane) -> Ints | None:
        """How many replications each system can give, if there is an end to them."""
        return None

    def depth(self, systems: int, done: int) -> int:
        """How far to look ahead for so many systems, which have `done` replications each."""
        return max(1, min(max(_FEW // systems, done // 3), max(_MANY // systems, 16)))

    def seconds(self, replications: float) -> float:
        """A forecast of the real time that more replications take."""
        return replications * 1e-7

    def audit(self, lane: Lane, room: float, means: Floats) -> None:  # noqa: B027
        """Spend at most `room` replications, once, on finding faults in the model."""

    def close(self) -> None:  # noqa: B027
        """Let go of workers. What was drawn can still be read."""


class Systems(ABC):
    """A family of systems, as `grid`, `normal` and `recorded` return it."""

    names: Sequence[str]

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"<{len(self):,} systems>"

    @abstractmethod
    def _open(self, setup: Setup) -> Source:
        """The source of outputs for one run."""

    def _params(self, system: int) -> dict[str, Any]:
        return {}

    def _vet(self, outputs: Sequence[str], bounded: Sequence[str]) -> None:  # noqa: B027
        """Refuse outputs that are known not to be there."""

    def _truth(self, output: str) -> Floats | None:
        """The true means, if they are known."""
        return None
