"""Cycles of the RTL against the tuned software, on the same frames."""

import json
import platform
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...boards.flow.synth import routed_before
from ...hdl.cores import make_core
from ...model.channel import Channel
from ...model.code import PolarCode
from ...model.design import Design
from ...model.errors import ToolError
from ..fast.clock import ticks
from ..fast.engine import TunedEngine
from ..rtl.engine import RtlEngine

LENGTHS = {
    "encoder": (64, 128, 256, 512, 1024, 2048, 4096),
    "direct": (64, 128, 256),
    "reduced": (64, 128, 256, 512, 1024, 2048, 4096),
    "osd": (64, 128, 256),
}

METHOD = (
    "Software runs on one core, on frames already packed into words, and its time is the best of "
    "several runs. CPU cycles are ticks of the time-stamp counter, which runs at the nominal clock "
    "rate whatever the core's own. RTL cycles come from Verilator: latency for an idle core, and "
    "the interval between frames back to back. A time is given only where this very Verilog has "
    "been routed for an ECP5-85F. A ratio above 1 favours the hardware."
)


@dataclass(frozen=True)
class Software:
    """The cost of a frame in one software decoder, and its ratio to the core's."""

    name: str
    failures: int
    time_us: float
    cycles: float | None
    cycle_ratio: float | None
    time_ratio: float | None


@dataclass(frozen=True)
class Comparison:
    core: str
    n: int
    k: int
    crc: str
    channel: str | None
    frames: int
    failures: int
    latency_mean: float
    latency_worst: int
    interval_mean: float
    interval_worst: int
    fmax_mhz: float | None
    time_us: float | None
    software: list[Software]


def case(core: str, n: int) -> tuple[Design, Channel]:
    """The design that stands for `core` at length `n`, and a channel near its limit."""
    if core == "osd":
        return Design(PolarCode.construct(n, n // 2, crc="11"), "osd"), Channel("ebn0", 4)
    if core == "encoder":
        return Design(PolarCode.construct(n, n // 2), width=n), Channel("bec", 0)
    if core == "direct":
        return Design(PolarCode.construct(n, n // 2), "direct"), Channel("bec", 0.4)
    code = PolarCode.construct(n, n // 2, crc="24c" if n > 1024 else "11")
    design = Design(code, "reduced", unknowns=64 if n > 1024 else 0)
    return design, Channel("bec", 0.45 if n >= 1024 else 0.4)


def measure(
    run: Callable[[], Any], frames: int, seconds: float = 0.6
) -> tuple[float, float | None]:
    """The microseconds and CPU cycles a frame of the quickest of several runs."""
    run()  # compiles, and fills the caches
    counter = ticks if platform.machine().lower() in ("x86_64", "amd64") else lambda: 0
    counter()
    runs, deadline = [], time.perf_counter() + seconds
    while len(runs) < 3 or time.perf_counter() < deadline:
        began, first = time.perf_counter(), counter()
        run()
        runs.append((time.perf_counter() - began, counter() - first))
    elapsed, cycles = min(runs)
    return 1e6 * elapsed / frames, cycles / frames or None


def compare(core: str, n: int, frames: int, seed: int) -> Comparison:
    design, channel = case(core, n)
    code, rng = design.code, np.random.default_rng(seed)
    messages = rng.integers(2, size=(frames, code.k), dtype=np.int8)
    codewords = code.encode(messages)
    given, wanted = messages, codewords
    if core != "encoder":
        given, wanted = channel.send(codewords, rng, rate=code.k / n), messages

    engines = RtlEngine(design), RtlEngine(design, spaced=True)
    busy, idle = ((e.encode_timed if core == "encoder" else e.decode)(given) for e in engines)
    expected = codewords if core == "encoder" else TunedEngine(design).decode(given).message
    if not (np.array_equal(busy.message, expected) and np.array_equal(idle.message, expected)):
        raise ToolError(f"the {core} RTL and the software disagree at {code}")
    assert busy.end_cycle is not None and idle.latency is not None
    intervals = np.diff(busy.end_cycle)
    published = json.loads(Path(__file__).with_name("routed.json").read_text())
    routed = routed_before(make_core(core, design), published)
    time_us = float(intervals.mean() / routed.fmax_mhz) if routed else None

    software = []
    for name, run, results in _rivals(core, design, given):
        micros, cycles = measure(run, frames)
        ratios = cycles and float(cycles / intervals.mean()), time_us and micros / time_us
        software.append(Software(name, _failures(results, wanted), micros, cycles, *ratios))
    return Comparison(
        *(core, n, code.k, code.crc, None if core == "encoder" else str(channel), frames),
        _failures(busy.message, wanted),
        *(float(idle.latency.mean()), int(idle.latency.max())),
        *(float(intervals.mean()), int(intervals.max())),
        routed.fmax_mhz if routed else None,
        time_us,
        software,
    )


def _failures(got: NDArray, wanted: NDArray) -> int:
    return int((got != wanted).any(axis=-1).sum())


def _rivals(core: str, design: Design, given: NDArray) -> Iterator[tuple[str, Any, NDArray]]:
    if core == "encoder":
        engine = TunedEngine(design)
        yield "encoder", engine.prepare_encode(given), engine.encode(given)
        return
    for name in ("osd", "sc") if core == "osd" else ("direct", "reduced", "sc"):
        engine = TunedEngine(replace(design, decoder=name))
        yield name, engine.prepare(given), engine.decode(given).message
