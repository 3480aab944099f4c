"""Gathers what leaves the tree into a plane's column of equations, and folds that column."""

from collections.abc import Callable
from itertools import groupby
from typing import Any

import numpy as np
from amaranth import Cat, Const, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from numpy.typing import NDArray

from ...model.decoders.unrolled import check_taps
from ..lib.logic import register, wire, xor_all
from .delays import Staged, assemble, delay
from .schedule import Chunk, Schedule


class Columns(wiring.Component):
    """Turns the tree's skewed `leaves` into what the finisher needs of each plane.

    Each chunk adds its share to the checks and to the fold as it leaves the tree. So the sums
    travel along with the plane, and the chunks need not meet in one place.

    Ports:
        info: The bit of u at each information position, in the cycle of its chunk.
        column: The equations, in the model's order, each in the cycle of its chunk.
        folded: The folded column, `LATENCY` cycles after the schedule's `column_cycle`.
    """

    LATENCY = 2

    leaves: Any
    info: Any
    column: Any
    folded: Any

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        equations, rows = schedule.fold.shape
        super().__init__(
            {
                "leaves": In(schedule.code.n),
                "info": Out(schedule.code.n),
                "column": Out(equations),
                "folded": Out(rows),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        schedule = self._schedule
        code = schedule.code
        m.d.comb += self.info.eq(assemble(code.n, self._align(m, schedule.info)))

        early = assemble(code.n, self._align(m, schedule.early))
        failures = [
            Staged(m, register(m, chunk.of(early).any()), chunk.cycle + 1)
            for chunk in schedule.early
        ]
        column = [_join(m, failures, lambda terms: Cat(terms).any(), schedule.column_cycle)]
        column += [bit for _, bit in sorted(self._align(m, schedule.late).items())]
        if code.check_bits:
            taps = check_taps(code)
            shares = [
                Staged(m, register(m, _share(chunk, self.info, taps)), chunk.cycle + 1)
                for chunk in schedule.info
            ]
            column.append(_join(m, shares, xor_all, schedule.column_cycle))
        m.d.comb += self.column.eq(Cat(column))

        shares = [
            Staged(m, _share(chunk, self.column, schedule.fold), chunk.cycle)
            for chunk in schedule.column
        ]
        m.d.comb += self.folded.eq(_join(m, shares, xor_all, schedule.column_cycle + self.LATENCY))
        return m

    def _align(self, m: Module, chunks: list[Chunk]) -> dict[int, Any]:
        """The leaf at each position of the `chunks`, in its chunk's cycle."""
        leaves = {}
        for chunk in chunks:
            for cycle, run in groupby(chunk.positions, self._schedule.leaf_cycles.__getitem__):
                part = Chunk(int(cycle), list(run))
                bits = wire(m, delay(m, part.of(self.leaves), chunk.cycle - part.cycle))
                leaves.update(zip(part.positions, bits, strict=True))
        return leaves


def _share(chunk: Chunk, vector: Any, matrix: NDArray) -> Any:
    """What the `chunk`'s bits of `vector` add to the product of `vector` and `matrix`."""
    bits = [vector[position] for position in chunk.positions]
    return Cat(
        Cat(bits[index] for index in np.flatnonzero(taps).tolist()).xor()
        for taps in matrix[chunk.positions].T
    )


def _join(m: Module, shares: list[Staged], add: Callable[[list[Any]], Any], due: int) -> Any:
    """Adds up `shares` as they come, in rising cycles. Gives the total in the cycle `due`."""
    total = None
    for cycle, group in groupby(shares, lambda share: share.cycle):
        terms = [share.at(cycle) for share in group]
        if total is not None:
            terms.append(total.at(cycle))
        total = Staged(m, add(terms), cycle)
    return Const(0, 1) if total is None else total.at(due)
