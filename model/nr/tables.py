"""The tables of 3GPP TS 38.212, and the permutations that it builds from them."""

import math
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

NR_LENGTH = 1024
"""The longest code of the standard."""


@cache
def table(name: str) -> NDArray[np.intp]:
    """The standard's `sequence`, `input_interleaver` or `sub_block_interleaver`, read-only."""
    lines = Path(__file__).with_name(f"{name}.txt").read_text().splitlines()
    entries = " ".join(line for line in lines if not line.startswith("#")).split()
    values = np.array(entries, dtype=np.intp)
    values.flags.writeable = False
    return values


def reliability_order(n: int) -> NDArray[np.intp]:
    """The positions below `n`, least reliable first (section 5.3.1.2)."""
    if n > NR_LENGTH:
        raise ValueError(f"the nr construction ends at N = {NR_LENGTH}; use bec:EPS or ga:SIGMA")
    order = table("sequence")
    return order[order < n]


def input_interleaver(count: int) -> NDArray[np.intp]:
    """Which of `count` bits, payload then CRC, goes to each place (section 5.3.1.1)."""
    pattern = table("input_interleaver")
    unused = len(pattern) - count
    return pattern[pattern >= unused] - unused


def sub_block_interleaver(n: int) -> NDArray[np.intp]:
    """Which bit of a codeword goes to each place of the circular buffer (section 5.4.1.1)."""
    pattern = table("sub_block_interleaver")
    return np.arange(n).reshape(len(pattern), -1)[pattern].ravel()


def triangular_interleaver(e: int) -> NDArray[np.intp]:
    """Which of `e` selected bits is sent in each place (section 5.4.1.3).

    The bits fill a triangle row by row, and leave it column by column.
    """
    side = math.ceil((math.sqrt(8 * e + 1) - 1) / 2)
    columns = np.concatenate([np.arange(length) for length in range(side, 0, -1)])
    return np.argsort(columns[:e], kind="stable")
