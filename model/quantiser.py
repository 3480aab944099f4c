"""LLRs in fixed point, as the cores take them."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import check_range, whole_number
from .frames import as_soft


def largest_llr(soft_bits: int) -> int:
    """The largest magnitude in `soft_bits`. The range is symmetric."""
    return (1 << (soft_bits - 1)) - 1


def quantise(frames: ArrayLike, soft_bits: int = 6) -> NDArray[np.int8]:
    """Frames as signed integers, ready for `to_beats`.

    A frame of whole numbers that fit stays as it is, and hard bits become ±1. Any other frame is
    scaled so that its median magnitude is half the range, and saturated. Only zero becomes zero.
    `Design.quantise` does the same at the scale that suits a given decoder and code.

    Args:
        frames: hard or soft frames, `[..., length]`.
        soft_bits: the width of a value, sign included, from 2 to 8.

    Returns:
        An array of the same shape, within ±(2^(soft_bits - 1) - 1).

    Raises:
        ValueError: for a NaN, or an integer frame that holds anything but bits and `ERASED`.
    """
    soft_bits = whole_number("soft bits", soft_bits)
    check_range("soft bits", soft_bits, 2, 8)
    frames = np.atleast_1d(frames)
    llrs = as_soft(frames, frames.shape[-1])
    return scale_llrs(llrs, median_magnitude(llrs), soft_bits)


def median_magnitude(llrs: NDArray) -> NDArray:
    """The median `[..., 1]` of each frame's magnitudes, leaving out the zeros."""
    size = np.abs(llrs)
    middle = size.shape[-1] - 1 - np.count_nonzero(size, axis=-1, keepdims=True) // 2
    return np.take_along_axis(np.sort(size, axis=-1), middle, axis=-1)


def scale_llrs(llrs: NDArray, median: NDArray, soft_bits: int) -> NDArray[np.int8]:
    """Round `llrs`, with each frame's `median` at half the range, unless it fits as it is."""
    size, top = np.abs(llrs), largest_llr(soft_bits)
    fits = ((size <= top) & (size == np.rint(size))).all(axis=-1, keepdims=True)
    step = np.where(fits, 1.0, np.maximum(median, 1e-200) / ((top + 1) // 2))
    return (np.sign(llrs) * np.rint(size / step).clip(1, top)).astype(np.int8)
