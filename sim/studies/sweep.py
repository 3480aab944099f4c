"""Error-rate curves.

Frames come in chunks. A chunk's seed and size follow from where it starts, and chunks are counted
in order, so the result does not depend on who ran them or on an interruption.
"""

import json
import struct
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...boards.host.engine import BoardEngine
from ...model.channel import Channel
from ...model.design import Design, Engine, check_range
from ...model.files.cache import digest
from ...model.files.codes import code_fields
from ..model_engine import ModelEngine
from ..rtl.engine import RtlEngine
from .results import Point
from .workers import Workers

Counts = list[int]
"""Frames, detected and undetected frame errors, and bit errors."""

_CHUNK_BITS = 1 << 21
_BATCH_BITS = 1 << 18
"""The model works on this much at a time, which stays in the processor's cache."""


@dataclass(frozen=True)
class Sweep:
    """Runs `designs` of one code on the same frames, until each has `errors` or `frames` have run.

    `engine` is `model` or `rtl`, where `sc` and `scl` still run on the model, or a `BoardEngine`,
    whose tester makes its own frames.
    """

    designs: Sequence[Design]
    frames: int = 100_000
    errors: int = 100
    seed: int = 1
    engine: str | BoardEngine = "model"

    def __post_init__(self) -> None:
        check_range("frames", self.frames, 1, 10**15)
        check_range("errors", self.errors, 1, 10**15)
        check_range("the seed", self.seed, 0, 2**64 - 1)
        if len({(design.code, design.lanes) for design in self.designs}) != 1:
            raise ValueError("a sweep has one code and one number of lanes")
        if isinstance(self.engine, BoardEngine):
            if list(self.designs) != [self.engine.design]:
                raise ValueError("a board holds one decoder")
        elif self.engine not in ("model", "rtl"):
            raise ValueError(f"a sweep's engine is model, rtl or a board, not {self.engine!r}")

    def start(self, channel: Channel) -> list[Point]:
        """The points at `channel`, before any frame."""
        if channel.soft and isinstance(self.engine, BoardEngine):
            raise ValueError("a board's tester makes erasures and flips: use bec or bsc")
        code, lanes = self.designs[0].code, self.designs[0].lanes
        engines = [_engine_name(self.engine, design) for design in self.designs]
        options = [design.options(soft=channel.soft) for design in self.designs]
        setup = json.dumps([code_fields(code), options, engines, channel.kind, self.seed])
        shared = channel.kind, float(channel.noise), self.seed, lanes, "s" + digest(setup)[:12]
        return [
            Point(code.n, code.k, code.crc, design.decoder, engine, *shared)
            for design, engine in zip(self.designs, engines, strict=True)
        ]

    def run(self, channel: Channel) -> list[Point]:
        """The finished points at `channel`, computed in this process."""
        return deque(self.advance(self.start(channel), Workers(1)), maxlen=1)[0]

    def advance(self, points: list[Point], workers: Workers) -> Iterator[list[Point]]:
        """Give `points`, and again after each chunk, until they are finished."""
        yield points
        channel = Channel(points[0].channel, points[0].noise)
        first, running = points[0].frames, deque[Future[list[Counts]]]()
        largest = max(1, _CHUNK_BITS // (points[0].n * points[0].lanes))
        if isinstance(self.engine, BoardEngine):
            largest = 1 << 16
        try:
            while (
                points[0].frames < self.frames and min(p.frame_errors for p in points) < self.errors
            ):
                while len(running) < workers.backlog and first < self.frames:
                    count = min(max(64, first // 4), largest, self.frames - first)
                    running.append(workers.submit(_chunk, self, channel, first, count))
                    first += count
                counts = running.popleft().result()
                yield (points := [p.plus(*c) for p, c in zip(points, counts, strict=True)])
        finally:
            for future in running:
                future.cancel()


def _engine_name(engine: str | BoardEngine, design: Design) -> str:
    if isinstance(engine, BoardEngine):
        return "board"
    return "model" if design.decoder in ("sc", "scl") else engine


@lru_cache(maxsize=16)
def _engine(name: str, design: Design) -> Engine:
    return RtlEngine(design) if name == "rtl" else ModelEngine(design)


def _chunk(sweep: Sweep, channel: Channel, first: int, count: int) -> list[Counts]:
    noise = struct.unpack("<Q", struct.pack("<d", channel.noise))[0]
    rng = np.random.default_rng([sweep.seed, noise, first])
    if isinstance(sweep.engine, BoardEngine):
        rates = (channel.noise, 0) if channel.kind == "bec" else (0, channel.noise)
        seen = sweep.engine.test(int(rng.integers(1 << 32)), count, *rates)
        return [[seen.frames, seen.frames - seen.ok, seen.wrong_ok, seen.bit_errors]]

    code, lanes = sweep.designs[0].code, sweep.designs[0].lanes
    octets = rng.integers(256, size=(count, -(-code.k * lanes // 8)), dtype=np.uint8)
    messages = np.unpackbits(octets, axis=-1, count=code.k * lanes).view(np.int8)
    encoder = _engine("model", sweep.designs[0])
    engines = [_engine(_engine_name(sweep.engine, design), design) for design in sweep.designs]
    totals = np.zeros((len(engines), 4), dtype=np.int64)
    size = count if sweep.engine == "rtl" else max(1, _BATCH_BITS // (code.n * lanes))
    for start in range(0, count, size):
        sent = messages[start : start + size]
        received = channel.send(encoder.encode(sent), rng, rate=code.k / code.n, lanes=lanes)
        for total, engine in zip(totals, engines, strict=True):
            decoded = engine.decode(received)
            wrong, ok = decoded.message != sent, decoded.ok
            undetected = ok & wrong.any(axis=-1)
            total += np.array([len(sent), *map(np.count_nonzero, (~ok, undetected, wrong))])
    return totals.tolist()
