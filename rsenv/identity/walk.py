"""Follows the names in the user's own code, to every variable that a model can read."""

from __future__ import annotations

import contextlib
import dataclasses
import enum
import gc
import importlib
import importlib.util
import io
import os
import re
import sys
import types
from collections import deque
from collections.abc import Hashable, Iterator, Mapping
from typing import Any, NamedTuple

from rsenv.identity import logic
from rsenv.identity.addresses import Address, address_of, wrapped_by
from rsenv.identity.libraries import is_importable, is_library, is_library_class, is_library_file
from rsenv.identity.values import Known, Values, hashed

_READY_MODELS = "rsenv.models."
_ANY_MEMBER = {"getattr", "vars", "__dict__", "attrgetter", "getmembers"}  # reach any
_ANY_MODULE = {"import_module", "__import__", "modules"}
_ANY_GLOBAL = {"globals", "eval", "exec"}
_IN_TEXT = re.compile(r"(?:@|\{\w*\.)(\w+)")  # as pandas' query and str.format read a variable
_FIELDS = ("__attrs_attrs__", "__pydantic_fields__")


class Variable(NamedTuple):
    """A global, a member of a class or a module, or a function's code, defaults or cell."""

    key: Hashable
    label: str
    address: Address | None
    value: Any


class Walk(Values):
    """A subclass says which variables have a digest of their own, and not in their owner's."""

    def __init__(self, large: Known | None = None) -> None:
        super().__init__(large)
        self.assigned: set[str] = set()  # the names that the code sets as it runs
        self.files: set[str] = set()  # of the user's modules that were reached
        self._modules: dict[str, types.ModuleType] = {}
        self._classes: list[type] = []
        self._mentioned: set[str] = set()
        self._waiting: deque[Variable] = deque()
        self._queued: set[Hashable] = set()
        self._model: Any = None  # whose code counts even if it is installed

    def _variable(self, variable: Variable) -> bytes:
        """What stands for it in its owner's digest."""
        raise NotImplementedError

    def _code(self, function: types.FunctionType, address: Address | None) -> Variable:
        raise NotImplementedError

    def _whole(
        self, address: Address | None, shape: bytes, parts: list[Variable], kind: Any
    ) -> bytes:
        """The digest of a function or a class."""
        return hashed(shape, *map(self._variable, parts))

    def _queue(self, variable: Variable) -> None:
        self._entanglements += 1
        if variable.key not in self._queued:
            self._queued.add(variable.key)
            self._waiting.append(variable)

    def _variables(self) -> Iterator[Variable]:
        """Each that is queued, until the code that they hold has led to no more."""
        while True:
            self._follow_reflection()
            for module in list(self._modules.values()):
                every = not self._mentioned.isdisjoint(_ANY_MEMBER)
                for name in sorted(
                    vars(module).keys() if every else vars(module).keys() & self._mentioned
                ):
                    if not name.startswith("__"):
                        self._queue(_global(vars(module), name))
                if "__getattr__" in vars(module):
                    self._queue(_global(vars(module), "__getattr__"))
            if not self._waiting:
                return
            while self._waiting:
                yield self._waiting.popleft()

    def _follow_reflection(self) -> None:
        """Code that finds modules or classes as it runs may reach any of the user's."""
        if not self._mentioned.isdisjoint(_ANY_MODULE):
            for name, module in sorted(sys.modules.items()):
                if is_importable(name) and not is_library(name) and hasattr(module, "__file__"):
                    self._module(module)
        for kind in self._classes if "__subclasses__" in self._mentioned else ():
            label = f"the subclasses of {kind.__name__}"
            self._queue(Variable((id(kind), label), label, None, type.__subclasses__(kind)))

    def _guarded(self, value: Any) -> bytes:
        try:
            return self.in_full(value)
        except RecursionError:
            self._unseen(value)
            return hashed("too deep")

    def _is_own(self, module: str | None) -> bool:
        return not is_library(module) or str(module).startswith(_READY_MODELS)

    def _definition(self, value: Any) -> bytes | None:
        if isinstance(value, types.FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return _by_name(value) if is_library_class(value) else self._class(value)
        if isinstance(value, types.ModuleType):
            return self._module(value)
        if isinstance(value, types.CodeType):
            return self.of(logic.steps(value))
        if isinstance(value, types.MethodType):
            return self._all("method", [value.__func__, value.__self__])
        if (inner := wrapped_by(value)) and is_library_class(type(value)):
            parts = [getattr(value, name) for name in inner]
            return self._all(type(value).__name__, [*parts, *self._remembered(value)])
        return None

    def _remembered(self, wrapper: Any) -> list[Any]:
        """The arguments and results in a cache, which may come of files as they once were."""
        if not hasattr(type(wrapper), "cache_info") or not wrapper.cache_info().currsize:
            return []
        held = [own for own in gc.get_referents(wrapper) if own is not vars(wrapper)]
        unbounded = wrapper.cache_info().maxsize is None
        links = (own for own in held if type(own) is dict and _holds_links(own) and not unbounded)
        skipped = set(map(id, links))
        return [own for own in held if id(own) not in skipped and not isinstance(own, type)]

    def _module(self, module: types.ModuleType) -> bytes:
        if self._is_own(module.__name__):
            self._entanglements += 1
            self._modules[module.__name__] = module
            self.files.update(filter(None, [getattr(module, "__file__", None)]))
        return hashed("module", module.__name__)

    def _function(self, function: types.FunctionType) -> bytes:
        code, space, address = function.__code__, function.__globals__, address_of(function)
        own = self._is_own(space.get("__name__"))
        if not own and isinstance(registry := getattr(function, "registry", None), Mapping):
            return self._all("singledispatch", [dict(registry)])  # without its cache
        if not (own or function is self._model or function.__closure__):
            return _by_name(function)
        if address and not own and is_library(address[0]) and function is not self._model:
            return _by_name(function)

        def inside(label: str, value: Any, *steps: str | int, key: Any = None) -> Variable:
            place = address and (*address, *steps)
            return Variable(key or (id(function), steps), label, place, value)

        name, found = self._name(function), []
        if own or function is self._model:
            found += [self._code(function, address)]
            defaults = ("__defaults__", "__kwdefaults__")
            found += [inside(f"a default of {name}", getattr(function, d), d) for d in defaults]
        reads = logic.names_in(code)
        cells = enumerate(zip(code.co_freevars, function.__closure__ or (), strict=True))
        for place, (free, cell) in cells:
            with contextlib.suppress(ValueError):  # an empty cell
                steps = "__closure__", place, "cell_contents"
                found += (
                    [inside(free, cell.cell_contents, *steps, key=id(cell))]
                    if self._counts(free, reads)
                    else []
                )
        if own:
            attributes = sorted(item for item in vars(function).items() if item[0][:2] != "__")
            found += [inside(f"{name}.{key}", value, key) for key, value in attributes]
            found += self._globals(function, reads)
        return self._whole(address, hashed("" if own else code.co_name), found, function)

    def _name(self, function: types.FunctionType) -> str:
        return "the model" if function is self._model else function.__name__

    def _counts(self, name: str, reads: frozenset[str]) -> bool:
        """Whether a name in the compiled code does, given those that its logic has."""
        return True

    def _globals(self, function: types.FunctionType, reads: frozenset[str]) -> list[Variable]:
        space, used = function.__globals__, logic.uses(function.__code__)
        in_text = {name for text in used.texts for name in _IN_TEXT.findall(text)}
        self._mentioned |= reads | in_text
        self._note_texts(sorted(used.texts))
        self.files.update(filter(None, [space.get("__file__")]))
        if function.__name__ != "__init__":
            self.assigned |= used.assigned
        for name, level, members in used.imports:
            for module in _imported("." * level + name, members, space.get("__package__")):
                self.of(module)
        every = bool(used.globals & _ANY_GLOBAL) or {"modules", "__name__"} <= reads
        counted = in_text.union(name for name in used.globals if self._counts(name, reads))
        names = sorted(space.keys() if every else space.keys() & counted)
        return [_global(space, name) for name in names if not name.startswith("__")]

    def _class(self, kind: type) -> bytes:
        address, members = address_of(kind), sorted(_written_members(kind))
        self._classes.append(kind)
        self._entanglements += 1
        generated: list[Any] = [vars(kind).get(name) for name in _FIELDS]
        inner: list[tuple[tuple[str, ...], Any]] = [((name,), value) for name, value in members]
        if dataclasses.is_dataclass(kind):
            fields = dataclasses.fields(kind)
            generated += [(f.name, f.default, f.default_factory, f.init, f.compare) for f in fields]
            generated += [getattr(kind.__dataclass_params__, flag) for flag in ("eq", "order")]  # type: ignore[attr-defined]
        if issubclass(kind, enum.Enum):
            generated += [(name, own._value_) for name, own in kind.__members__.items()]
            for name, member in kind.__members__.items():
                attributes = sorted(item for item in vars(member).items() if item[0][0] != "_")
                inner += [((name, key), value) for key, value in attributes]
        found = [
            Variable(
                (id(kind), *steps),
                ".".join([kind.__name__, *steps]),
                address and (*address, *steps),
                value,
            )
            for steps, value in inner
        ]
        shape = [kind.__name__, type(kind), *kind.__bases__, *generated]
        return self._whole(address, self._all("class", shape), found, kind)


def _by_name(definition: Any) -> bytes:
    """Libraries move things between their private modules."""
    module = definition.__module__ if isinstance(definition.__module__, str) else ""
    return hashed(module.lstrip("_").partition(".")[0], definition.__name__)


def _holds_links(cache: dict[Any, Any]) -> bool:
    return any(type(link).__module__ == "functools" for link in cache.values())


def _global(space: dict[str, Any], name: str) -> Variable:
    """Its label names no module, so that a script is the same model when it is imported."""
    module = space.get("__name__")
    imported = is_importable(module) and vars(importlib.import_module(str(module))) is space
    return Variable((id(space), name), name, (module, name) if imported else None, space[name])


def _written_members(kind: type) -> Iterator[tuple[str, Any]]:
    """Not what Python or a library put there, which differs between their versions."""
    members = getattr(kind, "__members__", ()) if issubclass(kind, enum.Enum) else ()
    for name, value in list(vars(kind).items()):
        code = getattr(getattr(value, "__func__", value), "__code__", None)
        special = name.startswith(("__", "_abc_")) or (name[0] == name[-1] == "_" and members)
        if name.startswith("__") and "annotate" not in name and isinstance(code, types.CodeType):
            special = is_library_file(code.co_filename) or (
                code.co_filename.startswith("<") and f"{kind.__name__}." not in code.co_qualname
            )
        if not special and name not in members:
            yield name, value


def _imported(name: str, members: tuple[str, ...], package: str | None) -> Iterator[Any]:
    """The user's modules that an import inside a function brings, imported now."""
    with contextlib.suppress(Exception):
        full = importlib.util.resolve_name(name, package)
        spec = importlib.util.find_spec(full.partition(".")[0])
        home = spec and (spec.origin or next(iter(spec.submodule_search_locations or ()), ""))
        if home and os.path.exists(home) and not is_library_file(home):
            with contextlib.redirect_stdout(io.StringIO()):
                modules = __import__(full, fromlist=members or ["__name__"]), __import__(full)
            yield from modules
