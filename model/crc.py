"""CRCs as in 3GPP TS 38.212, section 5.1: zero start, most significant bit first."""

import re
from dataclasses import dataclass

import numpy as np

from .frames import Bits

MAX_DEGREE = 32


@dataclass(frozen=True)
class Crc:
    """A generator polynomial of degree `bits`. Bit i of `polynomial` is the term x^i."""

    bits: int
    polynomial: int

    def times_x(self, remainder: int, power: int = 1) -> int:
        """`remainder` times x^`power`, modulo the polynomial.

        The power may be negative if the polynomial is odd, that is, has the term 1.
        """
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
        columns = np.array(self.columns(k)[:k], dtype=np.int64)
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


def crc_named(name: str) -> Crc:
    """A CRC of `CRCS`, or one written as its polynomial with the top bit: 0xE21 is CRC 11.

    Raises:
        ValueError: for any other name, or a degree that is not from 1 to 32.
    """
    if name.lower() in CRCS:
        return CRCS[name.lower()]
    if not re.fullmatch("0x[0-9a-f]+", name, re.IGNORECASE):
        raise ValueError(
            f"the CRC is one of {', '.join(CRCS)}, or a polynomial such as 0xE21, not {name!r}"
        )
    polynomial = int(name, 16)
    degree = polynomial.bit_length() - 1
    if not 1 <= degree <= MAX_DEGREE:
        raise ValueError(
            f"a CRC polynomial has a degree from 1 to {MAX_DEGREE}, and is written with its top "
            f"bit, as 0xE21 is for CRC 11: not {name}"
        )
    return Crc(degree, polynomial)


def crc_name(name: object) -> str:
    """The one spelling of a CRC's name, so that equal codes compare equal."""
    crc = crc_named(str(name))
    known = (known for known, other in CRCS.items() if other == crc)
    return next(known, f"0x{crc.polynomial:X}")
