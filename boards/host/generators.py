"""The model of the tester's random generators, as `randomness` defines them."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ...model.frames import from_int
from ..randomness import (
    NETWORK_STATE,
    NETWORK_WARM_UP,
    NETWORK_WORD,
    XOSHIRO_WARM_UP,
    network_state,
    network_taps,
    xoshiro_state,
)


def xoshiro(state: tuple[int, ...]) -> Iterator[int]:
    """The words of the xoshiro128+ generator that starts from the four words of `state`."""
    a, b, c, d = state
    while True:
        yield (a + d) & 0xFFFFFFFF
        a, b, c, d = a ^ b ^ d, a ^ b ^ c, (a ^ c ^ b << 9) & 0xFFFFFFFF, b ^ d
        d = (d << 11 | d >> 21) & 0xFFFFFFFF


def xoshiro_words(seed: int, streams: range, steps: int) -> NDArray[np.int64]:
    """The words `[steps, streams]` that xoshiro128+ generators give after their warm-up."""
    columns = []
    for stream in streams:
        first, *rest = xoshiro_state(stream)
        words = islice(xoshiro((first ^ seed, *rest)), XOSHIRO_WARM_UP, None)
        columns.append(np.fromiter(words, np.int64, steps))
    return np.stack(columns, axis=-1)


def network_bytes(seed: int, streams: range, steps: int) -> NDArray[np.uint8]:
    """The output `[steps, 16 * streams]` of XOR networks after their warm-up, lowest bits first."""
    matrix = np.zeros((NETWORK_STATE, NETWORK_STATE), dtype=np.float32)
    for bit, taps in enumerate(network_taps()):
        matrix[taps, bit] = 1
    states = np.array([from_int(network_state(s), NETWORK_STATE) for s in streams], dtype=np.uint8)

    def advance(states: NDArray[np.uint8]) -> NDArray[np.uint8]:
        return (states @ matrix % 2).astype(np.uint8)

    seeded = np.arange(len(streams)), np.array(streams) % NETWORK_STATE
    for step in range(NETWORK_WARM_UP):
        states = advance(states)
        states[seeded] ^= seed >> step & 1
    output = np.empty((steps, len(streams) * NETWORK_WORD // 8), dtype=np.uint8)
    for row in output:
        row[:] = np.packbits(states[:, :NETWORK_WORD], bitorder="little")
        states = advance(states)
    return output
