"""Amaranth cores and their Verilog export."""

from .beats import code_beats, from_beats, split_frames, to_beats
from .combiner import Combiner
from .direct import DirectDecoder
from .encoder.encoder import Encoder
from .eraser import SoftInput
from .osd.decoder import OsdDecoder
from .package import export
from .reduced.decoder import ReducedDecoder
from .solver import Solver

__all__ = [
    "Combiner",
    "DirectDecoder",
    "Encoder",
    "OsdDecoder",
    "ReducedDecoder",
    "SoftInput",
    "Solver",
    "code_beats",
    "export",
    "from_beats",
    "split_frames",
    "to_beats",
]
