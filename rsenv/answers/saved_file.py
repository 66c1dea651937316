"""The file of a saved answer: JSON with a mark, a version and a checksum.

docs/reference/store.md describes it.
"""

from __future__ import annotations

import hashlib
import json
import re
from pathlib import Path
from typing import Any

from rsenv.answers import saved_findings
from rsenv.answers.saved_values import decoded, encoded
from rsenv.disk.replacing import path_of, replacing, target_of
from rsenv.errors import InputError

VERSION = 1
_MARK = "saved answer"
_OPENING = re.compile(rb'\W*"rsenv":\s*"saved answer"(?:,\s*"version":\s*(\d+))?')
_MISLEADING = (".html", ".htm", ".xlsx", ".xls", ".csv", ".tsv", ".pdf", ".png", ".py", ".db")

saved_findings.register()


def _text(content: Any) -> bytes:
    return json.dumps(content, separators=(",", ":"), allow_nan=False).encode()


def _opening(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(256)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check its path.") from None


def checked_target(path: Any) -> Path:
    target = target_of(path, "The saved answer")
    if target.suffix.lower() in _MISLEADING:
        raise InputError(
            f"A saved answer is no {target.suffix} file. Give it a name like "
            f"{target.with_suffix('.rsenv')}. For a page or a workbook, use report (--report)."
        )
    if target.is_file() and (opening := _opening(target)):
        ours = _OPENING.match(opening)
        if not ours or int(ours[1] or 0) > VERSION:
            what = "was saved by a newer rsenv" if ours else "is not a saved answer"
            raise InputError(f"{target} {what}, so it is left alone. Save under another name.")
    return target


def write(path: Any, answer: Any) -> Path:
    target, body = checked_target(path), _text(encoded(answer))
    head = {"rsenv": _MARK, "version": VERSION, "sha256": hashlib.sha256(body).hexdigest()}
    with replacing(target) as file:
        file.writelines([json.dumps(head)[:-1].encode(), b', "answer":\n', body, b"}\n"])
    return target


def _foreign(path: Path, opening: bytes) -> InputError:
    remedy = "Give a file that save() or --save wrote."
    if opening.startswith(b"SQLite format"):
        remedy = "If it is a store, run its scenario with it again, and save that answer."
    elif re.match(rb'\W*"format":', opening):
        remedy = "It looks like to_json's text, which lacks the replications. Use save() or --save."
    return InputError(f"{path} is not a saved answer. {remedy}")


def damaged(path: Any, sign: str) -> InputError:
    return InputError(f"The saved answer {path} is damaged: {sign}. Use a copy, or run it again.")


def _refuse_if_newer(path: Path, version: Any) -> None:
    if isinstance(version, int) and version > VERSION:
        raise InputError(
            f"{path} was saved by a newer rsenv, in format {version}, and this one reads up to "
            f"format {VERSION}. Upgrade rsenv to open it."
        )


def read(given: Any) -> Any:
    path = path_of(given, "load")
    opening = _opening(path)
    if not (ours := _OPENING.match(opening)):
        raise _foreign(path, opening)
    _refuse_if_newer(path, int(ours[1] or 0))
    try:
        whole = json.loads(path.read_bytes())
        version, content = whole["version"], whole["answer"]
        intact = whole["sha256"] == hashlib.sha256(_text(content)).hexdigest()
    except (ValueError, LookupError, TypeError, RecursionError):
        raise damaged(path, "it is cut short or garbled") from None
    _refuse_if_newer(path, version)
    if not intact or version != VERSION:
        raise damaged(path, "it has changed since it was saved")
    try:
        return decoded(content)
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
        raise damaged(path, "it holds something that no answer does") from None
