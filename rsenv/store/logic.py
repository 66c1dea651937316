"""A digest of what a model does, which no docstring, print, name or version of Python changes."""

from __future__ import annotations

import ast
import contextlib
import dis
import functools
import importlib
import importlib.util
import linecache
import os
import tokenize
import types
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from rsenv.workers import fingerprint
from rsenv.workers.replication import borrowed_globals

_UNREAD = {"annotation", "returns", "type_comment", "type_params", "kind", "ctx"}
# Calls that a print may make and still change nothing.
_HARMLESS = {"print", "len", "round", "str", "repr", "int", "float", "format"}
_Function = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda


def survey(model: object) -> fingerprint.Survey:
    return fingerprint.survey(model, _Walk)


def digest(params: Mapping[str, Any]) -> str:
    return fingerprint.digest(params, _Walk)


def of_module(source: bytes) -> bytes:
    """A Python file without its comments and docstrings. It may be a program, so prints count."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return _spell(ast.parse(source), set(), prints=True).encode()
    except (SyntaxError, ValueError):
        return source


def _is_idle(statement: Any, prints: bool) -> bool:
    """Whether it is a docstring, `pass`, or a print that only reads."""
    if not isinstance(statement, ast.Expr):
        return isinstance(statement, ast.Pass)
    if isinstance(statement.value, ast.Constant):
        return True
    call = statement.value
    if prints or not isinstance(call, ast.Call) or getattr(call.func, "id", "") != "print":
        return False
    acting = ast.NamedExpr | ast.Yield | ast.YieldFrom | ast.Await | ast.Starred | ast.comprehension
    return not any(keyword.arg == "file" for keyword in call.keywords) and not any(
        isinstance(node, acting)
        or (isinstance(node, ast.Call) and getattr(node.func, "id", "") not in _HARMLESS)
        for node in ast.walk(call)
    )


def _spell(node: Any, names: set[str], *, prints: bool = False) -> str:
    """The tree as text, adding to `names` those that it mentions. Empty fields are left out,
    since each version of Python has its own."""
    if isinstance(node, list):
        items = (item for item in node if not _is_idle(item, prints))
        return ",".join(_spell(item, names, prints=prints) for item in items)
    if not isinstance(node, ast.AST):
        names.update([node] if isinstance(node, str) else [])
        return ascii(node)
    fields = ((name, value) for name, value in ast.iter_fields(node) if name not in _UNREAD)
    parts = ((name, _spell(v, names, prints=prints)) for name, v in fields if v is not None)
    return f"{type(node).__name__}({';'.join(f'{name}={text}' for name, text in parts if text)})"


def _source(filename: str) -> str:
    if os.path.isfile(filename):
        with contextlib.suppress(OSError, SyntaxError, ValueError), tokenize.open(filename) as file:
            return file.read()
    return "".join(linecache.getlines(filename))  # a notebook's cell


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _codes(constant)


def _steps(code: types.CodeType) -> list[Any]:
    """Its instructions, with constants by value, so that a docstring shifts nothing."""
    return [
        (step.opname, _steps(value) if isinstance(value, types.CodeType) else value)
        for step in dis.get_instructions(code)
        for value in [step.argval]
    ]


@functools.lru_cache(maxsize=64)
def _parse(source: str) -> tuple[list[types.CodeType], dict[int, list[_Function]]]:
    """What the source compiles to, and its functions by their first line."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
            compiled = list(_codes(compile(tree, "", "exec", dont_inherit=True)))
    except (SyntaxError, ValueError):
        return [], {}
    functions: dict[int, list[_Function]] = {}
    for node in ast.walk(tree):
        if isinstance(node, _Function):
            first = min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))
            functions.setdefault(first, []).append(node)
    return compiled, functions


@functools.lru_cache(maxsize=4096)
def _tree(code: types.CodeType, source: str) -> _Function | None:
    """The function's tree, if the source still compiles to the code that is running."""
    compiled, functions = _parse(source)
    nodes = functions.get(code.co_firstlineno, [])
    same = (c for c in compiled if c.co_firstlineno == code.co_firstlineno)
    steps = _steps(code)
    return nodes[0] if len(nodes) == 1 and any(_steps(c) == steps for c in same) else None


class _Walk(fingerprint.Walk):
    def _function(self, function: types.FunctionType) -> None:
        code, space = function.__code__, function.__globals__
        if fingerprint.is_library(function.__module__) and self._depth > 1:
            super()._function(function)
            return
        steps, names = list(fingerprint.instructions(code)), set[str]()
        if tree := _tree(code, _source(code.co_filename)):
            self.visit(_spell([tree.args, tree.body], names), self.code)
        else:
            self.visit([_steps(code), code.co_varnames], self.code)
            names = {step.argval for step in steps if isinstance(step.argval, str)}
        self._all([function.__defaults__, function.__kwdefaults__], self.code)
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            if name in names:
                with contextlib.suppress(ValueError):  # an empty cell
                    self._named(name, cell.cell_contents)
        if not fingerprint.is_library(function.__module__):
            steps = [s for s in steps if s.opname != "LOAD_GLOBAL" or s.argval in names]
            self._follow(function, steps, names)
            for name in sorted({step.argval for step in steps if step.opname == "IMPORT_NAME"}):
                self._all(_own_modules(name, space.get("__package__")), self.code)

    def _member(self, module: str | None, owner: str, name: str, value: Any) -> None:
        """A class's constant that no code mentions can matter only to a library that reads it."""
        unmentioned = owner and self._wanted is not None and name not in self._wanted
        if unmentioned and fingerprint.is_constant(value):
            self._all([name, value], self.data)
        else:
            super()._member(module, owner, name, value)

    def _object(self, value: Any, into: Any) -> None:
        kind = type(value)
        if hasattr(kind, "_logic"):
            self.visit(value._logic(), self.code)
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
            if home and os.path.exists(home) and not fingerprint.is_library_file(home):
                return [importlib.import_module(full)]
    return []
