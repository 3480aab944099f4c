"""The levels of the tree above a block, a row a cycle."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...lib.logic import gate, register, wire, xor_all
from .geometry import LLR, Geometry
from .parts import (
    Ram,
    bit_reversed,
    delay,
    directions,
    flipped,
    joined,
    length_mask,
    one_of,
    process,
)


class UpperTree(wiring.Component):
    """Makes each slot's LLRs of the next block.

    It does so in *steps*, a level each: g for the right child that starts with this block, then f
    down to the block itself. A step takes a cycle for each row of each slot. A slot writes only
    its own memory, and reads an ancestor's through a pointer, so nothing is ever copied.

    Ports:
        job: the pass at work.
        successor: the slots of the new list. Those with `new_block` set start the steps.
        channel: reads the received LLRs.
        block: the number of the block that is being decoded.
        llrs: a row that has been made. If `valid`, it is the block's, for `slot`.
        delayed_llrs: must be `llrs` a cycle later. The cascade has a register for that anyway.
    """

    START = 1
    """Cycles from the first slot's `successor` to the first step."""
    LATENCY = 3
    """Cycles from a row's turn in a step to its `llrs`."""
    FEW_SLOTS = 4
    """With fewer slots, a step waits `LATENCY` cycles for the rows of the step before."""

    job: Any
    successor: Any
    channel: Any
    block: Any
    valid: Any
    slot: Any
    llrs: Any
    delayed_llrs: Any

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry
        row = data.ArrayLayout(LLR, geometry.block)
        super().__init__(
            {
                "job": In(geometry.job),
                "successor": In(geometry.successor),
                "channel": Out(geometry.channel_port),
                "block": Out(range(geometry.blocks)),
                "valid": Out(1),
                "slot": Out(range(geometry.slots)),
                "llrs": Out(row),
                "delayed_llrs": In(row),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        g, successor = self._geometry, self.successor
        turn = self._take_turns(m)

        handover = data.StructLayout({"sums": g.block, "pointers": g.pointers})
        handed = Ram(m, "handed", handover, g.slots)
        handed.write(successor.new_block, successor.slot, Cat(successor.sums, successor.pointers))
        path = handed.read(turn.slot)
        pointers = [path.pointers[level] for level in range(g.block_level, g.levels)]
        if g.list_size == 1:
            pointers = [turn.slot] * len(pointers)

        m.d.comb += self.channel.row.eq(register(m, turn.row))
        frame = self.job.frame + gate(self.job.sc, turn.slot)
        m.d.comb += self.channel.frame.eq(register(m, frame))
        stored = self._stored_llrs(m, turn, pointers)
        sums = self._partial_sums(m, turn, path.sums, pointers)

        from_channel = register(m, turn.root, 2)
        rights = directions(m, register(m, turn.right, self.LATENCY - 1), g.block)
        for lane, right in enumerate(rights):
            pair = []
            for half, flip in ("a", sums[lane]), ("b", 0):
                llr = flipped(getattr(self.channel, half)[lane], flip)
                if stored:
                    llr = LLR(Mux(from_channel, llr, flipped(stored[half][lane], flip)))
                pair.append(register(m, llr))
            m.d.comb += self.llrs[lane].eq(process(m, pair[0], pair[1], right)[0])
        made_block = turn.valid & ~turn.last_row.any()
        m.d.comb += self.valid.eq(register(m, made_block, self.LATENCY, reset=True))
        m.d.comb += self.slot.eq(register(m, turn.slot, self.LATENCY))
        return m

    def _take_turns(self, m: Module) -> Any:
        """Count through steps, slots and rows. A step makes the rows 0 to `last_row`."""
        g, successor = self._geometry, self.successor
        rows = range(g.blocks // 2)
        fields = {"slot": range(g.slots), "row": rows, "last_row": rows, "right": 1, "root": 1}
        layout = data.StructLayout({"valid": 1, **fields})
        turn = Signal(layout)
        last_slot = Signal(range(g.slots), reset_less=True)
        waiting = Signal(self.LATENCY)

        m.d.sync += waiting.eq(waiting >> 1)
        with m.If(waiting[0]):
            m.d.sync += turn.valid.eq(1)
        with m.If(turn.valid):
            m.d.sync += turn.row.eq((turn.row + 1) & turn.last_row)
            with m.If((turn.row == turn.last_row) & (turn.slot != last_slot)):
                m.d.sync += turn.slot.eq(turn.slot + 1)
            with m.Elif(turn.row == turn.last_row):
                more = turn.last_row.any()
                few = last_slot < self.FEW_SLOTS - 1
                m.d.sync += [
                    turn.valid.eq(more & ~few),
                    waiting[-1].eq(more & few),
                    turn.slot.eq(0),
                    turn.last_row.eq(turn.last_row >> 1),
                    turn.right.eq(0),
                    turn.root.eq(0),
                ]

        # The subtree that starts with a block has as many rows as that block's lowest set bit.
        half_frame = register(m, length_mask(g, self.job.log_n)[g.block_level + 1 :])
        zeros = Cat(~successor.block[: bit + 1].any() for bit in range(len(turn.row)))
        with m.If(successor.new_block & (successor.slot == 0)):
            m.d.sync += [
                turn.valid.eq(1),
                turn.last_row.eq(zeros & half_frame),
                turn.right.eq(successor.block.any()),
                turn.root.eq((zeros & half_frame) == half_frame),
                last_slot.eq(successor.last_slot),
                self.block.eq(successor.block),
            ]
        return turn

    def _stored_llrs(self, m: Module, turn: Any, pointers: list[Any]) -> dict[str, list[Any]]:
        """The parent's rows in each half, two cycles after the turn; and the child's write.

        In a slot's memory of one half, a subtree of 2r rows has the words r to 2r - 1.
        """
        g = self._geometry
        if g.blocks == 2:  # the parent is always the root
            return {}
        rows = wire(m, Cat(1, turn.last_row[:-1]) & ~turn.last_row)
        owner = Mux(turn.right, one_of(zip(rows, pointers[1:], strict=True)), turn.slot)
        source = register(m, Cat(turn.row | rows, owner))
        half_rows = turn.last_row ^ (turn.last_row >> 1)
        target = register(m, Cat(turn.row | half_rows, turn.slot), self.LATENCY + 1)
        in_half = {"a": (turn.row & half_rows) == 0, "b": (turn.row & half_rows) != 0}

        stored = {}
        for half, selected in in_half.items():
            ram = Ram(m, f"half_{half}", self.llrs.shape(), g.slots * g.blocks // 2, block=True)
            writes = turn.valid & turn.last_row.any() & selected
            enable = register(m, writes, self.LATENCY + 1, reset=True)
            ram.write(enable, target, joined(bit_reversed(self.delayed_llrs)))
            stored[half] = bit_reversed(ram.read(source))
        return stored

    def _partial_sums(self, m: Module, turn: Any, last_block: Any, pointers: list[Any]) -> Any:
        """This row of the left sibling's codeword for g, or zeros for f, two cycles later.

        A subtree's codeword is (left ⊕ right, right). So a row of it is the codeword of its last
        block, plus a row of the left child at each level where it lies in the first half.
        """
        g = self._geometry
        reading = delay(m, turn)
        writing = delay(m, reading)
        sums = Signal(g.block, reset_less=True)
        terms = [register(m, last_block)]
        for level in range(len(turn.row)):
            left = Ram(m, f"left_{level}", g.block, g.slots << level)
            is_level = writing.last_row == Const((1 << level) - 1)
            address = Cat(writing.row[:level], writing.slot)
            left.write(writing.valid & writing.right & is_level, address, sums)
            row = left.read(Cat(reading.row[:level], register(m, pointers[level])))
            terms.append(gate(register(m, turn.last_row[level] & ~turn.row[level]), row))
        m.d.sync += sums.eq(gate(reading.right, xor_all(terms)))
        return sums
