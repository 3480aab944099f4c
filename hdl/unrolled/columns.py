"""Gathers what leaves the tree into a plane's column of equations, and folds that column."""

from collections.abc import Callable
from itertools import groupby
from typing import Any

import numpy as np
from amaranth import Cat, Const, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...model.decoders.unrolled import check_taps, late_frozen
from ..lib.logic import register, wire, xor_all
from .delays import Staged, block_ram_delay, delay
from .schedule import Chunk, Schedule

_TERMS_AT_ONCE = 7
"""The inputs of the fold's first gates: what two LUTs can add."""


class Columns(wiring.Component):
    """Turns the tree's skewed `leaves` into what the finisher needs of each plane.

    Ports:
        info: The information bits, chunk after chunk, each in its chunk's cycle.
        column: The equations, in the schedule's `column_cycle`. Their order does not matter.
        folded: The folded column, `LATENCY` cycles after that.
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
                "info": Out(len(schedule.code.info)),
                "column": Out(equations),
                "folded": Out(rows),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        schedule = self._schedule
        code = self._schedule.code
        info = [self._align(m, chunk) for chunk in schedule.info]
        m.d.comb += self.info.eq(Cat(info))

        early = [self._align(m, chunk).any() for chunk in schedule.early]
        column = [self._join(m, schedule.early, early, lambda terms: Cat(terms).any())]
        for chunk in schedule.late:
            wait = schedule.column_cycle - chunk.cycle
            column.append(block_ram_delay(m, self._align(m, chunk), wait))
        if code.check_bits:
            taps = check_taps(code)
            shares = [
                Cat(_sum_of(bits, check) for check in taps[chunk.positions].T)
                for chunk, bits in zip(schedule.info, info, strict=True)
            ]
            column.append(self._join(m, schedule.info, shares, xor_all))
        m.d.comb += self.column.eq(Cat(column))

        # The model has the frozen positions' equations in rising order; here they are by chunk.
        late = [position for chunk in schedule.late for position in chunk.positions]
        order = np.arange(len(schedule.fold))
        order[1 : 1 + len(late)] = 1 + np.searchsorted(late_frozen(code), late)
        m.d.comb += self.folded.eq(self._fold(m, schedule.fold[order]))
        return m

    def _align(self, m: Module, chunk: Chunk) -> Any:
        """The chunk's bits, in its cycle."""
        parts = []
        for cycle, run in groupby(chunk.positions, self._schedule.leaf_cycles.__getitem__):
            bits = Cat(self.leaves[position] for position in run)
            parts.append(delay(m, bits, chunk.cycle - int(cycle)))
        return wire(m, Cat(parts))

    def _join(
        self, m: Module, chunks: list[Chunk], shares: list[Any], add: Callable[[list[Any]], Any]
    ) -> Any:
        """Adds up a share from each chunk as they come. Gives the total in the column's cycle."""
        total = None
        for cycle, group in groupby(zip(chunks, shares, strict=True), lambda pair: pair[0].cycle):
            terms = [register(m, share) for _, share in group]
            if total is not None:
                terms.append(total.at(cycle + 1))
            total = Staged(m, add(terms), cycle + 1)
        return Const(0, 1) if total is None else total.at(self._schedule.column_cycle)

    def _fold(self, m: Module, fold: Any) -> Any:
        partial_sums = []
        for row in fold.T:
            terms = [self.column[equation] for equation in np.flatnonzero(row).tolist()]
            starts = range(0, len(terms), _TERMS_AT_ONCE)
            sums = Cat(Cat(terms[start : start + _TERMS_AT_ONCE]).xor() for start in starts)
            partial_sums.append(register(m, sums))
        return register(m, Cat(sums.xor() for sums in partial_sums))


def _sum_of(bits: Any, chosen: Any) -> Any:
    """The XOR of those `bits` that the array `chosen` marks."""
    return Cat(bits[index] for index in np.flatnonzero(chosen).tolist()).xor()
