"""Numbers as text, to the digits that their uncertainty warrants."""

from __future__ import annotations

import math
from collections.abc import Iterable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from rsenv.analysis.intervals import Interval, Intervals
from rsenv.report.units import Unit

GAP = "n/a"
_MOST_PLACES, _LARGEST_IN_FULL = 8, 1e13


class Number(str):
    """A number's text, which keeps its value for a workbook."""

    value: Interval  # NaN is an end that is not shown
    style: Style
    form: Form
    remark: str  # in place of a range

    def __new__(
        cls, text: str, value: Interval, style: Style, form: Form, remark: str = ""
    ) -> Number:
        number = super().__new__(cls, f"{text} ({remark})" if remark else text)
        number.value, number.style, number.form, number.remark = value, style, form, remark
        return number


class Form(Enum):
    LEVEL = auto()
    DIFFERENCE = auto()
    ROUGH = auto()  # a difference whose range is left out
    CHANGE = auto()  # a difference with its sign, so that it is not taken for a level


def _alone(value: float) -> Interval:
    return Interval(value, math.nan, math.nan)


def _places(values: Iterable[float], widths: Iterable[float]) -> int | None:
    """Those that give the typical width two digits, or else the typical value four."""
    sizes = [abs(value) for value in values if math.isfinite(value) and value]
    usable = [width for width in widths if 0 < width < math.inf]
    if usable:
        places = 1 - math.floor(math.log10(min(float(np.median(usable)), 3 * usable[0])))
    elif all(abs(size - round(size)) < 1e-12 * size for size in sizes):
        places = 0
    else:
        places = 3 - math.floor(math.log10(float(np.median(sizes))))
    in_full = places <= _MOST_PLACES and max(sizes, default=0) < _LARGEST_IN_FULL
    return max(places, 0) if in_full else None


class Style(NamedTuple):
    """How the numbers of one column, or of one sentence, are written."""

    places: int | None = 0  # of decimals; None for four digits and an exponent
    unit: Unit = Unit()
    inline: bool = False  # whether the unit follows each number, as in a sentence

    @classmethod
    def fitting(cls, found: Intervals, unit: Unit) -> Style:
        halves = (found.high - found.low) / 2
        halves = np.where(
            halves > 1e-11 * np.abs(found.estimate), halves, 0.0
        )  # else it is rounding
        return cls(_places(unit.scale * found.estimate, unit.scale * halves), unit)

    @classmethod
    def in_a_sentence(cls, found: Interval, unit: Unit) -> Style:
        return cls.fitting(Intervals.stack([found]), unit)._replace(inline=True)

    def digits(self, value: float, sign: str = "") -> str:
        form = "z.4g" if self.places is None else f"z,.{self.places}f"
        return f"{value * self.unit.scale:{sign}{form}}"

    def number(self, value: float) -> Number:
        return self.level(Interval(value, value, value))

    def level(self, found: Interval) -> Number:
        return self._cell(found, Form.LEVEL)

    def difference(self, found: Interval) -> Number:
        return self._cell(found, Form.DIFFERENCE)

    def change(self, found: Interval, remark: str = "") -> Number:
        return self._cell(found, Form.CHANGE, remark)

    def roughly(self, difference: float) -> Number:
        """One that has no range worth giving."""
        rounded, style = float(f"{difference:.2g}"), self
        if self.places and rounded and math.isfinite(rounded):
            needed = 1 - math.floor(math.log10(abs(rounded * self.unit.scale)))
            style = self._replace(places=min(self.places, max(needed, 0)))
        text = style.difference(Interval(rounded, rounded, rounded))
        about = text if text == GAP else f"about {text}"
        return Number(about, _alone(difference), style, Form.ROUGH)

    def _cell(self, found: Interval, form: Form, remark: str = "") -> Number:
        estimate, low, high = found
        if math.isnan(estimate):
            return Number(GAP, _alone(estimate), self, form)
        text = self.digits(estimate, "+" if form is Form.CHANGE and estimate else "")
        if self.inline or self.unit.share:
            text += self.unit.suffix(difference=form is not Form.LEVEL)
        if high - low <= 1e-11 * abs(estimate):
            return Number(text, _alone(estimate), self, form, remark)
        return Number(f"{text} ({self._span(low, high)})", found, self, form)

    def _span(self, low: float, high: float) -> str:
        """Rounded outward."""
        if self.places is not None:
            step = 10.0**-self.places / self.unit.scale
            low, high = step * np.floor(low / step + 1e-9), step * np.ceil(high / step - 1e-9)
        if math.isfinite(low) and math.isfinite(high):
            return f"{self.digits(low)} to {self.digits(high)}"
        if math.isfinite(low):
            return f"{self.digits(low)} or more"
        return f"{self.digits(high)} or less" if math.isfinite(high) else "no range yet"


def level(found: Interval, unit: Unit) -> str:
    """For a sentence."""
    return Style.in_a_sentence(found, unit).level(found)


def difference(found: Interval, unit: Unit) -> str:
    """For a sentence."""
    return Style.in_a_sentence(found, unit).difference(found)
