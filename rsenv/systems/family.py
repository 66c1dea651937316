"""What every kind of systems offers a scenario."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from rsenv.analysis.controls import Wanted
from rsenv.analysis.edges import span_of
from rsenv.analysis.measures import Measure
from rsenv.analysis.support import Support
from rsenv.engine.environment import Environment
from rsenv.engine.source import Source
from rsenv.store.database import Store
from rsenv.systems.derived import Derivation
from rsenv.systems.observed import Marks
from rsenv.theory import Floats
from rsenv.workers.outputs import Within
from rsenv.workers.variants import Variant


@attrs.frozen(kw_only=True)
class Setup:
    """How one run gets its replications."""

    env: Environment
    seed: int
    outputs: Sequence[str]
    bounds: Mapping[str, Support]  # of outputs in use or not
    derivation: Derivation = attrs.field(factory=Derivation)
    within: Within | None = None
    workers: int = 1
    executor: Any = None
    timeout: float | None = None
    store: Store | None = None
    capped: bool = False  # whether checks must wait, to see what the run leaves for them
    checks: bool = False
    retries: int = 0
    trust_store: bool = False
    variant: Variant | None = None
    controls: Wanted | None = None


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

    def _observed(self) -> dict[str, Marks]:
        """The measured data among each parameter's values."""
        return {}

    def _parameters(self) -> dict[str, list[Any]]:
        """Each system's value of each parameter, or a label for one that is no plain value."""
        return {}

    def _spans(self, parameters: Mapping[str, Sequence[Any]]) -> dict[str, tuple[float, float]]:
        """The ends of those of its `parameters` that run over several numbers."""
        return {name: span for name, values in parameters.items() if (span := span_of(values))}

    def _vet(self, outputs: Sequence[str], bounded: Sequence[str], derivation: Derivation) -> None:  # noqa: B027
        """Refuse outputs that are known not to be there."""

    def _truth(self, measure: Measure) -> Floats | None:
        """Its true value for each system, if that is known."""
        return None
