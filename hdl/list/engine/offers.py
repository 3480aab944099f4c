"""Each slot's cheapest codewords of a node."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ....model.code import PARITY_PERIOD
from ....model.decoders.list_decoder import FIRST_METRIC, MAX_LLR, MAX_METRIC
from ....model.decoders.list_nodes import MAX_NODE, OFFERS
from ...lib.logic import gate, pack, register, split, wire, xor_all
from .geometry import LLR, MAGNITUDE_BITS, NODE_LEVEL, Geometry
from .parts import Ram, delay, exceeds, merge, one_of, sort

_ITEM = data.StructLayout({"key": MAGNITUDE_BITS + 1, "lane": NODE_LEVEL})
"""A lane as it is sorted. The top bit of `key` puts a lane that is not used after all others."""

FLIPS = {
    "free": ("", "a", "b", "ab", "c"),
    "even": ("", "ab", "ac", "bc", "ad"),
    "odd": ("a", "b", "c", "abc", "d"),
}
"""The cheapest sets of flips, with a, b, c and d the weakest positions, weakest first.

A node's parity is free, or it needs an even or odd number of flips. The first three sets are in
order of cost. The fourth offer is the cheaper of the last two, or the first of them in a tie.
"""


class Offers(wiring.Component):
    """Finds a node's weakest LLRs, and from them the metrics of a slot's offers.

    Ports:
        node, llrs, used, skipped: from the cascade.
        block, info, parity: the block's number and masks.
        history_of, history: read what a slot's path has gathered so far, in the same cycle.
        offer: the slot's offers, `LATENCY` cycles after `node`.
        pick: chooses an offer, from the cycle after it was made.
        word: the chosen codeword, in the same cycle, repeated to fill 16 bits.
        hidden: whether erasures hid an information bit of that node.
        is_parity: whether that node is a parity-check bit.
    """

    LATENCY = 4

    node: Any
    llrs: Any
    used: Any
    skipped: Any
    info: Any
    parity: Any
    history_of: Any
    history: Any
    block: Any
    offer: Any
    pick: Any
    word: Any
    hidden: Any
    is_parity: Any

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry
        super().__init__(
            {
                "node": In(geometry.node),
                "llrs": In(data.ArrayLayout(LLR, MAX_NODE)),
                "used": In(MAX_NODE),
                "skipped": In(range(geometry.block * MAX_LLR)),
                "info": In(geometry.block),
                "parity": In(geometry.block),
                "block": In(range(geometry.blocks)),
                "history_of": Out(range(geometry.slots)),
                "history": In(geometry.history),
                "offer": Out(geometry.offer),
                "pick": In(geometry.pick),
                "word": Out(MAX_NODE),
                "hidden": Out(1),
                "is_parity": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        # Below, a number at the end of a name is the cycles since `node`.
        m = Module()
        g, node = self._geometry, self.node
        node1 = delay(m, node)
        node3 = delay(m, node1, 2)
        node4 = delay(m, node3)
        m.d.comb += self.history_of.eq(node1.slot)

        weakest3 = self._weakest(m)
        ones = Cat(llr.sign & llr.magnitude.any() for llr in self.llrs)
        hard1 = register(m, ones & self.used)
        erased1 = register(m, Cat(llr.erased for llr in self.llrs) & self.used)
        free1 = register(m, self.info.bit_select(node.position, 1))
        is_parity1 = register(m, self.parity.bit_select(node.position, 1))
        free3 = register(m, free1, 2)
        odd2 = register(m, ~free1 & hard1.xor()) ^ self._parity_bit(m, is_parity1)
        odd3 = register(m, odd2)

        last_offer = Mux(node3.level[0], free3, Mux(node3.level[1] & ~free3, 1, OFFERS - 1))
        m.d.comb += [
            self.offer.valid.eq(node4.valid),
            self.offer.slot.eq(node4.slot),
            self.offer.position.eq(node4.position),
            self.offer.level.eq(node4.level),
            self.offer.last_offer.eq(register(m, last_offer)),
        ]
        fifth4: Any = Const(0)
        if g.list_size > 1:
            fifth4 = self._metrics(m, node1, weakest3, free3, odd3)

        # A constrained node has one information bit fewer, so it survives one erasure.
        several = (erased1 & (erased1 - 1)).any()
        record = {
            "hard": register(m, _repeated(hard1, node1.level[NODE_LEVEL]), 3),
            "lanes": register(m, Cat(item.lane for item in weakest3)),
            "free": register(m, free3),
            "odd": register(m, odd3),
            "fifth": fifth4,
            "hidden": register(m, Mux(free1, erased1.any(), several), 3),
            "is_parity": register(m, is_parity1, 3),
        }
        layout = data.StructLayout({name: len(value) for name, value in record.items()})
        records = Ram(m, "records", layout, g.slots)
        records.write(node4.valid, node4.slot, Cat(record.values()))
        self._give_word(m, records.read(self.pick.parent))
        return m

    def _weakest(self, m: Module) -> list[Any]:
        """The weakest lanes, weakest first, three cycles after `node`. SC needs only one."""
        keep = OFFERS if self._geometry.list_size > 1 else 1
        items = [
            pack(_ITEM, key=Cat(llr.magnitude, ~used), lane=lane)
            for lane, (llr, used) in enumerate(zip(self.llrs, self.used, strict=True))
        ]
        lists = [sort(m, items[start : start + 4], keep) for start in range(0, MAX_NODE, 4)]
        while len(lists) > 1:
            lists = [merge(m, *pair) for pair in zip(lists[::2], lists[1::2], strict=True)]
        return lists[0]

    def _parity_bit(self, m: Module, is_parity1: Any) -> Any:
        """The value of the node if it is a parity-check bit, or else 0, two cycles after it."""
        if not self._geometry.parity:
            return 0
        # 16 is 1 modulo 5, so a position has the same remainder as the sum of its hex digits.
        digit_sum = sum(split(Cat(self.node.position, self.block), 4))
        digit_sum1 = register(m, digit_sum)
        parities = self.history.parities.replicate(-(-(1 << len(digit_sum1)) // PARITY_PERIOD))
        return register(m, is_parity1 & parities.bit_select(digit_sum1, 1))

    def _metrics(self, m: Module, node1: Any, weakest3: list[Any], free3: Any, odd3: Any) -> Any:
        """Drive the metrics of `offer`. Gives whether the fourth is the fifth set of `FLIPS`."""
        size = {name: item.key[:-1] for name, item in zip("abcd", weakest3, strict=True)}
        costs: dict[str, Any] = {"": Const(0), **size}
        for flips in "ab", "ac", "bc", "ad", "abc":
            costs[flips] = wire(m, costs[flips[:-1]] + size[flips[-1]])
        costs4 = [
            register(m, Mux(free3, costs[free], Mux(odd3, costs[odd], costs[even])))
            for free, even, odd in zip(*FLIPS.values(), strict=True)
        ]
        has_third4 = register(m, ~weakest3[2].key[-1])
        fifth4 = has_third4 & exceeds(m, costs4[3], costs4[4])

        base4 = self._base_metric(m, node1)
        metrics = [wire(m, base4 + cost) for cost in costs4]
        metrics[3:] = [Mux(fifth4, metrics[4], metrics[3])]
        m.d.comb += [
            port.eq(value) for port, value in zip(self.offer.metrics, metrics, strict=True)
        ]
        return fifth4

    def _base_metric(self, m: Module, node1: Any) -> Any:
        """The slot's metric, shifted and with the skipped costs, four cycles after `node`."""
        metric2 = register(m, self.history.metric)
        shift = Signal(range(-(1 << len(metric2)), FIRST_METRIC + 1), reset_less=True)
        with m.If(node1.slot == 0):
            m.d.sync += shift.eq(FIRST_METRIC - self.history.metric)
        shifted = wire(m, metric2 + shift)
        shifted3 = register(m, gate(~shifted[-1], shifted[: len(metric2) + 1]))

        # Slots follow each other without a gap, so slot 0 is alone if nothing follows it.
        alone = (node1.slot == 0) & ~self.node.valid
        total = wire(m, shifted3 + gate(register(m, ~alone, 2), self.skipped))
        bits = MAX_METRIC.bit_length()
        return register(m, Mux(total[bits:].any(), MAX_METRIC, total[:bits]))

    def _give_word(self, m: Module, record: Any) -> None:
        """Flip the chosen offer's positions in the hard decisions."""
        pick = self.pick
        chosen = [pick.choice == choice for choice in range(OFFERS)]
        chosen[3:] = [chosen[3] & ~record.fifth, chosen[3] & record.fifth]
        cases = {"free": record.free, "even": ~record.free & ~record.odd, "odd": record.odd}
        if self._geometry.list_size == 1:
            chosen = [Const(1)]

        # In a smaller node, the upper bits of a lane's number do not matter.
        counts = Cat(pick.level[bit + 1 :].any() for bit in range(NODE_LEVEL))
        flips = []
        for name, lane in zip("abcd", split(record.lanes, NODE_LEVEL), strict=False):
            wanted = one_of(
                (cases[case], is_chosen)
                for case, sets in FLIPS.items()
                for is_chosen, flipped in zip(chosen, sets, strict=False)
                if name in flipped
            )
            matches = Cat(((lane ^ bit) & counts) == 0 for bit in range(MAX_NODE))
            flips.append(gate(wire(m, wanted), matches))
        m.d.comb += [
            self.word.eq(xor_all([record.hard, *flips])),
            self.hidden.eq(record.hidden),
            self.is_parity.eq(record.is_parity),
        ]


def _repeated(lanes: Any, whole: Any) -> Any:
    """A node's bits, from the lanes that it uses, repeated to fill 16. The others must be zero."""
    smaller = (lanes[1 << level : 2 << level] for level in range(NODE_LEVEL))
    return Mux(whole, lanes, xor_all(bits.replicate(MAX_NODE // len(bits)) for bits in smaller))
