"""A UART: 8 data bits, no parity, one stop bit, `divisor` cycles a bit."""

from typing import Any

from amaranth import Cat, Elaboratable, Module, Signal
from amaranth.lib import stream
from amaranth.lib.cdc import FFSynchronizer


class Uart(Elaboratable):
    """`received` pulses with each good `byte`. `send` is a stream of bytes."""

    def __init__(self, divisor: int) -> None:
        if divisor < 4:
            raise ValueError(f"a UART needs at least 4 cycles a bit, not {divisor}")
        self._divisor = divisor
        self.rx, self.tx = Signal(init=1), Signal(init=1)
        self.received, self.byte = Signal(), Signal(8)
        self.send: Any = stream.Signature(8).flip().create()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        self._receive(m)
        self._transmit(m)
        return m

    def _receive(self, m: Module) -> None:
        line, before = Signal(init=1), Signal(init=1)
        m.submodules.synchronise = FFSynchronizer(self.rx, line, init=1)
        timer, left = Signal(range(self._divisor)), Signal(range(11))
        m.d.sync += timer.eq(timer - 1), before.eq(line), self.received.eq(0)
        with m.If(left == 0):
            m.d.sync += timer.eq(self._divisor // 2 - 1)
            with m.If(before & ~line):
                m.d.sync += left.eq(10)
        with m.Elif(timer == 0):
            m.d.sync += timer.eq(self._divisor - 1), left.eq(left - 1)
            with m.If((left == 10) & line):  # a glitch, not a start bit
                m.d.sync += left.eq(0)
            with m.Elif(left == 1):
                m.d.sync += self.received.eq(line)
            with m.Else():
                m.d.sync += self.byte.eq(Cat(self.byte[1:], line))

    def _transmit(self, m: Module) -> None:
        timer, left = Signal(range(self._divisor)), Signal(range(11))
        rest = Signal(8)
        m.d.comb += self.send.ready.eq(left == 0)
        m.d.sync += timer.eq(timer - 1)
        with m.If(self.send.ready):
            m.d.sync += timer.eq(self._divisor - 1)
            with m.If(self.send.valid):
                m.d.sync += self.tx.eq(0), rest.eq(self.send.p), left.eq(10)
        with m.Elif(timer == 0):
            m.d.sync += timer.eq(self._divisor - 1), left.eq(left - 1)
            m.d.sync += Cat(self.tx, rest).eq(Cat(rest, 1))
