"""A model that runs a program."""

from __future__ import annotations

import hashlib
import inspect
import json
import os
import re
import shutil
import subprocess
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from rsenv import validate
from rsenv.errors import InputError, RunError
from rsenv.systems.template import Template, fields_in, filled
from rsenv.workers import shell, watching

Pathlike = str | os.PathLike[str]

_LARGEST_HASHED = 1 << 26  # bytes; a larger file is known by its size and time


class Command:
    _external = True

    def __init__(
        self, argv: Sequence[str], templates: Sequence[Template], output: str | None, *, moves: bool
    ) -> None:
        self.argv, self.folder = list(argv), os.getcwd()
        self.templates, self.output = list(templates), output
        self.moves = moves  # whether it runs in the replication's folder
        self.__name__ = os.path.basename(argv[0])
        self.fields = {name: f"The argument {part!r}" for part in argv for name in fields_in(part)}
        for template in self.templates:
            self.fields = dict(reversed([*template.fields()])) | self.fields
        self.fields |= dict.fromkeys(fields_in(output or ""), f"The output {output!r}")
        if templates or moves:
            self.fields.setdefault("folder", "")

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.Signature([_parameter(*field) for field in self.fields.items()])

    def _check_parameters(self, names: Collection[str]) -> None:
        unused = [name for name in names if name not in self.fields]
        for field, place in self.fields.items():
            if field not in (*names, "seed", "folder"):
                instead = f" No field takes {validate.listing(unused)}." if unused else ""
                raise InputError(
                    f"{place} has the field {{{field}}}, which is no parameter.{instead} Give it a "
                    f"value, or write {{{{{field}}}}} for plain braces."
                )

    def __call__(self, /, **values: Any) -> Any:
        argv = [filled(part, values) for part in self.argv]
        for template in self.templates:
            try:
                template.write(values)
            except InputError as error:
                raise RunError(str(error)) from None
        where = values["folder"] if self.moves else self.folder
        if self.templates or self.moves:
            argv = [self._redirected(part, values["folder"]) for part in argv]
        named = self._files(argv)
        for path in named:
            watching.note(path)
        try:
            done = subprocess.run(
                argv, cwd=where, stdin=subprocess.DEVNULL, capture_output=True, check=False
            )
        except (OSError, ValueError) as error:
            raise RunError(f"The program {argv[0]!r} could not be started: {error}.") from None
        for path in self._files(argv) - named:
            watching.note(path, written=True)
        out, errors = (raw.decode(errors="replace").strip() for raw in (done.stdout, done.stderr))
        detail = f"$ {shell.join(argv)}\n{out[-1000:]}\n{errors[-2000:]}".rstrip()
        if done.returncode:
            raise RunError(f"The program ended with exit code {done.returncode}.\n{detail}")
        if self.output is not None:
            return _result(Path(filled(self.output, values)), detail)
        value = _last_value(out)
        if value is None:
            raise RunError(
                "The program's output does not end in a number or a JSON object. If it writes its "
                f"results to a file, name that, like output='{{folder}}/out.csv'.\n{detail}"
            )
        return value

    def template_in(self, part: str) -> Template | None:
        """The one that an argument names, also as in --config=FILE."""
        path = os.path.normpath(os.path.join(self.folder, part.rpartition("=")[2]))
        return next((own for own in self.templates if os.path.normpath(own.path) == path), None)

    def _redirected(self, part: str, folder: Path) -> str:
        """A template becomes its filled copy. From afar, another file here needs its whole path."""
        flag, equals, name = part.rpartition("=")
        if template := self.template_in(part):
            return f"{flag}{equals}{folder / template.path.name}"
        here = os.path.join(self.folder, name)
        written = self.output and name == os.path.basename(self.output)
        stays = os.path.isfile(here) and not (written or os.path.exists(folder / name))
        return flag + equals + here if self.moves and stays else part

    def _files(self, argv: Sequence[str]) -> set[str]:
        """Those that the arguments name, also as in --input=FILE."""
        parts = (shutil.which(argv[0]) or argv[0], *argv[1:])
        names = {n for p in parts for n in (p, p.partition("=")[2], p[2:] if p[:1] == "-" else p)}
        home = "" if os.getcwd() == self.folder else self.folder
        return set(filter(os.path.isfile, (os.path.join(home, name) for name in names)))

    def _identity(self) -> list[Any]:
        """Its files are found as it runs, when it shows which of them it writes."""
        return [*self.argv, *self._extras]

    @property
    def _extras(self) -> list[Any]:
        if not (self.templates or self.output or self.moves):
            return []
        names = [str(template.path).removeprefix(self.folder) for template in self.templates]
        return [(names, self.output, self.moves)]

    def _released_identity(self) -> list[Any]:
        """For stores with no record of inputs: the arguments, and the files that they name."""
        marks: list[Any] = [*self.argv, *self._extras]
        for part in (shutil.which(self.argv[0]) or self.argv[0], *self.argv[1:]):
            path = os.path.join(self.folder, part)
            if os.path.isfile(path) and os.access(path, os.R_OK):
                status = os.stat(path)
                if status.st_size > _LARGEST_HASHED:
                    marks.append((status.st_size, status.st_mtime_ns))
                else:
                    marks.append(hashlib.blake2b(Path(path).read_bytes()).digest())
        return marks


def _parameter(name: str, place: str) -> inspect.Parameter:
    if name in ("env", "rng", "streams"):
        raise InputError(f"{place} has {{{name}}}, which a program cannot take. Give it {{seed}}.")
    try:
        return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY)
    except ValueError:
        raise InputError(
            f"{place} has {{{name}}}, a word of Python's own. Rename the parameter, or write "
            f"{{{{{name}}}}} for plain braces."
        ) from None


def _result(path: Path, detail: str) -> Any:
    from rsenv.files import single_run  # polars takes a while to load

    if not path.is_file():
        written = validate.listing(sorted(own.name for own in path.parent.glob("*")), 10)
        raise RunError(
            f"The program wrote no {path.name}. Its folder holds {written or 'nothing'}. If it "
            f"writes where it runs, give cwd='{{folder}}'.\n{detail}"
        )
    try:
        return single_run.read(path)
    except InputError as error:
        raise RunError(f"The program's {path.name} cannot be used. {error}\n{detail}") from None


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


def command(
    argv: Sequence[Pathlike],
    *,
    template: Pathlike | Sequence[Pathlike] | None = None,
    output: str | None = None,
    cwd: str | None = None,
) -> Command:
    """A model that runs a program, and reads what it prints last, or a file that it writes.

    No shell is involved. An exit code other than 0 is a failure.

    Parameters
    ----------
    argv : list of str
        The program and its arguments. In each, `{seed}`, a scratch `{folder}` and any `{parameter}`
        are filled in. `{{name}}` gives a plain `{name}`.
    template : path or list of paths, optional
        A config file with such fields. A filled copy of the same name is put in `{folder}`, and an
        argument that names the template gets the copy.
    output : str, optional
        The result file, like `'{folder}/out.csv'`: JSON, CSV or XML. Without it, the program must
        print a number or a JSON object last.
    cwd : {"{folder}"}, optional
        Run it in the scratch folder, for a program whose files have fixed names. Arguments that
        name your own files then get their whole paths.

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
    if not fields_in(parts[0]) and not shutil.which(parts[0]):
        raise InputError(
            f"The program {parts[0]!r} was not found, or is not executable. Give its path, or put "
            "it on the PATH."
        )
    moves = validate.one_of(None, "{folder}")("cwd", cwd) is not None
    if output is not None:
        output = str(output)
        output = f"{{folder}}/{output}" if moves and "folder" not in fields_in(output) else output
        if not output.startswith("{folder}"):
            raise InputError(
                f"Replications would overwrite each other's {output}. Have the program write it "
                f"in its own folder, and give output='{{folder}}/{os.path.basename(output)}'."
            )
    model = Command(parts, _templates(template), output, moves=moves)
    told = moves or any("folder" in fields_in(part) or model.template_in(part) for part in parts)
    if model.templates and not told:
        raise InputError(
            f"The filled {model.templates[0].path.name} is put in a scratch folder, of which the "
            "program is not told. Name the template among its arguments, or give cwd='{folder}'."
        )
    inspect.signature(model)  # which refuses a field that cannot be a parameter
    return model


def _templates(given: Any) -> list[Template]:
    paths = [] if given is None else given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError(
            f"template is the path of a config file, or a list of paths, not {given!r}."
        )
    templates = [Template(Path(path).expanduser().absolute()) for path in paths]
    if len({template.path.name for template in templates}) < len(templates):
        raise InputError("Two templates have the same file name. Rename one.")
    return templates
