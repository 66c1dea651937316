"""What a function does, as text that no docstring, print, name or version of Python changes.

Stores hold digests of it, so the spelling must stay as it is.
"""

from __future__ import annotations

import ast
import contextlib
import dis
import functools
import linecache
import os
import tokenize
import types
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

_UNREAD = {"annotation", "returns", "type_comment", "type_params", "kind", "ctx"}
# Calls that a print may make and still change nothing.
_HARMLESS = {"print", "len", "round", "str", "repr", "int", "float", "format"}
_Function = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda


class Uses(NamedTuple):
    globals: set[str]
    assigned: set[str]
    texts: set[str]
    imports: list[tuple[str, int, tuple[str, ...]]]  # each module, its dots, and what is taken


def of(code: types.CodeType) -> Any:
    """From its source, if that is still what runs. Otherwise its instructions."""
    tree = tree_of(code)
    return spell([tree.args, tree.body], set()) if tree else [steps(code), code.co_varnames]


def names_in(code: types.CodeType) -> frozenset[str]:
    """The names and the text that its logic has."""
    names = set[str]()
    if tree := tree_of(code):
        spell([tree.args, tree.body], names)
        private = (name for name in (*code.co_names, *code.co_freevars) if "__" in name)
        return frozenset(names.union(private))  # which a class has renamed, or super() implies
    return frozenset(step.argval for step in instructions(code) if isinstance(step.argval, str))


def texts_in(code: types.CodeType) -> Iterator[str]:
    """Those in its constants, with the ones in tuples and sets."""
    for constant in (own for inner in _codes(code) for own in inner.co_consts):
        items = constant if isinstance(constant, tuple | frozenset) else [constant]
        yield from (item for item in items if isinstance(item, str))


def uses(code: types.CodeType) -> Uses:
    found, constants = Uses(set(), set(), set(), []), [0, None]
    for step in instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            found.globals.add(step.argval)
        elif step.opname in ("STORE_GLOBAL", "STORE_ATTR", "STORE_DEREF"):
            found.assigned.add(step.argval)
        elif step.opname == "IMPORT_NAME":
            found.imports.append((step.argval, constants[-2] or 0, constants[-1] or ()))  # type: ignore[arg-type]
        elif step.opname in ("LOAD_CONST", "LOAD_SMALL_INT"):
            constants.append(step.argval)
            found.texts.update([step.argval] if isinstance(step.argval, str) else [])
    return found


def instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    return (step for inner in _codes(code) for step in dis.get_instructions(inner))


def of_module(source: bytes) -> bytes:
    """A Python file without its comments and docstrings. It may be a program, so prints count."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return spell(ast.parse(source), set(), prints=True).encode()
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


def spell(node: Any, names: set[str], *, prints: bool = False) -> str:
    """The tree as text, adding to `names` those that it mentions. Empty fields are left out,
    since each version of Python has its own."""
    if isinstance(node, list):
        items = (item for item in node if not _is_idle(item, prints))
        return ",".join(spell(item, names, prints=prints) for item in items)
    if not isinstance(node, ast.AST):
        names.update([node] if isinstance(node, str) else [])
        return ascii(node)
    fields = ((name, value) for name, value in ast.iter_fields(node) if name not in _UNREAD)
    parts = ((name, spell(v, names, prints=prints)) for name, v in fields if v is not None)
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


def steps(code: types.CodeType) -> list[Any]:
    """Its instructions, with constants by value, so that a docstring shifts nothing."""
    return [
        (step.opname, steps(value) if isinstance(value, types.CodeType) else value)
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


def tree_of(code: types.CodeType, *, in_place: bool = False) -> _Function | None:
    """If the source still compiles to the code that is running. It may have moved in its file."""
    line, tree = _found(code, _source(code.co_filename))
    return None if in_place and line != code.co_firstlineno else tree


@functools.lru_cache(maxsize=4096)
def _found(code: types.CodeType, source: str) -> tuple[int, _Function | None]:
    compiled, functions = _parse(source)
    named = [other for other in compiled if other.co_name == code.co_name]
    named.sort(key=lambda other: abs(other.co_firstlineno - code.co_firstlineno))
    own = steps(code)
    same = (
        other for other in named if other.co_varnames == code.co_varnames and steps(other) == own
    )
    line = next((other.co_firstlineno for other in same), 0)
    nodes = functions.get(line, [])
    return line, nodes[0] if len(nodes) == 1 else None
