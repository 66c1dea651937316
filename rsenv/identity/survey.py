"""What a model or a parameter's value is made of, as a digest for each named part."""

from __future__ import annotations

import os
import random
import re
import types
from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np

from rsenv.identity import logic
from rsenv.identity.addresses import Address
from rsenv.identity.values import Known, hashed
from rsenv.identity.walk import Variable, Walk

ROOT = ""  # the label of the value itself
_MOST_KEYS, _DEEPEST_KEY = 50, 3  # of a dict or an object whose items are parts of their own
_MOST_FILES, _MOST_MISSING, _MOST_FOLDERS = 100, 20, 10
_LIKE_A_FILE = re.compile(r"[\w./\\-]*\w\.[A-Za-z]\w{1,7}")
_LONG = 200  # items


class Survey(NamedTuple):
    """Stores hold these digests, so a change to how they are made needs a migration."""

    parts: dict[str, str]  # by label
    unseen: list[str]  # as "label (a type)": the parts that hold something which cannot be read
    generators: set[str]  # the parts that are random generators
    named_files: list[str]  # that its text names, which native code may open, or find missing
    modules: set[str]  # the files of the user's code that the parts cover
    size: int  # about its bytes

    @property
    def digest(self) -> str:
        return hashed(sorted(self.parts.items())).hex()


Lists = dict[int, tuple[Any, Survey | None]]  # by id: a long container, and its survey once done


def survey(
    value: Any, large: Known | None = None, lists: Lists | None = None, *, is_model: bool = False
) -> Survey:
    """`large` keeps the digests of large data for a run, and `lists` for surveys made together."""
    surveyor = _Surveyor(large, {} if lists is None else lists)
    return surveyor.survey(value, is_model=is_model, any_member=not is_model)


def _files_among(texts: Iterable[str]) -> list[str]:
    """A file's name may be joined to a folder's, and a model may look for one that is not there."""
    texts = [text for text in texts if "\0" not in text]
    found = list(filter(os.path.isfile, texts))
    missing = [text for text in texts if _LIKE_A_FILE.fullmatch(text) and text not in found]
    folders = [text for text in texts if os.path.isdir(text)][:_MOST_FOLDERS] if missing else []
    joined = (os.path.join(folder, name) for folder in folders for name in missing[:_MOST_FILES])
    return [*found, *filter(os.path.isfile, joined)][:_MOST_FILES] + missing[:_MOST_MISSING]


class _Surveyor(Walk):
    def __init__(self, large: Known | None, lists: Lists) -> None:
        super().__init__(large)
        self._lists, self._parts = lists, dict[str, str]()

    def survey(self, value: Any, *, is_model: bool = False, any_member: bool = False) -> Survey:
        """`any_member` of a module may be read, as by a model that is given it."""
        self._root, self._model = value, value if is_model else None
        self._labels: dict[Hashable, str] = {None: ROOT}
        self._taken, self._unread = Counter[str](), dict[str, None]()
        self._depths: dict[Hashable, int] = {None: _DEEPEST_KEY}
        self._mentioned |= {"vars"} if any_member else set()
        self._queue(Variable(None, ROOT, None, value))
        parts, generators = self._parts, set()
        for part in self._variables():
            self._part, own = part, part.value
            whole = self._in_parts(own) if type(own) is dict else None
            parts[self._label(self._part)] = (whole or self._guarded(own)).hex()[:16]
            if isinstance(own, np.random.Generator | np.random.RandomState | random.Random):
                generators.add(self._label(part))
        files = _files_among(self.texts)
        return Survey(parts, list(self._unread), generators, files, self.files, self.size)

    def _open(self, value: Any) -> bytes:
        """Many models or parameters may share a long list, which is then read once for all."""
        if type(value) not in (list, tuple, dict) or len(value) < _LONG or value is self._root:
            return super()._open(value)
        if id(value) not in self._lists:
            self._lists[id(value)] = value, None  # in case it leads back to itself
            self._lists[id(value)] = value, _Surveyor(self._large, self._lists).survey(value)
        if (found := self._lists[id(value)][1]) is None:
            return hashed("a cycle")
        self._entanglements += 1
        holder = self._label(self._part)
        inner = {f"{label} in {holder or 'it'}": own for label, own in found.parts.items() if label}
        self._parts |= {
            label: hashed(self._parts.get(label), own).hex()[:16] for label, own in inner.items()
        }
        self._unread |= {f"{holder} ({own.rpartition(' (')[2]}": None for own in found.unseen}
        self.texts |= dict.fromkeys(found.named_files)
        self.files |= found.modules
        self.size += found.size
        return hashed(found.parts[ROOT])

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
