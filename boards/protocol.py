"""The serial protocol, version 1, as both ends know it. docs/boards.md describes it."""

import binascii
import enum
import hashlib
import struct
from dataclasses import astuple, dataclass
from typing import ClassVar, Self

from ..model.code import PolarCode
from ..model.design import DECODERS, Design

VERSION = 1
BAUD = 1_000_000

# Packets are framed as in SLIP (RFC 1055).
END, ESCAPE, ESCAPED_END, ESCAPED_ESCAPE = 0xC0, 0xDB, 0xDC, 0xDD

HEADER = 3
"""Version, sequence number, and a command or result."""
TRAILER = 2


class Command(enum.IntEnum):
    IDENTIFY = 1
    ENCODE = 2
    DECODE = 3
    START = 4
    COUNTERS = 5


class Result(enum.IntEnum):
    DONE = 0x80
    WRONG_VERSION = 0x81
    REFUSED = 0x82
    """An unknown command, or a body of the wrong length."""


def to_wire(packet: bytes) -> bytes:
    """Add the checksum (CRC-16/CCITT-FALSE) and framing. The first END clears any garbage."""
    packet += binascii.crc_hqx(packet, 0xFFFF).to_bytes(TRAILER, "big")
    for special, stand_in in (ESCAPE, ESCAPED_ESCAPE), (END, ESCAPED_END):
        packet = packet.replace(bytes([special]), bytes([ESCAPE, stand_in]))
    return bytes([END]) + packet + bytes([END])


def from_wire(framed: bytes) -> bytes | None:
    """The packet in the bytes between two ENDs, or `None` if they are damaged."""
    for special, stand_in in (END, ESCAPED_END), (ESCAPE, ESCAPED_ESCAPE):
        framed = framed.replace(bytes([ESCAPE, stand_in]), bytes([special]))
    if len(framed) < HEADER + TRAILER or binascii.crc_hqx(framed, 0xFFFF):
        return None
    return framed[:-TRAILER]


def fingerprint(code: PolarCode) -> bytes:
    text = ";".join(",".join(map(str, part)) for part in (code.info, code.frozen_values))
    return hashlib.sha256(text.encode()).digest()[:8]


class Record:
    """A body with a fixed little-endian layout."""

    FORMAT: ClassVar[struct.Struct]

    def pack(self) -> bytes:
        return self.FORMAT.pack(*vars(self).values())

    @classmethod
    def unpack(cls, body: bytes) -> Self:
        return cls(*cls.FORMAT.unpack(body))


@dataclass(frozen=True)
class Identity(Record):
    """What a board was built with. Options that its decoder does not have are 0."""

    FORMAT = struct.Struct("<HHB8sBHBBiI")
    n: int
    k: int
    crc_bits: int
    fingerprint: bytes
    decoder: int
    unknowns: int
    order: int
    soft_bits: int
    max_distance: int
    clock_hz: int

    @classmethod
    def of(cls, design: Design, clock_hz: int) -> Self:
        code, osd = design.code, design.decoder == "osd"
        limit = -1 if design.max_distance is None else design.max_distance
        return cls(
            code.n,
            code.k,
            code.crc_bits,
            fingerprint(code),
            DECODERS.index(design.decoder),
            design.unknowns if design.decoder == "reduced" else 0,
            design.order * osd,
            design.soft_bits * osd,
            limit * osd,
            clock_hz,
        )

    def same_design(self, other: Self) -> bool:
        return astuple(self)[:-1] == astuple(other)[:-1]

    def __str__(self) -> str:
        decoder = DECODERS[self.decoder] if self.decoder < len(DECODERS) else "an unknown decoder"
        crc = "24c" if self.crc_bits == 24 else self.crc_bits or "none"
        text = f"-N {self.n} -K {self.k} --crc {crc} --decoder {decoder}"
        if decoder == "reduced":
            text += f" --unknowns {self.unknowns}"
        if decoder == "osd":
            text += f" --order {self.order} --soft-bits {self.soft_bits}"
            text += f" --max-distance {self.max_distance}" * (self.max_distance >= 0)
        return f"{text} (frozen set {self.fingerprint.hex()})"


RATE_BITS = 16


@dataclass(frozen=True)
class Trial(Record):
    """A run of the tester. A symbol is erased or flipped with a chance of so many in 65,536."""

    FORMAT = struct.Struct("<IIII")
    seed: int
    frames: int
    erase: int
    flip: int


def make_trial(seed: int, frames: int, erasure_rate: float = 0, flip_rate: float = 0) -> Trial:
    if not (0 <= seed < 1 << 32 and 0 < frames < 1 << 32):
        raise ValueError("the tester takes a seed from 0, and frames from 1, to 2^32 - 1")
    rates = []
    for rate in erasure_rate, flip_rate:
        rates.append(round(rate * (1 << RATE_BITS)))
        if not 0 <= rate <= 1 or (rate and not rates[-1]):
            raise ValueError(f"the tester takes a rate of 0, or from 1/65536 to 1, not {rate}")
    return Trial(seed, frames, *rates)


@dataclass(frozen=True)
class Counters(Record):
    """`cycles` runs from the decoder's first beat in to its last beat out."""

    FORMAT = struct.Struct("<6I2Q")
    frames: int
    ok: int
    ambiguous: int
    inconsistent: int
    overflow: int
    wrong_ok: int
    bit_errors: int
    cycles: int


def symbol_bits(design: Design) -> int:
    """The bits of a received symbol on the wire: a signed byte, or a value and an erasure flag."""
    return 8 if design.decoder == "osd" else 2


def body_lengths(design: Design) -> dict[Command, int]:
    """The bytes in the body of each request."""
    return {
        Command.IDENTIFY: 0,
        Command.ENCODE: -(-design.code.k // 8),
        Command.DECODE: design.code.n * symbol_bits(design) // 8,
        Command.START: Trial.FORMAT.size,
        Command.COUNTERS: 0,
    }
