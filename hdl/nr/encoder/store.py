"""The polar transform, half on the way into a memory and half on the way out."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from ....model.nr.tables import NR_LENGTH
from ...lib.logic import counter, gate, register, split
from ..parts import LUT_DEPTH, POSITION_BITS

_RUN = 4 * LUT_DEPTH
"""The bits that one LUT RAM holds."""
_RUNS = NR_LENGTH // _RUN


def _within(number: int, value: Any) -> Any:
    """Whether `value` has every bit that `number` has."""
    return (value & number) == number


class CodewordStore(wiring.Component):
    """Takes u in rising order, and gives the bits of its codeword x in any order.

    Bit j of x is the sum of the bits of u whose positions have every bit that j has. Each run of
    64 positions is summed so as it arrives, and kept in a LUT RAM of its own. A read takes a bit
    from all of those at once, and sums the ones that count.

    Ports:
        valid, bit, last: The bits of u. There is no back-pressure.
        filled: High for a cycle once the codeword can be read.
        span: N / 32 - 1, while reading.
        position, value: The bit of x at `position`, `DELAY` cycles later.
    """

    DELAY = 5

    valid: Any
    bit: Any
    last: Any
    filled: Any
    span: Any
    position: Any
    value: Any

    def __init__(self) -> None:
        writing = {"valid": In(1), "bit": In(1), "last": In(1), "filled": Out(1)}
        reading = {"span": In(5), "position": In(POSITION_BITS), "value": Out(1)}
        super().__init__(writing | reading)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.runs = runs = memory.Memory(shape=4 * _RUNS, depth=LUT_DEPTH, init=[])
        self._write(m, runs.write_port(granularity=4))
        self._read(m, runs.read_port(domain="comb"))
        return m

    def _write(self, m: Module, port: Any) -> None:
        place = Signal(6)
        with m.If(self.valid):
            m.d.sync += place.eq(gate(~self.last, place + 1))
        low = [register(m, self.valid & self.bit & _within(n, place[:3])) for n in range(8)]
        high = [register(m, _within(n, place[3:])) for n in range(8)]
        run_begins = register(m, place == 0)
        sums = Signal(_RUN, reset_less=True)
        m.d.sync += sums.eq(gate(~run_begins, sums) ^ Cat(a & b for a in high for b in low))

        run_ends = register(m, self.valid & (self.last | place.all()), 2, reset=True)
        leaving = Signal(_RUN, reset_less=True)
        m.d.sync += leaving.eq(Mux(run_ends, sums, leaving[4:]))

        writing, final_run = Signal(), Signal()
        row, last_row = counter(m, LUT_DEPTH, writing)
        chosen = Signal(_RUNS, init=1)
        m.d.sync += writing.eq(run_ends | (writing & ~last_row))
        m.d.sync += self.filled.eq(last_row & final_run)
        was_last = register(m, self.last, 2)
        with m.If(run_ends):
            m.d.sync += final_run.eq(was_last)
        with m.If(last_row):
            m.d.sync += chosen.eq(Mux(final_run, 1, chosen << 1))
        m.d.comb += [
            port.addr.eq(register(m, row)),
            port.data.eq(register(m, leaving[:4]).replicate(_RUNS)),
            port.en.eq(register(m, gate(writing, chosen))),
        ]

    def _read(self, m: Module, port: Any) -> None:
        position = register(m, self.position)
        m.d.comb += port.addr.eq(position[2:6])
        groups = split(register(m, port.data), 4)
        lane = register(m, position[:2])
        bits = register(m, Cat(group.bit_select(lane, 1) for group in groups))
        run = position[6:]
        counts = Cat(((run & ~n) == 0) & _within(n, self.span[1:]) for n in range(_RUNS))
        terms = bits & register(m, counts, 2)
        sums = register(m, Cat(some.xor() for some in split(terms, 4)))
        m.d.comb += self.value.eq(register(m, sums.xor()))
