"""From scattered symbols to whole beats."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import data

from ..lib.core import STATUS, Block, message_beat
from ..lib.logic import count_ones, counter, gate, register, split, wire

COMPACT_LATENCY = 2


def compact(m: Module, bits: Any, mask: Any) -> tuple[Any, Any]:
    """The `bits` that `mask` selects, moved to the bottom, and how many they are."""
    half = len(bits) // 2
    parts = []
    for values, wanted in zip(split(bits, half), split(mask, half), strict=True):
        packed: Any = Const(0, half)
        for value, take in reversed(list(zip(values, wanted, strict=True))):
            packed = wire(m, Mux(take, Cat(value, packed[:-1]), packed))
        parts.append((register(m, packed), register(m, count_ones(wanted))))
    (low, low_count), (high, high_count) = parts
    return register(m, (low | high << low_count)[: len(bits)]), register(m, low_count + high_count)


class Packer(Block):
    """Joins groups of up to `most` symbols into beats of `width`. Unused symbols must be zero."""

    def __init__(self, lanes: int, most: int, width: int) -> None:
        self._lanes, self._most, self._width = lanes, most, width
        group = {"values": most * lanes, "erased": most, "count": range(most + 1)}
        super().__init__(
            data.StructLayout({**group, "status": STATUS, "last": 1}), message_beat(lanes, width)
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i, o, width = self.i, self.o, self._width
        size = width - 1 + self._most
        count, ending = Signal(range(max(size + 1, 2 * width))), Signal()
        low = width.bit_length() - 1
        beats, part = count[low:], count[:low]

        give = o.valid & o.ready
        m.d.comb += [
            o.valid.eq(beats.any() | ending),
            o.p.last.eq(ending & (count <= width)),
            i.ready.eq(~ending & ((beats == 0) | ((beats == 1) & o.ready))),
        ]
        take = i.valid & i.ready
        with m.If(take):
            m.d.sync += count.eq(part + i.p.count), ending.eq(i.p.last)
            m.d.sync += o.p.user.status.eq(i.p.status)
        with m.Elif(give & o.p.last):
            m.d.sync += count.eq(0), ending.eq(0)
        with m.Elif(give):
            m.d.sync += beats.eq(beats - 1)

        fields = (i.p.values, o.p.data, self._lanes), (i.p.erased, o.p.user.erased, 1)
        for new, out, bits in fields:
            held = Signal(size * bits)
            for level, shift in enumerate(part):
                new = Mux(shift, new << (bits << level), new)
            m.d.sync += held.eq(Mux(give, held >> (width * bits), held) | gate(take, new))
            m.d.comb += out.eq(held)
        return m


class Reorder(Block):
    """Gathers a message and gives symbol `order[k]` of it as symbol k."""

    def __init__(self, lanes: int, width: int, order: list[int]) -> None:
        self._lanes, self._order = lanes, order
        self.beats = -(-len(order) // width)
        super().__init__(message_beat(lanes, width), message_beat(lanes, width))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i, o = self.i, self.o
        take, give = i.valid & i.ready, o.valid & o.ready
        gathered = register(m, take & i.p.last, reset=True)
        m.d.comb += i.ready.eq(~gathered & ~o.valid), o.p.last.eq(counter(m, self.beats, give)[1])
        m.d.sync += o.valid.eq(gathered | (o.valid & ~(o.ready & o.p.last)))
        with m.If(take):
            m.d.sync += o.p.user.status.eq(i.p.user.status)
        fields = (i.p.data.as_value(), o.p.data, self._lanes), (i.p.user.erased, o.p.user.erased, 1)
        for new, out, bits in fields:
            held = Signal(self.beats * len(new), reset_less=True)
            symbols = split(held, bits)
            with m.If(gathered):
                m.d.sync += held.eq(Cat(symbols[place] for place in self._order))
            with m.Elif(take | give):
                m.d.sync += held.eq(Cat(held[len(new) :], new))
            m.d.comb += out.eq(held)
        return m
