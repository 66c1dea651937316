"""What control variates did, in words."""

from __future__ import annotations

import re

from rsenv import validate
from rsenv.analysis.savings import Saving
from rsenv.analysis.tallies import Note, is_of_draws
from rsenv.report import words
from rsenv.report.findings import Findings

_WORTH_IT = 0.98  # the width of a range with them, over that without


def described(saving: Saving) -> list[str]:
    """A sum of draws goes by its stream and method, and not by its place in the code."""
    return [_described(name) if is_of_draws(name) else name for name in saving.names]


def _described(name: str) -> str:
    drawn = re.sub(r"( @\S+)?#\w+$", "", name)
    return f"{drawn}, squared" if name.endswith(Note.SQUARES) else drawn


def what_they_saved(found: Findings) -> str | None:
    saving = found.saving_by_controls
    if saving is None or found.halted:
        return None
    if not saving.names:
        if not saving.sampled or (found.workings.controls and found.workings.controls.known):
            return "The control variates were not needed."
        return (
            "No control variate was found. They come from the usual methods of the rng and the "
            "streams that rsenv gives a model, and not from generators of its own."
        )
    who = words.plural(len(saving.names), "control variate")
    who += " from the model's draws" if is_of_draws(saving.names[0]) else ""
    who = who if is_of_draws(saving.names[0]) else f"control on {validate.series(saving.names, 3)}"
    if saving.needs_n0:
        return (
            f"The {who} had too small a first stage to serve. Give Estimate n0={saving.needs_n0}."
        )
    if saving.output is None:
        return (
            f"The {who} saved nothing. Controls serve from {saving.first:,} replications of a "
            "system on, for a mean that is no yes or no."
        )
    if saving.width_left > _WORTH_IT:
        return f"The {who} saved nothing here, so leave controls out."
    removed = min(round(100 * (1 - saving.variance_left)), 99)
    where = f"the closest differences in {saving.output}" if saving.paired else saving.output
    narrower = min(round(100 * (1 - saving.width_left)), 99)
    text = (
        f"The {who} took {removed}% of the variance out of {where}, and made the ranges "
        f"{narrower}% narrower."
    )
    if saving.without:
        text += (
            f" That would otherwise take about {float(f'{saving.without:.2g}'):,.0f} replications."
        )
    return text
