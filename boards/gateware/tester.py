"""The on-chip error-rate tester. `prediction` is its model."""

from dataclasses import fields
from typing import Any

from amaranth import Cat, Const, Elaboratable, Module, Mux, Signal
from amaranth.lib import data, stream

from ...hdl.lib.core import Core
from ...hdl.lib.logic import count_ones, counter, gate, register, split
from ...model.frames import Status
from ..host.prediction import WARM_UP, initial_state
from ..protocol import RATE_BITS, Counters, Trial

TRIAL = data.StructLayout({field.name: 32 for field in fields(Trial)})


class Tester(Elaboratable):
    """After a reset and `start`, runs `trial` through an encoder, noise and a decoder.

    It sends `messages`, adds noise to `codewords` to give `received`, and checks `decoded`
    against a second copy of the message generator.
    """

    def __init__(self, encoder: Core, decoder: Core, k: int) -> None:
        self._k = k
        self.start, self.running = Signal(), Signal()
        self.trial: Any = Signal(TRIAL)
        self.messages: Any = stream.Signature(encoder.i.p.shape()).create()
        self.codewords: Any = stream.Signature(encoder.o.p.shape()).create()
        self.received: Any = stream.Signature(decoder.i.p.shape()).create()
        self.decoded: Any = stream.Signature(decoder.o.p.shape(), always_ready=True).create()
        long = {"bit_errors": 44, "cycles": 48}
        self.counters = {
            f.name: Signal(long.get(f.name, 32), name=f.name) for f in fields(Counters)
        }
        self._seeding, self._warming = Signal(), Signal()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        width = len(self.codewords.p.data)
        beats = -(-self._k // width)
        # One step more than the model's, as each generator's output is registered.
        _, warm = counter(m, WARM_UP + 1, self._warming)
        m.d.sync += self._seeding.eq(self.start)
        m.d.sync += self._warming.eq(self._seeding | (self._warming & ~warm))

        messages, sending = self.messages, Signal()
        sent = messages.valid & messages.ready
        left = Signal(33)
        m.d.comb += [
            messages.valid.eq(sending),
            messages.p.data.eq(self._random(m, 0, sent)[-width:]),
            messages.p.last.eq(counter(m, beats, sent)[1]),
        ]
        with m.If(self.start):
            m.d.sync += left.eq(self.trial.frames - 2), self.running.eq(self.trial.frames != 0)
        with m.If(self._warming & warm):
            m.d.sync += sending.eq(self.running)
        with m.If(sent & messages.p.last):
            m.d.sync += left.eq(left - 1), sending.eq(~left[-1])

        self._add_noise(m)
        self._check(m, width, beats)
        return m

    def _random(self, m: Module, number: int, step: Any) -> Signal:
        """A xoshiro128+ generator."""
        first, *rest = initial_state(number)
        a, b, c, d = state = [Signal(32, reset_less=True, name=f"s{n}") for n in range(4)]
        word = Signal(32, reset_less=True)
        with m.If(self._seeding):
            m.d.sync += Cat(state).eq(Cat(self.trial.seed ^ first, *(Const(v, 32) for v in rest)))
        with m.Elif(step | self._warming):
            m.d.sync += word.eq(a + d), a.eq(a ^ b ^ d), b.eq(a ^ b ^ c), c.eq(a ^ c ^ b << 9)
            m.d.sync += d.eq((b ^ d).rotate_left(11))
        return word

    def _add_noise(self, m: Module) -> None:
        codewords, received = self.codewords, self.received
        m.d.comb += codewords.ready.eq(~received.valid | received.ready)
        take = codewords.valid & codewords.ready
        with m.If(codewords.ready):
            m.d.sync += received.valid.eq(codewords.valid), received.p.last.eq(codewords.p.last)
        for place, bit in enumerate(codewords.p.data):
            low, high = split(self._random(m, 1 + place, take), RATE_BITS)
            erased = high < self.trial.erase[: RATE_BITS + 1]
            bit ^= low < self.trial.flip[: RATE_BITS + 1]
            with m.If(codewords.ready):
                if received.p.data[place].shape().signed:
                    m.d.sync += received.p.data[place].eq(gate(~erased, Mux(bit, -1, 1)))
                else:
                    m.d.sync += received.p.data[place].eq(bit)
                    m.d.sync += received.p.user.erased[place].eq(erased)

    def _check(self, m: Module, width: int, beats: int) -> None:
        counters = self.counters
        valid, beat = register(m, self.decoded.valid, reset=True), register(m, self.decoded.p)
        expected = self._random(m, 0, valid)[-width:]
        used = Mux(beat.last, (1 << (self._k - (beats - 1) * width)) - 1, (1 << width) - 1)
        wrong = gate(valid, (beat.data.as_value() ^ expected | beat.user.erased) & used)
        wrong = register(m, wrong, reset=True)
        ends, status = register(m, valid & beat.last, reset=True), register(m, beat.user.status)
        spoiled = Signal()
        m.d.sync += spoiled.eq((spoiled | wrong.any()) & ~ends)

        events = {str(s): ends & (status == s) for s in Status if str(s) in counters}
        events |= {"frames": ends, "wrong_ok": events["ok"] & (spoiled | wrong.any())}
        events["bit_errors"] = count_ones(wrong)
        # Start as late as the end is seen, counting the register slices around the decoder.
        begun = Signal()
        m.d.sync += begun.eq(begun | (self.received.valid & self.received.ready))
        events["cycles"] = register(m, begun, 5, reset=True) & self.running
        for name, event in events.items():
            m.d.sync += counters[name].eq(counters[name] + register(m, event, reset=True))
        with m.If(register(m, ends, 2, reset=True) & (counters["frames"] == self.trial.frames)):
            m.d.sync += self.running.eq(0)
