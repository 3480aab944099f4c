"""The CRCs of 3GPP TS 38.212, section 5.1: zero start, most significant bit first."""

from dataclasses import dataclass

import numpy as np

from .frames import Bits


@dataclass(frozen=True)
class Crc:
    """A generator polynomial of degree `bits`. Bit i of `polynomial` is the term x^i."""

    bits: int
    polynomial: int

    def times_x(self, remainder: int, power: int = 1) -> int:
        """`remainder` times x^`power`, modulo the polynomial. The power may be negative."""
        for _ in range(power):
            remainder <<= 1
            if remainder >> self.bits:
                remainder ^= self.polynomial
        for _ in range(-power):
            if remainder & 1:
                remainder ^= self.polynomial
            remainder >>= 1
        return remainder

    def columns(self, k: int) -> list[int]:
        """What each of `k` message bits, then each CRC bit, adds to the remainder.

        The columns of the set bits of a message and its CRC sum to zero.
        """
        columns = [1 if self.bits else 0]
        while len(columns) < k + self.bits:
            columns.append(self.times_x(columns[-1]))
        return columns[::-1]

    def matrix(self, k: int) -> Bits:
        """The `[k, bits]` matrix that takes a message to its CRC."""
        columns = np.array(self.columns(k)[:k])
        return (columns[:, None] >> np.arange(self.bits)[::-1] & 1).astype(np.int8)


def _terms(*powers: int) -> Crc:
    return Crc(max(powers), sum(1 << power for power in powers))


CRCS = {
    "none": _terms(0),
    "6": _terms(6, 5, 0),
    "11": _terms(11, 10, 9, 5, 0),
    "16": _terms(16, 12, 5, 0),
    "24c": _terms(24, 23, 21, 20, 17, 15, 13, 12, 8, 4, 2, 1, 0),
}
