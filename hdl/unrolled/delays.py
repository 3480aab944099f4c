"""Delay lines, and values that know their cycle in the pipeline.

No delay line has a reset, which would be a net across the whole chip. Every counter finds its own
way back into its cycle from any state.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import memory

from ...model.transform import bit_reversal
from ..lib.logic import gate, register, wire

ADDRESSES = (0, 1, 2, 4, 9, 3, 6, 13, 10, 5, 11, 7, 15, 14, 12, 8)
"""The order in which a LUT RAM is used. Each address is the last one shifted, so it takes 1 LUT."""

BANK = 64
"""The bits of LUT RAM that share one address counter."""

_LEAST_RAM_CYCLES = 4
_LEAST_RAM_BITS = 8


def next_address(address: Any) -> Any:
    """The one after `address` in `ADDRESSES`."""
    new_bit = address[3] ^ address[2] ^ ~address[:3].any()
    return Cat(new_bit, address[:3])


def ram_ports(m: Module, shape: Any, depth: int, *, block: bool = False) -> tuple[Any, Any]:
    """The write and read port of a new memory, whose words are not used as they are overwritten.

    Saying so spares the logic that would keep the old word on an ECP5's block RAM. With `block`,
    the memory is asked to be block RAM.
    """
    attributes: dict[str, Any] = {"no_rw_check": 1}
    if block:
        attributes["ram_style"] = "block"
    ram = memory.Memory(shape=shape, depth=depth, init=[], attrs=attributes)
    m.submodules += ram
    return ram.write_port(), ram.read_port()


def delay(m: Module, value: Any, cycles: int) -> Any:
    """`value`, `cycles` later, through registers or LUT RAM."""
    value = Value.cast(value)
    while cycles >= _LEAST_RAM_CYCLES and len(value) >= _LEAST_RAM_BITS:
        part = min(cycles, len(ADDRESSES) + 1)
        value = _lut_ram_delay(m, value, part)
        cycles -= part
    return register(m, value, cycles)


def _lut_ram_delay(m: Module, value: Any, cycles: int) -> Any:
    # The tree pairs positions that differ in their top bits. In bit-reversed order, the bits of one
    # RAM are such partners, so its wires stay short.
    order = bit_reversal(1 << (len(value) - 1).bit_length())
    order = order[order < len(value)]
    outputs = []
    for start in range(0, len(order), BANK):
        lanes = Cat(value[lane] for lane in order[start : start + BANK].tolist())
        bank = memory.Memory(shape=len(lanes), depth=len(ADDRESSES), init=[])
        m.submodules += bank
        write = bank.write_port()
        read = bank.read_port()
        address = Signal(4, reset_less=True)
        m.d.sync += address.eq(Mux(address == ADDRESSES[cycles - 2], 0, next_address(address)))
        m.d.comb += [
            write.addr.eq(address),
            write.data.eq(lanes),
            write.en.eq(1),
            read.addr.eq(address),
        ]
        outputs += list(Value.cast(read.data))
    return wire(m, Cat(outputs[place] for place in np.argsort(order).tolist()))


class Staged:
    """A value that is valid in one `cycle` of the pipeline, and can be had in any later one."""

    def __init__(self, m: Module, value: Any, cycle: int) -> None:
        self.cycle = cycle
        self._m = m
        self._taps = {cycle: wire(m, Value.cast(value))}

    def at(self, cycle: int) -> Any:
        """The value in `cycle`. Its delay line goes on from the latest earlier use."""
        if cycle not in self._taps:
            # Logic ends in a register, which lies beside it, and not in a RAM, which may be far.
            if self.cycle + 1 not in self._taps:
                self._taps[self.cycle + 1] = register(self._m, self._taps[self.cycle])
            source = max(tap for tap in self._taps if tap <= cycle)
            self._taps[cycle] = delay(self._m, self._taps[source], cycle - source)
        return self._taps[cycle]


def delay_control(m: Module, value: Any, cycles: int) -> Any:
    """`value`, `cycles` later. A reset does not reach what is on its way, but hides it as zeros."""
    age = Signal(range(cycles + 1))
    settled = Signal()
    m.d.sync += age.eq(age + 1)
    m.d.sync += settled.eq(settled | (age == cycles - 1))
    return gate(settled, register(m, value, cycles))


def assemble(size: int, parts: Mapping[int, Any]) -> Any:
    """A vector of `size` bits from `parts`, each under the index of its first. Gaps are 0."""
    pieces = []
    end = 0
    for start, part in sorted(parts.items()):
        pieces += [Const(0, start - end), part]
        end = start + len(part)
    return Cat(*pieces, Const(0, size - end))
