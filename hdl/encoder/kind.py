"""The encoder's row in the table of cores."""

from ...model.design import Design
from ..lib.core import Core
from ..lib.kind import CoreKind
from .encoder import Encoder


def _make(design: Design, *, loadable: bool) -> Core:
    if not loadable:
        return Encoder(design.code, width=design.width or 1, lanes=design.lanes)
    if design.width > 1:
        raise ValueError("a loadable encoder has width 1")
    return Encoder.loadable(design.code, lanes=design.lanes)


KIND = CoreKind(
    name="encoder",
    summary="adds the CRC and frozen bits, and applies the polar transform",
    make=_make,
    options=("width", "lanes"),
    variants={"loadable": ()},
    max_width=lambda design: design.code.n,
)
