"""Reads text as people, editors and spreadsheets save it."""

import codecs
import io
import re
import sys
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

MAX_LINE = 1 << 23
"""The most characters in a line."""

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# A spreadsheet's #N/A or #DIV/0! is a bad value, and must not pass for a comment.
_COMMENT = re.compile(r"#(?!N/A\b|[A-Z/0]+[!?])|%|//|```")
_BLANKS = str.maketrans(dict.fromkeys("\"'[]\ufeff\x1a\u200b", " ") | {"\u2212": "-"})
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf(inity)?)|[01?ex]+", re.I)


def name_of(path: Path | str) -> str:
    return "standard input" if str(path) == "-" else str(path)


def error_at(path: Path | str, line: int, cause: str) -> ValueError:
    return ValueError(f"{name_of(path)}, line {line}: {cause}")


def quote(text: str) -> str:
    return repr(text if len(text) <= 24 else text[:21] + "...")


@contextmanager
def open_binary(path: Path | str) -> Iterator[Any]:
    """A buffered reader of `path`, or of standard input for `-`."""
    if str(path) == "-":
        yield sys.stdin.buffer
    else:
        with open(path, "rb") as file:
            yield file


def read_lines(file: Any, path: Path | str) -> Iterator[tuple[int, str]]:
    """The lines that hold something, with their numbers, without comments."""
    start = file.peek(4)[:4]
    encoding = next((name for mark, name in _MARKS.items() if start.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and len(start) > 1 and start[:2].count(0) == 1:
        encoding = "utf-16-le" if start[0] else "utf-16-be"
    # Data is ASCII, so another code page can only spoil a comment or a title.
    text = io.TextIOWrapper(file, encoding, errors="replace")
    try:
        for number, line in enumerate(iter(lambda: text.readline(MAX_LINE + 1), ""), 1):
            if len(line) > MAX_LINE:
                raise error_at(path, number, f"a line has at most {MAX_LINE} characters")
            if "\0" in line:
                raise error_at(path, number, "this is not a text file")
            if line := _COMMENT.split(line, maxsplit=1)[0].strip():
                yield number, line
    finally:
        if not file.closed:
            text.detach()


def read_rows(file: Any, path: Path | str) -> Iterator[tuple[int, list[str]]]:
    """The values of each line. Lines of words before the first data are titles, and are skipped."""
    begun = False
    for number, line in read_lines(file, path):
        line = unicodedata.normalize("NFKC", line).translate(_BLANKS).strip()
        if re.search(r"\d\s*[;\t]\s*[-+\d]", line) and re.search(r"\d,\d", line):
            if not re.search(r",\d*,|,\d*\.|\.\d*,", line):
                line = line.replace(",", ".")  # decimal commas, between another separator
        values = line.replace(",", " ").replace(";", " ").split()
        if values and not begun and _is_title(values):
            warnings.warn(f"{name_of(path)}, line {number}: skipped as a title", stacklevel=2)
        elif re.search(r"[,;] *[,;]", line.strip(",; ")):
            raise error_at(path, number, "a cell is empty; write ? for an erased bit")
        elif values:
            begun = True
            yield number, values


def _is_title(values: list[str]) -> bool:
    words = [value for value in values if not _NUMBER.fullmatch(value)]
    # One stray letter among bits is a mistake to report, not a title.
    named = any(
        word[0].isalpha() and len(re.findall("[01?]", word)) < 0.7 * len(word) for word in words
    )
    return values[-1] == "=" or (named and 2 * len(words) >= len(values))
