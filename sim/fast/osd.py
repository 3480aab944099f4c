"""Tuned ordered-statistics decoding."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .kernel import Call, Kernel
from .packed import Words, pack


class OsdKernel(Kernel):
    """Packed rows, with the hardware's early stop: native/osd.cpp."""

    def prepare(self, rows: NDArray, one_at_a_time: bool) -> Call:
        design = self.design
        beyond = 1 << 30 if design.max_distance is None else design.max_distance + 1
        llrs = np.ascontiguousarray(rows, np.int8)
        return self._call("osd", len(rows), llrs, self._generator, design.order, beyond)

    @cached_property
    def _generator(self) -> Words:
        """`[words, k]`: for each message bit, its codeword and then the bit itself."""
        messages = np.eye(self.code.k, dtype=bool)
        return np.hstack([pack(self.code.generator()[0]), pack(messages)]).T.copy()
