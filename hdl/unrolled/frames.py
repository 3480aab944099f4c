"""Keeps each frame's erasure flags and received values beside the gates that use them."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from amaranth import Cat, Const, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...model.transform import bit_reversal
from .delays import BANK, Staged, delay_control, next_address, ram_ports
from .intake import prepared_words, stage_levels, stage_start
from .issuer import PLANE, SLOTS, Credits
from .schedule import UNUSED, Schedule

_LEAST_PIECE = 8


class _Bit(NamedTuple):
    """A bit of the store. `column` is its place in a word, bit-reversed, which keeps pairs near."""

    column: int
    row: int
    position: int


class FrameStore(wiring.Component):
    """Small LUT RAMs, with a slot for each frame, that all keep the same order of frames.

    Flags do not change from plane to plane, so they need no delay lines: each RAM moves on to the
    next frame as the last plane passes it. `flags` and `values` are skewed as the schedule's
    `flag_cycles` and `value_cycles` say.

    `released` is high `release_delay` cycles after a frame's last plane was issued. A new frame
    may then be given its slot: the plane will have passed each RAM before that frame reaches it.
    """

    prepared: Any
    plane: Any
    flags: Any
    values: Any
    released: Any

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._groups = _group_bits(schedule)
        head_start = max(
            cycle - schedule.first_cycle - stage_start(schedule, stage) - word
            for cycle, groups in self._groups.items()
            for stage, word in groups
        )
        self.release_delay = max(1, head_start - Credits.LATENCY)
        super().__init__(
            {
                "prepared": In(prepared_words(schedule)),
                "plane": In(PLANE),
                "flags": Out(schedule.code.n).array(schedule.levels + 1),
                "values": Out(schedule.code.n),
                "released": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        schedule = self._schedule
        prepared = self.prepared
        last = Staged(m, self.plane.last, schedule.first_cycle)
        restart = Staged(m, self.plane.restart, schedule.first_cycle)
        # There is a row for the flags of each level, and then one for the values.
        ports = [*self.flags, self.values]
        rows: list[list[Any]] = [[Const(0, 1)] * schedule.code.n for _ in ports]

        for cycle, groups in sorted(self._groups.items()):
            # A large node is spread over the chip, and has an address counter in each region.
            banks = -(-sum(map(len, groups.values())) // BANK)
            regions = 1 << (banks.bit_length() - 1)
            slots = [_slot(m, last.at(cycle - 1), restart.at(cycle - 1)) for _ in range(regions)]
            for (stage, word), bits in groups.items():
                pieces = min(regions, max(1, len(bits) // _LEAST_PIECE))
                size = 4 * -(-len(bits) // (4 * pieces))
                for start in range(0, len(bits), size):
                    piece = sorted(bits)[start : start + size]
                    write, read = ram_ports(m, len(piece), SLOTS)
                    m.d.comb += [
                        write.en.eq(prepared.strobes[stage][word]),
                        write.addr.eq(prepared.slots[stage]),
                        write.data.eq(Cat(self._source(bit) for bit in piece)),
                        read.addr.eq(slots[start * regions // len(bits)]),
                    ]
                    for bit, output in zip(piece, read.data, strict=True):
                        rows[bit.row][bit.position] = output

        m.d.comb += [port.eq(Cat(row)) for port, row in zip(ports, rows, strict=True)]
        m.d.comb += self.released.eq(delay_control(m, self.plane.last, self.release_delay))
        return m

    def _source(self, bit: _Bit) -> Any:
        schedule = self._schedule
        word, lane = divmod(bit.position, schedule.word)
        if bit.row <= schedule.levels:
            return self.prepared.flags[bit.row][lane]
        return self.prepared.values[len(self.prepared.values) - 1 - word.bit_length()][lane]


def _group_bits(schedule: Schedule) -> dict[int, dict[tuple[int, int], list[_Bit]]]:
    """The bits by the cycle that reads them, and then by the stage and word that write them."""
    stages = stage_levels(schedule)
    stage_of = {level: stage for stage, levels in enumerate(stages) for level in levels}
    word_level = schedule.word.bit_length() - 1
    columns = bit_reversal(schedule.word).tolist()
    cycles = np.vstack([schedule.flag_cycles, schedule.value_cycles])
    groups: dict[int, dict[tuple[int, int], list[_Bit]]] = defaultdict(lambda: defaultdict(list))
    for row, position in np.argwhere(cycles != UNUSED).tolist():
        word, lane = divmod(position, schedule.word)
        level = row
        if row > schedule.levels:
            # The values of a right child on the left edge come beside the words of its left twin.
            steps = max(0, word.bit_length() - 1)
            level = word_level + steps
            word %= 1 << steps
        bit = _Bit(columns[lane], row, position)
        groups[int(cycles[row, position])][stage_of[level], word].append(bit)
    return groups


def _slot(m: Module, last: Any, restart: Any) -> Signal:
    """The slot of the frame whose planes are passing."""
    slot = Signal(4, reset_less=True)
    with m.If(restart):
        m.d.sync += slot.eq(0)
    with m.Elif(last):
        m.d.sync += slot.eq(next_address(slot))
    return slot
