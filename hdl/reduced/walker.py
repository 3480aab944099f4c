"""The datapath of the walk: it moves forms as the planner says."""

from typing import Any

from amaranth import Cat, Elaboratable, Module, Mux, Signal
from amaranth.lib import data, memory

from ..logic import gate, register, replicate, split, wire, xor_all
from ..table import BLOCK
from .intake import Intake
from .planner import Planner
from .schedule import Geometry, Op

LATENCY = 3
"""From a BLOCK at the planner's output to what it returns, in `block`."""

_LOADS = 80
"""About how many LUTs one copy of a control signal drives."""


class Walker(Elaboratable):
    """A step takes two cycles: rows are combined into one register, then that is written back.

    The register also feeds the blocks. Their first cycle goes down to 8 inputs; the second fills
    the erasures and adds the result to the left siblings that wait above.
    """

    def __init__(self, shape: Geometry, intake: Intake, planner: Planner) -> None:
        self._shape, self._intake, self._planner = shape, intake, planner
        self.block: Any = Signal(data.ArrayLayout(shape.form, BLOCK))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        shape = self._shape
        op = wire(m, gate(self._planner.run, self._planner.step.op))
        sizes = [shape.word >> level for level in range(1, (shape.word // BLOCK).bit_length())]
        lefts = {size: self._forms("left", size) for size in sizes}
        row = self._forms("row", shape.word)

        inputs = self._descend(m, row, lefts)
        block = self._fill(m, inputs)
        self._move_rows(m, op, row, self._ascend(m, op, block, lefts))
        m.d.comb += self.block.eq(register(m, Cat(block)))
        return m

    def _forms(self, name: str, count: int) -> list[Signal]:
        return [Signal(self._shape.form, reset_less=True, name=name) for _ in range(count)]

    def _spread(self, m: Module, value: Any, columns: int) -> list[Signal]:
        """`value`, a cycle later, for each column, in copies that few columns share."""
        share = max(1, _LOADS // self._shape.form)
        copies = replicate(m, value, -(-columns // share))
        return [copies[column // share] for column in range(columns)]

    def _descend(self, m: Module, forms: list, lefts: dict) -> list:
        """The inputs of the step's block, with new unknowns, or zero, in place of erasures."""
        shape, step, leaf = self._shape, self._planner.step, self._planner.leaf
        swapped = iter(self._planner.swapped)
        for size, left in lefts.items():
            right = step.index[(size // BLOCK).bit_length() - 1]
            children = []
            for j in range(size):
                swap, a, b = next(swapped), forms[j], forms[size + j]
                use_a, use_left = ~right | swap, right & swap
                if size > BLOCK:
                    use_a, use_left = register(m, use_a), register(m, use_left)
                    children.append(wire(m, gate(use_a, a) ^ Mux(use_left, left[j], b)))
                    continue
                uses = [register(m, use & ~leaf.erased[j]) for use in (use_a, ~use_left, use_left)]
                unknown = register(m, gate(leaf.fresh[j], 1 << leaf.plane[j])[: shape.planes])
                terms = map(gate, uses, (a, b, left[j]))
                children.append(
                    register(m, xor_all([*terms, unknown << shape.lanes])[: shape.form])
                )
            forms = children
        return forms

    def _fill(self, m: Module, inputs: list) -> list:
        matrix = register(m, self._planner.leaf.matrix, 2)
        return [wire(m, xor_all(map(gate, terms, inputs))) for terms in matrix]

    def _ascend(self, m: Module, op: Any, forms: list, lefts: dict) -> list:
        """Keep what a left child returns. Gives what the row returns, after its last block."""
        is_block = register(m, op == Op.BLOCK, reset=True)
        index = register(m, self._planner.step.index)
        for level, size in enumerate(sorted(lefts)):
            completes = is_block & (index[: level + 1] == (1 << level) - 1)
            enables = self._spread(m, completes, size)
            for left, form, enable in zip(lefts[size], forms, enables, strict=True):
                with m.If(enable):
                    m.d.sync += left.eq(form)
            forms = [wire(m, a ^ b) for a, b in zip(lefts[size], forms, strict=True)] + forms
        return forms

    def _move_rows(self, m: Module, op: Any, row: list, returned: list) -> None:
        shape, step = self._shape, self._planner.step
        down, across, up, put, load = (
            wire(m, op == kind) for kind in (Op.DOWN, Op.ACROSS, Op.UP, Op.PUT, Op.LOAD)
        )
        received = split(register(m, self._intake.values.data), shape.lanes)
        loads = self._spread(m, load, shape.word)
        moves = self._spread(m, down | across | up | put, shape.word)
        reads = self._spread(m, step.address.as_value(), shape.word)
        writes = self._spread(m, register(m, step.address.as_value()), shape.word)
        # What a bank takes in a swapped column, and in another.
        takes = [
            (
                register(m, Mux(step.bank == bank, up | put | load, down | across), reset=True),
                register(m, (step.bank == bank) & (up | put | load | down), reset=True),
            )
            for bank in range(2)
        ]

        for column, swap in enumerate(self._planner.swapped):
            use_a, use_b = down | up | (across & swap), across | up | (down & ~swap)
            uses = [register(m, Mux(step.bank == bank, use_a, use_b)) for bank in range(2)]
            swap = register(m, swap)
            forms = []
            for bank in range(2):
                store = memory.Memory(shape=shape.form, depth=max(2, shape.rows // 2), init=[])
                m.submodules[f"column{column}_{bank}"] = store
                read, write = store.read_port(domain="comb"), store.write_port()
                size = len(read.addr)
                m.d.comb += [
                    read.addr.eq(reads[column].word_select(bank, size)),
                    write.addr.eq(writes[column].word_select(bank, size)),
                    write.data.eq(row[column]),
                    write.en.eq(register(m, Mux(swap, *takes[bank]), reset=True)),
                ]
                forms.append(gate(uses[bank], read.data))
            with m.If(loads[column]):
                m.d.sync += row[column].eq(received[column])
            with m.Elif(moves[column]):
                m.d.sync += row[column].eq(Mux(Cat(uses).any(), xor_all(forms), returned[column]))
