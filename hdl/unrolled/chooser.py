"""Finds, with the systolic array, which of a frame's planes to add up."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..lib.array import Array
from ..lib.logic import gate, register, split
from .delays import ram_ports
from .issuer import PLANE
from .schedule import Schedule

CHOICE = data.StructLayout({"first": 1, "last": 1, "solution": 1, "null": 1})
"""Whether a plane starts or ends its frame, and whether it is part of either sum."""

FINDINGS = data.StructLayout({"malformed": 1, "overflow": 1, "unsolvable": 1, "dependent": 1})
"""What is known of a frame before its sums are checked. The last two are of its folded columns."""

_STAGES_PER_CYCLE = 3
_CHOICES_AT_ONCE = 8


class Chooser(wiring.Component):
    """Takes each `plane` with its `folded` column, and later goes through the frame once more.

    Two planes in a row differ in one unknown, so their difference is that unknown's column. These
    differences enter the array as equations, and the last plane as a query. The array then tells
    which of them sum to the last plane: the *solution*. An equation that the array does not keep
    gives a set that sums to zero; all such sets together make the *null* sum.

    Planes are numbered as they come. In the second pass, `number` names a plane, and its `choice`
    and its frame's `findings` follow `CHOICE_LAG` cycles later. The first plane is named `latency`
    cycles after the last came in, or else straight after the frame before it.
    """

    CHOICE_LAG = 4

    plane: Any
    folded: Any
    number: Any
    choice: Any
    findings: Any

    def __init__(self, schedule: Schedule, other_cycles: int) -> None:
        """`other_cycles` is how long a plane keeps its number before and after its time in here."""
        self._schedule = schedule
        rows = schedule.fold.shape[1]
        self._array = Array(rows, 1, trace=True, stages_per_cycle=_STAGES_PER_CYCLE)
        self.latency = 1 + self._array.latency + 1
        in_use = other_cycles + self.latency + schedule.max_planes + self.CHOICE_LAG
        self.numbers = 1 << in_use.bit_length()
        super().__init__(
            {
                "plane": In(PLANE),
                "folded": In(rows),
                "number": Out(range(self.numbers)),
                "choice": Out(CHOICE),
                "findings": Out(FINDINGS),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.array = array = self._array
        plane = register(m, self.plane, reset=True)
        m.d.comb += [
            array.coefficients.eq(register(m, self.folded) ^ gate(~plane.last, self.folded)),
            array.token.equation.eq(plane.unknown),
            array.token.query.eq(plane.valid & ~plane.unknown),
            array.token.last.eq(plane.last),
        ]

        token = array.token_out
        # A reset sends a `last` of its own through the array, which is no query.
        ends = token.last & token.query
        is_dependent = token.equation & ~array.stopped
        null = Signal(array.unknowns, reset_less=True)
        dependent = Signal()
        # After a reset, as after a frame, `dependent` is low, so what `null` holds is dropped.
        with m.If(is_dependent):
            m.d.sync += null.eq(gate(dependent, null) ^ array.sum_of)
        m.d.sync += dependent.eq(is_dependent | (dependent & ~ends))

        # A frame waits for at most the longest frame, which bounds both memories.
        longest_wait = self._schedule.max_planes + 2
        row = data.StructLayout(
            {"stage": array.stage.shape(), "kept": 1, "dependent": 1, "last": 1}
        )
        write_row, read_row = ram_ports(m, row, 1 << longest_wait.bit_length())
        arrived = Signal.like(self.number)
        solved = Signal.like(self.number)
        m.d.sync += arrived.eq(arrived + (token.equation | token.query))
        with m.If(ends):
            m.d.sync += solved.eq(arrived + 1)
        m.d.comb += [
            write_row.en.eq(1),
            write_row.addr.eq(arrived),
            write_row.data.stage.eq(array.stage),
            write_row.data.kept.eq(token.equation & array.stopped),
            write_row.data.dependent.eq(is_dependent),
            write_row.data.last.eq(ends),
        ]

        result = data.StructLayout(
            {"solution": array.unknowns, "null": array.unknowns, "findings": FINDINGS}
        )
        waiting = longest_wait // self._schedule.min_planes
        write, read = ram_ports(m, result, 1 << waiting.bit_length())
        head = Signal.like(write.addr)
        tail = Signal.like(read.addr)
        m.d.sync += head.eq(head + ends)
        m.d.comb += [
            write.en.eq(ends),
            write.addr.eq(head),
            write.data.solution.eq(array.sum_of),
            write.data.null.eq(null),
            write.data.findings.malformed.eq(register(m, plane.malformed, array.latency)),
            write.data.findings.overflow.eq(register(m, plane.overflow, array.latency)),
            write.data.findings.unsolvable.eq(array.stopped),
            write.data.findings.dependent.eq(dependent),
        ]

        reading = self.number != solved
        fetched = register(m, reading, reset=True)
        with m.If(reading):
            m.d.sync += self.number.eq(self.number + 1)
        m.d.sync += tail.eq(tail + (fetched & read_row.data.last))
        m.d.comb += read_row.addr.eq(self.number)
        m.d.comb += read.addr.eq(tail)
        valid = register(m, fetched, reset=True)
        self._choose(m, valid, register(m, read_row.data), read.data)
        return m

    def _choose(self, m: Module, valid: Any, row: Any, result: Any) -> None:
        """Turns the stages that a frame's `result` names into a choice of planes."""
        in_solution = _select(m, result.solution, row.stage)
        in_null = _select(m, result.null, row.stage)
        ends = register(m, valid & row.last, reset=True)
        row = register(m, row)
        solution = gate(row.kept, in_solution) | row.last
        null = gate(row.kept, in_null) | row.dependent
        chosen = register(m, Cat(solution, null))

        # Each difference that is chosen brings in its own plane and the next.
        last = register(m, ends, reset=True)
        first = register(m, last | ~register(m, valid, 2, reset=True))
        planes = chosen ^ gate(~first, register(m, chosen))
        m.d.comb += [
            self.choice.first.eq(first),
            self.choice.last.eq(last),
            self.choice.solution.eq(planes[0]),
            self.choice.null.eq(planes[1]),
            self.findings.eq(register(m, result.findings, 2)),
        ]


def _select(m: Module, bits: Any, index: Any) -> Any:
    """Bit `index` of `bits`, a cycle later. Half of the multiplexer is before the register."""
    low = (_CHOICES_AT_ONCE - 1).bit_length()
    groups = Cat(group.bit_select(index[:low], 1) for group in split(bits, _CHOICES_AT_ONCE))
    return register(m, groups).bit_select(register(m, index[low:]), 1)
