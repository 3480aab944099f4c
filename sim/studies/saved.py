"""Points in files, as CSV or JSON, and a file that sweeps resume and share.

Version 2 adds `overflow`, `options`, `e`, `chain` and `rnti` to version 1.
"""

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path

from filelock import FileLock

from ...model.files.cache import cache_root, digest
from ...model.files.saving import check_writable, write_whole
from ...model.files.text import error_at, open_binary, quote, read_lines
from .results import Point
from .spreadsheet import Row, decimal_mark, parse_count, parse_number, read_table

FORMAT = "polarsolve-sweep"
VERSION = 2

_NEW_IN_2 = ("overflow", "options", "e", "chain", "rnti")
_IN_1 = tuple(field.name for field in fields(Point) if field.name not in _NEW_IN_2)
_DERIVED = ("frame_errors", "fer", "fer_low", "fer_high", "ber")
COLUMNS = (*_IN_1, *_DERIVED, "version", *_NEW_IN_2)
"""The columns of a CSV file. Those of version 1 keep their places."""

_WORDS = ("crc", "decoder", "engine", "channel", "setup", "options", "chain")
_MAY_BE_UNKNOWN = ("overflow", "options")
_SETUP = ("chain", "k", "e", "n", "crc", "rnti", "lanes", "channel", "seed", "engine", "options")

Curve = dict[float, list[Point]]
"""For each noise, a point for each decoder."""


def save_points(points: Sequence[Point], path: Path | str) -> None:
    """Write `points` to a `.csv` or `.json` file, in place of all that it held.

    Raises:
        ValueError: If the name has another ending.
    """
    _write(points, Path(path), [{} for _ in points])


def load_points(path: Path | str) -> list[Point]:
    """Read what `save_points` or `polarsolve sweep -o` wrote, in this release or an earlier one.

    A CSV file may have been saved again by a spreadsheet.

    Raises:
        ValueError: If it is no such file. The message names the line and the cause.
    """
    return [point for point, _ in _read(Path(path))]


def to_csv(rows: Iterable[Mapping[str, object]], *, header: bool = True) -> str:
    """CSV text with `COLUMNS`, and any further ones, for rows such as `Point.row` gives."""
    rows = [{**row, "version": VERSION} for row in rows]
    names = dict.fromkeys([*COLUMNS, *(name for row in rows for name in row)])
    text = io.StringIO()
    writer = csv.DictWriter(text, names, lineterminator="\n")
    if header:
        writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


class SweepFile:
    """The file of a sweep, which other processes may be adding to.

    Equal set-ups count the same frames in the same order. So of two counts of a point, the one
    with more frames contains the other, and that one is kept.

    Raises:
        ValueError: If the name ends in neither `.csv` nor `.json`.
        OSError: If the file could not be written there.
    """

    def __init__(self, path: Path) -> None:
        _is_csv(path)
        check_writable(path)
        self.path = path
        locks = cache_root() / "locks"
        locks.mkdir(parents=True, exist_ok=True)
        self._lock = FileLock(locks / digest(str(path.resolve())))

    def setups(self) -> set[str]:
        """The `setup` of each point in the file."""
        return {point.setup for point, _ in self._rows()}

    def merge(self, ours: Curve) -> Curve:
        """Add `ours` to the file, and give all that it then holds.

        Columns that a user has added to a CSV file are kept.

        Raises:
            ValueError: If the file cannot be read or holds another sweep. It is left as it is.
        """
        with self._lock:
            rows = self._rows()
            curve = self._arranged([point for point, _ in rows], next(iter(ours.values())))
            for noise, points in ours.items():
                if noise not in curve or points[0].frames >= curve[noise][0].frames:
                    curve[noise] = points
            added = {(point.noise, point.decoder): cells for point, cells in rows}
            points = [point for points in curve.values() for point in points]
            _write(points, self.path, [added.get((p.noise, p.decoder), {}) for p in points])
        return curve

    def _rows(self) -> list[tuple[Point, Row]]:
        return _read(self.path) if self.path.exists() and self.path.stat().st_size else []

    def _arranged(self, saved: list[Point], ours: list[Point]) -> Curve:
        """The saved points by noise, each group in the order of `ours`, with its options."""
        by_decoder = {point.decoder: point for point in ours}
        if any(point.setup != ours[0].setup for point in saved):
            raise ValueError(
                f"{self.path} holds a sweep of another code, channel, decoder, engine or seed "
                f"({_difference(saved, by_decoder)}); it is left as it is. Choose another file"
            )
        curve: Curve = {}
        for point in saved:
            curve.setdefault(point.noise, []).append(point)
        for noise, points in curve.items():
            found = [point.decoder for point in points]
            if sorted(found) != sorted(by_decoder) or len({p.frames for p in points}) > 1:
                rows = ", ".join(f"{p.decoder} with {p.frames} frames" for p in points)
                raise ValueError(
                    f"{self.path} needs one row for each decoder at noise {noise:g}, all with the "
                    f"same frames, but has {rows}; it is left as it is. Remove those rows"
                )
            in_order = (points[found.index(name)] for name in by_decoder)
            curve[noise] = [replace(p, options=by_decoder[p.decoder].options) for p in in_order]
        return curve


def _difference(saved: list[Point], ours: Mapping[str, Point]) -> str:
    """The first difference between two set-ups, in words."""
    decoders = list(dict.fromkeys(point.decoder for point in saved))
    for point in saved:
        other = ours.get(point.decoder, next(iter(ours.values())))
        for name in _SETUP if point.decoder in ours else _SETUP[:-2]:
            if getattr(point, name) not in (None, getattr(other, name)):
                return f"it has {name} {getattr(point, name)}, not {getattr(other, name)}"
    if decoders != list(ours):
        return f"it has --decoder {','.join(decoders)}, not {','.join(ours)}"
    if any(point.options is None for point in saved):
        return "the frozen set or a decoder's option differs"
    return "the frozen set differs"


def _is_csv(path: Path) -> bool:
    if path.suffix.lower() not in (".csv", ".json"):
        raise ValueError(f"{path}: results go in a .csv or a .json file")
    return path.suffix.lower() == ".csv"


def _write(points: Sequence[Point], path: Path, added: Sequence[Row]) -> None:
    rows = [point.row() | cells for point, cells in zip(points, added, strict=True)]
    if _is_csv(path):
        write_whole(path, to_csv(rows))
    else:
        document = {"format": FORMAT, "version": VERSION, "points": rows}
        write_whole(path, json.dumps(document, indent=1) + "\n")


def _read(path: Path) -> list[tuple[Point, Row]]:
    """Each point, with the cells that a user has added to its row."""
    is_csv = _is_csv(path)
    with open_binary(path) as file:
        # In a cell, % is a percent sign and # begins a spreadsheet's error.
        lines = list(read_lines(file, path, comments=not is_csv))
    return _read_csv(lines, path) if is_csv else _read_json(lines, path)


def _read_csv(lines: list[tuple[int, str]], path: Path) -> list[tuple[Point, Row]]:
    rows = read_table(lines, path, COLUMNS)
    rates = ("noise", "fer", "fer_low", "fer_high", "ber")
    mark = decimal_mark(row.get(name, "") for _, row in rows for name in rates)
    points = []
    for line, row in rows:
        try:
            point = _point(row, mark)
        except ValueError as error:
            raise error_at(path, line, str(error)) from None
        points.append((point, {name: cell for name, cell in row.items() if name not in COLUMNS}))
    return points


def _read_json(lines: list[tuple[int, str]], path: Path) -> list[tuple[Point, Row]]:
    try:
        document = json.loads("\n".join(line for _, line in lines))
        rows = [{**row, "version": document["version"]} for row in document["points"]]
    except json.JSONDecodeError as error:
        line = lines[error.lineno - 1][0] if lines else 1
        raise error_at(path, line, f"not a file of sweep results: {error.msg}") from None
    except (LookupError, TypeError, ValueError, RecursionError):
        raise ValueError(f"{path} is not a file of sweep results") from None
    points = []
    for number, row in enumerate(rows, 1):
        cells = {name: "" if value is None else str(value) for name, value in row.items()}
        try:
            points.append((_point(cells, "."), {}))
        except ValueError as error:
            raise ValueError(f"{path}, point {number}: {error}") from None
    return points


def _point(row: Row, mark: str) -> Point:
    version = _value(row, "version", mark)
    if version not in (1, VERSION):
        raise ValueError(f"it has format version {version}; this release reads 1 and {VERSION}")
    names = _IN_1 if version == 1 else _IN_1 + _NEW_IN_2
    point = Point(**{name: _value(row, name, mark) for name in names})  # pyright: ignore
    if point.frame_errors > point.frames or (point.overflow or 0) > point.detected:
        raise ValueError("it counts more errors than frames, or more overflow than detected")
    if not point.k or not point.lanes:
        raise ValueError("k and lanes must be at least 1")
    return point


def _value(row: Row, name: str, mark: str) -> str | float | None:
    if name not in row:
        raise ValueError(f"the column {name} is missing")
    cell = row[name]
    if not cell:
        if name in _MAY_BE_UNKNOWN:
            return None
        raise ValueError(f"{name} is empty")
    try:
        if name == "noise":
            return float(parse_number(cell, mark))
        if name not in _WORDS:
            return parse_count(cell, mark)
        if name == "crc" and re.fullmatch(r"[\d.,]+(e\+\d+)?", cell, re.IGNORECASE):
            return str(parse_count(cell, mark))
        # Words go back into a file that spreadsheets open, so they must not be formulas.
        pattern = r"[a-z][\w =.-]*" if name == "options" else r"\w[\w-]*"
        if not re.fullmatch(pattern, cell, re.ASCII | re.IGNORECASE):
            raise ValueError("is not a name")
        return cell if name == "crc" and cell.startswith("0x") else cell.lower()
    except ValueError as error:
        raise ValueError(f"{name} {quote(cell)} {error}") from None
