"""The levels of the tree within a block: a pipeline with a stage for each."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ....model.decoders.list_decoder import MAX_LLR
from ....model.decoders.list_nodes import MAX_NODE
from ...lib.logic import gate, pack, register, split, wire
from .geometry import LLR, NODE_LEVEL, Geometry
from .parts import Ram, add_up, delay, directions, flipped, joined, one_of, process


class Cascade(wiring.Component):
    """Takes a slot down the tree, a level a cycle, until it meets a node.

    A slot enters at the top with a new block, or else at the level where the walk turns right. It
    then goes left at every level, except past a frozen left child, whose cost it adds up. The
    nodes are found from the masks as it goes, so nothing here depends on the code.

    Ports:
        info, parity: the block's masks, a cycle before its first slot.
        top_valid, top_slot, top_llrs: a slot with its LLRs of a new block.
        delayed_llrs: `top_llrs` a cycle later, while no slot enters at the top level.
        successor: a slot that enters at the level of its `entry`, if any.
        node: the slot at its node, a cycle after `top_valid` or `successor`, and a cycle more for
            each level that it went down.
        llrs, used: the node's LLRs, and the lanes that hold them. A node of 16 uses all the lanes,
            and a smaller one the lanes from its size up, so that each lane has two sources.
        skipped: the cost of the frozen subtrees that were passed, `SKIPPED_DELAY` after `node`.
    """

    LATENCY = 1
    """Cycles to the node, beside one for each level."""
    SKIPPED_DELAY = 3

    info: Any
    parity: Any
    top_valid: Any
    top_slot: Any
    top_llrs: Any
    delayed_llrs: Any
    successor: Any
    node: Any
    llrs: Any
    used: Any
    skipped: Any

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry
        row = data.ArrayLayout(LLR, geometry.block)
        self._token = data.StructLayout(
            {"valid": 1, "slot": range(geometry.slots), "position": geometry.block_level}
        )
        super().__init__(
            {
                "info": In(geometry.block),
                "parity": In(geometry.block),
                "top_valid": In(1),
                "top_slot": In(range(geometry.slots)),
                "top_llrs": In(row),
                "delayed_llrs": Out(row),
                "successor": In(geometry.successor),
                "node": Out(geometry.node),
                "llrs": Out(data.ArrayLayout(LLR, MAX_NODE)),
                "used": Out(MAX_NODE),
                "skipped": Out(range(geometry.block * MAX_LLR)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        g = self._geometry
        token = pack(self._token, valid=self.top_valid, slot=self.top_slot)
        llrs = list(self.top_llrs)
        exits, costs = {}, {}
        for level in range(g.block_level, -1, -1):
            at_node = wire(m, token.valid & self._is_node(m, level, token.position))
            if level <= NODE_LEVEL:
                exits[level] = at_node, token, llrs
            if level:
                token, llrs, costs[level - 1] = self._stage(m, level, token, at_node, llrs)
        self._leave(m, exits)
        if g.list_size > 1:
            self._add_costs(m, costs)
        return m

    def _is_node(self, m: Module, level: int, position: Any) -> Any:
        """Whether the subtree of `level` at `position` is a node, as `is_node` in the model."""
        if not 0 < level <= NODE_LEVEL:
            return Const(level == 0)
        masks = zip(split(self.info, 1 << level), split(self.parity, 1 << level), strict=True)
        nodes = register(m, Cat(info[1:].all() & ~parity[0] for info, parity in masks))
        return nodes.bit_select(position[level:], 1)

    def _left_is_frozen(self, m: Module, level: int, position: Any) -> Any:
        """Whether the left child of the subtree of `level` at `position` is all frozen."""
        children = split(self.info | self.parity, 1 << (level - 1))
        frozen = register(m, Cat(~child.any() for child in children[::2]))
        return frozen.bit_select(position[level:], 1)

    def _stage(
        self, m: Module, level: int, above: Any, at_node: Any, new_llrs: list[Any]
    ) -> tuple[Any, list[Any], list[Any]]:
        """Hold a subtree's LLRs, from `above` or from memory, and make those of a child.

        Returns:
            The child's token and LLRs; and a cycle later, the costs of a left child passed over.
        """
        g, successor = self._geometry, self.successor
        half = 1 << (level - 1)
        enters = successor.entry[level - 1]
        descends = above.valid & ~at_node
        skips = self._left_is_frozen(m, level, above.position)
        position = Cat(Const(0, level - 1), skips, above.position[level:])
        token = pack(
            self._token,
            valid=enters | descends,
            slot=Mux(enters, successor.slot, above.slot),
            position=Mux(enters, successor.position >> (level - 1) << (level - 1), position),
        )
        token = delay(m, token)

        ram = Ram(m, f"level_{level}", data.ArrayLayout(LLR, 2 * half), g.slots)
        stored = ram.read(successor.pointers[level] if g.list_size > 1 else successor.slot)
        flips = [*successor.sums[-half:], *[0] * half]
        held = [
            register(m, LLR(Mux(enters, flipped(old, flip), new)))
            for old, flip, new in zip(stored, flips, new_llrs, strict=True)
        ]
        ram.write(register(m, descends), token.slot, joined(held))
        if level == g.block_level:
            m.d.comb += self.delayed_llrs.eq(joined(held))

        rights = directions(m, enters | skips, half)
        pairs = [process(m, held[i], held[half + i], right) for i, right in enumerate(rights)]
        costs = []
        if g.list_size > 1:
            skipping = register(m, descends & skips)
            costs = [register(m, gate(skipping, cost)) for _, cost in pairs]
        return token, [child for child, _ in pairs], costs

    def _leave(self, m: Module, exits: dict[int, tuple[Any, Any, list[Any]]]) -> None:
        """Register the slot that has met a node. Slots keep their order, so there is only one."""
        levels = Cat(exits[level][0] for level in sorted(exits))
        token = self._token(one_of((leaves, t.as_value()) for leaves, t, _ in exits.values()))
        node = pack(
            self._geometry.node,
            valid=levels.any(),
            slot=token.slot,
            position=token.position,
            level=levels,
        )
        m.d.comb += self.node.eq(delay(m, node))

        whole, _, whole_llrs = exits[NODE_LEVEL]
        for lane, llr in enumerate(whole_llrs):
            used = whole
            if lane:
                level = lane.bit_length() - 1
                leaves, _, llrs = exits[level]
                llr = LLR(Mux(whole, llr, llrs[lane - (1 << level)]))
                used = whole | leaves
            m.d.comb += self.llrs[lane].eq(register(m, llr))
            m.d.comb += self.used[lane].eq(register(m, used))

    def _add_costs(self, m: Module, costs: dict[int, list[Any]]) -> None:
        """Follow each slot down the levels with the sum of its costs, a few cycles behind."""
        above: Any = Const(0)
        totals = {}
        for level, values in costs.items():
            totals[level] = Signal.like(self.skipped, name="skipped")
            m.d.comb += totals[level].eq(above + add_up(m, values, self.SKIPPED_DELAY - 1))
            above = register(m, totals[level])
        levels = register(m, self.node.level, self.SKIPPED_DELAY - 1)
        leaving = ((levels[level], totals[level]) for level in totals if level <= NODE_LEVEL)
        m.d.comb += self.skipped.eq(register(m, one_of(leaving)))
