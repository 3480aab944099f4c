"""Keeps the leaves of a walk for the finisher, with room for two frames."""

from typing import Any

from amaranth import Cat, Elaboratable, Module, Mux, Signal
from amaranth.lib import data, memory, stream, wiring

from ...model.frames import Status
from ..lib.core import STATUS
from ..lib.logic import butterfly_level, gate, register, split, wire, xor_all
from ..lib.streams import Slice
from ..lib.table import BLOCK, CodeTable
from . import walker
from .planner import Planner
from .schedule import Geometry, Op

CONTENTS = data.StructLayout({"equations": BLOCK, "message": BLOCK})
"""Which leaves of a stored block are equations, and which the message."""


class Store(Elaboratable):
    """Turns what each block returns into its leaves, sums the CRC, and stores both.

    Only blocks with equations or message are kept. Each pass adds its planes to the same blocks.
    `frames` then says where they are; taking a frame from it frees its room.
    """

    def __init__(
        self, shape: Geometry, planner: Planner, block: Any, malformed: Any, table: CodeTable
    ) -> None:
        self._shape, self._planner, self._table = shape, planner, table
        self._block, self._malformed = block, malformed
        self.address = range(2 * shape.blocks)
        summary = {
            "first": self.address,
            "end_of_message": self.address,
            "end": self.address,
            "unknowns": range(shape.unknowns + 1),
            "passes": shape.passes,
            "status": STATUS,
        }
        self.frames: Any = stream.Signature(data.StructLayout(summary)).create()

        def store(width: Any) -> memory.Memory:
            return memory.Memory(shape=width, depth=len(self.address), init=[])

        self._stores = [store(CONTENTS), store(BLOCK * shape.lanes)]
        self._stores += [store(BLOCK * shape.planes) for _ in range(shape.passes)]
        ports: list[Any] = [store.read_port() for store in self._stores]
        self.contents, self.constants, *self.planes = ports

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        shape, planner = self._shape, self._planner
        m.submodules.summaries = summaries = Slice(self.frames.p.shape())
        wiring.connect(m, summaries.o, wiring.flipped(self.frames))
        summary = summaries.i.p

        used = Signal(range(3))
        m.d.sync += used.eq(used + planner.start - (self.frames.valid & self.frames.ready))
        m.d.comb += planner.room.eq(used != 2)

        op = register(m, gate(planner.run, planner.step.op), walker.LATENCY, reset=True)
        leaves = self._leaves(m, op)
        op = register(m, op, 2, reset=True)
        plan = register(m, planner.leaf, walker.LATENCY + 2)
        live = (op == Op.BLOCK) | (op == Op.CHECK)
        keep = live & (plan.equations | plan.message).any()

        first, address = Signal(self.address), Signal(self.address)
        sweep = Signal(shape.passes, init=1)
        constants = [leaf[: shape.lanes] for leaf in leaves]
        planes = Cat(leaf[shape.lanes :] for leaf in leaves)
        words = [Cat(plan.equations, plan.message), Cat(constants), *[planes] * shape.passes]
        # A block that is not kept is written too, and the next one takes its place.
        for index, (store, word, enable) in enumerate(
            zip(self._stores, words, (1, 1, *sweep), strict=True)
        ):
            m.submodules[f"store{index}"] = store
            port = store.write_port()
            m.d.comb += port.addr.eq(address), port.data.eq(word)
            m.d.comb += port.en.eq(enable & live)

        failed = Signal()
        failing = register(m, gate(live, plan.checks & Cat(c.any() for c in constants)), reset=True)
        m.d.sync += failed.eq(failed | failing.any())
        with m.If(keep):
            m.d.sync += address.eq(address + 1), summary.end.eq(address)
        with m.If(live & plan.final):
            m.d.sync += summary.end_of_message.eq(address)

        malformed = register(m, self._malformed, walker.LATENCY + 2)
        m.d.sync += summaries.i.valid.eq((op == Op.END) & ~plan.again)
        with m.If(op == Op.END):
            following = Mux(plan.again, first, gate(first == 0, shape.blocks))
            m.d.sync += [
                first.eq(following),
                address.eq(following),
                sweep.eq(Mux(plan.again, sweep << 1, 1)),
                failed.eq(0),
                summary.first.eq(first),
                summary.unknowns.eq(plan.unknowns),
                summary.passes.eq((sweep << 1) - 1),
            ]
            with m.If(malformed):
                m.d.sync += summary.status.eq(Status.MALFORMED)
            with m.Elif(plan.unknowns > shape.unknowns):
                m.d.sync += summary.status.eq(Status.OVERFLOW)
            with m.Else():
                m.d.sync += summary.status.eq(gate(failed | failing.any(), Status.INCONSISTENT))
        return m

    def _leaves(self, m: Module, op: Any) -> list:
        """Two cycles after `op`: the leaves of its block, or its share of the CRC remainder."""
        shape, bits = self._shape, self._shape.code.crc_bits
        word = self._block.as_value()
        for level in range(3):
            word = wire(m, butterfly_level(word, shape.form << level))
        leaves = split(register(m, word), shape.form)
        if not bits:
            return [register(m, leaf) for leaf in leaves]

        index = register(m, self._planner.step.index, walker.LATENCY - 1)
        m.d.comb += self._table.columns.addr.eq(index)
        columns = split(register(m, self._table.columns.data), bits)
        op, index = register(m, op, reset=True), register(m, index[:2], 2)
        clear, add = op == Op.LOAD, op == Op.BLOCK
        remainder = [Signal(shape.form, reset_less=True, name="remainder") for _ in range(bits)]
        for bit, total in enumerate(remainder):
            share = xor_all(gate(c[bit], leaf) for c, leaf in zip(columns, leaves, strict=True))
            with m.If(clear):
                m.d.sync += total.eq(0)
            with m.Elif(add):
                m.d.sync += total.eq(total ^ share)

        chosen = [Signal(shape.form, reset_less=True, name="leaf") for _ in leaves]
        m.d.sync += Cat(chosen).eq(Cat(leaves))
        for bit, total in enumerate(remainder):
            with m.If((op == Op.CHECK) & (index == bit // BLOCK)):
                m.d.sync += chosen[bit % BLOCK].eq(total)
        return chosen
