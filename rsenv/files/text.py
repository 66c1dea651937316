"""Rows of cells from delimited text, whatever its encoding and separator."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from rsenv.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE = 1 << 18


def encoding_of(raw: bytes, label: str, given: str | None) -> str:
    """The first likely encoding that reads all of `raw`."""
    for name in [given] if given else _guesses(raw):
        try:
            if "\0" not in raw.decode(name).rstrip("\0"):
                return "utf-8-sig" if codecs.lookup(name).name == "utf-8" else name
        except (UnicodeError, LookupError):
            continue
    raise InputError(
        f"{label} is not text in {given or 'any common encoding'}. Export it as CSV or xlsx, or "
        "name its encoding with encoding= (--encoding)."
    )


def _guesses(raw: bytes) -> Iterator[str]:
    sample = raw[:_SAMPLE]
    yield from (name for mark, name in _MARKS if raw.startswith(mark))
    if sample.count(0) > len(sample) / 4:
        yield "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"
    yield "utf-8"
    if not re.search(rb"[\x80-\xff]{3}", sample):  # accents come singly; other scripts in runs
        yield "cp1252"
    import charset_normalizer

    if best := charset_normalizer.from_bytes(sample).best():
        yield best.encoding
    yield "latin-1"


def rows_of(raw: bytes, encoding: str, label: str) -> Iterator[list[str]]:
    def lines() -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(raw), encoding, newline="")

    sample = [line.strip("\r\n") for line in islice(lines(), 300) if line.strip()]
    separator = _separator(sample)
    reader = csv.reader(
        (line.strip() for line in lines()) if separator == " " else lines(),
        delimiter=separator,
        skipinitialspace=True,
    )
    try:
        yield from reader
    except csv.Error as error:
        raise InputError(
            f"{label}, row {reader.line_num}, cannot be read ({error}). Look for an open quote."
        ) from None


def _separator(lines: list[str]) -> str:
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE)):
        return declared[1]
    lines = [line for line in lines if not line.startswith("#")] or lines
    # Commas come last, since they may be decimal marks.
    for separator in "\t;|, ":
        try:
            cut = csv.reader(
                map(str.strip, lines) if separator == " " else lines, delimiter=separator
            )
            widths = [len(row) for row in cut]
        except csv.Error:
            continue
        if 2 * sum(width > 1 for width in widths) <= len(widths):
            continue
        if separator == "," and Counter(widths).most_common(1)[0][0] == 2:
            worded = (
                w
                for w, line in zip(widths, lines, strict=True)
                if re.search(r"[^\d,.eE+\s-]", line)
            )
            if set(worded) == {1}:
                break  # one column with decimal commas
        return separator
    return "\t"
