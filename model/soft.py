"""Earlier names of the quantiser and the front end, until their callers have moved."""

from numpy.typing import ArrayLike, NDArray

from . import quantiser
from .frames import as_soft
from .front_end import erase_weakest as erase_weakest


def quantise(frames: ArrayLike, n: int, bits: int) -> NDArray:
    return quantiser.quantise(as_soft(frames, n), bits)
