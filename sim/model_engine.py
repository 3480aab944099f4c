"""The `model` engine."""

import warnings
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..model.design import Design, Engine
from ..model.errors import ToolError, require
from ..model.frames import Bits, Decoded
from ..model.reference import Reference

_BULK_BITS = 1 << 17
"""The work after which it pays to load the tuned kernels."""


class ModelEngine:
    """The readable model for a few frames, the tuned decoders for many. The results are equal."""

    def __init__(self, design: Design) -> None:
        self.design, self._bits = design, 0

    def encode(self, messages: ArrayLike) -> Bits:
        return self._engine(np.size(messages) // 64).encode(messages)

    def decode(self, frames: ArrayLike) -> Decoded:
        return self._engine(np.size(frames)).decode(frames)

    def _engine(self, bits: int) -> Engine:
        self._bits += bits
        return self._tuned if self._bits >= _BULK_BITS else Reference(self.design)

    @cached_property
    def _tuned(self) -> Engine:
        try:
            require("numba", "fast")
        except ToolError as error:
            warnings.warn(f"using the slow, readable decoders: {error}", stacklevel=2)
            return Reference(self.design)
        from .fast.engine import TunedEngine

        return TunedEngine(self.design)
