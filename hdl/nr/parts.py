"""Pipelined pieces of logic that the 5G cores share. None has more than two LUTs in a row."""

import operator
from collections.abc import Sequence
from functools import reduce
from typing import Any

from amaranth import Cat, Const, Module, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from ...model.nr.tables import NR_LENGTH
from ..lib.logic import gate, register, split

POSITION_BITS = NR_LENGTH.bit_length() - 1
LUT_DEPTH = 16
"""The entries that one LUT holds, as a ROM or as a RAM."""


def at_least(value: Any, bound: int) -> Any:
    """`value >= bound` in plain gates, a quarter of the size of the carry chain it would become."""
    result: Any = Const(1)
    for place, bit in enumerate(value):
        result = bit & result if bound >> place & 1 else bit | result
    return result if bound < 1 << len(value) else Const(0)


def countdown(m: Module, load: Any, count: Any, step: Any) -> tuple[Signal, Signal]:
    """How many of `count` steps are left since `load`, and a registered flag on the last one."""
    left = Signal(len(count), reset_less=True)
    at_end = Signal(reset_less=True)
    with m.If(load):
        m.d.sync += left.eq(count)
        m.d.sync += at_end.eq(count == 1)
    with m.Elif(step):
        m.d.sync += left.eq(left - 1)
        m.d.sync += at_end.eq(left == 2)
    return left, at_end


def any_of(words: Sequence[Any]) -> Any:
    """The bitwise OR of `words`."""
    return reduce(operator.or_, words)


def look_up(entries: Sequence[int], index: Any) -> Any:
    """The entry of a small table at `index`, in logic, and 0 past the table's end."""
    planes = []
    for bit in range(max(entries).bit_length()):
        plane = sum((entry >> bit & 1) << place for place, entry in enumerate(entries))
        planes.append(Const(plane, 1 << len(index)).bit_select(index, 1))
    return Cat(planes)


def select_delay(words: int) -> int:
    """The cycles that `select` takes to choose among so many words."""
    return -(-(words - 1).bit_length() // 2) + 1


def select(m: Module, words: Sequence[Any], index: Any) -> Any:
    """`words[index]`, `select_delay` cycles later.

    Each stage clears three registers in four through their reset inputs, so that the next needs
    only an OR gate. That is half the LUTs of a tree of multiplexers.
    """
    while len(words) > 1:
        kept = [register(m, gate(index[:2] == n % 4, word)) for n, word in enumerate(words)]
        words = [any_of(kept[start : start + 4]) for start in range(0, len(kept), 4)]
        if len(words) > 1:
            index = register(m, index[2:])
    return register(m, words[0])


PERMUTE_DELAY = 3


def permute_sub_blocks(m: Module, index: Any, pattern: Sequence[int], size: Any) -> Any:
    """`index`, below N, with its top five bits replaced through `pattern`. Takes `PERMUTE_DELAY`.

    `size` is a `SIZE`, and must hold still meanwhile.
    """
    shifts = list(enumerate(size.length))
    block = register(m, any_of([gate(chosen, index[n : n + 5]) for n, chosen in shifts]))
    moved = register(m, look_up(pattern, block))
    within = register(m, index[:5] & size.span, 2)
    return register(
        m, any_of([within, *(gate(chosen, moved.shift_left(n)) for n, chosen in shifts)])
    )


class NibbleMemory(wiring.Component):
    """A memory of 4-bit words in LUT RAM, which is twice as fast to read as block RAM.

    Args:
        depth: How many it holds, a power of two from 128.

    A write takes effect `WRITE_DELAY` cycles later. With `everywhere` high, it goes to each
    address with the same low four bits, so that 16 writes fill the memory. A read takes `delay`
    cycles of `advance`.
    """

    WRITE_DELAY = 2

    write: Any
    everywhere: Any
    write_address: Any
    write_data: Any
    advance: Any
    read_address: Any
    read_data: Any

    def __init__(self, depth: int) -> None:
        self._rams = depth // LUT_DEPTH
        self.delay = select_delay(self._rams)
        super().__init__(
            {
                "write": In(1),
                "everywhere": In(1),
                "write_address": In(range(depth)),
                "write_data": In(4),
                "advance": In(1, init=1),
                "read_address": In(range(depth)),
                "read_data": Out(4),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.rows = rows = memory.Memory(shape=4 * self._rams, depth=LUT_DEPTH, init=[])

        write, ram = rows.write_port(granularity=4), self.write_address[4:]
        low = [register(m, self.everywhere | (ram[:2] == n)) for n in range(4)]
        high = [self.everywhere | (ram[2:] == n) for n in range(self._rams // 4)]
        high = [register(m, self.write & chosen) for chosen in high]
        m.d.comb += write.addr.eq(register(m, self.write_address[:4]))
        m.d.comb += write.data.eq(register(m, self.write_data).replicate(self._rams))
        m.d.comb += write.en.eq(Cat(upper & lower for upper in high for lower in low))

        read = rows.read_port(domain="comb")
        m.d.comb += read.addr.eq(self.read_address[:4])
        with m.If(self.advance):
            chosen = select(m, split(read.data, 4), self.read_address[4:])
        m.d.comb += self.read_data.eq(chosen)
        return m
