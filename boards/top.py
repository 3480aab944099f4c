"""What a board holds: an encoder, a decoder and the tester, behind a UART."""

from dataclasses import replace
from typing import Any

from amaranth import Cat, Const, Module, Mux, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..hdl.cores import make_core
from ..hdl.logic import register, split
from ..hdl.streams import Slice
from ..model.design import Design
from .packets import Bytes, Gather, Receiver, Transmitter
from .prediction import beat_width
from .protocol import (
    HEADER,
    TRAILER,
    VERSION,
    Command,
    Counters,
    Identity,
    Result,
    body_length,
    symbol_bits,
)
from .tester import TRIAL, Tester
from .uart import Uart

LEDS = ("activity", "failure", "wrong ok", "heartbeat")


class Top(wiring.Component):
    """Answers the requests of `protocol`. `leds` follows `LEDS`, and `busy` is high during work.

    ENCODE, DECODE and START first reset the cores and the tester, so no request depends on how an
    earlier one ended.
    """

    rx: Any
    tx: Any
    leds: Any
    busy: Any

    def __init__(self, design: Design, clock_hz: int, baud: int) -> None:
        if design.lanes > 1 or design.width not in (0, beat_width(design)):
            raise ValueError("a board has one lane, and sets the width itself")
        divisor = round(clock_hz / baud)
        if not divisor or abs(clock_hz / divisor / baud - 1) > 0.02:
            raise ValueError(f"a clock of {clock_hz / 1e6:g} MHz cannot make {baud} baud within 2%")
        self._design, self._clock_hz = replace(design, width=beat_width(design)), clock_hz
        self._uart = Uart(divisor)
        self._encoder = make_core("encoder", self._design)
        self._decoder = make_core(design.decoder, self._design)
        super().__init__({"rx": In(1), "tx": Out(1), "leds": Out(len(LEDS)), "busy": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design, code, width = self._design, self._design.code, self._design.width
        lengths = {command: body_length(design, command) for command in Command}
        m.submodules.uart = uart = self._uart
        m.submodules.request = request = Receiver(max(lengths.values()))
        m.submodules.reply = reply = Transmitter()
        m.d.comb += uart.rx.eq(self.rx), self.tx.eq(uart.tx)
        m.d.comb += request.received.eq(uart.received), request.byte.eq(uart.byte)
        wiring.connect(m, reply.o, uart.send)

        clear, testing = Signal(), Signal()
        reset = register(m, clear, 2)

        def fresh(name: str, block: Any) -> Any:
            m.submodules[name] = ResetInserter(reset)(block)
            return block

        encoder, decoder = fresh("encoder", self._encoder), fresh("decoder", self._decoder)
        tester = fresh("tester", Tester(encoder, decoder, code.k))
        message = fresh("message", Gather(width, -(-code.k // width)))
        frame = fresh("frame", Gather(width * symbol_bits(design), code.n // width))
        trial = fresh("trial", Gather(TRIAL.size, 1))
        codeword, result = fresh("codeword", Bytes(width)), fresh("result", Bytes(2 * width))
        to_encoder, from_encoder, to_decoder, from_decoder = (
            fresh(f"slice{n}", Slice(port.p.shape()))
            for n, port in enumerate((encoder.i, encoder.o, decoder.i, decoder.o))
        )
        for before, core, after in (
            (to_encoder, encoder, from_encoder),
            (to_decoder, decoder, from_decoder),
        ):
            wiring.connect(m, before.o, core.i)
            wiring.connect(m, core.o, after.i)

        # The cores serve either the tester or the host.
        def join(source: Any, sink: Any, payload: Any = None) -> None:
            m.d.comb += sink.valid.eq(source.valid), source.ready.eq(sink.ready)
            m.d.comb += sink.p.eq(source.p if payload is None else payload)

        decoded = from_decoder.o.p
        m.d.comb += tester.decoded.p.eq(decoded), tester.codewords.p.eq(from_encoder.o.p)
        with m.If(testing):
            join(tester.messages, to_encoder.i)
            join(from_encoder.o, tester.codewords)
            join(tester.received, to_decoder.i)
            m.d.comb += tester.decoded.valid.eq(from_decoder.o.valid), from_decoder.o.ready.eq(1)
        with m.Else():
            bits = message.o.p.data[: len(to_encoder.i.p.data)]
            join(message.o, to_encoder.i, Cat(bits, message.o.p.last))
            join(from_encoder.o, codeword.i, Cat(from_encoder.o.p.data, from_encoder.o.p.last))
            join(frame.o, to_decoder.i, Cat(self._symbols(frame.o.p.data), frame.o.p.last))
            pairs = zip(decoded.data, decoded.user.erased, strict=True)
            join(from_decoder.o, result.i, Cat(Cat(pairs), decoded.last))
        m.d.comb += tester.trial.eq(trial.o.p.data), trial.o.ready.eq(1)
        m.d.comb += tester.start.eq(trial.o.valid)

        command, outcome = request.command, Signal(8)
        readers = {Command.ENCODE: message, Command.DECODE: frame, Command.START: trial}
        for kind, reader in readers.items():
            with m.If(register(m, command == kind)):
                join(request.bits, reader.i)
        fits = Cat(
            (command == kind) & (request.length == HEADER + length + TRAILER)
            for kind, length in lengths.items()
        )
        fits = register(m, register(m, fits).any())
        status = Signal.like(decoded.user.status)
        with m.If(from_decoder.o.valid):
            m.d.sync += status.eq(decoded.user.status)

        place = Signal(range(Counters.FORMAT.size + 2))
        records = self._records(m, tester, place)

        def send(value: Any, then: str, last: Any = 0, valid: Any = 1) -> None:
            m.d.comb += reply.i.valid.eq(valid), reply.i.p.data.eq(value), reply.i.p.last.eq(last)
            with m.If(reply.i.ready):
                m.next = then
                with m.If(last):
                    m.next = "done"

        m.d.sync += clear.eq(0)
        with m.FSM():
            with m.State("idle"), m.If(request.valid):
                m.next = "judge"
            with m.State("judge"):
                m.d.sync += place.eq(0), outcome.eq(Mux(fits, Result.DONE, Result.REFUSED))
                with m.If(request.version != VERSION):
                    m.d.sync += outcome.eq(Result.WRONG_VERSION)
                with m.Elif(fits & command.matches(*readers)):
                    m.d.sync += clear.eq(1), testing.eq(command == Command.START)
                m.next = "version"
            with m.State("version"):
                send(VERSION, "sequence")
            with m.State("sequence"):
                send(request.sequence, "outcome")
            with m.State("outcome"):
                send(outcome, "body", outcome != Result.DONE)
            with m.State("body"), m.Switch(command[:3]):
                with m.Case(Command.ENCODE):
                    m.d.comb += request.play.eq(1), codeword.o.ready.eq(reply.i.ready)
                    send(codeword.o.p.data, "body", codeword.o.p.last, codeword.o.valid)
                with m.Case(Command.DECODE):
                    m.d.comb += request.play.eq(1), result.o.ready.eq(reply.i.ready)
                    send(result.o.p.data, "body", valid=result.o.valid)
                    with m.If(reply.i.ready & result.o.p.last):
                        m.next = "status"
                with m.Case(Command.START):
                    m.d.comb += request.play.eq(1)
                    with m.If(tester.start):
                        m.next = "status"
                for kind, (byte, last) in records.items():
                    with m.Case(kind):
                        m.d.sync += place.eq(place + reply.i.ready)
                        send(byte, "body", last)
            with m.State("status"):
                send(status, "done", 1)
            with m.State("done"):
                m.d.comb += request.done.eq(1)
                m.next = "idle"

        m.d.comb += self.busy.eq(request.valid | tester.running)
        failure = from_decoder.o.valid & (decoded.user.status != 0)
        self._light(m, failure, tester.counters["wrong_ok"][0], reset)
        return m

    def _symbols(self, bits: Any) -> Any:
        """A beat's data and flags, from the wire's format."""
        if self._design.decoder == "osd":
            return bits[: self._design.soft_bits]
        return Cat(bits[0::2], bits[1::2])

    def _records(self, m: Module, tester: Tester, place: Any) -> dict[Command, tuple[Any, Any]]:
        """Byte `place` of the replies that only report, and whether it is their last.

        `running` goes first: once it reads 0, the counters after it have stopped.
        """
        identity = Identity.of(self._design, self._clock_hz).pack()
        counters = [Cat(c, Const(0, -len(c) % 32)) for c in tester.counters.values()]
        records = {
            Command.IDENTIFY: Const(int.from_bytes(identity, "little"), 8 * len(identity)),
            Command.COUNTERS: Cat(tester.running, Const(0, 7), *counters),
        }
        replies = {}
        for command, record in records.items():
            byte, values = Signal(8, reset_less=True), split(record, 8)
            with m.Switch(place):
                for index, value in enumerate(values):
                    with m.Case(index):
                        m.d.sync += byte.eq(value)
            replies[command] = register(m, byte), register(m, place == len(values) - 1)
        return replies

    def _light(self, m: Module, failure: Any, wrong: Any, reset: Any) -> None:
        """Activity and failures stay lit long enough to see; a wrong `ok` until the next run."""
        time = Signal(self._clock_hz.bit_length())
        tick = register(m, time[-4]) & ~time[-4]
        m.d.sync += time.eq(time + 1), self.leds[3].eq(time[-1])
        m.d.sync += self.leds[2].eq((self.leds[2] | wrong) & ~reset)
        for led, event in enumerate((self.busy, failure)):
            event, recent = register(m, event), Signal()
            m.d.sync += recent.eq(event | (recent & ~tick))
            m.d.sync += self.leds[led].eq(recent | (self.leds[led] & ~tick))
