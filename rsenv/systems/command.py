"""A model that runs a program."""

from __future__ import annotations

import contextlib
import hashlib
import inspect
import json
import os
import re
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rsenv.errors import InputError, RunError
from rsenv.workers import shell, watching

_SLOT = re.compile(r"\{\{([A-Za-z_]\w*)\}\}|\{([A-Za-z_]\w*)\}")
_LARGEST_HASHED = 1 << 26  # bytes; a larger file is known by its size and time


class Command:
    _external = True

    def __init__(self, argv: Sequence[str]) -> None:
        self.argv, self.folder = list(argv), os.getcwd()
        self.__name__ = os.path.basename(argv[0])

    @property
    def __signature__(self) -> inspect.Signature:
        names = dict.fromkeys(m[2] for part in self.argv for m in _SLOT.finditer(part) if m[2])
        return inspect.Signature([_parameter(name) for name in names])

    def __call__(self, /, **values: Any) -> Any:
        def fill(match: re.Match[str]) -> str:
            return str(values[match[2]]) if match[2] else "{" + match[1] + "}"

        argv = [_SLOT.sub(fill, part) for part in self.argv]
        named = self._files(argv)
        try:
            done = subprocess.run(
                argv, cwd=self.folder, stdin=subprocess.DEVNULL, capture_output=True, check=False
            )
        except (OSError, ValueError) as error:
            raise RunError(f"The program {argv[0]!r} could not be started: {error}.") from None
        for path, stamp in self._files(argv).items():
            watching.note(path, written=named.get(path) != stamp)
        out, errors = (raw.decode(errors="replace").strip() for raw in (done.stdout, done.stderr))
        detail = f"$ {shell.join(argv)}\n{out[-1000:]}\n{errors[-2000:]}".rstrip()
        if done.returncode:
            raise RunError(f"The program ended with exit code {done.returncode}.\n{detail}")
        value = _last_value(out)
        if value is None:
            raise RunError(
                f"The program's output does not end in a number or a JSON object.\n{detail}"
            )
        return value

    def _files(self, argv: Sequence[str]) -> dict[str, tuple[int, int]]:
        """The size and time of each file that the arguments name, also as in --input=FILE."""
        stamps = {}
        for part in (shutil.which(argv[0]) or argv[0], *argv[1:]):
            for name in {part, part.partition("=")[2], part[2:] if part[:1] == "-" else part}:
                path = name if os.getcwd() == self.folder else os.path.join(self.folder, name)
                if os.path.isfile(path):
                    with contextlib.suppress(OSError):
                        status = os.stat(path)
                        stamps[path] = status.st_size, status.st_mtime_ns
        return stamps

    def _logic(self) -> list[str]:
        """Its files are found as it runs, when it shows which of them it writes."""
        return self.argv

    def _fingerprint(self) -> list[Any]:
        """For stores with no record of inputs: the arguments, and the files that they name."""
        marks: list[Any] = [*self.argv]
        for part in (shutil.which(self.argv[0]) or self.argv[0], *self.argv[1:]):
            path = os.path.join(self.folder, part)
            if os.path.isfile(path) and os.access(path, os.R_OK):
                status = os.stat(path)
                if status.st_size > _LARGEST_HASHED:
                    marks.append((status.st_size, status.st_mtime_ns))
                else:
                    marks.append(hashlib.blake2b(Path(path).read_bytes()).digest())
        return marks


def _parameter(name: str) -> inspect.Parameter:
    try:
        return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY)
    except ValueError:
        raise InputError(f"{{{name}}} is a word of Python's own. Rename the parameter.") from None


def _last_value(text: str) -> Any:
    """The number on the last line, or the JSON object that ends the text; else None."""
    line = text.rpartition("\n")[2].strip().removeprefix("[1] ").strip()  # as R prints it
    try:
        return float({"true": "1", "false": "0"}.get(line.casefold(), line))
    except ValueError:
        starts = [match.start() for match in re.finditer(r"^[ \t]*\{", text, re.MULTILINE)]
    for start in starts[:-200:-1] if text.endswith("}") else ():
        try:
            return json.loads(text[start:])
        except ValueError:
            continue
    return None


def command(argv: Sequence[str | os.PathLike[str]]) -> Command:
    """A model that runs a program, and reads the number or JSON object that it prints last.

    No shell is involved. An exit code other than 0 is a failure.

    Parameters
    ----------
    argv : list of str
        The program and its arguments. In each, `{seed}`, a scratch `{folder}` and any `{parameter}`
        are filled in. `{{name}}` gives a plain `{name}`.

    Returns
    -------
    callable
        A model, for `grid`, `table` or `System`.

    Examples
    --------
    >>> import sys
    >>> program = rsenv.command([sys.executable, "-c", "print({level} + {seed} % 10 / 10)"])
    >>> systems = rsenv.grid(program, level=[1, 9])
    >>> rsenv.Scenario(systems, rsenv.STTB(n=3), minimize=True).run(seed=1).kept
    ['level=1']
    """
    if isinstance(argv, str | bytes | os.PathLike) or not argv:
        raise InputError(
            f"command takes a list of arguments, like ['./sim', '--seed', '{{seed}}'], not "
            f"{argv!r}. No shell splits it."
        )
    parts = [str(part) for part in argv]
    if not _SLOT.search(parts[0]) and not shutil.which(parts[0]):
        raise InputError(
            f"The program {parts[0]!r} was not found, or is not executable. Give its path, or put "
            "it on the PATH."
        )
    model = Command(parts)
    for name in set(model.__signature__.parameters) & {"env", "rng", "streams"}:
        raise InputError(f"A program cannot take {{{name}}}. Give it {{seed}}.")
    return model
