"""A digest of any value, from the parts that pickling would take it apart into.

What cannot be taken apart is noted as unseen, and is never taken to be unchanged.
"""

from __future__ import annotations

import collections.abc
import copyreg
import enum
import hashlib
import io
import os
import pickle
import threading
import types
import warnings
import weakref
from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np

from rsenv.identity.libraries import is_library_class, name_in_its_library

PLAIN = frozenset({type(None), bool, int, float, complex, str, bytes, range})
_LOCKS = (type(threading.Lock()), type(threading.RLock()))
_LARGE = 1 << 20  # bytes of a value that is read only once in a run
_DEEPEST = 60  # values inside each other. What lies deeper is read afterwards, from the top
_LONGEST_PATH, _MOST_TEXTS = 1024, 10_000

Known = dict[int, tuple[Any, bytes, int]]  # by id: a value, its digest, and about its bytes


def hashed(*parts: Any) -> bytes:
    """Of bytes, and of the spelling of anything else."""
    digest = hashlib.blake2b(digest_size=16)
    for part in parts:
        raw = part if isinstance(part, bytes) else ascii(part).encode()
        digest.update(b"%d:" % len(raw) + raw)
    return digest.digest()


def is_flat(value: Any) -> bool:
    """Whether it is a plain value, or a container of those alone."""
    if type(value) is dict:
        return PLAIN.issuperset(map(type, value)) and PLAIN.issuperset(map(type, value.values()))
    return type(value) in PLAIN or (
        type(value) in (list, tuple) and PLAIN.issuperset(map(type, value))
    )


class Values:
    """A subclass says what becomes of functions, classes and modules, in `_definition`."""

    def __init__(self, large: Known | None = None) -> None:
        self.size = 0  # about the bytes that were read
        self.texts: dict[str, None] = {}  # that may name files
        self._large = {} if large is None else large
        self._known: Known = {}  # with a size of -1 if it is entangled
        self._enclosing: dict[int, int] = {}  # the depth of each value that is being read
        self._deeper: dict[int, tuple[int, Any]] = {}  # by id: its turn, and the value
        self._entanglements = 0  # how often a digest has left something out, to be noted elsewhere

    def _definition(self, value: Any) -> bytes | None:
        raise NotImplementedError

    def _unseen(self, value: Any) -> None:
        raise NotImplementedError

    def in_full(self, value: Any) -> bytes:
        """However long its chains of objects are."""
        digests, waiting = [self.of(value)], list[tuple[int, Any]]()
        while len(digests) <= len(self._deeper):
            waiting = waiting or list(islice(self._deeper.values(), len(digests) - 1, None))[::-1]
            digests.append(self.of(waiting.pop()[1]))
        self._deeper.clear()
        return hashed(*digests) if len(digests) > 1 else digests[0]

    def of(self, value: Any) -> bytes:
        if type(value) in PLAIN and not (type(value) in (str, bytes) and len(value) > _LARGE):
            self._note_texts([value])
            return self._of_spelling(value)
        if known := self._large.get(id(value)):
            self.size += known[2]
            return known[1]
        if id(value) in self._enclosing:
            self._entanglements += 1
            return hashed("a cycle", len(self._enclosing) - self._enclosing[id(value)])
        if known := self._known.get(id(value)):
            self._entanglements += known[2] < 0
            self.size += max(known[2], 0)
            return known[1]
        if len(self._enclosing) >= _DEEPEST:
            self._entanglements += 1
            return hashed(
                "deeper", self._deeper.setdefault(id(value), (len(self._deeper), value))[0]
            )
        size, entanglements = self.size, self._entanglements
        self._enclosing[id(value)] = len(self._enclosing)
        try:
            digest = self._open(value)
        finally:
            del self._enclosing[id(value)]
        alone = self._entanglements == entanglements
        self._known[id(value)] = value, digest, self.size - size if alone else -1
        if alone and self.size - size > _LARGE:
            self._large[id(value)] = self._known[id(value)]
        return digest

    def _of_spelling(self, value: Any) -> bytes:
        try:
            raw = ascii(value).encode()
        except ValueError:  # an integer of thousands of digits
            raw = pickle.dumps(value, 5)
        self.size += len(raw)
        return hashed(raw)

    def _note_texts(self, values: Iterable[Any]) -> None:
        for value in values if len(self.texts) < _MOST_TEXTS else ():
            if type(value) is str and len(value) < _LONGEST_PATH:
                self.texts[value] = None
                if len(self.texts) == _MOST_TEXTS:
                    return

    def _all(self, kind: str, values: Iterable[Any]) -> bytes:
        return hashed(kind, b"".join([self.of(value) for value in values]))

    def _open(self, value: Any) -> bytes:
        kind = type(value)
        if kind in (bytes, bytearray, memoryview, pickle.PickleBuffer):
            return self._of_buffer(value)
        if is_flat(value):
            self._note_texts(value.values() if kind is dict else () if kind is str else value)
            return self._of_spelling(value)
        if kind in (list, tuple):
            return self._all(kind.__name__, value)
        if kind is dict:
            return self._all("dict", (part for item in list(value.items()) for part in item))
        if isinstance(value, set | frozenset):  # whose order differs between processes
            ordered = sorted(value, key=lambda item: ascii(item) if type(item) in PLAIN else "")
            return hashed(self.of(kind), *sorted([self.of(item) for item in ordered]))
        return self._definition(value) or self._of_object(value)

    def _of_buffer(self, value: Any) -> bytes:
        view = memoryview(value)
        raw = pickle.PickleBuffer(view).raw() if view.contiguous else view.tobytes()
        self.size += view.nbytes
        return hashed(hashlib.sha256(raw).digest())  # the quickest, where processors have it

    def _of_object(self, value: Any) -> bytes:
        kind = type(value)
        if hasattr(kind, "_identity"):
            return self._all("ours", [kind, value._identity()])
        if isinstance(value, enum.Enum):
            return self._all("member", [kind, value._name_, value._value_])
        if isinstance(value, os.PathLike) and is_library_class(kind):
            return self._all("path", [os.fspath(value)])
        if isinstance(value, weakref.ref):
            return self._all("reference", [value()])
        if kind is np.ndarray and value.dtype.kind in "biufcmMSU":  # its pickle tells of its memory
            raw = np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
            return hashed(value.dtype.str, value.shape, self._of_buffer(raw))
        if name := name_in_its_library(value):
            return hashed("a library's own", name)
        if isinstance(value, _LOCKS) or _only_writes(value):
            return hashed("holds nothing")
        parts = _taken_apart(value)
        if parts is None:
            self._entanglements += 1
            self._unseen(value)
        return hashed(self.of(kind), *(self._of_part(part, value) for part in parts or ()))

    def _of_part(self, part: Any, whole: Any) -> bytes:
        return self.of(part)


def _only_writes(value: Any) -> bool:
    return isinstance(value, io.IOBase) and (value.closed or not value.readable())


def _taken_apart(value: Any) -> list[Any] | None:
    kind = type(value)
    bases = [base for base in kind.__mro__[:-1] if is_library_class(base)]
    if kind is not object and all(base.__module__ in ("abc", "typing") for base in bases):
        return _attributes(value)  # all of them, whatever the class would have pickled
    own = [] if is_library_class(kind) else _attributes(value)
    try:
        with warnings.catch_warnings(action="ignore"):
            reducer = copyreg.dispatch_table.get(kind)
            reduced = reducer(value) if reducer else value.__reduce_ex__(5)
        if isinstance(reduced, str):
            return [reduced, *own]
        make, arguments, *rest = reduced
        state, items, pairs = (*rest, None, None, None)[:3]
        name = getattr(make, "__name__", "")
        return [name, list(arguments), state, list(items or ()), list(pairs or ()), *own]
    except RecursionError:
        raise
    except Exception:
        return _shown(value)


def _attributes(value: Any) -> list[Any]:
    state: Any = object.__getstate__(value)
    return [
        dict(sorted(part.items())) for part in (state if type(state) is tuple else [state]) if part
    ]


def _shown(value: Any) -> list[Any] | None:
    """What a value that cannot be pickled shows of itself in other ways."""
    if isinstance(value, types.MappingProxyType):
        return [dict(value)]
    if isinstance(value, collections.abc.MappingView):
        return [list(value)]  # type: ignore[call-overload]
    return (
        [repr(value)] if type(value).__module__ == "itertools" and "<" not in repr(value) else None
    )
