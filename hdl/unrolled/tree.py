"""The tree of successive cancellation, unrolled: every node has gates of its own."""

from typing import Any

from amaranth import Cat, Const, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...model.decoders.unrolled import Node, Rule
from ..lib.logic import butterfly_level, gate, register, wire
from .delays import Staged, assemble
from .schedule import LEVELS_A_CYCLE, Schedule


class Tree(wiring.Component):
    """Takes a plane each cycle. It has no state but its pipeline, and needs no control.

    `flags` and `values` come from the `FrameStore`, and `pending` and `filled` from `Unknowns`.
    `leaves` has a bit of u at each information position and an equation at each frozen one, skewed
    as the schedule's `leaf_cycles` says.

    A codeword that only repeats a shorter one is kept as that shorter one, to save delay lines.
    """

    flags: Any
    values: Any
    pending: Any
    filled: Any
    leaves: Any

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        n = schedule.code.n
        super().__init__(
            {
                "flags": In(n).array(schedule.levels + 1),
                "values": In(n),
                "pending": In(n),
                "filled": In(n),
                "leaves": Out(n),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        schedule = self._schedule
        leaves: dict[int, Any] = {}
        first_word = Staged(m, self.values[: schedule.word], 0)
        self._decode(m, schedule.root, first_word, leaves)
        m.d.comb += self.leaves.eq(assemble(schedule.code.n, leaves))
        return m

    def _decode(self, m: Module, node: Node, source: Staged, leaves: dict[int, Any]) -> Staged:
        """Builds a node on its input `source`, adds to `leaves`, and gives its codeword.

        A node that the intake has prepared hands `source` down to the first word's node.
        """
        if node.rule is Rule.SPLIT:
            return self._split(m, node, source, leaves)

        timing = self._schedule.timing[node]
        values = source.at(timing.enter)
        if node.rule is Rule.FROZEN:
            leaves[node.start] = register(m, values & ~self._erased(node))
            return Staged(m, Const(0, 1), timing.enter)

        pending = self.pending[node.span]
        codeword = Staged(m, values ^ pending, timing.enter)
        if node.rule is Rule.PARITY:
            parity = Staged(m, values.xor() ^ pending.xor(), timing.enter).at(timing.leave)
            filled = self.filled[node.span]
            codeword = Staged(m, codeword.at(timing.leave) ^ gate(parity, filled), timing.leave)
        # The transform's first bit is the parity, which is a parity node's equation.
        leaves[node.start] = _transform(m, codeword.at(timing.leave + 1))
        return codeword

    def _split(self, m: Module, node: Node, source: Staged, leaves: dict[int, Any]) -> Staged:
        schedule = self._schedule
        timing = self._schedule.timing[node]
        left_node, right_node = node.children
        half = left_node.size
        b_erased = self._erased(node)[half:]

        if schedule.is_prepared(node):
            left = self._decode(m, left_node, source, leaves)
            known = _repeated(left.at(timing.across), half)
            from_either = self.values[right_node.span] ^ (b_erased & known)
        else:
            values = source.at(timing.enter)
            sums = Staged(m, values[:half] ^ values[half:], timing.enter)
            left = self._decode(m, left_node, sums, leaves)
            known = _repeated(left.at(timing.across), half)
            values = source.at(timing.across)
            from_either = ((values[:half] ^ known) & b_erased) | (values[half:] & ~b_erased)
        right = self._decode(m, right_node, Staged(m, from_either, timing.across), leaves)

        is_on_right_edge = node.span.stop == schedule.code.n
        if is_on_right_edge or left_node.rule is Rule.FROZEN:
            return right
        upper = _repeated(right.at(timing.leave), half)
        lower = _repeated(left.at(timing.leave), half) ^ upper
        return Staged(m, Cat(lower, upper), timing.leave)

    def _erased(self, node: Node) -> Any:
        return self.flags[node.size.bit_length() - 1][node.span]


def _repeated(codeword: Any, size: int) -> Any:
    return codeword.replicate(size // len(codeword))


def _transform(m: Module, codeword: Any) -> Any:
    """The bits of u that a node's codeword stands for, a cycle later for each few levels."""
    levels = len(codeword).bit_length() - 1
    for level in range(levels):
        codeword = butterfly_level(codeword, len(codeword) >> (level + 1))
        is_last_of_cycle = (level + 1) % LEVELS_A_CYCLE == 0 or level + 1 == levels
        codeword = register(m, codeword) if is_last_of_cycle else wire(m, codeword)
    return codeword
