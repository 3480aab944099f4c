"""Amaranth cores and their Verilog export."""

from .combiner import Combiner
from .direct import DirectDecoder
from .encoder.encoder import Encoder
from .eraser import SoftInput
from .export import export
from .osd.decoder import OsdDecoder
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
    "export",
]
