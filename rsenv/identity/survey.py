"""What a model or a parameter's value is made of, as a digest for each named part."""

from __future__ import annotations

import os
import types
from collections import Counter
from collections.abc import Hashable
from typing import Any, NamedTuple

from rsenv.identity import logic
from rsenv.identity.addresses import Address
from rsenv.identity.values import Known, hashed
from rsenv.identity.walk import Variable, Walk

ROOT = ""  # the label of the value itself
_MOST_KEYS, _DEEPEST_KEY = 50, 3  # of a dict or an object whose items are parts of their own
_MOST_FILES = 100


class Survey(NamedTuple):
    """Stores hold these digests, so a change to how they are made needs a migration."""

    parts: dict[str, str]  # by label
    unseen: list[str]  # as "label (a type)": the parts that hold something which cannot be read
    named_files: list[str]  # that its text names, which native code may open
    modules: set[str]  # the files of the user's code that the parts cover
    size: int  # about its bytes

    @property
    def digest(self) -> str:
        return hashed(sorted(self.parts.items())).hex()


def survey(value: Any, large: Known | None = None, *, is_model: bool = False) -> Survey:
    """`large` keeps the digests of large data, for other surveys in the same run."""
    return _Surveyor(large).survey(value, is_model)


class _Surveyor(Walk):
    def survey(self, value: Any, is_model: bool) -> Survey:
        self._model = value if is_model else None
        self._labels: dict[Hashable, str] = {None: ROOT}
        self._taken, self._unread = Counter[str](), dict[str, None]()
        self._depths: dict[Hashable, int] = {None: _DEEPEST_KEY}
        self._mentioned |= set() if is_model else {"vars"}  # the model may read any of a module
        self._queue(Variable(None, ROOT, None, value))
        parts = {}
        for part in self._variables():
            self._part, own = part, part.value
            whole = self._in_parts(own) if type(own) is dict else None
            parts[self._label(self._part)] = (whole or self._guarded(own)).hex()[:16]
        named = [text for text in self.texts if "\0" not in text and os.path.isfile(text)]
        return Survey(parts, list(self._unread), named[:_MOST_FILES], self.files, self.size)

    def _label(self, variable: Variable) -> str:
        if variable.key not in self._labels:
            self._taken[variable.label] += 1
            again = self._taken[variable.label]
            self._labels[variable.key] = variable.label + (f" #{again}" if again > 1 else "")
        return self._labels[variable.key]

    def _variable(self, variable: Variable) -> bytes:
        self._queue(variable)
        return hashed(self._label(variable))

    def _code(self, function: types.FunctionType, address: Address | None) -> Variable:
        code = function.__code__
        return Variable(id(code), f"the code of {self._name(function)}", None, logic.of(code))

    def _counts(self, name: str, reads: frozenset[str]) -> bool:
        return name in reads

    def _unseen(self, value: Any) -> None:
        self._unread[f"{self._label(self._part)} (a {type(value).__name__})"] = None

    def _of_part(self, part: Any, whole: Any) -> bytes:
        apart = whole is self._part.value and type(part) is dict and self._in_parts(part)
        return apart or self.of(part)

    def _in_parts(self, items: dict[Any, Any]) -> bytes | None:
        """A model that counts in one item must not hide a change to another."""
        owner, depth = self._part, self._depths.get(self._part.key, 0)
        if depth >= _DEEPEST_KEY or len(items) > _MOST_KEYS or set(map(type, items)) != {str}:
            return None
        found = [
            Variable((owner.key, name), f"{self._label(owner)}.{name}", None, value)
            for name, value in items.items()
        ]
        self._depths |= {variable.key: depth + 1 for variable in found}
        return hashed("dict", *map(self._variable, found))
