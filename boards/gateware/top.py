"""What a board holds: an encoder, a decoder and the tester, behind a UART."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...hdl.lib.logic import register, split
from ...model.design import Design
from ..protocol import (
    VERSION,
    Command,
    Counters,
    Identity,
    Result,
    body_lengths,
)
from .datapath import Datapath
from .packets import Receiver, Transmitter
from .tester import Tester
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
        divisor = round(clock_hz / baud)
        if not divisor or abs(clock_hz / divisor / baud - 1) > 0.02:
            raise ValueError(f"a clock of {clock_hz / 1e6:g} MHz cannot make {baud} baud within 2%")
        self._design, self._clock_hz = design, clock_hz
        self._uart, self._datapath = Uart(divisor), Datapath(design)
        super().__init__({"rx": In(1), "tx": Out(1), "leds": Out(len(LEDS)), "busy": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        clear, datapath = Signal(), self._datapath
        reset = register(m, clear)
        m.submodules.uart = uart = self._uart
        m.submodules.request = request = Receiver(body_lengths(self._design))
        m.submodules.datapath = ResetInserter(reset)(datapath)
        m.submodules.reply = reply = Transmitter()
        m.d.comb += uart.rx.eq(self.rx), self.tx.eq(uart.tx)
        m.d.comb += request.received.eq(uart.received), request.byte.eq(uart.byte)
        wiring.connect(m, request.bits, wiring.flipped(datapath.bits))
        wiring.connect(m, reply.o, uart.send)

        self._answer(m, request, reply, clear)
        m.d.comb += self.busy.eq(request.valid | datapath.tester.running)
        self._light(m, datapath.failure, datapath.tester.counters["wrong_ok"][0], reset)
        return m

    def _answer(self, m: Module, request: Receiver, reply: Transmitter, clear: Signal) -> None:
        datapath, command, fits = self._datapath, request.command, request.fits
        codeword, result, tester = datapath.codeword, datapath.result, datapath.tester
        outcome, place = Signal(8), Signal(range(Counters.FORMAT.size + 2))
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
                with m.Elif(fits & command.matches(*datapath.chosen)):
                    m.d.sync += [
                        chosen.eq(command == job) for job, chosen in datapath.chosen.items()
                    ]
                    m.d.sync += clear.eq(1)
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
                send(datapath.status, "done", 1)
            with m.State("done"):
                m.d.comb += request.done.eq(1)
                m.next = "idle"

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
