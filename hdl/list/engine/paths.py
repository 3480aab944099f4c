"""What each path remembers, handed on from its parent at every node."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ....model.code import PARITY_PERIOD
from ....model.decoders.list_nodes import MAX_NODE
from ...lib.logic import gate, pack, register, wire, xor_all
from .geometry import METRIC_BITS, NODE_LEVEL, Geometry
from .parts import Ram, delay, exceeds, length_mask, one_of, transformed


class Paths(wiring.Component):
    """Makes each picked slot's state from its parent's, and sends the slot to its next node.

    The old list is read from one bank of a memory while the new one is written to the other.

    Ports:
        job: the pass at work.
        pick, metric, cut: from the picker.
        word, hidden, is_parity: of the offer that `pick` chose.
        columns: reads the code's table.
        successor: the slot on its way to the next node, `LATENCY` cycles after `pick`.
        history_of, history: read what a slot's path has gathered so far, in the same cycle.
        finished_block: the slot's codeword, if it has finished a block.
        finished_path: the slot, `END_LATENCY` cycles after `pick`, if it has finished the frame.
    """

    LATENCY = 1
    END_LATENCY = 3

    job: Any
    pick: Any
    metric: Any
    cut: Any
    word: Any
    hidden: Any
    is_parity: Any
    columns: Any
    successor: Any
    history_of: Any
    history: Any
    finished_block: Any
    finished_path: Any

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry
        super().__init__(
            {
                "job": In(geometry.job),
                "pick": In(geometry.pick),
                "metric": In(METRIC_BITS),
                "cut": In(METRIC_BITS + 1),
                "word": In(MAX_NODE),
                "hidden": In(1),
                "is_parity": In(1),
                "columns": Out(geometry.column_port),
                "successor": Out(geometry.successor),
                "history_of": In(range(geometry.slots)),
                "history": Out(geometry.history),
                "finished_block": Out(geometry.finished_block),
                "finished_path": Out(geometry.finished_path),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        # Below, a number at the end of a name is the cycles since `pick`.
        m = Module()
        g, pick, successor = self._geometry, self.pick, self.successor
        block = Signal(range(g.blocks), reset_less=True)
        bank = Signal()

        # The walk goes up from the node while it comes from a right child. `ends[l]` is set if
        # the node ends a subtree of level l, and the highest such subtree is a left child.
        within = Cat(pick.level[bit + 1 :].any() for bit in range(NODE_LEVEL))
        last_position = wire(m, Cat(pick.position, block) | within)
        ends = wire(m, Cat(last_position[:bit].all() | pick.initial for bit in range(g.levels + 1)))
        ends_block = ends[g.block_level]
        beyond = register(m, ~length_mask(g, self.job.log_n))
        ends_frame = wire(m, ~pick.initial & (last_position | beyond).all())
        entry = wire(m, (ends & ~(ends >> 1))[: g.block_level])
        next_block = gate(~pick.initial, block + 1)
        with m.If(pick.valid & pick.last):
            m.d.sync += bank.eq(~bank)
            with m.If(ends_block):
                m.d.sync += block.eq(next_block)

        goes_on = pick.valid & ~ends_frame
        pick1 = delay(m, pick)
        m.d.comb += [
            successor.valid.eq(pick1.valid),
            successor.slot.eq(pick1.slot),
            successor.last_slot.eq(pick1.last_slot),
            successor.entry.eq(register(m, gate(goes_on, entry), reset=True)),
            successor.position.eq(register(m, last_position[: g.block_level] + 1)),
            successor.new_block.eq(register(m, goes_on & ends_block, reset=True)),
            successor.block.eq(register(m, next_block)),
        ]

        old, new1 = Cat(pick.parent, bank), register(m, Cat(pick.slot, ~bank))
        word1 = register(m, self.word)
        self._partial_sums(m, pick1, old, new1, word1, ends, entry)
        trail3: Any = 0
        if g.list_size > 1:
            trail3 = self._pointers(m, pick1, old, new1, ends, block)

        finishes = pick.valid & ~pick.initial & (ends_block | ends_frame)
        finished = pack(
            g.finished_block,
            valid=register(m, finishes, reset=True),
            slot=pick1.slot,
            block=register(m, block),
            word=successor.sums,
        )
        m.d.comb += self.finished_block.eq(delay(m, finished))

        m.d.comb += self.columns.frame.eq(self.job.frame)
        m.d.comb += self.columns.group.eq(Cat(pick.position, block)[NODE_LEVEL:])
        checks3 = self._checks(m, pick1, old, new1, word1)
        pick3 = delay(m, pick1, 2)
        path = pack(
            g.finished_path,
            valid=register(m, pick.valid & ends_frame, self.END_LATENCY, reset=True),
            slot=pick3.slot,
            last=pick3.last,
            syndrome=checks3.syndrome,
            metric=checks3.history.metric,
            doubtful=checks3.doubtful,
            hidden=checks3.hidden,
            trail=trail3,
        )
        m.d.comb += self.finished_path.eq(path)
        return m

    def _partial_sums(
        self, m: Module, pick1: Any, old: Any, new1: Any, word1: Any, ends: Any, entry: Any
    ) -> None:
        """Keep the codeword of the left sibling at each level, and join them with the node's.

        Going up a level, a codeword x becomes (left ⊕ x, x). Doing that for every level of the
        block leaves the codeword of each subtree that ends with the node in the last bits.
        """
        g, pick, successor = self._geometry, self.pick, self.successor
        layout = data.StructLayout({f"level{level}": 1 << level for level in range(g.block_level)})
        ram = Ram(m, "left_siblings", layout, 2 * g.slots)
        lefts = ram.read(old)

        # A level has no left sibling, or one of frozen zeros, until the walk turns right there.
        has_left = Signal(g.block_level, reset_less=True)
        with m.If(pick.valid & pick.last):
            m.d.sync += has_left.eq((has_left & ~ends) | entry)
        joined: Any = Const(0, 1)
        for level, name in enumerate(layout.members):
            joined = wire(m, Cat(joined ^ gate(has_left[level], lefts[name]), joined))
        m.d.comb += successor.sums.eq(register(m, joined) ^ word1.replicate(g.block // MAX_NODE))

        kept = [
            Mux(successor.entry[level], successor.sums[-(1 << level) :], register(m, lefts[name]))
            for level, name in enumerate(layout.members)
        ]
        ram.write(pick1.valid, new1, Cat(kept))

    def _pointers(self, m: Module, pick1: Any, old: Any, new1: Any, ends: Any, block: Any) -> Any:
        """Keep the pointers and the trail. Gives the trail, three cycles after `pick`."""
        g = self._geometry
        layout = data.StructLayout({"pointers": g.pointers, "trail": g.trail})
        ram = Ram(m, "pointers", layout, 2 * g.slots)
        parent1 = register(m, ram.read(old))
        m.d.comb += self.successor.pointers.eq(parent1.pointers)

        # The slot is about to write its own LLRs at every level where a subtree has ended.
        child1 = Signal(layout)
        ends1 = register(m, ends)
        for level, pointer in enumerate(parent1.pointers):
            m.d.comb += child1.pointers[level].eq(Mux(ends1[level], pick1.slot, pointer))
        for number, slot in enumerate(parent1.trail):
            is_current = register(m, block == number)
            m.d.comb += child1.trail[number].eq(Mux(is_current, pick1.slot, slot))
        ram.write(pick1.valid, new1, child1)
        return register(m, child1.trail, 2)

    def _checks(self, m: Module, pick1: Any, old: Any, new1: Any, word1: Any) -> Any:
        """Keep the syndrome, the history and the flags. Gives them, three cycles after `pick`."""
        g = self._geometry
        layout = data.StructLayout(
            {"syndrome": g.check_bits, "history": g.history, "doubtful": 1, "hidden": 1}
        )
        ram = Ram(m, "checks", layout, 2 * g.slots)
        parent1 = register(m, ram.read(old))
        parent2 = register(m, parent1)

        # A repeated word transforms to its u at the end, so repeat that to reach its position.
        ending = transformed(word1)
        repeated = one_of(
            (is_level, ending[-(1 << level) :].replicate(MAX_NODE >> level))
            for level, is_level in enumerate(pick1.level)
        )
        u2 = register(m, repeated) & register(m, self._node_positions(), 2)
        columns2 = register(m, self.columns.data)
        added = xor_all(gate(bit, column) for bit, column in zip(u2, columns2, strict=True))

        child2 = Signal(layout)
        m.d.comb += [
            child2.syndrome.eq(parent2.syndrome ^ added),
            child2.hidden.eq(parent2.hidden | register(m, self.hidden, 2)),
        ]
        if g.list_size > 1:
            as_good_as_cut = ~exceeds(m, self.cut, parent1.history.metric)
            m.d.comb += child2.doubtful.eq(parent2.doubtful | register(m, as_good_as_cut))
            m.d.comb += child2.history.metric.eq(register(m, self.metric, 2))
        if g.parity:
            covered = gate(~register(m, self.is_parity, 2), u2)
            m.d.comb += child2.history.parities.eq(
                parent2.history.parities ^ self._by_remainder(m, covered)
            )

        pick2 = delay(m, pick1)
        pick3 = delay(m, pick2)
        child3 = register(m, layout(gate(~pick2.initial, child2.as_value())))
        ram.write(pick3.valid, register(m, new1, 2), child3)
        histories = Ram(m, "histories", g.history, g.slots)
        histories.write(pick3.valid, pick3.slot, child3.history)
        m.d.comb += self.history.eq(histories.read(self.history_of))
        return child3

    def _node_positions(self) -> Any:
        """Which of the 16 positions around the picked node belong to it."""
        pick = self.pick
        above = Cat(pick.level[: bit + 1].any() for bit in range(NODE_LEVEL))
        return Cat(((pick.position ^ bit) & above) == 0 for bit in range(MAX_NODE))

    def _by_remainder(self, m: Module, u2: Any) -> Any:
        """The sums of the node's bits at positions with each remainder modulo 5."""
        folded = Cat(u2[remainder::PARITY_PERIOD].xor() for remainder in range(PARITY_PERIOD))
        group1 = register(m, self.columns.group)
        groups = range(1 << len(group1))
        # 16 is 1 modulo 5, so each group of 16 moves the remainders on by one.
        return one_of(
            (register(m, group1.matches(*groups[turn::PARITY_PERIOD])), folded.rotate_left(turn))
            for turn in range(PARITY_PERIOD)
        )
