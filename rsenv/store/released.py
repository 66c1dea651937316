"""Recognises the versions that earlier releases stored, by the digests that those made.

Such a version gets today's digests when it is next reused, and nothing new is written with these.
They must stay as they are, blind spots and all.
"""

from __future__ import annotations

import contextlib
import dis
import enum
import functools
import hashlib
import importlib
import importlib.util
import os
import sys
import types
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rsenv.identity import logic
from rsenv.identity.libraries import is_library, is_library_file
from rsenv.store.database import StoredVersion
from rsenv.workers.replication import borrowed_globals

_SCALARS = (type(None), bool, int, float, complex, str, bytes, range, np.generic, os.PathLike)
_STORES = {"STORE_GLOBAL", "STORE_ATTR", "STORE_DEREF"}
_MOST_STEPS = 500_000
_DEEPEST = 60
_MODEL, _PARAMS = slice(32), slice(32, None)  # the two halves of a digest
# As the first release compiled them, docstrings and all, on Python 3.11 to 3.14.
_READY_MODELS = {
    "inventory": (
        "a8d709d3e39a0a55650f6668613f770f",
        "1a3429c95d4850451c65b085b50d51d7",
        "1de1c8dc15d756572527e10d43f7001e",
        "97ca4e11f2dc37a605b5ede80c1255de",
    ),
    "clinic": (
        "259582504ea40f8b9e8eb6661a32572e",
        "6767c2412af8265f580c27b27811a585",
        "a7b9ba45c8176514bf1c5af0ecadb644",
        "725dea9cfb215a576c39bc58995147f3",
    ),
    "mmc": (
        "a26a0f4c7ced6596c2af83f76f488747",
        "70e25c2779c70861a4e2cc6b29088884",
        "79e94f28b157c5eb73d583b4d3a896b2",
        "a1b8657ce87db62ed3aa4f4f1217cae5",
    ),
    "flow_line": (
        "04ccad314b9ca26fe2d7fa1a06d4ab71",
        "349d3a55ed75ba07971aba7f352b10f0",
        "3abbfff09520f0003e0964978f08b8e3",
        "7186fcd1b2e7e14fc1f4ca7b709d2251",
    ),
}


class _Survey(NamedTuple):
    code: str  # code, defaults and constants
    data: str  # lists, dicts, arrays and objects


class Released:
    """The first release digested compiled code. The second added a digest of its logic."""

    def __init__(self) -> None:
        self._surveys: dict[tuple[int, type], _Survey] = {}

    def same_params(self, params: Mapping[str, Any], stored: StoredVersion) -> bool:
        both = ((stored.logic, _LogicWalk), (stored.plain, _Walk))
        return any(old and old[_PARAMS] == self._digest(params, kind) for old, kind in both)

    def same_code(self, model: Any, stored: StoredVersion) -> bool:
        if stored.logic:
            return stored.logic[_MODEL] == self._survey(model, _LogicWalk).code
        if str(getattr(model, "__module__", "")).startswith("rsenv.models."):
            return stored.plain[_MODEL] in _READY_MODELS.get(model.__name__, ())
        return stored.plain[_MODEL] == self._survey(model, _Walk).code

    def same_data(self, model: Any, stored: StoredVersion) -> bool:
        both = ((stored.logic_data, _LogicWalk), (stored.surveys, _Walk))
        return any(self._survey(model, kind).data in old.split() for old, kind in both)

    def _survey(self, model: Any, kind: type[_Walk]) -> _Survey:
        if (id(model), kind) not in self._surveys:
            walk = kind(frozenset(), frozenset())
            for _ in range(8):  # each pass may reach further into modules, by the names that it met
                known = len(walk.mentioned)
                walk = kind(frozenset(walk.assigned), frozenset(walk.mentioned))
                walk.visit(model, walk.code)
                if len(walk.mentioned) == known:
                    break
            self._surveys[id(model), kind] = _Survey(walk.code.hexdigest(), walk.data.hexdigest())
        return self._surveys[id(model), kind]

    def _digest(self, params: Mapping[str, Any], kind: type[_Walk]) -> str:
        walk = kind(frozenset(), None)
        walk.data = walk.code
        walk.visit(dict(sorted(params.items())), walk.code)
        return walk.code.hexdigest()


def _is_constant(value: Any) -> bool:
    if isinstance(value, tuple | frozenset):
        return all(map(_is_constant, value))
    return isinstance(value, (*_SCALARS, enum.Enum))


class _Walk:
    def __init__(self, volatile: frozenset[str], wanted: frozenset[str] | None) -> None:
        self.code, self.data = hashlib.blake2b(digest_size=16), hashlib.blake2b(digest_size=16)
        self.assigned: set[str] = set()  # names that the code sets, so their values are state
        self.mentioned: set[str] = set(wanted or ())
        self._volatile, self._wanted = volatile, wanted
        self._seen: dict[int, Any] = {}
        self._steps = self._depth = 0

    def visit(self, value: Any, into: Any) -> None:
        self._steps += 1
        if isinstance(value, _SCALARS):
            plain = value.item() if isinstance(value, np.generic) else value
            into.update(ascii(plain).encode() + b",")
        elif self._steps < _MOST_STEPS and self._depth < _DEEPEST:
            if id(value) in self._seen and not isinstance(value, tuple | frozenset):
                return
            self._seen[id(value)] = value
            self._depth += 1
            self._open(value, into)
            self._depth -= 1
            into.update(b";")

    def _open(self, value: Any, into: Any) -> None:
        if isinstance(value, types.FunctionType):
            self._function(value)
        elif isinstance(value, types.CodeType):
            self.visit((value.co_code, value.co_names, value.co_consts), self.code)
        elif isinstance(value, types.ModuleType | type):
            self._namespace(value)
        elif isinstance(value, functools.partial):
            self._all([value.func, value.args, *sorted(value.keywords.items())], into)
        elif isinstance(value, types.MethodType):
            self._all([value.__func__, value.__self__], into)
        elif isinstance(value, staticmethod | classmethod | property):
            self.visit(value.fget if isinstance(value, property) else value.__func__, into)
        elif isinstance(value, np.ndarray):
            raw = (
                value.tolist()
                if value.dtype.kind in "OT"
                else hashlib.blake2b(value.tobytes()).digest()
            )
            self._all([raw, value.shape], into)
        elif isinstance(value, set | frozenset):
            self._all(sorted(ascii(item) for item in value if _is_constant(item)), into)
        elif isinstance(value, dict | list | tuple):
            self._all(list(value.items() if isinstance(value, dict) else value), into)
        else:
            self._object(value, into)

    def _all(self, values: Sequence[Any], into: Any) -> None:
        for value in values:
            self.visit(value, into)

    def _object(self, value: Any, into: Any) -> None:
        kind = type(value)
        self.visit(kind, into)
        if hasattr(kind, "_identity"):
            self.visit(getattr(value, "_released_identity", value._identity)(), self.code)
        elif isinstance(value, enum.Enum):
            self._all([value.name, value.value], into)
        elif hasattr(kind, "to_numpy") and hasattr(kind, "axes"):
            self._all([value.to_numpy(), *map(list, value.axes)], into)
        elif not is_library(kind.__module__):
            state = dict(getattr(value, "__dict__", {}))
            slots = (s for base in kind.__mro__ for s in getattr(base, "__slots__", ()))
            state |= {s: getattr(value, s, None) for s in slots if not s.startswith("__")}
            for name in sorted(state):
                self._named(name, state[name])
        elif hasattr(value, "__wrapped__"):
            self.visit(value.__wrapped__, into)
        elif isinstance(value, types.BuiltinFunctionType | np.ufunc):
            self.visit(value.__name__, into)
        elif kind.__module__ in ("decimal", "fractions", "datetime", "collections"):
            self.visit(repr(value), into)
        elif kind.__module__.partition(".")[0] not in sys.stdlib_module_names or (
            isinstance(value, types.SimpleNamespace)
        ):
            public = {k: v for k, v in getattr(value, "__dict__", {}).items() if k[:1] != "_"}
            self.visit(public, self.data)

    def _named(self, name: str, value: Any) -> None:
        """A global, a closure's cell or an attribute."""
        constant = _is_constant(value) and name not in self._volatile
        self._all([name, value], self.code if constant else self.data)

    def _function(self, function: types.FunctionType) -> None:
        code, library = function.__code__, is_library(function.__module__)
        self.visit(function.__qualname__, self.code)
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # an empty cell
                self._named(name, cell.cell_contents)
        if not library or self._depth == 1:
            self._all([code, function.__defaults__, function.__kwdefaults__], self.code)
        if library:
            return
        steps = list(logic.instructions(code))
        self._follow(function, steps, {step.argval for step in steps if step.opcode in dis.hasname})

    def _follow(
        self, function: types.FunctionType, steps: list[dis.Instruction], names: set[str]
    ) -> None:
        """Visit the globals that the function reads."""
        space = function.__globals__
        if function.__name__ != "__init__":
            self.assigned |= {step.argval for step in steps if step.opname in _STORES}
        self.mentioned |= names
        for name in sorted({step.argval for step in steps if step.opname == "LOAD_GLOBAL"}):
            if name in space and not name.startswith("__"):
                self._member(space.get("__name__"), "", name, space[name])

    def _namespace(self, space: types.ModuleType | type) -> None:
        module = space.__module__ if isinstance(space, type) else space.__name__
        owner = space.__qualname__ if isinstance(space, type) else ""
        if is_library(module):
            self.visit(owner or module, self.data)
            return
        if isinstance(space, type):
            self._all(space.__bases__, self.code)
        for name, value in sorted(vars(space).items()):
            special = name.startswith(("__", "_abc_"))
            if owner:
                wanted = not special or isinstance(value, types.FunctionType)
            else:
                wanted = not special and (self._wanted is None or name in self._wanted)
            if wanted:
                self._member(module, owner, name, value)

    def _member(self, module: str | None, owner: str, name: str, value: Any) -> None:
        self._named(name, value)


class _LogicWalk(_Walk):
    def _function(self, function: types.FunctionType) -> None:
        code, space = function.__code__, function.__globals__
        if is_library(function.__module__) and self._depth > 1:
            super()._function(function)
            return
        steps, names = list(logic.instructions(code)), set[str]()
        if tree := logic.tree_of(code, in_place=True):
            self.visit(logic.spell([tree.args, tree.body], names), self.code)
        else:
            self.visit([logic.steps(code), code.co_varnames], self.code)
            names = {step.argval for step in steps if isinstance(step.argval, str)}
        self._all([function.__defaults__, function.__kwdefaults__], self.code)
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            if name in names:
                with contextlib.suppress(ValueError):  # an empty cell
                    self._named(name, cell.cell_contents)
        if not is_library(function.__module__):
            steps = [s for s in steps if s.opname != "LOAD_GLOBAL" or s.argval in names]
            self._follow(function, steps, names)
            for name in sorted({step.argval for step in steps if step.opname == "IMPORT_NAME"}):
                self._all(_own_modules(name, space.get("__package__")), self.code)

    def _member(self, module: str | None, owner: str, name: str, value: Any) -> None:
        """A class's constant that no code mentions can matter only to a library that reads it."""
        unmentioned = owner and self._wanted is not None and name not in self._wanted
        if unmentioned and _is_constant(value):
            self._all([name, value], self.data)
        else:
            super()._member(module, owner, name, value)

    def _object(self, value: Any, into: Any) -> None:
        kind = type(value)
        if hasattr(kind, "_external"):
            self.visit(value._identity(), self.code)
        elif hasattr(kind, "adjacency") and hasattr(kind, "nodes"):  # a graph
            self._all([list(value.nodes(data=True)), list(value.edges(data=True))], into)
        else:
            super()._object(value, into)


def _own_modules(name: str, package: str | None) -> list[types.ModuleType]:
    """The user's module that a function imports as it runs, imported now."""
    for full in (name, f"{package}.{name}".rstrip(".")) if package else (name,):
        with contextlib.suppress(Exception), borrowed_globals():
            spec = importlib.util.find_spec(full.partition(".")[0])
            home = spec and (spec.origin or next(iter(spec.submodule_search_locations or ()), ""))
            if home and os.path.exists(home) and not is_library_file(home):
                return [importlib.import_module(full)]
    return []
