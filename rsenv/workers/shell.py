"""Commands that a user can paste into their shell."""

from __future__ import annotations

import os
import re
import shlex
import sys
from collections.abc import Sequence

loaded_script: str | None = None  # set by the `rsenv` command


def script() -> str | None:
    """The file that defines `scenario`, if it is known."""
    main = sys.modules.get("__main__")
    own = getattr(main, "__file__", None) if hasattr(main, "scenario") else None
    return loaded_script or own


def _windows() -> bool:
    return os.name == "nt"


def can_quote(word: str) -> bool:
    """On Windows, cmd and PowerShell have no one way to protect some characters."""
    risky = r'["%$`!\u201c-\u201e]|\\$' if _windows() else "(?!)"
    return word.isprintable() and word[:1] not in "-" and not re.search(risky, word)


def join(words: Sequence[str]) -> str:
    if not _windows():
        return shlex.join(words)
    return " ".join(word if re.fullmatch(r"[\w.:/\\-]+", word) else f'"{word}"' for word in words)
