"""The `encoder` core."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from amaranth import Cat, Module
from amaranth.lib import wiring
from numpy.typing import NDArray

from ...model.code import PolarCode
from ...model.design import MAX_LANES, check_range, check_width
from ...model.frames import Status
from ..lib.beats import Beats, fit_frames, symbols, to_beats
from ..lib.code_core import CodeCore
from ..lib.core import STATUS, beat, check_length, exactly
from ..lib.loader import Loadable
from ..lib.logic import counter, gate
from ..lib.streams import Framer
from ..lib.table import CodeTable
from . import butterfly, parallel, serial
from .pipeline import Pipeline

MAX_BITS = 1 << 15
"""The bits of a codeword that the encoder will hold in registers."""


class Encoder(CodeCore):
    """Adds the CRC and the frozen bits to a message, and applies the polar transform.

    It gives `width` symbols a cycle, so a frame every `interval` cycles. The last beat of a
    codeword leaves `latency` cycles after the first beat of its message came in.
    """

    def __init__(
        self, code: PolarCode, *, width: int = 1, lanes: int = 1, _table: CodeTable | None = None
    ) -> None:
        check_length("encoder", code.n, 8)
        check_width(width, code.n)
        check_range("lanes", lanes, 1, MAX_LANES)
        self.code, self.width, self.lanes = code, width, lanes
        self._table = None
        if width == 1 and code.rising:
            self._table = _table or CodeTable(code, loadable=False)
        elif code.n * lanes > MAX_BITS:
            raise ValueError(f"N times lanes is at most {MAX_BITS}, except at width 1")
        self.interval = code.n // width
        self.latency = (
            (serial.latency(code) if self._table else parallel.latency(code, width))
            + 2 * (self.interval - 1)
            + (self.interval.bit_length() - 1)
            + butterfly.within_beat_latency(width)
            + (self.interval > 1)
        )
        super().__init__(beat(lanes, min(width, code.k)), beat(lanes, width, status=STATUS))

    @classmethod
    def loadable(cls, code: PolarCode, *, lanes: int = 1) -> Loadable:
        """An encoder of width 1 that starts with `code` and can load others of its N and CRC."""
        check_length("encoder", code.n, 8)
        table = CodeTable(code, loadable=True)
        return Loadable(cls(code, lanes=lanes, _table=table), table)

    def describe(self) -> str:
        return (
            f"Encoder for the {self.code} polar code. In: {self.code.k} symbols in "
            f"{-(-self.code.k // self.width)} beats; the rest of the last beat is ignored. Out: "
            f"{self.code.n} symbols in {self.interval} beats. A frame takes {self.interval} "
            f"cycles. Latency, first beat in to last beat out: {self.latency} cycles."
        )

    def random_frame_for(self, code: PolarCode, rng: np.random.Generator) -> Beats:
        layout = self.i.p.shape()
        message = rng.integers(2, size=code.k * self.lanes)
        # The rest of the last beat is filled too, as the core must ignore it.
        return to_beats(layout, np.pad(message, (0, -len(message) % layout["data"].width), "wrap"))

    def respond_for(self, code: PolarCode, frames: Sequence[Beats]) -> Beats:
        beats, malformed = fit_frames(frames, -(-code.k // self.width_in))
        messages = symbols(self.i.p.shape(), beats)[:, : code.k * self.lanes]
        status = np.where(malformed, Status.MALFORMED, Status.OK)
        return to_beats(self.o.p.shape(), code.encode(messages, self.lanes), status=status[:, None])

    def stated_latency(self, frame: Beats) -> range:
        return exactly(self.latency)

    def end_cycles(self, frames: NDArray[np.int8], statuses: NDArray) -> NDArray[np.int64]:
        return self.latency + self.interval * np.arange(len(frames))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        table, pipe = self._table, Pipeline(m, self.o)
        beats = table.k if table else -(-self.code.k // self.width)
        m.submodules.framer = framer = Framer(self.i.p.shape(), beats)
        wiring.connect(m, wiring.flipped(self.i), framer.i)

        if table:
            m.submodules.table = table
            valid, u, malformed = serial.scatter(pipe, framer.o, table, self.lanes)
        else:
            valid, u, malformed = parallel.scatter(
                pipe, framer.o, self.code, self.width, self.lanes
            )

        depth = butterfly.within_beat_latency(self.width)
        word = butterfly.within_beat(pipe, u, self.lanes)
        valid, malformed = pipe.control(valid, depth), pipe.data(malformed, depth)

        # The last beat of u reaches every beat of x, and so does a flag that travels as data.
        word = Cat(word, malformed)
        for level in range(self.interval.bit_length() - 1):
            valid, word = butterfly.across_beats(pipe, valid, word, 1 << level)
        if self.interval > 1:
            valid, word = pipe.control(valid), pipe.data(word)

        _, last = counter(m, self.interval, pipe.run & valid)
        pipe.finish(valid, Cat(word[:-1], gate(word[-1], Status.MALFORMED), last))
        return m
