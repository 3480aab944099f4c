# amaranth: UnusedElaboratable=no
"""The code as the serial encoder and the `reduced` decoder read it: a memory, by blocks of 8."""

from typing import Any

import numpy as np
from amaranth import Const, Elaboratable, Module, Signal
from amaranth.lib import data, memory

from ...model.code import PolarCode
from ...model.crc import CRCS
from ...model.frames import to_int

BLOCK = 8

MASKS = data.StructLayout({"info": BLOCK, "message": BLOCK, "final": 1})
"""The positions of message and CRC, those of the message, and whether the message ends here."""


class CodeTable(Elaboratable):
    """Read ports `masks` and `columns`, by block. A column is a position's share of the CRC.

    With `loadable`, the write ports and `k` let a loader replace the code. It raises `loading`
    meanwhile, so that a reader can drop what it has fetched ahead.
    """

    def __init__(self, code: PolarCode, loadable: bool) -> None:
        self.code = code
        message = np.zeros(code.n, dtype=bool)
        message[list(code.info[: code.k])] = True
        final = int(np.flatnonzero(message)[-1]) // BLOCK
        blocks = zip(code.info_mask.reshape(-1, BLOCK), message.reshape(-1, BLOCK), strict=True)
        masks = [
            {"info": to_int(info), "message": to_int(carried), "final": block == final}
            for block, (info, carried) in enumerate(blocks)
        ]
        columns = [0] * len(masks)
        for position, column in zip(code.info, CRCS[code.crc].columns(code.k), strict=True):
            columns[position // BLOCK] |= column << (position % BLOCK * code.crc_bits)

        depth = max(2, len(masks))
        self._masks = memory.Memory(shape=MASKS, depth=depth, init=masks)
        self._columns = memory.Memory(
            shape=max(1, BLOCK * code.crc_bits), depth=depth, init=columns
        )
        self.masks: Any = self._masks.read_port()
        self.columns: Any = self._columns.read_port()
        self.loading: Any = Signal() if loadable else Const(0)
        self.k: Any = code.k
        if loadable:
            self.k = Signal(range(code.n + 1), init=code.k, reset_less=True)
            self.write_masks: Any = self._masks.write_port()
            self.write_columns: Any = self._columns.write_port()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.masks, m.submodules.columns = self._masks, self._columns
        return m
