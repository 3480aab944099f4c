"""Starts the planes of each frame, and keeps count of the room that frames will need."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from ..lib.logic import gate, register
from .delays import ADDRESSES
from .intake import frame_summary
from .schedule import Schedule

SLOTS = len(ADDRESSES)
"""The frames that can be between the input and the end of the tree."""

PLANE = data.StructLayout(
    {
        "valid": 1,
        "first": 1,
        "last": 1,
        "unknown": 1,
        "overflow": 1,
        "malformed": 1,
        "restart": 1,
    }
)
"""What travels beside a plane.

A frame's planes follow without a gap, from `first` to `last`. Those marked `unknown` stand for one
unknown each. The others all equal the received plane. `overflow` and `malformed` describe the
frame. `restart` is a reset on its way down the pipeline, behind all planes from before it.
"""


class Issuer(wiring.Component):
    """Queues each frame's `summary`, and gives its planes, one a cycle.

    A frame's first plane leaves `LATENCY` cycles after its summary came, or else straight after
    the frame before it.
    """

    LATENCY = 4

    summary: Any
    plane: Any

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        super().__init__({"summary": In(frame_summary(schedule)), "plane": Out(PLANE)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        schedule = self._schedule
        summary = self.summary
        count = range(schedule.max_planes)
        job = data.StructLayout(
            {"unknowns": count, "more_planes": count, "overflow": 1, "malformed": 1}
        )
        m.submodules.jobs = jobs = memory.Memory(shape=job, depth=SLOTS, init=[])
        write = jobs.write_port()
        read = jobs.read_port(domain="comb")

        overflow = register(m, summary.unknowns > schedule.unknowns)
        malformed = register(m, summary.malformed)
        unknowns = Signal(count, reset_less=True)
        m.d.sync += unknowns.eq(gate(~overflow & ~malformed, register(m, summary.unknowns)))
        fewest = schedule.min_planes - 1
        head = Signal(range(2 * SLOTS))
        tail = Signal(range(2 * SLOTS))
        m.d.sync += head.eq(head + write.en)
        m.d.comb += [
            write.en.eq(register(m, summary.valid, 2, reset=True)),
            write.addr.eq(head),
            write.data.unknowns.eq(unknowns),
            write.data.more_planes.eq(Mux(unknowns < fewest, fewest, unknowns)),
            write.data.overflow.eq(register(m, overflow)),
            write.data.malformed.eq(register(m, malformed)),
            read.addr.eq(tail),
        ]

        plane = Signal(PLANE, init={"restart": 1})
        left = Signal(job, reset_less=True)
        is_free = ~plane.valid | plane.last
        start = is_free & (head != tail)
        m.d.sync += [
            plane.restart.eq(0),
            plane.first.eq(start),
            plane.valid.eq(start | ~is_free),
            plane.last.eq(~is_free & (left.more_planes == 1)),
        ]
        with m.If(start):
            m.d.sync += tail.eq(tail + 1)
        with m.If(is_free):
            m.d.sync += left.eq(read.data)
            m.d.sync += plane.unknown.eq(start & read.data.unknowns.any())
            m.d.sync += plane.overflow.eq(read.data.overflow)
            m.d.sync += plane.malformed.eq(read.data.malformed)
        with m.Else():
            m.d.sync += left.more_planes.eq(left.more_planes - 1)
            m.d.sync += left.unknowns.eq(left.unknowns - 1)
            m.d.sync += plane.unknown.eq(plane.unknown & (left.unknowns != 1))
        m.d.comb += self.plane.eq(plane)
        return m


class Credits(wiring.Component):
    """Counts `places` that frames `take` and `release`. `room` is high while one is left.

    `room` falls in the cycle after the last place is taken, and rises `LATENCY` cycles after one
    is released.
    """

    LATENCY = 3

    take: Any
    release: Any
    room: Any

    def __init__(self, places: int) -> None:
        self._places = places
        super().__init__({"take": In(1), "release": In(1), "room": Out(1, init=1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # Frames take at least two cycles, so the count can lag `take` by one.
        free = Signal(range(self._places + 1), init=self._places)
        taken = register(m, self.take, reset=True)
        released = register(m, self.release, reset=True)
        m.d.sync += free.eq(free + Mux(taken, -1, 0) + released)
        m.d.sync += self.room.eq(free[1:].any() | (free[0] & ~self.take & ~taken))
        return m
