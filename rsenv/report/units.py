"""The units in which outputs are shown."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rsenv.analysis.facts import Facts
from rsenv.analysis.support import Support
from rsenv.analysis.tallies import is_note, tally_of
from rsenv.errors import InputError

_PERCENT = ("%", "percent", "percentage", "share")
_ABOUT_A_SHARE = Support(-0.5, 1.5)  # of single replications, which noise may take past the ends


class Unit(NamedTuple):
    text: str = ""
    share: bool = False  # whether values run from 0 to 1, and are shown as percentages

    @property
    def scale(self) -> float:
        return 100.0 if self.share else 1.0

    def suffix(self, *, difference: bool = False) -> str:
        """What follows a number. Two percentages differ by points."""
        if self.share or self.text == "%":
            return " points" if difference else "%"
        return f" {self.text}".rstrip()

    def amount(self, value: float, *, difference: bool = False) -> str:
        """A setting, such as a limit."""
        text = f"{value * self.scale:,.10g}{self.suffix(difference=difference)}"
        return "1 point" if text == "1 points" else text

    def heading(self, name: str) -> str:
        """For a column or an axis. Percentages carry their own sign."""
        return f"{name} ({self.text})" if self.text and not self.share else name


def checked_units(units: Any) -> dict[str, str]:
    if not isinstance(units, Mapping | None):
        raise InputError(f"units maps outputs to units, like {{'wait': 'min'}}, not {units!r}.")
    return {str(output): str(unit).strip() for output, unit in (units or {}).items()}


def unit_of(facts: Facts, units: Mapping[str, str], label: str) -> Unit:
    """A percentile, and a tally's mean over all observations, have their output's unit."""
    first, *others = facts.samples.measured(label).inputs
    inherited = units.get(tally_of(first), "") if is_note(first) or not others else ""
    text = units.get(label, inherited)
    return Unit(text, text.casefold() in _PERCENT and _is_a_share(facts, label))


def _is_a_share(facts: Facts, label: str) -> bool:
    """Any other output is taken to be in percent already."""
    estimates, samples = facts.estimates(label), facts.samples
    if np.any((estimates < -0.05) | (estimates > 1.05)):
        return False
    every = (samples.series(label, used) for used in samples.every_phase)
    return not samples.is_mean(label) or not any(own.contradicts(_ABOUT_A_SHARE) for own in every)
