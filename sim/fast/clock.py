"""The processor's cycle counter."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from .native import bind


def ticks() -> int:
    """The time-stamp counter on x86, and 0 elsewhere. Raises `ToolError` without a compiler."""
    read, counter = _reader()
    read()
    return int(counter[0])


@cache
def _reader() -> tuple[Callable[[], None], NDArray[np.uint64]]:
    counter = np.zeros(1, np.uint64)
    return bind("clock", "read_counter", counter), counter
