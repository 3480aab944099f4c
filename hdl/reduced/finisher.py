"""Solves for a frame's unknowns and reads out its message."""

from typing import Any

from amaranth import Cat, Elaboratable, Module, Mux, Signal
from amaranth.lib import data, stream, wiring

from ...model.frames import Status
from ..lib.core import message_beat
from ..lib.logic import gate, pack, register, split, xor_all
from ..lib.streams import Queue, Slice
from ..lib.table import BLOCK
from ..solver.solver import Eliminator
from .packer import COMPACT_LATENCY, Packer, compact
from .scanner import Scanner
from .schedule import Geometry
from .store import Store

_FETCH = 3
"""From the scanner naming a block to its forms being in registers."""


class Finisher(Elaboratable):
    """Sends the equations to the solver, then finds the message in one of two ways.

    The quick way asks the solver for each unknown and puts the values into 8 forms a cycle. The
    exact way asks it for each form of the message, which also shows those that are undetermined.
    An ambiguous frame is done again the exact way. With lanes, that is the only way built, as the
    quick one would cost more than the walk.
    """

    def __init__(self, shape: Geometry, store: Store) -> None:
        self._shape, self._store = shape, store
        self.o: Any = stream.Signature(message_beat(shape.lanes, shape.width)).create()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        shape, frames = self._shape, self._store.frames
        quick = shape.lanes == 1
        m.submodules.scanner = scanner = Scanner(self._store)
        m.submodules.solver = solver = Eliminator(shape.unknowns, shape.lanes, lead=_FETCH + 1)
        m.submodules.packer = packer = Packer(shape.lanes, BLOCK if quick else 1, shape.width)
        m.submodules.groups = groups = Slice(packer.i.p.shape())
        m.submodules.output = output = Slice(self.o.p.shape())
        wiring.connect(m, groups.o, packer.i)
        wiring.connect(m, packer.o, output.i)
        wiring.connect(m, output.o, wiring.flipped(self.o))

        # The sequence of a frame.
        exact, status = Signal(), Signal.like(frames.p.status)
        solution, unit = Signal(shape.unknowns), Signal(shape.unknowns)
        asking, collecting = Signal(), Signal()
        to_ask = Signal.like(frames.p.unknowns)
        answer = solver.o.p
        deficient = answer.rank != frames.p.unknowns
        scanned = scanner.o.valid & scanner.o.ready & scanner.o.p.last

        def scan(*, message: bool, state: str) -> None:
            m.d.sync += scanner.start.eq(1), scanner.message.eq(message)
            m.d.sync += scanner.whole.eq(~exact if message else 0)
            m.next = state

        m.d.sync += scanner.start.eq(0)
        with m.FSM():
            with m.State("idle"):
                m.d.sync += exact.eq(not quick), status.eq(frames.p.status), solution.eq(0)
                m.d.sync += to_ask.eq(frames.p.unknowns), unit.eq(1)
                with m.If(frames.valid):
                    m.next = "choose"
            with m.State("choose"):
                with m.If((status == Status.OK) & (frames.p.unknowns != 0)):
                    scan(message=False, state="equations")
                with m.Else():
                    scan(message=True, state="message")
            with m.State("equations"), m.If(scanned):
                with m.If(exact):
                    scan(message=True, state="message")
                with m.Else():
                    m.next = "ask"
            with m.State("ask"):  # the solver is empty of queries, so these have room
                m.d.comb += asking.eq(1)
                m.d.sync += to_ask.eq(to_ask - 1)
                with m.If(to_ask == 1):
                    m.next = "collect"
            with m.State("collect"):
                m.d.comb += collecting.eq(1)
                with m.If(solver.o.valid):
                    m.d.sync += solution.eq(solution | gate(answer.value[0], unit))
                    m.d.sync += unit.eq(unit << 1)
                with m.If(solver.o.valid & answer.last):
                    m.d.sync += status.eq(gate(answer.inconsistent, Status.INCONSISTENT))
                    with m.If(deficient & ~answer.inconsistent):
                        m.d.sync += exact.eq(1)
                        m.next = "choose"
                    with m.Else():
                        scan(message=True, state="message")
            with m.State("message"), m.If(groups.i.valid & groups.i.ready & groups.i.p.last):
                m.next = "release"
            with m.State("release"):
                m.d.comb += frames.ready.eq(1)
                m.next = "idle"

        # Forms are fetched without stalling, so room is reserved for them first.
        named = scanner.o.valid & scanner.o.ready
        single = named & ~scanner.whole & scanner.o.p.mask.any()
        m.d.comb += solver.reserve.eq((single & scanner.message) | asking)
        room = solver.room
        constants, coefficients = self._fetch(m, scanner.o.p.address)
        mask = register(m, scanner.o.p.mask, _FETCH)
        last = register(m, Mux(asking, to_ask == 1, scanner.o.p.last), _FETCH)
        query = register(m, scanner.message | asking, _FETCH)

        chosen = register(m, gate(single, scanner.o.p.mask), _FETCH)
        asked = Signal(shape.unknowns, init=1)
        ask = register(m, asking, _FETCH, reset=True)
        m.d.sync += asked.eq(Mux(ask, asked << 1, 1))
        # Planes that no pass wrote hold an earlier frame's.
        written = Cat(bit.replicate(shape.planes) for bit in register(m, frames.p.passes))
        row = pack(
            solver.i.p.shape(),
            coefficients=(xor_all(map(gate, chosen, coefficients)) & written) | gate(ask, asked),
            constant=xor_all(map(gate, chosen, constants)),
            query=query,
            last=last,
        )
        m.d.comb += solver.i.valid.eq(register(m, single | asking, _FETCH + 1, reset=True))
        m.d.comb += solver.i.p.eq(register(m, row))

        group = groups.i.p
        with m.If(exact):
            failed = (status != Status.OK) | answer.inconsistent
            m.d.comb += [
                groups.i.valid.eq(solver.o.valid),
                group.values.eq(gate(~(failed | answer.undetermined), answer.value)),
                group.erased.eq(failed | answer.undetermined),
                group.count.eq(1),
                group.last.eq(answer.last),
                group.status.eq(Mux(deficient, Status.AMBIGUOUS, Status.OK)),
            ]
            with m.If(failed):
                m.d.comb += group.status.eq(Mux(status != Status.OK, status, Status.INCONSISTENT))
        m.d.comb += solver.o.ready.eq(collecting | groups.i.ready)

        if quick:
            values = Cat(
                register(
                    m, Cat(constant, *(part.xor() for part in split(form & solution, 8)))
                ).xor()
                for constant, form in zip(constants, coefficients, strict=True)
            )
            blocks = self._substitute(m, named & scanner.whole, values, mask, last, status)
            room &= blocks.room
            m.d.comb += blocks.o.ready.eq(groups.i.ready)
            with m.If(~exact):
                m.d.comb += groups.i.valid.eq(blocks.o.valid), group.eq(blocks.o.p)
                m.d.comb += group.status.eq(status)
        m.d.comb += scanner.o.ready.eq(room)
        return m

    def _fetch(self, m: Module, address: Any) -> tuple[list, list]:
        """The constants and coefficients of a block."""
        shape, store = self._shape, self._store
        address = register(m, address)
        m.d.comb += [port.addr.eq(address) for port in (store.constants, *store.planes)]
        planes = [split(register(m, port.data), shape.planes) for port in store.planes]
        coefficients = [Cat(parts)[: shape.unknowns] for parts in zip(*planes, strict=True)]
        return split(register(m, store.constants.data), shape.lanes), coefficients

    def _substitute(
        self, m: Module, named: Any, values: Any, mask: Any, last: Any, status: Any
    ) -> Queue:
        """Queue the message bits of each block that is `named`, given its `values` a cycle late."""
        depth = _FETCH + 2 + COMPACT_LATENCY
        fields = {"values": BLOCK, "erased": BLOCK, "count": range(BLOCK + 1)}
        layout = data.StructLayout({**fields, "status": len(status), "last": 1})
        m.submodules.blocks = blocks = Queue(layout, depth + Queue.LATENCY + 2)
        failed = register(m, status != Status.OK)
        bits, count = compact(
            m, register(m, values) | failed.replicate(BLOCK), register(m, mask, 2)
        )
        m.d.comb += [
            blocks.reserve.eq(named),
            blocks.i.valid.eq(register(m, named, depth, reset=True)),
            blocks.i.p.values.eq(gate(~failed, bits)),
            blocks.i.p.erased.eq(gate(failed, bits)),
            blocks.i.p.count.eq(count),
            blocks.i.p.last.eq(register(m, last, 2 + COMPACT_LATENCY)),
        ]
        return blocks
