"""Systems as a question that follows the pick has altered them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from rsenv.workers.outputs import Outputs


class Varying(ABC):
    """A parameter's value that differs from one replication to the next."""

    __slots__ = ()

    @abstractmethod
    def at(self, replication: int) -> Any:
        """Replications count from 0."""

    @abstractmethod
    def described(self, parameter: str, replication: int) -> str: ...


class Variant(NamedTuple):
    label: str  # keeps its replications apart from the scenario's own, in a store
    read: Callable[[Any], Outputs] | None = None  # of what a model returns, if not as a run does
    may_fail: bool = False  # whether a failed replication is a finding, and so stops nothing
    probed: bool = False  # whether the model is still to be checked for faults
