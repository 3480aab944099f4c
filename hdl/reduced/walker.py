"""The datapath of the walk: it moves forms as the planner says."""

from typing import Any

from amaranth import Cat, Elaboratable, Module, Mux, Signal
from amaranth.lib import data, memory

from ..lib.logic import gate, register, replicate, xor_all
from ..lib.table import BLOCK
from .intake import Intake
from .planner import Planner
from .schedule import Geometry, Op

LATENCY = 4
"""From a BLOCK at the planner's output to what it returns, in `block`."""

_LOADS = 80
"""About how many LUTs one copy of a control signal drives."""


class Walker(Elaboratable):
    """A step takes two cycles: rows are combined into one register, then that is written back.

    The register also feeds the blocks. Their first cycle goes down to 8 inputs; the second fills
    the erasures and adds the result to the left siblings that wait above. Each cycle is a sum of
    gated terms, three LUTs deep; the two cycles before a step work out the gates.
    """

    def __init__(self, shape: Geometry, intake: Intake, planner: Planner) -> None:
        self._shape, self._intake, self._planner = shape, intake, planner
        self.block: Any = Signal(data.ArrayLayout(shape.form, BLOCK))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        shape, planner = self._shape, self._planner
        sizes = [shape.word >> level for level in range(1, (shape.word // BLOCK).bit_length())]
        lefts = {size: self._forms("left", size) for size in sizes}
        row = self._forms("row", shape.word)
        is_block = register(m, planner.run & (planner.step.op == Op.BLOCK), reset=True)

        inputs = self._descend(m, is_block, row, lefts)
        block = self._fill(m, is_block, inputs)
        self._move_rows(m, row, self._ascend(m, is_block, block, lefts))
        m.d.comb += self.block.eq(register(m, Cat(block)))
        return m

    def _forms(self, name: str, count: int) -> list[Signal]:
        return [Signal(self._shape.form, reset_less=True, name=name) for _ in range(count)]

    def _kept(self, m: Module, value: Any) -> Signal:
        """A form that synthesis must leave at a LUT's output. It would trade depth for area."""
        form = Signal(self._shape.form, attrs={"keep": 1}, name="term")
        m.d.comb += form.eq(value)
        return form

    def _spread(self, m: Module, value: Any, columns: int) -> list[Signal]:
        """`value`, a cycle later, for each column, in copies that few columns share."""
        share = max(1, _LOADS // self._shape.form)
        copies = replicate(m, value, -(-columns // share))
        return [copies[column // share] for column in range(columns)]

    def _descend(self, m: Module, is_block: Any, row: list, lefts: dict) -> list:
        """The inputs of the step's block, with new unknowns, or zero, in place of erasures."""
        shape, planner, leaf = self._shape, self._planner, self._planner.leaf
        swapped = iter(planner.swapped)
        sums = [[(1, form)] for form in row]  # each input as (condition, form) terms
        for size, left in lefts.items():
            right = planner.step.index[(size // BLOCK).bit_length() - 1]
            for j, swap in zip(range(size), swapped, strict=False):
                use_a, use_left = register(m, ~right | swap), register(m, right & swap)
                sums[j] = [
                    *((use & use_a, form) for use, form in sums[j]),
                    *((use & ~use_left, form) for use, form in sums[size + j]),
                    (use_left, left[j]),
                ]

        erased, fresh, plane = (register(m, v) for v in (leaf.erased, leaf.fresh, leaf.plane))
        inputs = self._forms("input", BLOCK)
        for j, enable in enumerate(self._spread(m, is_block, BLOCK)):
            unknown = register(m, gate(fresh[j], 1 << plane[j])[: shape.planes]) << shape.lanes
            terms = [gate(register(m, use & ~erased[j]), form) for use, form in sums[j]] + [unknown]
            pairs = [self._kept(m, a ^ b) for a, b in zip(terms[::2], terms[1::2], strict=True)]
            with m.If(enable):
                m.d.sync += inputs[j].eq(xor_all(pairs))
        return inputs

    def _fill(self, m: Module, is_block: Any, inputs: list) -> list:
        """What the newest block returns. It stays until the next block."""
        coming = register(m, self._planner.leaf.matrix, 2)
        matrix = Signal.like(coming, reset_less=True)
        with m.If(register(m, is_block)):
            m.d.sync += matrix.eq(coming)
        return [self._kept(m, xor_all(map(gate, terms, inputs))) for terms in matrix]

    def _ascend(self, m: Module, is_block: Any, block: list, lefts: dict) -> list:
        """Keep what a left child returns. Gives what the row returns, after its last block."""
        is_block, index = register(m, is_block), register(m, self._planner.step.index, 2)
        earlier: list = [0] * BLOCK  # the siblings' share, which is ready long before the block's
        for level, size in enumerate(sorted(lefts)):
            completes = is_block & (index[: level + 1] == (1 << level) - 1)
            for j, enable in enumerate(self._spread(m, completes, size)):
                with m.If(enable):
                    m.d.sync += lefts[size][j].eq(earlier[j] ^ block[j % BLOCK])
            pairs = zip(lefts[size], earlier, strict=True)
            earlier = [self._kept(m, a ^ b) for a, b in pairs] + earlier
        return [share ^ block[j % BLOCK] for j, share in enumerate(earlier)]

    def _move_rows(self, m: Module, row: list, returned: list) -> None:
        shape, step = self._shape, self._planner.step
        down, across, up, put, load = (
            step.op == kind for kind in (Op.DOWN, Op.ACROSS, Op.UP, Op.PUT, Op.LOAD)
        )

        def control(swapped: Any, other: Any, cycles: int = 1) -> tuple[Any, Any]:
            return register(m, swapped, cycles), register(m, other, cycles)

        def by_bank(a: tuple, b: tuple, cycles: int = 1) -> list:
            is_a = [step.bank == bank for bank in range(2)]
            return [control(Mux(own, a[0], b[0]), Mux(own, a[1], b[1]), cycles) for own in is_a]

        # The table of `schedule`: for a swapped column and another, what is read and written.
        stored = ~step.at_once
        reads = by_bank(
            a=(down | up | (across & stored), down | up),
            b=(across | (up & stored), down | across | (up & stored)),
        )
        takes_returned = control(put | step.at_once, put | (step.at_once & up))
        writes = by_bank(
            a=(up | put | load, down | up | put | load), b=(down | across, 0), cycles=2
        )

        m.d.comb += self._intake.values.addr.eq(self._intake.row(step.index))
        received = register(m, gate(register(m, load), self._intake.values.data))
        moves = self._spread(m, register(m, down | across | up | put | load), shape.word)
        read_at, write_at = (
            self._spread(m, register(m, step.address.as_value(), n), shape.word) for n in (1, 2)
        )
        for column, swap in enumerate(register(m, self._planner.swapped)):
            terms, swap_later = [received.word_select(column, shape.lanes)], register(m, swap)
            for bank in range(2):
                store = memory.Memory(shape=shape.form, depth=max(2, shape.rows // 2), init=[])
                m.submodules[f"column{column}_{bank}"] = store
                read, write = store.read_port(domain="comb"), store.write_port()
                size = len(read.addr)
                m.d.comb += [
                    read.addr.eq(read_at[column].word_select(bank, size)),
                    write.addr.eq(write_at[column].word_select(bank, size)),
                    write.data.eq(row[column]),
                    write.en.eq(register(m, Mux(swap_later, *writes[bank]))),
                ]
                terms.append(gate(register(m, Mux(swap, *reads[bank])), read.data))
            combined = self._kept(m, xor_all(terms))
            combined ^= gate(register(m, Mux(swap, *takes_returned)), returned[column])
            with m.If(moves[column]):
                m.d.sync += row[column].eq(combined)
