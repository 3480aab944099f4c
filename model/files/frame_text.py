"""Finds the frames among the rows of a text file, and turns their values into numbers."""

import re
import warnings
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..frames import ERASED
from .text import BITS, NUMBER, Row, error_at, name_of, quote

_ERASURE_MARKS = frozenset("?eExX")
_TO_BIT = np.full(256, ERASED, dtype=np.int8)
_TO_BIT[[ord("0"), ord("1")]] = 0, 1
_LOOK_AHEAD = 4096
"""The lines that show whether a file has one value to a line, unless a frame has more."""


def rows_by_frame(
    rows: Iterator[Row], path: Path | str, length: int | None, *, soft: bool
) -> Iterator[Row]:
    """One row for each frame: without a header 0 1 2 ..., and with single values gathered.

    Args:
        rows: as from `read_rows`.
        path: their file, for messages.
        length: the values in a frame. If it is not known, each line is a frame.
        soft: whether the values are known to be LLRs.
    """
    if not (first := next(rows, None)):
        return
    line, values = first
    counting = ([str(start + place) for place in range(len(values))] for start in (0, 1))
    if len(values) > 3 and not soft and values in counting:
        warnings.warn(f"{name_of(path)}, line {line}: skipped as a header", stacklevel=2)
        yield from rows
        return
    if length is None or length == 1:
        yield from chain([first], rows)
        return

    ahead = [first]
    while _is_one_value(ahead[-1][1]) and len(ahead) < max(length, _LOOK_AHEAD):
        if not (row := next(rows, None)):
            break
        ahead.append(row)
    singles = [values[0] for _, values in ahead if _is_one_value(values)]
    rows = chain(ahead, rows)
    if not _is_column(singles, length, soft):
        yield from rows
        return
    while column := list(islice(rows, length)):
        for line, values in column:
            if not _is_one_value(values):
                cause = f"{quote(' '.join(values))} is not one number, as the lines before it are"
                raise error_at(path, line, cause)
        yield column[0][0], [values[0] for _, values in column]


def _is_one_value(values: list[str]) -> bool:
    """Whether a line may be one value. Many digits, or a leading 0, make a string of bits."""
    if len(values) != 1:
        return False
    [value] = values
    if re.fullmatch(r"0\d+|\d{7,}", value):
        return False
    return len(value) == 1 or bool(NUMBER.fullmatch(value))


def _is_column(singles: list[str], length: int, soft: bool) -> bool:
    """Whether lines such as 1101 or 12 are one value each, and not strings of bits."""
    if len(singles) < 2:
        return False
    if all(len(value) == 1 for value in singles):
        return True
    is_whole_frame = [value.isdigit() and len(value) == length for value in singles]
    if 2 * sum(is_whole_frame) > len(singles):
        return False
    return soft or not all(BITS.fullmatch(value) for value in singles)


def parse_frame(row: Row, path: Path | str, length: int | None) -> NDArray:
    """A row's values: integers for what can only be hard bits, and floats for any numbers.

    `length`, if known, tells a row of separate values from bits that are written in groups.

    Raises:
        ValueError: for a value that is neither, with its place.
    """
    line, values = row
    written = "".join(values)
    bits = written.replace("-1", "?")
    one_each = len(values) > 1 and len(values) == length
    grouped = not one_each and len(bits) > len(values) and (len(values) == 1 or "-1" not in values)
    marked = not _ERASURE_MARKS.isdisjoint(written) and (not one_each or len(bits) == length)
    if BITS.fullmatch(bits) and (grouped or marked):
        return _TO_BIT[np.frombuffer(bits.encode(), np.uint8)]
    if len(values) == 1 and not _is_plain_number(written):
        if stray := re.search("[^01?eExX]", bits):
            place = f"{quote(stray[0])} at column {stray.start() + 1}"
            raise error_at(path, line, f"{place} is not 0, 1 or ? for an erasure")

    numbers = np.empty(len(values))
    for place, value in enumerate(values):
        try:  # `float` alone would take 1_0 for 10
            numbers[place] = ERASED if value in _ERASURE_MARKS else float(value.replace("_", " "))
        except ValueError:
            cause = f"value {place + 1}, {quote(value)}, is not a number"
            raise error_at(path, line, cause) from None
    if _ERASURE_MARKS.isdisjoint(values):
        return numbers
    if not np.isin(numbers, (0, 1, ERASED)).all() or has_plus_sign(values):
        raise error_at(path, line, "an erasure mark among soft values; write 0 there")
    return numbers.astype(np.int8)


def _is_plain_number(value: str) -> bool:
    """Whether `value` is a number that cannot be a string of bits with a typo in it."""
    return len(value) == 1 or bool(re.fullmatch(r"[-+]\d+|[-+]?\d*\.[\d.e+-]*", value, re.I))


def has_plus_sign(values: list[str]) -> bool:
    """Whether some value is written like +1, as soft values are and bits never."""
    return " +" in " " + " ".join(values)
