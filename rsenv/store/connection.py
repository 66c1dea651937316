"""Opens a store's file through SQLite alone, and names what goes wrong with it.

To close any other handle on the file would drop this process's locks on it.
"""

from __future__ import annotations

import contextlib
import json
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path, PurePath
from urllib.parse import quote

from rsenv.errors import Error, InputError, RunError

_SMALLEST = 512  # bytes of one page
_NO_LOCKS = ("IOERR_LOCK", "IOERR_RDLOCK", "IOERR_UNLOCK", "IOERR_CHECKRESERVEDLOCK", "NOLFS")


def uri(path: PurePath, mode: str) -> str:
    """SQLite takes no host in a URI, so a Windows share stays part of the path."""
    text = path.as_posix()
    return f"file://{'/' * (text[0] != '/')}{quote(os.fsencode(text), safe='/:')}?mode={mode}"


def connect(path: Path, *, write: bool) -> sqlite3.Connection:
    if path.is_dir() or not path.parent.is_dir() or not (write or path.exists()):
        raise InputError(f"The store {path} is not a file in a folder that exists.")
    if path.exists() and 0 < path.stat().st_size < _SMALLEST:
        raise foreign(path)
    if write and path.exists() and not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
        raise InputError(f"The store {path} is read-only. Make it writable, or use a copy.")
    with errors(path, InputError):
        return sqlite3.connect(
            uri(path.absolute(), "rwc" if write else "rw"),
            uri=True,
            timeout=60,
            isolation_level=None,
            check_same_thread=False,
        )


def is_database(path: Path) -> bool:
    if not path.is_file() or path.stat().st_size < _SMALLEST:
        return False
    try:
        address = uri(path.absolute(), "ro")
        with contextlib.closing(sqlite3.connect(address, uri=True, timeout=0)) as database:
            database.execute("PRAGMA schema_version")
    except sqlite3.Error as error:
        return _code(error).startswith(("BUSY", "LOCKED", "CORRUPT", "READONLY"))
    return True


def foreign(path: Path) -> InputError:
    return InputError(f"{path} is not an rsenv store, and is unchanged. Use another path.")


def _code(error: BaseException) -> str:
    return getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_")


@contextlib.contextmanager
def errors(path: Path, kind: type[Error]) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError, json.JSONDecodeError) as error:
        code = _code(error)
        if code == "NOTADB":
            raise foreign(path) from None
        if code in _NO_LOCKS:
            cause = "is on a file system without locks. Put it on a local disk"
        elif code.startswith(("FULL", "IOERR")):
            kind = RunError
            cause = "cannot be written: the disk is full or failing. Free some space"
        elif code.startswith(("BUSY", "LOCKED")):
            cause = "is locked by another program. Close that"
        elif isinstance(error, OSError) or code.startswith(("READONLY", "CANTOPEN")):
            cause = "is read-only or cannot be opened. Check its permissions and its folder's"
        else:
            cause = "is damaged. Restore it from a backup or use another path"
        raise kind(
            f"The store {path} {cause}, and run again ({error}). What it held is kept."
        ) from error
