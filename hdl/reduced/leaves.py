"""The plan for a block of 8 leaves: how to fill its erasures, and which unknowns it brings in."""

from typing import Any

from amaranth import Cat, Const, Module, Signal
from amaranth.lib import data, memory

from ..lib.logic import count_ones, gate, register
from ..lib.table import BLOCK
from .schedule import Geometry, Op

LEAF = data.StructLayout(
    {
        "matrix": data.ArrayLayout(BLOCK, BLOCK),
        "source": data.ArrayLayout(range(BLOCK), BLOCK),
        "seen": BLOCK,
    }
)
"""For one pattern of erasures. Put the value of erased leaf `source[j]` at each erased input j;
then `matrix` takes the inputs to what the block returns. `seen` marks the other leaves."""


def leaf_entry(erased: int) -> dict[str, Any]:
    source, seen = [0] * BLOCK, [False] * BLOCK

    # A value is the set of inputs that it sums, and, if it stands in for an erasure, that input.
    def walk(values: list[tuple[int, int | None]], first: int) -> list[int]:
        if len(values) == 1:
            form, stands_for = values[0]
            seen[first] = stands_for is None
            if stands_for is not None:
                source[stands_for] = first
            return [form]
        half = len(values) // 2
        pairs = list(zip(values[:half], values[half:], strict=True))
        left = walk(
            [
                a if a[1] is not None else b if b[1] is not None else (a[0] ^ b[0], None)
                for a, b in pairs
            ],
            first,
        )
        right = walk(
            [
                (a[0] ^ known, None) if a[1] is None and b[1] is not None else b
                for (a, b), known in zip(pairs, left, strict=True)
            ],
            first + half,
        )
        return [a ^ b for a, b in zip(left, right, strict=True)] + right

    matrix = walk([(1 << j, j if erased >> j & 1 else None) for j in range(BLOCK)], 0)
    return {"matrix": matrix, "source": source, "seen": sum(s << i for i, s in enumerate(seen))}


def leaf_plan(shape: Geometry) -> data.StructLayout:
    """`fresh[j]` says that input j takes a new unknown of this pass, and `plane[j]` which.

    A frozen leaf that is seen is an equation. Until there is an unknown it is only a check.
    """
    return data.StructLayout(
        {
            "erased": BLOCK,
            "matrix": LEAF["matrix"].shape,
            "fresh": BLOCK,
            "plane": data.ArrayLayout(range(max(2, shape.planes)), BLOCK),
            "equations": BLOCK,
            "checks": BLOCK,
            "message": BLOCK,
            "final": 1,
            "unknowns": range(shape.code.n + 1),
            "again": 1,
        }
    )


LATENCY = 5


def plan_leaves(m: Module, shape: Geometry, step: Any, erased: Any, masks: Any) -> Any:
    """The plan for `step`, `LATENCY` cycles later. The code's `masks` come with the step."""
    plan = Signal(leaf_plan(shape))
    m.submodules.leaves = rom = memory.Memory(
        shape=LEAF, depth=1 << BLOCK, init=map(leaf_entry, range(1 << BLOCK))
    )
    port = rom.read_port()
    m.d.comb += port.addr.eq(erased)
    leaf, masks = register(m, port.data), register(m, masks, 2)
    erased, op = register(m, erased, 2), register(m, step.op, 2, reset=True)

    is_block = op == Op.BLOCK
    wanted = Cat(masks.info.bit_select(leaf.source[j], 1) for j in range(BLOCK))
    fresh = register(m, gate(is_block, erased & wanted))
    remainder = Const((1 << shape.code.crc_bits) - 1, 4 * BLOCK)
    check = gate(op == Op.CHECK, remainder.word_select(register(m, step.index[:2], 2), BLOCK))
    frozen = register(m, gate(is_block, leaf.seen & ~masks.info) | check, 2)
    op = register(m, op, 2, reset=True)

    before = [register(m, count_ones(fresh[:j])) for j in range(BLOCK + 1)]
    fresh = register(m, fresh)

    count, sweep = Signal.like(plan.unknowns), Signal(range(max(2, shape.passes)))
    begun = Signal(reset_less=True)
    m.d.sync += count.eq(count + before[-1]), begun.eq(begun | fresh.any())
    with m.If(op == Op.LOAD):
        m.d.sync += count.eq(0), begun.eq(0)
    again = (count > register(m, (sweep + 1) * shape.planes)) & (count <= shape.unknowns)
    with m.If(op == Op.END):
        m.d.sync += sweep.eq(gate(again, sweep + 1))

    low = len(plan.plane[0])
    numbers = [register(m, (count + earlier)[: low + len(sweep)]) for earlier in before[:-1]]
    in_pass = Cat(number[low:] == sweep for number in numbers)
    frozen = register(m, frozen)
    m.d.comb += [
        plan.erased.eq(register(m, erased, 3)),
        plan.matrix.eq(register(m, leaf.matrix, 3)),
        plan.fresh.eq(register(m, fresh) & in_pass),
        plan.plane.eq(Cat(number[:low] for number in numbers)),
        plan.equations.eq(gate(begun, frozen)),
        plan.checks.eq(gate(~begun, frozen)),
        plan.message.eq(register(m, gate(is_block, masks.message), 3)),
        plan.final.eq(register(m, is_block & masks.final, 3)),
        plan.unknowns.eq(count),
        plan.again.eq(register(m, again)),
    ]
    return plan
