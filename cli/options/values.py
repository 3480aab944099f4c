"""Types of option values, and the small options that most commands have."""

import argparse
import math
from pathlib import Path

Parser = argparse.ArgumentParser
Args = argparse.Namespace


def natural(text: str) -> int:
    """A whole number from 0, which may be written like 1e6 or 0x4601."""
    try:
        if text.lower().startswith("0x"):
            number = int(text, 16)
        else:
            number = int(text) if text.isdigit() else float(text)
    except ValueError:
        number = math.nan
    if not 0 <= number < 2**64 or number != int(number):
        raise argparse.ArgumentTypeError(f"needs a whole number, not {text!r}")
    return int(number)


def positive(text: str) -> int:
    """A whole number from 1, written as for `natural`."""
    if number := natural(text):
        return number
    raise argparse.ArgumentTypeError("must be at least 1")


def folder(text: str) -> Path:
    """A folder for several output files, for which `-` cannot stand."""
    if text == "-":
        raise argparse.ArgumentTypeError("needs a folder, as several files are written, not -")
    return Path(text)


def add_json(parser: Parser) -> None:
    """Add `--json`."""
    parser.add_argument("--json", action="store_true", help="print one JSON object a line")


def add_seed(parser: Parser, what: str = "the noise") -> None:
    """Add `--seed`. The help calls it the seed of `what`."""
    parser.add_argument("--seed", type=natural, default=1, help=f"seed of {what} (default 1)")
