"""Walks the erasure flags alone, a few cycles ahead, and tells the walker what to do."""

from typing import Any

from amaranth import Cat, Elaboratable, EnableInserter, Module, Mux, Signal
from amaranth.lib import data, memory

from ..lib.logic import counter, gate, register
from ..lib.table import BLOCK, CodeTable
from . import leaves
from .intake import Intake
from .schedule import Geometry, Op, Step


def step_layout(shape: Geometry) -> data.StructLayout:
    """Rows alternate between two banks by the parity of their number, so a and b never share one.

    `bank` is that of a, and `address` the place of a or b in each bank.
    """
    return data.StructLayout(
        {
            "op": range(len(Op)),
            "at_once": 1,
            "bank": 1,
            "address": data.ArrayLayout(range(max(2, shape.rows // 2)), 2),
            "index": range(shape.code.n // BLOCK),
        }
    )


def _encode(step: Step) -> dict[str, Any]:
    bank = step.a.bit_count() % 2
    address = [step.b // 2, step.a // 2] if bank else [step.a // 2, step.b // 2]
    same = {name: getattr(step, name) for name in ("op", "at_once", "index")}
    return {**same, "bank": bank, "address": address}


def _later(m: Module, step: Any, cycles: int = 1) -> Any:
    """`step`, `cycles` later. A reset turns it into WAIT."""
    later = Signal.like(step)
    m.d.comb += later.eq(register(m, step, cycles))
    m.d.comb += later.op.eq(register(m, step.op, cycles, reset=True))
    return later


class Planner(Elaboratable):
    """Gives a `step` a cycle, with its `swapped` columns and its `leaf` plan, while `run` is high.

    For a BLOCK, `swapped` holds the columns of each level inside the row, the widest first. `run`
    drops for a cycle when a block needs what the one before it returns. A walk starts when the
    intake has a frame and `room` is high, and pulses `start`.
    """

    def __init__(self, shape: Geometry, intake: Intake, table: CodeTable) -> None:
        self._shape, self._intake, self._table = shape, intake, table
        self.room, self.start, self.run = Signal(), Signal(), Signal(init=1)
        self.step: Any = Signal(step_layout(shape))
        self.swapped = Signal(shape.word)
        self.leaf: Any = Signal(leaves.leaf_plan(shape))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        intake, masks = self._intake, self._table.masks

        step = self._sequence(m)
        step, swapped, row = self._walk_rows(m, step)
        m.d.comb += masks.addr.eq(step.index)
        step, swapped, erased, depends = self._walk_blocks(m, step, swapped, row)
        leaf = leaves.plan_leaves(m, self._shape, step, erased, masks.data)

        m.d.comb += [
            self.step.eq(_later(m, step, leaves.LATENCY)),
            self.swapped.eq(register(m, swapped, leaves.LATENCY)),
            self.leaf.eq(leaf),
        ]
        depends = register(m, depends, leaves.LATENCY - 1, reset=True)

        top = Module()
        top.submodules.pipeline = EnableInserter(self.run)(m)
        top.d.sync += self.run.eq(~(self.run & depends))
        top.d.comb += [port.en.eq(self.run) for port in (masks, intake.flags)]
        return top

    def _sequence(self, m: Module) -> Any:
        """Play the schedule once for each pass."""
        steps, intake = self._shape.steps, self._intake
        m.submodules.schedule = rom = memory.Memory(
            shape=self.step.shape(), depth=len(steps), init=map(_encode, steps)
        )
        port = rom.read_port()
        playing, busy = Signal(), Signal()
        place, at_end = counter(m, len(steps), playing)
        ended = self.step.op == Op.END
        m.d.comb += [
            port.addr.eq(place),
            self.start.eq(~busy & intake.frames.available & self.room),
            intake.frames.release.eq(ended & ~self.leaf.again),
        ]
        m.d.sync += busy.eq(self.start | (busy & ~intake.frames.release))
        m.d.sync += playing.eq(self.start | (ended & self.leaf.again) | (playing & ~at_end))

        step = Signal.like(self.step)
        m.d.comb += step.eq(gate(register(m, playing, reset=True), port.data))
        return _later(m, step)

    def _walk_rows(self, m: Module, step: Any) -> tuple[Any, Any, Any]:
        """Do to the flags what the step does to the rows. Gives the flags of the newest child."""
        shape, intake = self._shape, self._intake
        banks = [memory.Memory(shape=shape.word, depth=shape.rows // 2, init=[]) for _ in "xy"]
        m.submodules.flags0, m.submodules.flags1 = banks
        m.submodules.swaps = swaps = memory.Memory(shape=shape.word, depth=shape.rows, init=[])
        reads = [store.read_port(domain="comb") for store in (*banks, swaps)]
        for port, address in zip(reads, (*step.address, step.index), strict=True):
            m.d.comb += port.addr.eq(address)
        x, y, remembered = (port.data for port in reads)
        m.d.comb += intake.flags.addr.eq(intake.row(step.index))

        down = step.op[0] == Op.DOWN % 2  # only DOWN and ACROSS use what this selects
        a, b = Mux(step.bank, y, x), Mux(step.bank, x, y)
        swapped = register(m, Mux(down, b & ~a, remembered))
        row = Signal(shape.word, reset_less=True)
        with m.If((step.op == Op.DOWN) | (step.op == Op.ACROSS)):
            m.d.sync += row.eq(Mux(down, x | y, b))
        children = [register(m, Mux(step.bank == bank, x | y, x & y)) for bank in range(2)]

        step = _later(m, step)
        load, down = step.op == Op.LOAD, step.op == Op.DOWN
        for bank, store in enumerate(banks):
            port = store.write_port()
            m.d.comb += port.addr.eq(step.address[bank])
            m.d.comb += port.data.eq(Mux(step.op[0], intake.flags.data, children[bank]))
            m.d.comb += port.en.eq(down | (load & (step.bank == bank)))
        port = swaps.write_port()
        m.d.comb += port.addr.eq(step.index), port.data.eq(swapped), port.en.eq(down)
        return step, swapped, row

    def _walk_blocks(self, m: Module, step: Any, swapped: Any, flags: Any) -> tuple[Any, ...]:
        """Follow a row's flags down to the step's block."""
        inside = []
        while len(flags) > BLOCK:
            half = len(flags) // 2
            a, b = flags[:half], flags[half:]
            inside.append(b & ~a)
            flags = Mux(step.index[(half // BLOCK).bit_length() - 1], a & b, a | b)
        swapped = register(m, Mux(step.op == Op.BLOCK, Cat(inside), swapped))
        step = _later(m, step)

        # A block uses the block before it at the level where their paths part.
        depends, start = 0, 0
        for level, columns in zip(range(len(inside), 0, -1), inside, strict=True):
            parts_here = step.index[:level] == 1 << (level - 1)
            depends |= parts_here & swapped[start : start + len(columns)].any()
            start += len(columns)
        return step, swapped, register(m, flags), depends & (step.op == Op.BLOCK)
