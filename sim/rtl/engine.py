"""The `rtl` engine."""

from dataclasses import astuple, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...hdl.cores import make_core
from ...hdl.lib.beats import from_beats, to_beats
from ...model.design import Design
from ...model.frames import Bits, Decoded, as_bits, as_received, is_soft
from ...model.soft import quantise
from .stream import StreamSimulator

_BATCH_BITS = 1 << 22


class RtlEngine:
    """Runs a design on simulated RTL.

    Frames go back to back, in runs of a few million bits; `end_cycle` counts on from run to run
    and from call to call. With `spaced`, each frame meets an idle core instead. `waveform` names
    a VCD file, which holds the latest run. `simulator` is `verilator` or `amaranth`.
    """

    def __init__(
        self,
        design: Design,
        *,
        simulator: str | None = None,
        waveform: Path | None = None,
        spaced: bool = False,
    ) -> None:
        self.design = design
        self._simulator, self._waveform, self._spaced = simulator, waveform, spaced
        self._cores: dict[tuple[str, bool], StreamSimulator] = {}
        self._cycles: dict[tuple[str, bool], int] = {}

    def encode(self, messages: ArrayLike) -> Bits:
        return self.encode_timed(messages).message

    def encode_timed(self, messages: ArrayLike) -> Decoded:
        """The codewords, as `message`, with their cycles."""
        code, lanes = self.design.code, self.design.lanes
        return self._run("encoder", False, as_bits(messages, code.k * lanes, "message"), code.n)

    def decode(self, frames: ArrayLike) -> Decoded:
        design, code = self.design, self.design.code
        if soft := is_soft(frames) or design.decoder == "osd":
            if design.lanes > 1:
                raise ValueError("soft values have one lane")
            rows = quantise(frames, code.n, design.soft_bits)
        else:
            rows = as_received(frames, code.n, design.lanes)
        return self._run(design.decoder, soft, rows, code.k)

    def _core(self, name: str, soft: bool) -> StreamSimulator:
        if (name, soft) not in self._cores:
            design = self.design
            if name == "encoder":
                design = Design(design.code, lanes=design.lanes, width=design.width)
            elif name == "reduced":  # the encoder may be wider than this core can be
                design = replace(design, width=min(design.width, 64, design.code.n // 2))
            core = make_core(name, design, soft=soft)
            key = repr((name, soft, astuple(design)))
            self._cores[name, soft] = StreamSimulator(core, simulator=self._simulator, key=key)
        return self._cores[name, soft]

    def _run(self, name: str, soft: bool, frames: NDArray, symbols: int) -> Decoded:
        simulator = self._core(name, soft)
        i, o = simulator.core.i.p.shape(), simulator.core.o.p.shape()
        rows, length = frames.reshape(-1, frames.shape[-1]), symbols * self.design.lanes
        status, bits = np.zeros(len(rows), np.uint8), np.zeros((len(rows), length), np.int8)
        latency, end_cycle = np.zeros((2, len(rows)), np.int64)
        size = max(1, _BATCH_BITS // (self.design.code.n * self.design.lanes))
        for start in range(0, len(rows), size):
            part = slice(start, start + size)
            beats = to_beats(i, rows[part])
            trace = simulator.run(beats, spaced=self._spaced, waveform=self._waveform)
            result = from_beats(o, trace.beats, len(rows[part]), length)
            status[part], bits[part], latency[part] = result.status, result.message, trace.latency
            end_cycle[part] = trace.end_cycle + self._cycles.get((name, soft), 0)
            self._cycles[name, soft] = int(end_cycle[part][-1]) + 1
        batch = frames.shape[:-1]
        return Decoded(
            status.reshape(batch),
            bits.reshape(*batch, length),
            latency.reshape(batch),
            end_cycle.reshape(batch),
        )
