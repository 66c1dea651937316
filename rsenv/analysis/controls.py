"""Control variates: values with known means, which tell how lucky each replication was."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Protocol

import attrs
import numpy as np

from rsenv import validate
from rsenv.errors import InputError
from rsenv.theory import Floats, Ints
from rsenv.theory.running import positions

_LEAST_FIRST, _FIRST_FOR_EACH = 12, 3  # observations before a regression beats the plain mean


@attrs.frozen
class Wanted:
    """What a scenario asks for: outputs with `known` means, or else the model's own draws."""

    known: Mapping[str, float] = attrs.field(factory=dict)

    @property
    def from_draws(self) -> bool:
        return not self.known


def wanted_controls(given: Any) -> Wanted | None:
    if given is None:
        return None
    if isinstance(given, str) and given == "streams":
        return Wanted()
    if not (isinstance(given, Mapping) and given):
        raise InputError(
            "controls is 'streams', or gives the known means of some outputs, like "
            f"{{'arrivals': 48}}. It is {given!r}."
        )
    return Wanted(
        {
            validate.output_name("A key of controls", name): validate.number(
                f"The known mean of {name}", mean
            )
            for name, mean in given.items()
        }
    )


class Values(Protocol):
    def observations(self, systems: Ints, n: Ints) -> Floats:
        """The first `n` of each system in turn."""


@attrs.frozen(slots=False)
class Held:
    """All the observations of one control that a run used, each system's in turn."""

    counts: Ints
    values: Floats

    @cached_property
    def _starts(self) -> Ints:
        return self.counts.cumsum() - self.counts

    def observations(self, systems: Ints, n: Ints) -> Floats:
        return self.values[positions(self._starts[systems], n)]


@attrs.frozen(eq=False)
class Controls:
    """Those of one phase, each less its mean."""

    names: Sequence[str]
    values: Sequence[Values]
    known: Mapping[str, float]  # the means that the user declared
    first: int  # the observations from which they are used
    places: Ints | None = None  # of the systems in `values`, if they are numbered otherwise

    def first_of(self, systems: Ints, n: int) -> Floats:
        """Shaped (systems, n, controls)."""
        places, each = systems if self.places is None else self.places[systems], 0 * systems + n
        every = [own.observations(places, each) for own in self.values]
        return np.stack(every, axis=-1).reshape(len(systems), n, -1)

    def includes(self, output: str) -> bool:
        return output in self.known

    @property
    def assumptions(self) -> tuple[str, ...]:
        known = (f"the mean of {name} is {mean:.10g}" for name, mean in self.known.items())
        return ("outputs scatter evenly about a linear function of the control variates", *known)


def first_to_use(controls: int, *, apart: bool) -> int:
    """A pair of systems that are simulated `apart` has each control twice."""
    return _LEAST_FIRST + _FIRST_FOR_EACH * controls * (2 if apart else 1)
