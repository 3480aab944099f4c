"""The order in which `reduced` walks the tree, and the sizes that shape the hardware.

A frame's forms lie in a memory, `word` to a row, and the walk rewrites them in place. For rows a
and b that are halves of a node, and a column where only b is erased ("swapped"):

    step    swapped column      other column
    DOWN    b <- a              a <- a + b      a is now the left child's input
    ACROSS  b <- a + b                          a holds what it returned; b is the right's input
    UP      a <- a + b          a <- a + b      a and b are what the node returns

A node of one row is done in registers, 8 leaves to a BLOCK step, and PUT writes it back.
"""

import enum
from dataclasses import dataclass
from functools import cached_property

from ...model.code import PolarCode
from ..lib.table import BLOCK


class Op(enum.IntEnum):
    WAIT = 0
    LOAD = 1
    DOWN = 2
    ACROSS = 3
    UP = 4
    BLOCK = 5
    PUT = 6
    CHECK = 7
    """Store 8 bits of the CRC remainder as equations."""
    END = 8


@dataclass(frozen=True)
class Step:
    """`index` is the row of LOAD, the place of a row's swap flags, or the number of a block.

    A step `at_once` follows a PUT, and takes that row from the registers, not from the memory.
    """

    op: Op
    a: int = 0
    b: int = 0
    index: int = 0
    at_once: bool = False

    def must_wait_for(self, earlier: "Step") -> bool:
        """A write lands a cycle after its step."""
        return not self.at_once and not earlier.writes.isdisjoint({self.a, self.b})

    @property
    def writes(self) -> set[int]:
        rows = {Op.DOWN: {self.a, self.b}, Op.ACROSS: {self.b}}
        return rows.get(self.op, {self.a} if self.op in (Op.LOAD, Op.UP, Op.PUT) else set())


@dataclass(frozen=True)
class Geometry:
    """The sizes of one decoder.

    Each unknown's coefficients are a plane that the walk treats alone. The hardware has `planes`
    of them, and walks again for a frame that has more unknowns.
    """

    code: PolarCode
    unknowns: int
    lanes: int
    width: int
    word: int
    planes: int

    @property
    def rows(self) -> int:
        return self.code.n // self.word

    @property
    def form(self) -> int:
        """The bits of a form during the walk: the lanes of the constant, then the planes."""
        return self.lanes + self.planes

    @property
    def passes(self) -> int:
        return -(-self.unknowns // self.planes)

    @property
    def check_blocks(self) -> int:
        return -(-self.code.crc_bits // BLOCK)

    @property
    def blocks(self) -> int:
        """The most blocks that a frame can store."""
        return self.code.n // BLOCK + self.check_blocks

    @cached_property
    def steps(self) -> list[Step]:
        """One pass, a step a cycle."""
        steps = [Step(Op.LOAD, row, index=row) for row in range(self.rows)]

        def walk(first: int, rows: int) -> None:
            returns = first + rows < self.rows  # nothing uses what the rightmost nodes return
            if rows == 1:
                blocks = self.word // BLOCK
                steps.extend(Step(Op.BLOCK, index=first * blocks + t) for t in range(blocks))
                steps.extend([Step(Op.PUT, first)] * returns)
                return
            half = rows // 2

            def sweep(op: Op) -> None:
                at_once = half == 1 and op != Op.DOWN
                pairs = [
                    Step(op, first + i, first + half + i, half + i, at_once) for i in range(half)
                ]
                pairs.sort(key=lambda step: step.must_wait_for(steps[-1]))
                steps.extend([Step(Op.WAIT)] * pairs[0].must_wait_for(steps[-1]) + pairs)

            sweep(Op.DOWN)
            walk(first, half)
            sweep(Op.ACROSS)
            walk(first + half, half)
            if returns:
                sweep(Op.UP)

        walk(0, self.rows)
        checks = [Step(Op.CHECK, index=block) for block in range(self.check_blocks)]
        return [*steps, *checks, Step(Op.END)]


def choose_geometry(code: PolarCode, unknowns: int, lanes: int, width: int) -> Geometry:
    """The sizes that the cycle model favours; docs/architecture.md has the comparison."""
    word = 64 if lanes == 1 and code.n >= 1024 else 32 if code.n >= 256 else 16
    unknowns = min(unknowns, code.n)
    return Geometry(code, unknowns, lanes, width, max(word, width), min(16, unknowns))
