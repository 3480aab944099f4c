"""Lists the stored leaves that the finisher wants."""

from typing import Any

from amaranth import Cat, Elaboratable, Module, Mux, Signal
from amaranth.lib import data, stream

from ..lib.table import BLOCK
from .store import Store


class Scanner(Elaboratable):
    """After `start`, goes through the oldest frame's equations, or its `message`.

    It names one leaf a cycle, or with `whole`, one block. A block with no such leaf gives an
    empty mask. The settings hold until `last`.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self.start, self.message, self.whole = Signal(), Signal(), Signal()
        layout = data.StructLayout({"address": store.address, "mask": BLOCK, "last": 1})
        self.o: Any = stream.Signature(layout).create()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        o, frame, port = self.o, self._store.frames.p, self._store.contents
        # Three stages hold blocks: the memory's address, its output, and a register behind that.
        valid = [Signal(name=f"valid{n}") for n in range(3)]
        blocks = [Signal(o.p.shape(), reset_less=True, name=f"block{n}") for n in range(3)]
        current, finishing = Signal(o.p.shape(), reset_less=True), Signal(init=1)
        contents, wanted = Signal.like(port.data, reset_less=True), Signal(BLOCK)
        advance = o.ready & finishing
        end = Signal.like(frame.end, reset_less=True)
        at_end = blocks[0].address == end

        m.d.comb += port.addr.eq(blocks[0].address), port.en.eq(advance)
        with m.If(advance):
            m.d.sync += valid[0].eq(valid[0] & ~at_end), blocks[0].address.eq(blocks[0].address + 1)
            m.d.sync += valid[1].eq(valid[0]), blocks[1].eq(blocks[0]), blocks[1].last.eq(at_end)
            m.d.sync += valid[2].eq(valid[1]), blocks[2].eq(blocks[1])
            m.d.sync += contents.eq(port.data)
        m.d.comb += wanted.eq(Mux(self.message, contents.message, contents.equations))
        with m.If(self.start):
            m.d.sync += valid[0].eq(1), blocks[0].address.eq(frame.first)
            m.d.sync += end.eq(Mux(self.message, frame.end_of_message, frame.end))

        rest = _without_lowest(current.mask)
        with m.If(advance):
            m.d.sync += o.valid.eq(valid[2]), current.eq(blocks[2]), current.mask.eq(wanted)
            m.d.sync += finishing.eq(~valid[2] | self.whole | ~_without_lowest(wanted).any())
        with m.Elif(o.ready):
            m.d.sync += current.mask.eq(rest), finishing.eq(~_without_lowest(rest).any())
        m.d.comb += [
            o.p.address.eq(current.address),
            o.p.mask.eq(Mux(self.whole, current.mask, current.mask & ~rest)),
            o.p.last.eq(current.last & finishing),
        ]
        return m


def _without_lowest(mask: Any) -> Any:
    return Cat(bit & mask[:j].any() for j, bit in enumerate(mask))
