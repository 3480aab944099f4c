"""The `reduced` core."""

from typing import Any

import numpy as np
from amaranth import Module
from amaranth.lib import wiring
from numpy.typing import NDArray

from ...model.code import PolarCode
from ...model.decoders.reduced import decode_reduced, default_unknowns
from ...model.design import MAX_LANES, check_range, check_width
from ...model.frames import Decoded
from ..lib.array import MAX_UNKNOWNS
from ..lib.code_core import DecoderCore
from ..lib.core import beat, check_length, message_beat
from ..lib.loader import Loadable
from ..lib.table import CodeTable
from .cycles import end_cycles, worst_case
from .finisher import Finisher
from .intake import Intake
from .packer import Reorder
from .planner import Planner
from .schedule import choose_geometry
from .store import Store
from .walker import Walker


def max_width(n: int) -> int:
    """The most symbols a beat for a code of length `n`."""
    return min(64, n // 2)


class ReducedDecoder(DecoderCore):
    """Decodes erasures as full elimination does, if a frame needs at most `unknowns` unknowns.

    Loading, the walk and the read-out work on three frames at once, and their time depends on the
    erasures. A run of frames takes at most `max_interval` cycles each, and an idle core answers
    within `max_latency`. `width` is the symbols a beat: by default 8, or 2 with lanes.
    """

    def __init__(
        self,
        code: PolarCode,
        *,
        unknowns: int = 0,
        lanes: int = 1,
        width: int = 0,
        _table: CodeTable | None = None,
    ) -> None:
        check_length("reduced", code.n, 32)
        unknowns = unknowns or default_unknowns(code)
        width = width or (8 if lanes == 1 else 2)
        check_range("unknowns", unknowns, 1, MAX_UNKNOWNS)
        check_range("lanes", lanes, 1, MAX_LANES)
        check_width(width, max_width(code.n))
        self.code, self.unknowns, self.lanes, self.width = code, unknowns, lanes, width
        self._shape = choose_geometry(code, unknowns, lanes, width)
        self._table = _table or CodeTable(code, loadable=False)
        self.max_interval, self.max_latency = worst_case(self._shape)
        super().__init__(beat(lanes, width, erased=width), message_beat(lanes, width))

    @classmethod
    def loadable(
        cls, code: PolarCode, *, unknowns: int = 0, lanes: int = 1, width: int = 0
    ) -> Loadable:
        """A decoder that starts with `code` and can load others of its N and CRC."""
        check_length("reduced", code.n, 32)
        table = CodeTable(code, loadable=True)
        return Loadable(cls(code, unknowns=unknowns, lanes=lanes, width=width, _table=table), table)

    def describe(self) -> str:
        code = self.code
        return (
            f"Reduced decoder for the {code} polar code, with {self.unknowns} unknowns. In: "
            f"{code.n} symbols in {code.n // self.width} beats, with `erased` set on those lost. "
            f"Out: {code.k} symbols in {-(-code.k // self.width)} beats, with `erased` set on "
            f"those not known. A frame's time depends on its erasures: at most "
            f"{self.max_interval} cycles. Latency, first beat in to last beat out: at most "
            f"{self.max_latency} cycles for an idle core."
        )

    def model(self, code: PolarCode, frames: NDArray[np.int8]) -> Decoded:
        return decode_reduced(code, frames, self.unknowns, self.lanes)

    def end_cycles(self, frames: NDArray[np.int8], statuses: NDArray) -> NDArray[np.int64]:
        return end_cycles(self._shape, frames, statuses)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        shape, code = self._shape, self.code
        m.submodules.table = table = self._table
        m.submodules.intake = intake = Intake(shape)
        m.submodules.planner = planner = Planner(shape, intake, table)
        m.submodules.walker = walker = Walker(shape, intake, planner)
        m.submodules.store = store = Store(
            shape, planner, walker.block, intake.frames.malformed, table
        )
        m.submodules.finisher = finisher = Finisher(shape, store)
        wiring.connect(m, wiring.flipped(self.i), intake.i)

        message = finisher.o
        if not code.rising:
            order = np.argsort(np.argsort(code.info[: code.k])).tolist()
            m.submodules.reorder = reorder = Reorder(self.lanes, self.width, order)
            wiring.connect(m, message, reorder.i)
            message = reorder.o
        wiring.connect(m, message, wiring.flipped(self.o))
        return m
