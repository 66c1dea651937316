"""The manual shows what its examples print, its reference is whole, and its site builds."""

import inspect
import re
import shutil
from pathlib import Path

import manual
import pytest
import reference_pages
from numpydoc.docscrape import NumpyDocString
from support import ROOT, python

import rsenv
from rsenv.analysis.verdicts import Verdict
from rsenv.answers.validation import Match

PUBLIC = " ".join(reference_pages.GROUPS.values()).split()


def examples():
    for page in manual.PAGES:
        text = page.read_text("utf-8")
        if re.search("```(python|console)", text):
            yield pytest.param(text, None, id=page.stem)
        for module in manual.needs(text):
            missing = pytest.mark.skipif(not manual.is_installed(module), reason=module)
            yield pytest.param(text, module, id=module, marks=missing)


@pytest.mark.slow
@pytest.mark.parametrize("text, module", list(examples()))
def test_examples_print_what_is_shown(text, module):
    assert manual.rerun(text, module) == text, "If the change is right, run docs/tools/manual.py."


@pytest.mark.parametrize("shown", ["every=40\n", "service_every=40\nmore\n", "every=40\n...\n"])
def test_control_part_of_an_output_does_not_pass(shown):
    page = f"```python\nprint('service_every=40')\n```\n\n```text\n{shown}```\n"
    assert manual.rerun(page) != page


def test_the_reference_is_that_of_the_docstrings():
    names = {
        *rsenv.__all__,
        "Procedure.Traits",
        *(f"models.{name}" for name in rsenv.models.__all__),
    }
    assert set(PUBLIC) == names - {"models", "__version__"}
    for name, text in reference_pages.pages().items():
        assert (ROOT / "docs/reference" / name).read_text("utf-8") == text, (
            "Run docs/tools/manual.py."
        )


@pytest.mark.parametrize("name", PUBLIC)
def test_help_has_an_example_and_every_parameter(name):
    item = reference_pages.public(name)
    doc = NumpyDocString(inspect.getdoc(item))
    assert doc["Examples"] and (doc["Returns"] or inspect.isclass(item))
    called = [] if name in reference_pages.NEVER_CALLED else [item]
    for each in called + [*reference_pages.members(item).values()] * (name == "Scenario"):
        entries = NumpyDocString(inspect.getdoc(each))["Parameters"]
        given = [p for p in inspect.signature(each).parameters.values() if p.name != "self"]
        assert re.findall(r"\w+", " ".join(e.name for e in entries)) == [p.name for p in given]
        assert not inspect.isclass(each) or all("Any" not in str(p.annotation)[-4:] for p in given)
        for entry in entries:
            if default := re.search(r"default (.*)", entry.type):
                assert eval(default[1]) == inspect.signature(each).parameters[entry.name].default


def test_the_readmes_links():
    for target in re.findall(r"\]\((?!http)([^)#]+)", (ROOT / "README.md").read_text("utf-8")):
        assert (ROOT / target).exists()


@pytest.mark.slow
def test_the_site_builds_with_no_warning():
    shutil.copytree(ROOT / "docs", "docs")
    shutil.copy(ROOT / "mkdocs.yml", ".")
    done = python("-m", "zensical", "build", "--strict")
    assert done.returncode == 0, done.stdout + done.stderr
    listed = Path("mkdocs.yml").read_text()
    assert all(page.relative_to("docs").as_posix() in listed for page in Path("docs").rglob("*.md"))


def test_the_glossary_has_every_verdict():
    glossary = (ROOT / "docs/background/glossary.md").read_text("utf-8")
    assert [word for word in (*Verdict, *Match) if f"\n| {word} |" not in glossary] == []
