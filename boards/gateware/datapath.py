"""The cores of a board, serving either the tester or the host."""

from dataclasses import replace
from typing import Any

from amaranth import Cat, Elaboratable, Module, Signal
from amaranth.lib import stream, wiring

from ...hdl.cores import make_core
from ...hdl.lib.core import STATUS
from ...hdl.lib.streams import Slice
from ...model.design import Design
from ...model.frames import Status
from ..host.prediction import beat_width
from ..protocol import Command, symbol_bits
from .packets import Bytes, Gather
from .tester import TRIAL, Tester


class Datapath(Elaboratable):
    """After a reset, does the one job that `chosen` names, on the request's `bits`.

    ENCODE gives `codeword`, DECODE gives `result` and `status`, and START runs `tester`.
    """

    def __init__(self, design: Design) -> None:
        if design.lanes > 1 or design.width not in (0, beat_width(design)):
            raise ValueError("a board has one lane, and sets the width itself")
        self._design = design = replace(design, width=beat_width(design))
        self._cores = make_core("encoder", design), make_core(design.decoder, design)
        self.tester = Tester(*self._cores, design.code.k)
        self.codeword, self.result = Bytes(design.width), Bytes(2 * design.width)
        jobs = Command.ENCODE, Command.DECODE, Command.START
        self.chosen = {job: Signal(name=job.name.lower()) for job in jobs}
        self.bits: Any = stream.Signature(1).create()
        self.status, self.failure = Signal(STATUS), Signal()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design, code, width = self._design, self._design.code, self._design.width
        m.submodules.tester = tester = self.tester
        m.submodules.codeword, m.submodules.result = self.codeword, self.result
        m.submodules.message = message = Gather(width, -(-code.k // width))
        m.submodules.frame = frame = Gather(width * symbol_bits(design), code.n // width)
        m.submodules.trial = trial = Gather(TRIAL.size, 1)
        messages, codewords = _registered(m, "encoder", self._cores[0])
        received, decoded = _registered(m, "decoder", self._cores[1])

        def join(source: Any, sink: Any, *fields: Any) -> None:
            m.d.comb += sink.valid.eq(source.valid), source.ready.eq(sink.ready)
            m.d.comb += sink.p.eq(Cat(*fields, source.p.last) if fields else source.p)

        for chosen, reader in zip(self.chosen.values(), (message, frame, trial), strict=True):
            m.d.comb += reader.i.p.eq(self.bits.p), reader.i.valid.eq(self.bits.valid & chosen)
            with m.If(chosen):
                m.d.comb += self.bits.ready.eq(reader.i.ready)
        m.d.comb += tester.trial.eq(trial.o.p.data), tester.start.eq(trial.o.valid)
        m.d.comb += trial.o.ready.eq(1), tester.decoded.p.eq(decoded.p)

        with m.If(self.chosen[Command.START]):
            join(tester.messages, messages)
            join(codewords, tester.codewords)
            join(tester.received, received)
            m.d.comb += tester.decoded.valid.eq(decoded.valid), decoded.ready.eq(1)
        with m.Else():
            join(message.o, messages, message.o.p.data[: len(messages.p.data)])
            join(codewords, self.codeword.i, codewords.p.data)
            join(frame.o, received, self._symbols(frame.o.p.data))
            join(decoded, self.result.i, *zip(decoded.p.data, decoded.p.user.erased, strict=True))

        m.d.sync += self.failure.eq(decoded.valid & (decoded.p.user.status != Status.OK))
        with m.If(decoded.valid):
            m.d.sync += self.status.eq(decoded.p.user.status)
        return m

    def _symbols(self, bits: Any) -> Any:
        """A beat's data and flags, from the wire's format."""
        if self._design.decoder == "osd":
            return bits[: self._design.soft_bits]
        return Cat(bits[0::2], bits[1::2])


def _registered(m: Module, name: str, core: Any) -> tuple[Any, Any]:
    """Add `core` between two register slices, and give their outer streams."""
    m.submodules[name] = core
    m.submodules[f"to_{name}"] = before = Slice(core.i.p.shape())
    m.submodules[f"from_{name}"] = after = Slice(core.o.p.shape())
    wiring.connect(m, before.o, core.i)
    wiring.connect(m, core.o, after.i)
    return before.i, after.o
