"""Gives each plane of a frame its unknowns."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...model.decoders.unrolled import Node, Rule
from ..lib.logic import register, wire
from .delays import Staged, assemble, delay
from .issuer import PLANE
from .schedule import Schedule, Step


class Unknowns(wiring.Component):
    """Marks the erased information positions that a plane adds a 1 to.

    A frame's first plane has all of them `pending`, and each next plane has lost the lowest. So
    two planes in a row differ in one unknown, and the last plane has none. The search for the
    lowest runs beside the tree, a step in a cycle, and `turn` says that it is still on.

    `pending` is skewed as each node's `enter` cycle says. `filled`, which marks the erasure that a
    parity node's check fills, is skewed as its `leave` cycle says.
    """

    plane: Any
    flags: Any
    pending: Any
    filled: Any

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        n = schedule.code.n
        super().__init__(
            {
                "plane": In(PLANE),
                "flags": In(n).array(schedule.levels + 1),
                "pending": Out(n),
                "filled": Out(n),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        schedule = self._schedule
        first = Staged(m, self.plane.first, schedule.first_cycle)
        turn = Staged(m, Const(1, 1), schedule.steps[0].cycle)
        pending: dict[int, Any] = {}
        filled: dict[int, Any] = {}

        for step in schedule.steps:
            unknown = []
            for node, span in step.parts:
                erased = self.flags[node.size.bit_length() - 1][span]
                if node.rule is Rule.PARITY:
                    erased, filled[span.start] = self._fill_one(m, node, step, erased)
                unknown.append(erased)

            left = Signal(len(Cat(unknown)), reset_less=True)
            # Subtracting 1 changes the bits up to the lowest that is set, and borrows if none is.
            less = wire(m, left - turn.at(step.cycle))
            m.d.sync += left.eq(Mux(first.at(step.cycle - 1), Cat(unknown), left & less))
            turn = Staged(m, less[len(left)], step.cycle)

            offset = 0
            for node, span in step.parts:
                size = span.stop - span.start
                wait = schedule.timing[node].enter - step.cycle
                pending[span.start] = delay(m, left[offset : offset + size], wait)
                offset += size

        m.d.comb += self.pending.eq(assemble(schedule.code.n, pending))
        m.d.comb += self.filled.eq(assemble(schedule.code.n, filled))
        return m

    def _fill_one(self, m: Module, node: Node, step: Step, erased: Any) -> tuple[Any, Any]:
        """A parity node's erasures without the lowest, a cycle later, and the lowest when due."""
        any_below = wire(m, Cat(erased[:position].any() for position in range(node.size)))
        wait = self._schedule.timing[node].leave - (step.cycle - 2)
        return register(m, erased & any_below), register(m, erased & ~any_below, wait)
