"""Numbers as text, to the digits that their uncertainty warrants."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

import numpy as np

from rsenv.analysis.intervals import Interval

GAP = "n/a"
Units = Mapping[str, str]


def style(values: Iterable[float], widths: Iterable[float] = ()) -> str:
    """A format that gives the typical width two digits, or else the typical value four."""
    sizes = [abs(value) for value in values if math.isfinite(value) and value]
    usable = [width for width in widths if 0 < width < math.inf]
    if usable:
        places = 1 - math.floor(math.log10(min(float(np.median(usable)), 3 * usable[0])))
    elif all(size % 1 == 0 for size in sizes):
        places = 0
    else:
        places = 3 - math.floor(math.log10(float(np.median(sizes))))
    return f"z,.{max(places, 0)}f" if places <= 8 and max(sizes, default=0) < 1e13 else "z.4g"


def number(value: float, form: str) -> str:
    return GAP if math.isnan(value) else f"{value:{form}}"


def span(found: Interval, form: str) -> str:
    """The range alone, rounded outward."""
    _, low, high = found
    if form.endswith("f") and low < high:
        step = 10.0 ** -int(form[:-1].rpartition(".")[2])
        low, high = step * np.floor(low / step + 1e-9), step * np.ceil(high / step - 1e-9)
    if math.isfinite(low) and math.isfinite(high):
        return f"{low:{form}} to {high:{form}}"
    if math.isfinite(low) or math.isfinite(high):
        return f"{low:{form}} or more" if math.isfinite(low) else f"{high:{form}} or less"
    return "range unknown"


def interval(found: Interval, form: str | None = None, unit: str = "") -> str:
    form = form or style([found.estimate], [(found.high - found.low) / 2])
    if math.isnan(found.estimate):
        return GAP
    text = f"{found.estimate:{form}} {unit}".rstrip()
    return text if found.low == found.high else f"{text} ({span(found, form)})"


def heading(output: str, units: Units) -> str:
    return f"{output} ({units[output]})" if units.get(output) else output
