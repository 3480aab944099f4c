"""Runs beats through a core: its exported Verilog under Verilator, or Amaranth's simulator."""

import subprocess
import tempfile
import warnings
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from amaranth.sim import Simulator
from numpy.typing import NDArray

from ...hdl.lib.beats import Beats, field
from ...hdl.lib.core import Core
from ...hdl.verilog.axis import Axis, port_widths, to_verilog
from ...model.errors import ToolError
from ...model.files.cache import digest
from ...model.files.saving import replacing
from ...model.frames import from_int, to_int
from . import verilator

_PATIENCE = 200_000
"""Cycles with no input taken, after which a core counts as stuck. No frame takes as long."""


@dataclass(frozen=True)
class Trace:
    """The beats that left a core, and the cycle of each beat in and out, from the first in."""

    beats: Beats
    cycles_in: NDArray[np.int64]
    cycles_out: NDArray[np.int64]
    firsts: NDArray[np.intp]

    @property
    def end_cycle(self) -> NDArray[np.int64]:
        return self.cycles_out[self.beats[:, -1] == 1]

    @property
    def latency(self) -> NDArray[np.int64]:
        return self.end_cycle - self.cycles_in[self.firsts]


@cache
def source_digest() -> str:
    """Stands for the generator of the Verilog, so that a cached build needs no elaboration."""
    folders = [Path(__file__).parents[2] / name for name in ("model", "hdl", "boards")]
    sources = [path.read_text() for folder in folders for path in sorted(folder.rglob("*.py"))]
    return digest(version("amaranth"), *sources)


class StreamSimulator:
    """Simulates one core. Each `run` starts from power-up.

    `simulator` is `verilator` or `amaranth`; by default the first, if there is a C++ compiler.
    `key` identifies the core among those this version can build, and saves elaborating it.
    """

    def __init__(self, core: Core, *, simulator: str | None = None, key: str | None = None) -> None:
        if simulator is None and verilator.compiler() is None:
            warnings.warn(
                "no C++ compiler found, so Amaranth's simulator runs the RTL; it is much slower",
                stacklevel=2,
            )
            simulator = "amaranth"
        if simulator not in (None, "verilator", "amaranth"):
            raise ValueError(f"the simulator is verilator or amaranth, not {simulator!r}")
        self.core, self._amaranth = core, simulator == "amaranth"
        self._verilog = cache(lambda: to_verilog(Axis(core), "top"))
        self._key = digest(source_digest(), key) if key else None

    def run(
        self,
        beats: Beats,
        *,
        spaced: bool = False,
        stall: float | tuple[float, float] = 0,
        waveform: Path | None = None,
    ) -> Trace:
        """Send `beats` back to back, or if `spaced`, each frame to an idle core.

        `stall` is the share of cycles in which each side pauses, or a pair for input and output.
        `waveform` names a VCD file to write.
        """
        firsts = np.flatnonzero(np.append(1, beats[:-1, -1]))
        hold = np.zeros(len(beats), dtype=np.uint8)
        hold[firsts] = spaced
        pauses = [int(256 * share) for share in np.broadcast_to(stall, 2)]
        if not 0 <= min(pauses) <= max(pauses) < 256:
            raise ValueError(f"a share of stalls is from 0 to below 1, not {stall}")
        run = self._run_amaranth if self._amaranth else self._run_verilator
        with replacing(Path(waveform)) if waveform else nullcontext() as vcd:
            out, cycles_in, cycles_out = run(beats, hold, len(firsts), pauses, vcd)
        if len(cycles_in) != len(beats) or out[:, -1].sum() != len(firsts):
            raise ToolError(f"the core stopped after {out[:, -1].sum()} of {len(firsts)} frames")
        return Trace(out, cycles_in - cycles_in[0], cycles_out - cycles_in[0], firsts)

    def _run_verilator(
        self, beats: Beats, hold: NDArray, frames: int, pauses: list[int], vcd: Path | None
    ) -> tuple[Beats, NDArray, NDArray]:
        i, o = self.core.i.p, self.core.o.p
        sizes = [-(-bits // 8) for payload in (i, o) for bits in port_widths(payload)]
        names = ("IN_DATA", "IN_USER", "OUT_DATA", "OUT_USER", "TRACE")
        defines = verilator.defines(dict(zip(names, (*sizes, int(bool(vcd))), strict=True)))
        program = verilator.build(
            self._key or digest(self._verilog()),
            self._verilog,
            defines + Path(__file__).with_name("batch.cpp").read_text(),
            options=["--trace-vcd", "--timescale", "1ps/1ps"] if vcd else [],
            runtime=["verilated_vcd_c"] if vcd else [],
        )

        parts = [beats[:, field(i.shape(), name)] for name in ("data", "user", "last")]
        packed = [np.packbits(part, axis=-1, bitorder="little") for part in parts]
        with tempfile.TemporaryDirectory() as name:
            paths = [Path(name) / file for file in ("beats_in", "cycles_in", "beats_out")]
            np.hstack([hold[:, None], *packed]).tofile(paths[0])
            numbers = map(str, (frames, _PATIENCE, *pauses))
            if code := subprocess.run([program, *paths, *numbers, vcd or ""]).returncode:
                raise ToolError(f"the simulation ended with status {code}")
            cycles_in = np.fromfile(paths[1], np.int64)
            out = np.fromfile(
                paths[2], [("cycle", np.int64), ("beat", np.uint8, sum(sizes[2:]) + 1)]
            )

        bits = np.unpackbits(out["beat"], axis=-1, bitorder="little")
        data, user = (o.shape()[name].width for name in ("data", "user"))
        parts = [bits[:, :data], bits[:, 8 * sizes[2] :][:, :user], bits[:, -8:-7]]
        return np.hstack(parts), cycles_in, out["cycle"]

    def _run_amaranth(
        self, beats: Beats, hold: NDArray, frames: int, pauses: list[int], vcd: Path | None
    ) -> tuple[Beats, NDArray, NDArray]:
        i, o = self.core.i, self.core.o
        out, cycles_in, cycles_out = [], [], []

        async def script(ctx: Any) -> None:
            rng = np.random.default_rng(1)
            cycle = quiet = sent = received = valid = 0
            while (len(cycles_in) < len(beats) or received < frames) and quiet < _PATIENCE:
                place, go = len(cycles_in), rng.integers(256, size=2) >= pauses
                if not valid and place < len(beats) and go[0]:
                    valid = int(not hold[place] or received >= sent)
                    ctx.set(i.p.as_value(), to_int(beats[place]))
                ctx.set(i.valid, valid)
                ctx.set(o.ready, int(go[1]))
                *_, ready, giving, beat = await ctx.tick().sample(i.ready, o.valid, o.p.as_value())
                if valid and ready:
                    cycles_in.append(cycle)
                    sent, valid, quiet = sent + int(beats[place, -1]), 0, 0
                if giving and go[1]:
                    cycles_out.append(cycle)
                    out.append(from_int(beat, o.p.shape().size))
                    received += int(out[-1][-1])
                cycle, quiet = cycle + 1, quiet + 1

        simulator = Simulator(self.core)
        simulator.add_clock(1e-8)
        simulator.add_testbench(script)
        with simulator.write_vcd(str(vcd)) if vcd else nullcontext():
            simulator.run()
        beats_out = np.array(out, dtype=np.uint8).reshape(-1, o.p.shape().size)
        return beats_out, np.array(cycles_in, dtype=np.int64), np.array(cycles_out, dtype=np.int64)
