"""What all cores share: one stream in, one stream out, and the layout of a beat."""

import warnings
from typing import Any

from amaranth import ShapeLike, unsigned
from amaranth.hdl import UnusedElaboratable
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

# A core is often made only for its formats and figures, or finds its build in the cache.
warnings.filterwarnings("ignore", "<polarsolve", UnusedElaboratable)

MAX_LENGTH = 4096

STATUS = unsigned(3)
"""The shape of a `Status`."""


def beat(symbol: ShapeLike, width: int = 1, **user: ShapeLike) -> data.StructLayout:
    """A payload of `width` symbols. Its `data`, `user` and `last` become tdata, tuser and tlast.

    An unsigned symbol is hard, with a bit for each lane. A signed one is a soft value.
    """
    return data.StructLayout(
        {"data": data.ArrayLayout(symbol, width), "user": data.StructLayout(user), "last": 1}
    )


def message_beat(lanes: int = 1, width: int = 1) -> data.StructLayout:
    """What decoders give: the frame's status on every beat, and a flag on each unknown symbol.

    The data of an unknown symbol is 0, and so are the data and flags past the end of the message.
    """
    return beat(lanes, width, status=STATUS, erased=width)


class Block(wiring.Component):
    """A component with an input stream `i` and an output stream `o`."""

    i: Any
    o: Any

    def __init__(self, i: ShapeLike, o: ShapeLike, **more: wiring.Member) -> None:
        super().__init__({"i": In(stream.Signature(i)), "o": Out(stream.Signature(o)), **more})


class Core(Block):
    """A block that can be exported. Its payloads are `beat`s, and each frame in gives one out."""

    def describe(self) -> str:
        """The frame formats and timing, in plain sentences, for the head of the Verilog file."""
        raise NotImplementedError


def check_length(core: str, n: int, least: int, most: int = MAX_LENGTH) -> None:
    if not least <= n <= most:
        raise ValueError(f"the {core} core takes N from {least} to {most}, not {n}")
