"""Reads a CSV table that a spreadsheet may have saved again, in any locale."""

import csv
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path

from ...model.files.text import error_at, name_of

Row = dict[str, str]

_SEPARATORS = ",;\t|"


def read_table(
    lines: Iterable[tuple[int, str]], path: Path | str, columns: Iterable[str]
) -> list[tuple[int, Row]]:
    """The rows below the header, each with the number of its line.

    Titles above the header, empty rows, comment lines and columns with no name are skipped.

    Args:
        lines: The numbered lines of the file.
        path: Its name, for messages.
        columns: The names that we know. The header is the first line with several of them, in
            any case. Cells come under these names, or else under the header's own.

    Raises:
        ValueError: If there is no header, or a row does not fit it.
    """
    known = set(columns)
    header: list[str] = []
    separator = ","
    rows = []
    for number, line in lines:
        if line.lstrip().startswith(("#", "%", "//", "```")):
            continue
        if not header:
            separator = max(_SEPARATORS, key=line.count)
        try:
            [cells] = csv.reader([line], delimiter=separator, skipinitialspace=True)
        except csv.Error as error:
            raise error_at(path, number, f"this is not a row of CSV: {error}") from None
        cells = [_plain(cell) for cell in cells]
        names = [re.sub(r"[ -]", "_", cell.lower()) for cell in cells]
        if len(known.intersection(names)) > len(known) // 2:
            header = [n if n in known else cell for n, cell in zip(names, cells, strict=True)]
            if repeated := [name for name in header if name and header.count(name) > 1]:
                raise error_at(path, number, f"two columns are called {repeated[0]}")
        elif header and any(cells):
            if any(cells[len(header) :]):
                cause = f"this row has {len(cells)} cells, and the header {len(header)}"
                raise error_at(path, number, f"{cause}; is {separator!r} in a number?")
            cells += [""] * (len(header) - len(cells))
            named = zip(header, cells, strict=False)
            rows.append((number, {name: cell for name, cell in named if name}))
    if not header:
        raise ValueError(f"{name_of(path)} is not a file of sweep results: it has no header row")
    return rows


def _plain(cell: str) -> str:
    """A cell without the marks that force it to be text, and with ASCII digits and signs."""
    cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    cell = cell.strip(" \t\ufeff\u200b\x1a").removeprefix("'")
    return re.sub(r'^="(.*)"$', r"\1", cell)


def decimal_mark(rates: Iterable[str]) -> str:
    """The decimal mark of a file, from cells that hold numbers below 1,000."""
    return "," if any("," in cell for cell in rates) else "."


def parse_number(cell: str, mark: str) -> Decimal:
    """The number in a cell, which may have grouped thousands, an exponent or a percent sign.

    Raises:
        ValueError: If the cell is not a number with this decimal `mark`.
    """
    group = "[. '\u2019]" if mark == "," else "[, '\u2019]"
    whole = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+|\d*"
    pattern = rf"([-+]?)({whole})(?:{re.escape(mark)}(\d*))?(e[-+]?\d{{1,3}})? ?(%?)"
    found = re.fullmatch(pattern, cell.lower(), re.ASCII)
    if not found or not (found[2] or found[3]):
        if mark == "," and "." in cell:
            raise ValueError("has a decimal point, where other cells have decimal commas")
        raise ValueError("is not a number")
    sign, digits, fraction, exponent, percent = found.groups("")
    number = Decimal(f"{sign}0{re.sub(group, '', digits)}.{fraction}{exponent}")
    return number.scaleb(-2) if percent else number


def parse_count(cell: str, mark: str) -> int:
    """The whole number in a cell.

    Raises:
        ValueError: If it is none, or is written as 1.23E+11 is, with its last digits lost.
    """
    number = parse_number(cell, mark)
    if number < 0 or number != int(number):
        raise ValueError("is not a whole number from 0")
    if number and int(number.as_tuple().exponent) > 0:
        raise ValueError("has lost its last digits; save that column as plain whole numbers")
    return int(number)
