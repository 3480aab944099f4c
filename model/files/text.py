"""Reads text as people, editors, spreadsheets and programming languages save it."""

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

Row = tuple[int, list[str]]
"""The number of a line, and the values on it."""

NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf(inity)?)", re.I)
BITS = re.compile(r"[01?eExX]+")
"""A string of bits, in which ?, e or x marks an erasure."""

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# A spreadsheet's #N/A or #DIV/0! is a bad value, and must not pass for a comment.
_COMMENT = re.compile(r"#(?!N/A\b|[A-Z/0]+[!?])|%|//|```")
_BLANKS = str.maketrans(dict.fromkeys("\"'[]\ufeff\x1a\u200b", " ") | {"\u2212": "-"})
_TRUTH_VALUES = {"true": "1", "false": "0"}
_MISSING_VALUES = ("n/a", "na", "null", "none")
_LOOK_ALIKES = str.maketrans("Oo\u041e\u043e\u039f\u03bfIli|!", "00000011111")
"""What is typed or scanned in place of 0 and 1."""

# What Python, numpy and MATLAB print around a list of values.
_ASSIGNMENT = re.compile(r"^[A-Za-z_][\w.]*\s*=\s*(?=[\[({]|[\w.]+\()")
_CALL = re.compile(
    r"\b(?:(?:np|numpy|torch)\.)?(?:array|tensor|logical|double|frozenset|bool_?|"
    r"u?int\d+|float\d+)\(|,?\s*\b(?:dtype=[\w.]+|shape=\([\d, ]*\))|\bnp\.(?=True_|False_)"
)
_MATLAB_HEADING = re.compile(
    r"Columns? \d+( (through|and) \d+)?:?|\d+[x\xd7]\d+ \w+ (array|(row|column) vector)"
)


def name_of(path: Path | str) -> str:
    """What messages call the input `path`."""
    return "standard input" if str(path) == "-" else str(path)


def error_at(path: Path | str, line: int, cause: str) -> ValueError:
    """An error, for the caller to raise, that names the file, the line and the cause."""
    return ValueError(f"{name_of(path)}, line {line}: {cause}")


def quote(text: str) -> str:
    """`text` in quotes, cut short enough for a message."""
    return repr(text if len(text) <= 24 else text[:21] + "...")


@contextmanager
def open_binary(path: Path | str) -> Iterator[Any]:
    """A buffered reader of `path`, or of standard input for `-`."""
    if str(path) == "-":
        yield sys.stdin.buffer
    else:
        with open(path, "rb") as file:
            yield file


def read_lines(file: Any, path: Path | str, *, comments: bool = True) -> Iterator[tuple[int, str]]:
    """The lines that hold something, with their numbers, in whichever Unicode encoding.

    Args:
        file: a buffered reader, as from `open_binary`.
        path: its name, for errors.
        comments: whether #, % and // start comments. They are cut off, and the line is stripped.
            Otherwise only the line's ending is removed.

    Raises:
        ValueError: for a binary file, or a line longer than `MAX_LINE`.
    """
    # Data is ASCII, so another code page can only spoil a comment or a title.
    text = io.TextIOWrapper(file, _encoding(file.peek(4)[:4]), errors="replace")
    try:
        for number, line in enumerate(iter(lambda: text.readline(MAX_LINE + 1), ""), 1):
            if len(line) > MAX_LINE:
                raise error_at(path, number, f"a line has at most {MAX_LINE} characters")
            if "\0" in line:
                raise error_at(path, number, "this is not a text file")
            line = _COMMENT.split(line, maxsplit=1)[0].strip() if comments else line.rstrip("\r\n")
            if line.strip():
                yield number, line
    finally:
        if not file.closed:
            text.detach()


def _encoding(start: bytes) -> str:
    for mark, name in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return name
    if len(start) > 1 and start[:2].count(0) == 1:
        return "utf-16-le" if start[0] else "utf-16-be"
    return "utf-8-sig"


def read_rows(file: Any, path: Path | str, length: int | None = None) -> Iterator[Row]:
    """The values of each line. Lines of words before the first data are skipped, with a warning.

    Args:
        file: a buffered reader, as from `open_binary`.
        path: its name, for errors.
        length: the values expected in a row, if known. It helps to tell a title from a typo.

    Raises:
        ValueError: as `read_lines` does, and for an empty cell between two values.
    """
    begun = bracketed = False
    for number, line in read_lines(file, path):
        line = unicodedata.normalize("NFKC", line)
        if _MATLAB_HEADING.fullmatch(line):
            continue
        if not begun and not bracketed:
            line = _ASSIGNMENT.sub("", line)
            bracketed = _opens_list(line)
        if bracketed:
            line = re.sub(r"[(){}]|(?<=True)_|(?<=False)_", " ", _CALL.sub(" ", line))
        line = _with_decimal_points(line.translate(_BLANKS).strip())
        values = line.replace(",", " ").replace(";", " ").split()
        if re.search("[rRlL][uUsS][eE]", line):
            values = [_TRUTH_VALUES.get(value.lower(), value) for value in values]

        if values and not begun and _is_title(values, length):
            skipped = f"{name_of(path)}, line {number}: skipped as a title"
            if _numbered_out_of_order(values):
                skipped += "; its columns are numbered out of order, but are read left to right"
            warnings.warn(skipped, stacklevel=2)
            bracketed = False
        elif re.search(r"[,;] *[,;]", line.strip(",; ")):
            raise error_at(path, number, "a cell is empty; write ? for an erased bit")
        elif values:
            begun = True
            yield number, values


def _opens_list(line: str) -> bool:
    """Whether a first line is the start of a tuple, a set or a call such as `array([`.

    Other brackets stay errors: a spreadsheet writes (1.5) for a negative number.
    """
    return bool(_CALL.search(line) or re.match(r"\{[^:]*$|\([^(),]*(,|$)", line))


def _with_decimal_points(line: str) -> str:
    """Change decimal commas, where semicolons or tabs show that commas do not separate values."""
    if re.search(r"\d\s*[;\t]\s*[-+\d]", line) and re.search(r"\d,\d", line):
        if not re.search(r",\d*,|,\d*\.|\.\d*,", line):
            return line.replace(",", ".")
    return line


def _is_title(values: list[str], length: int | None) -> bool:
    """Whether a line before the data is a title or a header, and not data with typos in it."""
    if values[-1] == "=":
        return True
    words = [value for value in values if not _is_value(value)]
    if not any(map(_is_name, words)):
        return False
    if len(words) == len(values):
        joined = "".join(values)
        is_frame = len(joined) == length != len(values) and 2 * _count_bits(joined) >= len(joined)
        return not is_frame
    if len(values) == length:
        return 2 * len(set(words)) > len(values)
    return 2 * len(set(words)) >= len(values)


def _numbered_out_of_order(header: list[str]) -> bool:
    numbered = [re.fullmatch(r"\D+(\d{1,6})", name) for name in header]
    numbers = [int(match[1]) for match in numbered if match]
    return len(numbers) == len(header) > 3 and numbers != sorted(numbers)


def _is_value(text: str) -> bool:
    return bool(NUMBER.fullmatch(text) or BITS.fullmatch(text.replace("-1", "?")))


def _count_bits(text: str) -> int:
    return sum(map(text.count, "01?"))


def _is_name(word: str) -> bool:
    """Whether `word` reads as a name, as `llr0` does and `O11O` and `a110` do not."""
    corrected = word.translate(_LOOK_ALIKES)
    if not word[0].isalpha() or _count_bits(word) >= 0.7 * len(word):
        return False
    if _is_value(corrected) or word.lower() in _MISSING_VALUES:
        return False
    has_word = any(not _is_value(run.translate(_LOOK_ALIKES)) for run in _letter_runs(word))
    return has_word or len(word) < 4 or 2 * _count_bits(corrected) < len(word)


def _letter_runs(word: str) -> list[str]:
    return re.findall(r"[^\W\d_]{3,}", word)
