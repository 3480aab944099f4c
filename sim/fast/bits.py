"""Bit-packed vectors, and a code in the form that the kernels take."""

from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numba.extending import intrinsic
from numpy.typing import NDArray

from ...model.code import PolarCode
from ...model.crc import CRCS
from ...model.transform import transform

kernel: Any = njit(cache=True, nogil=True, error_model="numpy")
inlined: Any = njit(cache=True, inline="always", error_model="numpy")

U: Any = np.uint64
"""Kernels index with unsigned numbers: a signed index costs a test, and stops vectorisation."""
ZERO, ONE = U(0), U(1)

OK, AMBIGUOUS, INCONSISTENT, OVERFLOW = range(4)

_LOW_HALVES = tuple(U(sum(1 << b for b in range(64) if not b >> level & 1)) for level in range(6))


@intrinsic
def _popcount(_typing: Any, word: Any) -> Any:
    return word(word), lambda _context, builder, _signature, args: builder.ctpop(args[0])


popcount: Any = _popcount


@inlined
def lowest(word: Any) -> Any:
    """The place of the lowest set bit."""
    return popcount(~word & (word - ONE))


def pack(bits: NDArray) -> NDArray[np.uint64]:
    """Rows of bits as rows of words, lowest index in the lowest bit."""
    packed = np.packbits(bits, axis=-1, bitorder="little")
    words = np.zeros((*bits.shape[:-1], -(-bits.shape[-1] // 64) * 8), dtype=np.uint8)
    words[..., : packed.shape[-1]] = packed
    return words.view("<u8")


def unpack(words: NDArray[np.uint64], length: int) -> NDArray[np.int8]:
    return np.unpackbits(words.view(np.uint8), axis=-1, count=length, bitorder="little").view(
        np.int8
    )


class Packed(NamedTuple):
    """`checks` are the CRC's equations on u. `runs` are stretches of the message that are
    neighbours in u and lie within a word of both: position in u, position in the message, length.
    """

    n: int
    k: int
    runs: NDArray[np.uint64]
    checks: NDArray[np.uint64]
    crc_positions: NDArray[np.uint64]
    offset: NDArray[np.uint64]

    @classmethod
    def of(cls, code: PolarCode) -> "Packed":
        runs: list[list[int]] = []
        for place, position in enumerate(code.info[: code.k]):
            if runs and position == runs[-1][0] + runs[-1][2] and position % 64 and place % 64:
                runs[-1][2] += 1
            else:
                runs.append([position, place, 1])
        checks = np.zeros((code.crc_bits, code.n), dtype=np.int8)
        checks[:, list(code.info[: code.k])] = CRCS[code.crc].matrix(code.k).T
        checks[range(code.crc_bits), list(code.info[code.k :])] = 1
        crc_positions, offset = np.array(code.info[code.k :], U), pack(transform(code.frozen_word))
        return cls(code.n, code.k, np.array(runs, U), pack(checks), crc_positions, offset)


@inlined
def bit(words: Any, index: Any) -> Any:
    return words[index >> U(6)] >> (index & U(63)) & ONE


@inlined
def dot(a: Any, b: Any) -> Any:
    total = ZERO
    for w in range(len(a)):
        total ^= a[w] & b[w]
    return popcount(total) & ONE


@kernel
def butterfly(words: Any) -> None:
    """The polar transform, in place."""
    for w in range(len(words)):
        word = words[w]
        for level in range(6):
            word ^= word >> U(1 << level) & _LOW_HALVES[level]
        words[w] = word
    half = ONE
    while half < U(len(words)):
        for w in range(U(len(words))):
            if not w & half:
                words[w] ^= words[w | half]
        half <<= ONE


@kernel
def syndrome(checks: Any, u: Any) -> Any:
    result = ZERO
    for c in range(len(checks)):
        result |= dot(checks[c], u) << U(c)
    return result


@inlined
def _move(source: Any, start: Any, target: Any, place: Any, length: Any) -> None:
    stretch = source[start >> U(6)] >> (start & U(63)) & ~ZERO >> (U(64) - length)
    target[place >> U(6)] |= stretch << (place & U(63))


@kernel
def gather(runs: Any, u: Any, message: Any) -> None:
    """Set the bits of `message` that are set in u."""
    for r in range(len(runs)):
        _move(u, runs[r, 0], message, runs[r, 1], runs[r, 2])


@kernel
def encode(code: Any, messages: Any) -> Any:
    codewords = np.zeros((len(messages), len(code.offset)), np.uint64)
    for frame in range(len(messages)):
        u, message, runs = codewords[frame], messages[frame], code.runs
        for r in range(len(runs)):
            _move(message, runs[r, 1], u, runs[r, 0], runs[r, 2])
        crc = syndrome(code.checks, u)
        for c, position in enumerate(code.crc_positions):
            u[position >> U(6)] |= (crc >> U(c) & ONE) << (position & U(63))
        butterfly(u)
        u ^= code.offset
    return codewords
