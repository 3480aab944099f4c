"""Frames in files: text, a frame to a line, or .npy. Both are read in batches, in flat memory."""

import re
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..frames import ERASED, is_soft
from .text import error_at, name_of, open_binary, quote, read_rows

_BATCH_VALUES = 1 << 20
_MARKS = frozenset("?eExX")
_BITS = re.compile(r"[01?eExX]+")
_TO_BIT = np.full(256, ERASED, dtype=np.int8)
_TO_BIT[[ord("0"), ord("1")]] = 0, 1


Row = tuple[int, list[str]]


def _is_single(values: list[str]) -> bool:
    """Whether a line is one value, and not a string of bits."""
    return len(values) == 1 and bool(
        re.fullmatch(r".|[-+]\d+|[-+]?\d*\.[\d.e+-]*", values[0], re.I)
    )


@dataclass
class FrameReader:
    """Reads rows of `length` values, or of the length of the first.

    `kind` is `message` (bits alone), `hard`, `soft`, or `auto`, which the first batch settles.
    `hint` may add to the error for a row of another length.
    """

    path: Path | str
    length: int | None = None
    kind: str = "auto"
    lanes: int = 1
    hint: Callable[[int], str] = lambda _: ""

    def __iter__(self) -> Iterator[NDArray]:
        """Batches `[frames, length]`: integers if hard, floats if soft."""
        self._unit, self._decimal, empty = "line", False, True
        self._advice = "; for soft values, give --input soft" * (self.kind == "auto")
        with open_binary(self.path) as file:
            batches = self._npy(file) if file.peek(6)[:6] == b"\x93NUMPY" else self._text(file)
            for places, rows in batches:
                empty = False
                yield self._checked(places, rows)
        if empty:
            raise ValueError(f"{name_of(self.path)} holds no frames")

    def _error(self, place: int, cause: str) -> ValueError:
        return ValueError(f"{name_of(self.path)}, {self._unit} {place}: {cause}")

    def _check_length(self, place: int, found: int) -> None:
        self.length = self.length or found
        if found != self.length:
            raise self._error(
                place, f"{found} values, where {self.length} are needed{self.hint(found)}"
            )
        if found % self.lanes:
            raise self._error(place, f"{found} values do not make symbols of {self.lanes} lanes")

    def _npy(self, file: Any) -> Iterator[tuple[Any, NDArray]]:
        self._unit = "row"
        with tempfile.NamedTemporaryFile() as copy:
            path = self.path
            if str(path) == "-" or not file.seekable():
                shutil.copyfileobj(file, copy)
                copy.flush()
                path = copy.name

            def rows() -> NDArray:  # mapped anew for each batch, so that memory does not grow
                try:
                    array = np.atleast_2d(np.load(path, mmap_mode="r"))
                except Exception as error:  # numpy has many ways to refuse a header
                    raise ValueError(
                        f"{name_of(self.path)} is not a readable array: {error}"
                    ) from None
                if array.dtype.kind not in "biuf" or array.ndim > 2 or not array.shape[1]:
                    raise ValueError(
                        f"{name_of(self.path)} must hold real numbers, a frame to a row"
                    )
                return array

            count, length = rows().shape
            self._check_length(1, length)
            size = max(1, _BATCH_VALUES // length)
            for start in range(0, count, size):
                batch = np.array(rows()[start : start + size], dtype=float)
                yield range(start + 1, count + 1), batch

    def _text(self, file: Any) -> Iterator[tuple[Any, NDArray]]:
        lines, batch = [], []
        for line, values in self._by_frame(read_rows(file, self.path)):
            row = self._parse(line, values)
            if batch and (row.dtype != batch[0].dtype or len(batch) * len(row) >= _BATCH_VALUES):
                yield lines, np.array(batch)
                lines, batch = [], []
            lines.append(line)
            batch.append(row)
        if batch:
            yield lines, np.array(batch)

    def _by_frame(self, rows: Iterator[Row]) -> Iterator[Row]:
        """Drop a header that numbers the columns, and stand a single column on its side."""
        if not (first := next(rows, None)):
            return
        line, values = first
        counting = ([str(start + n) for n in range(len(values))] for start in (0, 1))
        if len(values) > 3 and self.kind != "soft" and values in counting:
            warnings.warn(f"{name_of(self.path)}, line {line}: skipped as a header", stacklevel=2)
            yield from rows
        elif (self.length or 1) == 1 or not _is_single(values):
            yield from chain([first], rows)
        else:
            rows = chain([first], rows)
            while column := list(islice(rows, self.length)):
                if not all(_is_single(values) for _, values in column):
                    self._check_length(column[0][0], 1)
                yield column[0][0], [values[0] for _, values in column]

    def _parse(self, line: int, values: list[str]) -> NDArray:
        """Integers for what can only be bits, and floats for numbers."""
        joined = "".join(values).replace("-1", "?")
        separate = len(values) > 1 and (len(values) == self.length or "-1" in values)
        packed = not separate and len(joined) > len(values)
        if _BITS.fullmatch(joined) and (packed or not _MARKS.isdisjoint("".join(values))):
            self._check_length(line, len(joined))
            return _TO_BIT[np.frombuffer(joined.encode(), np.uint8)]
        if (
            len(values) == 1
            and not _is_single(values)
            and (stray := re.search("[^01?eExX]", joined))
        ):
            cause = (
                f"{quote(stray[0])} at column {stray.start() + 1} is not 0, 1 or ? for an erasure"
            )
            raise error_at(self.path, line, cause)

        row = np.empty(len(values))
        for place, value in enumerate(values):
            try:
                row[place] = ERASED if value in _MARKS else float(value.replace("_", " "))
            except ValueError:
                raise self._error(
                    line, f"value {place + 1}, {quote(value)}, is not a number"
                ) from None
        self._check_length(line, len(row))
        if not _MARKS.isdisjoint(values):
            if not np.isin(row, (0, 1, ERASED)).all():
                raise self._error(line, "an erasure mark among soft values; write 0 there")
            return row.astype(np.int8)
        self._decimal |= bool(re.fullmatch(r"\+1(\.0*)?|-?1\.0{0,4}", values[0]))
        return row

    def _checked(self, places: Any, rows: NDArray) -> NDArray:
        def refuse(wrong: NDArray, cause: str) -> None:
            if wrong.any():
                row, column = np.argwhere(wrong)[0]
                value = rows[row, column] if is_soft(rows) else "?"
                raise self._error(places[row], f"value {column + 1} is {value}: {cause}")

        if is_soft(rows):
            refuse(np.isnan(rows), "NaN is not a value; write 0 for a soft value that is not known")
            if self.kind == "auto":
                self.kind = self._settle(places[0], rows)
            if self.kind == "soft":
                return rows
            refuse(~np.isin(rows, (0, 1, ERASED)), f"not a bit{self._advice}")
        if self.kind == "message":
            refuse(rows == ERASED, "a message has no erasures")
        erased = rows.reshape(len(rows), -1, self.lanes) == ERASED
        torn = erased & ~erased.all(axis=-1, keepdims=True)
        refuse(
            torn.reshape(rows.shape),
            f"a symbol of {self.lanes} lanes is erased whole or not at all",
        )
        return rows.astype(np.int8)

    def _settle(self, place: int, rows: NDArray) -> str:
        others = rows[~np.isin(rows, (0, 1, ERASED))]
        if others.size:
            # Bits with a few slips, or with a mark of their own for erasures, are not soft values.
            few = others.size < rows.size / 5 or (others == others[0]).all()
            return "hard" if few and (rows == 0).any() and (rows == 1).any() else "soft"
        if (rows == 0).any() or (rows == 1).all():
            return "hard"
        if self._decimal:
            warnings.warn(
                "all values are +1 or -1: read as soft, unless --input hard", stacklevel=2
            )
            return "soft"
        raise self._error(
            place,
            "only 1 and -1 appear, which may be soft values or bits with -1 for an erasure: "
            "give --input soft or --input hard",
        )


def format_frame(frame: NDArray) -> str:
    """A frame as a line. Soft values keep all their digits, so reading it back loses nothing."""
    if is_soft(frame):
        return " ".join(map(repr, frame.tolist()))
    return np.frombuffer(b"01?", np.uint8)[frame].tobytes().decode()
