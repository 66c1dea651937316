"""Systems' names. They are the same in every process, since they key streams and stores."""

from __future__ import annotations

import functools
import re
from collections import Counter
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

_LONGEST = 40
_PLAIN = (type(None), bool, int, float, str, np.generic)
_DEEPEST = 100  # of containers in each other; one may hold itself


def spell(value: Any) -> str:
    """The value's own text."""
    if isinstance(value, float):
        return str(float(f"{value:.15g}"))  # 0.3, not 0.30000000000000004
    if callable(value) and hasattr(value, "__name__"):
        return value.__name__
    return value if isinstance(value, str) else re.sub(r" at 0x[0-9a-fA-F]+", "", str(value))


def same(value: Any, given: Any) -> bool:
    """Whether `given` stands for a parameter's `value`."""
    return spell(value) == spell(given) or (
        isinstance(value, Real) and isinstance(given, Real) and value == given
    )


def labels(values: Sequence[Any]) -> list[str]:
    """A label for each of one parameter's values: its own text, where that tells it apart."""
    texts = [spell(value) for value in values]
    counts = Counter(texts)
    unclear = [
        place
        for place, (value, text) in enumerate(zip(values, texts, strict=True))
        if not _is_plain(value) and (counts[text] > 1 or "\n" in text)
    ]
    for place in unclear:
        texts[place] = _describe(values[place])
    counts, numbers = Counter(texts), dict[int, int]()
    for place in unclear:
        if counts[texts[place]] > 1:
            texts[place] += f" #{numbers.setdefault(id(values[place]), len(numbers) + 1)}"
    return texts


def shown(value: Any) -> Any:
    """The value itself, or its label if it is no number or text."""
    return value if isinstance(value, Real | str | None) else labels([value])[0]


def _is_plain(value: Any, depth: int = 0) -> bool:
    """Whether two such values with the same text are true duplicates."""
    if isinstance(value, list | tuple | dict):
        items = value.values() if isinstance(value, dict) else value
        return depth < _DEEPEST and all(_is_plain(item, depth + 1) for item in items)
    return isinstance(value, _PLAIN)


def _describe(value: Any) -> str:
    arguments: Sequence[Any] = ()
    name, keywords = type(value).__name__, {}
    if isinstance(value, functools.partial):
        name, arguments, keywords = spell(value.func), value.args, value.keywords
    elif hasattr(value, "dist") and hasattr(value, "kwds"):  # one of scipy's distributions
        name, arguments, keywords = value.dist.name, value.args, value.kwds
    elif callable(value) and hasattr(value, "__name__"):
        return value.__name__.strip("<>")
    elif hasattr(value, "shape"):
        return f"{name}({'x'.join(map(str, value.shape))})"
    else:
        keywords = {k: v for k, v in getattr(value, "__dict__", {}).items() if k[0] != "_"}
    parts = [spell(item) for item in arguments if isinstance(item, _PLAIN)]
    parts += [f"{key}={spell(item)}" for key, item in keywords.items() if isinstance(item, _PLAIN)]
    text = f"{name}({', '.join(parts)})"
    return text if parts and len(text) <= _LONGEST and text.isprintable() else name
