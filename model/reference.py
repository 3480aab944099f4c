"""The readable model as an engine. It defines what every other engine must give."""

from numpy.typing import ArrayLike

from .design import Design
from .elimination import decode_direct
from .frames import Bits, Decoded
from .reduced import decode_reduced


class Reference:
    """Runs a design on the readable decoders of this package."""

    def __init__(self, design: Design) -> None:
        self.design = design

    def encode(self, messages: ArrayLike) -> Bits:
        return self.design.code.encode(messages, self.design.lanes)

    def decode(self, frames: ArrayLike) -> Decoded:
        design = self.design
        if design.decoder == "direct":
            return decode_direct(design.code, frames, design.lanes)
        return decode_reduced(design.code, frames, design.unknowns, design.lanes)
