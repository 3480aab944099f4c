"""The board's end of the framing, and the gears between its bits and the cores' beats."""

from typing import Any

from amaranth import Cat, Elaboratable, Module, Mux, Signal
from amaranth.lib import crc, data, memory, stream

from ...hdl.lib.core import Block
from ...hdl.lib.logic import counter, register
from ..protocol import END, ESCAPE, ESCAPED_END, ESCAPED_ESCAPE, HEADER, TRAILER, Command


def chunk(size: int) -> data.StructLayout:
    return data.StructLayout({"data": size, "last": 1})


def _checksum() -> Any:
    return crc.catalog.CRC16_CCITT_FALSE(data_width=8).create()


class Receiver(Elaboratable):
    """Holds a whole, checked request until `done`, and meanwhile drops what arrives.

    `fits` says that its command is known and its body has the length in `bodies`. While `play`
    is high, `bits` gives the body, lowest bit first.
    """

    def __init__(self, bodies: dict[Command, int]) -> None:
        self._lengths = {command: HEADER + body + TRAILER for command, body in bodies.items()}
        self._size = max(self._lengths.values())
        self.fits = Signal()
        self.received, self.byte = Signal(), Signal(8)
        self.valid, self.done, self.play = Signal(), Signal(), Signal()
        self.version, self.sequence, self.command = (Signal(8, name=f"header{n}") for n in range(3))
        self.length = Signal(range(self._size + 2))
        """Counts the header and trailer too, and stops one past the longest."""
        self.bits: Any = stream.Signature(1).create()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.checksum = checksum = _checksum()
        m.submodules.packet = packet = memory.Memory(shape=8, depth=self._size + 2, init=[])
        write, read = packet.write_port(), packet.read_port()

        byte, escaped, spoiled = Signal(8), Signal(), Signal()
        ends = register(m, self.received & (self.byte == END), reset=True)
        m.d.sync += checksum.valid.eq(0)
        with m.If(self.received):
            m.d.sync += escaped.eq(self.byte == ESCAPE)
            m.d.sync += byte.eq(Mux(escaped, Mux(self.byte == ESCAPED_END, END, ESCAPE), self.byte))
            with m.If((self.byte != END) & (self.byte != ESCAPE)):
                m.d.sync += checksum.valid.eq(~self.valid), spoiled.eq(spoiled | self.valid)

        m.d.comb += checksum.data.eq(byte), checksum.start.eq(checksum.valid & (self.length == 0))
        m.d.comb += write.addr.eq(self.length), write.data.eq(byte), write.en.eq(checksum.valid)
        with m.If(checksum.valid):
            m.d.sync += self.length.eq(self.length + (self.length <= self._size))
            for place, field in enumerate((self.version, self.sequence, self.command)):
                with m.If(self.length == place):
                    m.d.sync += field.eq(byte)
        with m.If(ends):
            m.d.sync += spoiled.eq(0)
            with m.If(checksum.match_detected & (self.length >= HEADER + TRAILER) & ~spoiled):
                m.d.sync += self.valid.eq(1)
            with m.Elif(~self.valid):
                m.d.sync += self.length.eq(0)
        with m.If(self.done):
            m.d.sync += self.valid.eq(0), self.length.eq(0)
        matches = Cat((self.command == c) & (self.length == n) for c, n in self._lengths.items())
        m.d.sync += self.fits.eq(register(m, matches).any())

        # A bit takes four cycles, which leaves the memory time to answer.
        place, phase = Signal(len(read.addr) + 3), Signal(2)
        m.d.comb += read.addr.eq(place[3:]), self.bits.valid.eq(phase == 3)
        m.d.sync += self.bits.p.eq(register(m, read.data).bit_select(place[:3], 1))
        with m.If(~self.play):
            m.d.sync += place.eq(8 * HEADER), phase.eq(0)
        with m.Elif(~self.bits.valid | self.bits.ready):
            m.d.sync += place.eq(place + self.bits.valid), phase.eq(phase + 1)
        return m


class Transmitter(Block):
    """Frames a packet of bytes and adds its checksum."""

    def __init__(self) -> None:
        super().__init__(chunk(8), 8)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.checksum = checksum = _checksum()
        i, o = self.i, self.o
        byte, held, plain = Signal(8), Signal(), Signal()
        special = ~plain & ((byte == END) | (byte == ESCAPE))
        m.d.comb += o.valid.eq(held), o.p.eq(Mux(special, ESCAPE, byte))
        with m.If(held & o.ready & special):
            m.d.sync += byte.eq(Mux(byte == END, ESCAPED_END, ESCAPED_ESCAPE))
        with m.Elif(o.ready):
            m.d.sync += held.eq(0)

        def send(value: Any, then: str, *, as_is: bool = False) -> None:
            m.d.sync += byte.eq(value), held.eq(1), plain.eq(as_is)
            m.next = then

        m.d.comb += checksum.data.eq(byte)
        m.d.sync += checksum.valid.eq(i.valid & i.ready)
        with m.FSM():
            with m.State("open"), m.If(~held & i.valid):
                m.d.comb += checksum.start.eq(1)
                send(END, "body", as_is=True)
            with m.State("body"), m.If(~held & i.valid):
                m.d.comb += i.ready.eq(1)
                send(i.p.data, "body")
                with m.If(i.p.last):
                    m.next = "high"
            with m.State("high"), m.If(~held):
                send(checksum.crc[8:], "low")
            with m.State("low"), m.If(~held):
                send(checksum.crc[:8], "close")
            with m.State("close"), m.If(~held):
                send(END, "open", as_is=True)
        return m


class Gather(Block):
    """Makes one frame of `count` chunks from bits, then keeps the last and waits for a reset."""

    def __init__(self, size: int, count: int) -> None:
        self._size, self._count = size, count
        super().__init__(1, chunk(size))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i, o, finished = self.i, self.o, Signal()
        take, give = i.valid & i.ready, o.valid & o.ready
        _, full = counter(m, self._size, take)
        m.d.comb += i.ready.eq(~o.valid & ~finished), o.p.last.eq(counter(m, self._count, give)[1])
        with m.If(take):
            m.d.sync += o.p.data.eq(Cat(o.p.data[1:], i.p)), o.valid.eq(full)
        with m.If(give):
            m.d.sync += o.valid.eq(0), finished.eq(o.p.last)
        return m


class Bytes(Block):
    """Makes bytes from a frame of chunks, filling the last with zeros."""

    def __init__(self, size: int) -> None:
        self._size = size
        super().__init__(chunk(size), chunk(8))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i, o = self.i, self.o
        bits, left, ending = Signal(self._size), Signal(range(self._size + 1)), Signal()
        shift = ~o.valid & ((left != 0) | ending)
        _, full = counter(m, 8, shift)
        m.d.comb += i.ready.eq((left == 0) & ~ending)
        with m.If(i.valid & i.ready):
            m.d.sync += bits.eq(i.p.data), left.eq(self._size), ending.eq(i.p.last)
        with m.If(shift):
            last = ending & (left <= 1) & full
            m.d.sync += bits.eq(bits >> 1), left.eq(left - (left != 0)), ending.eq(ending & ~last)
            m.d.sync += o.p.data.eq(Cat(o.p.data[1:], bits[0])), o.p.last.eq(last), o.valid.eq(full)
        with m.Elif(o.ready):
            m.d.sync += o.valid.eq(0)
        return m
