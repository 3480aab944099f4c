"""The options of the commands that read frames."""

from pathlib import Path

from numpy.typing import NDArray

from ..model.frames import from_lanes, to_lanes
from ..model.transform import bit_reversal
from .options import Parser, add_json


def add_files(parser: Parser, what: str) -> None:
    where = "text, one to a line, or .npy; by default standard input"
    parser.add_argument("file", nargs="?", default="-", metavar="FILE", help=f"{what}: {where}")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="default: standard output"
    )
    add_json(parser)


def add_bit_reversed(parser: Parser) -> None:
    what = "codewords are in bit-reversed order, as in Arikan's paper"
    parser.add_argument("--bit-reversed", action="store_true", help=what)


def bit_reversed(frames: NDArray, lanes: int) -> NDArray:
    symbols = to_lanes(frames, lanes)
    return from_lanes(symbols[..., bit_reversal(symbols.shape[-1])])
