"""What a model depends on, as far as its code shows.

The walk follows names from the model through the user's own functions, classes and modules. It
stops at installed packages, which it knows by name alone. Stores hold these digests, so a change
to how they are made would make stored replications look stale.
"""

from __future__ import annotations

import contextlib
import dis
import enum
import functools
import hashlib
import os
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

_SCALARS = (type(None), bool, int, float, complex, str, bytes, range, np.generic, os.PathLike)
_STORES = {"STORE_GLOBAL", "STORE_ATTR", "STORE_DEREF"}
_MOST_STEPS = 500_000
_DEEPEST = 60


class Place(NamedTuple):
    """A name in an importable module or class."""

    module: str
    owner: str  # a class's qualified name, or empty for the module itself
    name: str


class Survey(NamedTuple):
    code: str  # code, defaults and constants: a change here is a different model
    data: str  # lists, dicts, arrays and objects, which the model may change as it runs
    members: dict[Place, Any]


def survey(model: object, kind: type[Walk] | None = None) -> Survey:
    walk = (kind or Walk)(frozenset(), frozenset())
    for _ in range(8):  # each pass may reach further into modules, by the names that it met
        known = len(walk.mentioned)
        walk = type(walk)(frozenset(walk.assigned), frozenset(walk.mentioned))
        walk.visit(model, walk.code)
        if len(walk.mentioned) == known:
            break
    return Survey(walk.code.hexdigest(), walk.data.hexdigest(), walk.members)


def digest(params: Mapping[str, Any], kind: type[Walk] | None = None) -> str:
    """One digest of everything in `params`."""
    walk = (kind or Walk)(frozenset(), None)
    walk.data = walk.code
    walk.visit(dict(sorted(params.items())), walk.code)
    return walk.code.hexdigest()


@functools.cache
def _library_folders() -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    ours = os.path.dirname(os.path.dirname(__file__))
    return tuple(folder + os.sep for folder in (paths["stdlib"], paths["platstdlib"], ours))


def is_library(module: str | None) -> bool:
    if module in sys.builtin_module_names:
        return True
    file = getattr(sys.modules.get(module or ""), "__file__", None)
    return module != "__main__" and isinstance(file, str) and is_library_file(file)


def is_library_file(file: str) -> bool:
    return file.startswith(_library_folders()) or "site-packages" in file or "dist-packages" in file


def is_constant(value: Any) -> bool:
    if isinstance(value, tuple | frozenset):
        return all(map(is_constant, value))
    return isinstance(value, (*_SCALARS, enum.Enum))


def instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from instructions(constant)


class Walk:
    def __init__(self, volatile: frozenset[str], wanted: frozenset[str] | None) -> None:
        self.code, self.data = hashlib.blake2b(digest_size=16), hashlib.blake2b(digest_size=16)
        self.assigned: set[str] = set()  # names that the code sets, so their values are state
        self.mentioned: set[str] = set(wanted or ())
        self.members: dict[Place, Any] = {}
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
            self._all(sorted(ascii(item) for item in value if is_constant(item)), into)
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
        if hasattr(kind, "_fingerprint"):
            self.visit(value._fingerprint(), self.code)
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
        constant = is_constant(value) and name not in self._volatile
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
        steps = list(instructions(code))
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
        if module and module != "__main__" and module in sys.modules:
            self.members[Place(module, owner, name)] = value
