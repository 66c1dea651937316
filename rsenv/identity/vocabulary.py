"""The words in a model's code and data, which show whether it expects text."""

from __future__ import annotations

import types
from typing import Any, NamedTuple

from rsenv.identity import logic
from rsenv.identity.addresses import Address
from rsenv.identity.walk import Variable, Walk


class Vocabulary(NamedTuple):
    texts: set[str]
    names: set[str]


class _Reader(Walk):
    def read(self, model: Any) -> Vocabulary:
        self._model, self._texts = model, set[str]()
        self._guarded(model)
        for variable in self._variables():
            self._guarded(variable.value)
        return Vocabulary(self._texts.union(self.texts), self._mentioned)

    def _variable(self, variable: Variable) -> bytes:
        self._queue(variable)
        return b""

    def _code(self, function: types.FunctionType, address: Address | None) -> Variable:
        self._texts.update(logic.texts_in(function.__code__))
        return Variable(id(function.__code__), "", None, None)

    def _open(self, value: Any) -> bytes:
        self._note_texts(value if type(value) is dict else ())
        return super()._open(value)

    def _unseen(self, value: Any) -> None:
        pass


def vocabulary(model: Any) -> Vocabulary:
    return _Reader().read(model)
