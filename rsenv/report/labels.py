"""What systems are called in tables, plots and sentences. Their names stay as they are."""

from __future__ import annotations

import numbers
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from rsenv.analysis.facts import Facts

_FEWEST_DIGITS, _SHORT_DECIMAL = (
    4,
    7,
)  # significant digits: of a rounded value, and of one that stays
_LONGEST_CONDITION = 40


class Key(str):
    """A cell that helps to name its row. A parameter's knows its value."""

    value: Any = None
    differs = False  # from that of the system which the rest are set against


def key_for(value: Any) -> Key:
    key = Key(f"{value:.{_SHORT_DECIMAL}g}" if isinstance(value, float) else visible(str(value)))
    key.value = value
    return key


class Keys(NamedTuple):
    """The columns that tell some systems apart."""

    header: list[str]
    rows: list[list[Key]]


def cut(text: str, most: int) -> str:
    """After an item of a list, or else in the middle, as long names tend to differ at the end."""
    if len(text) <= most:
        return text
    pairs = text.split(", ")
    while len(pairs) > 1 and len(", ".join([*pairs, "..."])) > most:
        pairs.pop()
    if len(pairs) > 1:  # of parameters and their values, which are no use in halves
        return ", ".join([*pairs, "..."])
    return f"{text[: (most - 2) // 2]}...{text[len(text) - (most - 3) // 2 :]}"


def visible(text: str) -> str:
    """In quotes, if it is empty or has a space at an end."""
    return text if text and text == text.strip() else repr(text)


def told_apart(texts: Sequence[str]) -> list[str]:
    """With a number after each that cutting has made the same as another."""
    counts, seen = Counter(texts), Counter[str]()
    found = []
    for text in texts:
        seen[text] += 1
        found.append(f"{text} #{seen[text]}" if counts[text] > 1 else text)
    return found


def _rounded(value: float, digits: int) -> str:
    if float(f"{value:.{_SHORT_DECIMAL}g}") != float(f"{value:.15g}"):
        value = float(f"{value:.{max(digits, len(f'{abs(value):.0f}'))}g}")
    return f"{value:z.15g}"


class Labels:
    def __init__(self, facts: Facts) -> None:
        self._facts, self._digits = facts, dict[str, int]()
        self._reference = facts.baseline if facts.has_options else facts.leader

    @cached_property
    def varied(self) -> dict[str, int]:
        """The parameters that differ between systems, and how many values each has."""
        every = self._facts.parameters.items()
        sizes = {name: len({v if v == v else "NaN" for v in values}) for name, values in every}
        return {name: size for name, size in sizes.items() if size > 1}

    @property
    def conditions(self) -> list[str]:
        """The parameters that all systems share, with their values."""
        fixed = (name for name in self._facts.parameters if name not in self.varied)
        return [f"{name}={cut(self.value(name, 0), _LONGEST_CONDITION)}" for name in fixed]

    def value(self, parameter: str, system: int) -> str:
        """A long decimal is rounded, as far as its parameter's values stay distinct."""
        value = self._facts.parameters[parameter][system]
        if value is None and f"{parameter}=None" not in self._facts.names[system]:
            return "-" if parameter in self.varied else "None"  # this system may not have it
        return (
            _rounded(value, self._digits_of(parameter))
            if isinstance(value, float)
            else visible(str(value))
        )

    def _digits_of(self, parameter: str) -> int:
        if parameter not in self._digits:
            values = self._facts.parameters[parameter]
            distinct = {float(f"{float(v):.15g}") for v in values if isinstance(v, numbers.Real)}
            enough = (
                digits
                for digits in range(_FEWEST_DIGITS, 15)
                if len({_rounded(value, digits) for value in distinct}) == len(distinct)
            )
            self._digits[parameter] = next(enough, 15)
        return self._digits[parameter]

    def name(self, system: int) -> str:
        """Its name, with long decimals rounded."""

        def rounded(pair: re.Match[str]) -> str:
            values = self._facts.parameters.get(pair[1])
            spelled = values and isinstance(values[system], float)
            return f"{pair[1]}={self.value(pair[1], system)}" if spelled else pair[0]

        decimal = (
            rf"(?:^|(?<=, ))([^=,]+)=-?(?=[\d.]{{{_SHORT_DECIMAL + 2}}})[\d.]+(?:e[-+]\d+)?(?=, |$)"
        )
        return re.sub(decimal, rounded, self._facts.names[system])

    def spells_parameters(self, system: int) -> bool:
        name, parameters = self._facts.names[system], self._facts.parameters
        given = (own for own in self.varied if parameters[own][system] is not None)
        return name.partition("=")[0] in parameters and all(f"{own}=" in name for own in given)

    def keys(self, systems: Iterable[int]) -> Keys:
        """A column for each parameter that varies, after the names if those say something else."""
        systems = list(systems)
        rows = [[self._key(name, system) for name in self.varied] for system in systems]
        spelled = self.varied and all(map(self.spells_parameters, systems))
        if spelled and len(set(map(tuple, rows))) == len(rows):
            return Keys(list(self.varied), rows)
        named = [[Key(visible(self.name(s))), *row] for s, row in zip(systems, rows, strict=True)]
        return Keys(["system", *self.varied], named)

    def _key(self, parameter: str, system: int) -> Key:
        key = Key(self.value(parameter, system))
        key.value = self._facts.parameters[parameter][system]
        key.differs = key != self.value(parameter, self._reference or 0)
        return key

    def brief(self, system: int) -> str:
        """What it has that the leader has not, or the baseline if that is all there is."""
        keys = {name: self._key(name, system) for name in self.varied}
        own = [f"{name}={key}" for name, key in keys.items() if key.differs]
        return ", ".join(own) if own and self.spells_parameters(system) else self.name(system)

    def short(self, systems: Iterable[int], most: int) -> list[str]:
        """Distinct labels of about `most` characters, for a legend or beside points."""
        systems = list(systems)
        texts = [self.name(system) for system in systems]
        if max(map(len, texts), default=0) > most and all(map(self.spells_parameters, systems)):
            who = "today" if self._facts.has_options else "the leader"
            who = "the pick" if self._facts.best is not None else who
            texts = [who if s == self._reference else self.brief(s) for s in systems]
        return told_apart([cut(text, most) for text in texts])
