"""Soft values in fixed point, and the front end that turns them into erasures."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .code import PolarCode
from .decoders.reduced import mean_unknowns, unknowns_for_mean
from .frames import ERASED, Bits, as_soft


def quantise(frames: ArrayLike, n: int, bits: int) -> NDArray[np.int8]:
    """Hard or soft frames as signed integers of `bits`, saturated at ±(2^(bits-1) - 1).

    A frame of whole numbers within that range stays as it is. Any other is scaled so that its
    median magnitude is half the range. Only zero becomes zero.
    """
    values = as_soft(frames, n)
    size, top = np.abs(values), (1 << (bits - 1)) - 1
    middle = n - 1 - np.count_nonzero(size, axis=-1, keepdims=True) // 2
    median = np.take_along_axis(np.sort(size, axis=-1), middle, axis=-1)
    exact = ((size <= top) & (size == np.rint(size))).all(axis=-1, keepdims=True)
    step = np.where(exact, 1.0, np.maximum(median, 1e-200) / (1 << (bits - 2)))
    return (np.sign(values) * np.rint(size / step).clip(1, top)).astype(np.int8)


def erase_weakest(values: NDArray[np.int8], count: int) -> Bits:
    """Hard frames in which zeros, and up to `count` of the weakest values, are erased.

    Equal magnitudes share one fate, so a frame without noise loses nothing.
    """
    size = np.abs(values.astype(np.int16))
    kept = np.partition(size, count, axis=-1)[..., count, None]
    return np.where(size < np.maximum(kept, 1), ERASED, values < 0).astype(np.int8)


def default_erase(code: PolarCode, unknowns: int | None) -> int:
    """As many erasures as the code nearly always recovers from, within `unknowns` if given.

    Each one more makes it likelier that all flips are erased. The limit is on the mean number of
    unknowns that the walk of the tree leaves: a CRC bit settles about one, fewer in a short code.
    """
    rate = code.k / code.n
    spare = code.n - code.k - 3 * math.sqrt(code.n * rate * (1 - rate))
    bearable = 0.02 + 0.8 * code.crc_bits * min(1, code.n / 1024) ** 0.6
    low, high = 0, max(0, int(spare))
    while low < high:
        count = (low + high + 1) // 2
        mean = mean_unknowns(code, count / code.n)
        fits = mean <= bearable and unknowns_for_mean(mean) <= (unknowns or math.inf)
        low, high = (count, high) if fits else (low, count - 1)
    return low
