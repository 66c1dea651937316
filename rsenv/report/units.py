"""The units in which outputs are shown."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rsenv.analysis.facts import Facts
from rsenv.analysis.measures import Measure
from rsenv.analysis.support import Support
from rsenv.analysis.tallies import is_note, tally_of
from rsenv.errors import InputError
from rsenv.theory import Floats

# Of an output in "%": a load may pass 1, and noise may take single replications further.
_LARGEST_SHARE, _ABOUT_ONE, _SINGLE_SHARES = 3.0, 1.05, Support(-9, 9)


class Unit(NamedTuple):
    text: str = ""
    share: bool = False  # whether values run from 0 to 1, and are shown as percentages
    guessed: bool = False  # whether only its values say if it is a share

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
    text = _given(units, label, facts.samples.measured(label).inputs)
    return Unit(text, _is_a_share(facts, label), guessed=True) if text == "%" else _named(text)


def unit_by_values(units: Mapping[str, str], measure: Measure, estimates: Any) -> Unit:
    """The same, with only some estimates to go by."""
    text = _given(units, str(measure), measure.inputs)
    sizes = np.abs(np.array(estimates, ndmin=1))
    return (
        Unit(text, _fits_a_share(sizes[np.isfinite(sizes)]), True) if text == "%" else _named(text)
    )


def _given(units: Mapping[str, str], label: str, inputs: Sequence[str]) -> str:
    first, *others = inputs
    inherited = units.get(tally_of(first), "") if is_note(first) or not others else ""
    return units.get(label, inherited)


def _named(text: str) -> Unit:
    return Unit("%", share=text == "share") if text in ("share", "percent") else Unit(text)


def _fits_a_share(sizes: Floats) -> bool:
    return not (len(sizes) and (sizes.min() > _ABOUT_ONE or sizes.max() > _LARGEST_SHARE))


def _sizes(facts: Facts, label: str) -> Floats:
    estimates = facts.estimates(label)
    return np.abs(estimates[np.isfinite(estimates)])


def _is_a_share(facts: Facts, label: str) -> bool:
    """Any other output is taken to be in percent already."""
    samples = facts.samples
    if not _fits_a_share(_sizes(facts, label)):
        return False
    every = (samples.series(label, used) for used in samples.every_phase)
    return not samples.is_mean(label) or not any(own.contradicts(_SINGLE_SHARES) for own in every)


def is_in_doubt(facts: Facts, label: str) -> bool:
    """Whether an output in "%" could as well be the other of a share and a percentage."""
    sizes = _sizes(facts, label)
    return bool(len(sizes) and sizes.max() > _ABOUT_ONE and np.median(sizes) <= _LARGEST_SHARE)
