"""The manual's examples run, its links lead somewhere, and its reference is whole."""

import importlib.util
import inspect
import re
import shlex
import shutil

import pytest
from support import ROOT, cli

import rsenv

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (.*?) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)


def examples():
    """A page's blocks run in turn. One marked `needs: module` follows the page's first alone."""
    for page in PAGES:
        blocks = BLOCK.findall(page.read_text("utf-8"))
        if any(language in ("python", "console") for _, language, _ in blocks):
            yield pytest.param([b for b in blocks if not b[0].startswith("needs: ")], id=page.stem)
        for block in blocks:
            if block[0].startswith("needs: "):
                module = block[0].removeprefix("needs: ")
                missing = pytest.mark.skipif(not importlib.util.find_spec(module), reason=block[0])
                yield pytest.param([blocks[0], block], id=module, marks=missing)


@pytest.mark.parametrize("blocks", list(examples()))
def test_examples_run(blocks, capsys, monkeypatch, tmp_path):
    """A `console` block holds commands after `$`, and lines that they print."""
    shutil.copytree(ROOT / "scenarios", "scenarios")
    monkeypatch.syspath_prepend(tmp_path)
    names, printed = {"__name__": "example"}, ""
    for note, language, text in blocks:
        if note.startswith("file: "):
            with open(note.removeprefix("file: "), "w", encoding="utf-8") as file:
                file.write(text)
        elif language == "python":
            importlib.invalidate_caches()
            exec(text, names)
            printed = capsys.readouterr().out
            for line in re.findall(r"# prints: (.*)", text):
                assert line in printed
        for line in text.splitlines() if language == "console" else ():
            if line.startswith("$ rsenv"):
                done = cli(*shlex.split(line)[2:])
                assert done.returncode == 0, done.stderr
                printed = done.stderr + done.stdout
            elif line != "...":
                assert line in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists()


def test_the_reference_has_every_public_name():
    words = set(re.findall(r"\w+", (ROOT / "docs" / "reference.md").read_text("utf-8")))
    names = {*rsenv.__all__, *rsenv.models.__all__}
    for name in rsenv.__all__:
        if inspect.isclass(item := getattr(rsenv, name)) and not issubclass(item, Exception):
            own = (vars(base) for base in item.__mro__ if base.__module__.startswith("rsenv"))
            names |= {member for members in own for member in members if member[0] != "_"}
    assert names - words == set()
