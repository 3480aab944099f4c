"""Gathers symbols into rows, and holds two frames: one loading, one being walked."""

from typing import Any

from amaranth import Cat, Const, Elaboratable, Module, Signal
from amaranth.lib import memory, stream, wiring

from ...model.frames import to_int
from ...model.transform import transform
from ..lib.core import beat
from ..lib.logic import counter, gate, register, split
from ..lib.streams import Framer, Slice, TwoFrames
from .schedule import Geometry


class Intake(Elaboratable):
    """The oldest of `frames` can be read, a `row` at a time.

    Frozen values are taken out here, so the walk sees a code whose frozen bits are 0.
    """

    def __init__(self, shape: Geometry) -> None:
        self._shape = shape
        symbols = beat(shape.lanes, shape.width, erased=shape.width)
        self.i: Any = stream.Signature(symbols).flip().create()
        self.frames = TwoFrames()
        self._flags = memory.Memory(shape=shape.word, depth=2 * shape.rows, init=[])
        self._values = memory.Memory(shape=shape.word * shape.lanes, depth=2 * shape.rows, init=[])
        self.flags: Any = self._flags.read_port()
        self.values: Any = self._values.read_port()

    def row(self, index: Any) -> Any:
        """The address of a row, for `flags` and `values`."""
        return Cat(index[: self._shape.rows.bit_length() - 1], self.frames.oldest)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        shape, code = self._shape, self._shape.code
        m.submodules.flags, m.submodules.values = self._flags, self._values
        m.submodules.framer = framer = Framer(self.i.p.shape(), code.n // shape.width)
        m.submodules.beats = beats = Slice(framer.o.p.shape())
        wiring.connect(m, wiring.flipped(self.i), framer.i)
        wiring.connect(m, framer.o, beats.i)
        symbols = beats.o.p

        m.submodules.frames = frames = self.frames
        take = beats.o.valid & frames.room
        m.d.comb += [
            beats.o.ready.eq(frames.room),
            frames.fill.eq(take & symbols.last),
            frames.malformed_in.eq(symbols.malformed),
        ]

        values = symbols.data.as_value()
        if code.frozen_values:
            offset = Const(to_int(transform(code.frozen_word)), code.n)
            bits = offset.word_select(symbols.index, shape.width)
            values ^= Cat(bit.replicate(shape.lanes) for bit in bits)
        # An erased symbol's data may be anything, even X.
        pairs = zip(symbols.user.erased, split(values, shape.lanes), strict=True)
        values = Cat(gate(~erased, value) for erased, value in pairs)

        _, row_ends = counter(m, shape.word // shape.width, take)
        written = register(m, take & row_ends, reset=True)
        address, _ = counter(m, 2 * shape.rows, written)
        for store, new in (self._flags, symbols.user.erased), (self._values, values):
            port = store.write_port()
            row = Signal.like(port.data, reset_less=True)
            with m.If(take):
                m.d.sync += row.eq(Cat(row[len(new) :], new))
            m.d.comb += port.en.eq(written), port.addr.eq(address), port.data.eq(row)
        return m
