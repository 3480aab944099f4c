"""The tuned erasure decoders."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...model.decoders.elimination import MAX_DIRECT_LENGTH
from ...model.frames import ERASED, Bits
from .kernel import Call, Kernel
from .packed import UNDECIDED, PackedCode, Results, Words, pack


def pack_symbols(packed: PackedCode, rows: Bits) -> tuple[Words, Words]:
    """The bits of hard frames `[frames, n]` without the code's offset, and their erasure flags."""
    return pack(rows) ^ packed.offset_words, pack(rows == ERASED)


class DirectKernel(Kernel):
    """Full elimination: native/erasures/direct.cpp."""

    def prepare(self, rows: NDArray, one_at_a_time: bool) -> Call:
        if self.code.n > MAX_DIRECT_LENGTH:  # the readable decoder refuses these, and says why
            results = Results(len(rows), self.code.k)
            return results.filled_by(lambda: results.status.fill(UNDECIDED))
        return self._call(
            "erasures/direct", len(rows), *pack_symbols(self.packed, rows), self._columns
        )

    @cached_property
    def _columns(self) -> Words:
        """The generator's columns, each with room for a right-hand side."""
        return pack(np.pad(self.code.generator()[0].T, ((0, 0), (0, 1))))


class ReducedKernel(Kernel):
    """The reduced method, on 64 frames at once: native/erasures/reduced.cpp."""

    def prepare(self, rows: NDArray, one_at_a_time: bool) -> Call:
        limit = self.code.n if self.design.unlimited else self.design.unknowns
        symbols = pack_symbols(self.packed, rows)
        return self._call("erasures/reduced", len(rows), *symbols, limit, one_at_a_time)
