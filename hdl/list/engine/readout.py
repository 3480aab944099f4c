"""Holds the decoded frames, and gives each one's u."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ...lib.logic import gate, pack, register, split, wire, xor_all
from .geometry import Geometry
from .parts import Ram, length_mask, one_of, transformed


class Readout(wiring.Component):
    """Stores every slot's codeword of every block, and reads the winner's along its trail.

    Ports:
        job: the pass at work. Its `frame` counts the frames that have been decided.
        finished_block: a codeword to store.
        decided, result: the outcome of `job.frame`.
        o: the engine's output.
        retired: the frames that have left, counted since the reset.
    """

    LATENCY = 6
    """Cycles from the count of a result to the first beat, if no other frame is being read."""

    job: Any
    finished_block: Any
    decided: Any
    result: Any
    o: Any
    retired: Any

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry
        super().__init__(
            {
                "job": In(geometry.job),
                "finished_block": In(geometry.finished_block),
                "decided": In(1),
                "result": In(geometry.result),
                "o": Out(stream.Signature(geometry.output_beat)),
                "retired": Out(geometry.frame_number),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        # The pipeline stalls as a whole. A number at the end of a name is the stage.
        m = Module()
        g, job, finished, o = self._geometry, self.job, self.finished_block, self.o
        advance = wire(m, o.ready | ~o.valid)

        def stage(value: Any, count: int = 1, *, reset: bool = False) -> Any:
            with m.If(advance):
                return register(m, value, count, reset=reset)

        # An SC pass stores each frame as path 0, which is where a trail of zeros leads.
        words = Ram(m, "words", g.block, g.frames * g.blocks * g.list_size, block=True)
        path = gate(~job.sc, finished.slot)[: exact_log2(g.list_size)]
        owner = (job.frame + gate(job.sc, finished.slot))[: exact_log2(g.frames)]
        words.write(finished.valid, Cat(path, finished.block, owner), finished.word)
        results = Ram(m, "results", g.result, g.frames)
        results.write(self.decided, job.frame[:-1], self.result)

        frame = Signal(g.frame_number)
        result = Signal(g.result, reset_less=True)
        group = Signal(range(g.max_n // g.group))
        reading = Signal()
        pause = Signal(range(g.pause + 1))
        beyond = ~length_mask(g, result.log_n)[exact_log2(g.group) :]
        last = wire(m, (group | beyond).all())
        stored_result = results.read(frame[:-1])
        with m.If(advance & reading):
            m.d.sync += group.eq(gate(~last, group + 1))
            with m.If(last):
                m.d.sync += [reading.eq(0), frame.eq(frame + 1), pause.eq(g.pause - 1)]
        with m.Elif(advance & (pause != 0)):
            m.d.sync += pause.eq(pause - 1)
        with m.Elif(advance):
            m.d.sync += [reading.eq(frame != job.frame), result.eq(stored_result)]

        groups = exact_log2(g.block // g.group)
        block = group[groups:]
        path = one_of((block == number, slot) for number, slot in enumerate(result.trail))
        address1 = stage(Cat(path[: exact_log2(g.list_size)], block, frame[:-1]))
        word3 = stage(words.read(address1, advance))

        # The transform across groups, for one group: add those whose numbers have all its bits.
        # A frame shorter than a block has its codeword at the block's end.
        number2 = stage((group | beyond)[:groups], 2)
        parts = split(word3, g.group)
        added3 = stage(Cat((number2 & ~index) == 0 for index in range(len(parts))))
        sum4 = stage(xor_all(gate(added, part) for added, part in zip(added3, parts, strict=True)))

        fields = {"group": group, "frame": frame, "status": result.status, "tag": result.tag}
        beat = pack(g.output_beat, **fields, last=last)
        m.d.comb += o.valid.eq(stage(reading, self.LATENCY - 1, reset=True))
        m.d.comb += o.p.eq(stage(beat, self.LATENCY - 1))
        m.d.comb += o.p.bits.eq(stage(transformed(sum4)))
        with m.If(o.valid & o.ready & o.p.last):
            m.d.sync += self.retired.eq(self.retired + 1)
        return m
