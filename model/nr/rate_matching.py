"""Rate matching: the mother code for K bits in E, and which of its bits are sent."""

import enum
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .tables import NR_LENGTH, reliability_order, sub_block_interleaver

SHORTEST = 32
"""The shortest mother code."""


class Mode(enum.Enum):
    """How N coded bits become E sent bits."""

    REPEAT = "repeat"
    PUNCTURE = "puncture"
    SHORTEN = "shorten"


@dataclass(frozen=True)
class RateMatching:
    """The standard's rules for `count` bits, CRC included, sent as `e` bits.

    `longest` limits the length of the mother code.
    """

    count: int
    e: int
    longest: int = NR_LENGTH

    @property
    def n(self) -> int:
        """The length of the mother code (section 5.3.1)."""
        length = _next_power_of_two(self.e)
        barely_above_half = 16 * self.e <= 9 * length
        if barely_above_half and 16 * self.count < 9 * self.e:
            length //= 2
        at_lowest_rate = _next_power_of_two(8 * self.count)
        return max(min(length, at_lowest_rate, self.longest), SHORTEST)

    @property
    def mode(self) -> Mode:
        """Low rates are punctured and high ones shortened (section 5.4.1.2)."""
        if self.e >= self.n:
            return Mode.REPEAT
        return Mode.PUNCTURE if 16 * self.count <= 7 * self.e else Mode.SHORTEN

    def selection(self) -> NDArray[np.intp]:
        """The position in the codeword of each of the `e` bits, before any channel interleaver."""
        first = self.n - self.e if self.mode is Mode.PUNCTURE else 0
        return sub_block_interleaver(self.n)[(first + np.arange(self.e)) % self.n]

    def best_positions(self, wanted: int) -> list[int]:
        """The `wanted` most reliable positions that may carry information, least reliable first."""
        n, e = self.n, self.e
        usable = np.zeros(n, dtype=bool)
        usable[self.selection()] = True
        if self.mode is Mode.PUNCTURE:
            weakened = 3 * n / 4 - e / 2 if 4 * e >= 3 * n else 9 * n / 16 - e / 4
            usable[: math.ceil(weakened)] = False
        order = reliability_order(n)
        return order[usable[order]][-wanted:].tolist()


def _next_power_of_two(value: int) -> int:
    return 1 << (value - 1).bit_length()
