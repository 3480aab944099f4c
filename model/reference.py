"""The readable model as an engine. It defines what every other engine must give."""

from numpy.typing import ArrayLike

from .decoders.elimination import decode_direct
from .decoders.osd import decode_osd
from .decoders.reduced import decode_reduced
from .decoders.successive import decode_sc, decode_scl
from .design import Design
from .frames import Bits, Decoded, as_received, is_soft
from .soft import erase_weakest, quantise


def hard_frames(design: Design, frames: ArrayLike) -> Bits:
    """What `direct` and `reduced` work on: hard frames as they are, soft ones via the front end."""
    if not is_soft(frames):
        return as_received(frames, design.code.n, design.lanes)
    if design.lanes > 1:
        raise ValueError("soft values have one lane")
    return erase_weakest(quantise(frames, design.code.n, design.soft_bits), design.erase_count)


class Reference:
    """Runs a design on the readable decoders of this package."""

    def __init__(self, design: Design) -> None:
        self.design = design

    def encode(self, messages: ArrayLike) -> Bits:
        return self.design.code.encode(messages, self.design.lanes)

    def decode(self, frames: ArrayLike) -> Decoded:
        design, code = self.design, self.design.code
        match design.decoder:
            case "direct":
                return decode_direct(code, hard_frames(design, frames), design.lanes)
            case "reduced":
                hard = hard_frames(design, frames)
                return decode_reduced(code, hard, design.unknowns, design.lanes)
            case "osd":
                values = quantise(frames, code.n, design.soft_bits)
                return decode_osd(code, values, design.order, design.max_distance)
            case "sc":
                return decode_sc(code, frames)
            case _:
                return decode_scl(code, frames, design.list_size)
