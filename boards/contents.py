"""Which design a board holds when it is asked for another."""

from dataclasses import replace

from ..hdl.cores import make_core
from ..model.design import Design
from .protocol import takes_llrs
from .randomness import NARROW


def board_design(design: Design) -> Design:
    """The design of a board's cores: the mother code, with the width that the board chooses.

    That is the decoder's own default. LLRs come at most `NARROW` to a beat, as each needs a
    generator and a table.

    Raises:
        ValueError: If the design has lanes, or its decoder has no core or cannot take the code.
    """
    if design.lanes > 1:
        raise ValueError("a board has one lane")
    held = replace(design.mother, width=0)
    width = make_core(held.decoder, held).width_in
    return replace(held, width=min(width, NARROW) if takes_llrs(held) else width)
