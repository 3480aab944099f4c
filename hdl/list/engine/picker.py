"""Picks the new list from the offers, a path a cycle."""

from itertools import combinations
from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ....model.decoders.list_nodes import OFFERS, WINDOW
from ...lib.logic import gate, register, wire
from .geometry import METRIC_BITS, Geometry
from .parts import delay, exceeds, one_of


class Picker(wiring.Component):
    """Queues each slot's offers, and in each cycle picks the lowest at the head of a queue.

    The picks start when the first `WINDOW` + 1 slots have made their offers. That is the model's
    window, and it saves waiting for the whole list. In an SC pass, each slot keeps its first offer.

    Ports:
        sc: whether this is an SC pass.
        start, last_slot: open a pass that has the slots up to `last_slot`.
        offer: a slot's offers.
        pick: a slot of the new list. The first comes `latency` after the first `offer` or `start`.
        metric: the metric of `pick`.
        cut: no codeword that was left out has a lower metric. It is the old list's until a cycle
            after the last `pick`. Its top bit is set if none was left out.
    """

    sc: Any
    start: Any
    last_slot: Any
    offer: Any
    pick: Any
    metric: Any
    cut: Any

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry
        super().__init__(
            {
                "sc": In(1),
                "start": In(1),
                "last_slot": In(range(geometry.slots)),
                "offer": In(geometry.offer),
                "pick": Out(geometry.pick),
                "metric": Out(METRIC_BITS),
                "cut": Out(METRIC_BITS + 1),
            }
        )

    @staticmethod
    def latency(list_size: int) -> int:
        """Cycles from the first `offer`, or `start`, to the first `pick`."""
        return WINDOW + 2 if list_size > 1 else 1

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        g, offer = self._geometry, self.offer
        turn = Signal(g.pick)
        first_offer = wire(m, offer.valid & (offer.slot == 0))

        with m.If(self.start):
            m.d.sync += turn.initial.eq(1)
            m.d.sync += turn.last_slot.eq(self.last_slot)
        with m.If(first_offer):
            m.d.sync += turn.initial.eq(0)
            m.d.sync += turn.position.eq(offer.position)
            m.d.sync += turn.level.eq(offer.level)
            if g.list_size > 1:  # the list grows by a factor of 1, 2 or 4 until it is full
                grown = Mux(offer.last_offer[1], Cat(1, 1, turn.last_slot), Cat(1, turn.last_slot))
                with m.If(~self.sc & offer.last_offer[0]):
                    m.d.sync += turn.last_slot.eq(grown & (g.list_size - 1))

        begin = register(m, self.start | first_offer, WINDOW if g.list_size > 1 else 0, reset=True)
        last = wire(m, turn.valid & (turn.slot == turn.last_slot))
        m.d.sync += turn.valid.eq(begin | (turn.valid & ~last))
        m.d.sync += turn.slot.eq(gate(turn.valid & ~last, turn.slot + 1))

        pick = Signal(g.pick)
        m.d.comb += pick.eq(turn)
        m.d.comb += pick.last.eq(last)
        m.d.comb += pick.parent.eq(turn.slot)
        if g.list_size == 1:
            m.d.comb += self.pick.eq(pick)
            return m

        parent, choice = self._lowest_offer(m, turn, first_offer, last)
        with m.If(~self.sc):
            m.d.comb += pick.parent.eq(parent)
        m.d.comb += pick.choice.eq(gate(~self.sc, choice))
        m.d.comb += self.pick.eq(delay(m, pick))
        return m

    def _lowest_offer(self, m: Module, turn: Any, first_offer: Any, last: Any) -> tuple[Any, Any]:
        """The slot whose queue has the lowest head, and which of its offers that is."""
        paths, offer = self._geometry.list_size, self.offer
        queues = [
            Signal(data.ArrayLayout(METRIC_BITS, OFFERS), name=f"queue{path}", reset_less=True)
            for path in range(paths)
        ]
        taken = [Signal(range(OFFERS), name=f"taken{p}", reset_less=True) for p in range(paths)]
        absent = Signal(paths, reset_less=True)
        empty = Signal(paths, reset_less=True)
        last_offer = Signal.like(offer.last_offer, reset_less=True)
        heads = [Cat(queue[0], is_empty) for queue, is_empty in zip(queues, empty, strict=True)]

        wins: list[list[Any]] = [[] for _ in heads]
        for i, j in combinations(range(paths), 2):
            later_wins = exceeds(m, heads[i], heads[j])
            wins[i].append(~later_wins)
            wins[j].append(later_wins)
        lowest = wire(m, Cat(Cat(flags).all() for flags in wins))

        with m.If(first_offer):
            m.d.sync += last_offer.eq(offer.last_offer)
        for path, queue in enumerate(queues):
            with m.If(turn.valid & lowest[path]):
                m.d.sync += [queue[place].eq(queue[place + 1]) for place in range(OFFERS - 1)]
                m.d.sync += taken[path].eq(taken[path] + 1)
                m.d.sync += empty[path].eq(taken[path] == last_offer)
            # A word that was not offered costs at least as much as the last offer. That is still
            # in the queue, and now stands for those words when the cut is found.
            with m.If(last & turn.level[2:].any()):
                m.d.sync += empty[path].eq(absent[path])
            with m.If(first_offer):
                m.d.sync += absent[path].eq(1)
                m.d.sync += empty[path].eq(1)
            with m.If(offer.valid & (offer.slot == path)):
                m.d.sync += queue.eq(offer.metrics)
                m.d.sync += taken[path].eq(0)
                m.d.sync += absent[path].eq(0)
                m.d.sync += empty[path].eq(0)

        picked = zip(register(m, lowest), heads, strict=True)
        head = wire(m, one_of((was_lowest, register(m, head)) for was_lowest, head in picked))
        m.d.comb += self.metric.eq(head)
        cut = Signal.like(self.cut, reset_less=True)
        none_left_out = head[-1] | register(m, turn.initial, 2)
        with m.If(register(m, last, 2)):  # the head that one more pick would have taken
            m.d.sync += cut.eq(Cat(head[:-1], none_left_out))
        m.d.comb += self.cut.eq(cut)
        parent = one_of(zip(lowest, range(paths), strict=True))
        return parent, one_of(zip(lowest, taken, strict=True))
