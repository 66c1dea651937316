"""Writes a file whole or not at all, so that a failure leaves what was there."""

from __future__ import annotations

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from rsenv.errors import InputError


def path_of(given: Any, what: str) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{what} needs the path of a file, not {given!r:.80}.")
    return Path(given).expanduser()


def target_of(given: Any, what: str) -> Path:
    """A path that a file can be written to, as far as that is known beforehand."""
    target = path_of(given, what)
    if os.path.isdir(target) or not os.path.isdir(target.parent):
        raise InputError(f"{what} {target} is not a file in a folder that exists.")
    return target


@contextlib.contextmanager
def replacing(target: Path) -> Iterator[BinaryIO]:
    try:
        if target.exists() and not target.is_file():  # a pipe or a device
            with target.open("wb") as stream:
                yield stream
        else:
            with _by_way_of_a_draft(target.resolve()) as draft:
                yield draft
    except OSError as error:
        raise InputError(
            f"{target} cannot be written: {error.strerror}. Close any program that has it open, or "
            "choose another path."
        ) from None


@contextlib.contextmanager
def _by_way_of_a_draft(target: Path) -> Iterator[BinaryIO]:
    draft = target.with_name(f".rsenv-{os.urandom(6).hex()}.part")
    if target.exists():
        target.open("ab").close()  # a read-only file could be replaced, but is meant to stay
    try:
        with draft.open("xb") as file:
            yield file
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
