"""Keeps the manual true: `python docs/tools/manual.py [PAGE...]` rewrites what it generates.

That is the reference, each example's output, and the pictures that examples save. A page's blocks
run in turn, in an empty folder:

- A `text` block straight after a `python` block is that block's whole output.
- In a `console` block, the lines after `$ rsenv ...` are that command's whole output.
- A last line of `...` cuts an output short.
- `<!-- file: NAME -->` before a block saves it, and `<!-- needs: NAME -->` runs it on its own
  after the page's first block, if there is a module or a program of that name.
"""

import contextlib
import importlib.util
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

import reference_pages

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(
    r"(?:<!-- (?P<note>[^\n]*) -->\n)?```(?P<language>\w+)\n(?P<code>.*?)```"
    r"(?:\n\n```text\n(?P<shown>.*?)```)?",
    re.DOTALL,
)


def needs(text):
    return re.findall(r"<!-- needs: (\w+) -->", text)


def is_installed(name):
    return bool(importlib.util.find_spec(name) or shutil.which(name))


def rerun(text, module=None):
    """The page with the outputs that its examples give now. They run in the present folder."""
    shutil.copytree(ROOT / "scenarios", "scenarios", dirs_exist_ok=True)
    names, first = {"__name__": "example"}, BLOCK.search(text)

    def run(block):
        note, language, code = block["note"] or "", block["language"], block["code"]
        needed = note.removeprefix("needs: ") if note.startswith("needs: ") else None
        if note.startswith("file: "):
            Path(note.removeprefix("file: ")).write_text(code, encoding="utf-8")
        elif needed != module and block.start() != first.start():
            pass
        elif language == "console":
            return _with(block, "code", "".join(map(_command, re.split(r"(?m)^(?=\$ )", code)[1:])))
        elif language == "python":
            importlib.invalidate_caches()
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(code, names)
            if block["shown"] is not None:
                return _with(block, "shown", _cut(printed.getvalue(), block["shown"]))
            assert not printed.getvalue(), f"This prints, and shows no output:\n{code}"
        return block[0]

    with (
        mock.patch.dict(os.environ, COLUMNS="88"),
        mock.patch.object(sys, "path", [os.getcwd(), *sys.path]),
    ):
        return BLOCK.sub(run, text)


def _with(block, group, text):
    start, end = (at - block.start() for at in block.span(group))
    return block[0][:start] + text + block[0][end:]


def _cut(output, shown):
    lines = shown.splitlines()
    if lines[-1:] != ["..."]:
        return output
    return "".join(output.splitlines(keepends=True)[: len(lines) - 1]) + "...\n"


def _command(part):
    line, _, shown = part.partition("\n")
    command = [sys.executable, "-m", *shlex.split(line)[1:]]
    done = subprocess.run(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8"
    )
    assert not done.returncode or shown.startswith("Error:"), done.stdout
    return f"{line}\n{_cut(done.stdout, shown)}"


def refresh(page):
    text = page.read_text("utf-8")
    for module in (None, *filter(is_installed, needs(text))):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            text = rerun(text, module)
            for picture in Path().glob("*.png"):
                if f"images/{picture}" in text:
                    shutil.copy(picture, ROOT / "docs" / "images")
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for name, text in reference_pages.pages().items():
        (ROOT / "docs" / "reference" / name).write_text(text, encoding="utf-8")
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        refresh(page)
