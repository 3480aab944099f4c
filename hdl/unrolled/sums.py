"""Keeps the planes, adds up the chosen ones, and checks the sums against every equation."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...model.frames import Status
from ..lib.core import STATUS
from ..lib.logic import gate, register, replicate, split
from .chooser import CHOICE, FINDINGS, Chooser
from .delays import Staged, ram_ports
from .issuer import PLANE
from .schedule import CHUNK, Schedule


class Sums(wiring.Component):
    """A block RAM for each chunk of a plane, written as the chunk arrives and read all together.

    `plane` comes from the `Issuer`, `info` and `column` from `Columns`, and `number`, `choice` and
    `findings` from the `Chooser`. `done` is high `LATENCY` cycles after a frame's last choice, and
    only then is `message` valid. `status` follows `STATUS_LAG` cycles later, and is then held.
    """

    LATENCY = 2
    STATUS_LAG = 3

    plane: Any
    info: Any
    column: Any
    number: Any
    choice: Any
    findings: Any
    done: Any
    message: Any
    status: Any

    def __init__(self, schedule: Schedule, numbers: int) -> None:
        """Planes are numbered modulo `numbers`."""
        self._schedule = schedule
        self._numbers = numbers
        super().__init__(
            {
                "plane": In(PLANE),
                "info": In(len(schedule.code.info)),
                "column": In(len(schedule.fold)),
                "number": In(range(numbers)),
                "choice": In(CHOICE),
                "findings": In(FINDINGS),
                "done": Out(1),
                "message": Out(schedule.code.k),
                "status": Out(STATUS),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        schedule = self._schedule
        code = self._schedule.code
        count = Signal.like(self.number)
        m.d.sync += count.eq(count + self.plane.valid)
        written = Staged(m, count, schedule.first_cycle)
        # The words reach their sums a cycle after the choice, which is copied for each meanwhile.
        wanted = register(m, self.number, Chooser.CHOICE_LAG - 1)
        info = split(self.info, CHUNK)
        column = split(self.column, CHUNK)
        firsts = replicate(m, self.choice.first, len(info) + len(column))
        solutions = replicate(m, self.choice.solution, len(info) + len(column))
        nulls = replicate(m, self.choice.null, len(column))

        u = {}
        for chunk, bits in zip(schedule.info, info, strict=True):
            word = self._keep(m, bits, written.at(chunk.cycle), wanted)
            total = _accumulate(m, word, firsts.pop(), solutions.pop())
            u.update(zip(chunk.positions, total, strict=True))
        m.d.comb += self.message.eq(Cat(u[position] for position in code.info[: code.k]))

        solution_fails = []
        null_fails = []
        for bits in column:
            word = self._keep(m, bits, written.at(schedule.column_cycle), wanted)
            first = firsts.pop()
            solution_fails.append(register(m, _accumulate(m, word, first, solutions.pop()).any()))
            null_fails.append(register(m, _accumulate(m, word, first, nulls.pop()).any()))

        m.d.comb += self.done.eq(register(m, self.choice.last, self.LATENCY, reset=True))
        self._judge(m, register(m, Cat(solution_fails).any()), register(m, Cat(null_fails).any()))
        return m

    def _keep(self, m: Module, bits: Any, written: Any, wanted: Any) -> Any:
        """Stores `bits` under the number `written`. Gives those of `wanted`, two cycles later."""
        write, read = ram_ports(m, len(bits), self._numbers, block=True)
        # A cycle without a plane writes to the place of the next plane, which then overwrites it.
        m.d.comb += [
            write.en.eq(1),
            write.addr.eq(written),
            write.data.eq(bits),
            read.addr.eq(wanted),
        ]
        return register(m, read.data)

    def _judge(self, m: Module, solution_fails: Any, null_fails: Any) -> None:
        findings = register(m, self.findings, self.LATENCY + self.STATUS_LAG - 1)
        with m.If(register(m, self.done, self.STATUS_LAG - 1)):
            with m.If(findings.malformed):
                m.d.sync += self.status.eq(Status.MALFORMED)
            with m.Elif(findings.overflow):
                m.d.sync += self.status.eq(Status.OVERFLOW)
            with m.Elif(findings.unsolvable):
                m.d.sync += self.status.eq(Status.INCONSISTENT)
            with m.Elif(findings.dependent & (solution_fails | null_fails)):
                m.d.sync += self.status.eq(Status.OVERFLOW)
            with m.Elif(findings.dependent):
                m.d.sync += self.status.eq(Status.AMBIGUOUS)
            with m.Elif(solution_fails):
                m.d.sync += self.status.eq(Status.INCONSISTENT)
            with m.Else():
                m.d.sync += self.status.eq(Status.OK)


def _accumulate(m: Module, word: Any, first: Any, chosen: Any) -> Signal:
    """The sum of the `chosen` words, since the `first`."""
    total = Signal(len(word), reset_less=True)
    m.d.sync += total.eq(gate(~first, total) ^ gate(chosen, word))
    return total
