"""Text with fields to fill in: a program's arguments, and its config files."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np

from rsenv.errors import InputError

_FIELD = re.compile(r"\{\{([A-Za-z_]\w*)\}\}|\{([A-Za-z_]\w*)\}")
_BOOLEANS = (bool, np.bool_)


def fields_in(text: str) -> list[str]:
    return [match[2] for match in _FIELD.finditer(text) if match[2]]


def filled(text: str, values: Mapping[str, Any], spell: Callable[[Any], str] = str) -> str:
    """`{{name}}` gives a plain `{name}`."""
    return _FIELD.sub(lambda m: spell(values[m[2]]) if m[2] else "{" + m[1] + "}", text)


def _in_json(value: Any) -> str:
    """Text goes between quotes that the template has."""
    plain = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    text = json.dumps(plain, default=str, ensure_ascii=False)
    return text[1:-1] if text.startswith('"') else text


def _in_xml(value: Any) -> str:
    text = str(value).lower() if isinstance(value, _BOOLEANS) else str(value)
    return escape(text, {'"': "&quot;", "'": "&apos;", "\n": "&#10;"})


class Template:
    """It is read anew for each replication, as the program's other inputs are."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def _text(self) -> str:
        """Bytes that are no UTF-8, and line ends, stay as they are."""
        try:
            raw = self.path.read_bytes()
        except OSError as error:
            raise InputError(
                f"The template {self.path} cannot be read: {error.strerror}. Check the path."
            ) from None
        if b"\0" in raw:
            raise InputError(f"The template {self.path} is not plain text. Save it as UTF-8.")
        return raw.decode(errors="surrogateescape")

    def fields(self) -> Iterator[tuple[str, str]]:
        """Each with where it stands."""
        for number, line in enumerate(self._text().split("\n"), start=1):
            for name in fields_in(line):
                yield name, f"Line {number} of the template {self.path.name}"

    def write(self, values: Mapping[str, Any]) -> None:
        """Into the replication's folder. In JSON and XML, a value cannot pass for markup."""
        text = self._text()
        if new := [name for name in fields_in(text) if name not in values]:
            raise InputError(
                f"The template {self.path.name} has gained the field {{{new[0]}}}. Make the "
                "command again."
            )
        start = text.lstrip("\ufeff \t\r\n")[:1]
        way: Callable[[Any], str] = str
        if start == "<" or ".json" in self.path.suffixes:
            way = _in_xml if start == "<" else _in_json
        copy = Path(values["folder"]) / self.path.name
        copy.write_bytes(filled(text, values, way).encode(errors="surrogateescape"))
