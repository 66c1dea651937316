"""Installed outside the checkout, `rsenv init` and `rsenv run` work."""

import shutil
import site
import subprocess
import venv
from pathlib import Path

import pytest
from support import ROOT, python

pytestmark = pytest.mark.slow


def call(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_copy_runs(origin, tmp_path):
    shutil.copytree(ROOT / "rsenv", "source/rsenv", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, "source")
    if origin == "wheel":
        assert python("-m", "build", "--wheel", "--no-isolation", "source").returncode == 0
        (target,) = Path("source/dist").iterdir()
    else:
        git = ["git", "-C", "source", "-c", "user.name=test", "-c", "user.email=test@localhost"]
        for step in (["init"], ["add", "."], ["commit", "-m", "Test"]):
            call(*git, *step)
        target = f"git+{(tmp_path / 'source').as_uri()}"
    # The new environment borrows these tests' dependencies, so nothing is downloaded.
    venv.create("env")
    (packages,) = Path("env").glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    flags = ["--no-deps", "--no-build-isolation", "--no-index", "--ignore-installed"]
    call("env/bin/python", "-m", "pip", "install", *flags, target)
    shutil.rmtree("source")
    assert str(tmp_path) in call("env/bin/python", "-c", "import rsenv; print(rsenv.__file__)")
    assert (packages / "rsenv" / "py.typed").exists()
    assert "21 labs" in call("env/bin/rsenv", "init", "--course")
    call("env/bin/rsenv", "init", "bank.py")
    assert call("env/bin/rsenv", "run", "bank.py", "--report", "bank.html").startswith("Best: ")
