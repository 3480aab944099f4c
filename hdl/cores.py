"""The cores of a design, by name."""

from ..model.design import Design
from .combiner.combiner import Combiner
from .direct.decoder import DirectDecoder
from .encoder.encoder import Encoder
from .lib.core import Core
from .osd.decoder import OsdDecoder
from .reduced.decoder import ReducedDecoder
from .soft_input.eraser import SoftInput
from .solver.solver import Solver

CORES = ("encoder", "solver", "direct", "reduced", "osd", "combiner")


def make_core(
    name: str, design: Design, *, soft: bool = False, indexed: bool = False, loadable: bool = False
) -> Core:
    """The core called `name`. The solver has `design.unknowns`; `osd` is always `soft`."""
    code, lanes = design.code, design.lanes
    if name not in CORES:
        raise ValueError(f"{name} has no RTL: the cores are {', '.join(CORES)}")
    for option, wanted, cores in (
        ("soft", soft, ("direct", "reduced", "osd", "combiner")),
        ("indexed", indexed, ("direct",)),
        ("loadable", loadable, ("encoder", "reduced")),
    ):
        if wanted and name not in cores:
            raise ValueError(f"{option} is an option of {', '.join(cores)}, not of {name}")

    match name:
        case "encoder" if loadable:
            if design.width > 1:
                raise ValueError("a loadable encoder has width 1")
            return Encoder.loadable(code, lanes=lanes)
        case "encoder":
            return Encoder(code, width=design.width or 1, lanes=lanes)
        case "solver":
            return Solver(design.unknowns, lanes=lanes)
        case "combiner":
            return Combiner(code.n, lanes=lanes, soft_bits=design.soft_bits if soft else None)
        case "osd":
            limit = design.max_distance
            return OsdDecoder(
                code, order=design.order, soft_bits=design.soft_bits, max_distance=limit
            )
        case "direct":
            core = DirectDecoder(code, lanes=lanes, indexed=indexed)
        case _:
            make = ReducedDecoder.loadable if loadable else ReducedDecoder
            core = make(code, unknowns=design.unknowns, lanes=lanes, width=design.width)
    return SoftInput(core, design.erase_count, soft_bits=design.soft_bits) if soft else core
