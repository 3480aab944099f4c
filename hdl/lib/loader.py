"""Changing the code between frames."""

from typing import Any

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import data, memory

from ...model.crc import CRCS
from ...model.frames import Status
from .code_core import CodeCore
from .core import Block, beat
from .loadable import LoadableCore
from .logic import gate, register
from .streams import Framer
from .table import BLOCK, CodeTable


class TableWriter(Block):
    """Takes a mask, a position a beat, writes it to the table once `idle`, and gives a status.

    A mask of the wrong length, or with no room for a message, leaves the table as it was.
    """

    def __init__(self, table: CodeTable) -> None:
        self._table = table
        self.idle = Signal()
        super().__init__(beat(1), data.StructLayout({"malformed": 1}))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        table, code = self._table, self._table.code
        m.submodules.framer = framer = Framer(self.i.p.shape(), code.n)
        m.submodules.mask = mask = memory.Memory(shape=1, depth=code.n, init=[])
        write, read = mask.write_port(), mask.read_port()
        position = Signal(range(code.n))
        m.d.comb += [
            framer.i.valid.eq(self.i.valid),
            framer.i.p.eq(self.i.p),
            self.i.ready.eq(framer.i.ready),
            write.addr.eq(framer.o.p.index),
            write.data.eq(framer.o.p.data),
            read.addr.eq(position),
        ]

        ones = Signal(range(code.n + 1))
        # A reset must not leave half a table: `stale` outlives it, and the writing starts again.
        stale, answer, scanning = Signal(reset_less=True), Signal(), Signal()
        written = self._write(m, scanning, position, read.data)
        m.d.comb += table.loading.eq(stale)
        with m.FSM():
            with m.State("receive"):
                m.d.comb += framer.o.ready.eq(~stale), write.en.eq(framer.o.valid & ~stale)
                with m.If(stale):
                    m.d.sync += position.eq(-1)
                    m.next = "scan"
                with m.Elif(framer.o.valid):
                    m.d.sync += ones.eq(ones + framer.o.p.data[0])
                    m.d.sync += self.o.p.malformed.eq(framer.o.p.malformed)
                    with m.If(framer.o.p.last):
                        m.d.sync += answer.eq(1)
                        m.next = "wait"
            with m.State("wait"), m.If(self.idle):
                with m.If(self.o.p.malformed | (ones <= code.crc_bits)):
                    m.d.sync += self.o.p.malformed.eq(1)
                    m.next = "answer"
                with m.Else():
                    m.d.sync += stale.eq(1), table.k.eq(ones - code.crc_bits), position.eq(-1)
                    m.next = "scan"
            with m.State("scan"):
                m.d.comb += scanning.eq(1)
                m.d.sync += position.eq(position - 1)
                with m.If(position == 0):
                    m.next = "finish"
            with m.State("finish"), m.If(written):
                m.d.sync += stale.eq(0)
                m.next = "answer"
            with m.State("answer"):
                m.d.comb += self.o.valid.eq(answer)
                with m.If(self.o.ready | ~answer):
                    m.d.sync += ones.eq(0), answer.eq(0)
                    m.next = "receive"
        return m

    def _write(self, m: Module, scanning: Any, position: Any, bit: Any) -> Any:
        """Fill the table from the top down, where the CRC comes first. Pulses when done."""
        table, crc = self._table, CRCS[self._table.code.crc]
        valid = register(m, scanning, 2, reset=True)
        position, bit = register(m, position, 2), register(m, bit)
        masks, columns = table.write_masks, table.write_columns
        column = Signal(max(1, crc.bits), init=1)
        seen = Signal(range(crc.bits + 2))
        message = bit & (seen >= crc.bits)
        entry, shares = Signal.like(masks.data), Signal.like(columns.data)
        with m.If(valid):
            top = position[:3] == BLOCK - 1
            m.d.sync += [
                entry.info.eq(Cat(bit, entry.info)),
                entry.message.eq(Cat(message, entry.message)),
                entry.final.eq((entry.final & ~top) | (bit & (seen == crc.bits))),
                shares.eq(Cat(gate(bit, column), shares)),
            ]
            with m.If(bit):
                m.d.sync += column.eq(column << 1 ^ gate(column[-1], crc.polynomial))
                m.d.sync += seen.eq(seen + (seen <= crc.bits))
        with m.Else():
            m.d.sync += column.eq(1), seen.eq(0)
        enable = register(m, valid & (position[:3] == 0), reset=True)
        block = register(m, position[3:]) if len(position) > 3 else 0
        for port, value in (masks, entry), (columns, shares):
            m.d.comb += port.en.eq(enable), port.addr.eq(block), port.data.eq(value)
        return register(m, valid & (position == 0), reset=True)


class Loadable(LoadableCore):
    """An encoder or `reduced` decoder whose frozen set, and so K, changes between frames.

    A frame with `load` set on its first beat is a code: N beats, with bit 0 set for each position
    of message or CRC. Earlier frames finish with their own code. The answer is one beat with
    `load` set and a status. A reset keeps the loaded code.
    """

    def __init__(self, core: CodeCore, table: CodeTable) -> None:
        self._table = table
        super().__init__(core)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.core = core = self.core
        m.submodules.writer = writer = TableWriter(self._table)
        i, o = self.i, self.o

        within, loading, unanswered = Signal(), Signal(), Signal()
        pending = Signal(8)
        is_code = (within & loading) | (~within & i.p.user.load)
        admit = within | ~(unanswered | self._table.loading | pending[-1])
        m.d.comb += [
            core.i.valid.eq(i.valid & admit & ~is_code),
            writer.i.valid.eq(i.valid & admit & is_code),
            i.ready.eq(admit & ((is_code & writer.i.ready) | (~is_code & core.i.ready))),
            writer.idle.eq(pending == 0),
        ]
        for sink in core.i.p, writer.i.p:
            m.d.comb += sink.data.eq(i.p.data), sink.last.eq(i.p.last)
        m.d.comb += core.i.p.user.eq(i.p.user)
        with m.If(i.valid & i.ready):
            m.d.sync += within.eq(~i.p.last), loading.eq(is_code)
            with m.If(is_code & ~within):
                m.d.sync += unanswered.eq(1)
        entered = core.i.valid & core.i.ready & ~within
        m.d.sync += pending.eq(pending + entered - (core.o.valid & core.o.ready & core.o.p.last))

        m.d.comb += o.valid.eq(core.o.valid | writer.o.valid)
        m.d.comb += core.o.ready.eq(o.ready), writer.o.ready.eq(o.ready)
        with m.If(writer.o.valid):
            m.d.comb += o.p.user.load.eq(1), o.p.last.eq(1)
            m.d.comb += o.p.user.status.eq(gate(writer.o.p.malformed, Status.MALFORMED))
            with m.If(o.ready):
                m.d.sync += unanswered.eq(0)
        with m.Else():
            m.d.comb += o.p.data.eq(core.o.p.data), o.p.last.eq(core.o.p.last)
            m.d.comb += o.p.user.eq(Value.cast(core.o.p.user))
        return m
