"""The tuned kernels as an engine."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...model.decoders.elimination import MAX_DIRECT_LENGTH
from ...model.decoders.reduced import count_unknowns
from ...model.decoders.successive import ratios
from ...model.design import Design
from ...model.frames import ERASED, Bits, Decoded, Status, as_bits, from_lanes, is_soft, to_lanes
from ...model.reference import Reference, hard_frames
from ...model.soft import quantise
from . import bits, elimination, osd, reduced, successive
from .bits import Packed, pack, unpack
from .tree import program

Result = tuple[NDArray[np.uint8], NDArray[np.uint64], NDArray[np.uint64]]
"""For each frame: its status, its packed message, and which bits of that are not known."""


class TunedEngine:
    """Gives what `Reference` gives, many times faster. List decoding is the readable one."""

    def __init__(self, design: Design) -> None:
        self.design, self._reference = design, Reference(design)
        self._code = Packed.of(design.code)

    def encode(self, messages: ArrayLike) -> Bits:
        code, lanes = self.design.code, self.design.lanes
        rows = to_lanes(as_bits(messages, code.k * lanes, "message"), lanes)
        codewords = unpack(self.prepare_encode(rows.reshape(-1, code.k))(), code.n)
        return from_lanes(codewords.reshape(*rows.shape[:-1], code.n))

    def prepare_encode(self, rows: Bits) -> Callable[[], NDArray[np.uint64]]:
        """Pack messages `[frames, k]` of one lane, and give the call that encodes them."""
        return partial(bits.encode, self._code, pack(rows))

    def decode(self, frames: ArrayLike) -> Decoded:
        design, code = self.design, self.design.code
        if design.decoder == "scl" or (design.decoder == "direct" and code.n > MAX_DIRECT_LENGTH):
            return self._reference.decode(frames)
        if design.decoder in ("direct", "reduced"):
            frames = hard_frames(design, frames)
        frames = np.asarray(frames)
        rows = to_lanes(frames, design.lanes).reshape(-1, frames.shape[-1] // design.lanes)
        status, message = self._unpacked(self.prepare(rows)())

        # The few frames that a kernel cannot finish go the longer way.
        if design.decoder == "sc" and (left := status == successive.FLIPPED).any():
            status[left], message[left] = self._unpacked(self.prepare(ratios(rows[left], code.n))())
        if design.decoder == "reduced" and design.unknowns > reduced.MOST_UNKNOWNS:
            left = status == Status.OVERFLOW
            left[left] = count_unknowns(code, rows[left] == ERASED) <= design.unknowns
            if left.any():
                one_lane = Design(code, "reduced", unknowns=design.unknowns)
                slow = Reference(one_lane).decode(rows[left])
                status[left], message[left] = slow.status, slow.message

        batch = frames.shape[:-1]
        status = status.reshape(*batch, design.lanes).max(axis=-1)
        message = from_lanes(message.reshape(*batch, design.lanes, code.k))
        tells_known_bits = design.decoder in ("direct", "reduced")
        message[status > (Status.AMBIGUOUS if tells_known_bits else Status.OK)] = ERASED
        return Decoded(np.asarray(status), message)

    def prepare(self, rows: NDArray) -> Callable[[], Result]:
        """Pack frames `[frames, n]` of one lane, and give the call that decodes them."""
        design, code, packed = self.design, self.design.code, self._code
        if design.decoder == "osd":
            beyond = 1 << 30 if design.max_distance is None else design.max_distance + 1
            values = quantise(rows, code.n, design.soft_bits)
            kernel, inputs = osd.decode, (self._rows, packed.offset, design.order, beyond, values)
        elif design.decoder == "sc" and is_soft(rows):
            kernel, inputs = successive.decode_soft, (packed, self._steps, ratios(rows, code.n))
        else:
            hard = hard_frames(design, rows) if design.lanes == 1 else rows
            symbols = pack(hard == 1) ^ packed.offset, pack(hard == ERASED)
            if design.decoder == "direct":
                kernel, inputs = elimination.decode, (self._columns, code.k, *symbols)
            elif design.decoder == "sc":
                kernel, inputs = successive.decode_erasures, (packed, self._steps, *symbols)
            else:
                limit = min(design.unknowns, reduced.MOST_UNKNOWNS)
                kernel, inputs = reduced.decode, (packed, self._steps, limit, *symbols)

        def run() -> Result:
            message, unknown = np.zeros((2, len(rows), -(-code.k // 64)), np.uint64)
            result = np.zeros(len(rows), np.uint8), message, unknown
            kernel(*inputs, result)
            return result

        return run

    def _unpacked(self, result: Result) -> tuple[NDArray[np.uint8], Bits]:
        status, message, unknown = result
        k = self.design.code.k
        return status, unpack(message, k) | -unpack(unknown, k)

    @cached_property
    def _steps(self) -> NDArray[np.uint64]:
        return program(self.design.code.info_mask, parity=self.design.decoder == "reduced")

    @cached_property
    def _columns(self) -> NDArray[np.uint64]:
        return pack(np.pad(self.design.code.generator()[0].T, ((0, 0), (0, 1))))

    @cached_property
    def _rows(self) -> NDArray[np.uint64]:
        code = self.design.code
        return np.hstack([pack(code.generator()[0]), pack(np.eye(code.k, dtype=bool))]).T.copy()
