"""A frame of cells from delimited text, whatever its encoding and separator."""

from __future__ import annotations

import codecs
import contextlib
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, zip_longest

import numpy as np
import polars as pl

from rsenv.errors import InputError
from rsenv.files.numbers import texts

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE, _LINES = 1 << 18, 300  # the bytes and the lines that a guess rests on
MOST_CELLS = 200_000_000


def as_utf8(raw: bytes, label: str, given: str | None) -> tuple[bytes, str]:
    """`raw` in UTF-8, and the first likely encoding that reads all of it."""
    if not given and raw.isascii() and b"\0" not in raw:
        return raw, "utf-8"
    for name in [given] if given else _guesses(raw):
        try:
            if "\0" not in (decoded := raw.decode(name).rstrip("\0")):
                return decoded.removeprefix("\ufeff").encode(), codecs.lookup(name).name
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


def frame_of(raw: bytes, label: str) -> pl.DataFrame:
    """A row a line, from UTF-8. Short rows end in nulls."""
    sample = [line.strip("\r\n") for line in islice(_lines(raw), _LINES) if line.strip()]
    sample = [line for line in sample if len(line) < csv.field_size_limit()]
    separator = _separator(sample)
    first = of_rows(label, islice(_rows(raw, separator, label), _LINES))
    lines = _line_feeds(raw) + (not raw.endswith(b"\n"))
    refuse_too_many(label, lines * first.width)
    # Polars keeps to the standard for CSV. Spaces before a quote, a stray quote and line breaks
    # inside cells show as a difference, and then the lenient reader of Python takes over.
    with contextlib.suppress(pl.exceptions.PolarsError, ValueError):
        frame = pl.read_csv(
            raw,
            has_header=False,
            separator=separator,
            schema={str(column): pl.String for column in range(first.width + 1)},
            missing_columns="insert",
            extra_columns="ignore",
            truncate_ragged_lines=True,
        )
        whole = frame.height == lines and frame.to_series(-1).null_count() == lines
        frame = frame[:, :-1]
        agrees = all(texts(a.head(_LINES)) == texts(b) for a, b in zip(frame, first, strict=True))
        if whole and agrees and separator != " " and not _has_padded_quotes(raw, separator):
            return frame
    return of_rows(label, _rows(raw, separator, label))


def _line_feeds(raw: bytes) -> int:
    """Four times as quick as `bytes.count`."""
    codes = np.frombuffer(raw, np.uint8)
    parts = (codes[start : start + _SAMPLE] for start in range(0, len(codes), _SAMPLE))
    return sum(int(np.count_nonzero(part == ord("\n"))) for part in parts)


def _has_padded_quotes(raw: bytes, separator: str) -> bool:
    return b'"' in raw and f'{separator} "'.encode() in raw


def of_rows(label: str, rows: Iterable[Sequence[str]]) -> pl.DataFrame:
    parts, cells, rows = [], 0, iter(rows)
    while chunk := list(islice(rows, 20_000)):
        width = max(1, *map(len, chunk))
        refuse_too_many(label, cells := cells + width * len(chunk))
        columns = list(zip_longest(*chunk)) or [(None,) * len(chunk)]
        parts.append(pl.DataFrame([pl.Series(str(c), v, pl.String) for c, v in enumerate(columns)]))
    return pl.concat(parts, how="diagonal") if parts else pl.DataFrame(schema={"0": pl.String})


def refuse_too_many(label: str, cells: int) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"{label} has over {MOST_CELLS:,} cells. Export fewer columns.")


def _lines(raw: bytes) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(raw), "utf-8", newline="")


def _rows(raw: bytes, separator: str, label: str) -> Iterator[list[str]]:
    lines = (line.strip() for line in _lines(raw)) if separator == " " else _lines(raw)
    usual = csv.field_size_limit()

    def allowing(line: str) -> str:
        """A cell may be as long as its line. One that runs on for many has an open quote."""
        csv.field_size_limit(max(usual, len(line)))
        return line

    reader = csv.reader(map(allowing, lines), delimiter=separator, skipinitialspace=True)
    try:
        yield from reader
    except csv.Error as error:
        raise InputError(
            f"{label}, row {reader.line_num}, cannot be read ({error}). Look for an open quote."
        ) from None
    finally:
        csv.field_size_limit(usual)


def _separator(lines: list[str]) -> str:
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE)):
        return declared[1]
    if lines and lines[0].startswith('"BehaviorSpace') and '","' in "".join(lines[:8]):
        return ","  # its preamble may be longer than its table
    lines = [line for line in lines if not line.startswith("#")] or lines
    # Commas come last, since they may be decimal marks.
    for separator in "\t;|, ":
        try:
            cut = csv.reader(
                map(str.strip, lines) if separator == " " else lines, delimiter=separator
            )
            rows = list(cut)
        except csv.Error:
            continue
        widths = [len(row) for row in rows]
        if 2 * sum(width > 1 for width in widths) <= len(widths):
            continue
        if separator == "," and Counter(widths).most_common(1)[0][0] == 2:
            worded = {len(row) for row in rows if re.search(r"[^\d,.eE+\s-]", "".join(row))}
            if worded == {1}:
                break  # one column with decimal commas
        if separator == " " and _are_phrases(rows):
            break
        return separator
    return "\t"


def _are_phrases(rows: list[list[str]]) -> bool:
    """Whether lines like "round robin" or "2 million" stand under one word, which is no title."""
    with_digits = [bool(re.search(r"\d", "".join(row))) for row in rows[1:]]
    worded = all(re.search(r"[^\d,.eE+-]", "".join(row)) for row in rows[1:])
    return len(rows[0]) == 1 and worded and (with_digits[0] or not any(with_digits))
