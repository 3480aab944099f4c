"""Codes in files: our own format, AFF3CT's reliability order, and masks or lists of positions."""

import json
import warnings
from collections import Counter
from pathlib import Path

from ..code import MAX_LENGTH, PolarCode, check_length, check_size
from ..crc import CRCS
from .saving import write_whole
from .text import error_at, name_of, open_binary, quote, read_lines, read_rows

FORMAT, VERSION = "polarsolve-code", 1

Rows = list[tuple[int, list[str]]]


def code_fields(code: PolarCode) -> dict[str, object]:
    values = list(code.frozen_values)
    return {
        "n": code.n,
        "k": code.k,
        "crc": code.crc,
        "info": list(code.info),
        "frozen_values": values,
    }


def save_code(code: PolarCode, path: Path | str) -> None:
    fields = {"format": FORMAT, "version": VERSION, **code_fields(code)}
    write_whole(Path(path), json.dumps(fields) + "\n")


def _whole_if_can(text: str) -> float:
    number = float(text)
    return int(number) if number.is_integer() else number


def load_code(path: Path | str) -> PolarCode:
    """Read what `save_code` wrote."""
    name, lines, last = name_of(path), [], 0
    with open_binary(path) as file:
        for number, line in read_lines(file, path):
            if lines or line.startswith("{"):
                lines.append("\n" * (number - last) + line)
                last = number
            if len(lines) > 4 * MAX_LENGTH:
                raise error_at(path, number, "this is too long for a saved code")
    try:
        fields = json.loads("".join(lines) or "{}", parse_float=_whole_if_can)
    except json.JSONDecodeError as error:
        raise error_at(path, error.lineno - 1, f"not a saved code: {error.msg}") from None
    except (RecursionError, ValueError):
        fields = {}
    if fields.get("format") != FORMAT:
        raise ValueError(
            f"{name} was not saved by `polarsolve code -o`; a mask or a list of positions goes to "
            "--frozen-file, and a reliability order to --order-file"
        )
    if fields.get("version") != VERSION:
        raise ValueError(
            f"{name} has format version {fields.get('version')!r}; this release reads {VERSION}"
        )
    try:
        code = PolarCode(fields["n"], fields["info"], fields["crc"], fields["frozen_values"])
        if fields["k"] != code.k:
            raise ValueError(f"k is {fields['k']}, but the positions and the CRC give {code.k}")
    except KeyError as error:
        raise ValueError(f"{name}: the field {error} is missing") from None
    except TypeError:
        raise ValueError(f"{name}: n, info and frozen_values must be whole numbers") from None
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    return code


def _rows(path: Path | str) -> Rows:
    rows, count = [], 0
    with open_binary(path) as file:
        for number, values in read_rows(file, path):
            rows.append((number, values))
            if (count := count + len(values)) > MAX_LENGTH + 3:
                raise error_at(path, number, f"too many values: N is at most {MAX_LENGTH}")
    if not rows:
        raise ValueError(f"{name_of(path)} holds no numbers")
    return rows


def _integers(path: Path | str, rows: Rows) -> list[tuple[int, int]]:
    """Each whole number with its line, however it is spelt."""
    numbers = []
    for line, values in rows:
        for value in values:
            try:
                number = float({"true": "1", "false": "0"}.get(value.lower(), value))
            except ValueError:
                number = 0.5
            if not number.is_integer():
                raise error_at(path, line, f"{quote(value)} is not a whole number")
            numbers.append((line, int(number)))
    return numbers


def _positions(path: Path | str, numbers: list[tuple[int, int]], n: int) -> list[int]:
    positions = [position for _, position in numbers]
    seen: set[int] = set()
    for line, position in numbers:
        if position in seen:
            raise error_at(path, line, f"index {position} is repeated")
        if not 0 <= position < n:
            hint = "; positions count from 0, not 1" * (position == n and 0 not in positions)
            raise error_at(path, line, f"index {position} is not from 0 to {n - 1}{hint}")
        seen.add(position)
    return positions


def _check_n(path: Path | str, found: int, n: int | None, what: str) -> None:
    if n not in (None, found):
        raise ValueError(f"{name_of(path)}: {what} is for N = {found}, not {n}")
    try:
        check_length(found)
    except ValueError as error:
        raise ValueError(f"{name_of(path)}: {error}") from None


def load_order(path: Path | str, k: int, *, n: int | None = None, crc: str = "none") -> PolarCode:
    """A code from AFF3CT's file: lines of N, channel and noise, then indices, best first."""
    name, rows = name_of(path), _rows(path)
    values = [(line, [value]) for line, row in rows for value in row]
    if len(values) < 4 or not values[1][1][0][0].isalpha():
        kinds = {value for _, (value,) in values}
        if (len(values) > 3 and len(kinds) <= 2) or (len(values) == 1 and set(*kinds) <= set("01")):
            raise ValueError(
                f"{name} is a mask, not an order of positions; give it to --frozen-file"
            )
        raise error_at(
            path,
            rows[0][0],
            "the first line, N, is missing, or the channel after it: an order file is N, a channel "
            "(such as awgn), its noise, then N indices, most reliable first",
        )
    [(_, length)] = _integers(path, values[:1])
    _check_n(path, length, n, "the order")
    numbers = _integers(path, values[3:])
    if len(numbers) > 2 and {index for _, index in numbers} <= {0, 1}:
        raise ValueError(f"{name} holds a mask, not an order of positions; use --frozen-file")
    order = _positions(path, numbers, length)
    if len(order) != length:
        raise ValueError(
            f"{name} has {len(order)} indices after its three header lines, not {length}"
        )
    if order[0] == 0 and order[-1] == length - 1:
        raise ValueError(f"{name} runs from 0 to {length - 1}: put the most reliable index first")
    return PolarCode(length, sorted(order[: check_size(length, k, crc)]), crc)


def load_positions(
    path: Path | str, *, frozen: bool, n: int | None = None, k: int | None = None, crc: str = "none"
) -> PolarCode:
    """A code from a 0/1 mask or a list, of the `frozen` positions or else of the others."""
    name, rows = name_of(path), _rows(path)
    tokens = [value for _, row in rows for value in row]
    if set("".join(tokens)) <= set("01") and (len(tokens[0]) > 3 or len(tokens[0]) == n):
        rows = [(line, list("".join(row))) for line, row in rows]
    numbers = _integers(path, rows)
    counts = Counter(number for _, number in numbers)
    if set(counts) <= {0, 1} and (len(numbers) > 2 or n == len(numbers)):
        _check_n(path, len(numbers), n, "the mask")
        n, listed = len(numbers), {place for place, (_, bit) in enumerate(numbers) if bit}
    elif n is None:
        raise ValueError(f"{name} lists positions, so N is needed too: give -N")
    else:
        check_length(n)
        listed = set(_positions(path, numbers, n))
        if frozen and 0 not in listed and 1 in listed:
            raise ValueError(
                f"{name} freezes position 1 but not 0, the least reliable: positions count from 0, "
                "not 1. If it is meant, give the other positions to --info-file"
            )

    info = [position for position in range(n) if (position in listed) != frozen]
    if info[:1] == [0] and info[-1] != n - 1:
        cause = f"{name} freezes the most reliable position and not the least: its polarity seems"
        if frozen:
            raise ValueError(f"{cause} opposite. If it marks information, give it to --info-file")
        warnings.warn(f"{cause} opposite; --frozen-file takes frozen positions", stacklevel=2)
    try:
        code = PolarCode(n, info, crc)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    if k not in (None, code.k):
        hint = ""
        if k == len(info):
            hint = f"; K does not include the {code.crc_bits} CRC bits"
        elif k + code.crc_bits == n - len(info):
            hint = "; the opposite polarity would fit"
        elif len(info) - k in {known.bits for known in CRCS.values()}:
            hint = "; is --crc missing?"
        raise ValueError(f"{name} leaves room for K = {code.k}, not {k}{hint}")
    return code
