"""What the tests and the docstrings' examples share."""

import pytest

import rsenv


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch, doctest_namespace):
    monkeypatch.chdir(tmp_path)
    doctest_namespace["rsenv"] = rsenv
