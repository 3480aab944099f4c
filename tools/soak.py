"""Runs many frames through each RTL decoder, with stalls, and compares them with the model."""

import sys
import time

import numpy as np
from polarsolve.hdl import from_beats, to_beats
from polarsolve.hdl.cores import make_core
from polarsolve.model import ERASED, Design, PolarCode, Status
from polarsolve.model.soft import quantise
from polarsolve.sim import ModelEngine, StreamSimulator

BATCH = 20_000
CODE = PolarCode.construct(32, 14, crc="6")
CASES = [
    (Design(CODE, "direct"), False),
    (Design(PolarCode.construct(64, 40, crc="6"), "reduced", unknowns=20), False),
    (Design(PolarCode.construct(16, 8), "osd", soft_bits=4, max_distance=9), True),
    (Design(CODE, "direct", soft_bits=4), True),
]


def frames_for(code: PolarCode, rng: np.random.Generator, *, soft: bool) -> np.ndarray:
    """Each frame has a noise of its own, from none to more than the code can bear."""
    words = code.encode(rng.integers(2, size=(BATCH, code.k)))
    noise = rng.random((BATCH, 1))
    lost = rng.random(words.shape) < 0.7 * noise
    if soft:
        values = 1 - 2 * words + noise * rng.standard_normal(words.shape)
        return np.where(lost & (rng.random((BATCH, 1)) < 0.2), 0.0, values)
    return np.where(lost, ERASED, words ^ (rng.random(words.shape) < 0.005))


def soak(design: Design, soft: bool, count: int) -> bool:
    core = make_core(design.decoder, design, soft=soft)
    simulator, model, began = StreamSimulator(core), ModelEngine(design), time.monotonic()
    seen = np.zeros(len(Status), dtype=int)
    for batch in range(-(-count // BATCH)):
        rng = np.random.default_rng(batch)
        frames = frames_for(design.code, rng, soft=soft)
        rows = quantise(frames, design.code.n, design.soft_bits) if soft else frames
        stall = rng.choice([0, 0.3, 0.7]), rng.choice([0.1, 0.5, 0.9])
        trace = simulator.run(to_beats(core.i.p.shape(), rows), stall=stall)
        got = from_beats(core.o.p.shape(), trace.beats, BATCH, design.code.k)
        expected = model.decode(frames)
        if (got.status != expected.status).any() or (got.message != expected.message).any():
            print(f"{design.decoder} {design.code} differs from the model in batch {batch}")
            return False
        seen += np.bincount(got.status, minlength=len(Status))
    statuses = ", ".join(f"{seen[status]} {status}" for status in Status if seen[status])
    name = f"{design.decoder} {design.code}" + ", soft" * soft
    print(
        f"{name}: {seen.sum()} frames agree ({statuses}) in {time.monotonic() - began:.0f} s",
        flush=True,
    )
    return True


if __name__ == "__main__":
    frames = int(sys.argv[1]) if sys.argv[1:] else 1_000_000
    raise SystemExit(not all([soak(design, soft, frames) for design, soft in CASES]))
